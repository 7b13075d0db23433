"""Choose the method that a table and the settings call for, if an estimate can exist."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from caplink.common.fields import TIMES_SEEN
from caplink.config import Estimation
from caplink.errors import InputError, suggest
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.loglinear.formula import LogLinearModel, parse_formula
from caplink.stages.estimate.loglinear.model_selection import (
    ALL_PAIRS_UP_TO,
    Ranking,
    candidates,
    search,
    stepwise_models,
)
from caplink.stages.estimate.methods import Method, covariates, latent_classes
from caplink.stages.estimate.methods.chapman import Chapman
from caplink.stages.estimate.methods.covariates import Strata, Stratified
from caplink.stages.estimate.methods.default import Default, Pair
from caplink.stages.estimate.methods.loglinear import LogLinear
from caplink.stages.estimate.result import NotEstimableError
from caplink.stages.estimate.single_registry.chao_zelterman import Repeats, repeats_formula
from caplink.stages.estimate.single_registry.truncated_regression import Regression

_BUILT_IN = ("auto", "chapman", "covariates", latent_classes.NAME)
_FORMULA_STRATA = ("sex", "age_group")
# A stepwise search of the pairs of more lists would take many seconds.
_STEPWISE_UP_TO = 8


@dataclass(frozen=True)
class MethodPlan:
    method: Method
    model: LogLinearModel | None = None
    """The one log-linear model that best stands for the method, without strata."""
    ranking: Ranking | None = None


def check_settings(settings: Estimation, occasions: Sequence[str]) -> None:
    if len(occasions) == 1 and (formula := repeats_formula(settings.model)):
        _check_covariates(formula[1], settings.strata)
    _named_model(settings, occasions, [one for one in settings.strata if one in _FORMULA_STRATA])


def _named_model(
    settings: Estimation, occasions: Sequence[str], strata: Iterable[str]
) -> LogLinearModel | None:
    """The formula's model, or None for a built-in method. Raises if it does not fit the lists."""
    name, size = settings.model.strip(), len(occasions)
    if name == "chapman" and size > 2:
        raise InputError(
            f"Chapman's estimator takes two occasions, and there are {size}. Set the model to "
            '"auto", "independent" or a formula.'
        )
    if settings.search and name not in ("auto", "covariates"):
        raise InputError("A search chooses the model, so none can be named. Drop one of the two.")
    if name == latent_classes.NAME and settings.interval != "auto":
        raise InputError("The latent-class model has an interval of its own. Set interval to auto.")
    formula = repeats_formula(name)
    if size > 1 and formula and formula[0] not in ("chao", *occasions):
        raise InputError(f"The model {formula[0]} takes one source's repeat admissions. Use chao.")
    return None if name in _BUILT_IN or size < 2 else parse_formula(name, [*occasions, *strata])


def make_plan(
    frame: pd.DataFrame,
    table: CountTable,
    settings: Estimation,
    dependent: Collection[Pair] = (),
    *,
    ranked: bool = True,
) -> MethodPlan:
    """Unless `ranked`, the models that are only shown beside the default are not fitted."""
    name, size = settings.model.strip(), len(table.occasions)
    strata = Strata.of(frame, table) if 2 <= size <= covariates.MOST_OCCASIONS else None
    named = _named_model(settings, table.occasions, strata.groups if strata else [])
    _check_table(table)
    if not table.occasions:
        return MethodPlan(_for_repeats(frame, name))
    if named and strata and any(term[-1] >= size for term in named.terms):
        return MethodPlan(Stratified(named, strata))
    if named:
        return MethodPlan(LogLinear(named), named)
    if name == latent_classes.NAME:
        return MethodPlan(latent_classes.LatentClasses(table, Default.of(table, dependent)))
    # A named interval belongs to one model.
    if name == "auto" and settings.interval == "auto" and not settings.search:
        default = Default.of(table, dependent)
        if default.space is None or not ranked:
            return MethodPlan(default, LogLinearModel() if size == 2 else None)
        ranking = candidates(table, settings.criterion, default.likely_models())
        return MethodPlan(default, ranking.best, ranking)

    chosen = _ranked(table, settings)
    model = chosen.best if chosen else LogLinearModel()
    if name != "covariates":
        return MethodPlan(LogLinear(model) if chosen else Chapman(), model, chosen)
    if strata is None:
        raise NotEstimableError(
            "The model needs a sex or age group that varies, and 2 to 8 occasions."
        )
    model = covariates.choose_terms(table, strata, model, settings.criterion)
    return MethodPlan(Stratified(model, strata), ranking=chosen)


def _ranked(table: CountTable, settings: Estimation) -> Ranking | None:
    """The models from which a single one is taken. Two lists leave no choice."""
    size = len(table.occasions)
    if settings.search:
        return search(table, settings.search, settings.criterion)
    if size == 2:
        return None
    if ALL_PAIRS_UP_TO < size <= _STEPWISE_UP_TO:
        likely = stepwise_models(table, settings.criterion, highest=2)
    else:
        likely = Default.of(table).likely_models() if size > _STEPWISE_UP_TO else []
    return candidates(table, settings.criterion, likely)


def _for_repeats(frame: pd.DataFrame, model: str) -> Method:
    columns = [name for name in frame if name not in (TIMES_SEEN, "count")]
    built_in = {"auto": ("chao", []), "covariates": ("chao", columns)}
    formula = built_in.get(model) or repeats_formula(model)
    if formula is None:
        raise InputError(
            'With counts of times seen, the model is "chao", "zelterman" or "truncated_poisson". '
            'Covariates may follow, as in "chao + sex".'
        )
    name, chosen = formula
    _check_covariates(chosen, columns)
    if chosen or name == "truncated_poisson":
        return Regression.of(name, frame, chosen)
    return Repeats(name)


def _check_covariates(chosen: Sequence[str], known: Sequence[str]) -> None:
    for name in chosen:
        if name not in known:
            raise InputError(
                f"The model names '{name}', which is none of the strata. Join covariates with +, "
                f"and list each among the strata. {suggest(name, known)}".strip()
            )


def _check_table(table: CountTable) -> None:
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
