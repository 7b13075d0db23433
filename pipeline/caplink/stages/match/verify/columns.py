"""Checks of the columns that the links rest on: too few of them, or some that decide too much."""

from collections.abc import Iterator

import numpy as np

from caplink.common.arrays import Ints, bits_by_group, unordered_pairs
from caplink.common.checks import Check
from caplink.common.fields import NAMES
from caplink.common.wording import listed
from caplink.errors import counted
from caplink.stages.match import tuning
from caplink.stages.match.clustering.components import connect
from caplink.stages.match.compare.comparison_vectors import conflicting
from caplink.stages.match.compare.features import (
    BIRTH,
    CIRCUMSTANCES,
    IDS,
    Features,
    changeable_columns,
)
from caplink.stages.match.compare.ids import WHOLE_FROM, IdComparer
from caplink.stages.match.dependence import lookalikes
from caplink.stages.match.verify.faults import LinkedStudy

# A good column seldom breaks a sure link, but it may well find many that were missed.
_MOST_RAISED, _MOST_LOWERED = 0.03, 0.25
_FEWEST_PERSONS = 10


def decisive_columns(links: LinkedStudy) -> Iterator[Check]:
    """Warn of further columns without which the estimate would be quite another.

    They are judged together, since they may change together. Where there are no names, or the
    column is an id, it is no news that links rest on it.
    """
    columns = [name for name in changeable_columns(links.features) if name not in IDS]
    if not columns or "given_name" not in links.features:
        return
    scored, pairs = links.scored, links.scored.pairs
    without = scored.scorer.probability_without(scored.weights, columns)
    linked = scored.person[pairs.left] == scored.person[pairs.right]
    rests_on_columns = (without <= 0.5) & (scored.probability > 0.5)
    may_be_kin = conflicting(links.features, pairs, *NAMES, *BIRTH)
    kept = (linked & ~rests_on_columns) | ((without > tuning.SURE_WITHOUT_COLUMNS) & ~may_be_kin)
    person = connect(pairs.left[kept], pairs.right[kept], np.zeros_like(scored.person))
    change = _rough_estimate(links, scored.person) / _rough_estimate(links, person) - 1
    is_few = abs(person.max() - scored.person.max()) < _FEWEST_PERSONS
    if not is_few and not -_MOST_LOWERED < change < _MOST_RAISED:
        names = listed([name.removeprefix("extra:") for name in columns])
        yield Check.of(
            "links_rest_on_column",
            f"With {names}, the estimate is about {abs(change):.0%} "
            f"{'higher' if change > 0 else 'lower'} than the other fields would make it. Check, "
            "with the audit sample in caplink review, that the links are right.",
            releasable=True,
        )


def _rough_estimate(links: LinkedStudy, person: Ints) -> float:
    """Return Petersen's estimate, pooled over the pairs of sources. For one source, its persons."""
    in_sources = bits_by_group(person, links.in_sources, int(person.max()) + 1)
    sizes = np.array([np.count_nonzero(in_sources >> at & 1) for at in range(len(links.sources))])
    if np.count_nonzero(sizes) < 2:
        return float(len(in_sources))
    lists = np.bitwise_count(in_sources).astype(np.int64)
    return float((sizes.sum() ** 2 - sizes @ sizes) / (lists @ (lists - 1) + 2))


def disagreeing_ids(links: LinkedStudy) -> Iterator[Check]:
    """Warn of records that agree in all but the national id, more often than slips explain."""
    scored, features = links.scored, links.features
    if lookalikes.namesake_limit(scored.scorer.model.limits) == lookalikes.NO_LIMIT:
        return
    pairs = scored.pairs.take(conflicting(features, scored.pairs, "national_id"))
    pairs = pairs.take(lookalikes.flaws(features, pairs, "national_id") == lookalikes.NONE)
    pairs = pairs.take(scored.scorer.score(pairs)[1] > tuning.FAINT_BELOW) if len(pairs) else pairs
    if not len(pairs):
        return
    ends = np.array([pairs.left, pairs.right])
    number = len(np.unique(unordered_pairs(*features["national_id"].values[ends])))
    is_joined = np.mean(scored.person[pairs.left] == scored.person[pairs.right]) > 0.5
    outcome = (
        "So many are taken for persons with a second kind of id, and are joined."
        if is_joined
        else "They may be namesakes, and are kept apart. caplink review asks about them."
    )
    in_sources = np.bitwise_or(*links.in_sources[ends])
    common = [name for at, name in enumerate(links.sources) if (in_sources >> at & 1).all()]
    yield Check.of(
        "ids_disagree",
        f"In {counted(number, 'case')}, records with the same names and birth date have wholly "
        f"different values of national_id. {outcome}",
        common[0] if len(common) == 1 else None,
    )


def thin_fields(features: Features) -> Iterator[Check]:
    """Warn if there are only names, or only short ids, to match on."""
    if not {*BIRTH, "code", *IDS} & set(features):
        message = (
            "With no birth date, age, code or id, persons who share a name cannot be told apart."
        )
        yield Check.of("names_only", message, releasable=True)
    if set(features) - {"sex", *CIRCUMSTANCES} == {"national_id"}:
        comparer = features["national_id"].comparer
        if isinstance(comparer, IdComparer) and comparer.lengths.max() < WHOLE_FROM:
            message = (
                "The links rest on short ids alone. If those are only the last digits of an id, "
                "strangers share them, and the estimate is too low."
            )
            yield Check.of("short_ids_only", message, releasable=True)
