"""The estimator alone, on a table of capture histories."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from caplink.common.fields import STRATA
from caplink.config import validate_estimation
from caplink.stages.estimate import Estimate, estimate_population
from caplink.stages.estimate.count_table import occasions_of
from caplink.stages.ingest.tables.residents import read_residents


def estimate_table(
    counts: pd.DataFrame,
    settings: Mapping[str, object],
    residents: int | None,
    strata: Sequence[str],
    residents_file: str | PathLike[str] | None,
) -> Estimate:
    """Estimate from a table of counts. `strata` names its strata beside sex, age and area."""
    stated = dict(settings)
    if strata or residents_file:
        names, lists = dict.fromkeys([*STRATA, *strata, "area"]), occasions_of(counts)
        stated["strata"] = [name for name in names if name in counts and name not in lists]
    if residents_file:
        stated["residents_file"] = str(residents_file)
    estimation = read_residents(validate_estimation(stated), Path(), {})
    return estimate_population(counts, estimation, residents)
