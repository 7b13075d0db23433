"""The last steps from an assembly to a flat table."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from caplink.config import Config
from caplink.errors import InputError, raise_all
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.assemble.combining import combine
from caplink.stages.ingest.assemble.definition import Definition
from caplink.stages.ingest.assemble.joins import Joined
from caplink.stages.ingest.assemble.sifting import Sifter
from caplink.stages.ingest.tables.columns import nearest_header, own_columns
from caplink.stages.ingest.tables.raw import OpenTable, RawTable, Tables


@dataclass
class MainTable:
    """A table of admissions, with what is known of it so far."""

    origin: RawTable | OpenTable
    assembly: Assembly
    dropped: list[str]
    """The headers of the columns that were not kept."""
    joins: list[Joined] = field(default_factory=list)


def require_terms(mains: Sequence[MainTable], definition: Definition, source: str) -> None:
    """Each of a condition's columns is in some file, and each file has one of them."""
    problems = []
    for main, term in itertools.product(mains, definition.terms):
        anywhere = any(term in one.assembly.hits for one in mains)
        if not anywhere or all(number != term[0] for number, _ in main.assembly.hits):
            hint = nearest_header(term[1], [*main.assembly.cells.headers, *main.dropped])
            problems.append(
                f"{main.origin.label} has no column '{term[1]}' for the case definition. {hint}"
                f"Correct sources.{source}.where; its columns may be a list of headers."
            )
    raise_all(problems)


def finished(main: MainTable, sifter: Sifter, config: Config, source: str) -> RawTable:
    assembly, origin = main.assembly, main.origin
    if "encoded" not in origin.facts:
        for joined in main.joins:
            joined.report(assembly)
        for position in range(len(assembly.cells.columns)) if main.joins else ():
            assembly.put(position, assembly.text(position))
        family_first = config.sources[source].name_order == "family_first"
        combine(assembly, sifter.locate(assembly.cells), family_first, own_columns(config))
    dropped = {"dropped": main.dropped} if main.dropped else {}
    facts = {**origin.facts, **dropped, **assembly.notes.as_facts()}
    return RawTable(origin.label, assembly.cells, origin.sha256, facts)


def assembled_frames(tables: Tables, config: Config) -> Tables:
    """Frames come as they are, with no file behind them, so they are assembled here."""

    def assembled(table: RawTable, source: str) -> RawTable:
        if table.sha256 is not None:
            return table
        if config.sources[source].join:
            raise InputError(f"{source} is a frame, so it takes no join. Merge it with pandas.")
        sifter = Sifter(config, source)
        assembly, dropped = sifter.sift(table.label, [table.cells], lambda: [table.cells])
        main = MainTable(table, assembly, dropped)
        require_terms([main], sifter.definition, source)
        return finished(main, sifter, config, source)

    return {name: [assembled(table, name) for table in files] for name, files in tables.items()}
