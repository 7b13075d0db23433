"""Model search, the default's average, and covariates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

import caplink
from caplink.config import Estimation
from caplink.stages.estimate import estimate_population
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.estimator import estimator_for
from caplink.stages.estimate.loglinear.model_selection import search
from caplink.stages.estimate.methods.loglinear import LogLinear
from caplink.stages.estimate.result import NotEstimableError
from tests.helpers import paper, table

MONTREAL = paper("montreal").set_axis([*"123456", "count"], axis=1)


def test_all_of_montreals_pair_models():
    found = caplink.estimate(MONTREAL, search="pairs")
    assert found.model == "1*2 + 1*3 + 1*5 + 2*3 + 2*4 + 2*5 + 3*5"
    assert (found.n, found.aic, found.search["tried"]) == pytest.approx(
        (5132.3, 181.86, 32768), abs=0.05
    )
    assert [row["aic"] for row in found.models] == sorted(row["aic"] for row in found.models)


def test_montreals_staged_selection():
    found = caplink.estimate(MONTREAL, search="staged")
    assert found.search["required"] == ["1*2", "2*4"]
    assert found.search["possible"] == ["1*4", "2*3", "2*5", "2*6", "3*4", "3*5"]
    assert (found.n, found.aic) == pytest.approx((3800.2, 186.97), abs=0.05)


@pytest.mark.parametrize("method", ["pairs", "all", "stepwise", "staged"])
def test_the_criterion_decides_in_hamadan(method):
    by = {c: caplink.estimate(paper("hamadan"), search=method, criterion=c) for c in ("aic", "bic")}
    assert (round(by["aic"].n), by["bic"].model) == (25667, "dic*ort")
    assert any("saturated" in warning for warning in by["aic"].warnings)


@pytest.mark.parametrize(("lists", "models"), [(3, 8), (4, 113), (5, 6893)])
def test_the_number_of_hierarchical_models(lists, models):
    assert len(search(CountTable.of(table(*range(5, 4 + 2**lists))), "all", "aic").models) == models


def test_a_search_that_is_too_large_names_another():
    with pytest.raises(caplink.InputError, match=r"up to 5 lists.*stepwise"):
        caplink.estimate(MONTREAL, search="all")


@hypothesis_settings(max_examples=20)
@given(st.lists(st.sampled_from([0, 0, 1, 4, 30, 900]), min_size=7, max_size=7).filter(any))
def test_fitting_many_models_at_once_agrees_with_fitting_each(counts):
    counts = CountTable.of(table(*counts))
    ranking = search(counts, "pairs", "aic")
    for i, model in enumerate(ranking.models):
        if np.isinf(ranking.score[i]):
            with pytest.raises(NotEstimableError):
                LogLinear(model)(counts, "wald")
        else:
            alone = LogLinear(model)(counts, "wald")
            together = counts.observed + ranking.fits.unseen[i], ranking.fits.aic[i]
            assert together == pytest.approx((alone.n, alone.aic), rel=1e-4)


def test_the_default_covers_the_truth_where_the_best_model_does_not():
    generator = np.random.default_rng(0)
    seen = table(*[0] * 7)[["a", "b", "c"]].to_numpy()
    odds = np.r_[np.exp(seen @ [-1.3, -1, -1.2] + 0.25 * seen[:, 0] * seen[:, 1]), 1]
    covered = []
    for _ in range(80):
        counts = table(*generator.multinomial(2000, odds / odds.sum())[:-1])
        both = [
            estimator_for(counts, Estimation(search=search), {}).method(CountTable.of(counts), kind)
            for search, kind in ((None, "auto"), ("pairs", "lognormal"))
        ]
        covered.append([found.low < 2000 < found.high for found in both])
    default, best = np.mean(covered, axis=0)
    assert default >= 0.9
    assert best < default - 0.05


def stratified(seed=0):
    """4,000 women who avoid the first two lists, and 8,000 men who do not."""
    generator = np.random.default_rng(seed)
    sex = np.repeat(["female", "male"], [4000, 8000])
    reach = np.where((sex == "female")[:, None], [0.08, 0.1, 0.3], [0.4, 0.45, 0.3])
    persons = pd.DataFrame(generator.random(reach.shape) < reach, columns=list("abc")).astype(int)
    persons = persons.assign(sex=sex, age_group=generator.choice(["old", "young"], len(sex)))
    return persons[persons[list("abc")].any(axis=1)]


def test_a_formula_with_sex_agrees_with_statsmodels():
    counts = stratified().drop(columns="age_group").value_counts().reset_index()
    oracle = smf.glm("count ~ a*sex + b + c", counts, family=sm.families.Poisson()).fit()
    found = caplink.estimate(counts, "a*sex")
    unseen = oracle.predict(pd.DataFrame({"a": 0, "b": 0, "c": 0, "sex": ["female", "male"]}))
    assert [row["n"] - row["observed"] for row in found.strata["groups"]] == pytest.approx(
        list(unseen)
    )
    assert found.aic == pytest.approx(oracle.aic)
    assert found.strata["dispersion"] == pytest.approx(oracle.pearson_chi2 / oracle.df_resid)


def test_stepwise_covariates_find_each_stratum():
    counts = stratified().value_counts().reset_index()
    settings = Estimation(model="covariates", stratum_residents={"female": 400_000})
    strata = estimate_population(counts, settings).strata
    assert {"a*sex", "b*sex"} <= set(strata["model"].split(" + "))
    women = next(g for g in strata["groups"] if (g["sex"], g["age_group"]) == ("female", "all"))
    assert women["low"] < 4000 < women["high"]
    assert women["prevalence"]["share"] == women["n"] / 400_000
    whole = caplink.estimate(counts, "covariates")
    assert caplink.estimate(counts, "independent").high < whole.low < 12_000 < whole.high


def test_persons_with_an_unknown_stratum_are_not_dropped():
    persons = stratified()
    blanked = persons.assign(sex=persons["sex"].mask(np.arange(len(persons)) % 5 == 0, ""))
    full, partial = (caplink.estimate(counted, "a*sex + b*sex") for counted in (persons, blanked))
    assert partial.strata["observed"] == pytest.approx(len(persons))
    assert partial.n == pytest.approx(full.n, rel=0.03)


def test_figures_beside_the_estimate():
    found = caplink.estimate(paper("hamadan"), "vctc*dic + dic*ort", residents=600_000)
    assert found.completeness["occasions"]["vctc"]["share"] == pytest.approx(710 / 11332.8)
    assert found.completeness["overall"]["low"] == pytest.approx(1369 / found.high)
    assert found.prevalence["share"] == pytest.approx(11332.8 / 600_000)
    assert found.pairs[0]["n"] == pytest.approx(711 * 477 / 49 - 1)
    assert sum(cell["fitted"] for cell in found.residuals) == pytest.approx(1369)
