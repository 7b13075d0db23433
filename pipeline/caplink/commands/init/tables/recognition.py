"""Which column holds which field.

A column is mapped if its header and its cells agree. If only one of them speaks for a field, the
steward is asked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from caplink.commands.init.tables.agreement import (
    comes_before,
    fits_field,
    goes_with,
    numbers_records,
)
from caplink.commands.init.tables.content import Column
from caplink.commands.init.tables.unlabelled import is_only_a_position
from caplink.common.fields import BIRTH_PARTS, DATES
from caplink.config.tables import SPLIT_DATES, TICKED_SEXES
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.formats.header_rows import LEVELS
from caplink.stages.ingest.tables.header_words import Meaning, is_about_another, single_words
from caplink.stages.ingest.tables.headers import date_part, listed_meaning, meaning_of

BY_CONTENT = "recognised by its content alone"
_PARTLY_KNOWN = "its cells fit, but its header may mean something else"
_FEW_DATES = "few of its cells are whole dates"
_ROW_NUMBER_DIGITS = 8
_YEAR_DIGITS = 4
_WHOLE_DATES = (*DATES, "died")
_EVENT_PARTS = tuple(part for parts in SPLIT_DATES.values() for part in parts)
_INITIAL_OF = {"given_initial": "given_name", "family_initial": "family_name"}
# Vague headers wait for the clear ones, and ids for the names that check them.
_WAITS = {
    "name": 1,
    "date": 1,
    "initials": 2,
    **dict.fromkeys(_INITIAL_OF, 2),
    "record_id": 3,
    "id": 4,
}
# Survey tools head the moments at which a form was opened and sent with these words alone.
_OF_A_FORM = {"start", "end", "entry", "date", "time"}
# The middle half of birth years spans more than this, and that of admissions less.
_BIRTH_YEARS_SPAN = 5
_Fitting = tuple[str, str | None]
"""A field, and any doubt about it."""


@dataclass(frozen=True)
class Guess:
    column: Column
    doubt: str | None = None
    is_asked: bool = False
    """It is only proposed, and is not used until the steward agrees."""


def recognise(columns: list[Column]) -> dict[str, Guess]:
    """Return a guess for each field or part that was found, and for `site`."""
    found = dict(_ticked_sexes(columns))
    meanings = {column: _meaning(column) for column in _untaken(columns, found)}
    meant = [(column, meaning) for column, meaning in meanings.items() if meaning]
    for column, (what, sure) in sorted(meant, key=_precedence):
        if fitting := _by_header(column, what, found):
            field, doubt = fitting
            guess = Guess(column, doubt) if sure else Guess(column, _PARTLY_KNOWN, is_asked=True)
            if found.setdefault(field, guess) is not guess and not doubt:
                _note_rival(found, field, guess)
    unknown = [
        column
        for column in _untaken(columns, found)
        if not meanings[column] and not is_about_another(column.header)
    ]
    found |= dict(_bare_date_parts(unknown, found))
    found = _without_loose_parts(found)
    # A date with a time of day may only say when the row was typed in.
    for column in sorted(_untaken(unknown, found), key=lambda column: column.has_times):
        likely = _by_content(column, found)
        # A column of dates is a better guess than a header over cells that are none.
        if likely and (likely not in found or found[likely].doubt == _FEW_DATES):
            # Where a file has no headers, none can disagree with the cells.
            found[likely] = Guess(column, BY_CONTENT, not is_only_a_position(column.header))
    return found | _stay_in_order(found)


def _untaken(columns: list[Column], found: dict[str, Guess]) -> list[Column]:
    taken = {guess.column for guess in found.values()}
    return [column for column in columns if column.header and column not in taken]


def _meaning(column: Column) -> Meaning | None:
    """Return what a header says of the client. A form's timestamp or "Court date" says nothing."""
    words = set(single_words(column.header))
    is_timestamp = words <= _OF_A_FORM and not words <= {"date", "time"} and column.has_times
    meaning = meaning_of(column.header)
    return None if is_timestamp or meaning == ("date", False) else meaning


def _precedence(meant: tuple[Column, Meaning]) -> tuple[int, bool, bool, float]:
    column, (what, sure) = meant
    # "Booking" may hold a number, while "Date" beside it holds the day.
    unlike = what in _WHOLE_DATES and bool(column.filled) and not column.is_surely_dates
    waits = max(_WAITS.get(what, 2 * unlike), 0 if sure else 2)
    return waits, not sure, not listed_meaning(column.header), -round(column.filled_share, 1)


