"""Find the class of a source's records that links far less than the rest of it.

How a record was written should not decide whether its person is in another source. So the well
written records show how many of the others' links were missed, even those that left no trace.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, group_ids
from caplink.common.categories import codes
from caplink.stages.match.missed.details import RecordClass

# Groups of people do differ in how many services they use, but seldom by more than this.
_AS_OFTEN = 2 / 3
# A change in a site's export is looked for in every run of this many equal spans of time.
_SPANS = 10
# Below this share of records from returning clients, nobody is taken to recur.
_RECURRING = 0.05


@dataclass(frozen=True)
class Shortfall:
    """The links to other sources that a class of one source's records lacks."""

    description: str
    members: Ints
    """Its records."""
    weights: Floats
    """For each of them, its share of its person's records in the source."""
    count: float
    error: float
    """The standard error of `count` if the class linked as often as the rest."""
    ratio: float
    """How often the class links, beside the rest."""

    @property
    def z(self) -> float:
        return self.count / self.error


def shortfalls(
    records: pd.DataFrame, person: Ints, counted: Flags, held: Ints, classes: Iterable[RecordClass]
) -> dict[int, Shortfall]:
    """Return, by the number of its source, the class that most plainly lacks links.

    `held` has, for each person, a bit for each source that they are in.
    """
    source, sources = codes(records["source"]), len(records["source"].cat.categories)
    # A frequent visitor counts once, shared out among their records.
    visitor = group_ids(person, source)
    weight = counted / np.maximum(np.bincount(visitor, counted), 1)[visitor]
    cell = 2 * source + (np.bitwise_count(held) > 1)[person]

    def tally(rows: Flags) -> Floats:
        """Count each source's persons who are not in another, and those who are."""
        return np.bincount(cell[rows], weight[rows], 2 * sources).reshape(sources, 2)

    everyone, best = tally(counted), dict[int, Shortfall]()
    for kind in itertools.chain(classes, _spans_of_time(records, weight, cell)):
        inside = tally(kind.members)
        outside = everyone - inside if kind.compared_with is None else tally(kind.compared_with)
        count, error, ratio = _contrast(inside, outside)
        for number in np.flatnonzero(count > 0).tolist():
            if number not in best or count[number] / error[number] > best[number].z:
                rows = np.flatnonzero(kind.members & counted & (source == number))
                figures = (float(each[number]) for each in (count, error, ratio))
                best[number] = Shortfall(kind.description, rows, weight[rows], *figures)
    return best


def _contrast(inside: Floats, outside: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the links that each class lacks, their standard error and its relative rate.

    The last axis has the persons unlinked and linked. A class that links nearly as often as the
    rest lacks none.
    """
    size, rest = (np.maximum(side.sum(axis=-1), 1) for side in (inside, outside))
    expected = inside.sum(axis=-1) * outside[..., 1] / rest
    ratio = (inside[..., 1] + 1e-9) / (expected + 1e-9)
    pooled = (inside[..., 1] + outside[..., 1]) / (size + rest)
    error = np.sqrt(size * pooled * (1 - pooled) * (1 + size / rest) + 1)
    return (expected - inside[..., 1]) * (ratio < _AS_OFTEN), error, ratio


def _spans_of_time(records: pd.DataFrame, weight: Floats, cell: Ints) -> Iterator[RecordClass]:
    """Yield, for each source, the time in which it links least, while every source was open.

    Overlap is rightly less at other times.
    """
    source, days = codes(records["source"]), records["admitted"]
    spans = days.groupby(source).agg(["min", "max"]).dropna()
    first, last = spans["min"].max(), spans["max"].min()
    if len(spans) < 2 or first >= last:
        return
    is_open = days.between(first, last).to_numpy()
    span = np.minimum(((days[is_open] - first) / (last - first) * _SPANS).astype(int), _SPANS - 1)
    sources = len(records["source"].cat.categories)
    counts = np.bincount(span * 2 * sources + cell[is_open], weight[is_open], _SPANS * 2 * sources)
    sums = np.cumsum(np.r_[np.zeros((1, sources, 2)), counts.reshape(_SPANS, sources, 2)], axis=0)
    starts, ends = np.triu_indices(_SPANS + 1, 1)
    inside = sums[ends] - sums[starts]
    count, error, _ = _contrast(inside, sums[-1] - inside)
    # A list on which nobody recurs may be of deaths. Who died early had less time to be seen.
    recurs = np.bincount(source, (weight > 0) & (weight < 1), sources)
    recurs = recurs > _RECURRING * np.bincount(source, minlength=sources)
    for number in np.flatnonzero(recurs & count.any(axis=0)):
        worst = np.argmax(count[:, number] / error[:, number])
        own, during = is_open & (source == number), np.zeros(len(records), dtype=bool)
        during[is_open] = (span >= starts[worst]) & (span < ends[worst])
        start, end = (first + (last - first) * edge[worst] / _SPANS for edge in (starts, ends))
        description = f"date from about {start:%Y-%m} to {end:%Y-%m}"
        yield RecordClass(description, own & during, own & ~during)
