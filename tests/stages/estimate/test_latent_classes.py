import numpy as np
import pytest

import caplink
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.methods import latent_classes
from caplink.stages.estimate.methods.latent_classes import agreement, sample_sizes
from tests.helpers import table
from tests.stages.estimate.test_default import codes

# Hepatitis A in northern Taiwan, as the R package CARE1 gives it.
HEPATITIS = table(28, 21, 17, 69, 18, 55, 63)


@pytest.fixture
def short_chains(monkeypatch):
    monkeypatch.setattr(latent_classes, "_FIRST_SWEEPS", 20)
    monkeypatch.setattr(latent_classes, "_MOST_SWEEPS", 20)


@pytest.mark.slow
def test_agreement_with_lcmcr():
    """LCMCR 0.4.14 gives 505.5 (354 to 844) with one seed, and 519 (369 to 923) with another."""
    found = caplink.estimate(HEPATITIS, "latent_classes")
    assert found.n == pytest.approx(512, rel=0.04)
    assert (found.low, found.high) == pytest.approx((362, 884), rel=0.08)
    assert found.convergence["converged"]
    assert "chains_not_converged" not in codes(found)


def test_the_seed_decides_the_draws(short_chains):
    same, again, other = (sample_sizes(CountTable.of(HEPATITIS), 500, s).sizes for s in (1, 1, 2))
    assert (same == again).all()
    assert (same != other).any()


def test_chains_that_disagree_are_reported(short_chains):
    found = caplink.estimate(table(280, 210, 170, 690, 180, 550, 630), "latent_classes")
    assert "chains_not_converged" in codes(found)


def test_the_diagnostics_on_chains_whose_memory_is_known():
    chains = np.random.default_rng(0).standard_normal((8, 4000))
    for step in range(1, chains.shape[1]):
        chains[:, step] += 0.8 * chains[:, step - 1]
    r_hat, effective = agreement(chains)
    assert r_hat < 1.01
    assert effective == pytest.approx(chains.size * (1 - 0.8) / (1 + 0.8), rel=0.15)
    assert agreement(chains + 3 * (np.arange(8) == 0)[:, None])[0] > 1.1


def test_it_takes_no_other_interval():
    with pytest.raises(caplink.InputError, match="interval of its own"):
        caplink.estimate(HEPATITIS, "latent_classes", "wald")
