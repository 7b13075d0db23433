"""Signs that a column was misread or a source is set up wrongly, though every row can be read."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.fields import BIRTH_PARTS, CODES
from caplink.config import Config
from caplink.errors import counted
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.clean.file import CleanFile

# In fewer records than this, any share may be chance.
FEWEST_RECORDS = 20
# Slips of the hand stay far below this share of a column; a wrong setting goes far above it.
_MOSTLY_FLAWED = 0.3
_ONE_VALUE = 0.9
_WITHIN = 0.9
_IDENTITY = ["given_name", "family_name", *BIRTH_PARTS, *CODES]
_VARIED = ("given_name", "family_name", "birth_date", *CODES, "admitted")
_FLAWS = (found.BAD_BIRTH, found.BAD_DISCHARGE, found.EARLY_DISCHARGE, found.BAD_AGE, found.BAD_SEX)
# A cumulative export repeats all but the few records that the site has corrected or deleted.
_REPEATED = 0.8
# A rolling export repeats most records too, but not the earliest: a twelfth drops out each month.
_EARLIEST = 0.05
_EARLIEST_REPEATED = 0.5


def source_checks(name: str, files: Sequence[CleanFile], config: Config) -> Iterator[Check]:
    for file in files:
        yield from file.checks
    yield from _mostly_flawed(name, files)
    if config.sources[name].deliveries == "additive" and look_cumulative(files):
        yield Check.of(
            "deliveries_look_cumulative",
            f"Each file of {name} repeats the one before, so a record that the site has deleted "
            f"or changed still counts. If each holds everything, set sources.{name}.deliveries = "
            '"cumulative".',
            name,
        )


def _mostly_flawed(name: str, files: Sequence[CleanFile]) -> Iterator[Check]:
    remedies = {reason.text: reason.remedy for reason in _FLAWS}
    worst = {}
    for file in (file for file in files if len(file.records) >= FEWEST_RECORDS):
        for rows in (rows for rows in file.findings if len(rows)):
            first, share = rows.iloc[0], len(rows) / len(file.records)
            if first["reason"] in remedies and share > _MOSTLY_FLAWED:
                worst[first["column"]] = (
                    f"{first['file']}, column '{first['column']}': in {min(share, 1):.0%} of rows "
                    f"{first['reason']}. {remedies[first['reason']]}"
                )
    for message in worst.values():
        yield Check.of("column_mostly_flawed", message, name)


def look_cumulative(files: Sequence[CleanFile]) -> bool:
    """Whether each file, oldest first, holds what the one before it held."""
    frames = [file.records for file in files if len(file.records)]
    if len(frames) < 2 or len(frames[-2]) < FEWEST_RECORDS:
        return False
    return all(itertools.starmap(_repeats, itertools.pairwise(frames)))


def _repeats(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    columns = [name for name in (*_IDENTITY, "admitted") if name in earlier and name in later]
    if {"family_name", "birth_year"} <= set(columns):
        # Ids may be made afresh for each export.
        columns = [name for name in columns if name != "client_id"]
    if later["admitted"].min() > earlier["admitted"].max():
        return False
    before, after = (pd.util.hash_pandas_object(f[columns], index=False) for f in (earlier, later))
    again = before.isin(after).to_numpy()
    first = ~(earlier["admitted"] > earlier["admitted"].quantile(_EARLIEST)).to_numpy()
    return bool(again.mean() >= _REPEATED and again[first].mean() >= _EARLIEST_REPEATED)


def one_value_checks(records: pd.DataFrame) -> Iterator[Check]:
    """Such a column is usually another one than was meant, such as the day of the export."""
    for name, own in records[["source", *{*_IDENTITY, *_VARIED}]].groupby("source", observed=True):
        for field in _VARIED:
            counts = own[field].value_counts()
            if counts.sum() < FEWEST_RECORDS or counts.iloc[0] < _ONE_VALUE * counts.sum():
                continue
            if len(own[_IDENTITY].drop_duplicates()) >= FEWEST_RECORDS:
                yield Check.of(
                    "column_of_one_value",
                    f"{name}: {field} has one value in {counts.iloc[0] / counts.sum():.0%} of "
                    f"records. Check that sources.{name}.columns.{field} names the right column, "
                    'or set it to "".',
                    str(name),
                    # A census is taken on one night.
                    severity="warning" if field == "admitted" else "serious",
                )


def one_source_check(one: str, other: str, why: str) -> Check:
    return Check.of(
        "sources_look_like_one",
        f"{one} and {other} look like parts of one source, not like two lists: {why}. List further "
        "deliveries in one source's path, and bring in a table of people or exits with its join.",
        one,
    )


def part_checks(records: pd.DataFrame, config: Config) -> Iterator[Check]:
    """Two tables of one registry overlap fully, which would pass for a list that misses nobody."""
    if config.windows.design != "sources" or len(config.sources) < 2:
        return
    named = records[["given_name", "family_name", "national_id", "code"]].notna().any(axis=1)
    dated = records[named & records["admitted"].notna()]
    keys = ["given_name", "family_name", "birth_year", "code", "admitted"]
    admissions = _sets(pd.util.hash_pandas_object(dated[keys], index=False), dated["source"])
    known = records[records["client_id"].notna()]
    clients = _sets(known["client_id"].cat.codes, known["source"])
    nameless = named.groupby(records["source"], observed=True).sum() == 0
    for one, other in itertools.permutations(config.sources, 2):
        if _lies_within(admissions, one, other) and (
            one < other or not _lies_within(admissions, other, one)
        ):
            yield one_source_check(one, other, "the other has the same admissions")
        elif nameless.get(one) and not nameless.get(other) and _lies_within(clients, one, other):
            yield one_source_check(
                one, other, "the one has only client ids, and the other their names"
            )


def _sets(values: pd.Series, sources: pd.Series) -> dict[str, pd.Index]:
    return {str(n): pd.Index(some.unique()) for n, some in values.groupby(sources, observed=True)}


def _lies_within(sets: dict[str, pd.Index], one: str, other: str) -> bool:
    if other not in sets or len(sets.get(one, ())) < FEWEST_RECORDS:
        return False
    return bool((sets[other].get_indexer(sets[one]) >= 0).mean() >= _WITHIN)


def future_checks(records: pd.DataFrame, config: Config) -> Iterator[Check]:
    """They are reported and left as they are, so that no result depends on the day of the run."""
    # It is already tomorrow somewhere.
    tomorrow = np.datetime64(date.today() + timedelta(days=1))
    for field in (
        one for one in ("admitted", "birth_date", "died", "discharged") if one in records
    ):
        future = records[field] > tomorrow
        if field == "birth_date":
            future |= records["birth_year"] > date.today().year + 1
        if not future.any():
            continue
        ends_study = field == "admitted" and config.study.end is None
        for name, rows in records[future].groupby("source", observed=True):
            first = rows.sort_values(["file", "row"]).iloc[0]
            yield Check.of(
                "date_in_future",
                f"{first['file']}, row {first['row']} ({counted(len(rows), 'row')} in all): "
                f"{field} lies in the future{', and sets the end of the study' * ends_study}. "
                f"Check {'study.end, and ' * ends_study}the source's date_order and calendar; if "
                "those are right, have the site correct it.",
                str(name),
                severity="serious" if ends_study else "warning",
            )
