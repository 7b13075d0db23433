"""The released counts of records, histories, stays and pairs. `estimates/` has the groups'."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from caplink.report.disclosure import Cells, CellSuppression, DisclosureRules
from caplink.stages.ingest.findings import AFTER_END, BEFORE_START
from caplink.stages.outcome import AnyOutcome, Outcome, TableOutcome

OUTCOMES = ("used", "outside", "excluded", "rejected")
"""`outside` are the records of other periods, which `intake.tally` counts among the excluded."""
OUTSIDE_PERIOD = (BEFORE_START.text, AFTER_END.text)
WEIGHT_EDGES = tuple(range(0, 45, 5))
# With more histories than five lists can have, only the commonest are drawn.
_MOST_HISTORIES, _COMMONEST = 31, 20
# What each sum is worth to a reader, beside 1 for the others. The cheapest are hidden first.
_WORTH_OF_ALL_SEEN, _WORTH_OF_OCCASION, _WORTH_OF_USED, _WORTH_OF_TOTAL = 100, 5, 3, 2


@dataclass(frozen=True)
class TechnicalCounts:
    """The technical part's counts by name. A hidden one is None."""

    values: dict[Hashable, int | None]
    small_history: bool
    """Whether some history's count is small, so that figures made from a few cells are telling."""

    def __getitem__(self, name: Hashable) -> int | None:
        return self.values[name]

    def of(self, kind: Hashable) -> dict[Hashable, int | None]:
        """Return the counts whose names are (kind, label), by label."""
        pairs = ((name, n) for name, n in self.values.items() if isinstance(name, tuple))
        return {name[1]: n for name, n in pairs if name[0] == kind}


def technical_counts(outcome: AnyOutcome, rules: DisclosureRules) -> TechnicalCounts:
    """Return the technical part's counts, each rounded or hidden."""
    counts, hide_up_to = CellSuppression(), rules.hide_up_to
    if isinstance(outcome, TableOutcome):
        _, occasions = _histories(counts, outcome, hide_up_to)
    else:
        occasions = _from_records_to_histories(counts, outcome, hide_up_to)
    small = outcome.histories.counts["count"].between(1, hide_up_to).any()
    if (small or rules.round_to > 1) and len(occasions) == 2:
        # With either total, the estimate would give the exact overlap in one line of algebra.
        for cells in occasions.values():
            counts.guard(cells)
    published = counts.published(hide_up_to)
    return TechnicalCounts(
        {name: rules.rounded(count) for name, count in published.items()}, bool(small)
    )


def _from_records_to_histories(
    counts: CellSuppression, outcome: Outcome, hide_up_to: int
) -> dict[str, Cells]:
    """Add a run's counts, with how they bound each other. Return each occasion's cells."""
    records = _records(counts, outcome)
    seen, occasions = _histories(counts, outcome, hide_up_to)
    persons = counts.cell(outcome.persons, "persons", _WORTH_OF_TOTAL)
    used = [cells["used"] for cells in records.values()]
    counts.within(seen, [persons])
    counts.within([persons], used)
    if outcome.windowing.design == "sources":
        for name, source in outcome.config.lists.items():
            counts.within(occasions[name], [records[source]["used"]])
    else:
        counts.within([cell for cells in occasions.values() for cell in cells], used)
    _stays(counts, outcome, records, persons)
    _weights(counts, outcome)
    return occasions


def _records(counts: CellSuppression, outcome: Outcome) -> dict[str, dict[str, int]]:
    """Add each source's records by outcome, and return their cells."""
    records = {}
    findings = outcome.intake.findings
    outside = findings["source"][findings["reason"].isin(OUTSIDE_PERIOD)].value_counts()
    for name, tally in outcome.intake.tally.to_dict("index").items():
        tally["outside"] = outside.get(name, 0)
        tally["excluded"] -= tally["outside"]
        records[name] = {
            kind: counts.cell(tally[kind], (kind, name), _WORTH_OF_USED if kind == "used" else 1)
            for kind in OUTCOMES
        }
        counts.show(("read", name), records[name].values(), _WORTH_OF_TOTAL)
    return records


