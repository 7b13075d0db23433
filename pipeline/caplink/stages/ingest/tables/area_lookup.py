"""The table that says in which area each postcode or smaller area lies."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from caplink.common.labels import Gazetteer, plain_label
from caplink.config import Config
from caplink.config.areas import AreaLookup
from caplink.errors import InputError
from caplink.stages.ingest.clean.values import clean_label
from caplink.stages.ingest.tables.columns import nearest_header, positions_of
from caplink.stages.ingest.tables.raw import Reading, read_tables

# A spreadsheet drops up to two zeros from the front of a ZIP code.
_ZIP_PLUS_4 = re.compile(r"(\d{3,5})[- ]?\d{4}")
_ZIP_DIGITS = 5
_SETTING = "ingest.area_lookup"


class AreaFinder:
    """Looks values up in a lookup's rows, whatever their case, spacing and leading zeros."""

    def __init__(self, rows: Sequence[tuple[str, str]]) -> None:
        self._areas = {lookup_key(value): area for value, area in rows}
        self._worded = Gazetteer(value for value, _ in rows if not lookup_key(value).isdigit())
        self._has_zips = any(key.isdigit() and len(key) <= _ZIP_DIGITS for key in self._areas)

    def find(self, value: str) -> str | None:
        """Return a value's area: "" if its row names none, and None if it has no row."""
        for spelling in (value, self.shortened(value), self._worded.find(value)):
            if spelling and lookup_key(spelling) in self._areas:
                return self._areas[lookup_key(spelling)]
        return None

    def shortened(self, value: str) -> str:
        """Return a ZIP+4 as its five digits, and any other value as it is."""
        found = _ZIP_PLUS_4.fullmatch(value) if self._has_zips else None
        return found[1].zfill(_ZIP_DIGITS) if found else value


def lookup_key(value: str) -> str:
    """Return the form that the spellings of a postcode or an area share."""
    return plain_label(plain_label(value).replace(" ", ""))


def with_area_lookup(config: Config, folder: Path) -> Config:
    """Return the configuration with the rows of `area_lookup`, so that a run stores them."""
    if config.ingest.area_lookup is None:
        return config
    rows = lookup_rows(config.ingest.area_lookup, folder)
    ingest = config.ingest.model_copy(update={"area_lookup_rows": rows})
    return config.model_copy(update={"ingest": ingest})


def lookup_rows(lookup: AreaLookup, folder: Path) -> list[tuple[str, str]]:
    """Return each value with its area, sorted. Raises if a value has two areas."""
    path = folder / lookup.path
    if not path.is_file():
        raise InputError(f"There is no file {path}. Correct {_SETTING}.path.")
    rows = [(number, value, area) for number, value, area in _read(path, lookup) if value]
    first: dict[str, tuple[int, str]] = {}
    for number, value, area in rows:
        earlier, its_area = first.setdefault(lookup_key(value), (number, area))
        if plain_label(its_area) != plain_label(area):
            raise InputError(
                f"{path}, row {number}, column '{lookup.from_}': row {earlier} puts the same value "
                f"in another {lookup.to}. Keep the row of the one in which most of its people live."
            )
    if not any(area for _, _, area in rows):
        raise InputError(f"{path} has no row with both {lookup.from_} and {lookup.to}. Add them.")
    return sorted({(value, area) for _, value, area in rows})


def _read(path: Path, lookup: AreaLookup) -> Iterable[tuple[int, str, str]]:
    """Return each row's number, value and area."""
    wanted = {"from": lookup.from_, "to": lookup.to}
    how = Reading(lambda row: sum(bool(positions_of(row, [name])) for name in wanted.values()))
    cells = read_tables(path, str(path), how)[0].cells
    # A note below the table may have fewer cells.
    if cells.ragged_rows and cells.ragged_rows[0] < cells.rows.max(initial=0):
        raise InputError(
            f"{path}, row {cells.ragged_rows[0]}: the row has more or fewer cells than the "
            "header. Give it every cell."
        )
    columns = []
    for setting, header in wanted.items():
        found = positions_of(cells.headers, [header])
        if len(found) != 1:
            hint = "" if found else nearest_header(header, cells.headers)
            raise InputError(
                f"{path} needs one column '{header}'. {hint}Correct {_SETTING}.{setting}."
            )
        columns.append([clean_label(cell) or "" for cell in cells.columns[found[0]].to_pylist()])
    return zip(cells.rows.tolist(), *columns, strict=True)
