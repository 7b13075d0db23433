"""How many residents a group has, by `residents_file` or `stratum_residents`."""

from collections import Counter
from collections.abc import Mapping

from caplink.common.labels import plain_label
from caplink.config import Estimation


class Residents:
    """The residents of one year, by group."""

    def __init__(self, settings: Estimation, year: int | None) -> None:
        """The rows of the nearest year are used, the later on a tie; with no `year`, the latest."""
        years = sorted({row.year for row in settings.residents_rows if row.year}, reverse=True)
        self.year = min(years, key=lambda listed: abs(listed - (year or years[0])), default=None)
        self._rows = [row for row in settings.residents_rows if row.year in (self.year, None)]
        self._stated = settings.stratum_residents
        self._sums: dict[tuple[str, ...], Counter[tuple[str, ...]]] = {}

    def divides_by(self, name: str) -> bool:
        """Whether the file gives residents by this stratum."""
        return bool(self._rows) and all(name in row.group for row in self._rows)

    def labels(self, name: str) -> list[str]:
        spellings = {plain_label(row.group[name]): row.group[name] for row in self._rows}
        return [spellings[plain] for plain in sorted(spellings)]

    def of(self, group: Mapping[str, str]) -> int | None:
        """The residents with these labels, or None if unknown. An empty `group` is everyone."""
        if stated := self._stated.get(", ".join(group.values())):
            return stated
        names = tuple(group)
        if names not in self._sums:
            self._sums[names] = Counter()
            for row in self._rows if all(map(self.divides_by, names)) else ():
                self._sums[names][tuple(plain_label(row.group[n]) for n in names)] += row.residents
        return self._sums[names].get(tuple(map(plain_label, group.values())))

    def without(self, name: str, labels: list[str]) -> None:
        """Leave out the residents of groups that the estimate leaves out."""
        left_out = set(map(plain_label, labels))
        self._rows = [
            r
            for r in self._rows
            if name not in r.group or plain_label(r.group[name]) not in left_out
        ]
        self._sums.clear()
