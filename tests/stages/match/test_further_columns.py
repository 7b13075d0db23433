"""A further column never does harm, and a good one helps."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.benchmarks.ablation import headline_of
from tests.benchmarks.mechanisms import switched_off
from tests.helpers import THIN
from tests.stages.match import hard_studies
from tests.stages.match.further_columns import AGE, BASES, CHANGES, with_columns
from tests.stages.match.linking import by_person, linked, national_ids, planted, study


def _numbers(records, generator, size):
    return generator.integers(size, size=len(records)).astype(str)


def _born(records):
    return records["birth_date"] if "birth_date" in records else records["age"]


COLUMNS = {
    "noise of few values": lambda r, g: _numbers(r, g, 3),
    "noise of many values": lambda r, g: _numbers(r, g, 500),
    "row number": lambda r, g: np.arange(len(r)).astype(str),
    "constant": lambda r, g: "north",
    "mostly one value": lambda r, g: np.where(g.random(len(r)) < 0.97, "no", "yes"),
    "source": lambda r, g: r["source"],
    "month of admission": lambda r, g: r["admitted"].str[:7],
    "copy of the given name": lambda r, g: r["given_name"],
    "copy of the family name": lambda r, g: r["family_name"],
    "copy of the birth": lambda r, g: _born(r),
    "birth year": lambda r, g: _born(r).str[:4],
    "decade": lambda r, g: _born(r).str[:3],
    "birthday": lambda r, g: _born(r).str[-5:],
    "title": lambda r, g: r["sex"].map({"F": "Madam", "M": "Sir"}),
    "initials": lambda r, g: r["given_name"].str[0] + r["family_name"].str[0],
    "whole name": lambda r, g: r["given_name"] + " " + r["family_name"],
    "code": lambda r, g: r["family_name"].str[:3] + r["given_name"].str[:2] + _born(r),
    "masked id": lambda r, g: ["XXX-XX-" + one[-4:] for one in national_ids(r)],
    "last digits": lambda r, g: [one[-4:] for one in national_ids(r)],
    "short id": lambda r, g: [one[-2:] for one in national_ids(r)],
    "prefixed id": lambda r, g: ["CLIENT-2025-" + one[-5:] for one in national_ids(r)],
    "consecutive id": lambda r, g: by_person(r, (70_000_000 + np.arange(len(r))).astype(str)),
    "recycled id": lambda r, g: by_person(r, (1000 + np.arange(len(r)) % 300).astype(str)),
    "each site's own number": lambda r, g: r.groupby("source")["person"].rank("dense").astype(int),
}
PLACES = ("category", "text", "national_id", "client_id", "postcode")


@functools.cache
def _without(fields, seed):
    return linked(study(fields=fields, seed=seed)).score.f1


def loss(kind, place, fields, seed):
    records = study(fields=fields, seed=seed)
    name = "further" if place in ("category", "text") else place
    records[name] = COLUMNS[kind](records, np.random.default_rng(seed))
    found = linked(records, {"matching.extra": {name: place}} if name == "further" else {})
    assert not found.linkage.refusal
    return _without(fields, seed) - found.score.f1


@pytest.mark.slow
@settings(max_examples=25)
@given(st.sampled_from(sorted(COLUMNS)), st.sampled_from(PLACES), st.integers(0, 1))
def test_any_column_in_any_place_costs_at_most_half_a_percent(kind, place, seed):
    assert loss(kind, place, tuple(THIN), seed) <= 0.005


@pytest.mark.parametrize("kind", ["birth year", "copy of the family name", "noise of many values"])
@pytest.mark.guards("column screening")
def test_the_run_says_which_column_it_left_out(kind):
    records = study(1000)
    records["further"] = COLUMNS[kind](records, np.random.default_rng(0))
    linkage = linked(records, {"matching.extra": {"further": "category"}}).linkage
    assert linkage.model["left_out"] == ["extra:further"]
    assert any(c.code == "column_not_compared" and "further" in c.message for c in linkage.checks)


@functools.cache
def _headlines_without(base, seed):
    return headline_of(BASES[base](1200, seed), {})


@pytest.mark.slow
@settings(max_examples=6)
@given(
    st.sampled_from(sorted(BASES)),
    st.sampled_from(sorted(CHANGES)),
    st.sampled_from([0.3, 0.05, 0.15, 0.6, 1]),
    st.integers(0, 1),
)
def test_columns_that_change_never_harm_the_estimate(base, change, share, seed):
    without, true = _headlines_without(base, seed)
    found = headline_of(*with_columns(BASES[base](1200, seed), change, share, seed))[0]
    assert abs(found / without - 1) <= 0.03 or abs(found - true) <= abs(without - true)


@pytest.mark.guards("columns that change together")
def test_a_move_counts_once():
    found = linked(*hard_studies.moved_among_common_names())
    assert found.score.f1 > 0.995 and not found.codes


@pytest.mark.guards("rates by pair of sources")
def test_another_id_costs_little_only_where_ids_often_differ():
    found = linked(*with_columns(study(600), "second id at one source", 0.6))
    pairs = found.linkage.pairs[found.linkage.pairs["national_id_level"] == "different"]
    at_clinic = (found.records["source"] == "clinic").to_numpy()
    across = at_clinic[pairs["left"]] != at_clinic[pairs["right"]]
    weight = pairs["national_id_weight"]
    assert weight[across].median() > -1.5 and weight[~across].max() < -3


@pytest.mark.guards("columns learn from sound pairs")
def test_pairs_with_another_family_name_teach_nothing_of_moves():
    records, extra = with_columns(study(600, errors=0), "moved at one source", 0)
    others = records.drop_duplicates("person")[:80].drop(columns="person")
    for column in ("family_name", "phone"):
        others[column] = np.roll(others[column], 1)
    model = linked(planted(records, others.to_dict("records")), extra).linkage.model
    assert model["fields"]["phone"]["m"]["alone"]["different"] < 0.15


def test_columns_that_break_sure_links_are_named_together():
    with switched_off("columns that change together"):
        checks = linked(*hard_studies.moved_among_common_names()).linkage.checks
    (warning,) = (check for check in checks if check.code == "links_rest_on_column")
    assert "address, phone" in warning.message and "higher" in warning.message


def test_a_good_column_helps():
    records = study(fields=AGE, errors=0.1)
    with_id = records.assign(card=pd.Series(national_ids(records)))
    found = linked(with_id, {"matching.extra": {"card": "text"}})
    assert found.score.f1 > 0.995 > linked(records).score.f1 + 0.01
