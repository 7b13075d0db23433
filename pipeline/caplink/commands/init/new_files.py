"""Tell which of a study's tables a new file continues, and give the paths that then read it."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from caplink.commands.init.tables.grouping import lasting_patterns
from caplink.commands.init.tables.survey import survey
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.finding import contents, files_of, matches
from caplink.stages.ingest.files.stamps import undated
from caplink.stages.ingest.tables.headers import plain_header

# Shares of two files' headers that both have.
_SAME_TABLE, _MAY_BE_SAME = 0.8, 0.4
# Between tables with the same headers, a name must be this much nearer to settle it.
_NEARER_NAME = 0.2
_INTO_ZIP = re.compile(r"(.*?\.zip)(/.+)", re.I | re.S)


@dataclass(frozen=True)
class StudyTable:
    """A source's admissions, or a table that is joined to them from files of its own."""

    source: str
    join: int | None
    """The join's position."""
    patterns: list[str]
    files: list[str]
    """Those on disk, oldest first. A zip stands for its members."""


@dataclass(frozen=True)
class Continuation:
    table: StudyTable
    is_sure: bool


def study_tables(config: Config, folder: Path) -> Iterator[StudyTable]:
    for name, source in config.sources.items():
        for join, table in [(None, source), *enumerate(source.join)]:
            found = files_of(table.path, folder, "")[0]
            files = dict.fromkeys(file.label.removesuffix(f"/{file.member}") for file in found)
            if files or join is None:
                yield StudyTable(name, join, table.path, list(files))


def continuations(
    labels: Collection[str], tables: Sequence[StudyTable], folder: Path
) -> dict[str, Continuation]:
    """Return the table that each file most resembles, by its headers and then by its name."""
    # Tables that are sheets of one workbook, or members of one zip, go on together.
    by_newest = {table.files[-1]: table for table in reversed(tables) if table.files and labels}
    known = {newest: _headers(newest, folder) for newest in by_newest}
    found = {}
    for label in labels:
        own = _headers(label, folder)
        shares = {name: len(own & some) / max(len(own | some), 1) for name, some in known.items()}
        alike = [name for name in known if shares[name] >= _SAME_TABLE]
        nearness = {name: _nearness(label, name) for name in alike}
        best, *others = sorted(alike, key=lambda name: -nearness[name]) or [
            max(shares, key=shares.__getitem__, default="")
        ]
        if shares.get(best, 0) >= _MAY_BE_SAME:
            is_clear = all(nearness[best] - nearness[other] >= _NEARER_NAME for other in others)
            found[label] = Continuation(by_newest[best], bool(alike) and is_clear)
    return found


def _headers(label: str, folder: Path) -> set[str]:
    """Return the headers of all of a file's tables. One that cannot be read has none."""
    with suppress(InputError):
        tables = survey(contents(InputFile(label, folder / label)), folder)[0]
        return {plain_header(header) for table in tables for header in table.columns}
    return set()


def _nearness(label: str, other: str) -> float:
    ours, theirs = (undated(PurePosixPath(name).stem, lone_months=True) for name in (label, other))
    return difflib.SequenceMatcher(None, ours.lower(), theirs.lower()).ratio()


def patterns_with(table: StudyTable, label: str, own: Collection[str], folder: Path) -> list[str]:
    """Return a table's patterns, with one that reads a further file and those of later months.

    `own` are the other files that the table is being given. The pattern finds no file beside these.
    """
    (pattern,) = lasting_patterns([label])
    if not set(matches(pattern, folder)) <= {label, *own, *table.files}:
        pattern = label
    into_zip = _INTO_ZIP.fullmatch(table.patterns[-1])
    member = into_zip[2] if into_zip and label.lower().endswith(".zip") else ""
    return list(dict.fromkeys([*table.patterns, pattern + member]))


def patterns_without(table: StudyTable, label: str, folder: Path) -> list[str]:
    """Return a table's patterns, with any that finds a file replaced by its other files."""
    kept = []
    for pattern in table.patterns:
        into_zip = _INTO_ZIP.fullmatch(pattern)
        on_disk, member = into_zip.groups() if into_zip else (pattern, "")
        found = matches(on_disk, folder)
        kept += [name + member for name in found if name != label] if label in found else [pattern]
    return list(dict.fromkeys(kept))
