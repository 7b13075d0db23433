"""Ids, decisions and erasures hold where one row gives several records."""

import pytest

from tests.sites import all_that_the_key_opens, person_ids

pytestmark = pytest.mark.slow
CONTACTS = {"sources.a.contacts": "visit_*"}


@pytest.fixture
def wide(sites):
    sites.a = sites.a[:5].assign(visit_2=["2025-03-20", "", "2025-02-01", "", ""], visit_3="")
    return sites


def test_a_decision_stays_with_its_contact_when_the_row_gains_another(wide):
    before = person_ids(wide.deliver(CONTACTS))
    assert before["a:1"] == before["a:1@visit2"] == before["b:2"]
    assert wide.call("decide", "a:3@visit2", "b:3", "same").status == 0
    wide.a.loc[2, "visit_3"] = "2025-01-20"
    after = person_ids(wide.deliver(CONTACTS))
    assert after["a:3"] == after["a:3@visit2"] == after["a:3@visit3"] == after["b:3"]
    assert after["a:1@visit2"] == before["a:1@visit2"]
    assert wide.call("rerun", "2", "--json").json["same"]


def test_an_erased_persons_row_stays_out_whatever_dates_it_gains(wide):
    wide.deliver(CONTACTS)
    assert wide.call("erase", "a:1@visit2").status == 0
    assert "quarles" not in all_that_the_key_opens(wide.path)
    wide.a.loc[0, "visit_3"] = "2025-03-29"
    run = wide.deliver(CONTACTS)
    assert not {"a:1", "a:1@visit2", "a:1@visit3"} & set(person_ids(run))
    assert "quarles" not in all_that_the_key_opens(wide.path)
    counts = run.summary["records"]
    assert counts["read"] == counts["used"] + counts["excluded"] + counts["rejected"]


def test_each_contact_is_explained_with_its_own_date(wide):
    wide.deliver(CONTACTS)
    said = wide.call("explain", "a:1@visit2", "b:2", "--show-values")
    assert said.status == 0
    assert "2025-03-20" in said.out