def _stay_in_order(found: dict[str, Guess]) -> dict[str, Guess]:
    """Return other guesses for a stay's two dates, if the stays would end before they begin."""
    first, last = found.get("admitted"), found.get("discharged")
    if not (first and last and comes_before(last.column, first.column)):
        return {}
    if last.doubt == BY_CONTENT:
        return {"admitted": last, "discharged": first}
    doubt = f"its dates mostly come before those of '{first.column.header}'"
    return {"discharged": replace(last, doubt=doubt, is_asked=True)}


def _note_rival(found: dict[str, Guess], field: str, rival: Guess) -> None:
    first, other = found[field], rival.column
    if field == "admitted" and first.column.filled_share + other.filled_share <= 1:
        doubt = "a second kind of contact, which counts where the first date is blank"
        found.setdefault("admitted_else", replace(rival, doubt=doubt))
    elif field in (*_WHOLE_DATES, "given_name", "family_name", "area") and other.filled:
        found[field] = replace(first, doubt=first.doubt or f"it could also be '{other.header}'")


def _ticked_sexes(columns: list[Column]) -> Iterator[tuple[str, Guess]]:
    """Yield the two columns in which sex is ticked, such as 'Sex / M' and 'Sex / F'."""
    read, ticks = values.sex_reader({}), dict[str, list[Column]]()
    for column in columns:
        own = re.split(rf"{LEVELS}|[ _=:-]", column.header.rstrip(")"))[-1]
        if (sex := read(own)) in TICKED_SEXES and column.is_ticks:
            ticks.setdefault(str(sex), []).append(column)
    if len(ticks.get("male", ())) == 2 and "female" not in ticks:
        # Beside H for hombre, M is for mujer.
        women, men = sorted(ticks["male"], key=lambda tick: not tick.header.upper().endswith("M"))
        doubt = "M is taken for mujer or mulher"
        yield from (("female", Guess(women, doubt)), ("male", Guess(men, doubt)))
    elif len(ticks) == len(TICKED_SEXES):
        yield from ((sex, Guess(ticks[sex][0])) for sex in TICKED_SEXES)


def _bare_date_parts(columns: list[Column], found: dict[str, Guess]) -> Iterator[tuple[str, Guess]]:
    """Yield guesses for columns that are called just Day, Month and Year."""
    parts = {part: column for column in columns if (part := date_part(column.header))}
    if "admitted_day" in found and "admitted_year" not in found:
        parts.setdefault("day", found["admitted_day"].column)
    if len(parts) == len(BIRTH_PARTS):
        of_birth = len(set(parts["year"].filled)) > 2 * _BIRTH_YEARS_SPAN
        for part, column in parts.items():
            field = f"{'birth' if of_birth else 'admitted'}_{part}"
            if field not in found:
                yield field, Guess(column, "the header does not say which date this is a part of")


def _without_loose_parts(found: dict[str, Guess]) -> dict[str, Guess]:
    """Drop the parts of a field unless all are there, and the whole is not."""
    loose = set(TICKED_SEXES) if "sex" in found else set()
    loose |= set() if "family_name" in found else {"second_family_name"}
    for date, parts in SPLIT_DATES.items():
        loose |= set(parts) if date in found or set(parts) - set(found) else set()
    return {field: guess for field, guess in found.items() if field not in loose}


def _by_header(column: Column, what: str, found: dict[str, Guess]) -> _Fitting | None:
    """Return the field that a header means, if the content allows it."""
    worded = column.words > 0.5
    if what in ("id", "record_id") or (what == "full_name" and not worded):
        return _which_id(column, what, found)
    if what in ("name", "full_name", "family_first", "initials") and worded:
        return _which_name(column, what, found)
    if what in _INITIAL_OF:
        unnamed = _INITIAL_OF[what] not in found and "full_name" not in found
        return (_INITIAL_OF[what], None) if worded and unnamed else None
    if what in (*_WHOLE_DATES, *_EVENT_PARTS, *BIRTH_PARTS, "date"):
        return _which_date(column, what, found)
    if not fits_field(column, what):
        return None
    return what, "equal codes count towards a match" if what == "code" else None


