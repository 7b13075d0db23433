"""Linkage error, uncoded clients, and one registry's repeat admissions."""

import math

import numpy as np
import pandas as pd
import pytest

import caplink
from caplink.config import Estimation
from caplink.stages.estimate import LinkageError, estimate_population
from caplink.stages.estimate.corrections.linkage_error import without_miscoding
from caplink.stages.estimate.count_table import CountTable
from tests.benchmarks.adjusted import AGE, errors, true_counts
from tests.helpers import THIN, by_source, outcome_of, paper, rows, simulated, table
from tests.other_studies import other_study

INDEPENDENT = {"estimate.model": "independent", "estimate.strata": []}
KINDS = ["one", "other", "joined", "expected"]


def test_one_missed_link_in_leshan():
    missed, none = pd.DataFrame([[2, 1, 3, 1.0]], columns=KINDS), pd.DataFrame(columns=KINDS)
    error = LinkageError(table(2, 69, 189), missed, none, 0, measured=True)
    found = estimate_population(error.counts, Estimation(), error=error)
    assert found.n == 4607
    assert found.adjusted["n"] == pytest.approx(3455, rel=0.02)
    assert found.adjusted["high"] > caplink.estimate(paper("leshan")).high
    assert found.adjusted["shares"]["linkage"] > 0.1
    assert sum(found.adjusted["shares"].values()) == pytest.approx(1)


@pytest.mark.parametrize("method", ["probabilistic", "exact"])
def test_the_adjusted_estimate_is_near_that_of_true_links(method):
    records = simulated(population=8000, noise=2.5, seed=5)
    found = outcome_of(by_source(records, THIN), INDEPENDENT | {"matching.method": method}).estimate
    true = caplink.estimate(true_counts(records), "independent").n
    assert found.n > 1.04 * true
    # Only as much is corrected as is known, so some of a large error stays.
    assert true < found.adjusted["n"] < min(1.035 * true, found.n - (found.n - true) / 3)
    assert found.adjusted["low"] < true
    assert found.adjusted["measured"]


def test_codes_alone_give_a_sensitivity_table():
    frames = {
        name: {"code": [f"C{i}" for i in range(start, start + 300)]}
        for name, start in (("a", 0), ("b", 200))
    }
    found = outcome_of(frames, {"matching.method": "exact"}).estimate
    assert not found.adjusted["measured"]
    assert any("sensitivity" in warning for warning in found.warnings)
    tenth = next(row for row in found.adjusted["sensitivity"] if row["miscoded"] == 0.1)
    assert tenth["n"] / found.adjusted["n"] == pytest.approx(0.81, abs=0.005)


def test_undoing_miscoded_records_recovers_the_table():
    generator = np.random.default_rng(0)
    seen = generator.random((300_000, 3)) < [0.3, 0.4, 0.5]
    wrong = seen & (generator.random(seen.shape) < 0.1)
    true, spoilt = (np.bincount(one @ [4, 2, 1]).astype(float) for one in (seen, seen & ~wrong))
    spoilt[[4, 2, 1]] += wrong.sum(axis=0)
    spoilt[0] = 0
    assert without_miscoding(CountTable(tuple("abc"), spoilt), 0.1).counts[1:] == pytest.approx(
        true[1:], rel=0.02
    )


def test_uncoded_records_at_hand_can_stand_for_a_survey():
    frames = {
        name: {
            "record_id": range(250),
            "code": [f"C{i}" for i in range(start, start + 200)] + [""] * 50,
        }
        for name, start in (("a", 0), ("b", 100))
    }
    settings = {
        "matching.method": "exact",
        "sources.a.survey": "records",
        "sources.b.survey": "records",
    }
    found = outcome_of(frames, settings).estimate
    assert (found.observed, found.coded["imputed"]) == (300, 75)
    assert found.n == pytest.approx(251**2 / 126 - 1)


@pytest.mark.parametrize(
    ("model", "n"), [("chao", 130 + 100**2 / 50), ("zelterman", 130 / (1 - math.exp(-0.5)))]
)
def test_repeat_admissions(model, n):
    assert caplink.estimate(
        rows("times_seen,count", "1,100", "2,25", "4,5"), model
    ).n == pytest.approx(n)
    visits = [(i, month) for i in range(130) for month in range(1, 2 + (i >= 100) + 2 * (i >= 125))]
    # A second admission on the next day is a transfer.
    lines = [f"P{i},2025-0{month}-0{day}" for i, month in visits for day in (1, 2)]
    found = outcome_of(
        {"a": rows("code,admitted", *lines)}, {"matching.method": "exact", "estimate.model": model}
    )
    assert found.estimate.n == pytest.approx(n)


def _adjusted(missed, false, counts=(300, 900, 900), is_rough=False):
    kinds = [pd.DataFrame([[2, 1, 3, number]], columns=KINDS) for number in (missed, false)]
    error = LinkageError(table(*counts), *kinds, 0, measured=True, is_rough=is_rough)
    return estimate_population(error.counts, Estimation(), error=error)


def test_errors_that_nearly_cancel_widen_the_interval_and_leave_the_number():
    found = _adjusted(20, 26)
    assert found.adjusted["n"] == pytest.approx(found.n)
    assert found.adjusted["high"] - found.adjusted["low"] > 1.1 * (found.high - found.low)


def test_without_birth_dates_the_interval_allows_for_three_times_the_missed_links():
    counts = (3000, 9000, 9000)
    rough, plain = (_adjusted(200, 200, counts, is_rough).adjusted for is_rough in (True, False))
    assert rough["low"] < _adjusted(600, 200, counts).adjusted["n"]
    assert rough["low"] < 0.95 * plain["low"]
    assert (rough["n"], rough["high"]) == (plain["n"], plain["high"])


def test_heavy_linkage_error_warns_and_then_gives_no_estimate():
    assert "heavy_linkage_error" in {check.code for check in _adjusted(60, 30).checks}
    assert "cannot tell" in _adjusted(150, 100).reason


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "within"), [(THIN, 0.02), (AGE, 0.04)], ids=["thin", "age"])
def test_on_studies_of_another_make_it_is_near_that_of_true_links(fields, within):
    studies = (other_study(4000, seed, errors=0.08) for seed in range(3))
    found = [errors("", one[["source", "person", "record_id", *fields]])[1] for one in studies]
    assert abs(np.mean(found)) < within
