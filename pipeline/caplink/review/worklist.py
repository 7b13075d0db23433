"""What is left to do in a run, after all that its reviewers have decided, skipped and asked."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags
from caplink.review import kinds
from caplink.review.casebook import Casebook
from caplink.review.queue import ends
from caplink.stages.match import PlacedDecision
from caplink.workspace.decisions import Decision, in_force
from caplink.workspace.team.deferrals import Deferral

IN_FORCE, PENDING, SUSPENDED = "in force", "from the next run", "suspended"
STATES = (PENDING, IN_FORCE, SUSPENDED, "replaced", "withdrawn", "person erased")


class Worklist:
    """`decisions` are all that were ever made. `asks` and `skips` are the last words on pairs."""

    def __init__(
        self,
        book: Casebook,
        decisions: Sequence[Decision],
        asks: Sequence[Deferral],
        skips: Sequence[Deferral],
    ) -> None:
        self._book, since = book, book.run.manifest["ledger_entries"]
        self.states = _states(decisions, since)
        """For each decision, by its number."""
        self.pending = sum(state == PENDING for state in self.states.values())
        self.suspended = sum(state == SUSPENDED for state in self.states.values())
        current = [one for one in decisions if self.states[one.number] in (IN_FORCE, PENDING)]
        self._current = with_topics(book, current)
        standing = with_topics(book, [one for one in current if one.verdict != "withdraw"])
        changed = standing[np.maximum(*book.changed[[*ends(standing)]]) >= standing["number"]]
        self._placed, self._changed_topics = _placed(standing), changed["topic"].to_numpy()

        settled, overturned = book.queue.answers(_placed(standing[standing["number"] > since]))
        self.moved = float(book.queue.items["effect"][overturned].sum())
        """About how far the decisions since the run will move its estimate."""
        items = self._with_changed(book.queue.items[~settled], changed)

        asked = with_topics(book, [one for one in asks if one.on])
        self.questions_waiting = sum(one.on for one in asks) - len(asked)
        """How many lack a record in this run."""
        self.questions = _by_stake(asked[~self._answered(asked)], items)
        """`left`, `right`, `topic`, `effect` and `wrong`, with the deferral as `entry`."""

        skipped = with_topics(book, [one for one in skips if one.on]).groupby("topic")["number"]
        items = items[~items["topic"].isin(self.questions["topic"])]
        items = items.assign(skipped=items["topic"].map(skipped.max()).fillna(0))
        self.items = items.sort_values("skipped", kind="stable")
        """The queue's open items, in the order to serve them. `skipped` is 0, or its entry."""

    def decisions_about(self, *records: int) -> list[Decision]:
        """Those that stand or wait, between the persons of two records or about one's person."""
        persons = self._book.person[[*ends(self._current)]]
        wanted = self._book.person[[*records]]
        if len(records) == 1:
            about = (persons == wanted[0]).any(axis=0)
        else:
            about = (np.sort(wanted) == np.sort(persons, axis=0).T).all(axis=1)
        return self._current["entry"][about].tolist()

    def is_answered(self, one: int, other: int) -> bool:
        return bool(self._answered(pd.DataFrame({"left": [one], "right": [other]}))[0])

    def questions_on(self, one: int, other: int) -> pd.DataFrame:
        return self.questions[self.questions["topic"] == self._book.topic(one, other)]

    def _with_changed(self, items: pd.DataFrame, changed: pd.DataFrame) -> pd.DataFrame:
        """They lead, since the run warns of each until it is looked at."""
        items = items.assign(topic=self._book.queue.topics(*ends(items)))
        if changed.empty:
            return items
        first = changed[["left", "right", "topic"]].assign(
            linked=np.equal(*self._book.person[[*ends(changed)]]),
            wrong=0.0,
            effect=0.0,
            kind=kinds.CHANGED,
            conflict=True,
        )
        return pd.concat([first, items[~items["topic"].isin(first["topic"])]], ignore_index=True)

    def _answered(self, pairs: pd.DataFrame) -> Flags:
        """Whether a decision that stands, and needs no second look, settles each pair."""
        book, placed = self._book, self._placed
        # Once a run has applied it, a decision on other records of theirs has another topic.
        joined = book.person[[pair.left for pair in placed if pair.same]]
        applied = book.by_decision(pairs) & np.isin(book.person[[*ends(pairs)]], joined).all(axis=0)
        changed = np.isin(book.queue.topics(*ends(pairs)), self._changed_topics)
        return (book.queue.answers(placed, pairs)[0] | applied) & ~changed


def with_topics(book: Casebook, entries: Sequence[Decision] | Sequence[Deferral]) -> pd.DataFrame:
    """A row for each whose records are both in the run: the `entry`, its `number` and its pair."""
    pairs = book.placed(one.lasting for one in entries)
    found = [entries[at] for at in pairs.index]
    return pairs.assign(
        entry=pd.Series(found, pairs.index, dtype=object),
        number=np.array([one.number for one in found], dtype=np.int64),
        topic=book.queue.topics(*ends(pairs)),
    )


def _placed(standing: pd.DataFrame) -> list[PlacedDecision]:
    rows = zip(*(standing[name].tolist() for name in ("left", "right", "entry")), strict=True)
    return [PlacedDecision(one, other, entry.verdict == "same") for one, other, entry in rows]


def _by_stake(questions: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """In the queue's order. Those that it does not have come last, with no effect known."""
    ranked = items[["topic", "wrong", "effect"]].assign(place=np.arange(len(items)))
    questions = questions.merge(ranked.drop_duplicates("topic"), "left", "topic")
    return questions.sort_values("place", kind="stable")


def _states(decisions: Sequence[Decision], since: int) -> dict[int, str]:
    """`since` is the ledger's length at the run. What would change nothing is not pending."""
    applied = in_force(one for one in decisions if one.number <= since)
    then, last = {one.pair: one.verdict for one in applied}, {one.pair: one for one in decisions}

    def state(one: Decision) -> str:
        if one.erased:
            return "person erased"
        if last[one.pair] is not one:
            return "withdrawn" if last[one.pair].verdict == "withdraw" else "replaced"
        if one.verdict == "withdraw":
            return PENDING if one.pair in then and not one.suspended else "withdrawn"
        if one.suspended:
            return SUSPENDED
        return IN_FORCE if then.get(one.pair) == one.verdict else PENDING

    return {one.number: state(one) for one in decisions}
