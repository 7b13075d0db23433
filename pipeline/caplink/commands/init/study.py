"""From the files to a study file and its key, with an account of every file, sheet and column."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypedDict

from caplink.commands.init.places import Places, find_places
from caplink.commands.init.plans import Plan, make_plans
from caplink.commands.init.settling import settle
from caplink.commands.init.source import Draft, draft_source
from caplink.commands.init.tables.grouping import (
    lasting_patterns,
    list_files,
    source_names,
    whole_zips,
)
from caplink.commands.init.tables.survey import LeftOut, SampledTable, survey
from caplink.commands.init.text.sections import KEY_FILE, unused_places
from caplink.commands.init.text.toml_lines import MARK
from caplink.commands.init.text.writing import study_lines
from caplink.config import validate_config
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.unread import unread_files
from caplink.workspace import create_key, read_key
from caplink.workspace.files import refuse_existing, write, writing_to

# A smaller table with no person in it is a note. A larger one may be a misunderstood source.
_FEWEST_ROWS = 10


class DraftedSource(TypedDict):
    files: list[str]
    columns: dict[str, str | list[str]]
    unused: dict[str, str]
    """Each header with its reason."""
    layout: str | None


class FileAccount(TypedDict):
    file: str
    source: str | None
    left_out: str | None


class Drafted(TypedDict):
    config: str
    key_file: str
    key_existed: bool
    sources: dict[str, DraftedSource]
    files: list[FileAccount]
    residents_file: str | None
    map: dict[str, str] | None
    doubts: list[str]


def draft_study(given: Sequence[Path], out: Path) -> Drafted:
    refuse_existing(out, "Use --out NEW.toml.")
    with writing_to(out):
        out.parent.mkdir(parents=True, exist_ok=True)
    files = list_files(given, out.parent)
    tables, unread = survey(files, out.parent)
    places = find_places(files, tables)
    tables = [
        table for table in tables if not places.taken.issuperset(f.label for f in table.files)
    ]
    drafts, unfinished, left_out = _draft_all(tables, out.parent)
    left_out += [omission for omission in unread if not places.taken.issuperset(omission.labels)]
    left_out += places.left_out
    ignore = [*_ignored(drafts, left_out, files, out.parent), *unused_places(drafts, places)]
    lines = list(study_lines(drafts, unfinished, left_out, ignore, places))
    key_path = out.parent / KEY_FILE
    kept = key_path.exists()
    (read_key if kept else create_key)(key_path)
    with writing_to(out):
        write(out, "\n".join(lines) + "\n")
    return Drafted(
        config=str(out),
        key_file=str(key_path),
        key_existed=kept,
        sources={draft.name: _described(draft) for draft in drafts},
        files=sorted(_accounts(drafts, left_out, places), key=lambda account: account["file"]),
        residents_file=places.residents_file,
        map=places.map,
        doubts=[f"line {n}: {line.strip()}" for n, line in enumerate(lines, 1) if MARK in line],
    )


def _draft_all(
    tables: Sequence[SampledTable], folder: Path
) -> tuple[list[Draft], list[Draft], list[LeftOut]]:
    """Return the sources, those that need their columns named first, and what is left out."""
    plans, left_out = make_plans(tables)
    sizable = [plan for plan in plans if plan.main.found or not _is_note(plan)]
    drafts, unfinished = [], []
    for name, plan in zip(_names(plans), plans, strict=True):
        draft = draft_source(name, plan, alone=sizable == [plan])
        if draft.is_usable or sizable == [plan]:
            drafts.append(draft)
            continue
        main = plan.main
        reason = f"{main.labels[-1]} has no column that looks like a name, code or id."
        if _is_note(plan):
            left_out.append(
                LeftOut(main.labels, reason, () if "sheet" in main.settings else main.files)
            )
        else:
            unfinished.append(draft)
            remedy = f"Fill in [sources.{name}] above, or list it in ingest.ignore."
            left_out.append(LeftOut(main.labels, f"{reason} {remedy}"))
    for draft in (draft for draft in drafts if draft.is_usable and not draft.encoded):
        settle(draft, folder)
        _finish_path(draft, drafts)
    return drafts, unfinished, left_out


def _is_note(plan: Plan) -> bool:
    rows = sum(len(part.cells.rows) + len(part.cells.ragged_rows) for part in plan.main.parts)
    columns = list(plan.main.columns.values())
    prose = len(columns) == 1 and columns[0].words > 0.5
    return prose or (rows < _FEWEST_ROWS and sum(column.is_yes_no for column in columns) < 2)


def _names(plans: Sequence[Plan]) -> list[str]:
    """Return the sources' names. A layout's stands in for its main table's, such as Enrollment."""
    return source_names(
        [
            f"{plan.main.undated_path.rpartition('/')[0]}/{plan.layout.name}"
            if plan.layout and plan.layout.name
            else plan.main.undated_path
            for plan in plans
        ]
    )


def _finish_path(draft: Draft, drafts: Sequence[Draft]) -> None:
    main = draft.plan.main
    several_in_a_zip = len({file.path for file in main.files}) < len(main.files)
    if not (several_in_a_zip and "deliveries" in draft.settings):
        draft.settings["path"] = whole_zips(main.files, draft.settings["path"])
    stems = [other.name.rstrip("0123456789_") for other in drafts]
    if stems.count(draft.name.rstrip("0123456789_")) > 1:
        draft.doubts.setdefault(
            "path", "a source of its own; if it is another's month, list it there"
        )
    if sum(other.plan.main.files == main.files for other in drafts) > 1:
        draft.doubts.setdefault(
            "sheet", "a source of its own; if it is part of another, list it there"
        )


def _ignored(
    drafts: Sequence[Draft], left_out: Sequence[LeftOut], files: Sequence[InputFile], folder: Path
) -> list[str]:
    """Return the patterns for `ingest.ignore`.

    They cover what is surely no source, and what lies beside the inputs but was not offered.
    """
    patterns = lasting_patterns([file.label for omission in left_out for file in omission.files])
    if not drafts:
        return patterns
    sources = {draft.name: draft.settings for draft in drafts}
    config = validate_config({"study": {"key_file": ""}, "sources": sources}, "init")
    offered = {file.label for file in files}
    return [*patterns, *(name for name in unread_files(config, folder) if name not in offered)]


def _described(draft: Draft) -> DraftedSource:
    plan = draft.plan
    labels = dict.fromkeys(file.label for table in plan.tables for file in table.files)
    layout = plan.layout.title if plan.layout else None
    return DraftedSource(
        files=list(labels), columns=draft.columns, unused=draft.unused, layout=layout
    )


def _accounts(
    drafts: Sequence[Draft], left_out: Sequence[LeftOut], places: Places
) -> Iterator[FileAccount]:
    for file, holds in ((places.residents_file, "residents"), (places.map_file, "shapes")):
        if file:
            reason = f"{file} holds the areas' {holds}, and no records."
            yield FileAccount(file=file, source=None, left_out=reason)
    for draft in drafts:
        for label in (label for table in draft.plan.tables for label in table.labels):
            yield FileAccount(file=label, source=draft.name, left_out=None)
    for omission in left_out:
        yield from (
            FileAccount(file=label, source=None, left_out=omission.reason)
            for label in omission.labels
        )
