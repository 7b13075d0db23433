"""Screen 4: which of a list's rows count, with the people that each choice keeps."""

from collections.abc import Iterable
from typing import Any

from flask import render_template, request
from pydantic import ValidationError
from werkzeug.wrappers import Response

from caplink.app.study.readings import whole_list
from caplink.app.study.rules import conditions_of, rules_of
from caplink.app.study.toml_edits import Setting, value_at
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
from caplink.config.tables import PRESETS
from caplink.errors import InputError
from caplink.stages.ingest.assemble.joins import table_name
from caplink.stages.ingest.profile import profile_source

_PRESET_WORDS = {"opioids": "Opioids", "stimulants": "Stimulants", "drugs": "Any drug"}


@screens.get("/cases")
def cases() -> str:
    study = current_study()
    if not study.config.sources:
        return render_template("screens/no_list.html", step="cases")
    name = chosen_list()
    rules, profile, problems = [], None, []
    try:
        loaded = whole_list(study, name)
        rules = rules_of(study, loaded, conditions_of(study, name))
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
        questions=questions_at("cases", name),
        lists_asked={question.source for question in questions_at("cases")},
    )


@screens.post("/cases")
def save_cases() -> Response:
    study, name = current_study(), chosen_list()
    setting, edits = ("sources", name, "where"), dict[Setting, Any]()
    if "rules" in request.form:
        before = conditions_of(study, name)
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
        "contains": items_in(f"contains-{number}", old.contains if old else None),
        "starts_with": items_in(f"starts_with-{number}", old.starts_with if old else None),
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
