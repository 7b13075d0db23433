"""What is left to do in a run, after all that its reviewers have decided, skipped and asked."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags
from caplink.review import kinds
from caplink.review.queue import ends
from caplink.review.run_index import RunIndex
from caplink.stages.match import PlacedDecision
from caplink.workspace.decisions import Decision, in_force
from caplink.workspace.team.deferrals import Deferral

IN_FORCE, PENDING, SUSPENDED = "in force", "from the next run", "suspended"
STATES = (PENDING, IN_FORCE, SUSPENDED, "replaced", "withdrawn", "person erased")


class Worklist:
    """The queue's open items, and the questions for the sites.

    `decisions` are all that were ever made. `asks` and `skips` are the last words on pairs.
    """

    def __init__(
        self,
        lookup: RunIndex,
        decisions: Sequence[Decision],
        asks: Sequence[Deferral],
        skips: Sequence[Deferral],
    ) -> None:
        self._lookup, since = lookup, lookup.run.manifest["ledger_entries"]
        self.states = _states(decisions, since)
        """For each decision, by its number."""
        self.pending = sum(state == PENDING for state in self.states.values())
        self.suspended = sum(state == SUSPENDED for state in self.states.values())
        current = [
            decision
            for decision in decisions
            if self.states[decision.number] in (IN_FORCE, PENDING)
        ]
        self._current = with_topics(lookup, current)
        standing = with_topics(
            lookup, [decision for decision in current if decision.verdict != "withdraw"]
        )
        changed = standing[np.maximum(*lookup.changed[[*ends(standing)]]) >= standing["number"]]
        self._placed, self._changed_topics = _placed(standing), changed["topic"].to_numpy()

        settled, overturned = lookup.queue.answers(_placed(standing[standing["number"] > since]))
        self.moved = float(lookup.queue.items["effect"][overturned].sum())
        """About how far the decisions since the run will move its estimate."""
        items = self._with_changed(lookup.queue.items[~settled], changed)

        asked = with_topics(lookup, [ask for ask in asks if ask.on])
        self.questions_waiting = sum(ask.on for ask in asks) - len(asked)
        """How many lack a record in this run."""
        self.questions = _by_stake(asked[~self._answered(asked)], items)
        """`left`, `right`, `topic`, `effect` and `wrong`, with the deferral as `entry`."""

        skipped = with_topics(lookup, [skip for skip in skips if skip.on])
        items = items[~items["topic"].isin(self.questions["topic"])]
        items = items.assign(
            skipped=items["topic"].map(skipped.groupby("topic")["number"].max()).fillna(0)
        )
        self.items = items.sort_values("skipped", kind="stable")
        """The queue's open items, in the order to serve them. `skipped` is 0, or its entry."""

    def decisions_about(self, *records: int) -> list[Decision]:
        """Return the current decisions between two records' persons, or about one's person."""
        persons = self._lookup.person[[*ends(self._current)]]
        wanted = self._lookup.person[[*records]]
        if len(records) == 1:
            about = (persons == wanted[0]).any(axis=0)
        else:
            about = (np.sort(wanted) == np.sort(persons, axis=0).T).all(axis=1)
        return self._current["entry"][about].tolist()

    def is_answered(self, left: int, right: int) -> bool:
        return bool(self._answered(pd.DataFrame({"left": [left], "right": [right]}))[0])

    def questions_on(self, left: int, right: int) -> pd.DataFrame:
        return self.questions[self.questions["topic"] == self._lookup.topic(left, right)]

    def _with_changed(self, items: pd.DataFrame, changed: pd.DataFrame) -> pd.DataFrame:
        """Put first the decisions whose records changed, as the run warns of each until then."""
        items = items.assign(topic=self._lookup.queue.topics(*ends(items)))
        if changed.empty:
            return items
        first = changed[["left", "right", "topic"]].assign(
            linked=np.equal(*self._lookup.person[[*ends(changed)]]),
            wrong=0.0,
            effect=0.0,
            kind=kinds.CHANGED,
            conflict=True,
        )
        return pd.concat([first, items[~items["topic"].isin(first["topic"])]], ignore_index=True)

    def _answered(self, pairs: pd.DataFrame) -> Flags:
        """Whether a decision that stands, and needs no second look, settles each pair."""
        lookup, placed = self._lookup, self._placed
        # Once a run has applied it, a decision on other records of theirs has another topic.
        joined = lookup.person[[pair.left for pair in placed if pair.same]]
        applied = lookup.by_decision(pairs) & np.isin(lookup.person[[*ends(pairs)]], joined).all(
            axis=0
        )
        changed = np.isin(lookup.queue.topics(*ends(pairs)), self._changed_topics)
        return (lookup.queue.answers(placed, pairs)[0] | applied) & ~changed


def with_topics(lookup: RunIndex, entries: Sequence[Decision] | Sequence[Deferral]) -> pd.DataFrame:
    """Return a row for each entry whose records are both in the run, with its pair and topic."""
    pairs = lookup.placed(entry.lasting for entry in entries)
    found = [entries[at] for at in pairs.index]
    return pairs.assign(
        entry=pd.Series(found, pairs.index, dtype=object),
        number=np.array([entry.number for entry in found], dtype=np.int64),
        topic=lookup.queue.topics(*ends(pairs)),
    )


def _placed(standing: pd.DataFrame) -> list[PlacedDecision]:
    rows = zip(*(standing[name].tolist() for name in ("left", "right", "entry")), strict=True)
    return [PlacedDecision(left, right, entry.verdict == "same") for left, right, entry in rows]


def _by_stake(questions: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """Return the questions in the queue's order. Those not in it come last, with no effect."""
    ranked = items[["topic", "wrong", "effect"]].assign(place=np.arange(len(items)))
    questions = questions.merge(ranked.drop_duplicates("topic"), "left", "topic")
    return questions.sort_values("place", kind="stable")


def _states(decisions: Sequence[Decision], since: int) -> dict[int, str]:
    """Return each decision's state by its number. What would change nothing is not pending.

    `since` is the ledger's length at the run.
    """
    applied = in_force(decision for decision in decisions if decision.number <= since)
    then = {decision.pair: decision.verdict for decision in applied}
    last = {decision.pair: decision for decision in decisions}

    def state(decision: Decision) -> str:
        if decision.erased:
            return "person erased"
        if last[decision.pair] is not decision:
            return "withdrawn" if last[decision.pair].verdict == "withdraw" else "replaced"
        if decision.verdict == "withdraw":
            return PENDING if decision.pair in then and not decision.suspended else "withdrawn"
        if decision.suspended:
            return SUSPENDED
        return IN_FORCE if then.get(decision.pair) == decision.verdict else PENDING

    return {decision.number: state(decision) for decision in decisions}
