"""The doubtful matches, ordered by how far an answer is expected to move the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caplink.commands.audit.records import chances
from caplink.common.arrays import Flags, Ints, group_ids, unordered_pairs
from caplink.review import kinds
from caplink.stages.counting import count_persons
from caplink.stages.estimate import link_effects
from caplink.stages.histories import link_histories
from caplink.stages.match import ID_CONFLICT, PlacedDecision
from caplink.stages.match.clustering.components import connect
from caplink.stages.outcome import Outcome

NEGLIGIBLE = 0.01
"""The share of the estimate within which the rest of the queue no longer matters."""
_FAINTEST = 0.005
# Two persons under one id are seldom one. More would let them swamp what is at stake.
_SHARED_ID_DOUBT = 0.05
# A person whose records conflict is two more often than the score says. In simulated studies that
# is so for one in ten where the chance of one person is above `_LIKELY`, and for half of the rest.
_LIKELY, _LIKELY_MIXED_DOUBT, _MIXED_DOUBT = 0.9, 0.1, 0.5


@dataclass(frozen=True)
class Queue:
    """The pairs to review, in order."""

    items: pd.DataFrame
    """Records `left` and `right`; whether they are `linked`; the `effect` on the estimate if that
    is wrong; how likely it is to be `wrong`, for ordering; and the `kind` of question, which may be
    a `conflict`."""
    person: Ints
    core: Ints
    """For each record. A linked item asks whether `left`'s core belongs with the rest."""

    def topics(self, left: Ints, right: Ints) -> Ints:
        """Return a number for what each pair of records asks, which other pairs may ask too.

        That is whether two persons are one; or within a person, two cores; or else two records.
        """
        apart = [group[left] != group[right] for group in (self.person, self.core)]
        size = len(self.person)
        return unordered_pairs(
            *(
                np.select(apart, [self.person[end], size + self.core[end]], 2 * size + end)
                for end in (left, right)
            )
        )

    def answers(
        self, placed: Sequence[PlacedDecision], pairs: pd.DataFrame | None = None
    ) -> tuple[Flags, Flags]:
        """Flag the items, or other `pairs`, that the decisions settle, and those they overturn."""
        left, right = ends(self.items if pairs is None else pairs)
        linked = self.person[left] == self.person[right]
        decided = np.array([(pair.left, pair.right) for pair in placed], np.int64).reshape(-1, 2)
        same = np.array([pair.same for pair in placed], dtype=bool)
        nobody = np.zeros(self.person.max(initial=0) + 1, dtype=np.int64)
        joined_left, joined_right = self.person[decided[same]].T
        merged = connect(joined_left, joined_right, nobody)

        def as_merged(records: Ints) -> Ints:
            return merged[self.person[records]]

        topic, said = self.topics(left, right), self.topics(*decided.T)
        ruled_out = np.isin(
            unordered_pairs(as_merged(left), as_merged(right)),
            unordered_pairs(*as_merged(decided[~same]).T),
        )
        joined = np.where(linked, np.isin(topic, said[same]), as_merged(left) == as_merged(right))
        parted = np.where(linked, np.isin(topic, said[~same]), ruled_out)
        return joined | parted, np.where(linked, parted, joined)


