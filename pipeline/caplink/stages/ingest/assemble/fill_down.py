"""Give every row its client's details, where an export writes them only once."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints
from caplink.common.fields import BIRTH_PARTS, TEXT
from caplink.config.tables import SPLIT_DATES, TICKED_SEXES
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.assemble.assembly import Assembly
from caplink.stages.ingest.clean.values import clean_client_id
from caplink.stages.ingest.formats.cells import Cells, lengths
from caplink.stages.ingest.tables.contact_columns import is_contact, stay_fields

Located = Mapping[str, int]

_NAMES = ("given_name", "family_name", "full_name", "initials")
_BIRTH = ("birth_date", *BIRTH_PARTS)
# A row has its client's details if it has the first of these that the file has at all.
_DETAILS = (_NAMES, ("national_id", "code"), _BIRTH)
_PERSONAL = {*TEXT, *_NAMES, *_BIRTH, *TICKED_SEXES, "second_family_name", "died"}
_ADMISSION = ("admitted", "admitted_else", *SPLIT_DATES["admitted"])
_OF_ONE_STAY = {"record_id", *_ADMISSION, "discharged", *SPLIT_DATES["discharged"]}
# With fewer rows to fill than this, a row without a date is a slip, not a form of its own.
_LEAST_FILLED = 0.1


def _any_filled(cells: Cells, located: Located, fields: Iterable[str]) -> Flags:
    filled = np.zeros(len(cells.rows), dtype=bool)
    for field in set(fields) & set(located):
        filled |= lengths(cells.columns[located[field]]) > 0
    return filled


def _lacks_details(cells: Cells, located: Located) -> Flags:
    """True for each row that has none of the details by which the file knows people."""
    fields = next((group for group in _DETAILS if set(group) & set(located)), None)
    return ~_any_filled(cells, located, fields) if fields else np.zeros(len(cells.rows), dtype=bool)


def clients_to_fill(cells: Cells, located: Located) -> set[str]:
    """The client ids, as written, that have a row without details."""
    if "client_id" not in located:
        return set()
    ids = cells.columns[located["client_id"]].filter(_lacks_details(cells, located))
    return set(filter(clean_client_id, ids.unique().to_pylist()))


def rows_of(clients: set[str], cells: Cells, located: Located) -> Flags:
    """True for each row that belongs to one of the clients."""
    wanted = pa.array(list(clients), pa.string())
    return np.asarray(pc.is_in(cells.columns[located["client_id"]], wanted))


def fill_down(table: Assembly, located: Located, from_above: bool) -> None:
    """Fill rows that lack a client's details from that client's other rows.

    If `from_above`, a row with no id or details at all takes those of the row above.
    """
    cells = table.cells
    bare = _lacks_details(cells, located)
    dating = {*_ADMISSION, *filter(is_contact, located)}
    dated = _any_filled(cells, located, dating) | dating.isdisjoint(located)
    filled = np.zeros(len(bare), dtype=bool)
    if from_above:
        lone = ~_any_filled(
            cells, located, ["client_id", *(name for group in _DETAILS for name in group)]
        )
        above = _nearest(~lone, np.zeros(len(lone), dtype=int), or_below=False)
        filled |= _copy(table, located, np.where(lone & dated, above, -1))
    if clients := clients_to_fill(table.cells, located):
        filled |= _fill_by_client(table, located, clients, dated)
    if filled.any() and filled[dated].sum() >= _LEAST_FILLED * dated.sum():
        before = _clients(table.cells, located)
        table.exclude({found.DETAILS_ONLY: ~dated & _is_other_form(cells, bare, dated)})
        table.notes.clients_without_row += before - _clients(table.cells, located)


def _clients(cells: Cells, located: Located) -> int:
    if "client_id" not in located:
        return 0
    return sum(map(bool, cells.columns[located["client_id"]].unique().to_pylist()))


def _fill_by_client(table: Assembly, located: Located, clients: set[str], dated: Flags) -> Flags:
    cells = table.cells
    theirs, bare = rows_of(clients, cells, located), _lacks_details(cells, located)
    client = np.asarray(cells.columns[located["client_id"]].dictionary_encode().indices)
    donor = np.where(theirs & bare, _nearest(~bare, client, or_below=True), -1)
    filled = _copy(table, located, donor)
    # A client's birth date or sex may stand on a further form of its own.
    for position in {located[field] for field in _PERSONAL & set(located)}:
        on_a_form = theirs & bare & ~dated & (lengths(cells.columns[position]) > 0)
        if on_a_form.any():
            _copy_column(table, position, _nearest(on_a_form, client, or_below=True))
    return filled


def _nearest(donors: Flags, group: Ints, or_below: bool) -> Ints:
    """For each row, the last donor of its group so far, or else the next. -1 if there is none."""
    positions = pd.Series(np.where(donors, np.arange(len(donors)), np.nan)).groupby(group)
    nearest = positions.ffill().fillna(positions.bfill()) if or_below else positions.ffill()
    return nearest.fillna(-1).to_numpy(np.int64)


def _copy(table: Assembly, located: Located, donor: Ints) -> Flags:
    """Fill the person's fields, and any other column that none of these rows has a value in."""
    takers = donor >= 0
    personal = {located[field] for field in _PERSONAL & set(located)}
    own = {located[field] for field in [*_OF_ONE_STAY & set(located), *stay_fields(located)]}
    for position, column in enumerate(table.cells.columns if takers.any() else ()):
        if position in personal or not (position in own or lengths(column)[takers].any()):
            _copy_column(table, position, donor)
    return takers


def _copy_column(table: Assembly, position: int, donor: Ints) -> None:
    column = table.cells.columns[position]
    takes = (donor >= 0) & (lengths(column) == 0)
    table.put(position, column.take(np.where(takes, donor, np.arange(len(donor)))))


def _is_other_form(cells: Cells, bare: Flags, dated: Flags) -> Flags:
    """The rows that are not meant to have a date, as opposed to admissions that lack theirs."""
    details_stand_apart = (~bare & ~dated).sum() > (~bare & dated).sum()
    other = ~bare & details_stand_apart
    for column in cells.columns:
        if not (filled := lengths(column) > 0)[dated].any():
            other |= filled
    return other
