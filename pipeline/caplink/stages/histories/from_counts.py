"""The histories that a table of counts stands for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caplink.common.fields import UNKNOWN
from caplink.common.labels import plain_label
from caplink.errors import InputError
from caplink.stages.histories.tables import Histories

# Histories have a row for each person.
_MOST_PERSONS = 20_000_000
_ONE_REGISTRY = "The registry"


def histories_from_counts(
    table: pd.DataFrame, lists: Sequence[str], strata: Sequence[str]
) -> Histories:
    """Return a table's persons and sums. A table of times seen has no `lists`, and becomes one."""
    if table["count"].sum() > _MOST_PERSONS:
        raise InputError(f"A report takes up to {_MOST_PERSONS:,} persons. Check the counts.")
    if not lists:
        table, lists = table.assign(**{_ONE_REGISTRY: 1}), [_ONE_REGISTRY]
    table = table.loc[table["count"] > 0, [*lists, *strata, "count"]]
    for name in strata:
        _refuse_two_spellings(name, table[name])
    types = dict.fromkeys(lists, np.int8) | dict.fromkeys(strata, "category")
    persons = table.astype(types).loc[table.index.repeat(table["count"]), [*lists, *strata]]
    counts = table.groupby(list(lists), as_index=False)["count"].sum()
    counts = counts.sort_values(list(lists), ascending=False, ignore_index=True)
    return Histories(persons.reset_index(drop=True), counts, table)


def _refuse_two_spellings(stratum: str, labels: pd.Series) -> None:
    """Raise if two labels that were estimated apart would be published as one."""
    spellings: dict[str, str] = {}
    for label in sorted(set(labels) - {UNKNOWN}):
        if (first := spellings.setdefault(plain_label(label), label)) != label:
            raise InputError(
                f"The table's column '{stratum}' has both '{first}' and '{label}'. Spell each "
                "group in one way."
            )
