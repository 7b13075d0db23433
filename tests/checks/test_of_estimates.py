"""Counts and settings that raise a code, beside the like that do not."""

import numpy as np
import pandas as pd
import pytest

from caplink.config import validate_estimation
from caplink.stages.counting.agreement import outsider_checks
from caplink.stages.estimate import LinkageError, estimate_population
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.intervals import Interval
from caplink.stages.estimate.methods import base
from tests.helpers import codes_of, configure, outcome_of, table

# Three independent lists, each of which sees half of 800 people.
SOUND = table(*[100] * 7)
TWO = table(100, 100, 100)
REPEATS = pd.DataFrame({"times_seen": [1, 2, 3, 4], "count": [370, 185, 60, 15]})


def estimated(counts, **settings):
    return codes_of(estimate_population(counts, validate_estimation(settings)))


def test_sound_counts_raise_nothing():
    assert not estimated(SOUND)
    assert estimated(TWO) == {"two_occasions"}


@pytest.mark.parametrize(
    ("code", "counts", "settings"),
    [
        ("few_overlaps", table(3, 100, 100), {}),
        ("nested_lists", table(100, 100, 0), {}),
        ("list_adds_nothing", table(50, 50, 50, 50, 0, 0, 50), {}),
        ("empty_occasion", table(0, 100, 0, 100, 0, 100, 0), {}),
        ("model_fits_badly", table(100, 300, 20, 100, 20, 100, 300), {"model": "independent"}),
        ("model_saturated", SOUND, {"model": "a*b + a*c + b*c"}),
        ("models_disagree", table(3, 6, 6, 60, 6, 60, 60), {"search": "pairs"}),
        ("interval_ignores_model_choice", SOUND, {"search": "pairs"}),
        ("lower_bound", SOUND, {"model": "chao"}),
        ("repeats_assumption", REPEATS, {}),
        ("same_rate_assumption", REPEATS, {"model": "truncated_poisson"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_counts_or_a_model_that_deserve_a_word(code, counts, settings):
    assert code in estimated(counts, **settings)


@pytest.mark.parametrize(("high", "codes"), [(900, set()), (None, {"no_upper_limit"})])
def test_an_interval_with_no_end(high, codes):
    estimate = base.found(
        CountTable.of(TWO), "independent", 400, 20, "profile", Interval(350, high)
    )
    assert codes_of(estimate) == codes


def test_an_interval_that_leaves_out_the_imputation():
    def codes(interval):
        settings = validate_estimation({"interval": interval})
        return codes_of(estimate_population(TWO, settings, surveys={"a": (100, 80)}))

    assert codes("wald") - codes("auto") == {"interval_ignores_imputation"}


def test_more_chance_collisions_than_overlaps():
    counts = table(10, 1000, 1000)
    none = pd.DataFrame(columns=["one", "other", "joined", "expected"], dtype=np.int64)
    error = LinkageError(counts, none, none, 100, False)
    found = estimate_population(counts, validate_estimation({}), error=error)
    assert "overlaps_may_be_false" in codes_of(found)


@pytest.mark.parametrize(("size", "sources"), [(110, []), (400, ["c"])])
def test_a_list_that_the_others_cannot_account_for(size, sources):
    sizes = {"a": 110, "b": 105, "c": size}
    holdout = [{"list": name, "true_size": n, "n": 100, "high": 120} for name, n in sizes.items()]
    found = outsider_checks(holdout, configure("abc")[0])
    assert [check.source for check in found if check.code == "list_holds_outsiders"] == sources


def test_groups_that_are_unknown_or_above_their_residents():
    def codes(sexes, residents):
        counts = pd.concat([TWO.assign(sex=sex) for sex in sexes], ignore_index=True)
        rows = [{"residents": residents, "group": {"sex": sex}} for sex in ("female", "male")]
        return estimated(counts, strata=["sex"], residents_rows=rows)

    assert codes(["female", "male"], 10_000) == {"two_occasions"}
    assert "stratum_often_unknown" in codes(["female", "male", "unknown"], 10_000)
    assert "stratum_above_residents" in codes(["female", "male"], 350)


def seen(first="2025-01-01", last="2025-12-31", seed=0, size=300, visits=200):
    """Visits by people who are known by a code, on random days."""
    generator = np.random.default_rng(seed)
    days = generator.choice(pd.date_range(first, last).strftime("%F"), visits)
    people = generator.integers(0, size, visits)
    return pd.DataFrame({"code": [f"P{n}" for n in people], "admitted": days, "sex": "other"})


def run_codes(frames, settings=None):
    year = {"study.start": "2025-01-01", "study.end": "2025-12-31"}
    outcome = outcome_of(frames, year | {"matching.method": "exact"} | (settings or {}))
    return {check["code"] for check in outcome.summary()["checks"]}


LISTS = {"a": seen(seed=1), "b": seen(seed=2)}
SERIES = {"estimate.series": "years"}
PERIODS = {"windows.design": "periods", "windows.periods": "quarters"}
MONTHS = PERIODS | {"windows.periods": "months"}
EARLY = [{"start": "2024-10-01", "end": "2025-06-30"}, {"start": "2025-07-01", "end": "2025-12-31"}]
OLD_RESIDENTS = [{"residents": 9000, "year": 2015, "group": {"sex": "other"}}]
THREE_YEARS = {name: seen("2023-01-01", seed=n, visits=600) for n, name in enumerate("ab")}


@pytest.mark.parametrize(
    ("code", "frames", "settings"),
    [
        ("period_not_covered", LISTS, {"study.end": "2026-06-30"}),
        ("role_unused", LISTS, PERIODS | {"sources.a.kind": "custody"}),
        ("window_outside_records", LISTS, PERIODS | {"windows.periods": EARLY}),
        ("residents_from_other_year", LISTS, {"estimate.residents_rows": OLD_RESIDENTS}),
        ("too_many_occasions", THREE_YEARS, MONTHS | {"study.start": "2023-01-01"}),
        ("series_too_short", LISTS, SERIES),
        ("source_joined", THREE_YEARS | {"c": seen(seed=5)}, SERIES),
        ("source_left", THREE_YEARS | {"c": seen("2023-01-01", "2023-12-31", seed=5)}, SERIES),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_period_that_does_not_suit_the_lists(code, frames, settings):
    assert code in run_codes(frames, settings)


def test_lists_that_cover_the_period_raise_none_of_those():
    assert run_codes(LISTS) <= {"two_occasions", "linkage_error_unmeasured", "sex_of_one_value"}


def test_a_serious_warning_in_a_period_of_the_series_until_it_is_accepted():
    sparse = {n: seen("2024-01-01", seed=ord(n), size=4000, visits=250) for n in "ab"}
    accept = [{"code": "few_overlaps", "reason": "A small town"}]
    assert "series_has_warnings" in run_codes(sparse, SERIES)
    assert "series_has_warnings" not in run_codes(sparse, SERIES | {"checks.accept": accept})


def test_one_registry_with_few_readmissions():
    registry = {"a": seen("2023-01-01", size=400, visits=300)}
    codes = run_codes(registry, {"windows.design": "all_windows", "study.start": "2023-01-01"})
    assert {"few_readmissions", "lasting_effect_assumption"} <= codes
