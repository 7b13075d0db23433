"""How common the parts of a code are among the study's persons."""

import numpy as np

from caplink.common.arrays import Flags, Floats, Ints, group_ids

# The weights, in persons, that the broader estimate may be given. The data choose among them.
_STRENGTHS = (3, 10, 30, 100, 300, 1000, 3000, 10_000)


def value_chances(
    values: Ints, condition: Ints, counted: Flags, distinct: Flags
) -> tuple[Floats, Floats]:
    """Return the chance that a stranger has each row's value: at all, and given its `condition`.

    `values` has a column for each character. The `counted` rows give the frequencies, less one for
    the row itself. A value that few have leans on how common its characters are, as far as suits
    the `distinct` rows, no two of which are one person's.
    """
    by_character = np.ones(len(values))
    for column in values.T:
        by_character *= (_others(column, counted) + 0.5) / (counted.sum() + 5)
    value = group_ids(*values.T)
    overall = _smoothed(np.zeros_like(value), value, by_character, counted, distinct)
    return overall, _smoothed(condition, value, overall, counted, distinct)


def _others(group: Ints, counted: Flags) -> Floats:
    return np.maximum(np.bincount(group, counted)[group] - 1, 0)


def _smoothed(group: Ints, value: Ints, broader: Floats, counted: Flags, distinct: Flags) -> Floats:
    """Return each value's share in its group, shrunk towards `broader`.

    The shrinkage is that which best predicts each distinct person from the others.
    """
    cell = group_ids(group, value)
    bearers, members = (_others(ids, distinct)[distinct] for ids in (cell, group))
    best = max(
        _STRENGTHS, key=lambda s: np.log((bearers + s * broader[distinct]) / (members + s)).sum()
    )
    return (_others(cell, counted) + best * broader) / (_others(group, counted) + best)
