"""Checks of how the sources are set up: files that repeat, and one registry given as two."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.common.frames import with_columns
from caplink.config import Config
from caplink.stages.ingest.checks.columns import FEWEST_RECORDS, IDENTITY
from caplink.stages.ingest.clean.file import CleanFile

# Of one source's admissions or clients, another has this share if they are parts of one registry.
_WITHIN = 0.9
# A cumulative export repeats all but the few records that the site has corrected or deleted.
_REPEATED = 0.8
# A rolling export repeats most records too, but not the earliest: a twelfth drops out each month.
_EARLIEST = 0.05
_EARLIEST_REPEATED = 0.5


def cumulative_checks(name: str, files: Sequence[CleanFile], config: Config) -> Iterator[Check]:
    """Warn if the files of a source that adds them up each repeat the one before."""
    if config.sources[name].deliveries == "additive" and look_cumulative(files):
        yield Check.of(
            "deliveries_look_cumulative",
            f"Each file of {name} repeats the one before, so a record that the site has deleted "
            f"or changed still counts. If each holds everything, set sources.{name}.deliveries = "
            '"cumulative".',
            name,
        )


def look_cumulative(files: Sequence[CleanFile]) -> bool:
    """Whether each file, oldest first, holds what the one before it held."""
    frames = [file.records for file in files if len(file.records)]
    if len(frames) < 2 or len(frames[-2]) < FEWEST_RECORDS:
        return False
    return all(itertools.starmap(_repeats, itertools.pairwise(frames)))


def _repeats(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    columns = [name for name in (*IDENTITY, "admitted") if name in earlier and name in later]
    if {"family_name", "birth_year"} <= set(columns):
        # Ids may be made afresh for each export.
        columns = [name for name in columns if name != "client_id"]
    if later["admitted"].min() > earlier["admitted"].max():
        return False
    before, after = (pd.util.hash_pandas_object(f[columns], index=False) for f in (earlier, later))
    again = before.isin(after).to_numpy()
    first = ~(earlier["admitted"] > earlier["admitted"].quantile(_EARLIEST)).to_numpy()
    return bool(again.mean() >= _REPEATED and again[first].mean() >= _EARLIEST_REPEATED)


def one_source_check(source: str, other: str, why: str) -> Check:
    """The check that two sources are parts of one registry."""
    return Check.of(
        "sources_look_like_one",
        f"{source} and {other} look like parts of one source, not like two lists: {why}. List "
        "further deliveries in one source's path, and bring in a table of people or exits with its "
        "join.",
        source,
        other_source=other,
    )


def part_checks(records: pd.DataFrame, config: Config) -> Iterator[Check]:
    """Find two sources with the same admissions or clients, which would seem to miss nobody."""
    if config.windows.design != "sources" or len(config.sources) < 2:
        return
    named = records[["given_name", "family_name", "national_id", "code"]].notna().any(axis=1)
    keys = records[["given_name", "family_name", "birth_year", "code", "admitted"]]
    # One table of a registry may lack the ids, so they count only where nothing else names anyone.
    has_only_id = keys[["given_name", "family_name", "code"]].isna().all(axis=1)
    keys = with_columns(keys, {"national_id": records["national_id"].where(has_only_id)})
    admission = group_ids(*(_numbers(keys[name]) for name in keys))
    is_dated = named & records["admitted"].notna()
    admissions = _sets(np.where(is_dated, admission, -1), records["source"])
    clients = _sets(codes(records["client_id"]), records["source"])
    nameless = named.groupby(records["source"], observed=True).sum() == 0
    for source, other in itertools.permutations(config.sources, 2):
        if _lies_within(admissions, source, other) and (
            source < other or not _lies_within(admissions, other, source)
        ):
            yield one_source_check(source, other, "the other has the same admissions")
        elif (
            nameless.get(source)
            and not nameless.get(other)
            and _lies_within(clients, source, other)
        ):
            yield one_source_check(
                source, other, "the one has only client ids, and the other their names"
            )


def _numbers(column: pd.Series) -> Ints:
    """Return numbers that are equal where the cells are."""
    return codes(column) if column.dtype == "category" else pd.factorize(column)[0]


def _sets(values: Ints, sources: pd.Series) -> dict[str, Flags]:
    """For each source, flag the values that it has. A value of -1 is blank."""
    has = np.zeros((len(sources.cat.categories), values.max(initial=0) + 2), dtype=bool)
    has[codes(sources), values] = True
    return dict(zip(sources.cat.categories, has[:, :-1], strict=True))


def _lies_within(sets: dict[str, Flags], source: str, other: str) -> bool:
    size = np.count_nonzero(sets.get(source, ()))
    if other not in sets or size < FEWEST_RECORDS:
        return False
    return bool(np.count_nonzero(sets[source] & sets[other]) / size >= _WITHIN)
