"""A coded source's rates as `model.json` holds them: numbers and names, never a value."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from caplink.common.arrays import Floats
from caplink.stages.match.codes.assignment import CodeRates
from caplink.stages.match.codes.evidence import LEVELS, ErrorRates

_ByLevel = dict[str, dict[str, float]]


class StoredCodeRates(TypedDict):
    """`CodeRates` describes the entries."""

    recipe: str
    m: _ByLevel
    slip_m: _ByLevel
    attending: dict[str, float]
    known_sizes: list[float]
    new: list[float]
    slipping: list[list[float]]


def describe_rates(rates: CodeRates, recipe: str, class_names: list[str]) -> StoredCodeRates:
    def by_level(m: ErrorRates) -> _ByLevel:
        return {part: dict(zip(LEVELS, m[part].tolist(), strict=True)) for part in m}

    return StoredCodeRates(
        recipe=recipe,
        m=by_level(rates.m),
        slip_m=by_level(rates.slip_m),
        attending=dict(zip(class_names, rates.attending.tolist(), strict=True)),
        known_sizes=rates.known_sizes.tolist(),
        new=rates.new.tolist(),
        slipping=rates.slipping.tolist(),
    )


def restore_rates(
    stored: StoredCodeRates, unlearned: CodeRates, class_names: list[str]
) -> CodeRates:
    """Rebuild stored rates. A new part keeps its starting ones; a new class gets the mean."""
    usual = float(np.mean(list(stored["attending"].values())))
    return CodeRates(
        restore_error_rates(stored["m"], unlearned.m),
        restore_error_rates(stored["slip_m"], unlearned.slip_m),
        np.array([stored["attending"].get(name, usual) for name in class_names]),
        np.array(stored["known_sizes"]),
        np.array(stored["new"]),
        np.array(stored["slipping"]),
    )


def restore_error_rates(stored: _ByLevel, unlearned: Mapping[str, Floats]) -> ErrorRates:
    return {
        part: np.array([stored[part][level] for level in LEVELS]) if part in stored else m
        for part, m in unlearned.items()
    }
