"""Cut records into the pieces that tokens are made of. These are in the clear: never store them."""

from collections.abc import Callable
from datetime import date

import jellyfish
import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.categories import categorical, codes, map_distinct
from caplink.common.fields import BIRTH_PARTS, TOKEN_FIELDS
from caplink.common.tokens import MIDDLE_SLOTS, SLOTS
from caplink.stages.identify.name_parts import name_letters, part_forms

NAME_PIECES: dict[str, Callable[[str], str]] = {
    "": lambda letters: letters,
    "_sound": jellyfish.soundex,
    "_start": lambda letters: letters[:3],
    "_initial": lambda letters: letters[0],
    "_end": lambda letters: letters[-3:],
}
_ID_END = 4
"""Characters, which is what a masked id usually shows."""
_MIDYEAR = 6


def make_pieces(records: pd.DataFrame, end: date | None) -> dict[str, list[pd.Series]]:
    """Return a categorical for each slot of each piece, blank where the record lacks its field."""
    pieces = {}
    for short in ("given", "family"):
        letters = map_distinct(records[f"{short}_name"], name_letters)
        # A lone letter is an initial, and says nothing of the rest.
        whole = map_distinct(letters, lambda name: name if len(name) > 1 else None)
        for suffix, cut in NAME_PIECES.items():
            pieces[short + suffix] = map_distinct(letters if suffix == "_initial" else whole, cut)
    pieces["mother"] = map_distinct(records["mother_given_name"], name_letters)
    pieces["mother_sound"] = map_distinct(pieces["mother"], jellyfish.soundex)
    pieces["address"] = map_distinct(records["address"], lambda text: text.replace(" ", ""))
    whole_fields = ("sex", "postcode", "national_id", "client_id", *TOKEN_FIELDS)
    pieces |= {field: records[field] for field in whole_fields}
    pieces["id_end"] = map_distinct(records["national_id"], _id_end)
    # A son named after his father is either.
    pieces["suffix"] = map_distinct(records["name_suffix"], lambda s: "jr" if s == "ii" else s)
    pieces |= {name: _texts(numbers) for name, numbers in _birth(records, end).items()}
    # Without the given name itself, a middle name would make it seem to differ.
    middle = records["middle_name"].mask(pieces["given"].isna())
    return {name: [piece] for name, piece in pieces.items()} | {
        "given_part": [
            *_parts(records["given_name"], SLOTS["given_part"] - MIDDLE_SLOTS, given=True),
            *_parts(middle, MIDDLE_SLOTS, given=True),
        ],
        "family_part": _parts(records["family_name"], SLOTS["family_part"], given=False),
    }


def _id_end(national_id: str) -> str | None:
    end = national_id[-_ID_END:]
    return None if len(end) < _ID_END or "XX" in end else end


def _parts(names: pd.Series, slots: int, given: bool) -> list[pd.Series]:
    by_name = [[*part_forms(name, given), *[""] * slots] for name in names.cat.categories]
    return [
        pd.Series(categorical(codes(names), [forms[i] for forms in by_name])) for i in range(slots)
    ]


def _birth(records: pd.DataFrame, end: date | None) -> dict[str, Ints]:
    year, month, day = (records[part].to_numpy(np.int64) for part in BIRTH_PARTS)
    # 1 January mostly stands for a day that was not known.
    day = np.where((month == 1) & (day == 1), 0, day)
    whole = (year > 0) & (month > 0) & (day > 0)
    on = records["admitted"].fillna(pd.Timestamp(end)).dt
    from_age = (on.year - records["age"] - (on.month <= _MIDYEAR)).fillna(0).to_numpy(np.int64)
    year = np.where(year > 0, year, from_age)
    low, high = np.minimum(month, day), np.maximum(month, day)
    return {
        "birth": (10_000 * year + 100 * month + day) * whole,
        "year": year,
        "years_a": year // 2,
        "years_b": (year + 1) // 2,
        "birthday": (100 * low + high) * (low > 0),
    }


def _texts(numbers: Ints) -> pd.Series:
    index, distinct = pd.factorize(numbers)
    return pd.Series(categorical(index, [str(number) if number else None for number in distinct]))
