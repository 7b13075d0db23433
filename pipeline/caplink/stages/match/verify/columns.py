"""Checks of the columns that the links rest on: too few of them, or one that decides too much."""

from collections.abc import Iterator

import numpy as np

from caplink.common.checks import Check
from caplink.stages.match.clustering.components import connect
from caplink.stages.match.compare.features import BIRTH, CIRCUMSTANCES, IDS, PERSONAL, Features
from caplink.stages.match.compare.ids import WHOLE_FROM, IdComparer
from caplink.stages.match.fellegi_sunter.match_weights import totals
from caplink.stages.match.verify.faults import LinkedStudy

# A good column mends a few percent of the links. One that moves this share deserves a look.
_MUCH, _FEWEST_PERSONS = 0.1, 20


def decisive_columns(links: LinkedStudy) -> Iterator[Check]:
    """Warn of each further column without which the count of persons would be quite another.

    Where there are no names, or the column is an id, it is no news that links rest on it.
    """
    columns = [name for name in links.further if name not in IDS]
    if not columns or "given_name" not in links.features:
        return
    scored, free = links.scored, np.zeros(len(links.profiles), dtype=np.int64)
    as_one, as_twins = totals(scored.weights)

    def persons_without(name: str | None) -> int:
        weight = scored.weights[name] if name else 0
        twins = as_twins if name in PERSONAL else as_twins - weight
        linked = scored.scorer.model.probabilities(as_one - weight, twins)[0] > 0.5
        return int(connect(scored.pairs.left[linked], scored.pairs.right[linked], free).max()) + 1

    persons = persons_without(None)
    for name in columns:
        change = persons_without(name) - persons
        if abs(change) > max(_MUCH * persons, _FEWEST_PERSONS):
            yield Check.of(
                "links_rest_on_column",
                f"Without {name.removeprefix('extra:')} there would be {change / persons:+.0%} "
                "persons. Check, with the audit sample in caplink review, that it links rightly.",
                releasable=True,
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
