"""The labels of strata."""

import functools
import re
from collections.abc import Mapping

from caplink.common.writing_systems import fold

ALL = "all"
"""Stands in a row of estimates for a stratum that the row is not divided by."""


@functools.cache
def label_key(label: str) -> str:
    """Return the form that a label's spellings share: 06037 is 6037, `25 to 34` is `25-34`."""
    text = re.sub(r"(?<=\d) (and|or) (over|older)$", "+", label.lower())
    text = re.sub(r"(?<=\d) to (?=\d)", "-", re.sub(r"^under (?=\d)", "<", text))
    signs = "".join(sign for sign in text if sign in "<>+≤≥")
    return re.sub(r"^0+(?=\d+$)", "", fold(text)) + signs or label


def stratum_of(group: Mapping[str, object]) -> str | None:
    """Return the one stratum that a row of `strata.groups` is about; None if it crosses several."""
    labelled = [n for n, v in group.items() if isinstance(v, str) and n != "status" and v != ALL]
    return labelled[0] if len(labelled) == 1 else None
