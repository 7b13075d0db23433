"""Hold apart lookalikes: kin and namesakes who agree in nearly all but an id or a suffix.

Weights cannot do that. A shared name and address outweigh any one disagreement, because they are
rare among strangers, and a father and son are no strangers. So the disagreements are counted. Pairs
whose names and birth date are flawless show how often one person's records disagree on an id. Where
flawed pairs do so far more often, the excess is other people.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from caplink.common.arrays import Flags, Floats, Ints
from caplink.stages.match import tuning
from caplink.stages.match.compare import EXACT, MISSING, Comparer
from caplink.stages.match.compare.comparison_vectors import Pairs, conflicting
from caplink.stages.match.compare.features import BIRTH, Features, changeable_columns, second_name
from caplink.stages.match.dependence.changes import source_pairs

TELLING_APART = ("national_id", "name_suffix", "middle_name", "sex")
FLAWS = ("none", "slight", "plain")
"""How far a pair's names and birth date fall short of being equal."""
NONE, SLIGHT, PLAIN = range(len(FLAWS))
NO_LIMIT = np.inf

Limits = dict[str, Floats]
"""For a field, `[flaws, level]`: the highest log odds of one person that such a pair may have."""


def flaws(features: Features, pairs: Pairs, field: str) -> Ints:
    """Return each pair's place in `FLAWS`, as it bears on one of `TELLING_APART`.

    An initial or a birth year alone is no flaw. For the sex, only the given name counts.
    """
    born = [name for name in BIRTH if name in features]
    main = ["given_name"] if field == "sex" else ["given_name", second_name(features), *born]
    flawed = np.zeros(len(pairs), dtype=bool)
    for name in (name for name in main[:3] if name in features):
        levels = features[name].comparer.levels
        fits = [level.kind == "partial" or level.name == "first_of_january" for level in levels]
        fits[EXACT] = True
        flawed |= ~np.array(fits)[pairs.levels[name]]
    return flawed.astype(np.int64) + conflicting(features, pairs, *main)


@dataclass(frozen=True)
class Tally:
    """Where each of some pairs is counted, when lookalikes are looked for."""

    cells: dict[str, Ints]
    """For each field that can tell them apart, the pair's place in its flattened limits."""
    source_pair: Ints
    sound_ids: Flags
    """Whether both national ids are whole, and on nobody else's record."""


def tally_of(features: Features, pairs: Pairs) -> Tally:
    """Sort pairs by their flaws, their levels and their sources."""
    sound = np.zeros(len(pairs), dtype=bool)
    if (ids := features.get("national_id")) and ids.joins is not None:
        sound = ids.joins[ids.values[pairs.left]] & ids.joins[ids.values[pairs.right]]
    cells = {name: _cells(features, pairs, name) for name in _fields(features)}
    return Tally(cells, source_pairs(features, pairs), sound)


def _cells(features: Features, pairs: Pairs, name: str) -> Ints:
    return flaws(features, pairs, name) * len(features[name].comparer.levels) + pairs.levels[name]


def measure_limits(features: Features, tally: Tally, alike: Floats) -> Limits:
    """Estimate the highest log odds that each kind of lookalike pair may have.

    `alike` is each pair's probability of being one person or twins, before any limit.
    """
    limits: Limits = {}
    for name, cell in tally.cells.items():
        comparer = features[name].comparer
        source_pair = tally.source_pair * (name in changeable_columns(features))
        shape = source_pair.max(initial=0) + 1, len(FLAWS), len(comparer.levels)
        by_sources = np.bincount(source_pair * shape[1] * shape[2] + cell, alike, np.prod(shape))
        by_sources = by_sources.reshape(shape) * (np.arange(shape[2]) != MISSING)
        seen, expected = by_sources.sum(axis=0), _expected(by_sources, comparer.priors)
        excess = seen - expected
        crowded = (seen > tuning.LOOKALIKE_TIMES_EXPECTED * expected) & (
            excess > np.c_[list(tuning.LOOKALIKE_LEAST_EXCESS)]
        )
        crowded &= _disagreeing(features, name)
        table = np.full(seen.shape, NO_LIMIT)
        table[crowded] = np.log(expected[crowded] / excess[crowded])
        if name == "national_id":
            sound = np.bincount(cell, alike * tally.sound_ids, seen.size).reshape(seen.shape)
            flawless = sound[NONE] * (seen[NONE] > 0)
            table[:, -1] = np.minimum(table[:, -1], _measure_namesakes(flawless, comparer))
        if (table != NO_LIMIT).any():
            limits[name] = table
    return limits


