"""The values that are in no area of the study, with how many records have each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from caplink.common.checks import Check
from caplink.errors import counted
from caplink.stages.ingest.screen.labels import NOTABLE_SHARE, first_place

_MOST_NAMED = 20


@dataclass(frozen=True)
class UnplacedArea:
    source: str
    value: str | None
    """None stands for all the source's rare values, which may be names and are not shown."""
    records: int
    first: str
    """The file and row of its first record."""


def list_unplaced(rows: pd.DataFrame, showable: set[str]) -> list[UnplacedArea]:
    """Return each source's values, the commonest first and the rare ones last.

    `rows` has the `source`, `file`, `row` and `spelling` of each unplaced record.
    """
    shown = rows["spelling"].astype(object).where(rows["spelling"].isin(showable), "")
    groups = rows.groupby([rows["source"], shown], observed=True)
    found = [
        UnplacedArea(source, value or None, len(own), first_place(own))
        for (source, value), own in groups
    ]
    return sorted(found, key=lambda area: (area.source, not area.value, -area.records, area.value))


def with_counts(unplaced: Sequence[UnplacedArea]) -> str:
    """Return one source's unplaced values in words."""
    shown = [area for area in unplaced if area.value]
    parts = [f"{area.value} ({area.records:,})" for area in shown[:_MOST_NAMED]]
    if rest := shown[_MOST_NAMED:]:
        parts.append(f"{counted(len(rest), 'other')} ({sum(area.records for area in rest):,})")
    for rare in (area for area in unplaced if not area.value):
        parts.append(f"values too rare to show ({rare.records:,}, first in {rare.first})")
    return ", ".join(parts)


def lookup_checks(unplaced: Sequence[UnplacedArea], sizes: pd.Series) -> Iterator[Check]:
    """Yield a check for each source with values that the lookup lacks. `sizes` counts records."""
    for source in dict.fromkeys(area.source for area in unplaced):
        own = [area for area in unplaced if area.source == source]
        records = sum(area.records for area in own)
        yield Check.of(
            "area_unknown",
            f"{source}: ingest.area_lookup gives no area for {records:,} of its "
            f"{counted(sizes[source], 'record')}: {with_counts(own)}. Those people are counted, "
            f"with their area unknown. Add the values to that table or to sources.{source}."
            "area_codes, or leave out with where those who live outside the study.",
            source,
            severity="warning" if records > NOTABLE_SHARE * sizes[source] else "info",
        )
