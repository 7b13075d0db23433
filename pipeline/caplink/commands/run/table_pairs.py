"""Find two sources whose tables, as they were sent, look like parts of one registry."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from caplink.commands.run.unshared_rows import outsider_checks
from caplink.common.checks import Check
from caplink.config import Config
from caplink.stages.ingest import Intake, RawTable, Tables
from caplink.stages.ingest.checks.columns import FEWEST_RECORDS, NAMING
from caplink.stages.ingest.checks.sources import one_source_check
from caplink.stages.outcome import Outcome

_ROWS_COMPARED = 300_000


def with_table_checks(outcome: Outcome, tables: Tables) -> Outcome:
    """Add the checks that need the tables as they were sent."""
    found = [*_checks(outcome.intake, tables, outcome.config), *outsider_checks(outcome, tables)]
    return replace(outcome, list_checks=(*outcome.list_checks, *found))


def _checks(intake: Intake, tables: Tables, config: Config) -> Iterator[Check]:
    newest = {
        name: files[-1]
        for name, files in tables.items()
        if files and not {"encoded", "site"} & set(files[-1].facts)
    }
    named = {name for name in newest if intake.fields[name] & set(NAMING)}
    days = intake.records.groupby("source", observed=True)["admitted"].agg(["min", "max", "count"])
    for source, other in itertools.permutations(newest, 2):
        may_refer = source not in named and other in named and not config.sources[source].lists
        if may_refer and (reference := _reference(newest[source], newest[other])):
            yield one_source_check(source, other, reference)
        elif (
            config.windows.design == "sources"
            and newest[source].cells.headers == newest[other].cells.headers
            and _ends_before(days, source, other)
        ):
            why = "they have the same headers, and the one ends before the other begins"
            yield one_source_check(source, other, why)


def _reference(table: RawTable, other: RawTable) -> str | None:
    """Say which column of the table is a join column that refers to the other, if one is."""
    # Few runs get here, and `init` is slow to import.
    from caplink.commands.init.tables.content import Column
    from caplink.commands.init.tables.join_columns import best_join_columns

    def columns(of: RawTable) -> dict[str, Column]:
        pairs = zip(of.cells.headers, of.cells.columns, strict=True)
        return {header: Column(header, [cells[:_ROWS_COMPARED]]) for header, cells in pairs}

    join = best_join_columns(columns(table), columns(other))
    if join and join.is_beyond_chance:
        return f"'{join.referring.header}' in the one refers to '{join.unique.header}' in the other"
    return None


def _ends_before(days: pd.DataFrame, source: str, other: str) -> bool:
    if days["count"].reindex([source, other], fill_value=0).min() < FEWEST_RECORDS:
        return False
    return bool(days["max"][source] <= days["min"][other] < days["max"][other])
