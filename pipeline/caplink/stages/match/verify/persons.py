"""Persons who cannot be one: their records conflict, or are far too many."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints
from caplink.common.checks import Check
from caplink.common.visits import crowded_identities
from caplink.errors import counted
from caplink.stages.match.clustering.components import neighbours_sharing
from caplink.stages.match.compare.comparison_vectors import Pairs, compare_pairs, conflicting
from caplink.stages.match.verify.faults import Fault, LinkedStudy

_SAMPLE = 20_000
# In the noisiest public data, about 1% of one person's pairs conflict in two of names and birth.
# Where there is only one of them to go by, it may conflict this many times as often.
_MOST_CONFLICTING, _TIMES_FOR_ONE, _FEWEST_CONFLICTS = 0.05, 5, 10
# A person with this many records, and this many times those of the busiest 1% of persons.
_MANY_RECORDS, _TIMES_BUSIEST, _BUSIEST = 30, 8, 0.99


def mixed_persons(links: LinkedStudy) -> Fault | None:
    """Too many persons whose records conflict in two of the given name, family name and birth."""
    if not links.identity:
        return None
    scored, generator = links.scored, np.random.default_rng(0)
    left, right = neighbours_sharing(scored.person, generator.permutation(len(links.profiles)))
    some = generator.permutation(len(left))[:_SAMPLE]
    conflicts = _conflict(links, compare_pairs(links.identity, left[some], right[some])).sum()
    # Identical records are joins too, and sound ones.
    joins = (len(links.records) - scored.person.max() - 1) * len(some) / max(len(left), 1)
    most = _MOST_CONFLICTING * (_TIMES_FOR_ONE if len(links.identity) == 1 else 1)
    if conflicts < max(_FEWEST_CONFLICTS, most * joins):
        return None

    pairs = scored.pairs
    wrong = _conflict(links, pairs) & (scored.person[pairs.left] == scored.person[pairs.right])
    pull = {
        name: float(np.maximum(weight[wrong], 0).sum()) for name, weight in scored.weights.items()
    }
    field = max(links.further or links.identity, key=pull.__getitem__)
    problem = "many persons' records conflict in names and birth date"
    return Fault(field, problem, can_be_dropped=field in links.further)


def _conflict(links: LinkedStudy, pairs: Pairs) -> Flags:
    return np.sum(
        [conflicting(links.features, pairs, name) for name in links.identity], axis=0
    ) >= min(2, len(links.identity))


def large_persons(records: pd.DataFrame, person: Ints) -> Iterator[Check]:
    """Warn of persons with far more records than others, unless they are regular visitors."""
    sizes = np.bincount(person)
    if sizes.max(initial=0) < _MANY_RECORDS:
        return
    most = max(_MANY_RECORDS, _TIMES_BUSIEST * np.quantile(sizes, _BUSIEST, method="lower"))
    large = np.bincount(person, crowded_identities(person, records, int(most) - 1)) > 0
    if large.any():
        sizes = sizes * large
        first = records.iloc[np.argmax(person == sizes.argmax())]
        yield Check.of(
            "large_persons",
            f"Far more records than anyone else has went to {counted(int(large.sum()), 'person')}: "
            f"{sizes.max():,} to that of {first['source']}:{first['record_id']}. If that is a "
            "placeholder, list it under ingest.placeholder_names or ingest.placeholder_codes.",
        )
