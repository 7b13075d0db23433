"""Keep erased records out of a new delivery."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from caplink.commands.run.early_erasures import EarlyErasures, SentFile
from caplink.common.checks import Check
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import RawTable, Tables
from caplink.stages.ingest.screen.erasure import (
    erased_among,
    every_row,
    fingerprints_in,
    of_erased_persons,
    without_records,
)
from caplink.stages.ingest.screen.record_ids import with_ids
from caplink.workspace import Workspace
from caplink.workspace.lasting.register import Register


def without_erased(
    tables: Tables, config: Config, workspace: Workspace, register: Register
) -> tuple[Tables, Register, list[Check]]:
    """Return the tables less the erased rows, the register with what it has learned, and checks."""
    early = EarlyErasures(workspace, register, config)
    if not (early.marks or len(register.erased)):
        return tables, register, []
    kept: dict[str, list[RawTable]] = {}
    for source, own in tables.items():
        names = register.names_of(source, config.sources[source].formerly)
        files: dict[int, SentFile] = {}
        for place, table in enumerate(own):
            # What is wrong with a file is for the stages to say, with all else that is.
            with suppress(InputError):
                rows = every_row(table, config, source)
                prints = fingerprints_in(
                    with_ids(rows, workspace.key), tables, config, workspace.key
                )
                files[place] = SentFile(table, rows, prints)
                _flag_erased(files[place], register, names)
        if files and early.marks and len(learned := early.find(list(files.values()), names)):
            register = replace(
                register, erased=pd.concat([register.erased, learned], ignore_index=True)
            )
            # Another file may have the same record under another id.
            for file in files.values():
                _flag_erased(file, register, names)
        kept[source] = [
            without_records(table, files[place].erased_rows) if place in files else table
            for place, table in enumerate(own)
        ]
    return kept, replace(register, found_marks=register.found_marks | early.found), early.checks()


def _flag_erased(file: SentFile, register: Register, names: list[str]) -> None:
    erased, living = register.erased, register.records
    file.erased |= erased_among(file.prints, erased, living, names)
    file.erased |= of_erased_persons(file.prints, file.rows["admitted"], erased, living)
