"""Read a drafted source as a run would, and answer what its files leave open."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from caplink.commands.init.cases import rows_kept
from caplink.commands.init.source import Draft
from caplink.common.days import MONTH_DAYS
from caplink.config import Config, validate_config
from caplink.errors import InputError, SettingNeededError, raise_all
from caplink.stages.ingest import RawTable
from caplink.stages.ingest.assemble.sources import readable_sources
from caplink.stages.ingest.checks.sources import look_cumulative
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.calendars import CALENDARS
from caplink.stages.ingest.clean.file import CleanFile, clean_file
from caplink.stages.ingest.clean.sexes import USUAL_MEANINGS, two_way_letters
from caplink.stages.ingest.files.stamps import stamp_of
from caplink.stages.ingest.formats.lexicon import sex_of_name
from caplink.stages.ingest.profile import load_source
from caplink.stages.ingest.tables.columns import locate_columns

_CLEAR_MAJORITY = 4
_SAMPLE_ROWS = 5000
_LONG_STAYS = 0.05
# Fewer rows without a person than this are the odd anonymous client.
_MANY_BARE_ROWS = 0.05
# A client's further admissions follow the first in time; anonymous contacts fall anywhere.
_NEARLY_ALWAYS = 0.9


def settle(draft: Draft, folder: Path) -> None:
    try:
        tables, problems = readable_sources(_config(draft), folder, sample=True)
        raise_all(problems)
        files = _settled(draft, tables[draft.name])
    except InputError as error:
        draft.doubts["path"] = f"not readable as drafted: {error}"
        return
    draft.cleaned = [file for file in files if not file.problems]
    days = pd.concat([file.records["admitted"] for file in files]).dropna()
    draft.months = _months(days)
    if len(days):
        draft.calendar_quarters = len(pd.period_range(days.min(), days.max(), freq="Q"))
        begun, ended = (set(days.dt.year[days.dt.quarter == quarter]) for quarter in (1, 4))
        draft.whole_years = len(begun & ended)
    _count_offered_rows(draft, folder)
    main = draft.plan.main
    if look_cumulative(files):
        doubt = "each file repeats the one before, so only the newest is read"
        draft.guess("deliveries", "cumulative", doubt)
    elif len(main.files) == 1 and draft.has_years and stamp_of(main.files[0].label):
        # Adding files up is safe either way, since a record that is sent twice counts once.
        doubt = 'write "cumulative" if each new file will hold all the years again'
        draft.guess("deliveries", "additive", doubt)
    if any(join.people for join in draft.plan.joins):
        return
    largest = max((pd.concat([file.records, file.rejected]) for file in files), key=len)
    _consider_fill_down(draft, largest.sort_index())


def _count_offered_rows(draft: Draft, folder: Path) -> None:
    """Add to an offered case definition how many rows it would keep."""
    if "where" not in draft.offers:
        return
    where, doubt = draft.offers["where"]
    is_sample = not all(part.facts["whole"] for table in draft.plan.tables for part in table.parts)
    # A condition that is only a form to fill in names no column.
    with suppress(InputError):
        source = load_source(_config(draft), draft.name, folder, sample=True)
        draft.offers["where"] = where, f"{doubt}; {rows_kept(source, where[0], is_sample)}"


def _months(days: pd.Series) -> float:
    """Return the months that the admissions span, less the first few, which may be long stays."""
    return ((days.max() - days.quantile(_LONG_STAYS)).days + 1) / MONTH_DAYS if len(days) else 0


def _config(draft: Draft, **trial: object) -> Config:
    source = draft.settings | {"columns": draft.columns} | trial
    return validate_config({"study": {"key_file": ""}, "sources": {draft.name: source}}, "init")


def _cleaned(draft: Draft, tables: Sequence[RawTable], **trial: object) -> list[CleanFile]:
    config = _config(draft, **trial)
    return [clean_file(table, config, draft.name) for table in tables]


def _needs(files: Sequence[CleanFile]) -> dict[str, object]:
    problems = (problem for file in files for problem in file.problems)
    needs = {
        problem.setting: problem.likeliest
        for problem in problems
        if isinstance(problem, SettingNeededError)
    }
    codes = {check.code for file in files for check in file.checks}
    return needs | ({"sex_codes": None} if "sex_codes_ambiguous" in codes else {})


def _settled(draft: Draft, tables: Sequence[RawTable]) -> list[CleanFile]:
    files = _cleaned(draft, tables)
    needs = {name: answer for name, answer in _needs(files).items() if name not in draft.settings}
    if "calendar" in needs:
        doubt = f"the years look like {CALENDARS[str(needs['calendar'])].title} ones"
        draft.guess("calendar", needs["calendar"], doubt)
    elif "date_order" in needs:
        _choose_date_order(draft, tables)
    elif "sex_codes" in needs:
        _choose_sex_codes(draft, tables)
    else:
        return files
    return _settled(draft, tables)


def _choose_date_order(draft: Draft, tables: Sequence[RawTable]) -> None:
    """Draft the `date_order` that fits all the files, since a short one may leave it open."""
    fitting = [
        order
        for order in ("dmy", "mdy")
        if "date_order" not in _needs(_cleaned(draft, tables, date_order=order))
    ]
    doubt = 'the dates do not show their order; write "mdy" if the month comes first'
    draft.guess("date_order", (fitting or ["dmy"])[0], None if len(fitting) == 1 else doubt)


def _choose_sex_codes(draft: Draft, tables: Sequence[RawTable]) -> None:
    layout, rows = (
        draft.plan.layout,
        pd.concat([_sexes_and_names(draft, table) for table in tables]),
    )
    letters = two_way_letters(rows["sex"], {})
    if layout and "sex_codes" in layout.settings and not letters:
        draft.guess("sex_codes", layout.settings["sex_codes"], layout.doubts.get("sex_codes"))
    elif meanings := _by_given_names(rows, letters or ["0", "1", "2"]):
        draft.guess("sex_codes", meanings, "judged by the given names")
    elif usual := [meaning for meaning in USUAL_MEANINGS if set(meaning) == set(letters)]:
        draft.guess("sex_codes", usual[0], "what these letters usually mean together")
    else:
        header = draft.mapping.headers.get("sex", ["sex"])[0]
        doubt = f"switched off: map '{header}' once sex_codes says what its codes mean"
        draft.mapping.put("sex", [""], doubt)


def _sexes_and_names(draft: Draft, table: RawTable) -> pd.DataFrame:
    located = locate_columns(table.cells.headers, table.label, _config(draft), draft.name)
    positions = {
        "sex": located.get("sex"),
        "name": located.get("given_name", located.get("full_name")),
    }
    cells = {
        field: table.cells.columns[at][:_SAMPLE_ROWS].to_pylist()
        for field, at in positions.items()
        if at is not None
    }
    return pd.DataFrame(cells).reindex(columns=list(positions)).fillna("")


def _by_given_names(rows: pd.DataFrame, codes: list[str]) -> dict[str, str]:
    rows = rows.drop_duplicates()
    written = (values.sex_code(cell).upper() for cell in rows["sex"])
    votes = Counter(zip(written, map(sex_of_name, rows["name"]), strict=True))
    meanings = {
        code: sex
        for code in codes
        for sex, other in (("female", "male"), ("male", "female"))
        if votes[code, sex] > _CLEAR_MAJORITY * (1 + votes[code, other])
    }
    return meanings if sorted(meanings.values()) == ["female", "male"] else {}


def _consider_fill_down(draft: Draft, records: pd.DataFrame) -> None:
    """Ask about `fill_down` if many rows have a date and nothing else.

    They are further admissions, or else anonymous contacts.
    """
    personal = records.filter(
        ["given_name", "family_name", "birth_date", "client_id", "code", "sex"]
    )
    bare = personal.isna().all(axis=1).to_numpy()
    if not len(bare) or bare[0] or bare.mean() < _MANY_BARE_ROWS or not draft.has("admitted"):
        return
    steps = np.sign(records["admitted"].diff().dt.days.to_numpy())
    way = 1 if np.nansum(steps[bare]) >= 0 else -1
    follows = (steps[bare] != -way).mean() >= _NEARLY_ALWAYS
    starts_again = (steps[1:][bare[:-1] & ~bare[1:]] == -way).sum() > (
        1 - _NEARLY_ALWAYS
    ) * bare.sum()
    under_headings = records["admitted"][~bare].isna().mean() >= _NEARLY_ALWAYS
    if under_headings or (follows and starts_again):
        doubt = "rows with no name look like further admissions of the client above"
        draft.guess("fill_down", True, doubt)
    else:
        doubt = "many rows have no name; write true if each belongs to the client above"
        draft.guess("fill_down", False, doubt)
