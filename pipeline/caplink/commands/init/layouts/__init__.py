"""The systems that `init` knows. Each is a TOML file here, and adding one needs no code."""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)
import fnmatch
import functools
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

from caplink.commands.init.tables.content import Column
from caplink.config import Condition
from caplink.config.base import Section, Texts
from caplink.config.tables import ByOwnName, Columns
from caplink.stages.ingest.tables.headers import plain_header


class Signature(Section):
    has: list[Texts]
    """Headers that the table has. An inner list means any of them."""
    lacks: list[str] = []
    cells: dict[str, str] = {}
    """What its first row holds, by header."""

    def fits_headers(self, headers: Iterable[str]) -> bool:
        present = set(map(plain_header, headers))
        if present.intersection(map(plain_header, self.lacks)):
            return False
        return all(present.intersection(map(plain_header, some)) for some in self.has)

    def fits(self, columns: Mapping[str, Column]) -> bool:
        return self.fits_headers(columns) and all(
            header in columns and columns[header].filled[:1] == [cell]
            for header, cell in self.cells.items()
        )


class JoinedTable(Signature):
    on: ByOwnName
    people: bool = False
    """It names the persons, so the admissions are of no use without it."""
    where: list[Condition] = []
    diagnoses: list[str] = []
    """Its columns on which a case definition can be built."""


class Layout(Section):
    title: str
    name: str | None = None
    """The source's name, if the table's own says little."""
    doubt: str | None = None
    admissions: Signature
    join: list[JoinedTable] = []
    others: list[Signature] = []
    """The system's further tables, which are left out."""
    columns: Columns = {}
    """Of a list, the first header that the tables have. Without any, headers are recognised."""
    first_column: str | None = None
    """The field that the first column holds, whatever its header."""
    bookkeeping: list[str] = []
    """Patterns of headers that hold no field."""
    diagnoses: list[str] = []
    where: list[Condition] = []
    settings: dict[str, Any] = {}
    """Answers for settings that the files may call for, such as `sex_codes`."""
    doubts: dict[str, str] = {}
    """About those answers."""


@functools.cache
def known() -> list[Layout]:
    pages = sorted(files(__name__).iterdir(), key=lambda page: page.name)
    texts = (page.read_text(encoding="utf-8") for page in pages if page.name.endswith(".toml"))
    return [Layout.model_validate(tomllib.loads(text)) for text in texts]


def is_known(headers: list[str]) -> bool:
    tables = (
        signature
        for layout in known()
        for signature in (layout.admissions, *layout.join, *layout.others)
    )
    return any(table.fits_headers(headers) for table in tables)


def own_columns(columns: list[Column]) -> list[Column]:
    """Return the columns without those that the system adds, such as REDCap's timestamps."""
    headers = [column.header for column in columns]
    fitting = [layout for layout in known() if layout.admissions.fits_headers(headers)]
    patterns = [pattern for layout in fitting for pattern in layout.bookkeeping]
    return [
        column
        for column in columns[any(layout.first_column for layout in fitting) :]
        if not any(fnmatch.fnmatchcase(column.header, pattern) for pattern in patterns)
    ]
