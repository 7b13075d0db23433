"""Keyed digests of the pieces of a record, by which it is known again under any id.

Workspaces store these, so a piece that is released must keep its name and how it is made.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Ints, first_of_each, group_ids
from caplink.common.categories import as_arrow, codes, distinct
from caplink.common.fields import CODES, SITE_ELIGIBLE, list_column
from caplink.common.keys import StudyKey
from caplink.common.tokens import token_column

IDENTITY: Mapping[str, Mapping[str, int]] = {
    "given_name": {"given": 4, "given_initial": 3},
    "family_name": {"family": 6, "family_initial": 3},
    "birth": {"birth_year": 5, "birthday": 8},
    **{code: {f"{code}_start": 3, f"{code}_end": 3} for code in CODES},
    "tokens": {"names": 16, "given_birth": 20, "family_birth": 12, "identifier": 14},
}
"""The aspects that say who a record is about. Each has pieces, so that a slip leaves some
standing, and each piece has the bits that its agreement is roughly worth."""

CONTEXT: Mapping[str, Mapping[str, int]] = {
    "sex": {"sex": 0},
    "suffix": {"suffix": 0},
    # Records with neighbouring ids often share their day.
    "admission": {"admitted": 3},
    "circumstances": {"circumstances": 0},
}
"""The aspects that can tell two records apart, but name nobody."""

TOKEN_BASIS = "token_basis"
"""Tokens can be compared only if they were made under the same key and rules."""

IDENTITY_PIECES = [piece for pieces in IDENTITY.values() for piece in pieces]
PIECES = [*IDENTITY_PIECES, *(piece for own in CONTEXT.values() for piece in own), TOKEN_BASIS]


def fingerprints(
    records: pd.DataFrame,
    key: StudyKey,
    deaths: Collection[str] = (),
    encoded: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Return `source`, `record_id` and a 32-bit digest for each of `PIECES`, 0 where blank.

    `deaths` are the sources that register deaths, and `encoded` is any encoded file's header.
    """

    def digests(column: pd.Series | Ints, piece: Callable[[Any], str] = str) -> Ints:
        index, values = pd.factorize(column)
        return _spread(index, pa.array(map(piece, values.tolist()), pa.string()), key)

    def unless_zero(number: int) -> str:
        return str(number or "")

    made: dict[str, Ints] = {piece: np.zeros(len(records), dtype=np.uint32) for piece in PIECES}
    if SITE_ELIGIBLE in records:
        for token in ("names", "given_birth", "family_birth"):
            made[token] = records[token_column(token)].to_numpy(np.int64).astype(np.uint32)
        made["identifier"] = digests(records["code"])
        basis = "{key_fingerprint} {rules_digest}".format(**encoded) if encoded else ""
        made[TOKEN_BASIS] = np.repeat(piece_digests([basis], key), len(records))
    else:
        for name in ("given", "family"):
            index, texts = codes(records[f"{name}_name"]), distinct(records[f"{name}_name"])
            made[name] = _spread(index, pc.replace_substring(texts, " ", ""), key)
            made[f"{name}_initial"] = _spread(index, pc.utf8_slice_codeunits(texts, 0, 1), key)
        for code in (code for code in CODES if records[code].notna().any()):
            made[f"{code}_start"] = digests(records[code], lambda text: text[: len(text) // 2 or 1])
            made[f"{code}_end"] = digests(records[code], lambda text: text[len(text) // 2 :])
        year, month, day = (records[f"birth_{n}"].to_numpy(int) for n in ("year", "month", "day"))
        age = records["age"].fillna(0).to_numpy(int)
        made["birth_year"] = digests(np.where(year > 0, year, age), unless_zero)
        made["birthday"] = digests(birthdays(month, day), unless_zero)
    admitted = records["admitted"]
    if deaths and "died" in records:
        dying = records["source"].isin(deaths) & records["died"].notna()
        admitted = admitted.mask(dying, records["died"])
    made["admitted"] = digests(admitted, lambda day: day.date().isoformat())
    made["sex"], made["suffix"] = digests(records["sex"]), digests(records["name_suffix"])
    nameless = ~np.any([made[piece] for piece in ("given", "family", "identifier")], axis=0)
    if nameless.any():
        made["circumstances"][nameless] = digests(_circumstances(records[nameless]))
    sources = pd.arrays.ArrowStringArray(as_arrow(records["source"]))
    ids = records["record_id"].astype("string[pyarrow]").array
    return pd.DataFrame({"source": sources, "record_id": ids} | made, copy=False)


def _spread(index: Ints, texts: pa.Array, key: StudyKey) -> Ints:
    """Return the digest of `texts[index]`, and 0 for an empty text or an index of -1."""
    encoded = pc.if_else(pc.equal(texts, ""), None, texts).dictionary_encode()
    digests = np.r_[piece_digests(encoded.dictionary.to_pylist(), key), np.uint32(0)]
    return digests[np.r_[np.asarray(encoded.indices.fill_null(-1)), -1]][index]


def piece_digests(texts: Iterable[str], key: StudyKey) -> Ints:
    """Return each text's 32-bit digest, as fingerprints have it."""
    return np.frombuffer(key.short_digests("fingerprint-piece", texts), dtype="<u4")


def birthdays(month: Ints, day: Ints) -> Ints:
    """Return a number for a day and month in either order, so a mended date_order moves none."""
    return np.maximum(month, day) * 100 + np.minimum(month, day)


def _circumstances(records: pd.DataFrame) -> pd.Series:
    """Return the address and answers as text: all that tells nameless records apart."""
    answers = sorted(name for name in records if name.startswith(list_column("")))
    cells = records[["postcode", "address", *answers]]
    alike = group_ids(*(pd.factorize(cells[name])[0] for name in cells))
    texts = [
        "".join(f"{name}={cell}\x1f" for name, cell in row.items() if pd.notna(cell))
        for row in cells.iloc[first_of_each(alike)].to_dict("records")
    ]
    return pd.Series(np.array(texts, dtype=object)[alike])


def blank_fingerprints(names: pd.DataFrame) -> pd.DataFrame:
    """Return fingerprints for records of which only `source` and `record_id` are known."""
    labels = names[["source", "record_id"]].astype("string[pyarrow]").reset_index(drop=True)
    blank = pd.DataFrame(np.zeros((len(labels), len(PIECES)), dtype=np.uint32), columns=PIECES)
    return pd.concat([labels, blank], axis=1)
