"""A list's case definition as rules, each with the values that can be ticked in it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from caplink.app.study.state import CurrentStudy
from caplink.app.study.toml_edits import value_at
from caplink.config import Condition
from caplink.config.tables import PresetName, with_preset
from caplink.errors import InputError
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, columns_named
from caplink.stages.ingest.assemble.presets import entries_of
from caplink.stages.ingest.assemble.presets.preset_files import TEXT, Entry
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.profile import ColumnProfile, LoadedSource

_MOST_VALUES = 200


class ValueLine(NamedTuple):
    value: str
    meaning: str
    """What a code stands for, if the presets know it."""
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


def conditions_of(study: CurrentStudy, name: str) -> list[Condition]:
    """Return a list's conditions as they are written or proposed, with "study" for a preset."""
    setting = ("sources", name, "where")
    written = study.proposed.get(setting, value_at(study.settings, setting)) or []
    return list(map(Condition.model_validate, written if isinstance(written, list) else [written]))


def rules_of(study: CurrentStudy, loaded: LoadedSource, conditions: list[Condition]) -> list[Rule]:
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
        divides = column["values"] and (column["distinct"] > 1 or column["filled"] < loaded.rows)
        if column["header"] not in diagnoses and (divides or is_free_text):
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
    entries = dict(zip(texts, entries_of(texts, header), strict=True))
    # What counts comes first, and then what the steward is most likely to want as well.
    texts.sort(key=lambda text: (text not in matched and text not in ticked, not entries[text]))
    values = [
        ValueLine(text, _meaning(entries[text]), rows.get(text), text in ticked, text in matched)
        for text in texts
    ]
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


def _meaning(entries: Iterable[Entry]) -> str:
    return "; ".join(sorted({entry.meaning for entry in entries if entry.system != TEXT}))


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
