"""The default: fold away the lists that add nothing, then Chapman's estimate or an average."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from caplink.common.checks import Check
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel, in_order
from caplink.stages.estimate.loglinear.model_averaging import ModelSpace
from caplink.stages.estimate.methods.base import found, warned
from caplink.stages.estimate.methods.chapman import Chapman
from caplink.stages.estimate.redundant_lists import Folding
from caplink.stages.estimate.result import Estimate, NotEstimableError

Pair = tuple[str, str]


@dataclass(frozen=True)
class Default:
    folding: Folding
    space: ModelSpace | None
    """None if only two lists are left."""

    @classmethod
    def of(cls, table: CountTable, dependent: Collection[Pair] = ()) -> Self:
        folding = Folding.of(table)
        folded = folding(table)
        if not folded.overlap:
            raise NotEstimableError(
                "The only overlap is that of a list which lies within another, so nothing shows "
                "how many were missed. Add a source that is gathered independently."
            )
        if len(folded.occasions) == 2:
            return cls(folding, None)
        place = dict(zip(table.occasions, folding.places, strict=True))
        declared = [
            tuple(sorted(place[name] for name in pair))
            for pair in dependent
            if place.keys() >= set(pair)
        ]
        return cls(folding, ModelSpace.search(folded, declared))

    def __call__(self, table: CountTable, method: str) -> Estimate:
        folded = self.folding(table)
        if self.space is None:
            estimate = Chapman()(folded, method)
        elif folded.overlap:
            n, limits, se = self.space.average(folded)
            estimate = found(table, "auto", n, se, "across_models", limits)
        else:
            raise NotEstimableError("There is no overlap.")
        return warned(estimate, *self._checks(table))

    def likely_models(self) -> list[LogLinearModel]:
        """In the table's own lists, before any was folded."""
        kept = np.array(self.folding.kept)
        return [
            replace(model, terms=in_order(tuple(kept[[*term]].tolist()) for term in model.terms))
            for model in (self.space.models() if self.space else [])
        ]

    def _checks(self, table: CountTable) -> list[Check]:
        names = table.occasions
        return [
            Check.of(
                "list_adds_nothing",
                f"Almost nobody is in '{names[i]}' without being in '{names[host]}', so the two "
                "count as one list.",
                releasable=True,
            )
            for i, host in enumerate(self.folding.hosts)
            if host != i and table.totals[i]
        ]
