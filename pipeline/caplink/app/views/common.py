"""What every screen needs: the blueprint, the study, and ways to read a form and to answer it.

To add a screen: give it a module here with routes on `screens`, a template that extends
`layout.html` and sets `step`, and an entry in `steps.py`. `ui.html` has the controls, and
`static/app.js` says what a form can ask of the script.
"""

import io
import re
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from flask import Blueprint, current_app, g, redirect, request, send_file, url_for
from pydantic import BaseModel
from werkzeug.wrappers import Response

from caplink.app.steps import step_after, step_of
from caplink.app.study.state import AppState, CurrentStudy
from caplink.app.study.toml_edits import Setting
from caplink.commands.init import Question
from caplink.errors import InputError

screens = Blueprint("screens", "caplink.app", static_folder="static")


def app_state() -> AppState:
    return current_app.config["state"]


def current_study() -> CurrentStudy:
    if "study" not in g:
        g.study = CurrentStudy(app_state())
    return g.study


def is_scripted() -> bool:
    """Whether the page's script sent the request, and so will show an error in place."""
    return "X-Caplink" in request.headers


@screens.before_request
def _same_version() -> None:
    """Refuse a form that was drawn from an earlier study file. It would undo what came next."""
    if "version" in request.form and request.form["version"] != current_study().version:
        raise InputError(
            "The study was changed in another window, or by hand, while this page was open. That "
            "change stands, and this one was not saved. Reload the page."
        )


@screens.after_request
def _let_script_go(response: Response) -> Response:
    """Have the script open the next page itself, so that it is drawn only once."""
    if request.headers.get("X-Caplink") == "submit" and response.status_code == 303:
        response.status_code = 200
    return response


def go_to(endpoint: str, notice: str = "", **values: Any) -> Response:
    """Answer a form by opening a screen, with a sentence at its top."""
    if notice:
        app_state().notice = notice
    return redirect(url_for(endpoint, **values), 303)


def is_moving_on() -> bool:
    """Whether a form was sent by its Continue button, and not by a change to one control."""
    return "continue" in request.form


def finish(step: str) -> Response:
    """Mark a step as done, and open the next."""
    folder = app_state().folder
    note = folder.read_note("steps")
    folder.write_note("steps", {"done": sorted({*note.get("done", []), step})})
    return go_to(step_after(step).endpoint)


def finish_list(step: str, name: str) -> Response:
    """Answer the form of a step that goes list by list: stay, or open the next list or step."""
    names = list(current_study().config.sources)
    if not is_moving_on():
        return go_to(f".{step}", list=name)
    later = names[names.index(name) + 1 :]
    return go_to(f".{step}", list=later[0]) if later else finish(step)


def chosen_list() -> str:
    """Return the list that the address or the form names. An address with none means the first."""
    names = list(current_study().config.sources)
    name = request.values.get("list", "")
    if name in names:
        return name
    if request.method == "POST" or not names:
        raise InputError("The study has no such list now. Reload the page.")
    return names[0]


def questions_at(step: str, source: str | None = None) -> list[Question]:
    """Return a step's open questions: all, or those about one list and about the whole study."""
    return [
        question
        for question in current_study().questions
        if step_of(question.setting) == step and (not source or question.source in (source, None))
    ]


def text_in(field: str) -> str | None:
    """Return what was typed in a form's field, or None if nothing was."""
    return " ".join(request.form.get(field, "").split()) or None


def items_in(field: str, before: list[str] | None) -> list[str]:
    """Return the items of a field that lists them with commas. One left as it was stays whole."""
    text = request.form.get(field)
    if text is None or text == ", ".join(before or ()):
        return before or []
    return list(filter(None, (item.strip() for item in re.split("[,，、]", text))))


def changed(table: Setting, section: BaseModel, values: Mapping[str, Any]) -> dict[Setting, Any]:
    """Return the edits for those of a form's values that differ from a section's."""
    return {
        (*table, name): value or None
        for name, value in values.items()
        if value != getattr(section, name)
    }


def choice_in(field: str, choices: Collection[str]) -> str | None:
    if (text := request.form.get(field)) and text not in choices:
        raise InputError("That choice is no longer there. Reload the page.")
    return text or None


def number_in(field: str, what: str) -> int | None:
    text = (text_in(field) or "").replace(",", "").replace(" ", "")
    if text and not (text.isdecimal() and len(text) < 12):
        raise InputError(f"{what} must be a whole number.")
    return int(text) if text else None


def day_in(field: str, what: str) -> date | None:
    try:
        return date.fromisoformat(text) if (text := text_in(field)) else None
    except ValueError:
        raise InputError(f"{what} is no date. Write it as 2025-01-31.") from None


def download(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), "application/octet-stream", True, name)
