"""The checks that hold for any probabilistic linkage, of fields in the clear or of tokens."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from caplink.common.arrays import Flags, Ints
from caplink.common.checks import Check
from caplink.stages.match import tuning
from caplink.stages.match.prepare.profiles import Profiles
from caplink.stages.match.sources import sources_by_group
from caplink.stages.match.verify.inexact_links import strained_sources
from caplink.stages.match.verify.persons import large_persons
from caplink.stages.match.verify.sources import unlinked_sources


@dataclass(frozen=True)
class LinkSummary:
    """What either matcher can say of its links."""

    records: pd.DataFrame
    profiles: Profiles
    person: Ints
    """For each profile."""
    links: tuple[Ints, Ints]
    """The linked pairs of profiles."""
    inexact: Flags
    """For each link, whether nothing in it agrees exactly."""
    converged: bool
    true_pairs: float


def common_checks(summary: LinkSummary) -> Iterator[Check]:
    """Warn of sources that link too little, persons that are too large, and a weak EM fit."""
    records, of_record = summary.records, summary.profiles.of_record
    person, sources = summary.person[of_record], list(records["source"].cat.categories)
    in_sources = sources_by_group(records, of_record)
    left, right = (in_sources[side] for side in summary.links)
    yield from unlinked_sources(sources, sources_by_group(records, person))
    yield from strained_sources(sources, left | right, summary.inexact)
    yield from large_persons(records, person)
    yield from _learning_checks(summary.converged, summary.true_pairs)


def _learning_checks(converged: bool, true_pairs: float) -> Iterator[Check]:
    if not converged:
        message = "The matching model had not settled when learning stopped. Check doubtful pairs."
        yield Check.of("matching_unsettled", message, releasable=True)
    if true_pairs < tuning.PRIOR_PAIRS:
        message = (
            "There are too few matching records to learn from, so the matching rests mostly on "
            "built-in assumptions about errors."
        )
        yield Check.of("few_matches_to_learn_from", message, releasable=True)
