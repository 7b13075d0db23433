"""A file's dates of birth, admission and discharge."""

import re

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints
from caplink.common.checks import Check
from caplink.common.fields import BIRTH_PARTS, DATES
from caplink.errors import InputError
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.calendars import CALENDARS
from caplink.stages.ingest.clean.contacts import ContactDates, Days, first_stays
from caplink.stages.ingest.clean.dates import (
    as_days,
    read_dates,
    refuse_other_calendar,
    with_century,
)
from caplink.stages.ingest.clean.open_file import OpenFile
from caplink.stages.ingest.clean.open_stays import says_still_here
from caplink.stages.ingest.tables.contact_columns import end_of, is_contact, stay_fields

_PLACEHOLDER_DATES = (
    *((1900, 1, 1), (1899, 12, 30), (1899, 12, 31), (1901, 1, 1), (1800, 1, 1), (1753, 1, 1)),
    *((1111, 11, 11), (1900, 0, 0)),
)
_DAY_COUNT = re.compile(r"(-\d{2,5}|\d{3}|[1-3]\d{4})$")
# Where nothing dates a two-digit year, it falls in the hundred years up to these.
_LAST_ADMISSION_YEAR = 2068
_LAST_BIRTH_YEAR = 2029


def clean_dates(file: OpenFile) -> tuple[dict[str, object], list[ContactDates]]:
    """The columns of each row's first stay, death and birth; and all the columns of stays."""
    parts = file.attempt(_dates) or {}
    stays = _stays(file, parts)
    first = first_stays(stays)
    return {**first, **_death(file, parts), **_birth(file, parts, first["admitted"])}, stays


def _dates(file: OpenFile) -> dict[str, Ints]:
    """Year, month and day by field. An unmapped `died` that cannot be read is left out."""
    fields = [*DATES, *stay_fields(file.raw)]
    dates = {field: file.raw[field] for field in fields if field in file.raw}
    if "died" not in file.raw:
        return _read(file, dates)
    with_deaths = dates | {"died": file.raw["died"]}
    if "died" not in file.unasked:
        return _read(file, with_deaths)
    try:
        return _read(file, with_deaths)
    except InputError as error:
        parts = _read(file, dates)
        message = f"No date of death is taken from {file.table.label}. Were it mapped: {error}"
        file.checks.append(Check.of("deaths_unread", message, file.source))
        return parts


def _read(file: OpenFile, dates: dict[str, pd.Series]) -> dict[str, Ints]:
    package = file.table.facts.get("package")
    for column in dates.values() if package in ("SAS", "Stata") else ():
        # These count days from 1960, and such a number would be taken for Excel's.
        days = column.isin([text for text in column.cat.categories if _DAY_COUNT.match(text)])
        if days.any():
            raise InputError(
                f"{file.table.label}, row {days.idxmax()}, column '{column.name}': the dates "
                f"are bare numbers. Give the variable a date format in {package}."
            )
    return read_dates(dates, file.settings, file.table.label, file.source)


def _is_placeholder(file: OpenFile, parts: Ints) -> Flags:
    own = [(day.year, day.month, day.day) for day in file.config.ingest.placeholder_dates]
    number = np.array([10_000, 100, 1])
    listed = np.isin(parts @ number, np.array([*_PLACEHOLDER_DATES, *own]) @ number)
    return listed | (parts[:, 0] >= 2900)


def _stays(file: OpenFile, parts: dict[str, Ints]) -> list[ContactDates]:
    """The stays in `admitted` and in each column of `contacts`. A row with none is rejected."""
    fields = ["admitted", *filter(is_contact, parts)]
    read = {field: _days(file, parts, field) for field in fields}
    undated = np.all([np.isnat(days) for days, _ in read.values()], axis=0)
    if present := [field for field in fields if field in parts]:
        for field in present:
            file.note(found.BAD_ADMISSION, read[field][1] & undated, field)
        file.note(found.NO_ADMISSION, undated, present[0])
        for field in present:
            file.note(found.BAD_CONTACT, read[field][1], field)
    return [_with_discharges(file, parts, field, days) for field, (days, _) in read.items()]


def _days(file: OpenFile, parts: dict[str, Ints], field: str) -> tuple[Days, Flags]:
    """A field's days, and where its cell is filled but unreadable."""
    days = np.full(len(file.rows), "NaT", dtype="datetime64[s]")
    if field not in parts:
        return days, np.zeros(len(days), dtype=bool)
    full = with_century(parts[field], _LAST_ADMISSION_YEAR)
    stated = ~_is_placeholder(file, full)
    sensible = stated & (full[:, 0] >= 1900) & (full[:, 0] < 2200)
    days[sensible] = as_days(full[sensible])
    return days, file.filled(field, stated & np.isnat(days))


