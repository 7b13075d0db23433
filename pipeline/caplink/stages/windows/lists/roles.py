"""Which lists keep people off the others, and which send people on: as stated, or as dates show."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from caplink.common.arrays import Floats
from caplink.common.parallel import in_parallel
from caplink.config import Source
from caplink.stages.windows.lists.event_counts import EventCounts, Events
from caplink.stages.windows.lists.stays import Stays

# The last days of the classes in which a wait, or a sentence with no recorded end, is measured.
_WAITS = (7, 14, 30, 60, 90, 180, 365)
_SENTENCES = (30, 60, 90, 120, 150, 180, 240, 300, 365)
# What is usual is measured over these days before a stay, and these long after it.
_USUAL_BEFORE, _LONG_AFTER = 180, (91, 365)
# Dates show a role only if this many admissions are missing. Fewer would find roles by chance.
_TELLING_ADMISSIONS = 15
# The shares of the usual admissions below which people count as dead, or as confined. They are not
# zero, because of late entries and false links. A sentence of unknown length may be a short one.
_DEAD, _CONFINED, _CONFINED_AT_FIRST = 0.1, 0.25, 0.4
# A sentence of unknown length is taken to last until admissions are back to this share.
_RELEASED = 0.8
# A referral is found where admissions rise by this factor and by this many standard errors. Every
# pair of lists is tried at several waits, so a lower bar would find some in every study.
_RISE, _SURE = 1.5, 4.0
# The bar for a referral that was stated, and for each further class of waits.
_LIKELY = 2.0
# Waits up to here are tried in finding a referral. Longer ones look like any other dependence.
_LONGEST_TELLING_WAIT = 60


@dataclass(frozen=True)
class Role:
    """How being on `source` changes a person's chance of being on the `targets`."""

    kind: Literal["deaths", "custody", "referral", "same_day"]
    source: str
    targets: tuple[str, ...]
    stated: bool
    days: int | None = None
    """A referral's longest wait, or how long custody is taken to last where no release is given."""
    timed: bool = True
    """Whether the dates show whom it affects. If not, the lists are just taken to be dependent."""

    def among(self, lists: Collection[str]) -> "Role":
        return replace(self, targets=tuple(name for name in self.targets if name in lists))


def find_roles(
    stays: Mapping[str, Stays],
    sources: Mapping[str, Source],
    lists: list[str],
    find_referrals: bool,
) -> list[Role]:
    """Return the lists' roles, stated or found. `stays` has the dated lists alone."""
    kinds: dict[str, Role] = {}
    for name in lists:
        if name in sources and (role := _blocking(name, stays, sources[name], lists)):
            kinds[name] = role
    # People die in custody too.
    living = [name for name in lists if name not in kinds or kinds[name].kind != "deaths"]
    roles = [role.among(living) for role in kinds.values()]
    referrals = _referrals(stays, sources, lists, kinds)
    return [*roles, *(role for role in referrals if role.stated or find_referrals)]


def _blocking(
    name: str, stays: Mapping[str, Stays], source: Source, lists: list[str]
) -> Role | None:
    """The list's role as a register of deaths or as custody, if it has one."""
    others = [other for other in stays if other != name]
    if source.kind == "service" or len(lists) < 2:
        return None
    if name not in stays or not others:
        everyone = tuple(other for other in lists if other != name)
        return source.kind and Role(source.kind, name, everyone, stated=True, timed=False)
    own = stays[name]
    events = Events(
        *(np.concatenate([getattr(stays[o], c) for o in others]) for c in ("person", "start"))
    )
    usual = events.within(own.person, own.start - _USUAL_BEFORE, own.start - 1)

    def lacking(last: Floats, share: float) -> bool:
        after = events.within(own.person, own.start + 1, last)
        expected = after.expected(usual)
        return bool(expected >= _TELLING_ADMISSIONS and after.own.sum() <= share * expected)

    has_releases = bool(np.any(own.left > own.start + 1) and np.mean(own.left > own.start) > 0.5)
    kind = source.kind
    if kind is None and not has_releases and lacking(own.start + np.inf, _DEAD):
        kind = "deaths"
    elif kind is None and has_releases and lacking(own.inside_until - 1, _CONFINED):
        kind = "custody"
    elif kind is None and not has_releases:
        kind = "custody" if lacking(own.start + _SENTENCES[0], _CONFINED_AT_FIRST) else None
    if kind is None:
        return None
    days = _sentence(own, events, usual) if kind == "custody" and not has_releases else None
    return Role(kind, name, tuple(others), source.kind is not None, days)


