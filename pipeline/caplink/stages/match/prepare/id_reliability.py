"""Judge how far each kind of id can be trusted, from the records that share one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from caplink.common.arrays import Flags, Ints, in_groups
from caplink.common.checks import Check
from caplink.stages.match import tuning
from caplink.stages.match.clustering.components import equal_pairs
from caplink.stages.match.compare import IdComparer, LocalComparer
from caplink.stages.match.compare.comparison_vectors import compare_pairs, plainly_two
from caplink.stages.match.compare.features import IDS, Feature, Features, main_fields
from caplink.stages.match.compare.ids import WHOLE_FROM


@dataclass(frozen=True)
class JudgedIds:
    features: Features
    conflicts: Ints
    """Two rows: the pairs of records that have an equal id and are plainly two people's."""
    checks: tuple[Check, ...]


def judge_ids(features: Features, sources: list[str]) -> JudgedIds:
    """Mark which ids may join records by rule, and list the pairs that dispute one."""
    features = dict(features)
    checks: list[Check] = []
    conflicts: list[Ints] = [np.empty((2, 0), dtype=np.int64)]
    for name in (name for name in IDS if name in features):
        feature = features[name]
        scope, is_long = _scopes(feature)
        disputes = _disputes(feature.values, main_fields(features))
        disputed_value = feature.values[disputes[0]]
        disputed = np.bincount(disputed_value, minlength=feature.comparer.size) > 0

        in_use = np.bincount(feature.values + 1, minlength=len(scope) + 1)[1:] > 0
        ids, clashes = np.bincount(scope, in_use), np.bincount(scope, disputed)
        share = (clashes >= tuning.IDS_FEWEST_DISPUTES) * clashes / np.maximum(ids, 1)
        # Each clash is at least one pair of strangers among all those that the ids make.
        chance = (2 * clashes / np.maximum(ids + clashes, 2) ** 2)[scope]
        joins = (share <= tuning.IDS_UNSOUND_FROM)[scope] & ~disputed & ~feature.comparer.is_partial
        features[name] = replace(feature, least_chance=chance, joins=joins)

        systematic = (
            (share > tuning.IDS_SYSTEMATIC_FROM)[scope] & ~is_long
        ) | feature.comparer.is_partial
        conflicts.append(disputes[:, ~systematic[disputed_value]])
        checks += _weak_ids(feature, np.unique(scope[systematic & in_use]), sources)
    return JudgedIds(features, np.concatenate(conflicts, axis=1), tuple(checks))


def _scopes(feature: Feature) -> tuple[Ints, Flags]:
    """For each value: the ids that it is judged with, and whether it is too long to recur."""
    comparer = feature.comparer
    if isinstance(comparer, LocalComparer):
        return comparer.sources, np.zeros(comparer.size, dtype=bool)
    assert isinstance(comparer, IdComparer)
    is_long = comparer.lengths >= WHOLE_FROM
    return is_long.astype(np.int64), is_long


def _disputes(values: Ints, main: Features) -> Ints:
    """Return the pairs of records that share an id and are plainly two people's.

    Each bearer of an id is compared with its first bearer, and with the one before.
    """
    known = np.flatnonzero(values >= 0)
    known = known[in_groups(values[known])]
    follows = np.flatnonzero(values[known[2:]] == values[known[:-2]])
    left, right = np.c_[equal_pairs(values), [known[follows + 1], known[follows + 2]]]
    changed = np.any([field.values[left] != field.values[right] for field in main.values()], axis=0)
    pairs = compare_pairs(main, left[changed].ravel(), right[changed].ravel())
    return np.array([pairs.left, pairs.right])[:, plainly_two(main, pairs)]


def _weak_ids(feature: Feature, scopes: Ints, sources: list[str]) -> Iterator[Check]:
    """Report the kinds of id that count only as evidence."""
    worth = "An equal one counts as evidence, for what it is worth, and joins nobody by itself."
    if feature.name == "national_id" and len(scopes):
        message = "Some values of national_id are masked or too short to be one person's alone."
        yield Check.of("partial_ids", f"{message} {worth}")
    for source in (sources[scope] for scope in scopes if feature.name == "client_id"):
        message = (
            f"{source} gives the same client_id to different people, as when numbers restart or "
            "each provider has its own."
        )
        yield Check.of("reused_client_ids", f"{message} {worth}", source)
