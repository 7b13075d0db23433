"""Screen 2: what each file is, and what each list is called."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from flask import render_template, request
from werkzeug.wrappers import Response

from caplink.app.study import file_roles
from caplink.app.study.drafting import draft_if_new
from caplink.app.study.readings import first_rows, headers_of, sheets_of
from caplink.app.study.state import CurrentStudy
from caplink.app.study.toml_edits import Setting
from caplink.app.study.uploads import store_upload
from caplink.app.views.answers import asked_generally, general_answers
from caplink.app.views.common import (
    changed,
    choice_in,
    chosen_list,
    current_study,
    day_in,
    finish,
    go_to,
    is_moving_on,
    number_in,
    questions_at,
    screens,
    text_in,
)
from caplink.config import Config, Source
from caplink.errors import InputError
from caplink.stages.ingest.assemble.finishing import JoinedRows
from caplink.stages.ingest.assemble.joins import table_name
from caplink.stages.ingest.files import passwords
from caplink.stages.ingest.files.kinds import without_suffix
from caplink.stages.ingest.files.stamps import undated

KINDS = {
    "": "Not stated: the dates decide",
    "service": "A service that people visit",
    "custody": "A jail or other custody",
    "deaths": "A register of deaths",
}
DELIVERIES = {"additive": "Adds to the earlier files", "cumulative": "Replaces the earlier files"}
DESIGNS = {
    "all_windows": ("All the years", "For several years of admissions: it uses everyone’s returns"),
    "leshan": ("Two windows in time", "For a year or so of stays, with their discharge dates"),
    "periods": ("Each quarter", "For a year or so of visits"),
    "sources": ("Its own lists", "The file names each row’s site, or has a yes/no column for each"),
}
_WITH_CONTROLS = ("kind", "deliveries", "sheet", "site_column", "design")


class JoinLine(NamedTuple):
    table: str
    on: dict[str, str]
    rows_with_partner: int | None


@dataclass
class ListCard:
    name: str
    source: Source
    label: str
    files: list[str]
    doubted: set[str]
    """The settings that an open question is about."""
    headers: list[str] = field(default_factory=list)
    sheets: dict[str, bool] = field(default_factory=dict)
    """Whether each is read."""
    rows: int = 0
    """All of them only where tables are joined."""
    joins: list[JoinLine] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@screens.get("/files")
def files() -> str:
    study, questions = current_study(), questions_at("files")
    cards = [_card(study, name) for name in study.config.sources]
    others = file_roles.other_files(study)
    said = [*(line for card in cards for line in card.problems), *(file.reason for file in others)]
    joinable = (file.label for file in others if file.label == request.args.get("join"))
    return render_template(
        "screens/files.html",
        cards=cards,
        others=others,
        roles=role_choices(study),
        asked=asked_generally(questions, _WITH_CONTROLS),
        outward_links=study.listing.outward_links,
        needs_password=any(passwords.REMEDY in line for line in said),
        joining=next(((label, headers_of(study, label)) for label in joinable), None),
        config=study.shown,
        doubted={question.setting[-1] for question in questions},
        designs=DESIGNS,
        kinds=KINDS,
        deliveries=DELIVERIES,
    )


def _card(study: CurrentStudy, name: str) -> ListCard:
    source = study.shown.sources[name]
    own = [table for table in file_roles.tables_of(study) if table.source == name]
    doubted = {question.setting[2] for question in study.questions if question.source == name}
    card = ListCard(name, source, source.label or _likely_label(study, name), own[0].files, doubted)
    card.sheets = _sheets_read(study, name)
    partners: list[int | None] = [None] * len(source.join)
    try:
        tables = [table for table in first_rows(study, name) if "encoded" not in table.flat.facts]
        card.headers = list(filter(None, tables[-1].own_cells.headers)) if tables else []
        card.rows = sum(len(table.own_cells.rows) for table in tables)
        partners = [
            sum(_rows_with_partner(table.joined[at]) for table in tables)
            for at in range(len(source.join))
        ]
    except InputError as error:
        card.problems = str(error).splitlines()
    card.joins = [
        JoinLine(table_name(join), join.on, rows)
        for join, rows in zip(source.join, partners, strict=True)
    ]
    return card


def _rows_with_partner(joined: JoinedRows) -> int:
    none = sum(len(file.join_values) for file in joined.files)
    return int(np.count_nonzero(joined.partner_index < none))


def _sheets_read(study: CurrentStudy, name: str) -> dict[str, bool]:
    sheets, read = sheets_of(study, name), set()
    with suppress(InputError):
        read = {table.flat.facts.get("sheet") for table in first_rows(study, name) if sheets}
    return {sheet: sheet in read for sheet in sheets}


def _likely_label(study: CurrentStudy, name: str) -> str:
    """Return a list's name in words, with the capitals that its file has."""
    if any(source.label for source in study.config.sources.values()) or study.has_runs:
        return ""
    stem = without_suffix(PurePosixPath(study.config.sources[name].path[0]).name)
    words = undated(stem).replace("*", " ").replace("_", " ").split()
    label = " ".join(words if "_".join(words).lower() == name else name.split("_"))
    return label[:1].upper() + label[1:]


