"""The table of estimation methods, and the choice of one by `estimate.model`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from caplink.common.fields import STRATA
from caplink.config import Estimation
from caplink.errors import InputError, suggest
from caplink.stages.estimate.count_table import MAX_OCCASIONS, CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel, parse_formula
from caplink.stages.estimate.methods import chapman, covariates, default, latent_classes
from caplink.stages.estimate.methods.base import MethodPlan, Problem
from caplink.stages.estimate.methods.loglinear import LogLinear
from caplink.stages.estimate.result import NotEstimableError
from caplink.stages.estimate.single_registry import truncated_regression

Planner = Callable[[Problem], MethodPlan]
"""Prepares a method for one problem. Raises NotEstimableError."""


@dataclass(frozen=True)
class MethodEntry:
    """One method: what it is called, which counts it takes, and which settings."""

    description: str
    """As it follows "The method is" in a report."""
    for_lists: Planner | None = None
    """For counts of capture histories."""
    for_repeats: Planner | None = None
    """For counts of the times that one registry saw each person."""
    most_occasions: int = MAX_OCCASIONS
    takes_terms: bool = False
    """Whether its name may be one summand among others, as in `chao + sex`."""
    takes_search: bool = False
    takes_interval: bool = True


def _plan_formula(problem: Problem) -> MethodPlan:
    """Plan the log-linear model that the settings spell out, with any strata that it names."""
    occasions, strata = problem.table.occasions, covariates.strata_for(problem)
    try:
        model = _parsed(problem.settings, [*occasions, *(strata.groups if strata else ())])
    except InputError:
        # `_check_model` has passed the same formula with every stratum.
        raise NotEstimableError(covariates.NO_STRATA) from None
    if strata and any(term[-1] >= len(occasions) for term in model.terms):
        return MethodPlan(covariates.Stratified(model, strata))
    return MethodPlan(LogLinear(model), model)


def _plan_repeats(name: str, problem: Problem) -> MethodPlan:
    """Plan the estimator `name`, with the covariates that the settings add to it."""
    _, chosen = repeats_formula(problem.settings.model) or (name, [])
    _check_covariates(chosen, problem.strata)
    return truncated_regression.plan(name, problem.frame, chosen)


METHODS = {
    "auto": MethodEntry(
        "an average of log-linear models",
        for_lists=default.plan,
        for_repeats=partial(_plan_repeats, "chao"),
        takes_search=True,
    ),
    "chapman": MethodEntry("Chapman's estimator", for_lists=chapman.plan, most_occasions=2),
    "independent": MethodEntry(
        "a log-linear model of independent occasions", for_lists=_plan_formula
    ),
    "covariates": MethodEntry(
        "the best model with the strata in it",
        for_lists=covariates.plan,
        for_repeats=truncated_regression.plan_with_every_stratum,
        takes_search=True,
    ),
    latent_classes.NAME: MethodEntry(
        "a latent-class model (Manrique-Vallier 2016)",
        for_lists=latent_classes.plan,
        takes_interval=False,
    ),
    "chao": MethodEntry(
        "Chao's lower bound",
        for_lists=_plan_formula,
        for_repeats=partial(_plan_repeats, "chao"),
        takes_terms=True,
    ),
    "zelterman": MethodEntry(
        "Zelterman's estimator", for_repeats=partial(_plan_repeats, "zelterman"), takes_terms=True
    ),
    "truncated_poisson": MethodEntry(
        "a truncated Poisson model",
        for_repeats=partial(_plan_repeats, "truncated_poisson"),
        takes_terms=True,
    ),
}
"""By the name that `estimate.model` gives. Any other text is a log-linear formula."""

_FORMULA = MethodEntry("a log-linear model", for_lists=_plan_formula)


def make_plan(problem: Problem) -> MethodPlan:
    """Plan the method that the settings name.

    Raises InputError if it does not suit the occasions, and NotEstimableError if the counts allow
    no estimate.
    """
    occasions = problem.table.occasions
    entry = _check_model(problem.settings, occasions, problem.strata)
    _check_table(problem.table)
    planner = entry.for_lists if occasions else entry.for_repeats
    if planner is None:
        names = [name for name, other in METHODS.items() if other.for_repeats and other.takes_terms]
        raise InputError(
            f"With counts of times seen, the model is one of: {', '.join(names)}. Covariates may "
            'follow, as in "chao + sex".'
        )
    return planner(problem)


def check_settings(settings: Estimation, occasions: Sequence[str]) -> None:
    """Raise InputError if the settings do not suit a study with these occasions."""
    if len(occasions) == 1 and (formula := repeats_formula(settings.model)):
        _check_covariates(formula[1], settings.strata)
    _check_model(settings, occasions, settings.strata)


def repeats_formula(model: str) -> tuple[str, list[str]] | None:
    """The estimator and the covariates of a model such as `chao + sex`. None if it names none."""
    words = dict.fromkeys(word.strip() for word in model.split("+"))
    names = [word for word in words if word in METHODS and METHODS[word].takes_terms]
    return (names[0], [word for word in words if word != names[0]]) if names else None


def _entry_of(model: str, occasions: Sequence[str]) -> MethodEntry:
    """The entry that `model` names. Among summands, a list's name outranks a method's."""
    if formula := repeats_formula(model):
        return _FORMULA if len(occasions) > 1 and formula[0] in occasions else METHODS[formula[0]]
    return METHODS.get(model.strip(), _FORMULA)


def _check_model(
    settings: Estimation, occasions: Sequence[str], strata: Sequence[str]
) -> MethodEntry:
    """Return the settings' entry, or raise InputError if they ask what it cannot do."""
    entry, size = _entry_of(settings.model, occasions), len(occasions)
    method = entry.description[0].upper() + entry.description[1:]
    if entry.most_occasions < size <= MAX_OCCASIONS:
        raise InputError(
            f"{method} takes {entry.most_occasions} occasions, and there are {size}. Set the model "
            'to "auto", "independent" or a formula.'
        )
    if settings.search and not entry.takes_search:
        raise InputError("A search chooses the model, so none can be named. Drop one of the two.")
    if settings.interval != "auto" and not entry.takes_interval:
        raise InputError(f"{method} has an interval of its own. Set interval to auto.")
    if size > 1 and not entry.for_lists:
        raise InputError(f"{method} takes one source's repeat admissions. Use chao.")
    if size > 1 and entry.for_lists is _plan_formula:
        _parsed(settings, [*occasions, *(name for name in STRATA if name in strata)])
    return entry


def _parsed(settings: Estimation, names: Sequence[str]) -> LogLinearModel:
    methods = [name for name, entry in METHODS.items() if entry.for_lists]
    return parse_formula(settings.model.strip(), names, methods)


def _check_covariates(chosen: Sequence[str], known: Sequence[str]) -> None:
    for name in chosen:
        if name not in known:
            raise InputError(
                f"The model names '{name}', which is none of the strata. Join covariates with +, "
                f"and list each among the strata. {suggest(name, known)}".strip()
            )


def _check_table(table: CountTable) -> None:
    """Raise NotEstimableError for counts from which no method can estimate."""
    if len(table.occasions) == 1:
        raise NotEstimableError(
            "An estimate needs at least two occasions. Add a source, set windows.design to "
            '"leshan" or "periods", or for repeat admissions set estimate.model to "chao".'
        )
    if not table.observed:
        raise NotEstimableError("Nobody was seen on any occasion.")
    if not table.overlap:
        raise NotEstimableError(
            "There is no overlap: nobody was seen on more than one occasion, so nothing shows "
            "how many were missed."
        )
