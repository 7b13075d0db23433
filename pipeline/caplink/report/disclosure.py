"""Statistical disclosure control: rounding, and cell suppression by linear programming."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.arrays import Floats
from caplink.report.rounding import to_multiple

Cells = Sequence[int]
"""Numbers from `Counts.cell`, to be added up."""
# Moving a sum that is hidden already is nearly free; were it wholly so, changes would be wild.
_PRICE_OF_HIDDEN = 1e-3
# The search stops early, since hiding a little more than the least does no harm.
_SEARCH = {"node_limit": 200, "mip_rel_gap": 0.2}
_WHOLE_WITHIN = 1e-5


@dataclass(frozen=True)
class DisclosureRules:
    """How one copy of the report protects its counts. By default it shows them all as they are."""

    hide_up_to: int = 0
    round_to: int = 1

    @classmethod
    def of(cls, hide_up_to: int, round_to: int) -> Self:
        """Return rules that also hide the counts that round to the same figure as the limit.

        With a limit of 11 and rounding to 5, a shown 10 could otherwise only be 12.
        """
        highest = to_multiple(hide_up_to, round_to) + (round_to - 1) // 2
        return cls(highest if hide_up_to else 0, round_to)

    def rounded(self, count: int | None) -> int | None:
        """Return the count as it is shown. None, for a hidden one, stays None."""
        return count and to_multiple(count, self.round_to)

    def rounding_factor(self, count: int) -> float:
        """Return the rounded count over the true one, or 1 if either is 0."""
        rounded = self.rounded(count)
        return rounded / count if rounded else 1.0


class CellSuppression:
    """Hides small counts, and enough others that no sum or difference gives them away.

    It is given counts that do not overlap, the sums of them that a report shows, and how they are
    tied. For each small count, a linear programme finds the cheapest change to the others that
    would make it large, and all that would change is hidden. So what is left is just as true of
    data in which that count is not small.
    """

    def __init__(self) -> None:
        self._values: list[int] = []
        self._shown: dict[Hashable, tuple[Cells, float]] = {}
        self._ties: list[tuple[Cells, Cells]] = []
        self._telling: list[Cells] = []

    def cell(self, value: int, name: Hashable = None, worth: float = 1) -> int:
        """Add a count, which is shown if it has a name, and return its number."""
        self._values.append(int(value))
        if name is not None:
            self.show(name, [len(self._values) - 1], worth)
        return len(self._values) - 1

    def show(self, name: Hashable, cells: Iterable[int], worth: float) -> None:
        """Name a sum of cells to show. Given a choice, those worth less are hidden first."""
        self._shown[name] = list(cells), worth

    def within(self, parts: Cells, whole: Cells) -> None:
        """Tie parts to a whole, which they fall short of by a remainder that a reader can find."""
        if (rest := self.total(whole) - self.total(parts)) >= 0:
            self._ties.append(([*parts, self.cell(rest)], whole))

    def guard(self, cells: Cells) -> None:
        """Hide a sum, though it is large."""
        self._telling.append(cells)

    def total(self, cells: Cells) -> int:
        return sum(self._values[cell] for cell in cells)

    def published(self, hide_up_to: int) -> dict[Hashable, int | None]:
        """Return each sum by its name, or None where it is hidden."""
        sums = self._matrix([cells for cells, _ in self._shown.values()])
        cost = np.array([worth for _, worth in self._shown.values()], dtype=float)
        needs: list[tuple[Cells, int]] = [
            ([i], hide_up_to + 1 - n) for i, n in enumerate(self._values) if 0 < n <= hide_up_to
        ]
        needs += [
            (cells, hide_up_to) for cells in self._telling if hide_up_to and self.total(cells)
        ]
        changes: list[Floats] = []
        for cells, growth in needs:
            row = self._matrix([cells])[0]
            if not any(row @ change >= growth for change in changes):
                changes.append(self._cheapest_change(row, growth, sums, cost))
                cost[sums @ changes[-1] != 0] = 0
        return {
            name: self.total(cells) if price else None
            for (name, (cells, _)), price in zip(self._shown.items(), cost, strict=True)
        }

    def _matrix(self, sums: list[Cells]) -> Floats:
        size = len(self._values)
        rows = [np.bincount(np.array(cells, dtype=int), minlength=size) for cells in sums]
        return np.array(rows, dtype=float).reshape(len(sums), size)

    def _cheapest_change(self, row: Floats, growth: int, sums: Floats, cost: Floats) -> Floats:
        """Return the change to the cells that makes `row`'s sum grow, and moves the least else.

        The unknowns are each cell's change, then how far each sum moves. Zeros stay, and are shown.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        values, moves = np.array(self._values), np.eye(len(sums))
        ties = self._matrix([a for a, _ in self._ties]) - self._matrix([b for _, b in self._ties])
        rules = [
            LinearConstraint(np.block([[sums, moves], [-sums, moves]]), lb=0),
            LinearConstraint(np.r_[row, np.zeros(len(sums))], lb=growth),
            LinearConstraint(np.pad(ties, ((0, 0), (0, len(sums)))), lb=0, ub=0),
        ]
        lowest = np.r_[np.minimum(1 - values, 0), np.zeros(len(sums))]
        highest = np.r_[np.where(values > 0, np.inf, 0), np.full(len(sums), np.inf)]
        price = np.r_[np.zeros(len(values)), cost + _PRICE_OF_HIDDEN]
        # Whole persons usually come out without being asked for, which is far quicker.
        for whole in (0, 1):
            found = milp(
                price,
                constraints=rules,
                bounds=Bounds(lowest, highest),
                integrality=np.r_[np.full(len(values), whole), np.zeros(len(sums))],
                options=dict(_SEARCH),
            ).x
            if found is not None and np.allclose(
                found, np.round(found), rtol=0, atol=_WHOLE_WITHIN
            ):
                return np.round(found[: len(values)])
        # Growing every count in proportion always keeps the ties, and hides everything.
        return values * float(growth)
