"""At a site: the tokens by which a code is found in spite of a slip in one of its parts."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.common.arrays import Ints, distinct_beside, first_of_each, group_ids
from caplink.common.categories import take
from caplink.common.keys import StudyKey
from caplink.common.tokens import (
    CODE_CHANCE,
    CODE_FIELDS,
    MOST_IDENTITIES,
    TOKEN_DIGITS,
    code_token_header,
)
from caplink.config import Identifier
from caplink.stages.identify import readings as read
from caplink.stages.identify.recipes import ANY, characters_of, positions_of
from caplink.stages.identify.schemes import scheme_text


def code_tokens(
    records: pd.DataFrame, settings: Identifier, key: StudyKey
) -> tuple[dict[str, pa.Array], dict[str, list[int]]]:
    """Return by header the tokens of each record's identifier without one field, in hexadecimal.

    Like every token, each joins two fields other than sex, and is dropped if too many share it.
    Also returns, for each field, how many pairs of identifiers differ in it and how many agree.
    """
    positions = positions_of(scheme_text(settings))
    if positions is None:
        return {}, {}
    characters = characters_of(records, read.as_read(positions), settings)
    characters[records["code"].notna().to_numpy()] = 0
    owners, agreed = read.agreed_characters(read.read_codes(records["code"], positions, settings))
    characters[owners] = agreed
    tokens, whole = {}, group_ids(*characters.T)
    for field in (field for field in CODE_FIELDS if any(p.field == field for p in positions)):
        places = [i for i, part in enumerate(positions) if part != ANY and part.field != field]
        if len({positions[place].field for place in places} - {"sex"}) < 2:
            continue
        rest = characters[:, places]
        value = group_ids(*rest.T)
        kept = rest.all(axis=1) & (distinct_beside(value, whole) <= MOST_IDENTITIES)
        if kept.any():
            header = code_token_header(field)
            texts = [row.tobytes().hex() for row in rest[first_of_each(value)]]
            digests = [digest[:TOKEN_DIGITS] for digest in key.digests(f"token/{header}", texts)]
            tokens[header] = take(pa.array(digests), np.where(kept, value, -1))
    complete = characters[:, [part != ANY for part in positions]].all(axis=1)
    distinct = characters[complete][np.unique(whole[complete], return_index=True)[1]]
    return tokens, _chance(distinct, [part.field for part in positions])


def _chance(characters: Ints, fields: list[str]) -> dict[str, list[int]]:
    """Count the pairs that differ and agree in each field; for sex, among equal given names."""

    def agreeing(*wanted: str) -> int:
        columns = characters[:, [field in wanted for field in fields]].T
        sizes = np.bincount(group_ids(np.zeros(len(characters), dtype=np.int8), *columns))
        return int(sizes @ (sizes - 1)) // 2

    counts = {}
    for field in dict.fromkeys(field for field in fields if field != ANY.field):
        among = ("given_name",) if field == "sex" else ()
        both = agreeing(field, *among)
        counts[CODE_CHANCE + field] = [agreeing(*among) - both, both]
    return counts


def code_details(
    records: pd.DataFrame, settings: Identifier, end: date | None
) -> pd.DataFrame | None:
    """Return the sex and birth that the scheme reads from the codes of records with no name."""
    positions = positions_of(scheme_text(settings))
    nameless = records[["given_name", "family_name"]].isna().all(axis=1)
    if positions is None or not records["code"][nameless].notna().any():
        return None
    readings = read.read_codes(records["code"].where(nameless), positions, settings)
    return read.details_of(readings, read.as_read(positions), end)
