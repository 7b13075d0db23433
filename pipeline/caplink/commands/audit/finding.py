"""Look a person up by name and birth date. The ledger notes the search, but not what was sought."""

import itertools
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import TypedDict

import numpy as np
import pandas as pd
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from caplink.commands.audit.records import records_of
from caplink.common.arrays import Flags, Ints
from caplink.common.categories import codes
from caplink.common.fields import BIRTH_PARTS
from caplink.common.keys import StudyKey
from caplink.common.writing_systems import ascii_digits, fold, latin
from caplink.errors import InputError
from caplink.stages.ingest import Intake
from caplink.stages.ingest.clean.names import NameCleaner
from caplink.stages.ingest.screen.fingerprints import birthdays, piece_digests
from caplink.workspace import Run, Workspace
from caplink.workspace.entries import FIND, FindBody
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import Register, read_register
from caplink.workspace.lasting.rosters import Roster, read_roster

MOST_FOUND = 20
_NAME_FIELDS = ("given_name", "family_name")
_YEAR_FIRST = re.compile(r"(\d{4})\D*(\d\d?)\D*(\d\d?)\D?")
_YEAR_LAST = re.compile(r"(\d\d?)\D+(\d\d?)\D+(\d{4})")
# In a shorter name, one slip makes another name.
_SHORTEST_WITH_SLIP = 4
_EXACT, _CLOSE = 2, 1
_AGREEMENT = {_EXACT: "exact", _CLOSE: "close", 0: "unknown", -1: "different"}


@dataclass(frozen=True)
class Query:
    """A name, and perhaps a birth date, to look for."""

    name: str
    births: list[tuple[int, int, int]]
    """Each date that what was typed can mean. A part that was not given is 0."""


class Found(TypedDict):
    """A person who fits a query."""

    person_id: str
    records: list[str]
    name: str
    birth_date: str
    """These two say how well each agrees: `exact`, `close`, `different` or `unknown`."""
    in_latest_run: bool


class NameIndex:
    """One run's names and birth dates, in memory, ready for any number of searches."""

    def __init__(self, intake: Intake, roster: Roster, register: Register, key: StudyKey) -> None:
        if intake.chance is not None:
            raise InputError(
                "Encoded files hold no names. Ask the site for the person's record ids."
            )
        at = roster.of_records(intake.records)
        records = intake.records[[*_NAME_FIELDS, *BIRTH_PARTS]][at >= 0]
        self._links, self._key = roster.table, key
        self._ids = roster.table["person_id"].to_numpy()[at[at >= 0]]
        self._names = [_NameColumn(records[field]) for field in _NAME_FIELDS]
        self._births = records[list(BIRTH_PARTS)].to_numpy(int)
        self._absent = register.records[register.present :]

    def find(self, query: Query) -> list[Found]:
        """Return the persons who fit, the likeliest first."""
        words = _words(query.name)
        names = np.array([column.agreement(words) for column in self._names])
        born, best = _birth_agreement(self._births, query), names.max(axis=0)
        parts_sought = min(len(words), len(names)) if query.name.isascii() else len(names)
        name = np.sort(names, axis=0)[-parts_sought]
        # A whole name is enough; half of one needs the birth date.
        listed = (name == _EXACT) | (name > 0) & (born >= 0) | (best > 0) & (born == _EXACT)
        hits = pd.DataFrame(
            {
                "id": self._ids[listed],
                "name": np.maximum(name, _CLOSE)[listed],
                "born": born[listed],
            }
        )
        hits = hits.assign(merit=-hits["name"] - hits["born"]).sort_values(["merit", "id"])
        shown = hits.drop_duplicates("id")[:MOST_FOUND]
        links = self._links[self._links["person_id"].isin(shown["id"])]
        found = [
            Found(
                person_id=hit.id,
                records=references(links[links["person_id"] == hit.id]).to_pylist(),
                name=_AGREEMENT[hit.name],
                birth_date=_AGREEMENT[hit.born],
                in_latest_run=True,
            )
            for hit in shown.itertuples()
        ]
        earlier = _among_absent(self._absent, words, query, self._key)
        return found + [person for person in earlier if person["person_id"] not in set(hits["id"])]


def find(workspace: Workspace, query: Query, by: str | None) -> list[Found]:
    """Search the latest run, and note the search in the ledger."""
    run = workspace.find_run()
    roster = read_roster(workspace, run)
    intake = records_of(workspace, run, roster)[1]
    found = NameIndex(intake, roster, read_register(workspace), workspace.key).find(query)
    log_search(workspace, run, found, by)
    return found


