"""Counts that were typed in, as the table and the settings that `caplink estimate` takes."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from caplink.commands.estimate import TableEstimate, estimate_with_settings, read_count_settings
from caplink.common.fields import NOT_OCCASIONS
from caplink.config.estimating import RESERVED_NAMES
from caplink.errors import InputError
from caplink.stages.ingest import count_table, from_frame

# Five lists have 31 counts. Any more are better given as a file.
MOST_LISTS = 5
# A table takes a column of such a name for something other than a list.
_NOT_LISTS = (*NOT_OCCASIONS, *RESERVED_NAMES, "area", "freq")


class TypedCounts(TypedDict):
    """What the screen keeps in the study's folder."""

    lists: list[str]
    counts: dict[str, int]
    """By history: "101" is on the first and third lists, and not on the second."""
    settings: dict[str, Any]
    """By 'section.setting'."""


def histories_of(lists: Sequence[str]) -> dict[str, list[str]]:
    """Return each history with the lists that it is on, those of one list first."""
    return {
        "".join(str(int(name in names)) for name in lists): list(names)
        for size in range(1, len(lists) + 1)
        for names in itertools.combinations(lists, size)
    }


def list_totals(lists: Sequence[str], counts: Mapping[str, int]) -> dict[str, int]:
    """Return the people on each list."""
    return {
        name: sum(count for history, count in counts.items() if history[place] == "1")
        for place, name in enumerate(lists)
    }


def check_list_names(lists: Sequence[str]) -> None:
    if len(lists) < 2:
        raise InputError("An estimate needs at least two lists. Name another.")
    if len({name.casefold() for name in lists}) < len(lists):
        raise InputError("Two lists have the same name. Change one.")
    for name in lists:
        if name.lower() in _NOT_LISTS or not any(map(str.isalpha, name)):
            raise InputError(f"“{name}” cannot name a list. Add a word to it.")


def estimate_typed(typed: TypedCounts) -> TableEstimate:
    rows = [[*map(int, history), count] for history, count in typed["counts"].items()]
    frame = pd.DataFrame(rows, columns=[*typed["lists"], "count"])
    settings = read_count_settings(None, typed["settings"])
    return estimate_with_settings(*count_table(from_frame(frame, "The table")), settings, Path())
