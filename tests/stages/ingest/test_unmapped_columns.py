"""A column that the first release ignored does no harm, unless the study maps it."""

import pandas as pd
import pytest

from caplink import InputError
from tests.helpers import codes_of, intake_of, rows

VISITS = rows(
    "given_name,family_name,admitted",
    "Ann,Lee,25/03/2024",
    "Bo,Ek,26/03/2024",
    "Cy,Oz,27/03/2024",
    "Di,Wu,28/03/2024",
)
HEADERS = ["Died", "Phone", "Area", "Name suffix"]


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize(
    "cells", ["Yes,No,No,", "1,0,0,0", "alive,alive,overdose,x", "2021,,,1999"]
)
def test_it_may_hold_anything(header, cells):
    intake = intake_of(VISITS.assign(**{header: cells.split(",")}))
    assert intake.findings.empty
    assert not intake.checks
    assert intake.records["died"].isna().all()


def test_dates_of_death_are_still_taken_by_their_header():
    intake = intake_of(VISITS.assign(Died=["2024-05-01", "No", "2024-06-01", "2024-02-31"]))
    assert intake.records["died"].notna().sum() == 2
    assert intake.findings["row"].tolist() == [4]


def test_a_mapped_column_is_held_to_dates():
    intake = intake_of(VISITS.assign(Died="No"), {"columns.died": "Died"})
    assert len(intake.findings) == 4


def test_a_column_of_the_studys_own_may_be_called_died():
    settings = {"columns.died": "Dead", "eligibility.include": {"died": ["no"]}}
    intake = intake_of(VISITS.assign(Dead=["No", "No", "No", "Yes"]), settings)
    assert intake.findings["outcome"].tolist() == ["excluded"]


def test_dates_of_death_in_another_order_stop_only_a_study_that_maps_them():
    frame = VISITS.assign(Died=["05/25/2024", "05/26/2024", "05/27/2024", "05/28/2024"])
    intake = intake_of(frame)
    assert intake.records["admitted"].notna().all()
    assert codes_of(intake) == {"deaths_unread"}
    with pytest.raises(InputError, match="date_order"):
        intake_of(frame, {"columns.died": "Died"})


@pytest.mark.parametrize("header", HEADERS)
def test_it_may_stand_twice(study, header):
    twice = pd.concat([VISITS, *[pd.Series(["1"] * 4, name=header)] * 2], axis=1)
    assert len(study.write("a.csv", twice).intake().records) == 4


@pytest.mark.parametrize("header", HEADERS)
def test_a_later_file_may_lack_it(study, header):
    study.write("a1.csv", VISITS[:2].assign(**{header: "2024-05-01"})).write("a2.csv", VISITS[2:])
    assert codes_of(study.intake()) == {"column_gone"}
    with pytest.raises(InputError, match="has no column for"):
        study.intake({f"columns.{header.lower().replace(' ', '_')}": header})


@pytest.mark.parametrize(
    ("settings", "left_out", "day"),
    [({}, None, "2025-09-04"), ({"columns.died": ""}, None, "NaT"), ({}, "died_day", "NaT")],
)
def test_a_date_is_read_from_three_columns_named_for_its_parts(settings, left_out, day):
    frame = {"family_name": ["Quarles"], "died_year": "2025", "died_month": "09", "died_day": "04"}
    frame.pop(left_out, None)
    assert str(intake_of(frame, settings).records["died"][0].date()) == day