def role_choices(study: CurrentStudy) -> dict[str, str]:
    """Return what a file can be used as."""
    config, roles = study.config, {}
    for table in file_roles.tables_of(study):
        label = config.list_labels.of(table.source)
        if table.join is not None:
            label += f": {table_name(config.sources[table.source].join[table.join])}"
        roles[file_roles.role_of(table)] = f"More of {label}"
    return roles | {
        file_roles.NEW_LIST: "A new list of people",
        "lookup": "Lookup: each postcode’s area",
        "residents": "Residents of each area",
        "map": "Map of the areas",
        file_roles.UNUSED: "Not used",
    }


@screens.post("/files")
def save_files() -> Response:
    study, edits = current_study(), general_answers()
    edits |= _study_edits(study.shown)
    for at, name in enumerate(study.config.sources):
        edits |= _list_edits(study, name, at) if f"label-{at}" in request.form else {}
    study.change(edits, "The lists", questions_at("files"))
    roles = chosen_roles(study) if is_moving_on() or "apply" in request.form else {}
    study.save(file_roles.with_roles(study, roles), "What the files are used as")
    if not is_moving_on() or file_roles.NEW_LIST in roles.values():
        return go_to(".files")
    if not study.config.sources:
        raise InputError("Add at least one list of people first.")
    return finish("files")


def _list_edits(study: CurrentStudy, name: str, at: int) -> dict[Setting, Any]:
    source = study.shown.sources[name]
    # A site or a questionnaire's list has no box, and stays as it was written.
    unlisted = [target for target in source.refers_to or () if target not in study.config.sources]
    values: dict[str, Any] = {
        "label": text_in(f"label-{at}"),
        "kind": choice_in(f"kind-{at}", KINDS),
        "deliveries": choice_in(f"deliveries-{at}", DELIVERIES) or source.deliveries,
        "opened": day_in(f"opened-{at}", "The first day"),
        "closed": day_in(f"closed-{at}", "The last day"),
        "site_column": request.form.get(f"site_column-{at}", source.site_column) or None,
        "refers_to": [*request.form.getlist(f"refers_to-{at}"), *unlisted] or None,
    }
    if set(values["refers_to"] or ()) == set(source.refers_to or ()):
        del values["refers_to"]
    if f"sheets-{at}" in request.form:
        ticked = request.form.getlist(f"sheet-{at}")
        # While the same sheets are ticked, a pattern that also finds next year's stays.
        read = {sheet for sheet, is_read in _sheets_read(study, name).items() if is_read}
        values |= {} if set(ticked) == read else {"sheet": ticked}
    return changed(("sources", name), source, values)


def _study_edits(config: Config) -> dict[Setting, Any]:
    edits: dict[Setting, Any] = {}
    if (design := choice_in("design", DESIGNS)) not in (None, config.windows.design):
        edits["windows", "design"] = design
        edits["windows", "periods"] = "quarters" if design == "periods" else None
    percent = number_in("rejected", "The share of rows")
    if percent not in (None, round(100 * config.ingest.max_rejected_share)):
        edits["ingest", "max_rejected_share"] = (percent or 0) / 100
    return edits


@screens.post("/files/upload")
def upload() -> Response:
    """Store the files. The script sends them one by one, each but the last request with `more`."""
    study, step = current_study(), choice_in("step", ("files", "monthly")) or "files"
    for sent in request.files.getlist("files"):
        if sent.filename and store_upload(study, sent.filename, sent.read()) is None:
            study.state.notice += f" {sent.filename} was there already."
    if "more" not in request.form:
        draft_if_new(study)
    return go_to(f".{step}")


@screens.post("/files/draft")
def draft() -> Response:
    draft_if_new(current_study())
    return go_to(".files")


@screens.post("/files/password")
def password() -> Response:
    study = current_study()
    study.state.add_password(request.form.get("password", ""))
    draft_if_new(study)
    return go_to(".files")


def chosen_roles(study: CurrentStudy) -> dict[str, str]:
    """Return the role that the form gives to each file that has one."""
    choices = role_choices(study)
    labels = (name.removeprefix("role:") for name in request.form if name.startswith("role:"))
    return {label: role for label in labels if (role := choice_in(f"role:{label}", choices))}


@screens.post("/files/remove")
def remove() -> Response:
    """Take a file, a join or a whole list out of the study. Nothing is deleted."""
    study = current_study()
    if label := request.form.get("file"):
        study.save(file_roles.without_file(study, label), f"Left out {PurePosixPath(label).name}")
    elif "join" in request.form:
        name, _, position = request.form["join"].rpartition(":")
        joins = enumerate(file_roles.joins_of(study.text, name))
        kept = [join for at, join in joins if str(at) != position]
        study.change({("sources", name, "join"): kept or None}, "Removed a join")
    else:
        name = chosen_list()
        label = study.config.list_labels.of(name)
        study.save(file_roles.without_list(study, name), f"Removed the list {label}")
    return go_to(".monthly" if request.form.get("step") == "monthly" else ".files")


@screens.post("/files/join")
def join() -> Response:
    study, names = current_study(), list(current_study().config.sources)
    label = choice_in("file", study.inputs) or ""
    position, _, ours = request.form.get("ours", "").partition(":")
    theirs = choice_in("theirs", headers_of(study, label))
    if not (ours and theirs and position in map(str, range(len(names)))):
        raise InputError("Choose a column in each of the two tables.")
    name = names[int(position)]
    joins = [*file_roles.joins_of(study.text, name), {"path": label, "on": {ours: theirs}}]
    study.change({("sources", name, "join"): joins}, f"Joined {PurePosixPath(label).name}")
    return go_to(".files")
