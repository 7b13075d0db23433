"""Get at a stored run's records, and at what joins them."""

from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Ints
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import Intake, ingest
from caplink.workspace import Run, Workspace
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.rosters import Roster
from caplink.workspace.saving import config_of, inputs_of

_Node = TypeVar("_Node", bound=Hashable)
_Edge = TypeVar("_Edge")


def records_of(workspace: Workspace, run: Run, roster: Roster) -> tuple[Config, Intake]:
    """Return a run's settings and records, decrypted in memory, under the run's own ids."""
    config = config_of(run)
    intake = ingest(inputs_of(workspace, run), config, workspace.key)
    return config, replace(intake, records=roster.with_stored_ids(intake.records))


def locate(records: pd.DataFrame, wanted: Iterable[str]) -> Ints:
    """Return the position of each 'source:record_id'."""
    found = pc.index_in(pa.array(list(wanted), pa.string()), references(records))
    if found.null_count:
        raise InputError("This version no longer uses a record of that run. First: caplink run")
    return np.asarray(found)


def chances(pairs: pd.DataFrame) -> pd.Series:
    """Return, for scored pairs, the chance that each is one person: the figure that is shown.

    It rests on all of both persons' records where the run weighed those, and else on the two.
    """
    unscored = pd.Series(np.nan, pairs.index)
    whole, alone = (pairs.get(name, unscored) for name in ("group_probability", "probability"))
    return whole.astype(float).fillna(alone.astype(float)).round(4)


def as_percent(chance: float) -> str:
    """Return a chance as a percentage. No score is a certainty, so none is rounded to one."""
    text = f"{chance:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(text, text)


def path_between(
    graph: Mapping[_Node, list[tuple[_Node, _Edge]]], start: _Node, goal: _Node
) -> list[_Edge] | None:
    """Return the edges of a shortest path, or None if there is none."""
    paths: dict[_Node, list[_Edge]] = {start: []}
    queue = deque([start])
    while queue and goal not in paths:
        node = queue.popleft()
        for other, edge in graph.get(node, []):
            if other not in paths:
                paths[other] = [*paths[node], edge]
                queue.append(other)
    return paths.get(goal)
