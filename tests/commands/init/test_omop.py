"""OMOP's tables, in the forms in which sites send them."""

import pandas as pd
import pytest

from caplink.commands.init import propose_study
from caplink.config import parse_config
from caplink.stages.ingest import ingest, read_sources
from tests.commands.init.exports import admissions, people, save, table
from tests.helpers import KEY

FRAME = admissions(size=30).assign(discharged=lambda f: f["admitted"])
CASES = FRAME[::3]


def omop(frame=FRAME):
    persons = people(frame)
    year, month, day = (persons["birth_date"].str.split("-").str[i].astype(int) for i in range(3))
    codes = pd.Series("J18.9", frame.index).mask(frame.index.isin(CASES.index), "F11.20")
    stay = {"visit_occurrence_id": "stay", "person_id": "client"}
    return {
        "person.csv": table(
            persons,
            person_id="client",
            gender_concept_id=persons["sex"].map({"F": 8532, "M": 8507}),
            year_of_birth=year,
            month_of_birth=month,
            day_of_birth=day,
            birth_datetime=persons["birth_date"] + " 00:00:00",
            location_id="",
            gender_source_value="sex",
        ),
        "visit_occurrence.csv": table(
            frame, **stay, visit_start_date="admitted", visit_end_date="discharged"
        ),
        "condition_occurrence.csv": table(
            frame,
            condition_occurrence_id=frame["stay"] + 900,
            **stay,
            condition_concept_id=codes.map({"J18.9": 1, "F11.20": 2}),
            condition_start_date="admitted",
            condition_source_value=codes,
        ),
        "observation_period.csv": table(
            persons,
            observation_period_id="client",
            person_id="client",
            observation_period_start_date="admitted",
        ),
        "drug_exposure.csv": table(
            frame, drug_exposure_id="stay", **stay, drug_exposure_start_date="admitted"
        ),
    }


def agreed(folder, files):
    """The proposal for some files, and what is read after a yes to all its questions."""
    save(folder / "exports", files)
    proposal = propose_study([folder / "exports"], folder)
    config = parse_config(proposal.text, "study.toml", proposal.agreed)
    return proposal, ingest(read_sources(config, folder), config, KEY)


def changed(name, **columns):
    files = omop()
    return files | {name: files[name].assign(**columns)}


FORMS = {
    "plain": omop,
    "upper case": lambda: {n.upper(): t.rename(columns=str.upper) for n, t in omop().items()},
    "sex only as sent": lambda: changed("person.csv", gender_concept_id=0),
    "only whole birth dates": lambda: changed("person.csv", month_of_birth="", day_of_birth=""),
    "made-up birth dates": lambda: changed("person.csv", birth_datetime="1970-06-15"),
    "conditions of no visit": lambda: changed("condition_occurrence.csv", visit_occurrence_id=""),
    "no visits": lambda: {n: t for n, t in omop().items() if not n.startswith("visit")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_one_source_of_the_cases(tmp_path, form):
    proposal, intake = agreed(tmp_path, FORMS[form]())
    assert list(proposal.sources) == ["omop"]
    assert "OMOP has no names" in proposal.text
    read = intake.records[["client_id", "birth_date", "sex", "admitted"]].astype(str)
    sent = CASES[["client", "birth_date", "sex", "admitted"]].astype(str)
    sent = sent.replace({"sex": {"F": "female", "M": "male"}})
    assert sorted(read.to_numpy().tolist()) == sorted(sent.to_numpy().tolist())


def test_names_homes_and_deaths_are_joined_and_another_list_stays_apart(tmp_path):
    persons = people(FRAME)
    files = changed("person.csv", location_id=persons["client"] % 2 + 1)
    names = {"person_id": "client", "first_name": "given_name", "last_name": "family_name"}
    files |= {
        "names.csv": table(persons, **names),
        "location.csv": pd.DataFrame({"location_id": [1, 2], "zip": ["43004", "43215"]}),
        "death.csv": table(persons[:1], person_id="client", death_date="2025-12-30"),
        "clinic.csv": table(FRAME, **names, dob="birth_date", intake_date="admitted"),
    }
    proposal, intake = agreed(tmp_path, files)
    assert set(proposal.sources) == {"omop", "clinic"}
    assert "no names" not in proposal.text
    records = intake.records[intake.records["source"] == "omop"]
    assert records[["family_name", "postcode"]].notna().to_numpy().all()
    assert set(records["client_id"][records["died"].notna()]) == {"1"}


def test_conditions_with_only_concept_ids_are_asked_about(tmp_path):
    save(tmp_path / "exports", changed("condition_occurrence.csv", condition_source_value=""))
    assert "do not know OMOP's concept ids" in propose_study([tmp_path / "exports"], tmp_path).text


def test_the_few_cases_that_belong_to_no_visit_are_counted_aloud(tmp_path):
    visits = FRAME["stay"].astype(str).mask(FRAME.index < 4, "")
    intake = agreed(tmp_path, changed("condition_occurrence.csv", visit_occurrence_id=visits))[1]
    (message,) = (check.message for check in intake.checks if check.code == "join_rows_unread")
    assert "(2 rows in all)" in message
    assert len(intake.records) == len(CASES) - 2
