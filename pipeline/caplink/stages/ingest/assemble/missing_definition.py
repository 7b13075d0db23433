"""Signs that a table holds people outside the population, and so needs a case definition."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.checks import Severity
from caplink.common.writing_systems import fold
from caplink.config import Source
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, columns_named
from caplink.stages.ingest.assemble.drug_columns import drug_columns, is_own_use, share_of_others
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.tables.header_words import words_of
from caplink.stages.ingest.tables.headers import plain_header

_ABOUT_DRUG_USE = re.compile(
    r"\b(drugs?|substances?|opioids?|opiates?|narcotics?|sud|oud|uds|idu|pwid|pwud|tox\w*"
    r"|withdrawal|detox|drogues?|drogas?|drogen\w*)\b"
)
_RESULTS = {
    **dict.fromkeys(("pos", "positive", "positif", "positivo", "positiv", "detected"), 1),
    **dict.fromkeys(("neg", "negative", "negatif", "negativo", "negativ", "not detected"), 0),
}
# In HUD's HMIS, only the question about substance use has these answers: drugs, or both.
_CODED_ANSWERS = {"disabilityresponse": ["2", "3"]}
_SAMPLE = 2000
# The rest are blank, refused or not tested.
_FEWEST_ANSWERED = 0.5
_FEWEST_DENIALS = 0.2
# A drug service's own table has some rows with another diagnosis, or with a word that no preset
# knows. With more, it may hold other people; and with a third of them in words, it surely does.
_FEW_OTHERS, _MANY_OTHERS = 0.2, 1 / 3
_PRISONERS = {"inmate", "prisoner", "detainee"}
# A clinic has bookings and a hospital charges, so it takes two of these.
_OF_CUSTODY = {"booking", "booked", "arrest", "charge", "offense", "offence", "release", "bond"}
_HARM = "Anyone outside the population makes the estimate too high."
_HMIS = {"enrollmentid", "personalid", "entrydate"}


def screening_columns(cells: Cells) -> dict[str, list[str]]:
    """The columns that say who uses drugs and who does not, each with its words for yes."""
    found = {}
    for header, column in zip(cells.headers, cells.columns, strict=True):
        if plain_header(header) in _CODED_ANSWERS:
            found[header] = _CODED_ANSWERS[plain_header(header)]
        # REDCap's drugs___1 is one box of several, and says which drug.
        elif _asks_about_drug_use(header) and "___" not in header:
            sample = column.take(np.arange(0, len(column), len(column) // _SAMPLE + 1)).to_pylist()
            said = {cell: _RESULTS.get(fold(cell), values.answer(cell)) for cell in set(sample)}
            answers = [said[cell] for cell in sample]
            yes, no, blank = answers.count(1), answers.count(0), sample.count("")
            understood = yes + no >= _FEWEST_ANSWERED * (len(sample) - blank)
            if yes and understood and yes <= (1 - _FEWEST_DENIALS) * len(sample):
                found[header] = sorted(cell for cell in said if said[cell] == 1)
    return found


def _asks_about_drug_use(header: str) -> bool:
    return bool(_ABOUT_DRUG_USE.search(" ".join(words_of(header)))) and is_own_use(header)


def is_custody(headers: Sequence[str]) -> bool:
    """True if the headers are those of a jail or prison."""
    words = {word for header in headers for word in words_of(header)}
    return bool(words & _PRISONERS) or len(words & _OF_CUSTODY) > 1


@dataclass(frozen=True)
class PopulationSigns:
    """The signs in some of a source's tables that they hold people outside the population."""

    diagnoses: frozenset[str] = frozenset()
    """The headers of columns of codes, in which many rows show no drug use."""
    causes: frozenset[str] = frozenset()
    """The same for columns of words."""
    hints: frozenset[str] = frozenset()
    """Columns of words in which only some rows show none."""
    screenings: frozenset[str] = frozenset()
    system: str | None = None
    """What the source looks like, if that is a system for all kinds of people."""

    @classmethod
    def of(cls, cells: Cells, mapped: Collection[int] = ()) -> Self:
        system = "a jail's roster" if is_custody(cells.headers) else None
        if set(map(plain_header, cells.headers)) >= _HMIS:
            system = "a homeless services' HMIS"
        columns = drug_columns(cells, mapped)
        others = share_of_others(columns)
        regular = [column for column in columns if column.is_regular and others > _FEW_OTHERS]
        coded = frozenset(column.header for column in regular if column.is_coded)
        worded = frozenset(column.header for column in regular) - coded
        causes, hints = (worded, frozenset()) if others > _MANY_OTHERS else (frozenset(), worded)
        return cls(coded, causes, hints, frozenset(screening_columns(cells)), system)

    @classmethod
    def together(cls, several: Sequence[Self]) -> Self:
        return cls(
            frozenset().union(*(signs.diagnoses for signs in several)),
            frozenset().union(*(signs.causes for signs in several)),
            frozenset().union(*(signs.hints for signs in several)),
            frozenset().union(*(signs.screenings for signs in several)),
            min((signs.system for signs in several if signs.system), default=None),
        )


