"""Newton's method reaches the maximum, or says that it did not."""

import numpy as np
import pytest
from scipy.special import expit, logit

from caplink.common.newton import Derivatives, NotConvergedError, iterate, maximise


def binomial(share, scale=1):
    """The log likelihood of log odds, which are `scale` times the parameter."""

    def derivatives(parameter):
        odds = scale * parameter
        chance, value = expit(odds), share * odds - np.logaddexp(0, odds)
        spread = scale**2 * chance * (1 - chance)
        return Derivatives(value[0], scale * (share - chance), np.diag(spread))

    return derivatives


@pytest.mark.parametrize("seed", range(10))
def test_it_finds_the_maximum_from_where_full_steps_would_fly_off(seed):
    random = np.random.default_rng(seed)
    share, scale = random.uniform(0.01, 0.99), random.choice([1, 300])
    best, there = maximise(binomial(share, scale), random.uniform(-30, 30, 1) / scale)
    assert scale * best[0] == pytest.approx(logit(share), abs=1e-8)
    assert there.information[0, 0] == pytest.approx(scale**2 * share * (1 - share))


def test_a_maximum_that_is_not_reached_is_an_error():
    with pytest.raises(NotConvergedError):
        maximise(binomial(1), np.zeros(1), max_steps=10)


def test_a_function_that_is_not_a_number_beyond_the_start_is_an_error():
    with pytest.raises(NotConvergedError):
        maximise(lambda x: Derivatives(np.nan if x[0] else 0, np.ones(1), np.eye(1)), np.zeros(1))


def test_each_of_many_problems_stops_by_itself():
    squares = np.array([4.0, -1.0, 1e6, np.nan])

    def towards_the_root(roots, moving):
        steps = (squares[moving] - roots**2) / (2 * roots)
        return steps, np.abs(steps)

    roots, converged = iterate(np.full(4, 3.0), towards_the_root, 1e-9)
    assert converged.tolist() == [True, False, True, False]
    assert roots[converged] == pytest.approx([2, 1000])