def _with_discharges(
    file: OpenFile, parts: dict[str, Ints], field: str, admitted: Days
) -> ContactDates:
    """The stays that begin in one field. Bad discharges are noted."""
    header, end = str(file.raw[field].name) if is_contact(field) else "", end_of(field)
    discharged, unreadable = _days(file, parts, end)
    if end not in parts:
        return ContactDates(header, admitted, discharged, np.zeros(len(admitted), dtype=bool))
    cells = file.raw[end]
    still_here = filter(says_still_here, cells[unreadable].unique())
    unreadable &= ~cells.isin(list(still_here)).to_numpy()
    early = discharged < admitted
    file.note(found.EARLY_DISCHARGE, early, end)
    file.note(found.BAD_DISCHARGE, unreadable, end)
    unknown = early | unreadable
    discharged[unknown] = np.datetime64("NaT")
    return ContactDates(header, admitted, discharged, np.isnat(discharged) & ~unknown)


def _death(file: OpenFile, parts: dict[str, Ints]) -> dict[str, object]:
    died = np.full(len(file.rows), "NaT", dtype="datetime64[s]")
    if "died" in parts:
        full = with_century(parts["died"], _LAST_ADMISSION_YEAR)
        stated = ~_is_placeholder(file, full)
        died[stated] = as_days(full[stated])
        flawed = file.filled("died", stated & np.isnat(died))
        if "died" in file.unasked and flawed.any():
            flawed = _meant_as_dates(file, flawed, int((~np.isnat(died)).sum()))
        file.note(found.BAD_DEATH, flawed, "died")
    return {"died": died}


def _meant_as_dates(file: OpenFile, unreadable: Flags, dates: int) -> Flags:
    """Return the flawed cells of an unmapped `died`, which may as well hold yes and no."""
    if not dates and "died" not in file.config.named_columns:
        del file.located["died"]
    column = file.raw["died"]
    answers = [text for text in column.cat.categories if values.answer(text) is not None]
    flawed = unreadable & ~column.isin(answers).to_numpy()
    return flawed & (flawed.sum() <= dates)


def _birth(file: OpenFile, dates: dict[str, Ints], admitted: object) -> dict[str, object]:
    """The birth date and its parts, from one column or from several. Bad dates are noted."""
    parts = dates.get("birth_date", np.zeros((len(file.rows), 3), dtype=np.int16)).copy()
    from_parts = ~parts.any(axis=1)
    for i, field in enumerate(BIRTH_PARTS):
        if field in file.raw:
            read = values.read_months if field == "birth_month" else values.read_numbers
            number = read(file.raw[field])
            file.note(found.BAD_BIRTH, file.filled(field, np.isnan(number)), field)
            parts[from_parts, i] = np.nan_to_num(number[from_parts])
            if field == "birth_year":
                file.attempt(_refuse_other_years)
    if calendar := CALENDARS.get(file.settings.calendar):
        parts[from_parts] = calendar.all_to_gregorian(parts[from_parts])
    admission = pd.DatetimeIndex(admitted)
    end = file.config.study.end
    parts = with_century(
        parts, admission.year.fillna(end.year if end else _LAST_BIRTH_YEAR).to_numpy(int)
    )
    placeholder = _is_placeholder(file, parts)
    parts[placeholder] = 0
    # 99 is how forms say that a day or month is unknown.
    parts[:, 1:][parts[:, 1:] >= 99] = 0
    born = as_days(parts).astype("datetime64[s]")
    born[born > admission.to_numpy()] = np.datetime64("NaT")
    bad = np.isnat(born) & parts.all(axis=1)
    if "birth_date" in dates:
        bad |= file.filled("birth_date", ~parts.any(axis=1) & ~placeholder)
    first = next((name for name in ("birth_date", *BIRTH_PARTS) if name in file.raw), None)
    file.note(found.BAD_BIRTH, bad, first)
    return {"birth_date": born} | dict(zip(BIRTH_PARTS, parts.T, strict=True))


def _refuse_other_years(file: OpenFile) -> None:
    if file.settings.calendar not in CALENDARS:
        column = file.raw["birth_year"]
        years = values.read_numbers(pd.Series(column.cat.categories, dtype="category"))
        stated = np.nan_to_num(years).astype(int)[:, None].tolist()
        refuse_other_calendar(column, stated, file.table.label, file.source)
