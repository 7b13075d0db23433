"""The syringe services' REDCap export. All of its clients use drugs, and staff type the county."""

import random
from datetime import date

import numpy as np
import pandas as pd

from caplink.simulate.state.writing import as_text, dates, with_client_files
from caplink.simulate.typing_errors import typo

_SEXES = {"M": "1", "F": "2", "": ""}
_SLIP = "a typing slip"
_COUNTY_HABITS = {
    "{name}": 0.8,
    "{name} County": 0.09,
    "{lower}": 0.06,
    _SLIP: 0.015,
    "": 0.025,
    "homeless": 0.01,
}


def redcap_rows(rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    size, chance = len(rows), random.Random(int(generator.integers(2**32)))
    habits = generator.choice(list(_COUNTY_HABITS), size, p=list(_COUNTY_HABITS.values()))
    typed = [
        typo(name, chance) if habit == _SLIP else habit.format(name=name, lower=name.lower())
        for habit, name in zip(habits, rows["county"], strict=True)
    ]
    rows = with_client_files(rows.assign(county=typed), generator)
    return rows.assign(
        record_id=rows["client"].astype(str),
        syringes=10 * generator.integers(1, 9, size),
        naloxone=generator.integers(0, 2, size),
    )


def redcap_files(rows: pd.DataFrame, start: date, end: date, sent: date) -> dict[str, str]:
    """The project's raw values in one file: a row for each client, then one for each visit."""
    clients = {
        "record_id": rows["client"],
        "redcap_repeat_instrument": "",
        "redcap_repeat_instance": "",
        "first_name": rows["given_name"],
        "last_name": rows["family_name"],
        "dob": rows["birth_date"],
        "sex": rows["sex"].map(_SEXES),
        "county_res": rows["county"],
        "intake_complete": "2",
    }
    visits = {
        "record_id": rows["client"],
        "redcap_repeat_instrument": "visit",
        "redcap_repeat_instance": rows.groupby("client").cumcount() + 1,
        "visit_date": dates(rows["admitted"]),
        "syringes_out": rows["syringes"],
        "naloxone_given": rows["naloxone"],
        "visit_complete": "2",
    }
    parts = [pd.DataFrame(clients, dtype=object)[rows["opens"]], pd.DataFrame(visits, dtype=object)]
    table = pd.concat(parts).sort_values("record_id", kind="stable")
    return {f"SSP_DATA_{sent}_0931.csv": "\ufeff" + as_text(table)}