def signs_among_cases(
    cells: Cells, definition: CaseDefinition, settings: Source, mapped: Collection[int]
) -> PopulationSigns:
    """The signs among the rows that meet the definition. `mapped` are the fields' columns.

    A definition about other columns, such as the kind of stay, may still let everyone in.
    """
    if is_settled(settings):
        return PopulationSigns()
    if not picks_rows(settings):
        return PopulationSigns.of(cells, mapped)
    hits = definition.hits(cells, definition.terms)
    if not hits or len(hits) < len(definition.terms):
        return PopulationSigns()
    failures = definition.failures(hits, final=True).values()
    return PopulationSigns.of(cells.where(~np.any(list(failures), axis=0)), mapped)


def says_all_count(settings: Source) -> bool:
    """True if the study file has `where = []`."""
    return "where" in settings.model_fields_set and not settings.where


def is_settled(settings: Source) -> bool:
    """True if the steward has said that all rows count, or that a preset decides."""
    return says_all_count(settings) or any(condition.preset for condition in settings.where)


def picks_rows(settings: Source) -> bool:
    """True if `where` names values that rows must have, and not only rows to leave out."""
    return any(
        condition.preset or condition.contains or condition.starts_with or any(condition.is_ or ())
        for condition in settings.where
    )


def missing_definition(
    name: str, settings: Source, main: PopulationSigns, joined: PopulationSigns
) -> tuple[Severity, str] | None:
    """The severity and text of a warning that a source needs a case definition, or None."""
    signs, setting = PopulationSigns.together([main, joined]), f"sources.{name}.where"
    telling = sorted(signs.diagnoses | signs.causes | signs.hints | signs.screenings)
    named = (pattern for condition in settings.where for pattern in condition.columns)
    if is_settled(settings) or any(
        columns_named(pattern, telling) or columns_named(pattern.partition(".")[2], telling)
        for pattern in named
    ):
        return None
    if picks_rows(settings):
        # Someone who screens positive may be charged with anything, but a death has its cause.
        unmet = main.diagnoses | (main.causes if settings.kind == "deaths" else frozenset())
        if not unmet:
            return None
        return "warning", (
            f"Many rows that meet {setting} show no drug use in '{min(unmet)}' or beside it. "
            f"{_HARM} Add an entry about the diagnoses."
        )
    if signs.diagnoses:
        sign = f"has diagnoses of all kinds in '{min(signs.diagnoses)}'"
    elif signs.screenings:
        sign = f"says in '{min(signs.screenings)}' who uses drugs and who does not"
    elif worded := signs.causes or signs.hints:
        sign = f"has many rows that name no drug in '{min(worded)}'"
    elif signs.system:
        sign = f"looks like {signs.system}, which holds all kinds of people"
    else:
        return None
    # A drug service screens its clients too, and a jail may have sent only those who use drugs.
    is_sure = signs.diagnoses or signs.causes or (signs.screenings and signs.system)
    return "serious" if is_sure else "warning", needs_definition(name, settings, sign)


def needs_definition(name: str, settings: Source, sign: str) -> str:
    """The message for a source in which every row counts, though some `sign` speaks against it."""
    # An empty `where` would bring back the rows that it now leaves out, such as the deleted.
    if_all = "add an entry that they all meet" if settings.where else "set it to []"
    return (
        f"{name} {sign}, and every row counts as a case. {_HARM} Say which rows count in "
        f"sources.{name}.where; if all do, {if_all}."
    )
