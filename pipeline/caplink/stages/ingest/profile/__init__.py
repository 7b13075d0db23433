"""Profile a source: what its columns hold, and whom each condition keeps in each year.

loaded = load_source(config, "hospital", folder)    # reads and cleans, once
profile = profile_source(loaded, where)             # quick, for any case definition
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from caplink.common.arrays import Flags
from caplink.config import Condition
from caplink.config.tables import with_preset
from caplink.stages.ingest.profile.columns import ColumnProfile, ValueCount
from caplink.stages.ingest.profile.loading import LoadedSource, load_source
from caplink.stages.ingest.profile.people import Counts, people_on_lists, rough_persons

__all__ = [
    "ColumnProfile",
    "ConditionProfile",
    "Counts",
    "LoadedSource",
    "SourceProfile",
    "ValueCount",
    "load_source",
    "people_on_lists",
    "profile_source",
    "rough_persons",
]


class ConditionProfile(TypedDict):
    condition: str
    """In words."""
    alone: Counts
    """What it would keep if it were the only one."""


class SourceProfile(TypedDict):
    """Plain JSON, which names nobody. Its counts may be small, so it is not for release."""

    columns: list[ColumnProfile]
    everything: Counts
    conditions: list[ConditionProfile]
    kept: Counts
    """What meets every condition."""
    problems: list[str]
    """Why rows could not be cleaned. Such rows count for no person and in no year."""


def profile_source(loaded: LoadedSource, where: Sequence[Condition] | None = None) -> SourceProfile:
    """Profile a source under a case definition, which is its own unless `where` is given.

    Raises InputError if a condition names a column that the source lacks.
    """
    where = loaded.settings.where if where is None else where
    if preset := loaded.config.study.preset:
        where = with_preset(where, preset)
    meeting = [loaded.meets(condition) for condition in where]
    every: Flags = np.ones(loaded.rows, dtype=bool)
    count = loaded.presence.counts
    return SourceProfile(
        columns=loaded.columns,
        everything=count(every),
        conditions=[
            ConditionProfile(condition=condition.sentence, alone=count(rows))
            for condition, rows in zip(where, meeting, strict=True)
        ],
        kept=count(np.logical_and.reduce([every, *meeting])),
        problems=loaded.problems,
    )
