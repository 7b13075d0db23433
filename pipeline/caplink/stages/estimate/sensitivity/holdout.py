"""Hide each list in turn, and estimate its known size (Binette and Steorts 2022)."""

import contextlib
import functools
import math
from collections.abc import Collection, Iterator

import numpy as np

from caplink.common.checks import Check
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.methods.base import Pair
from caplink.stages.estimate.methods.default import Default
from caplink.stages.estimate.result import NotEstimableError
from caplink.stages.estimate.result_types import HoldoutRow

# As in the paper. With fewer of its persons on other lists, a list's test is mostly noise.
_FEWEST_SEEN = 30
# Each list costs a search of its own. With more lists than this, they would take many seconds.
_MOST_LISTS = 12
# A miss is reported if the estimate is also off by this factor. Lower would report the chance
# misses of narrow intervals; higher would pass over errors that matter to a budget.
_NOTABLE_ERROR = 1.25


def held_out(table: CountTable, dependent: Collection[Pair] = ()) -> list[HoldoutRow]:
    """Estimate each list's size from those of its persons whom the other lists saw."""
    rows = _held_out(table.occasions, table.counts.tobytes(), tuple(dependent))
    return [row.copy() for row in rows]


@functools.lru_cache(maxsize=8)
def _held_out(
    occasions: tuple[str, ...], counts: bytes, dependent: tuple[Pair, ...]
) -> list[HoldoutRow]:
    """`held_out`, cached, since it is the same whichever model a user tries on the table."""
    table = CountTable(occasions, np.frombuffer(counts))
    rows: list[HoldoutRow] = []
    if not 2 < len(table.occasions) <= _MOST_LISTS:
        return rows
    for i, name in enumerate(table.occasions):
        members, size = members_of(table, i), float(table.totals[i])
        if members.observed < _FEWEST_SEEN:
            continue
        with contextlib.suppress(NotEstimableError):
            found = Default.of(members, dependent)(members, "auto")
            assert found.n and found.low and found.high
            # Where one list is drawn from another, the estimate is just the persons seen.
            if any(check.code == "nested_lists" for check in found.checks):
                continue
            rows.append(
                HoldoutRow(
                    list=name,
                    true_size=round(size),
                    observed=found.observed,
                    n=found.n,
                    low=found.low,
                    high=found.high,
                    covered=round(found.low) <= round(size) <= round(found.high),
                )
            )
    return rows


def members_of(table: CountTable, position: int) -> CountTable:
    """The persons on one list, by their histories on the others."""
    cube = table.counts.reshape([2] * len(table.occasions))
    counts = np.take(cube, 1, axis=position).flatten()
    counts[0] = 0
    return CountTable(table.occasions[:position] + table.occasions[position + 1 :], counts)


def log_error(row: HoldoutRow) -> float:
    """The log of the true size over the estimate: above zero where that was too low."""
    assert row["n"]
    return math.log(row["true_size"] / row["n"])


def holdout_checks(rows: list[HoldoutRow], table: CountTable) -> Iterator[Check]:
    """Warn of the lists whose size was missed by much."""
    failed = [r for r in rows if not r["covered"] and abs(log_error(r)) > math.log(_NOTABLE_ERROR)]
    if not failed:
        return
    cases = [
        f"'{row['list']}' {abs(math.expm1(-log_error(row))):.0%} too "
        + ("low" if log_error(row) > 0 else "high")
        for row in failed
    ]
    # Of three lists, hiding one leaves Chapman's estimate, which is weaker than the real one.
    two_left = len(table.occasions) - 1 == 2
    meaning = (
        "That test has only two lists to work from, so it fails whenever they depend on each other."
        if two_left
        else "The same may be true of the estimate of everyone."
    )
    meaning += " Plan with the cautious range."
    # Outsiders on one list look just like dependence between the others.
    too_low = [f"'{row['list']}'" for row in failed if log_error(row) > 0]
    if 0 < len(too_low) < len(table.occasions):
        meaning += (
            f" But first check that {' and '.join(too_low)} cannot hold people from outside the "
            "population: they would have the same effect, and make the estimate too high."
        )
    yield Check.of(
        "holdout_failed",
        "When each list was hidden and its size estimated from the others, the method put "
        f"{', '.join(cases)}. {meaning}",
        releasable=True,
        severity="serious" if len(failed) > len(rows) / 2 and not two_left else "warning",
    )
