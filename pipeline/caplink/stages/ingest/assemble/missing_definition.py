"""Signs that a table holds people outside the population, and so needs a case definition."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from caplink.common.checks import Severity
from caplink.common.writing_systems import fold
from caplink.config import Source
from caplink.stages.ingest.assemble.case_definition import CaseDefinition, columns_named
from caplink.stages.ingest.assemble.diagnoses import general_diagnoses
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
_PRISONERS = {"inmate", "prisoner", "detainee"}
# A clinic has bookings and a hospital charges, so it takes two of these.
_OF_CUSTODY = {"booking", "booked", "arrest", "charge", "offense", "offence", "release", "bond"}
_HMIS = {"enrollmentid", "personalid", "entrydate"}


def screening_columns(cells: Cells) -> dict[str, list[str]]:
    """The columns that say who uses drugs and who does not, each with its words for yes."""
    found = {}
    for header, column in zip(cells.headers, cells.columns, strict=True):
        if plain_header(header) in _CODED_ANSWERS:
            found[header] = _CODED_ANSWERS[plain_header(header)]
        # REDCap's drugs___1 is one box of several, and says which drug.
        elif _ABOUT_DRUG_USE.search(" ".join(words_of(header))) and "___" not in header:
            sample = column.take(np.arange(0, len(column), len(column) // _SAMPLE + 1)).to_pylist()
            said = {cell: _RESULTS.get(fold(cell), values.answer(cell)) for cell in set(sample)}
            answers = [said[cell] for cell in sample]
            yes, no, blank = answers.count(1), answers.count(0), sample.count("")
            understood = yes + no >= _FEWEST_ANSWERED * (len(sample) - blank)
            if yes and understood and yes <= (1 - _FEWEST_DENIALS) * len(sample):
                found[header] = sorted(cell for cell in said if said[cell] == 1)
    return found


def is_custody(headers: Sequence[str]) -> bool:
    """True if the headers are those of a jail or prison."""
    words = {word for header in headers for word in words_of(header)}
    return bool(words & _PRISONERS) or len(words & _OF_CUSTODY) > 1


@dataclass(frozen=True)
class PopulationSigns:
    """The signs in some of a source's tables that they hold people outside the population."""

    diagnoses: frozenset[str] = frozenset()
    screenings: frozenset[str] = frozenset()
    """These two are headers."""
    system: str | None = None
    """What the source looks like, if that is a system for all kinds of people."""

    @classmethod
    def of(cls, cells: Cells) -> Self:
        system = "a jail's roster" if is_custody(cells.headers) else None
        if set(map(plain_header, cells.headers)) >= _HMIS:
            system = "a homeless services' HMIS"
        return cls(frozenset(general_diagnoses(cells)), frozenset(screening_columns(cells)), system)

    @classmethod
    def together(cls, several: Sequence[Self]) -> Self:
        return cls(
            frozenset().union(*(signs.diagnoses for signs in several)),
            frozenset().union(*(signs.screenings for signs in several)),
            min((signs.system for signs in several if signs.system), default=None),
        )


def signs_among_cases(
    cells: Cells, definition: CaseDefinition, settings: Source
) -> PopulationSigns:
    """The signs among the rows that meet the definition.

    A definition about other columns, such as the kind of stay, may still let everyone in.
    """
    if not _picks_rows(settings):
        return PopulationSigns.of(cells)
    hits = definition.hits(cells, definition.terms)
    if len(hits) < len(definition.terms):
        return PopulationSigns()
    failures = definition.failures(hits, final=True).values()
    return PopulationSigns.of(cells.where(~np.any(list(failures), axis=0)))


def _picks_rows(settings: Source) -> bool:
    """True if `where` names values that rows must have, and not only rows to leave out."""
    return any(
        condition.preset or condition.contains or condition.starts_with or any(condition.is_ or ())
        for condition in settings.where
    )


def missing_definition(
    name: str, settings: Source, main: PopulationSigns, joined: PopulationSigns
) -> tuple[Severity, str] | None:
    """The severity and text of a warning that a source needs a case definition, or None.

    `where = []` says that all rows count.
    """
    signs, setting = PopulationSigns.together([main, joined]), f"sources.{name}.where"
    telling = sorted(signs.diagnoses | signs.screenings)
    named = (pattern for condition in settings.where for pattern in condition.columns)
    if any(
        columns_named(pattern, telling) or columns_named(pattern.partition(".")[2], telling)
        for pattern in named
    ):
        return None
    if "where" in settings.model_fields_set and not settings.where:
        return None
    harm = "Anyone outside the population makes the estimate too high."
    if _picks_rows(settings):
        if not main.diagnoses:
            return None
        return "warning", (
            f"Most rows that meet {setting} have no diagnosis of drug use in "
            f"'{min(main.diagnoses)}' or beside it. {harm} Add an entry about the diagnoses."
        )
    # An empty `where` would bring back the rows that it now leaves out, such as the deleted.
    if_all = "add an entry that they all meet" if settings.where else "set it to []"
    remedy = f"Say which rows count in {setting}; if all do, {if_all}"
    if signs.diagnoses:
        sign = f"has diagnoses of all kinds in '{min(signs.diagnoses)}'"
    elif signs.screenings:
        sign = f"says in '{min(signs.screenings)}' who uses drugs and who does not"
    elif signs.system:
        sign = f"looks like {signs.system}, which holds all kinds of people"
    else:
        return None
    # A drug service screens its clients too, and a jail may have sent only those who use drugs.
    is_sure = signs.diagnoses or (signs.screenings and signs.system)
    severity: Severity = "serious" if is_sure else "warning"
    return severity, f"{name} {sign}, and every row counts as a case. {harm} {remedy}."
