"""The decisions that split a person in two, and say no more than that takes."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, first_of_each
from caplink.errors import InputError
from caplink.stages.match.clustering.components import connect


def split_verdicts(
    members: Ints, leaving: Flags, pairs: pd.DataFrame
) -> list[tuple[int, int, str]]:
    """`members` are in order, and `pairs` are the person's links.

    Each link across the cut is ruled out. Where that leaves a side in pieces, they are joined.
    """
    if leaving.all() or not leaving.any():
        raise InputError("Tick the records that are someone else's: some, but not all.")
    left, right = (np.searchsorted(members, pairs[side].to_numpy()) for side in ("left", "right"))
    across = leaving[left] != leaving[right]
    verdicts = [(a, b, "different") for a, b in zip(left[across], right[across], strict=True)]
    pieces = first_of_each(connect(left[~across], right[~across], np.zeros_like(members)))
    for side in (pieces[leaving[pieces]], pieces[~leaving[pieces]]):
        verdicts += [(side[0], other, "same") for other in side[1:]]
    return [(int(members[a]), int(members[b]), verdict) for a, b, verdict in verdicts]
