"""Give a record that has no id one that is made from its content."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, group_ids, rank_within
from caplink.common.fields import (
    BIRTH_PARTS,
    CODES,
    NAMES,
    SITE_ELIGIBLE,
    extra_column,
    list_column,
)
from caplink.common.keys import StudyKey
from caplink.common.tokens import PREFIX

# Ids made from content rest on these alone, so that a field added later changes no id.
_CONTENT = (
    *(*NAMES, *CODES, *BIRTH_PARTS, "age", "sex", "postcode", "address"),
    *("admitted", "discharged", SITE_ELIGIBLE),
)
_CONTENT_PREFIXES = (extra_column(""), list_column(""), PREFIX)
_DIGITS = 20
_MADE_UP = f"r[0-9a-f]{{{_DIGITS}}}"


def content_columns(records: pd.DataFrame) -> list[str]:
    """Return the columns in which two rows must be equal to be copies of each other."""
    return sorted(
        name for name in records if name in _CONTENT or name.startswith(_CONTENT_PREFIXES)
    )


def is_made_from_content(ids: pd.Series) -> Flags:
    """True where an id is of the kind that `with_ids` makes, here or at a site that encodes."""
    return ids.str.fullmatch(_MADE_UP).to_numpy(bool, na_value=False)


def is_made_up(record_id: str) -> bool:
    """`is_made_from_content` for one id."""
    return re.fullmatch(_MADE_UP, record_id) is not None


def with_ids(records: pd.DataFrame, key: StudyKey) -> pd.DataFrame:
    """Fill each blank `record_id` with a keyed digest of the row. A plain hash could be guessed."""
    ids = records["record_id"]
    lacking = (ids.fillna("") == "").to_numpy(dtype=bool)
    if not lacking.any():
        return records
    rows = records[lacking]
    # Blank fields are left out, so that mapping a further column elsewhere changes no id here.
    texts = [_labelled(name, rows[name]) for name in ("source", *content_columns(records))]
    joined = pc.binary_join_element_wise(*texts, "", null_handling="replace")
    # Rows that name nobody may be different people, however alike they are.
    named = rows[[name for name in (*NAMES, *CODES) if name in rows]].notna().any(axis=1).to_numpy()
    content = np.asarray(joined.dictionary_encode().indices)
    # Rows of equal content may still differ in being open, and their order must not matter.
    order = np.argsort(rows["open_stay"].to_numpy(bool), kind="stable")
    copy = np.zeros(len(rows), dtype=np.int64)
    copy[order] = rank_within(group_ids(rows["delivery"].to_numpy(), content)[order])
    copy[named] = 0
    if "name_suffix" in rows and rows["name_suffix"].notna().any():
        # Senior and Junior, or twins A and B, may differ in nothing else.
        suffix = pd.Series(pd.factorize(rows["name_suffix"], sort=True)[0])
        place = suffix.where(suffix >= 0).groupby(content).rank(method="dense")
        copy = np.where(named, place.fillna(1).to_numpy(int) - 1, copy)
    messages = (f"{text}{n}" for text, n in zip(joined.to_pylist(), copy, strict=True))
    filled = ids.to_numpy(dtype=object, copy=True)
    filled[lacking] = [f"r{digest[:_DIGITS]}" for digest in key.digests("record-id", messages)]
    return records.assign(record_id=pd.Series(filled, records.index, ids.dtype))


def _labelled(name: str, column: pd.Series) -> pa.Array:
    """Return each cell as 'name=value' and a separator, or null where it is blank."""
    index, distinct = pd.factorize(column)
    blank = 0 if name in BIRTH_PARTS else None
    labels = [None if value == blank else f"{name}={value}\x1f" for value in distinct.tolist()]
    return pa.array(labels, pa.string()).take(pa.array(index, mask=index < 0))
