"""Many visits do not make a placeholder, and a crowd under one identity still does."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caplink.common.visits import crowded_identities
from tests.helpers import codes_of
from tests.stages.match.linking import linked, study

DAYS = pd.date_range("2024-07-01", periods=520)
EDWINA = {"given_name": "Edwina", "family_name": "Quarles", "birth_date": "1975-07-30", "sex": "F"}
WAYS = {
    "probabilistic": {},
    "exact": {"settings": {"matching.method": "exact"}},
    "encoded": {"encoded": True},
    "encoded, exact": {"settings": {"matching.method": "exact"}, "encoded": True},
}


def _at_random(size, seed=0, days=DAYS):
    return days[np.random.default_rng(seed).integers(len(days), size=size)]


def _with_visits(days, **fields):
    """A small study, with one identity on these days at the clinic and once at outreach."""
    visits = pd.DataFrame({"source": "clinic", "admitted": days.astype(str)} | EDWINA | fields)
    elsewhere = visits[:1].assign(source="outreach", client_id="")
    added = pd.concat([visits, elsewhere]).assign(person=-1)
    added["record_id"] = [f"x{number}" for number in range(len(added))]
    return pd.concat([study(150), added], ignore_index=True).fillna("")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("days", "client_id"),
    [(DAYS, ""), (_at_random(520), "7")],
    ids=["daily with no client id", "at any time with a client id"],
)
def test_a_frequent_client_is_one_person_and_links_elsewhere(way, days, client_id):
    found = linked(_with_visits(days, client_id=client_id), **WAYS[way])
    own = (found.records["person"] == -1).to_numpy()
    assert found.records["found"][own].nunique() == 1
    assert found.linkage.identifiable[own].all()
    assert not {"identity_too_frequent", "large_persons"} & codes_of(found.linkage)


@pytest.mark.parametrize("way", WAYS)
def test_a_crowd_under_one_identity_links_nobody(way):
    found = linked(_with_visits(_at_random(520)), **WAYS[way])
    at_clinic = found.records.eval("person == -1 and source == 'clinic'").to_numpy()
    assert found.records["found"][at_clinic].is_unique
    assert not found.linkage.identifiable[at_clinic].any()


def _is_crowd(days, client_id=None, sex="female"):
    records = pd.DataFrame({"source": "a", "admitted": days, "client_id": client_id, "sex": sex})
    records = records.astype(dict.fromkeys(["source", "client_id", "sex"], "category"))
    return crowded_identities(np.zeros(len(records), dtype=np.int64), records, 500).all()


@pytest.mark.parametrize(
    ("days", "fields", "expected"),
    [
        (DAYS.repeat(2), {}, False),
        (pd.date_range("1965-01-01", periods=520, freq="W"), {}, False),
        (DAYS, {"client_id": np.repeat(list("1234"), 130)}, False),
        (DAYS, {"client_id": "7", "sex": np.repeat(["male", "female"], 260)}, False),
        (pd.DatetimeIndex([None] * 520), {"client_id": "7"}, False),
        (pd.DatetimeIndex([None] * 520), {}, True),
        (DAYS, {"client_id": np.arange(520).astype(str)}, True),
        (_at_random(520), {"client_id": "0", "sex": ["male", "female"] * 260}, True),
    ],
    ids=[
        "twice a day",
        "weekly for ten years",
        "enrolled four times",
        "a sex that was corrected",
        "undated with a client id",
        "undated with nothing to tell",
        "a new client each day",
        "one account for all who walk in",
    ],
)
def test_what_tells_a_person_from_a_crowd(days, fields, expected):
    assert _is_crowd(days, **fields) == expected


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(700, 1500), st.booleans())
def test_the_same_number_of_visits_is_one_persons_only_if_none_share_a_day(seed, size, weekdays):
    days = pd.date_range("2020-01-01", periods=size * 3 // 2, freq="B" if weekdays else "D")
    assert not _is_crowd(days[np.random.default_rng(seed).permutation(len(days))[:size]])
    assert _is_crowd(_at_random(size, seed, days[:size]))
