"""Count rows and people by calendar year, before or after the records are linked."""

from dataclasses import dataclass
from datetime import date
from typing import Self, TypedDict

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, group_ids
from caplink.common.categories import codes
from caplink.common.fields import list_column
from caplink.config import Config
from caplink.stages.ingest.intake import Intake

_NOBODY = _NO_YEAR = -1


class YearCount(TypedDict):
    year: int
    rows: int
    people: int


class Counts(TypedDict):
    rows: int
    people: int
    years: list[YearCount]
    """A stay counts in each year that it touches. Years with no row are left out."""


@dataclass(frozen=True)
class Presence:
    """Whose each row is, and the years in which it puts them on the list."""

    person: Ints
    """From 0, or -1 for a row that counts for nobody."""
    first_year: Ints
    last_year: Ints
    further: "tuple[Ints, Presence] | None" = None
    """Where rows have several contacts: the row of each but the first, and its presence."""

    @classmethod
    def of(cls, records: pd.DataFrame, person: Ints, end: date | None) -> Self:
        """The presence of records, as far as they are eligible and no later than `end`."""
        admitted = records["admitted"]
        counts = records["eligible"].to_numpy(bool) & ~(admitted > pd.Timestamp(end)).to_numpy()
        first, last = (
            np.where(counts, days.dt.year.fillna(_NO_YEAR), _NO_YEAR).astype(np.int16)
            for days in (admitted, records["until"])
        )
        last = np.minimum(last, end.year) if end else first
        return cls(np.where(counts, person, _NOBODY), first, last)

    def at(self, positions: Ints) -> Self:
        """The presence of the rows at some positions. At -1 there is nobody, in no year."""
        person, first, last = (
            np.r_[values, -1][positions]
            for values in (self.person, self.first_year, self.last_year)
        )
        return type(self)(person, first, last)

    def counts(self, kept: Flags) -> Counts:
        """Count the chosen rows and their people."""
        person, first, last = self.person[kept], self.first_year[kept], self.last_year[kept]
        rows = len(person)
        if self.further:
            row, contacts = self.further
            person = np.r_[person, contacts.person[kept[row]]]
            first = np.r_[first, contacts.first_year[kept[row]]]
            last = np.r_[last, contacts.last_year[kept[row]]]
        dated = first[first != _NO_YEAR]
        years = []
        for year in range(dated.min(), last.max() + 1) if len(dated) else ():
            within = (first <= year) & (year <= last)
            if seen := int(np.count_nonzero(within)):
                years.append(YearCount(year=year, rows=seen, people=_people(person[within])))
        return Counts(rows=rows, people=_people(person), years=years)


def people_on_lists(intake: Intake, person: Ints, config: Config) -> dict[str, Counts]:
    """Count the records and people on each list, given each record's person or -1."""
    records, counts = intake.records, {}
    presence = Presence.of(records, person, intake.end)
    for name, source in config.lists.items():
        if source in intake.fields:
            answer = records.get(list_column(name))
            on_list = records["source"] == source if answer is None else answer == 1
            counts[name] = presence.counts(on_list.to_numpy() & (presence.person != _NOBODY))
    return counts


def _people(person: Ints) -> int:
    return int(np.count_nonzero(np.bincount(person + 1)[1:]))


def rough_persons(records: pd.DataFrame) -> Ints:
    """Number the people within each source by equal ids, or equal names and birth dates.

    It takes a moment where matching takes minutes. A slip in a birth date makes two people of one,
    so it counts a few too many. A record with no id, name or birth date gets -1.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    year, month, day = (records[f"birth_{part}"].to_numpy(int) for part in ("year", "month", "day"))
    born = np.where(year > 0, 10_000 * year + 100 * month + day, -1)
    day_born = np.where(records["birth_date"].notna(), born, -1)
    keys = [[codes(records[field])] for field in ("client_id", "national_id", "code")]
    given, family = records["given_name"], records["family_name"]
    # With a whole birth date, one name and the other's initial are enough.
    keys += [
        [codes(given), _initials(family), day_born],
        [_initials(given), codes(family), day_born],
    ]
    known_by = [np.all([part >= 0 for part in parts], axis=0) for parts in keys]
    keys.append([codes(given), codes(family), born])
    known_by.append(np.any([part >= 0 for part in keys[-1]], axis=0))
    # A graph that joins each record to a node for each of its keys.
    rows, nodes, size = [], [], len(records)
    for parts, known in zip(keys, map(np.flatnonzero, known_by), strict=True):
        group = group_ids(codes(records["source"])[known], *(part[known] for part in parts))
        rows.append(known)
        nodes.append(size + group)
        size += int(group.max(initial=-1)) + 1
    edges = np.concatenate(rows), np.concatenate(nodes)
    graph = coo_array((np.ones(len(edges[0]), dtype=bool), edges), shape=(size, size))
    person = connected_components(graph, directed=False)[1][: len(records)]
    return np.where(np.bincount(edges[0], minlength=len(records)) > 0, person, _NOBODY)


def _initials(names: pd.Series) -> Ints:
    initials = pd.factorize(np.array([name[0] for name in names.cat.categories], dtype=object))[0]
    return np.r_[initials, -1][codes(names)]