def _which_date(column: Column, what: str, found: dict[str, Guess]) -> _Fitting | None:
    if not column.filled:
        return (what, None) if what.startswith(("discharged", "died")) else None
    if what == "date":
        if column.dates > 0.5:
            return "admitted", "the header does not say which date this is"
        is_day = date_part(column.header) == "day" and "admitted" not in found
        return ("admitted_day", BY_CONTENT) if is_day else None
    if what in _WHOLE_DATES:
        if column.dates > 0.5:
            return what, None if column.is_surely_dates else "its cells are taken for dates"
        # "Visit" may count visits, and "Death" may hold 0 and 1.
        numbered = column.share(lambda cell: sum(map(str.isdigit, cell)) >= _YEAR_DIGITS) > 0.5
        return (what, _FEW_DATES) if numbered else None
    if what.endswith("_day") and column.dates > 0.5:
        return what.removesuffix("_day").replace("birth", "birth_date"), None
    return (what, None) if column.numbers > 0.5 or what.endswith("_month") else None


def _which_name(column: Column, what: str, found: dict[str, Guess]) -> _Fitting | None:
    """Return the name field of a column. 'Name' and 'Nom' mean whatever the others leave."""
    if what == "initials" or column.is_initials:
        named = "full_name" in found or {"given_name", "family_name"} <= set(found)
        return None if named else ("initials", None if what == "initials" else BY_CONTENT)
    if what != "name":
        return ("full_name", None) if fits_field(column, "full_name") else None
    if {"given_name", "family_name"} <= set(found):
        return None
    if ("given_name" in found) != ("family_name" in found) and not _repeats_a_name(column, found):
        return "family_name" if "given_name" in found else "given_name", None
    if column.variety < 0.05:
        return None
    return column.name_kind or "full_name", None if column.name_kind == "full_name" else BY_CONTENT


def _repeats_a_name(column: Column, found: dict[str, Guess]) -> bool:
    """True if the cells mostly contain the other name column's, as a full name does."""
    other = (found.get("given_name") or found["family_name"]).column
    pairs = list(
        zip(other.parts[0][:200].to_pylist(), column.parts[0][:200].to_pylist(), strict=True)
    )
    return sum(bool(part) and part in whole for part, whole in pairs) > len(pairs) / 2


def _which_id(column: Column, what: str, found: dict[str, Guess]) -> _Fitting | None:
    name = next((found[n].column for n in ("family_name", "full_name") if n in found), None)
    if not column.filled or (name and not goes_with(column, name)):
        return None
    record = [guess.column for field, guess in found.items() if field != "area"]
    # A booking may have a row for each charge.
    may_repeat = what == "record_id" and "admitted" in found
    if what == "full_name" or not (may_repeat or column.is_unique):
        return _as_client_id(column, name)
    if not numbers_records(column, record):
        # An incident's number is no client's, though it seldom has two of them.
        return None if column.is_unique else _as_client_id(column, name)
    if what == "record_id":
        return "record_id", None
    # A record id is stored in the clear, and a long one may be a national number.
    if column.share(lambda cell: sum(map(str.isdigit, cell)) > _ROW_NUMBER_DIGITS) < 0.5:
        return "record_id", "this is stored in the clear, so it must not identify anyone"
    return None


def _as_client_id(column: Column, name: Column | None) -> _Fitting | None:
    doubt = "records with equal values become one person"
    return ("client_id", doubt) if name and column.variety > 0.1 else None


def _may_be_births(column: Column, found: dict[str, Guess]) -> bool:
    lacks_birth = not {"birth_date", "birth_year"} & set(found)
    return lacks_birth and column.years_spanned >= _BIRTH_YEARS_SPAN and not column.has_times


def _by_content(column: Column, found: dict[str, Guess]) -> str | None:
    if column.is_sex:
        return None if "female" in found else "sex"
    if column.is_surely_dates:
        if _may_be_births(column, found):
            return "birth_date"
        if "admitted_year" in found:
            return None
        first = found.get("admitted")
        if first is None or first.doubt != BY_CONTENT:
            return "admitted"
        is_stay = comes_before(first.column, column) or comes_before(column, first.column)
        return "discharged" if is_stay else None
    # Beside known names, a further column of them is a carer's or a counsellor's.
    named = {"given_name", "family_name"} & set(found)
    if "full_name" in found or (named and column.name_kind == "full_name"):
        return None
    if column.is_initials and not named and "initials" not in found:
        return "initials"
    return column.name_kind
