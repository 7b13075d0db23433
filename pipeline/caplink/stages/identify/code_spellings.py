"""Set a source's codes beside those that the other records' details would give under its recipe."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from nicknames import NickNamer

from caplink.common.arrays import Flags, Ints, group_ids, spread
from caplink.common.categories import categorical, codes
from caplink.common.coded_sources import NICKNAME, SWAPPED, CodedSource, Spellings
from caplink.common.fields import BIRTH_PARTS
from caplink.config import Identifier, Part
from caplink.stages.identify import readings as read
from caplink.stages.identify.recipes import Positions, characters_of, positions_of, with_birth_years

_OWN_DETAILS = positions_of("+".join(("sex", *BIRTH_PARTS))) or ()


@dataclass(frozen=True)
class ReadSource:
    """A source whose recipe is known. Its own columns count as further parts of its codes."""

    name: str
    recipe: str
    positions: Positions
    code: Ints
    """As in `CodedSource`."""
    readings: Spellings


def read_source(
    records: pd.DataFrame, name: str, recipe: str, rows: Flags, settings: Identifier
) -> ReadSource:
    """Read the codes of these rows of a source."""
    positions, own = positions_of(recipe) or (), records[rows]
    readings = read.read_codes(own["code"], positions, settings)
    positions = read.as_read(positions)
    further = [part for part in _OWN_DETAILS if part not in positions]
    columns = characters_of(own, further, settings)
    filled = np.flatnonzero(columns.any(axis=0))
    readings = replace(
        readings,
        owner=np.flatnonzero(rows)[readings.owner],
        characters=np.hstack([readings.characters, columns[readings.owner][:, filled]]),
    )
    code = np.full(len(records), -1)
    code[rows] = group_ids(codes(own["code"]), *columns.T)
    code[~np.isin(np.arange(len(records)), readings.owner)] = -1
    return ReadSource(name, recipe, (*positions, *(further[i] for i in filled)), code, readings)


def coded_source(
    records: pd.DataFrame,
    source: ReadSource,
    named: Flags,
    earlier: Sequence[ReadSource],
    settings: Identifier,
) -> CodedSource:
    """Spell a source's code for the `named` records, and for the `earlier` coded sources."""
    positions = source.positions
    # Where the source has names too, the codes that it wrote beside them count as well.
    beside = named & (records["source"] == source.name).to_numpy()
    coded = [read_source(records, source.name, source.recipe, beside, settings), *earlier]
    spellings = [
        *_spelled(with_birth_years(records[named]), np.flatnonzero(named), positions, settings),
        *(read.under_recipe(other.readings, other.positions, positions) for other in coded),
    ]
    return CodedSource(
        source.name,
        source.recipe,
        tuple(part.field for part in positions),
        source.code,
        read.with_swaps(_without_new_year(source.readings, positions), positions),
        _without_new_year(Spellings.joined(spellings), positions),
    )


def _spelled(
    named: pd.DataFrame, owner: Ints, positions: Positions, settings: Identifier
) -> Iterator[Spellings]:
    """Yield the codes that records give: as written, with names swapped, and under nicknames."""
    written = Spellings.written(owner, characters_of(named, positions, settings))
    yield written
    fields = [part.field for part in positions]
    # A code that takes the same of both names is itself read both ways.
    if "family_name" in fields and not read.swapped_order(positions, "given_name", "family_name"):
        swapped = named.assign(given_name=named["family_name"], family_name=named["given_name"])
        yield replace(written, characters=characters_of(swapped, positions, settings)).as_variant(
            SWAPPED
        )
    if places := [place for place, field in enumerate(fields) if field == "given_name"]:
        parts = [positions[place] for place in places]
        yield _under_nicknames(written, named["given_name"], places, parts, settings)


def _under_nicknames(
    written: Spellings,
    given: pd.Series,
    places: list[int],
    parts: Sequence[Part],
    settings: Identifier,
) -> Spellings:
    """Return the other codes that records would have under the other forms of their given names."""
    forms = [_other_forms(name.partition(" ")[0]) for name in given.cat.categories]
    counts = np.array([*map(len, forms), 0])
    texts = [form for own in forms for form in own]
    frame = pd.DataFrame({"given_name": categorical(np.arange(len(texts)), texts)})
    row, offset = spread(counts[codes(given)])
    letters = characters_of(frame, parts, settings)[
        (np.cumsum(counts) - counts)[codes(given)[row]] + offset
    ]
    differs = (letters != written.characters[row][:, places]).any(axis=1)
    other = written.take(row[differs])
    other.characters[:, places] = letters[differs]
    share = 1 / np.bincount(row[differs])[row[differs]]
    return replace(other, share=share).as_variant(NICKNAME)


@functools.cache
def _namer() -> NickNamer:
    return NickNamer()


def _other_forms(name: str) -> list[str]:
    """Return a name's nicknames, and the names that it is short for."""
    return sorted(_namer().nicknames_of(name) | _namer().canonicals_of(name))


def _without_new_year(spellings: Spellings, positions: Positions) -> Spellings:
    """Blank a birthday of 1 January, which mostly stands for one that was not known."""
    places = [i for i, part in enumerate(positions) if part.field in BIRTH_PARTS[1:]]
    first = [ord("01"[positions[place].start]) for place in places]
    if len(places) < 4:
        return spellings
    characters = spellings.characters.copy()
    characters[np.ix_((characters[:, places] == first).all(axis=1), places)] = 0
    return replace(spellings, characters=characters)
