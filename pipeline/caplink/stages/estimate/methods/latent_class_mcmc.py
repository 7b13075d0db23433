"""Markov chains for the latent-class model. All advance together.

Arrays are by chain, then class, then list. Each class takes a share of what the earlier ones left,
and both those shares and the chances of being seen are held as log odds.
"""

import math

import numpy as np
from scipy.special import betaln, expit, logit

from caplink.common.arrays import Floats
from caplink.stages.estimate.count_table import CountTable

# As in the package LCMCR's example: the most classes, and the gamma prior of their concentration.
# The chances of being seen have uniform priors, and the size has the prior 1 / N.
_CLASSES = 10
_CONCENTRATION_SHAPE = _CONCENTRATION_RATE = 0.25
# The chains start around a guess, this far apart in log odds. Farther starts test the chains
# harder, and need a longer warm-up.
_SCATTER = 0.5
# The leapfrog steps' length, over the root of the persons seen. Longer ones are refused more often.
_STEP_RANGE = (0.5, 2.0)
# More steps let the largest tables' chains move as far as the small ones', and cost time.
_MOST_STEPS = 100


class Chains:
    """Chains that advance together, by Gibbs draws and Hamiltonian moves."""

    def __init__(self, table: CountTable, guess: float, chains: int, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        occupied = np.r_[0, np.flatnonzero(table.counts)]
        self._seen = table.seen[occupied].astype(float)
        self._counts = np.tile(table.counts[occupied].round(), (chains, 1))
        self._observed = self._counts[0].sum()
        self.steps = min(math.ceil(math.sqrt(self._observed)), _MOST_STEPS)
        scatter = random.standard_normal((chains, 1, 1)) + random.standard_normal(
            (chains, _CLASSES, 1)
        )
        reach = logit((table.totals + 1) / (guess + 2)) + _SCATTER * scatter
        # The last column is the class's share. The last class takes all that is left.
        self._state = np.dstack([reach, random.standard_normal((chains, _CLASSES))])
        self._concentration = np.ones((chains, 1))

    def sweep(self) -> Floats:
        """Make a Hamiltonian move, then draw each unknown given the others. Return each size."""
        self._hmc_step()
        random = self._random
        joint = self._joint(self._state)
        of_history = joint.sum(axis=2)
        self._counts[:, 0] = random.negative_binomial(self._observed, 1 - of_history[:, 0])
        members = random.multinomial(self._counts.astype(np.int64), joint / of_history[..., None])
        # Gamma draws by their logarithms, since a small shape gives draws that underflow.
        shapes = np.array(self._beta_shapes(self._swapped(members.astype(float))))
        logs = np.log(random.standard_gamma(shapes + 1))
        logs -= random.standard_exponential(shapes.shape) / shapes
        self._state = logs[0] - logs[1]
        left = np.logaddexp(0, self._state[:, :-1, -1]).sum(axis=1, keepdims=True)
        self._concentration = random.standard_gamma(_CONCENTRATION_SHAPE + _CLASSES - 1, left.shape)
        self._concentration /= _CONCENTRATION_RATE + left
        return members.sum(axis=(1, 2))

    def _joint(self, state: Floats) -> Floats:
        """By chain, history and class: the chance of being in the class and having the history."""
        log_not = -np.logaddexp(0, state)
        log_shares = log_not[..., -1].cumsum(axis=1) + state[..., -1]
        log_shares[:, -1] = log_not[:, :-1, -1].sum(axis=1)
        of_none = log_not[..., :-1].sum(axis=2) + log_shares
        return np.exp(self._seen @ state[..., :-1].transpose(0, 2, 1) + of_none[:, None])

    def _beta_shapes(self, members: Floats) -> tuple[Floats, Floats]:
        """The shapes of the state's beta posteriors, given each history's members of each class."""
        sizes, on_list = members.sum(axis=1)[..., None], members.transpose(0, 2, 1) @ self._seen
        later = sizes.sum(axis=1, keepdims=True) - sizes.cumsum(axis=1)
        yes = 1 + np.concatenate([on_list, sizes], axis=2)
        no = np.concatenate([1 + sizes - on_list, self._concentration[..., None] + later], axis=2)
        # The last class's share is not used, so it gets a flat prior and no data.
        yes[:, -1, -1] = no[:, -1, -1] = 1
        return yes, no

    def _swapped(self, members: Floats) -> Floats:
        """Offer two neighbouring classes each other's place. Their prior favours some orders."""
        chains, first = len(members), self._random.integers(_CLASSES - 1)
        order = np.arange(_CLASSES)
        order[[first, first + 1]] = first + 1, first
        before, after = (
            betaln(*(shape[..., -1] for shape in self._beta_shapes(arranged))).sum(axis=1)
            for arranged in (members, members[..., order])
        )
        taken = after - before > -self._random.standard_exponential(chains)
        return np.where(taken[:, None, None], members[..., order], members)

    def _hmc_step(self) -> None:
        """A Hamiltonian move, with the unseen and the memberships summed out.

        Draws that are given the memberships move very little in a large table. This follows the
        long ridges along which the counts are fitted equally well.
        """
        random, state = self._random, self._state
        step = random.uniform(*_STEP_RANGE, (len(state), 1, 1)) / math.sqrt(self._observed)
        momentum = random.standard_normal(state.shape)
        before = self._log_posterior(state) - (momentum**2).sum(axis=(1, 2)) / 2
        # A trajectory that flies off ends in NaN, and is refused.
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                state = state + step * momentum / 2
                momentum = momentum + step * self._gradient(state)
                state = state + step * momentum / 2
            after = self._log_posterior(state) - (momentum**2).sum(axis=(1, 2)) / 2
            taken = np.isfinite(after) & (after - before > -random.standard_exponential(len(state)))
        self._state = np.where(taken[:, None, None], state, self._state)

    def _log_posterior(self, state: Floats) -> Floats:
        of_history = self._joint(state).sum(axis=2)
        yes, no = self._beta_shapes(np.zeros((*of_history.shape, _CLASSES)))
        prior = -(yes * np.logaddexp(0, -state) + no * np.logaddexp(0, state)).sum(axis=(1, 2))
        seen = np.log(of_history[:, 1:]) @ self._counts[0, 1:]
        return prior + seen - self._observed * np.log1p(-of_history[:, 0])

    def _gradient(self, state: Floats) -> Floats:
        joint = self._joint(state)
        of_history = joint.sum(axis=2)
        persons = self._counts / of_history
        persons[:, 0] = self._observed / (1 - of_history[:, 0])
        yes, no = self._beta_shapes(joint * persons[..., None])
        return yes - (yes + no) * expit(state)
