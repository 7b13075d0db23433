"""The error rates that EM starts from, as the named persons' own spellings show them."""

import numpy as np

from caplink.common.arrays import Floats, Ints, first_of_each, group_ids
from caplink.common.coded_sources import AS_WRITTEN, VARIANT_SHARE, Spellings
from caplink.stages.match.clustering.components import neighbours_sharing
from caplink.stages.match.codes import tuning
from caplink.stages.match.codes.evidence import (
    EXACT,
    LEVELS,
    VARIANT_LEVELS,
    CodeComparer,
    Evidence,
    error_rates,
)
from caplink.stages.match.codes.spellings import usual_rows


def starting_rates(comparer: CodeComparer, spellings: Spellings, wrong: float) -> dict[str, Floats]:
    """Return error rates that spoil the share `wrong` of codes, in the ways that named records do.

    Codes alone cannot show how often a part is quite different, since strangers' are so too. The
    several spellings of a named person can.
    """
    usual = usual_rows(spellings)
    other = np.flatnonzero((usual != np.arange(len(usual))) & (spellings.variant == AS_WRITTEN))
    table = spellings.characters[np.r_[usual[other], other]]
    rows = np.arange(len(other))
    levels = comparer.compare(table, table, (rows, len(other) + rows)).levels
    is_slip = np.sum([level > EXACT for level in levels.values()], axis=0) == 1
    counts = {}
    for part, possible in comparer.possible_levels().items():
        counts[part] = np.full(len(LEVELS), 1e-9)
        counts[part][possible] = (
            1 + np.bincount(levels[part][is_slip], minlength=len(LEVELS))[possible]
        )
    spelling = np.full(len(LEVELS), 1e-9)
    spelling[VARIANT_LEVELS] = 1 - 2 * VARIANT_SHARE, VARIANT_SHARE, VARIANT_SHARE
    return error_rates(counts, wrong) | {"spelling": spelling}


def true_pair_rates(
    comparer: CodeComparer, true_pairs: Evidence, spellings: Spellings, least_weight: float
) -> tuple[dict[str, Floats], float]:
    """Return the starting rates that known true pairs show, and the pairs unseen for each seen.

    A pair is seen if it weighs more than `least_weight`.
    """
    built_in = starting_rates(comparer, spellings, tuning.WRONG_CODES)
    is_seen = true_pairs.total(built_in) > least_weight
    seen = is_seen.sum() + tuning.PRIOR_PAIRS
    wrong = (is_seen & ~true_pairs.is_exact()).sum() + tuning.PRIOR_PAIRS * tuning.WRONG_CODES
    return starting_rates(comparer, spellings, wrong / seen), float((~is_seen).sum() / seen)


def between_sources(
    comparer: CodeComparer, spellings: Spellings, person: Ints, source: Ints
) -> Evidence:
    """Compare the codes that one person's records give at two sources, the first of them whole."""
    written = spellings.take((spellings.variant == AS_WRITTEN) & (person[spellings.owner] >= 0))
    owner = person[written.owner]
    rows = np.concatenate(
        neighbours_sharing(owner, first_of_each(group_ids(owner, source[written.owner])))
    )
    table = written.characters[rows]
    known = np.count_nonzero(table, axis=1)
    partner = np.roll(np.arange(len(rows)), len(rows) // 2)
    whole = np.flatnonzero((known == known.max(initial=1)) & (known[partner] > 0))
    return comparer.compare(table, table, (whole, partner[whole]))
