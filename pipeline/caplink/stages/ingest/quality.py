"""The state of one source's data: blanks, placeholders, date spikes and duplicates."""

from collections.abc import Iterator
from typing import Any, TypedDict

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from caplink.common.fields import DATES, FIELDS, extra_column
from caplink.config import Config
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.intake import Cleaned, Intake
from caplink.stages.ingest.tables.columns import locate_columns

_FEWEST = 5
_TIMES_USUAL = 5
_RARER_THAN = 1e-3
_IDENTITY = ["given_name", "family_name", "birth_year", "birth_month", "birth_day"]


class DateSpike(TypedDict):
    field: str
    on: str
    records: int
    file: str
    row: int


class SourceQuality(TypedDict):
    files: int
    records: dict[str, int]
    excluded: dict[str, int]
    """Rows by their reason, the commonest first."""
    fields: dict[str, dict[str, int]]
    date_spikes: list[DateSpike]
    duplicates: dict[str, int]


def source_quality(name: str, cleaned: Cleaned, intake: Intake, config: Config) -> SourceQuality:
    records = intake.records[intake.records["source"] == name]
    findings = intake.findings[intake.findings["source"] == name]
    reasons = findings["reason"].value_counts()
    named = records.dropna(subset=["given_name", "family_name", "birth_date"])
    counts = intake.finding_counts
    excluded = {why: n for (*whose, why), n in counts.items() if whose == [name, "excluded"]}
    return {
        "files": len(cleaned[name]),
        "records": intake.tally.loc[name].to_dict(),
        "excluded": dict(sorted(excluded.items(), key=lambda one: -one[1])),
        "fields": _fields(name, cleaned, findings, config),
        "date_spikes": [spike for field in DATES for spike in _spikes(records, field)],
        "duplicates": {
            "sent_twice": int(reasons.get(found.DUPLICATE.text, 0)),
            "corrected": int(
                reasons.get(found.REPLACED.text, 0) + reasons.get(found.REPEATED_STAY.text, 0)
            ),
            "reused_ids": int(reasons.get(found.ID_REUSED.text, 0)),
            "same_name_and_birth_date": int(named.duplicated(_IDENTITY).sum()),
        },
    }


def _fields(
    source: str, cleaned: Cleaned, findings: pd.DataFrame, config: Config
) -> dict[str, dict[str, int]]:
    """Among the rows not rejected. A placeholder is a filled cell that was read as blank."""
    counts: dict[str, dict[str, int]] = {}
    for table, file in cleaned[source]:
        if "encoded" in table.facts:
            continue
        cells = table.cells
        kept = np.isin(cells.rows, file.records.index)
        flaws = findings[(findings["file"] == table.label) & (findings["outcome"] == "kept")]
        for field, position in locate_columns(cells.headers, table.label, config, source).items():
            if (lacking := _lacking(file.records, field)) is None:
                continue
            blank = np.asarray(pc.binary_length(cells.columns[position]))[kept] == 0
            flawed = file.records.index.isin(
                flaws["row"][flaws["column"] == cells.headers[position]]
            )
            kinds = {"blank": blank, "placeholder": lacking & ~blank & ~flawed, "flawed": flawed}
            tally = counts.setdefault(field, dict.fromkeys(kinds, 0))
            for kind, rows in kinds.items():
                tally[kind] += int(rows.sum())
    return counts


def _lacking(records: pd.DataFrame, field: str) -> Any:
    if field == "full_name":
        return records[["given_name", "family_name"]].isna().all(axis=1).to_numpy()
    if field.startswith("birth_"):
        return records["birth_year" if field == "birth_date" else field].to_numpy() == 0
    column = records.get(field if field in FIELDS else extra_column(field))
    return None if column is None else column.isna().to_numpy()


def _spikes(records: pd.DataFrame, field: str) -> Iterator[DateSpike]:
    """A birth date is never quoted, so each spike is given by its first row."""
    from scipy.stats import poisson

    dated = records.dropna(subset=[field])
    # One person's many admissions are no spike of their birth date.
    if field == "birth_date" and dated["family_name"].notna().any():
        dated = dated.drop_duplicates(_IDENTITY)
    days = dated[field].dt.normalize()
    if len(days) < 2 * _FEWEST:
        return
    span = max((days.quantile(0.9) - days.quantile(0.1)).days / 0.8, 30)
    sizes = days.value_counts()
    usual = max(len(days) / span, sizes.median() if len(sizes) > 2 else 0)
    groups = [("one day", days == day, usual, span) for day in sizes.index[:3]]
    if field == "birth_date":
        groups.append(("1 January", days.dt.day_of_year == 1, len(days) / 365, 1))
    for what, rows, expected, chances in groups:
        size = int(rows.sum())
        unlikely = chances * poisson.sf(size - 1, expected) < _RARER_THAN
        if size >= max(_FEWEST, _TIMES_USUAL * expected) and unlikely:
            first = dated[rows].sort_values(["file", "row"]).iloc[0]
            file, row = first["file"], int(first["row"])
            yield DateSpike(field=field, on=what, records=size, file=file, row=row)