def ends(pairs: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return the pairs' left records and their right ones."""
    return pairs["left"].to_numpy(np.int64), pairs["right"].to_numpy(np.int64)


def reach(items: pd.DataFrame) -> float:
    """Return how far answering all these could move the estimate: the drift one way, and 2 SD."""
    wrong, effect = items["wrong"], items["effect"]
    drift = max(wrong @ effect.clip(lower=0), -wrong @ effect.clip(upper=0))
    return float(drift + 2 * np.sqrt((wrong * (1 - wrong)) @ effect**2))


def make_queue(outcome: Outcome) -> Queue:
    """Return a run's possibly missed and possibly false links, the weightiest first."""
    outcome = _with_code_doubts(outcome)
    linkage = outcome.linkage
    core = linkage.doubts.core if linkage.doubts else linkage.person
    missed = _with_shared_ids(_missed(outcome), outcome)
    false, core = _with_mixed(_false(outcome, core), outcome, core)
    counted = count_persons(outcome.intake, linkage, outcome.config)
    moves = *ends(missed), ends(false)[0]
    links = pd.concat(
        link_histories(
            linkage.person, core, *moves, counted.table_captures, counted.table_occasions
        )
    )
    items = pd.concat([missed.assign(linked=False), false.assign(linked=True)], ignore_index=True)
    split = items["linked"].to_numpy(bool)
    items["effect"] = np.nan
    if outcome.estimate.status == "ok":
        items["effect"] = link_effects(
            counted.table, outcome.config.estimate, counted.table_surveys, links, split
        )
    # With no estimate yet, what matters is whether a pair would be an overlap.
    overlaps = (links["joined"] > links[["one", "other"]].max(axis=1)).to_numpy()
    stake = items["wrong"] * items["effect"].abs().fillna(pd.Series(overlaps, dtype=float))
    leads = items["kind"] == kinds.SHARED_ID
    order = np.lexsort((items["right"], items["left"], -items["wrong"], -stake.round(9), ~leads))
    queue = Queue(items.iloc[order].reset_index(drop=True), linkage.person, core)
    return _with_twins(queue, outcome.checked.pairs)


def _with_code_doubts(outcome: Outcome) -> Outcome:
    """Put the doubts about code-only records among the others.

    A code that is linked is not offered to a second person, since a yes would join those two.
    """
    doubts, of_codes = outcome.linkage.doubts, outcome.linkage.code_doubts
    if doubts is None or of_codes is None:
        return outcome
    missed = of_codes.missed.sort_values("probability", ascending=False, kind="stable")
    is_linked = np.isin(of_codes.client[missed["one"]], of_codes.client[of_codes.false["one"]])
    missed = missed[missed["is_scored"] & ~is_linked & (missed["probability"] > _FAINTEST)]
    doubts = replace(
        doubts,
        missed=_stacked(doubts.missed, missed),
        false=_stacked(doubts.false, of_codes.false),
    )
    return replace(outcome, linkage=replace(outcome.linkage, doubts=doubts))


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: np.r_[first[name], second[name]] for name in first})


def _with_twins(queue: Queue, pairs: pd.DataFrame) -> Queue:
    """Mark the doubts that only a site can settle, and the kinds that are conflicts."""
    kind, topic = queue.items["kind"], queue.topics(*ends(queue.items))
    twins = np.isin(topic, kinds.twins_or_alias(pairs, queue.topics(*ends(pairs))))
    kind = kind.mask(twins & (kind == kinds.DOUBT), kinds.TWINS)
    return replace(queue, items=queue.items.assign(kind=kind, conflict=kind.isin(kinds.CONFLICTS)))


def _likeliest(pairs: pd.DataFrame, group: Ints) -> pd.DataFrame:
    """Return the best pair between each two groups, indexed by a number for those two."""
    left, right = (group[pairs[side].to_numpy()] for side in ("left", "right"))
    between = pairs[["left", "right"]].assign(wrong=pairs.get("probability", 1.0))
    between = between.set_axis(unordered_pairs(left, right))[left != right]
    between = between.sort_values("wrong", ascending=False, kind="stable")
    return between[~between.index.duplicated()]


