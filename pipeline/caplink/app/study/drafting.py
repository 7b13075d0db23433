"""Take what `init` drafts into a study file that the steward has begun."""

from collections.abc import Sequence
from dataclasses import replace

from caplink.app.study.marks import TextSection, sections_of, text_of
from caplink.app.study.state import CurrentStudy
from caplink.app.study.toml_edits import Edits, edited, settings_of, value_at
from caplink.commands.init import Proposal, propose_study
from caplink.commands.init.text.toml_lines import as_toml_name
from caplink.errors import raise_all

_DRAFTED = "Lists drafted from the files"
_PERIOD = ("start", "end", "last_months", "calendar_years")


def draft_if_new(study: CurrentStudy) -> None:
    """Draft the study from all of its files, if it has no list or its draft is still untouched."""
    standing = [change for change in study.state.file.changes() if not change["is_undone"]]
    drafts = [change for change in standing if change["what"] == _DRAFTED]
    is_untouched = drafts and drafts[-1]["after"] == study.text and not study.has_runs
    if not study.inputs or (study.config.sources and not is_untouched):
        return
    text = study.text
    if is_untouched:
        text = next(
            c["before"] for c in reversed(drafts) if "sources" not in settings_of(c["before"])
        )
    proposal = propose_study([study.root / name for name in study.inputs], study.root)
    study.drafted.adding(proposal)
    study.refresh()
    if proposal.sources:
        study.save(_merged(text, proposal.text), _DRAFTED)


def _merged(text: str, draft: str) -> str:
    """Return the text with the draft's further tables, and its further settings in the others."""
    own, drafted = settings_of(text), settings_of(draft)
    has_period = any(value_at(own, ("study", name)) for name in _PERIOD)
    further = [part for part in sections_of(draft) if part.table and part.table[0] not in own]
    missing: Edits = {
        (table, name): value
        for table in own.keys() & drafted.keys()
        for name, value in drafted[table].items()
        if name not in own[table] and not (has_period and table == "study" and name in _PERIOD)
    }
    return f"{edited(text, missing).rstrip()}\n\n{text_of(further)}".lstrip()


def with_new_lists(study: CurrentStudy, text: str, labels: Sequence[str]) -> str:
    """Return the text with the lists that `init` makes of some files."""
    proposal = propose_study([study.folder.path(label) for label in labels], study.root)
    if not proposal.sources:
        raise_all([account["left_out"] or "" for account in proposal.files])
    names, taken = {}, set(settings_of(text).get("sources", ()))
    for name in proposal.sources:
        names[name] = name
        while names[name] in taken:
            names[name] += "_2"
        taken.add(names[name])
    proposal = _lists_alone(proposal, names)
    study.drafted.adding(proposal)
    sections = sections_of(text)
    tables = (at for at, part in enumerate(sections) if part.table[:1] == ("sources",))
    after = max(tables, default=len(sections) - 1) + 1
    if sections[after - 1].lines[-1:] != [""]:
        sections[after - 1].lines.append("")
    text = text_of([*sections[:after], *sections_of(proposal.text), *sections[after:]])
    if len(taken) - len(names) == 1:
        # With one list, periods stood in for the others.
        text = edited(text, {("windows", "design"): "sources", ("windows", "periods"): None})
    return text


def _lists_alone(proposal: Proposal, names: dict[str, str]) -> Proposal:
    """Return a proposal with only its sources' tables and questions, under the given names."""
    sections = []
    for table, (header, *lines) in (part for part in sections_of(proposal.text) if part.table):
        if table[0] == "sources":
            old, new = as_toml_name(table[1]), as_toml_name(names[table[1]])
            sections.append(TextSection(table, [header.replace(f".{old}", f".{new}", 1), *lines]))
    questions = [
        replace(question, setting=("sources", names[question.source], *question.setting[2:]))
        for question in proposal.questions
        if question.source in names
    ]
    return replace(proposal, text=text_of(sections), questions=questions)
