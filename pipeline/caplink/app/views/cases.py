"""Screen 4: which of a list's rows count, with the people that each choice keeps."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from flask import render_template, request
from pydantic import ValidationError
from werkzeug.wrappers import Response

from caplink.app.study.readings import whole_list
from caplink.app.study.state import CurrentStudy
from caplink.app.study.toml_edits import value_at
from caplink.app.views.common import (
    choice_in,
    chosen_list,
    current_study,
    finish_list,
    items_in,
    questions_at,
    screens,
)
from caplink.config import Condition
from caplink.config.tables import PRESETS, PresetName, with_preset
from caplink.errors import InputError
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, columns_named
from caplink.stages.ingest.assemble.joins import table_name
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.profile import ColumnProfile, LoadedSource, profile_source

_MOST_VALUES = 200
_PRESET_WORDS = {"opioids": "Opioids", "stimulants": "Stimulants", "drugs": "Any drug"}


class ValueLine(NamedTuple):
    value: str
    rows: int | None
    """None for one that is in the study file, and is not among the column's common values."""
    is_ticked: bool
    is_matched: bool
    """Whether the condition's preset, words or codes take it in."""


@dataclass(frozen=True)
class Rule:
    """A condition of the case definition, or columns on which there could be one."""

    columns: list[str]
    condition: Condition | None
    headers: list[str]
    shows_drugs: bool
    values: list[ValueLine]
    problem: str | None = None


def _conditions(study: CurrentStudy, name: str) -> list[Condition]:
    """Return a list's conditions as they are written or proposed, with "study" for a preset."""
    setting = ("sources", name, "where")
    written = study.proposed.get(setting, value_at(study.settings, setting)) or []
    return list(map(Condition.model_validate, written if isinstance(written, list) else [written]))


@screens.get("/cases")
def cases() -> str:
    study = current_study()
    if not study.config.sources:
        return render_template("screens/no_list.html", step="cases")
    name = chosen_list()
    rules, profile, problems = [], None, []
    try:
        loaded = whole_list(study, name)
        rules = _rules(study, loaded, _conditions(study, name))
        where = [rule.condition for rule in rules if rule.condition and not rule.problem]
        profile = profile_source(loaded, where)
        problems = profile["problems"]
    except InputError as error:
        problems = str(error).splitlines()
    own_preset = study.config.study.preset
    presets = {"study": f"{_PRESET_WORDS[own_preset]}, as in the question"} if own_preset else {}
    return render_template(
        "screens/cases.html",
        name=name,
        config=study.shown,
        rules=rules,
        joins=[(table_name(join), join.where) for join in study.shown.sources[name].join],
        profile=profile,
        problems=problems,
        presets={"": "No preset", **presets, **_PRESET_WORDS},
        unnamed_preset=None if own_preset else study.shown.study.preset or "drugs",
        counts_everyone=value_at(study.settings, ("sources", name, "where")) == [],
        is_asked=bool(questions_at("cases", name)),
        lists_asked={question.source for question in questions_at("cases")},
    )


def _rules(study: CurrentStudy, loaded: LoadedSource, conditions: list[Condition]) -> list[Rule]:
    """Return a rule for each condition, and then an empty one for each other column of values."""
    rules = [_rule(study, loaded, condition.columns, condition) for condition in conditions]
    if ("sources", loaded.name, "where") in study.proposed:
        # Where `init` finds no column to propose, it writes a line to be filled in.
        rules = [rule for rule in rules if not rule.problem]
    used = {header for rule in rules for header in rule.headers}
    free = [column for column in loaded.columns if column["header"] not in used]
    # A diagnosis may stand in any of several columns, so they are offered together.
    diagnoses = [column["header"] for column in free if column["kind"] == "diagnoses"]
    offered = [diagnoses] if diagnoses else []
    for column in sorted(
        free, key=lambda column: (not column["shows_drugs"], bool(column["field"]))
    ):
        is_free_text = column["kind"] == "text" and not column["field"]
        if column["header"] not in diagnoses and (column["values"] or is_free_text):
            offered.append([column["header"]])
    return rules + [_rule(study, loaded, headers, None) for headers in offered]