def _missed(outcome: Outcome) -> pd.DataFrame:
    """Return a pair of records for each two persons who may be one."""
    person, checked = outcome.linkage.person, outcome.checked
    scored = checked.pairs[checked.pairs["rule"] != "decision"]
    best = _likeliest(scored, person)
    if (doubts := outcome.linkage.doubts) is None:
        # Exact matching has no doubts of its own, so those of the check on it are asked.
        ruled_out = checked.pairs["rule"] == "one_record_per_person"
        best = best.drop(_likeliest(checked.pairs[ruled_out], person).index, errors="ignore")
        return best[best["wrong"] > _FAINTEST].astype({"wrong": float})
    left, right = (doubts.missed[side].to_numpy(np.int64) for side in ("one", "other"))
    items = pd.DataFrame(
        {"left": left, "right": right, "wrong": doubts.missed["probability"].to_numpy(float)},
        index=unordered_pairs(person[left], person[right]),
    )
    items = items[~items.index.duplicated()]
    # Where two named people are in doubt, a code that fits both says least about them.
    is_coded = outcome.identifiers.code_only.rows
    if is_coded.any():
        named = scored[~(is_coded[scored["left"]] | is_coded[scored["right"]])]
        best = pd.concat([_likeliest(named, person), best])
        best = best[~best.index.duplicated()]
    shown = items.index.intersection(best.index)
    items.loc[shown, ["left", "right"]] = best.loc[shown, ["left", "right"]].to_numpy(np.int64)
    return items


def _with_shared_ids(missed: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """Add the pairs of persons who have the same id, unless a decision keeps them apart."""
    pairs, person = outcome.linkage.pairs, outcome.linkage.person
    decided = _likeliest(pairs[pairs["rule"] == "decision"], person).index
    conflicts = _likeliest(pairs[pairs["rule"] == ID_CONFLICT], person).drop(
        decided, errors="ignore"
    )
    wrong = missed["wrong"].reindex(conflicts.index).fillna(0).clip(lower=_SHARED_ID_DOUBT)
    rest = missed.drop(conflicts.index, errors="ignore").assign(kind=kinds.DOUBT)
    conflicts = conflicts.assign(wrong=wrong, kind=kinds.SHARED_ID)
    return pd.concat([conflicts, rest]) if len(conflicts) else rest


def _with_mixed(false: pd.DataFrame, outcome: Outcome, core: Ints) -> tuple[pd.DataFrame, Ints]:
    """Add the persons whose records conflict, and return the cores anew.

    Where sure links hold a conflict together, they too are in doubt.
    """
    mixed, profile = kinds.mixed_persons(outcome)
    left, right = ends(mixed)
    doubted = false.set_axis(core[false["left"]]).assign(kind=kinds.DOUBT)
    likely = outcome.checked.pairs[["left", "right"]][chances(outcome.checked.pairs) > _LIKELY]
    is_likely = np.isin(unordered_pairs(left, right), unordered_pairs(*ends(likely)))
    least = np.where(is_likely, _LIKELY_MIXED_DOUBT, _MIXED_DOUBT)
    wrong = np.fmax(doubted["wrong"].reindex(core[left]).to_numpy(), least)
    inside = core[left] == core[right]
    rest = doubted.drop(core[left[~inside]], errors="ignore")
    rest = rest[
        ~np.isin(unordered_pairs(*core[[*ends(rest)]]), unordered_pairs(*core[[left, right]]))
    ]
    core = group_ids(core, np.isin(profile, profile[left[inside]]).astype(np.int8))
    mixed = mixed.assign(wrong=wrong, kind=kinds.MIXED)
    return pd.concat([mixed, rest]) if len(mixed) else rest, core


def _false(outcome: Outcome, core: Ints) -> pd.DataFrame:
    """Return a link for each core that may not belong with the rest of its person."""
    pairs, doubts = outcome.linkage.pairs, outcome.linkage.doubts
    best = _likeliest(pairs[pairs["outcome"] == "linked"], core).drop(columns="wrong")
    both_ways = pd.concat([best, best.rename(columns={"left": "right", "right": "left"})])
    both_ways = both_ways.iloc[np.argsort(np.tile(np.arange(len(best)), 2), kind="stable")]
    wrong = np.zeros(len(core))
    if doubts is not None:
        wrong[core[doubts.false["one"].to_numpy(np.int64)]] = doubts.false["probability"]
    own = core[both_ways["left"].to_numpy()]
    items = both_ways.assign(wrong=wrong[own])[~pd.Index(own).duplicated()]
    items = items[items["wrong"] > _FAINTEST]
    return items[~items.index.duplicated()]
