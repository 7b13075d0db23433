"""The default for several lists: its fit, its search, and its steadiness."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import multivariate_t, norm

import caplink
from caplink.config import Estimation
from caplink.stages.estimate import estimate_population
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel
from caplink.stages.estimate.loglinear.model_averaging import ModelSpace
from tests.benchmarks.estimates import simulated_table
from tests.helpers import paper, table


def codes(estimate):
    return {check.code for check in estimate.checks}


def every_set(lists):
    pairs = lists * (lists - 1) // 2
    sets = np.array(list(itertools.product((False, True), repeat=pairs)))
    return ModelSpace(lists, np.zeros(pairs, dtype=bool), sets)


def plain_posterior(counts, priors, model):
    """The mode, and the log evidence by importance sampling, from the whole design matrix."""
    pairs = LogLinearModel(tuple(itertools.combinations(range(3), 2)))
    design = np.c_[pairs.design(3), priors.shape[model]][1:]
    mean, spread = priors.mean[model], priors.spread[model]

    def log_joint(beta):
        eta = beta @ design.T
        return eta @ counts[1:] - np.exp(eta).sum(axis=-1) + norm.logpdf(beta, mean, spread).sum(-1)

    scale = np.minimum(spread, 1)
    mode = scale * minimize(lambda z: -log_joint(z * scale), np.zeros(len(mean))).x
    information = design.T * np.exp(design @ mode) @ design + np.diag(spread**-2.0)
    proposal = multivariate_t(mode / scale, np.linalg.inv(information * np.outer(scale, scale)), 8)
    draws = proposal.rvs(20_000, random_state=0)
    ratios = log_joint(draws * scale) - proposal.logpdf(draws) + np.log(scale).sum()
    return mode, logsumexp(ratios) - np.log(len(draws))


def test_the_fit_agrees_with_a_plain_one():
    counts, space = CountTable.of(paper("hamadan")), every_set(3)
    fits = space.fit(counts)
    for model in (0, 8, 39):
        mode, evidence = plain_posterior(counts.counts, space.priors, model)
        assert fits.mean[model] == pytest.approx(mode, abs=1e-3)
        assert fits.log_evidence[model] == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_gives_what_trying_every_set_gives(seed):
    counts = CountTable.of(simulated_table(seed, reach=(0.2,) * 4, dependence=0.8, spread=0.5)[0])
    (n, limits, _), (right, wanted, _) = (
        space.average(counts) for space in (ModelSpace.search(counts), every_set(4))
    )
    assert (n, limits.low, limits.high) == pytest.approx((right, wanted.low, wanted.high), rel=0.02)


def test_three_more_people_move_a_sparse_estimate_little():
    before, after = (caplink.estimate(table(x, 10, 10, 300, 10, 300, 300)).n for x in (0, 3))
    assert 1 < after / before < 1.5


def test_a_sparse_table_gives_no_absurd_headline():
    found = caplink.estimate(table(1, 1, 1, 15, 0, 19, 3))
    assert found.low < 94 < found.n < 250
    assert found.high < 1500


@pytest.mark.parametrize(("residents", "warned"), [(500, False), (100, True)])
def test_prevalence_never_passes_everyone(residents, warned):
    found = caplink.estimate(table(1, 1, 1, 15, 0, 19, 3), residents=residents)
    assert max(found.prevalence.values()) == 1
    assert ("estimate_exceeds_residents" in codes(found)) == warned


@pytest.mark.parametrize(
    "counts",
    [
        pytest.param((0, 471, 0, 568, 0, 793, 1), id="a list of one"),
        pytest.param((0, 471, 0, 568, 0, 793, 0), id="an empty list"),
        pytest.param((230, 241, 280, 288, 0, 793, 0), id="half of another list"),
        pytest.param((471, 0, 560, 8, 0, 793, 8), id="a copy with missed links"),
    ],
)
def test_a_third_list_that_adds_nothing_changes_nothing(counts):
    found, two = caplink.estimate(table(*counts)), caplink.estimate(table(471, 568, 793))
    assert "two_occasions" in codes(found)
    assert found.observed == sum(counts)
    assert found.n == pytest.approx(two.n, rel=0.01)
    assert found.cautious == pytest.approx(two.cautious, rel=0.01)


def test_a_third_list_that_meets_nobody_keeps_the_warning():
    assert "two_occasions" in codes(caplink.estimate(table(0, 471, 1, 568, 0, 793, 300)))
    assert "two_occasions" not in codes(caplink.estimate(paper("hamadan")))


def test_an_overlap_that_is_only_a_copy_gives_no_estimate():
    found = caplink.estimate(table(0, 200, 0, 300, 0, 0, 400))
    assert "lies within another" in found.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"reach": (0.08,) * 9, "dependence": 3.0, "size": 5000},
        {"reach": (0.08,) * 12, "spread": 1.0, "size": 10_000},
    ],
)
def test_dependence_is_allowed_for_above_eight_lists(options):
    counts, size = simulated_table(1, **options)
    found = caplink.estimate(counts)
    assert caplink.estimate(counts, "independent", "wald").high < size
    assert found.low < size < found.high


def test_a_declared_pair_is_not_shrunk():
    counts = table(1, 30, 3, 150, 3, 150, 170)
    plain, declared = (
        estimate_population(counts, Estimation(), dependent=pairs) for pairs in ([], [("b", "a")])
    )
    named = caplink.estimate(counts, "a*b").n
    assert abs(np.log(declared.n / named)) < abs(np.log(plain.n / named))


@pytest.mark.slow
@hypothesis_settings(max_examples=25)
@given(
    st.lists(st.sampled_from([0, 0, 1, 7, 90, 4000, 10**7]), min_size=15, max_size=15),
    st.permutations("abcd"),
)
def test_any_table_gives_ordered_figures_whatever_the_order_of_its_lists(counts, order):
    found, other = (caplink.estimate(table(*counts)[[*o, "count"]]) for o in ("abcd", order))
    if found.status != "ok":
        assert "overlap" in found.reason or not any(counts)
        return
    wide = found.cautious
    assert sum(counts) <= wide["low"] <= found.low <= found.n <= found.high <= wide["high"]
    totals = CountTable.of(table(*counts)).totals
    if len(set(totals)) == len(totals):
        assert other.n == pytest.approx(found.n, rel=0.05)