def _histories(
    counts: CellSuppression, outcome: AnyOutcome, limit: int
) -> tuple[Cells, dict[str, Cells]]:
    """Add the capture histories. Return the cells of all who were seen, and of each occasion."""
    table = outcome.histories.counts.to_numpy()
    table = table[table[:, -1] > 0]
    listed = np.arange(len(table))
    if len(table) > _MOST_HISTORIES:
        listed = np.sort(np.argsort(-table[:, -1], kind="stable")[:_COMMONEST])
        listed = listed[table[listed, -1] > limit]
    rest = np.delete(table, listed, axis=0)
    cells = {
        tuple(row[:-1]): counts.cell(row[-1], ("history", tuple(row[:-1])))
        for row in table[listed].tolist()
    }
    other = counts.cell(rest[:, -1].sum(), "other histories")

    def show_seen_on(columns: list[int], name: Hashable, worth: int) -> Cells:
        among_rest = counts.cell(rest[:, columns].any(axis=1) @ rest[:, -1])
        counts.within([among_rest], [other])
        parts = [
            among_rest,
            *(cell for seen, cell in cells.items() if any(seen[i] for i in columns)),
        ]
        counts.show(name, parts, worth)
        return parts

    occasions = {
        name: show_seen_on([i], ("occasion", name), _WORTH_OF_OCCASION)
        for i, name in enumerate(outcome.occasion_names)
    }
    if isinstance(outcome, Outcome):
        for dates, columns in _periods_made_of_occasions(outcome):
            show_seen_on(columns, ("period", dates), _WORTH_OF_ALL_SEEN)
    counts.show("observed", [*cells.values(), other], _WORTH_OF_ALL_SEEN)
    return [*cells.values(), other], occasions


def _periods_made_of_occasions(outcome: Outcome) -> Iterator[tuple[Hashable, list[int]]]:
    """Yield each period of the series that is a run of occasions, with their columns.

    Where the occasions are months or quarters, a year's persons are a sum of histories too.
    """
    spans = [(occasion.start, occasion.end) for occasion in outcome.windowing.occasions]
    starts, ends = [start for start, _ in spans], [end for _, end in spans]
    for period in (found.period for found in outcome.series.periods):
        if outcome.windowing.design == "periods" and period.start in starts and period.end in ends:
            columns = range(starts.index(period.start), ends.index(period.end) + 1)
            yield (period.start, period.end), list(columns)


def _stays(
    counts: CellSuppression, outcome: Outcome, records: dict[str, dict[str, int]], persons: int
) -> None:
    """Add the stays and the gaps between admissions of Leshan's design."""
    if leshan := outcome.windowing.leshan:
        stays, gaps = (
            [counts.cell(n, (kind, label)) for label, n in derived.distribution.items()]
            for kind, derived in (("stay", leshan.length), ("gap", leshan.interval))
        )
        stays.append(counts.cell(leshan.stays["open"], "open stays"))
        counts.cell(leshan.still_in_residence or 0, "in residence")
        linked = [cells[kind] for cells in records.values() for kind in OUTCOMES[:-1]]
        counts.within(stays, linked)
        counts.within([*gaps, persons], linked)


def _weights(counts: CellSuppression, outcome: Outcome) -> None:
    """Add the scored pairs, by outcome and class of weight."""
    pairs = outcome.linkage.pairs
    if "weight" in pairs:
        weight, linked = pairs["weight"].to_numpy(), (pairs["outcome"] == "linked").to_numpy()
        for kind, rows in (("linked", linked), ("apart", ~linked)):
            classes = np.searchsorted(WEIGHT_EDGES, weight[rows & ~np.isnan(weight)], side="right")
            for i, n in enumerate(np.bincount(classes, minlength=len(WEIGHT_EDGES) + 1)):
                counts.cell(n, (kind, i))
