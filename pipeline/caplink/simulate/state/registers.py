"""Hospital discharges, a jail roster and a death file. Each holds all kinds of people."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from caplink.simulate.names import Texts
from caplink.simulate.state.counties import STATE_CODE, STATE_NAME
from caplink.simulate.state.writing import as_text, dates, serial

# ICD-10-CM. Among the other diagnoses are those that a hasty definition would take for drug use:
# alcohol, tobacco, and the side effect of an opioid that was taken as prescribed.
_DRUG_DIAGNOSES = (
    *("F1120", "F1120", "F1110", "F1123", "F1410", "F1520", "F1920"),
    *("T401X1A", "T40411A", "T402X1A"),
)
_OTHER_DIAGNOSES = (
    *("I10", "E119", "J189", "A419", "I509", "N179", "K219", "L03115", "S72001A", "J441", "E785"),
    *("F329", "F419", "I214", "N390", "M545", "E669", "D649", "F1020", "F17210", "T402X5A"),
)
_DIAGNOSIS_COLUMNS = 6
# ICD-10. An overdose has its intent as the underlying cause, and the drug as a contributing one.
_OVERDOSES, _DRUGS = ("X42", "X42", "X44", "Y12"), ("T404", "T404", "T401", "T405", "F112")
_OTHER_CAUSES = ("I251", "I219", "C349", "J449", "G309", "I64", "E149", "C509", "K703", "V892")
_CONTRIBUTING = ("I10", "I469", "J969", "N189", "E119", "F179", "A419", "I500")
_CAUSE_COLUMNS = 3
_CHARGES = ("THEFT", "DUI", "ASSAULT", "PROBATION VIOLATION", "POSSESSION", "TRESPASS")
_OTHER_SCREENS = ("NEG", "NEG", "NEG", "NEG", "REFUSED", "")
_COUNTY_UNKNOWN = 0.02


def _codes(
    case: pd.Series,
    telling: Sequence[str],
    others: Sequence[str],
    width: int,
    generator: np.random.Generator,
) -> Texts:
    """A row of diagnosis codes for each record, filled from the left. A case has a telling one."""
    size = len(case)
    order = generator.random((size, len(others))).argsort(axis=1)[:, :width]
    codes, used = np.array(others, dtype=object)[order], generator.integers(1, width + 1, size)
    rows = np.flatnonzero(case)
    codes[rows, generator.integers(used[rows])] = generator.choice(telling, len(rows))
    return np.where(np.arange(width) < used[:, None], codes, "")


def _or_unknown(column: pd.Series, unknown: str, generator: np.random.Generator) -> pd.Series:
    return column.mask(generator.random(len(column)) < _COUNTY_UNKNOWN, unknown)


def _by_year(
    rows: pd.DataFrame, day: pd.Series, start: date, end: date
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each year's rows, named by the year, or by the month if the year is not over."""
    for year in range(start.year, end.year + 1):
        whole = end >= date(year, 12, 31)
        yield str(year) if whole else f"{end:%Y-%m}", rows[day.dt.year == year]


def hospital_rows(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    codes = _codes(rows["case"], _DRUG_DIAGNOSES, _OTHER_DIAGNOSES, _DIAGNOSIS_COLUMNS, generator)
    return rows.assign(
        record_id=serial(len(rows), "H{:06}"),
        facility=generator.integers(101, 113, len(rows)),
        county=STATE_CODE + _or_unknown(rows["county_code"], "999", generator),
        **{f"DX{i}": column for i, column in enumerate(codes.T, 1)},
    )


def hospital_files(rows: pd.DataFrame, start: date, end: date, sent: date) -> dict[str, str]:
    """The hospital's files, one a year. A stay is reported in the year when it ends."""
    form = "{m:02}/{d:02}/{y}"
    columns = {
        "ENCOUNTER_ID": rows["record_id"],
        "FAC_ID": rows["facility"],
        "PAT_LNAME": rows["family_name"].str.upper(),
        "PAT_FNAME": rows["given_name"].str.upper(),
        "PAT_DOB": dates(rows["birth_date"], form),
        "PAT_SEX": rows["sex"].replace("", "U"),
        "PAT_CNTY_FIPS": rows["county"],
        "ADMIT_DT": dates(rows["admitted"], form),
        "DISCH_DT": dates(rows["discharged"], form),
    }
    table = pd.DataFrame(columns).join(rows.filter(like="DX"))
    parts = _by_year(table, rows["discharged"], start, end)
    return {f"hospital_{when}.csv": as_text(part) for when, part in parts}


def jail_rows(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    size = len(rows)
    hours, minutes = generator.integers(24, size=size), generator.integers(60, size=size)
    return rows.assign(
        record_id=serial(size, "B{:06}"),
        time=[f" {hour}:{minute:02}" for hour, minute in zip(hours, minutes, strict=True)],
        county=_or_unknown(rows["county"].str.upper() + " CO", "TRANSIENT", generator),
        charge=generator.choice(_CHARGES, size),
        screen=np.where(rows["case"], "POS", generator.choice(_OTHER_SCREENS, size)),
    )


def jail_files(rows: pd.DataFrame, start: date, end: date, sent: date) -> dict[str, str]:
    """The jail's one file: a report of all the years, saved with its title."""
    form = "{m}/{d}/{y}"
    columns = {
        "Booking #": rows["record_id"],
        "Inmate Name": (rows["family_name"] + ", " + rows["given_name"]).str.upper(),
        "DOB": dates(rows["birth_date"], form),
        "Gender": rows["sex"].map({"F": "Female", "M": "Male", "": ""}),
        "Home County": rows["county"],
        "Booking Date/Time": dates(rows["admitted"], form) + rows["time"].astype(object),
        "Release Date": dates(rows["discharged"], form),
        "Top Charge": rows["charge"],
        "Intake Drug Screen": rows["screen"],
    }
    title = f"{STATE_NAME} Jail Roster\r\nIn custody {start:%m/%d/%Y} to {end:%m/%d/%Y}\r\n\r\n"
    return {f"jail_{sent}.csv": title + as_text(pd.DataFrame(columns))}


def death_rows(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    size = len(rows)
    causes = [generator.choice(options, size) for options in (_OVERDOSES, _OTHER_CAUSES)]
    codes = _codes(rows["case"], _DRUGS, _CONTRIBUTING, _CAUSE_COLUMNS, generator)
    return rows.assign(
        record_id=serial(size, "D{:06}"),
        county=_or_unknown(rows["county_code"], "999", generator),
        UNDERLYING_COD=np.where(rows["case"], *causes),
        **{f"MULT_COD{i}": column for i, column in enumerate(codes.T, 1)},
    )


def death_files(rows: pd.DataFrame, start: date, end: date, sent: date) -> dict[str, str]:
    form = "{y}{m:02}{d:02}"
    columns = {
        "STATE_FILE_NO": rows["record_id"],
        "DECEDENT_LAST": rows["family_name"],
        "DECEDENT_FIRST": rows["given_name"],
        "SEX": rows["sex"].replace("", "U"),
        "DOB": dates(rows["birth_date"], form),
        "DOD": dates(rows["admitted"], form),
        "RES_COUNTY": rows["county"],
    }
    table = pd.DataFrame(columns).join(rows.filter(like="_COD"))
    parts = _by_year(table, rows["admitted"], start, end)
    return {f"deaths_{when}.txt": as_text(part, "|") for when, part in parts}
