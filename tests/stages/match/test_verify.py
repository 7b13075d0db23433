"""A run checks its own links, and drops the cause of a fault or gives no estimate."""

import hashlib

import numpy as np
import pytest

from caplink.stages.match import link_warnings
from caplink.stages.match.compare import EXACT
from caplink.stages.match.fellegi_sunter import match_weights as weights
from caplink.stages.match.fellegi_sunter.u_probabilities import UProbabilities
from tests.helpers import by_source, outcome_of
from tests.site_faults import FAULTS
from tests.stages.match import hard_studies
from tests.stages.match.linking import by_person, linked, matched, national_ids, planted, study


def _estimate(records, settings=None):
    return outcome_of(by_source(records), {"estimate.strata": []} | (settings or {})).estimate


def _codes(linkage):
    return {check.code for check in (*linkage.checks, *link_warnings(linkage))}


def test_a_sound_study_passes():
    assert not _codes(linked(study()).linkage)


@pytest.mark.guards("faults in bulk")
def test_a_column_that_misleads_the_model_is_dropped(monkeypatch):
    right = UProbabilities.log_u

    def overrated(chance, pairs):
        log_u = right(chance, pairs)
        if "extra:house" in log_u:
            log_u["extra:house"] -= 25 * (pairs.levels["extra:house"] == EXACT)
        return log_u

    monkeypatch.setattr(UProbabilities, "log_u", overrated)
    monkeypatch.setattr(weights, "PERSONAL", (*weights.PERSONAL, "extra:house"))
    monkeypatch.setattr("caplink.stages.match.probabilistic.measure_dependence", lambda *_: {})
    records = study(1000)
    found = linked(
        records.assign(house=records["person"] // 4), {"matching.extra": {"house": "category"}}
    )
    assert "column_misled_matching" in found.codes
    assert found.score == linked(records).score


def test_a_source_whose_column_is_out_of_step_gives_no_estimate_or_the_right_one():
    records = study()
    right = _estimate(records).n
    own = records["source"] == "clinic"
    records.loc[own, "given_name"] = np.roll(records.loc[own, "given_name"], 5)
    found = _estimate(records[records["source"] != "outreach"])
    assert found.status == "not_estimable" and "given_name" in found.reason, (found.n, right)


@pytest.mark.parametrize("fault", ["year only", "hashed"])
def test_fields_that_cannot_tell_are_not_called_no_overlap(fault):
    records = study()
    records = records[records["source"] != "outreach"].copy()
    own = records["source"] == "clinic"
    records.loc[own, "birth_date"] = records["birth_date"].str[:4]
    for name in ("given_name", "family_name"):
        hashed = records[name].map(lambda text: "h" + hashlib.sha1(text.encode()).hexdigest())
        records.loc[own, name] = hashed if fault == "hashed" else ""
    found = _estimate(records)
    assert found.status == "not_estimable"
    assert "cannot tell" in found.reason and "overlap" not in found.reason


def test_codes_of_another_make_are_not_called_no_overlap():
    frames = {
        "a": {"code": [f"AB{i:04}" for i in range(60)]},
        "b": {"code": [f"{i:04}AB" for i in range(60)]},
    }
    assert "cannot tell" in outcome_of(frames, {"matching.method": "exact"}).estimate.reason


def test_a_source_that_hardly_links_is_named():
    elsewhere = study(600, seed=9).drop(columns=["person", "record_id"]).assign(source="island")
    checks = linked(planted(study(), elsewhere.to_dict("records"))).linkage.checks
    assert [one.source for one in checks if one.code == "source_hardly_links"] == ["island"]


def test_an_implausibly_large_person_is_named():
    frames = {
        "a": {"record_id": range(460), "code": [*(f"C{i}" for i in range(400)), *["Z1"] * 60]}
    }
    checks = outcome_of(frames, {"matching.method": "exact"}).linkage.checks
    assert any(one.code == "large_persons" and "a:400" in one.message for one in checks)


@pytest.mark.guards("expected pairs")
def test_it_links_on_weak_fields_alone_with_no_sure_pair():
    assert linked(*hard_studies.weak_fields_alone()).score.f1 > 0.8


@pytest.mark.parametrize(("share", "code"), [(0.35, "missed_links_found"), (1, "links_unsound")])
def test_aliases_at_one_source_show_in_the_birth_dates(share, code):
    records = study(3000)
    aliased = (records["source"] == "detox") & (records["person"] % 100 < 100 * share)
    for name in ("given_name", "family_name"):
        others = by_person(records, np.random.default_rng(len(name)).permutation(records[name]))
        records[name] = records[name].mask(aliased, others)
    assert code in _codes(linked(records).linkage)


def _is_right_or_warned(records, encoded):
    truth = records.groupby("person")["source"].nunique().gt(1).sum()
    outcome = matched(by_source(records), encoded=encoded)
    found = outcome.intake.records["source"].groupby(outcome.linkage.person).nunique().gt(1).sum()
    checks = [*outcome.linkage.checks, *link_warnings(outcome.linkage)]
    serious = [check.source for check in checks if check.severity == "serious"]
    return found > 0.9 * truth or "outreach" in serious


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_hides_links_is_never_silent(fault):
    assert _is_right_or_warned(FAULTS[fault](study(3000)), encoded=False)


@pytest.mark.parametrize("fault", ["mistyped names", "aliases without a birth date"])
def test_nor_is_it_in_encoded_files(fault):
    assert _is_right_or_warned(FAULTS[fault](study()), encoded=True)


def test_a_source_that_opens_late_does_not_make_the_others_look_uneven():
    records = study(3000)
    records = records[records["source"] != "detox"]
    # Two years' clients are different people, and one source has only the second year.
    earlier = records["person"] % 2 == 0
    records.loc[earlier, "admitted"] = records["admitted"].str.replace("2025", "2024")
    assert not _codes(linked(records[~earlier | (records["source"] == "clinic")]).linkage)


def test_false_birth_dates_show_in_the_names_where_ids_keep_the_records_apart():
    records = study(3000)
    false = (records["source"] == "detox") & (records["person"] % 3 == 0)
    others = by_person(records, np.random.default_rng(1).permutation(records["birth_date"]))
    records["birth_date"] = records["birth_date"].mask(false, others)
    ids = national_ids(records)
    found = linked(records.assign(national_id=np.where(false, national_ids(records, 1), ids)))
    assert "missed_links_found" in _codes(found.linkage)


def test_a_household_entered_under_one_name_is_not_taken_for_one_person():
    records = study(2000)
    heads = records.groupby(records["person"] // 6)[["given_name", "family_name"]].transform(
        "first"
    )
    records["family_name"] = heads["family_name"]
    records["given_name"] = records["given_name"].mask(
        records["source"] == "clinic", heads["given_name"]
    )
    found = linked(records)
    (check,) = (check for check in found.linkage.checks if check.code == "column_misled_matching")
    assert check.source == "clinic" and "given_name" in check.message
    assert found.score.f1 > 0.9


def test_exchanged_names_are_put_down_to_the_odd_source_though_it_is_the_largest():
    records = study(600)
    largest, names = records["source"].value_counts().idxmax(), ["given_name", "family_name"]
    own = records["source"] == largest
    records.loc[own, names] = records.loc[own, names[::-1]].to_numpy()
    checks = linked(records).linkage.checks
    assert [c.source for c in checks if c.code == "name_columns_exchanged"] == [largest]
