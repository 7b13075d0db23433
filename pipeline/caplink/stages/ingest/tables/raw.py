"""Files and frames as tables of text, before any cell is interpreted."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from caplink.errors import InputError
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.finding import contents
from caplink.stages.ingest.formats import dbase, encoded, json_lines, limits, typed
from caplink.stages.ingest.formats.cells import Cells, HeaderScore, joined_batches, tidy
from caplink.stages.ingest.formats.decoding import SAVE_AS_UTF8, Text
from caplink.stages.ingest.formats.delimited import split_batches
from caplink.stages.ingest.formats.fixed_width import Spans, fixed_width_batches
from caplink.stages.ingest.formats.statistics_packages import package_batches, package_of
from caplink.stages.ingest.formats.unread_formats import refuse_unread_format

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class RawTable:
    """One file, sheet or frame. Cells are trimmed text, and rows with nothing in them are gone."""

    label: str
    cells: Cells
    sha256: str | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    """How it was read, where that matters later: `encoding`, `detected`, `package`, `sheet`,
    `site`, an `encoded` file's header, and what `assemble.notes` describes. Plain JSON."""


Tables = Mapping[str, list[RawTable]]
"""Each source's files."""


@dataclass(frozen=True)
class OpenTable:
    """A table that is still to be read, in batches of rows. There is at least one."""

    label: str
    batches: Iterator[Cells]
    sha256: str | None
    facts: dict[str, Any]
    """Complete once the batches are read."""

    def whole(self) -> RawTable:
        return self.with_cells(list(self.batches))

    def with_cells(self, batches: Sequence[Cells]) -> RawTable:
        return RawTable(self.label, joined_batches(batches), self.sha256, self.facts)


@dataclass(frozen=True)
class Reading:
    """How to read a file. `section` is where the user can set these, if anywhere."""

    score: HeaderScore
    encoding: str | None = None
    sheets: Sequence[str] = ()
    section: str | None = None
    fixed_width: Spans = field(default_factory=dict)
    record_length: int | None = None
    headers: Sequence[str] = ()
    filtered: bool = False
    """The caller keeps little of each batch, so a file of text may be larger than memory."""

    @property
    def encoding_remedy(self) -> str:
        stated = f'Save it as UTF-8, or set {self.section}.encoding, such as "windows-1252".'
        return stated if self.section else SAVE_AS_UTF8

    @property
    def sheet_remedy(self) -> str:
        stated = f'Set {self.section}.sheet to a name, a list of names, or "*" for all.'
        return stated if self.section else "Save the one that is meant as a file of its own."


def read_tables(path: Path, label: str, how: Reading) -> list[RawTable]:
    """Read one file whole, or the only file in a zip."""
    files = contents(InputFile(label, path))
    if len(files) != 1:
        raise InputError(f"{label} is a zip of {len(files)} files. Unpack the one that is meant.")
    return [table.whole() for table in open_tables(files[0], how)]


def open_tables(file: InputFile, how: Reading) -> list[OpenTable]:
    """Open a file's tables, telling the format by content. Only a workbook has several."""
    label, most_bytes = file.label, limits.FILTERED_BYTES if how.filtered else limits.FILE_BYTES
    digest, size = file.measure(most_bytes)
    blocks = file.blocks()
    head = next(blocks, b"")
    blocks = itertools.chain([head], blocks)

    def data() -> bytes:
        limits.check_file(size, label)
        return b"".join(blocks)

    def table(batches: Iterator[Cells], facts: dict[str, Any], name: str = label) -> OpenTable:
        return OpenTable(name, (tidy(cells, name) for cells in batches), digest, facts)

    refuse_unread_format(head, label)
    if head.startswith(_WORKBOOKS):
        from caplink.stages.ingest.formats.workbooks.sheets import read_workbook

        book = read_workbook(data(), label, how.score, how.sheets, how.sheet_remedy, how.headers)
        alike = {"sheets_alike": book.alike} if book.alike else {}
        return [
            table(
                iter([cells]),
                {"sheet": n} | alike | ({"hidden": True} if n in book.hidden else {}),
                f"{label}, sheet {n}" if how.sheets else label,
            )
            for n, cells in book.sheets.items()
        ]
    if head.startswith(b"PAR1"):
        return [table(typed.parquet_batches(data(), label, most_bytes), {})]
    if package := package_of(head):
        batches = package_batches(data(), label, package, how.encoding, how.encoding_remedy)
        return [table(batches, {"package": package.name, "encoding": how.encoding})]
    if dbase.is_dbase(head):
        batches = dbase.dbase_batches(data(), label, how.encoding, how.encoding_remedy)
        return [table(batches, {"package": "dBase", "encoding": how.encoding})]
    return [table(*_text_batches(file, blocks, how))]


def _text_batches(
    file: InputFile, blocks: Iterator[bytes], how: Reading
) -> tuple[Iterator[Cells], dict[str, Any]]:
    label = file.label
    text = Text(blocks, label, how.encoding_remedy, how.encoding, how.record_length)
    facts: dict[str, Any] = {"encoding": how.encoding}

    def noting_code_page() -> Iterator[bytes]:
        for piece in text:
            facts["detected"] = text.detected
            yield piece

    rest = noting_code_page()
    first = next(rest)
    pieces = itertools.chain([first], rest)
    # XML may be in UTF-16.
    refuse_unread_format(first, label)
    if encoded.is_encoded(first, Path(label).suffix):
        header, cells = encoded.read_encoded(b"".join(pieces), label)
        return iter([cells]), {"encoded": header}
    if json_lines.is_json(first):
        remedy, page = how.encoding_remedy, how.encoding
        batches = json_lines.json_batches(
            lambda: iter(Text(file.blocks(), label, remedy, page)), label
        )
        return batches, facts | {"package": "NDJSON"}
    if how.fixed_width:
        batches = fixed_width_batches(pieces, how.fixed_width, label, how.score, how.record_length)
        return batches, facts
    return split_batches(pieces, label, how.score, how.headers), facts


def from_frame(frame: pd.DataFrame, label: str) -> RawTable:
    """Return a frame's columns and any named index, read as its Parquet file would be."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{label} is not a pandas DataFrame. Pass one.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    return RawTable(label, tidy(typed.frame_cells(frame), label))