def _expected(seen: Floats, priors: Floats) -> Floats:
    """Return the pairs expected at `[flaws, level]` if all were one person's.

    `seen` is by pair of sources too, and each of those is judged by its own flawless pairs. Where
    it has next to none, as when one source takes no birth dates, the slightly flawed stand in.
    """

    def rate(counts: Floats, prior: Floats) -> Floats:
        weight = tuning.LOOKALIKE_PRIOR_PAIRS
        return (counts + weight * prior) / (counts.sum(axis=-1, keepdims=True) + weight)

    sizes = seen.sum(axis=-1)
    has_none = sizes[:, NONE] < tuning.LOOKALIKE_FEWEST_FLAWLESS * sizes[:, SLIGHT] - 1
    reference = seen[:, NONE] + has_none[:, None] * seen[:, SLIGHT]
    usual = rate(seen[:, NONE].sum(axis=0), priors)
    return np.maximum(sizes.T @ rate(reference, usual), sizes.sum(axis=0)[:, None] * usual)


def _measure_namesakes(flawless: Floats, comparer: Comparer) -> float:
    """Return the highest log odds for pairs that agree in all but a wholly different id.

    `flawless` counts such pairs by the id's level. Where ids are mistyped, some are wholly wrong
    too. Where they are not, these are namesakes or a second kind of id, and nothing in the records
    tells which. So a few are left in doubt, and many are taken for a second kind of id.
    """
    slips = comparer.of_kind("slip")
    explained = (flawless[slips].sum() + 1) * comparer.priors[-1] / comparer.priors[slips].sum()
    if flawless[-1] <= tuning.LOOKALIKE_TIMES_EXPECTED * explained:
        return NO_LIMIT
    believed = min(tuning.MOST_NAMESAKES * flawless.sum() / flawless[-1], 1)
    return -float(logit(tuning.NAMESAKES_IF_FEW * believed**tuning.FADE_POWER))


def limits_for(limits: Limits, features: Features, pairs: Pairs) -> dict[str, Floats]:
    """Each pair's limit, by the field that sets it."""
    return {name: table.ravel()[_cells(features, pairs, name)] for name, table in limits.items()}


def namesake_limit(limits: Limits) -> float:
    """Return the highest log odds of pairs that agree in all but the national id."""
    return float(limits["national_id"][NONE, -1]) if "national_id" in limits else NO_LIMIT


def _fields(features: Features) -> Iterator[str]:
    if "given_name" in features and {*BIRTH} & {*features}:
        yield from (name for name in TELLING_APART if name in features)


def _disagreeing(features: Features, name: str) -> Flags:
    """The levels that can mark lookalikes, for each of `FLAWS`."""
    comparer = features[name].comparer
    marks = np.tile(comparer.conflicts, (len(FLAWS), 1))
    if name == "national_id":
        # A sibling's is often a digit away.
        marks |= comparer.of_kind("slip")
    if name == "name_suffix":
        # A father often has none, but so has anyone at a site that does not ask.
        marks[PLAIN, comparer.level("one_has")] = True
    if name == "sex":
        # Where the given names plainly differ, the model's class of twins has the say.
        marks[PLAIN] = False
    return marks