def _rule(
    study: CurrentStudy, loaded: LoadedSource, patterns: list[str], condition: Condition | None
) -> Rule:
    columns = [column for column in loaded.columns if _is_named(column, patterns)]
    rows = Counter[str]()
    for count in (count for column in columns for count in column["values"]):
        rows[count["value"]] += count["rows"]
    ticked = (condition.is_ or condition.is_not or []) if condition else []
    common = [value for value, _ in rows.most_common(_MOST_VALUES)]
    texts = list(dict.fromkeys([*common, *ticked]))
    header = columns[0]["header"].rpartition(".")[2] if columns else ""
    matched = _matched(texts, header, condition, study.shown.study.preset or "drugs")
    about_drugs = _matched(texts, header, Condition(columns=patterns, preset="study"), "drugs")
    # What counts comes first, and then what the steward is most likely to want as well.
    texts.sort(
        key=lambda text: (text not in matched and text not in ticked, text not in about_drugs)
    )
    values = [ValueLine(text, rows.get(text), text in ticked, text in matched) for text in texts]
    problem = None
    try:
        if condition:
            loaded.meets(condition)
    except InputError:
        problem = "The list has no such column, so this rule would stop a run."
    headers = [column["header"] for column in columns]
    shows_drugs = bool(condition and condition.preset) or any(
        column["shows_drugs"] for column in columns
    )
    return Rule(patterns, condition, headers or patterns, shows_drugs, values, problem)


def _matched(
    texts: list[str], header: str, condition: Condition | None, own_preset: PresetName
) -> set[str]:
    """Return the values of a column that a condition takes in without listing them."""
    if condition is None or not texts:
        return set()
    unlisted = condition.model_copy(update={"columns": [header], "is_": None, "is_not": None})
    definition = CaseDefinition(with_preset([unlisted], own_preset))
    cells = Cells([header], [pa.array(texts)], np.arange(len(texts)))
    hits = definition.hits(cells, definition.terms).get((0, header), ())
    return {text for text, hit in zip(texts, hits, strict=False) if hit}


def _is_named(column: ColumnProfile, patterns: list[str]) -> bool:
    header, table = column["header"], column["table"] or ""
    return header in patterns or any(columns_named(name, [header], table) for name in patterns)


@screens.post("/cases")
def save_cases() -> Response:
    study, name = current_study(), chosen_list()
    setting, edits = ("sources", name, "where"), {}
    if "rules" in request.form:
        before = _conditions(study, name)
        numbers = [field[8:] for field in request.form if field.startswith("columns-")]
        where = list(filter(None, (_condition_in(number, before) for number in numbers)))
        if not where:
            edits[setting] = [] if "everyone" in request.form else None
        elif _comparable(_checked(where)) != _comparable(before):
            edits[setting] = where
    what = f"Who counts in {study.config.list_labels.of(name)}"
    study.change(edits, what, questions_at("cases", name))
    return finish_list("cases", name)


def _checked(where: list[dict[str, Any]]) -> list[Condition]:
    try:
        return list(map(Condition.model_validate, where))
    except ValidationError:
        raise InputError("Each word or code needs a letter or a digit. Correct it.") from None


def _comparable(conditions: Iterable[Condition]) -> list[dict[str, object]]:
    """Return conditions in a form in which the order of their values does not matter."""
    return [
        {test: set(value) if isinstance(value, list) else value for test, value in condition}
        for condition in conditions
    ]


def _condition_in(number: str, before: list[Condition]) -> dict[str, Any] | None:
    """Return one of the form's rules as a condition, or None if nothing in it is chosen."""
    columns = request.form.getlist(f"columns-{number}")
    old = next((condition for condition in before if condition.columns == columns), None)
    tests = {
        "preset": choice_in(f"preset-{number}", ("study", *PRESETS)),
        "contains": items_in(f"contains-{number}", old and old.contains),
        "starts_with": items_in(f"starts_with-{number}", old and old.starts_with),
    }
    ticked = request.form.getlist(f"value-{number}")
    if request.form.get(f"mode-{number}") != "is_not" or not ticked:
        tests["is"] = ticked
    elif any(tests.values()):
        raise InputError(
            "One rule cannot both leave values out and keep others. Choose “No preset” and clear "
            "the words, or have the ticked values count."
        )
    else:
        tests["is_not"] = ticked
    chosen = {test: value for test, value in tests.items() if value}
    return {"columns": columns[0] if len(columns) == 1 else columns, **chosen} if chosen else None