def _sentence(own: Stays, events: Events, usual: EventCounts) -> int:
    """How long after an entry its person stays off the other lists."""
    for done, last in itertools.pairwise(_SENTENCES):
        after = events.within(own.person, own.start + done + 1, own.start + last)
        if not after.affinity < _RELEASED * usual.affinity:
            return done
    return _SENTENCES[-1]


def _referrals(
    stays: Mapping[str, Stays],
    sources: Mapping[str, Source],
    lists: list[str],
    kinds: Mapping[str, Role],
) -> Iterator[Role]:
    """The referrals between each two lists, and the pairs that share admission days."""
    owner = {held: name for name, source in sources.items() for held in source.lists or [name]}

    def is_stated(sender: str, receiver: str) -> bool:
        targets = sources[owner[sender]].refers_to or ()
        return receiver in targets or owner[receiver] in targets

    def plays(name: str, kind: str) -> bool:
        return name in kinds and kinds[name].kind == kind

    def between(pair: tuple[str, str]) -> list[Role]:
        dated = all(name in stays and not plays(name, "deaths") for name in pair)
        found = []
        for sender, receiver in (pair, pair[::-1]):
            stated, days = is_stated(sender, receiver), None
            if dated:
                waits = _Waits(stays[sender], stays[receiver], plays(receiver, "custody"))
                days = waits.longest(stated)
            if stated or days:
                found.append(Role("referral", sender, (receiver,), stated, days, bool(days)))
        if dated and not found and waits.rise(0, 0, _SURE):
            return [Role("same_day", pair[0], pair[1:], stated=False, timed=False)]
        return found

    for roles in in_parallel(between, list(itertools.combinations(lists, 2))):
        yield from roles


class _Waits:
    """A receiver's admissions by the days since an admission to the sender, or a discharge.

    A referral raises them just after, but not just before nor long after. Spells of heavy use
    raise them on both sides, and differences between people raise them at all times.
    """

    def __init__(self, sender: Stays, receiver: Stays, confines: bool) -> None:
        self._sender, self._arrivals = sender, Events(receiver.person, receiver.start)
        # Nobody goes from entering custody to a service, so there the mirror image is a release.
        has_releases = confines and not np.isnan(receiver.left).all()
        self._mirror = Events(receiver.person, receiver.left) if has_releases else self._arrivals
        self._ended = sender.where(sender.left > sender.start)

    def rise(self, first: int, last: int, bar: float) -> bool:
        """Whether admissions after these waits are raised, by `bar` standard errors."""
        sender, ended = self._sender, self._ended
        before = self._mirror.within(
            sender.person, sender.start - max(last, _WAITS[0]), sender.start - max(first, 1)
        )
        for person, day in ((sender.person, sender.start), (ended.person, ended.left)):
            after = self._arrivals.within(person, day + first, day + last)
            if after.excess_over(before) > bar:
                late = max(_LONG_AFTER[0], last + 1), max(_LONG_AFTER[1], 2 * last)
                usual = self._arrivals.within(person, day + late[0], day + late[1])
                factor = _RISE if bar == _SURE else 1
                # With too few days of records to know what is usual, the mirror image must do.
                if not after.excess_over(usual) <= bar and not any(
                    after.affinity < factor * baseline.affinity for baseline in (before, usual)
                ):
                    return True
        return False

    def longest(self, stated: bool) -> int | None:
        """The end of the last class of waits in which admissions are raised; None if none is."""
        # On one and the same day, only the study file can say who sent whom.
        first, bar = (0, _LIKELY) if stated else (1, _SURE)
        tried = [wait for wait in _WAITS if stated or wait <= _LONGEST_TELLING_WAIT]
        found = next((wait for wait in tried if self.rise(first, wait, bar)), None)
        if found is None:
            return None
        for done, last in itertools.pairwise(_WAITS[_WAITS.index(found) :]):
            if not self.rise(done + 1, last, _LIKELY):
                return done
        return _WAITS[-1]
