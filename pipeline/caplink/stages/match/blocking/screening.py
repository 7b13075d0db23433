"""Drop the candidates that cannot be one person: first on cheap evidence, then on every field."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.parallel import batches, in_parallel
from caplink.common.progress import Progress
from caplink.stages.match import tuning
from caplink.stages.match.blocking.candidates import unpack
from caplink.stages.match.compare.comparison_vectors import Pairs
from caplink.stages.match.compare.features import CIRCUMSTANCES, Features, main_fields
from caplink.stages.match.fellegi_sunter.match_weights import Scorer


def promising(scorer: Scorer, candidates: Ints) -> Flags:
    """Flag the packed pairs that could well be one person's."""
    return _odds(scorer, candidates) > tuning.PROMISING_LOG_ODDS


def screen(
    scorer: Scorer,
    candidates: Ints,
    certain: Ints,
    kept_anyway: Callable[[Pairs], Flags],
    progress: Progress,
) -> Pairs:
    """Compare the candidates, and return those that may be one person's.

    `candidates` are packed and in order, with the `certain` among them.
    """
    if len(candidates) >= tuning.BARREN_PATTERNS_FROM:
        kept = ~in_barren_patterns(scorer, candidates)
        kept[np.searchsorted(candidates, certain)] = True
        candidates = candidates.compress(kept)

    def hopeful(batch: slice) -> Pairs:
        pairs, weights = scorer.weigh(*unpack(candidates[batch]))
        return pairs.take(
            (scorer.generous_odds(weights) > tuning.SCREEN_HOPELESS_LOG_ODDS) | kept_anyway(pairs)
        )

    work, found = batches(len(candidates)), []
    for pairs in in_parallel(hopeful, work):
        found.append(pairs)
        progress("Matching", 0.2 + 0.4 * len(found) / len(work))
    return Pairs.stack(found)


def in_barren_patterns(scorer: Scorer, candidates: Ints) -> Flags:
    """Flag the candidates whose agreement pattern holds next to no true pairs in a sample.

    A pattern says only which values are unequal, so it needs no spelling compared. One address and
    no more is such a pattern.
    """
    table = _blocking_table(scorer.features)
    patterns = in_parallel(
        lambda rows: _patterns(table, candidates[rows]), batches(len(candidates))
    )
    pattern, distinct = pd.factorize(np.concatenate(list(patterns)))
    step = max(len(candidates) // tuning.BARREN_SAMPLE, 1)
    drawn = candidates[::step]
    odds = in_parallel(lambda rows: _odds(scorer, drawn[rows]), batches(len(drawn)))
    true = np.bincount(pattern[::step], expit(np.concatenate(list(odds))), len(distinct))
    lost = step * (true + tuning.BARREN_UNSEEN)
    order = np.argsort(lost / np.bincount(pattern), kind="stable")
    barren = np.zeros(len(distinct), dtype=bool)
    barren[order] = np.cumsum(lost[order]) <= tuning.BARREN_LOSS * len(table)
    return barren[pattern] & ~_of_small_sources(scorer.features, candidates)


def _of_small_sources(features: Features, candidates: Ints) -> Flags:
    """Flag the candidates that have a profile of a small source.

    A profile that is in several sources has no source of its own, and is not spared.
    """
    found = np.zeros(len(candidates), dtype=bool)
    if (source := features.get("source")) is None:
        return found
    sizes = np.bincount(source.values + 1)[source.values + 1]
    small = (sizes < tuning.BARREN_SMALL_SOURCE * len(sizes)) & (source.values >= 0)
    if small.any():
        left, right = unpack(candidates)
        found = small[left] | small[right]
    return found


def _blocking_table(features: Features) -> Ints:
    """Return a row of blocking values for each profile, so that one look-up fetches all."""
    columns = [
        feature.blocking_values() for name, feature in features.items() if name not in CIRCUMSTANCES
    ]
    for feature in main_fields(features).values():
        columns += map(feature.blocking_values, feature.comparer.rough_blocking_keys()[-2:])
    return np.column_stack(columns)


def _patterns(table: Ints, candidates: Ints) -> Ints:
    """Number each candidate's pattern of unequal values."""
    left, right = (table.take(side, axis=0) for side in unpack(candidates))
    # Rows of whole bytes can be packed in one go, which is far quicker than row by row.
    width = math.ceil(table.shape[1] / 8)
    unequal = np.zeros((len(candidates), 8 * width), dtype=bool)
    unequal[:, : table.shape[1]] = (left != right) & ((left | right) >= 0)
    packed = np.packbits(unequal).reshape(-1, width)
    # With very many columns the sum wraps around, which at worst pools two patterns.
    return packed @ (257 ** np.arange(packed.shape[1], dtype=np.int64))


def _odds(scorer: Scorer, candidates: Ints) -> Floats:
    return scorer.generous_odds(scorer.weigh(*unpack(candidates))[1])
