"""Placeholders and default dates that no list names."""

import numpy as np
import pytest

from tests.helpers import by_source, outcome_of
from tests.stages.match.linking import linked, national_ids, planted, study

METHODS = ["probabilistic", "exact"]


def _crowd(size, born="{year}-01-01", **fields):
    return [
        {"source": ["clinic", "detox"][i % 2], "sex": "MFM"[i % 3]}
        | {"birth_date": born.format(year=1970 + i * 7 % 30)}
        | fields
        for i in range(size)
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("given", "family", "born"),
    [
        ("Asiakas", "Kieltäytyi", "{year}-01-01"),
        ("James", "Nezināms", "{year}-06-15"),
        ("", "Hakuna", "{year}-01-01"),
        ("Bez", "Podatka", "1985-05-05"),
    ],
)
@pytest.mark.guards("placeholder names")
def test_a_name_on_many_unrelated_records_links_nobody(method, given, family, born):
    crowd = _crowd(40, born, given_name=given, family_name=family)
    found = linked(planted(study(1000), crowd), {"matching.method": method})
    assert found.wrong_among_planted() == 0
    (check,) = (one for one in found.linkage.checks if one.code == "placeholder_name")
    assert "ingest.placeholder_names" in check.message and family not in check.message


def test_a_common_name_and_a_frequent_visitor_are_no_placeholders():
    smiths = _crowd(8, "{year}-03-17", given_name="James", family_name="Smith")
    visitor = {"person": -1, "given_name": "Edwina", "family_name": "Quarles", "sex": "F"}
    visits = [visitor | {"source": "clinic", "birth_date": "1975-07-30"}] * 25
    found = linked(planted(study(), [*smiths, *visits]))
    assert "placeholder_name" not in found.codes
    assert found.records["found"][found.records["person"] == -1].nunique() == 1


@pytest.mark.parametrize("field", ["national_id", "code"])
@pytest.mark.guards("placeholder codes")
def test_an_id_on_many_unrelated_records_links_nobody(field):
    records = study(1000)
    records[field] = np.where(records["person"] % 20 == 0, "481516234", national_ids(records))
    found = linked(records)
    assert found.score.f1 > 0.995
    assert any("ingest.placeholder_codes" in one.message for one in found.linkage.checks)


@pytest.mark.parametrize("day", ["-01-01", "-07-01", "-12-31"])
@pytest.mark.guards("default birth dates")
def test_a_default_day_says_only_the_year(day):
    records = study()
    vague = (records["source"] == "detox") & (records["birth_date"] != "")
    records.loc[vague, "birth_date"] = records["birth_date"].str[:4] + day
    found = linked(records)
    assert found.score.f1 > 0.98
    assert "default_birth_dates" in found.codes


def test_rows_with_no_names_do_not_move_the_estimate():
    records = study()
    settings = {"estimate.model": "independent", "estimate.strata": []}
    nameless = study(600, seed=9).assign(given_name="", family_name="")
    nameless = nameless.drop(columns=["person", "record_id"]).to_dict("records")
    before, after = (
        outcome_of(by_source(one), settings).estimate
        for one in (records, planted(records, nameless))
    )
    assert after.observed == pytest.approx(before.observed, abs=2)
    assert after.adjusted["n"] == pytest.approx(before.adjusted["n"], rel=0.006)


@pytest.mark.parametrize(
    "visits",
    [
        [{"source": "clinic", "sex": "F"}] * 9 + [{"source": "detox", "sex": "M"}] * 9,
        [{"source": "clinic", "client_id": "7", "sex": sex} for sex in "FM" * 8],
        [{"source": "clinic", "birth_date": "", "age": str(age)} for age in range(30, 36)],
    ],
    ids=["a site has the wrong sex", "a client's sex is corrected", "rough ages"],
)
def test_one_persons_slips_do_not_make_a_placeholder(visits):
    visitor = {"given_name": "Edwina", "family_name": "Quarles", "birth_date": "1975-07-30"}
    found = linked(planted(study(500), [visitor | visit for visit in visits]))
    assert "placeholder_name" not in found.codes
