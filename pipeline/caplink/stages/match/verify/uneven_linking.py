"""Parts of a source that link far less than the rest of it.

How a record was written should not decide whether its person is in another source. So the well
written records show how many of the others' links were missed, even those that left no trace.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caplink.common.arrays import Flags, Ints, bits_by_group, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.stages.match.compare.features import BIRTH
from caplink.stages.match.sources import source_bits
from caplink.stages.match.verify.faults import LinkedStudy

Part = tuple[str, Flags]
"""What its records have in common, as in "records that ...", and a flag for each record."""

# Groups of people do differ in how many services they use, but seldom by more than this.
_AS_OFTEN = 2 / 3
# The share of a source's overlap that may be missed without a warning.
_NOTABLE = 0.15
# Many parts of many sources are tried, so chance alone must not come near.
_STANDARD_ERRORS = 4.5
# A change in a site's export shows before or after one of these shares of the time.
_CUTS = (0.2, 0.4, 0.6, 0.8)
# Below this share of records from returning clients, nobody is taken to recur.
_RECURRING = 0.05
# More records than this would only take longer.
_ENOUGH = 200_000


def uneven_sources(
    records: pd.DataFrame, person: Ints, counted: Flags, parts: Iterable[Part]
) -> Iterator[Check]:
    """For each source, the part that most plainly lacks links, if they are many."""
    source, names = codes(records["source"]), records["source"].cat.categories
    if len(names) < 2 or not counted.any():
        return
    held = bits_by_group(person[counted], source_bits(records)[counted], int(person.max()) + 1)
    rows = np.flatnonzero(counted & (person % (len(person) // _ENOUGH + 1) == 0))
    own, elsewhere = source[rows], np.bitwise_count(held[person[rows]]) > 1
    # A frequent visitor counts once, shared out among their records.
    visitor = group_ids(person[rows], own)
    weight = 1 / np.bincount(visitor)[visitor]

    contrasts = [(what, flags[rows], ~flags[rows]) for what, flags in parts]
    # A list on which nobody recurs may be of deaths. Who died early had less time to be seen.
    recurs = np.bincount(own, weight < 1) > _RECURRING * np.bincount(own)
    days = records["admitted"].to_numpy()[rows]
    contrasts += [(what, part & recurs[own], rest) for what, part, rest in _times(days, own)]
    found: dict[int, list[tuple[float, float, str]]] = {}
    for what, part, rest in contrasts:
        counts = [
            np.bincount(own, weight * flags, len(names))
            for flags in (part, part & elsewhere, rest, rest & elsewhere)
        ]
        for number, four in enumerate(zip(*counts, strict=True)):
            errors, missed = _shortfall(*four)
            if errors > _STANDARD_ERRORS and missed > _NOTABLE:
                found.setdefault(number, []).append((errors, missed, what))
    for number in sorted(found):
        _, missed, what = max(found[number])
        message = (
            f"Records of {names[number]} that {what} are found in another source far less often "
            f"than its others. Unless they are people whom no other source reaches, about "
            f"{round(missed, 1):.0%} of its links are missed, and the estimate is too high. Ask "
            "the site how those records are made."
        )
        yield Check.of("part_hardly_links", message, names[number], releasable=True)


def parts_by_fields(links: LinkedStudy) -> Iterator[Part]:
    """The records in which a name or the birth may say little of who someone is."""
    of_record = links.profiles.of_record
    for name, feature in links.identity.items():
        values = feature.values
        yield f"lack a whole {name}", ~feature.is_whole()[of_record]
        if name not in BIRTH:
            yield f"have a {name} that is unknown elsewhere", _unknown_elsewhere(values, links)
            yield f"have its commonest {name}", _commonest(values[of_record], links.records)


def _unknown_elsewhere(values: Ints, links: LinkedStudy) -> Flags:
    """Flag the records whose value no person outside their source has.

    Only persons who are not in a record's source count, so its own links have no bearing.
    """
    bearers, size = links.person_in_sources[links.scored.person], values.max() + 2
    lacking = bits_by_group(values + 1, ~bearers, size)[values + 1]
    own = source_bits(links.records)
    return (lacking[links.profiles.of_record] & own == 0) & (values >= 0)[links.profiles.of_record]


def _commonest(values: Ints, records: pd.DataFrame) -> Flags:
    source = codes(records["source"])
    top = [
        np.bincount(values[(source == number) & (values >= 0)], minlength=1).argmax()
        for number in range(source.max() + 1)
    ]
    return values == np.array(top)[source]


def _times(days: NDArray[np.datetime64], source: Ints) -> Iterator[tuple[str, Flags, Flags]]:
    """Yield the records before and after several days, while every source was open.

    Overlap is rightly less at other times.
    """
    spans = pd.Series(days).groupby(source).agg(["min", "max"]).dropna()
    first, last = spans["min"].max(), spans["max"].min()
    for share in _CUTS if len(spans) > 1 and first < last else ():
        cut = (first + share * (last - first)).normalize()
        before = (days >= first.to_datetime64()) & (days < cut.to_datetime64())
        after = (days >= cut.to_datetime64()) & (days <= last.to_datetime64())
        yield f"date from before about {cut:%Y-%m}", before, after
        yield f"date from after about {cut:%Y-%m}", after, before


def _shortfall(
    part: float, part_found: float, rest: float, rest_found: float
) -> tuple[float, float]:
    """Return the links that a part lacks: in standard errors, and as a share of the overlap."""
    if not (part and rest_found) or part_found / part > _AS_OFTEN * rest_found / rest:
        return 0, 0
    gap, pooled = rest_found / rest - part_found / part, (part_found + rest_found) / (part + rest)
    error = np.sqrt(pooled * (1 - pooled) * (1 / part + 1 / rest))
    return gap / error, part * gap / ((part + rest) * rest_found / rest)
