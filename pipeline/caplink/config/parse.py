"""From TOML text and overrides to a checked configuration."""

import itertools
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from caplink.common.fields import ADDED_FIELDS, FIELDS, NOT_OCCASIONS
from caplink.config.counts import CountSettings
from caplink.config.estimating import Estimation
from caplink.config.sections import Config
from caplink.config.sources import unknown_referrals
from caplink.config.tables import PARTS
from caplink.errors import InputError, raise_all, suggest

# Safe in a formula, a spreadsheet's header and a SOURCE:RECORD reference.
_OCCASION_NAME = re.compile(r"\w[\w-]*")
_Model = typing.TypeVar("_Model", bound=BaseModel)


def parse_config(text: str, origin: str, overrides: Mapping[str, object]) -> Config:
    """Read a study file's text. `overrides` maps 'section.setting' to a value that replaces it."""
    settings = _read_toml(text, origin, overrides)
    # A site that only encodes has no study key.
    if "site_key_file" in _table(settings, "identifier"):
        settings["study"] = {"key_file": "study.key"} | _table(settings, "study")
    return validate_config(settings, origin)


def parse_count_settings(text: str, origin: str, overrides: Mapping[str, object]) -> CountSettings:
    """Read the settings for a table of counts. `origin` is blank if they come from no file."""
    settings = _read_toml(text, origin, overrides)
    if others := [name for name in settings if name not in CountSettings.model_fields]:
        raise InputError(
            f"{origin}: a table of counts takes only [study], [estimate] and [report]. Remove "
            f"{', '.join(others)}, or move it under one of those."
        )
    return _validate(CountSettings, settings, f"{origin}: " if origin else "")


def _read_toml(text: str, origin: str, overrides: Mapping[str, object]) -> dict[str, Any]:
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{origin} is not valid TOML: {error}. Put text in straight quotes, and write paths "
            "with / between folders."
        ) from None
    # Either gives the first day, so an override of one replaces the other as well.
    for given, other in itertools.permutations(("start", "last_months")):
        if f"study.{given}" in overrides:
            _table(settings, "study").pop(other, None)
    for dotted, value in overrides.items():
        *path, last = dotted.split(".")
        table = settings
        for name in path:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"Cannot set {dotted}: {name} is no section. Write section.key.")
        table[last] = value
    return settings


def _table(settings: Mapping[str, Any], name: str) -> dict[str, Any]:
    return table if isinstance(table := settings.get(name), dict) else {}


def validate_config(settings: Mapping[str, Any], origin: str) -> Config:
    config = _validate(Config, settings, f"{origin}: ")
    raise_all([f"{origin}: {problem}" for problem in _conflicts(config)])
    if preset := config.study.preset:
        sources = {name: source.with_preset(preset) for name, source in config.sources.items()}
        return config.model_copy(update={"sources": sources})
    return config


def validate_estimation(settings: Mapping[str, Any]) -> Estimation:
    return _validate(Estimation, settings, "")


def _validate(model: type[_Model], settings: Mapping[str, Any], prefix: str) -> _Model:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        problems = [prefix + _explain(detail) for detail in error.errors()]
        raise InputError("\n".join(dict.fromkeys(problems))) from None


def _explain(detail: ErrorDetails) -> str:
    # pydantic puts the branches of a union in the location; users never wrote those.
    path = [
        str(step)
        for step in detail["loc"]
        if "[" not in str(step) and step not in ("str", "Survey")
    ]
    setting = ".".join(path)
    if detail["type"] == "extra_forbidden":
        return f"unknown key {setting}. {suggest(path[-1], _settings_at(path[:-1]))}"
    if detail["type"] == "missing":
        examples = {"study": "[study] with a key_file", "sources": "[sources.NAME] with a path"}
        return f"{setting} is missing. Add {examples.get(setting, 'it')}."
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = message.rstrip(".") + ("" if message.endswith("?") else ".")
    return f"{setting}: {message}" if setting else message


def _settings_at(path: list[str]) -> list[str]:
    model: type[BaseModel] = Config
    for step in path:
        if step in model.model_fields:
            model = next(_models_in(model.model_fields[step].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _conflicts(config: Config) -> Iterator[str]:
    """Yield the problems that only show across sections."""
    known = [*FIELDS, *PARTS, *config.named_columns]
    mappings = {"columns": config.columns}
    mappings |= {
        f"sources.{name}.columns": source.columns for name, source in config.sources.items()
    }
    for section, mapping in mappings.items():
        for field in mapping:
            if field not in known:
                yield f"unknown field {section}.{field}. {suggest(field, known)}"
    for name in config.matching.extra:
        if name in FIELDS and name not in ADDED_FIELDS:
            yield f"matching.extra.{name} is a built-in field. Remove it from extra."
    if config.windows.design != "sources" and any(
        source.survey for source in config.sources.values()
    ):
        yield 'a survey corrects a list, so it needs windows.design = "sources". Remove it.'
    if config.windows.design == "all_windows" and (
        config.estimate.model,
        config.estimate.interval,
        config.estimate.search,
    ) != ("auto", "auto", None):
        yield '"all_windows" has its own model. Remove estimate.model, interval and search.'
    for name, source in config.sources.items():
        if source.lists and config.windows.design != "sources":
            yield f'sources.{name}.lists needs windows.design = "sources". Remove one of the two.'
        if (source.lists or source.site_column) and source.survey:
            yield f"sources.{name} holds several lists, and a survey corrects one. Remove it."
        if source.uses_study_preset and not config.study.preset:
            yield (
                f'sources.{name} has preset = "study", so [study] must name one. Add preset = '
                '"opioids", "stimulants" or "drugs" there.'
            )
        if source.kind == "deaths" and source.refers_to:
            yield f"sources.{name} is a register of deaths, so it refers nobody. Remove refers_to."
    if len(config.lists) < sum(len(source.lists) or 1 for source in config.sources.values()):
        yield "two lists have the same name. Rename one, in sources or in its lists."
    shown = [source.label or name for name, source in config.sources.items()]
    shown += [name for name in config.lists if name not in config.sources]
    for label in sorted({label for label in shown if shown.count(label) > 1}):
        yield f"two sources would be shown as '{label}'. Give each a label of its own."
    # Sites are known only once the files are read, so `split_sites` checks those studies.
    if not any(source.site_column for source in config.sources.values()):
        refers_to = {name: source.refers_to or () for name, source in config.sources.items()}
        yield from unknown_referrals(refers_to, [*config.sources, *config.lists])
        yield from config.checks.unknown_sources([*config.sources, *config.lists])
    periods = config.windows.periods if isinstance(config.windows.periods, list) else []
    period_names = [period.name for period in periods if period.name is not None]
    for name in [*config.sources, *config.lists, *period_names]:
        if not _OCCASION_NAME.fullmatch(name) or name.lower() in NOT_OCCASIONS:
            yield (
                f"'{name}' cannot name a source, list or period. Use letters, digits, _ and -, and "
                f"none of: {', '.join(NOT_OCCASIONS)}."
            )
    for name in [*config.lists, *period_names]:
        if name in config.estimate.labelled_strata:
            yield f"{name} names both a list and a stratum. Rename one."
    if len(set(period_names)) < len(period_names):
        yield "two of windows.periods have the same name. Rename one."
