"""Faults that spoil a share of one source's records.

Each takes the records, the rows to spoil and a random generator, and changes the records in place.
"""

import hashlib
import string

import numpy as np
import pandas as pd

NAMES = ["given_name", "family_name"]


def spoiled(records, fault, source, share, seed=0):
    """Return a copy of the records with a fault on a share of the source's persons."""
    generator, records = np.random.default_rng(seed), records.reset_index(drop=True)
    change, unit = (FAULTS | LATER_FAULTS)[fault]
    units = pd.factorize(records[unit], sort=True)[0]
    # A fault that goes by the date begins on one day, and lasts.
    drawn = units / units.max() if unit == "admitted" else generator.random(len(records))[units]
    change(records, (records["source"] == source) & (drawn > 1 - share), generator)
    return records


def _of_a_stranger(records, rows, generator, *fields):
    """Give each person one stranger's values, to which they keep."""
    strangers = generator.integers(len(records), size=records["person"].max() + 1)
    for field in fields:
        records.loc[rows, field] = records[field].to_numpy()[strangers[records["person"][rows]]]


def _rewrite(records, rows, fields, change):
    for field in fields:
        records.loc[rows, field] = records.loc[rows, field].map(change)


def _year_only(records, rows, rest=""):
    _rewrite(records, rows, ["birth_date"], lambda text: text and text[:4] + rest)


def alias(records, rows, generator):
    for field in NAMES:
        _of_a_stranger(records, rows, generator, field)


def false_birth_date(records, rows, generator):
    _of_a_stranger(records, rows, generator, "birth_date")


def visit_date_as_birth_date(records, rows, _):
    records.loc[rows, "birth_date"] = records.loc[rows, "admitted"]


def birth_date_from_age(records, rows, generator):
    rows = rows & (records["birth_date"] != "")
    years = records.loc[rows, "birth_date"].str[:4].astype(int)
    years += generator.choice([-2, -1, 0, 0, 0, 1, 2], len(years))
    records.loc[rows, "birth_date"] = years.astype(str) + records.loc[rows, "admitted"].str[4:]


def code_in_name_box(records, rows, _):
    own = records[rows]
    code = own["given_name"].str[:2] + own["family_name"].str[:2] + own["birth_date"].str[2:4]
    records.loc[rows, "family_name"], records.loc[rows, "given_name"] = code.str.upper(), ""
    _year_only(records, rows, "-01-01")


def hashed_names(records, rows, _):
    _rewrite(records, rows, NAMES, lambda text: hashlib.sha1(text.encode()).hexdigest()[:10])
    _year_only(records, rows)


def mistyped_names(records, rows, generator):
    def mistyped(text):
        letters = list(text)
        for place in generator.permutation(len(letters))[:3]:
            letters[place] = generator.choice(list(string.ascii_lowercase))
        return "".join(letters)

    _rewrite(records, rows, NAMES, mistyped)


def initials_and_year(records, rows, _):
    _rewrite(records, rows, NAMES, lambda text: text[:1])
    _year_only(records, rows)


def street_name_only(records, rows, generator):
    _of_a_stranger(records, rows, generator, "given_name")
    records.loc[rows, ["family_name", "birth_date"]] = ""


def training_records(records, rows, generator):
    """The rows become records of nobody, whose `person` is -1."""
    made_up = ["Zzztest", "Training", "Demo", "Donotuse", "Testpatient"]
    for field in ("given_name", "birth_date"):
        _of_a_stranger(records, rows, generator, field)
    records.loc[rows, "family_name"] = generator.choice(made_up, rows.sum())
    records.loc[rows, "person"] = -1


FAULTS = {
    "aliases": (alias, "person"),
    "an alias at some visits": (alias, "record_id"),
    "false birth dates": (false_birth_date, "person"),
    "the visit's date as the birth date": (visit_date_as_birth_date, "person"),
    "birth dates from ages": (birth_date_from_age, "person"),
    "a code in the name box": (code_in_name_box, "person"),
    "names hashed from some day on": (hashed_names, "admitted"),
    "badly mistyped names": (mistyped_names, "record_id"),
    "initials and a birth year": (initials_and_year, "person"),
    "only a street name": (street_name_only, "person"),
    "training records": (training_records, "person"),
}
"""Each fault, and the column by which its rows are chosen."""


def case_workers_name(records, rows, generator):
    workers = records[NAMES].to_numpy()[generator.integers(len(records), size=12)]
    records.loc[rows, NAMES] = workers[records["person"][rows] % len(workers)]


def birth_date_of_the_row_above(records, rows, _):
    records.loc[rows, "birth_date"] = np.roll(records.loc[rows, "birth_date"], 1)


def age_as_birth_year(records, rows, _):
    def misread(text):
        return text and f"{1900 + (2025 - int(text[:4])) % 100}{text[4:]}".replace("02-29", "02-28")

    _rewrite(records, rows, ["birth_date"], misread)


def names_backwards(records, rows, _):
    _rewrite(records, rows, NAMES, lambda text: text[::-1])
    _year_only(records, rows)


def three_letters(records, rows, _):
    _rewrite(records, rows, NAMES, lambda text: text[:3])
    _year_only(records, rows, "-06-15")


def shelter_as_family_name(records, rows, generator):
    records.loc[rows, "family_name"] = generator.choice(["Harbour House", "St Annes"], rows.sum())
    birth_date_from_age(records, rows, generator)


def alias_without_sex(records, rows, generator):
    alias(records, rows, generator)
    records.loc[rows, "sex"] = ""


def false_identity(records, rows, generator):
    alias(records, rows, generator)
    days = generator.integers(15_000, size=records["person"].max() + 1)[records["person"][rows]]
    records.loc[rows, "birth_date"] = (np.datetime64("1962-01-01") + days).astype(str)


LATER_FAULTS = {
    "a case worker's name": (case_workers_name, "person"),
    "the birth date of the row above": (birth_date_of_the_row_above, "admitted"),
    "the age typed as the birth year": (age_as_birth_year, "record_id"),
    "names backwards, with a birth year": (names_backwards, "admitted"),
    "three letters of each name, born 15 June": (three_letters, "person"),
    "a shelter as the family name, and a guessed age": (shelter_as_family_name, "person"),
    "aliases with no sex": (alias_without_sex, "person"),
    "a false name and birth date": (false_identity, "person"),
}
"""Those made up after the count was designed. The benchmark reports them apart."""