def log_search(workspace: Workspace, run: Run, found: list[Found], by: str | None) -> None:
    workspace.commit(FIND, by, FindBody(run_id=run.run_id, found=len(found)))


def birth_readings(text: str) -> list[tuple[int, int, int]]:
    """Return each date that a text can mean. With the year last, day and month may swap."""
    text = ascii_digits(text)
    if re.fullmatch(r"\d{4}", text):
        return [(int(text), 0, 0)]
    tried = [found.groups()] if (found := _YEAR_FIRST.fullmatch(text)) else []
    if found := _YEAR_LAST.fullmatch(text):
        tried = [found.group(3, 2, 1), found.group(3, 1, 2)]
    days = []
    for parts in tried:
        with suppress(ValueError):
            days.append(date(*map(int, parts)))
    if not days:
        raise InputError("That is no birth date. Write it as YYYY-MM-DD, or give the year alone.")
    return [(day.year, day.month, day.day) for day in days]


def _words(name: str) -> list[str]:
    """Return a name's words without titles and suffixes, as the records' own names are."""
    return (NameCleaner(()).clean(name.replace(",", " ")) or fold(name)).split()


def _stretches(words: list[str]) -> set[str]:
    """Return every run of neighbouring words, unspaced. An unspaced name is cut anywhere."""
    units = list(words[0]) if len(words) == 1 and not words[0].isascii() else words
    cuts = itertools.combinations(range(len(units) + 1), 2)
    return {"".join(units[start:end]) for start, end in cuts}


class _NameColumn:
    """A column's distinct names in Latin letters, whole and word by word."""

    def __init__(self, column: pd.Series) -> None:
        names = column.cat.categories.tolist()
        parts = [(at, part) for at, name in enumerate(names) for part in {name, *name.split()}]
        spelt = {part: latin(part) for part in {part for _, part in parts}}
        self._codes, self._whole = codes(column), pd.Index([spelt[name] for name in names])
        self._parts = [spelt[part] for _, part in parts]
        self._owner = np.array([at for at, _ in parts], dtype=np.int64)

    def agreement(self, words: list[str]) -> Ints:
        """Return, for each record, whether its name is exact, close or neither."""
        sought = {latin(text) for text in _stretches(words)}
        level = np.zeros(len(self._whole) + 1, dtype=np.int64)
        for text in sought:
            slips = int(len(text) >= _SHORTEST_WITH_SLIP)
            apart = cdist([text], self._parts, scorer=OSA.distance, score_cutoff=slips)[0]
            level[self._owner[apart <= slips]] = _CLOSE
        level[:-1][self._whole.isin(sought)] = _EXACT
        return level[self._codes]


def _birth_agreement(parts: Ints, query: Query) -> Ints:
    """Return, for each record, whether its birth date is exact, close, unknown or different."""
    best = np.full(len(parts), -1 if query.births else 0)
    for birth in map(np.array, query.births):
        compared = (parts > 0) & (birth > 0)
        wrong, known = (compared & (parts != birth)).sum(axis=1), compared.sum(axis=1)
        swapped = (parts == birth[[0, 2, 1]]).all(axis=1)
        whole = known == len(birth)
        tests = [known == 0, whole & (wrong == 0), swapped | (wrong <= whole)]
        best = np.maximum(best, np.select(tests, [0, _EXACT, _CLOSE], -1))
    return best


def _among_absent(
    absent: pd.DataFrame, words: list[str], query: Query, key: StudyKey
) -> list[Found]:
    """Search the records that are no longer sent. Only digests are left, so it must be exact."""
    names = piece_digests(sorted(_stretches(words)), key)
    hit: Flags = np.isin(absent["given"], names) & np.isin(absent["family"], names)
    if query.births:
        year, month, day = np.array(query.births).T
        hit &= np.isin(absent["birth_year"], piece_digests(list(map(str, year)), key))
        if month.all():
            hit &= np.isin(
                absent["birthday"], piece_digests(list(map(str, birthdays(month, day))), key)
            )
    return [
        Found(
            person_id=person_id,
            records=references(rows).to_pylist(),
            name="exact",
            birth_date="exact" if query.births else "unknown",
            in_latest_run=False,
        )
        for person_id, rows in absent[hit].groupby("person_id")
    ]
