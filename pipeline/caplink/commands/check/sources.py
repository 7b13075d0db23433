"""Whether the sources are lists at all: apart from each other, and yet overlapping."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from caplink.commands.init.tables.content import Column
from caplink.commands.init.tables.keys import best_key
from caplink.common.arrays import Ints
from caplink.common.checks import Check
from caplink.config import Config
from caplink.stages.ingest import Intake, RawTable, Tables
from caplink.stages.ingest.soundness import FEWEST_RECORDS, one_source_check

# Two real lists differ by more than this, or the second would tell nothing.
_SAME_PERSONS = 0.95
# False links can reach this share. A true one so small would mean a hundred unseen for each seen.
_CHANCE_LINKS = 0.01
_KEY_ROWS = 300_000
_NAMING = {"given_name", "family_name", "code", "national_id"}


def overlap_checks(intake: Intake, person: Ints, config: Config) -> Iterator[Check]:
    if config.windows.design != "sources":
        return
    records = intake.records
    used = (records["eligible"] & records["in_period"]).to_numpy()
    persons = {
        name: np.unique(person[used & (records["source"] == name).to_numpy()])
        for name in intake.fields
    }
    persons = {name: some for name, some in persons.items() if len(some)}
    lists_seen_on = np.bincount(np.concatenate([[0], *persons.values()])[1:])
    for name, some in persons.items() if len(persons) > 1 else ():
        others = sum(map(len, persons.values())) - len(some)
        size, shared = min(len(some), others), int((lists_seen_on[some] > 1).sum())
        if shared <= (size >= FEWEST_RECORDS) + _CHANCE_LINKS * size:
            yield Check.of(
                "source_without_overlap",
                f"{'Hardly anybody' if shared else 'Nobody'} in {name} is found in another "
                "source. Check its columns (are given and family name mapped, and the right way "
                "round?), date_order, calendar, sex_codes and encoding. If those are right, ask "
                "the site whether it serves the same population.",
                name,
                severity="serious" if size >= FEWEST_RECORDS else "warning",
            )
    for (one, ours), (other, theirs) in itertools.combinations(persons.items(), 2):
        shared, larger = len(np.intersect1d(ours, theirs)), max(len(ours), len(theirs))
        if larger >= FEWEST_RECORDS and shared >= _SAME_PERSONS * larger:
            yield one_source_check(one, other, "they hold the same persons")


def table_checks(intake: Intake, tables: Tables, config: Config) -> Iterator[Check]:
    last = {name: files[-1] for name, files in tables.items() if files}
    last = {
        name: table for name, table in last.items() if not {"encoded", "site"} & set(table.facts)
    }
    days = intake.records.groupby("source", observed=True)["admitted"].agg(["min", "max", "count"])
    headers = {name: table.cells.headers for name, table in last.items()}
    by_sources = config.windows.design == "sources"
    for one, other in itertools.permutations(last, 2):
        nameless = not intake.fields[one] & _NAMING and not config.sources[one].lists
        key = nameless and best_key(_columns(last[one]), _columns(last[other]))
        if key and key.is_beyond_chance and intake.fields[other] & _NAMING:
            why = (
                f"'{key.referring.header}' in the one refers to '{key.unique.header}' in the other"
            )
            yield one_source_check(one, other, why)
        elif by_sources and _follows(days, one, other) and headers[one] == headers[other]:
            why = "they have the same headers, and the one ends before the other begins"
            yield one_source_check(one, other, why)


def _columns(table: RawTable) -> dict[str, Column]:
    pairs = zip(table.cells.headers, table.cells.columns, strict=True)
    return {header: Column(header, [cells[:_KEY_ROWS]]) for header, cells in pairs}


def _follows(days: pd.DataFrame, one: str, other: str) -> bool:
    if not {one, other} <= set(days.index) or days["count"][[one, other]].min() < FEWEST_RECORDS:
        return False
    return bool(days["max"][one] <= days["min"][other] < days["max"][other])
