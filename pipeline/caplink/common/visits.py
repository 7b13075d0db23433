"""Tell one person's many visits from a crowd of people entered under one identity."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.tokens import token_column

# A client id is steady if it is on this share of an identity's records in its source. That leaves
# room for a few enrolments, each under a new number.
_STEADY_ID = 0.2
# Strangers arrive independently, so two fall on one day as often as a week apart. One person's
# records do so at most this share as often, even with three records a day.
_SAME_DAY = 0.75
# Fewer pairs of records than this show no rhythm.
_FEWEST_PAIRS = 10
# Records are of both sexes if each sex has this share of them.
_SEX_SHARE = 0.25
_WEEK = 7


def crowded_identities(identity: Ints, records: pd.DataFrame, most_copies: int) -> Flags:
    """Flag the records whose identity is on over `most_copies` records, and not as one person's.

    They are one person's if they come at regular visits, or have a steady client id and one sex.
    Many client ids always show a crowd. An `identity` of -1 is none.
    """
    crowded = (identity >= 0) & (np.bincount(identity + 1)[identity + 1] > most_copies)
    if not crowded.any():
        return crowded
    records, owner = records[crowded], group_ids(identity[crowded])
    at_source = group_ids(owner, codes(records["source"]))

    def share(flags: Flags) -> Floats:
        return np.bincount(owner, flags) / np.bincount(owner)

    client = _client_ids(records)
    enrolment = group_ids(at_source, client)
    is_steady = np.bincount(enrolment)[enrolment] >= _STEADY_ID * np.bincount(at_source)[at_source]
    steady_id = share((client >= 0) & is_steady) > 0.5
    many_ids = share((client >= 0) & ~is_steady) > 0.5
    women, men = (share((records["sex"] == sex).to_numpy()) for sex in ("female", "male"))
    one_sex = np.minimum(women, men) < _SEX_SHARE
    regular = _visits_regularly(owner, at_source, records["admitted"])
    is_person = (regular & ~many_ids) | (steady_id & one_sex)
    crowded[crowded] = ~is_person[owner]
    return crowded


def _client_ids(records: pd.DataFrame) -> Ints:
    """Number each record's client id, or the tokens that stand for it; -1 where it has none."""
    columns = [token_column(name) for name in ("client_id_year", "client_id_initial")]
    tokens = [records[column].to_numpy() for column in columns if column in records]
    if not np.any(tokens):
        return codes(records["client_id"])
    numbers = group_ids(*(pd.factorize(token)[0] for token in tokens))
    return np.where(np.any(tokens, axis=0), numbers, -1)


def _visits_regularly(owner: Ints, at_source: Ints, admitted: pd.Series) -> Flags:
    """For each owner, whether its records share a day far less often than strangers' would."""
    dated = np.flatnonzero(admitted.notna())
    day = admitted.to_numpy()[dated].astype("datetime64[D]").astype(np.int64)
    source_days, on_day = np.unique((at_source[dated] << 32) + day, return_counts=True)
    week_later = pd.Series(on_day, source_days).reindex(source_days + _WEEK, fill_value=0)
    day_owner = owner[first_of_each(at_source)][(source_days + 2**31) >> 32]
    same_day = np.bincount(day_owner, on_day * (on_day - 1), owner.max() + 1)
    week_apart = np.bincount(day_owner, on_day * week_later.to_numpy(), owner.max() + 1)
    return same_day + _FEWEST_PAIRS < _SAME_DAY * week_apart
