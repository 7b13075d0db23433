"""What the steward should hear about the lists' roles and dates. None quotes a count of persons."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from caplink.common.checks import Check
from caplink.common.days import YEAR_DAYS
from caplink.stages.windows.lists.event_counts import covered
from caplink.stages.windows.lists.roles import Role
from caplink.stages.windows.lists.stays import Stays
from caplink.stages.windows.lists.turnover import Turnover

# Where this share of a population surely leaves within the period, the estimate stops being close
# to everyone who belonged. A lower share would warn of every study of one year.
_HIGH_TURNOVER = 0.25
# Over more years than this, turnover is to be expected, and need not be proved.
_LONG_YEARS = 2
# Admissions are sometimes entered late, so those this soon after a death raise no doubt.
_DAYS_OF_GRACE = 30
# Above this share of the dead being seen again, false links or a wrong kind are likely.
_SEEN_AFTER_DEATH = 0.05


def role_checks(roles: Sequence[Role], lists: int) -> Iterator[Check]:
    """Tell of roles that were found unasked, or that the dates cannot undo."""
    for role in roles:
        if not role.timed:
            yield _untimed(role, lists)
        elif not role.stated:
            yield _found(role)
        elif role.kind == "custody" and role.days:
            yield Check.of(
                "custody_without_releases",
                f"{role.source} gives no release dates. Its people stay off the other lists for "
                f"up to {role.days} days, and the estimate allows for that. Map discharged if you "
                "can.",
                role.source,
                releasable=True,
            )


def _found(role: Role) -> Check:
    name, target = role.source, role.targets[0]
    if role.kind == "referral":
        message = (
            f"Admissions to {target} are raised for up to {role.days} days after a contact with "
            f"{name}, so the estimate allows for referrals. To confirm that, set "
            f'sources.{name}.refers_to = ["{target}"].'
        )
        return Check.of("referral_found", message, name, releasable=True, other_source=target)
    seen = {
        "deaths": "is seen elsewhere afterwards, so it is taken for a register of deaths",
        "custody": "is seen elsewhere during a stay, so it is taken for custody",
    }
    message = (
        f"Hardly anyone on {name} {seen[role.kind]}, and the estimate allows for that. To confirm "
        f'it, set sources.{name}.kind = "{role.kind}"; to overrule it, "service".'
    )
    if role.kind == "deaths":
        return Check.of("deaths_found", message, name, releasable=True)
    return Check.of("custody_found", message, name, releasable=True)


def _untimed(role: Role, lists: int) -> Check:
    name, target = role.source, role.targets[0]
    if role.kind == "same_day":
        message = (
            f"People often come to {name} and {target} on one and the same day. If one sends them "
            "to the other, set its refers_to; if both record one visit, make them one source. "
            "Otherwise, with two lists, the estimate may be much too low."
        )
        return Check.of("same_day_admissions", message, name, releasable=True, other_source=target)
    if role.kind == "referral":
        problem = f"The dates do not show whom {name} referred to {target}."
        unmended = "too low"
    else:
        problem = f"The dates do not show what the other lists would have seen of {name}'s people."
        unmended = "too high"
    if lists > 2:
        message = f"{problem} The default model takes them to be dependent, which is less sure."
        return Check.of("role_untimed", message, name, releasable=True)
    message = f"{problem} The estimate may be much {unmended}. Add a list, or fuller dates."
    return Check.of("role_untimed", message, name, severity="serious", releasable=True)


def cover_check(name: str, first: date, last: date) -> Check:
    """Warn of a list whose records cover these days of the period, and no others."""
    message = (
        f"{name} covers only {first} to {last} of the period. It is used as a smaller list, and "
        "its size cannot be compared with other periods'. If a delivery is missing, add it."
    )
    return Check.of("list_covers_part", message, name, releasable=True)


def gap_check() -> Check:
    """Warn of days on which no list was running."""
    message = (
        "For part of the period no list was running, so people who belonged only then are not "
        "counted. Set study.start and study.end to the days that the lists cover."
    )
    return Check.of("period_not_covered", message, releasable=True)


def turnover_checks(turnover: Turnover | None, days: float) -> Iterator[Check]:
    """Warn if many people leave the population within a period of this many days."""
    if turnover is None:
        return
    years = days / YEAR_DAYS
    share = turnover.share if years > _LONG_YEARS else turnover.low
    if 1 - (1 - share) ** years > _HIGH_TURNOVER:
        yield Check.of(
            "high_turnover",
            f"About {turnover.share:.0%} of the people seem to leave the population in a year. The "
            "estimate is of all who belonged at any time in the period, which is many more than on "
            "any one day, and it misses some who belonged briefly. A shorter period does better.",
            releasable=True,
        )


def death_checks(roles: Sequence[Role], stays: Mapping[str, Stays]) -> Iterator[Check]:
    """Warn if many of the dead are admitted elsewhere afterwards."""
    for role in roles:
        if role.kind != "deaths" or role.source not in stays:
            continue
        dead = stays[role.source]
        after = dead.person, dead.start + _DAYS_OF_GRACE, dead.start + np.inf
        others = [stays[name] for name in role.targets if name in stays]
        again: set[int] = set()
        for other in others:
            again.update(other.person[covered(other.person, other.start, *after) > 0])
        if len(again) > _SEEN_AFTER_DEATH * len(np.unique(dead.person)):
            message = (
                f"A notable share of the people on {role.source} were admitted elsewhere well "
                "after their death. Check its dates, its kind, and those persons' links."
            )
            yield Check.of("seen_after_death", message, role.source, releasable=True)
