"""Occasions, and who was captured on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.checks import Check
from caplink.common.days import day_number
from caplink.stages.windows.leshan import Leshan
from caplink.stages.windows.lists.at_risk import AtRisk


@dataclass(frozen=True)
class StudyPeriod:
    """A period with both ends included. None leaves an end open."""

    start: date | None
    end: date | None

    @property
    def year(self) -> int | None:
        """The year of its middle, or of its end if it has no start."""
        if self.start and self.end:
            return (self.start + (self.end - self.start) / 2).year
        return self.end.year if self.end else None

    @property
    def days(self) -> tuple[float, float]:
        """Its first and last day, counted from 1970; infinite where it is open."""
        return (
            day_number(self.start) if self.start else -math.inf,
            day_number(self.end) if self.end else math.inf,
        )


@dataclass(frozen=True)
class Occasion:
    """A list or a window. Both ends are inclusive."""

    name: str
    start: date | None
    end: date | None
    persons: int


@dataclass(frozen=True)
class Windowing:
    """A period's occasions and their captures.

    `captures` has `record`, `person` and `occasion`, a position in `occasions`.
    """

    design: str
    occasions: tuple[Occasion, ...]
    captures: pd.DataFrame
    no_estimate: str | None = None
    """Why these occasions allow no estimate, if they do not."""
    leshan: Leshan | None = None
    checks: tuple[Check, ...] = ()
    at_risk: AtRisk | None = None
    """How the lists bear on each other, where the occasions are lists."""


def occasions_of(
    spans: Mapping[str, tuple[date | None, date | None]], captures: pd.DataFrame
) -> tuple[Occasion, ...]:
    """An occasion for each named span, with the number of persons that it captured."""
    occasion, person = (captures[name].to_numpy(np.int64) for name in ("occasion", "person"))
    return tuple(
        Occasion(name, *span, int(np.count_nonzero(np.bincount(person[occasion == i]))))
        for i, (name, span) in enumerate(spans.items())
    )
