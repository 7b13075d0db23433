"""Find lists that are nested in another or negligible, and so add nothing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.stages.estimate.count_table import CountTable

# Below seven recaptures Chapman's estimate may be biased (Robson and Regier 1964).
FEW_OVERLAPS = 7
# A list with no more than this share outside another is taken to be drawn from it. Higher would
# catch copies with more missed links, and would fold lists that are merely close.
_NESTED_SHARE = 0.05
# A list of a handful is negligible if it is also below this share of the persons seen. Higher
# would fold lists that hold much of a sparse table's overlap.
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Folding:
    """Joins each list that adds nothing to the list that holds most of it. Nobody is lost."""

    hosts: tuple[int, ...]
    """For each list, the position of the list that it counts as: usually its own."""

    @classmethod
    def of(cls, table: CountTable) -> Self:
        """Choose each list's host, from the smallest list up. At least two lists are kept."""
        totals, hosts = table.totals, np.arange(len(table.occasions))
        both = table.seen.T @ (table.seen * table.counts[:, None])
        negligible = min(FEW_OVERLAPS, _NEGLIGIBLE_SHARE * table.observed)
        for i in np.argsort(totals, kind="stable"):
            others = set(hosts.tolist()) - {i}
            if len(others) < 2:
                break
            host = max(others, key=lambda other: (both[i, other], totals[other]))
            if totals[i] < negligible or both[i, host] >= (1 - _NESTED_SHARE) * totals[i]:
                hosts[hosts == i] = host
        return cls(tuple(hosts.tolist()))

    @property
    def kept(self) -> list[int]:
        """The positions of the lists that stay."""
        return sorted(set(self.hosts))

    @property
    def places(self) -> list[int]:
        """For each list, its position in the folded table."""
        return [self.kept.index(host) for host in self.hosts]

    def __call__(self, table: CountTable) -> CountTable:
        """Return the table with each list joined to its host."""
        size = len(self.kept)
        if size == len(self.hosts):
            return table
        bits = 1 << (size - 1 - np.array(self.places))
        history = np.bitwise_or.reduce(table.seen * bits, axis=1)
        names = tuple(table.occasions[i] for i in self.kept)
        return CountTable(names, np.bincount(history, table.counts, 2**size).astype(float))


def rests_on_two_lists(table: CountTable) -> bool:
    """Whether no third list meets the others often enough to show how they depend."""
    if not table.occasions:
        return False
    folded = Folding.of(table)(table)
    met = (folded.counts * (folded.seen.sum(axis=1) > 1)) @ folded.seen
    return len(met) == 2 or bool(np.sort(met)[-3] < FEW_OVERLAPS)
