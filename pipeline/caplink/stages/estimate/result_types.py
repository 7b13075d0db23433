"""The parts of an estimate. Users get them as plain dicts, with these keys, in Python and JSON."""

from typing import NotRequired, TypedDict


class Limits(TypedDict):
    low: float | None
    high: float | None
    """None where the counts put no upper limit on the size."""


class Figures(Limits):
    n: float | None


class Proportion(Limits):
    share: float | None


class VarianceShares(TypedDict):
    sampling: float
    model: float
    linkage: float


class MiscodingRow(TypedDict):
    miscoded: float
    n: float | None


class Adjusted(Figures):
    """The estimate that right links would give."""

    measured: bool
    observed: float
    missed_links: float
    false_links: float
    shares: VarianceShares
    sensitivity: NotRequired[list[MiscodingRow]]


class Coded(Figures):
    """The estimate from the clients who gave a code, before the others are imputed."""

    n_multinomial: float | None
    imputed: int


class Plausible(TypedDict):
    models: int
    low: float
    high: float


class SearchSummary(TypedDict):
    method: str
    criterion: str
    tried: int
    estimable: int
    plausible: Plausible
    required: NotRequired[list[str]]
    possible: NotRequired[list[str]]
    """These two are the pairs of a staged search."""


class ModelRow(TypedDict):
    model: str
    n: float
    se: float
    deviance: float
    df: int
    aic: float
    bic: float
    behind: float
    weight: float


class PairRow(TypedDict):
    lists: list[str]
    both: int
    n: float | None
    se: float | None


class ResidualRow(TypedDict):
    history: str
    observed: int
    fitted: float
    pearson: float


class HoldoutRow(Figures):
    """One list's size, and the estimate of it from the persons whom the other lists saw too."""

    list: str
    true_size: int
    observed: int
    covered: bool


class DependenceRow(Figures):
    """The size if a dependence that the counts cannot show multiplied the unseen by `factor`."""

    factor: float


class Convergence(TypedDict):
    chains: int
    sweeps: int
    r_hat: float
    effective_draws: float
    converged: bool


class History(TypedDict):
    """What the design all_windows learned from a registry."""

    months: int
    readmissions: int
    leaving: float
    """The share of the population that leaves it in a year."""
    rate: float
    """The average member's admissions for each year outside the centre, in the last year."""
    differences: float
    """The coefficient of variation of the members' rates."""


class Completeness(TypedDict):
    overall: Proportion
    occasions: dict[str, Proportion]
