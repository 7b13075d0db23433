"""The last steps from an assembly to a flat table."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from caplink.common.arrays import Ints
from caplink.config import Config
from caplink.errors import InputError, raise_all
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.assemble.case_definition import STATED, CaseDefinition
from caplink.stages.ingest.assemble.derived_fields import add_derived_fields
from caplink.stages.ingest.assemble.filtering import RowFilter
from caplink.stages.ingest.assemble.joins import JoinResult
from caplink.stages.ingest.assemble.missing_definition import says_all_count
from caplink.stages.ingest.assemble.notes import PresetMatches
from caplink.stages.ingest.assemble.partners import Partners
from caplink.stages.ingest.assemble.presets import preset
from caplink.stages.ingest.tables.columns import nearest_header, own_columns
from caplink.stages.ingest.tables.raw import OpenTable, RawTable, Tables


class JoinedRows(NamedTuple):
    """A joined table's files with all their cells, and which of them belong to each admission."""

    name: str
    files: Sequence[Partners]
    partner_index: Ints


@dataclass
class MainTable:
    """A table of admissions, with what is known of it so far."""

    origin: RawTable | OpenTable
    assembly: Assembly
    dropped: list[str]
    """The headers of the columns that were not kept."""
    joins: list[JoinResult] = field(default_factory=list)
    partners: list[JoinedRows] = field(default_factory=list)
    """For each join, if the source is read whole."""


def require_terms(mains: Sequence[MainTable], definition: CaseDefinition, source: str) -> None:
    """Raise unless each of a condition's columns is in some file, and each file has one."""
    problems = []
    for main, term in itertools.product(mains, definition.terms):
        anywhere = any(term in other.assembly.hits for other in mains)
        if not anywhere or all(number != term[0] for number, _ in main.assembly.hits):
            hint = nearest_header(term[1], [*main.assembly.cells.headers, *main.dropped])
            problems.append(
                f"{main.origin.label} has no column '{term[1]}' for the case definition. {hint}"
                f"Correct sources.{source}.where; its columns may be a list of headers."
            )
    raise_all(problems)


def finished(main: MainTable, row_filter: RowFilter, config: Config, source: str) -> RawTable:
    """The flat table, with its joins reported and its derived fields added."""
    assembly, origin = main.assembly, main.origin
    if "encoded" not in origin.facts:
        for joined in main.joins:
            joined.report(assembly)
        for position in range(len(assembly.cells.columns)) if main.joins else ():
            assembly.put(position, assembly.text(position))
        assembly.notes.presets = list(_preset_matches(assembly, row_filter.definition))
        assembly.notes.all_count = says_all_count(config.sources[source])
        family_first = config.sources[source].name_order == "family_first"
        add_derived_fields(
            assembly, row_filter.locate(assembly.cells), family_first, own_columns(config)
        )
    dropped = {"dropped": main.dropped} if main.dropped else {}
    facts = {**origin.facts, **dropped, **assembly.notes.as_facts()}
    return RawTable(origin.label, assembly.cells, origin.sha256, facts)


def _preset_matches(assembly: Assembly, definition: CaseDefinition) -> Iterator[PresetMatches]:
    """Yield, for each preset, the table's rows by the entry that they matched."""
    names = [condition.preset for condition in definition.conditions]
    for used in map(preset, dict.fromkeys(filter(None, names))):
        hits = [hit for (number, _), hit in assembly.hits.items() if names[number] == used.name]
        rows = np.bincount(np.max(hits, axis=0))[STATED + 1 :].tolist()
        matched = {str(entry): n for entry, n in zip(used.entries, rows, strict=False) if n}
        basis = " ".join(used.file.basis.split())
        yield PresetMatches(
            preset=used.name, version=used.file.version, basis=basis, matched=matched
        )


def assembled_frames(tables: Tables, config: Config) -> Tables:
    """The tables, with any frames among them assembled as files are when they are read."""

    def assembled(table: RawTable, source: str) -> RawTable:
        if table.sha256 is not None:
            return table
        if config.sources[source].join:
            raise InputError(f"{source} is a frame, so it takes no join. Merge it with pandas.")
        row_filter = RowFilter(config, source)
        assembly, dropped = row_filter.apply(table.label, [table.cells], lambda: [table.cells])
        main = MainTable(table, assembly, dropped)
        require_terms([main], row_filter.definition, source)
        return finished(main, row_filter, config, source)

    return {name: [assembled(table, name) for table in files] for name, files in tables.items()}
