"""`init` finds the further columns of contacts, and takes no other dates for them."""

import pandas as pd

from tests.commands.init.exports import admissions, people, table, usual
from tests.commands.init.test_omop import agreed

FRAME = admissions(size=30)
PERSONS = people(FRAME)


def later(days, frame=PERSONS):
    return (pd.to_datetime(frame["admitted"]) + pd.Timedelta(days=days)).dt.strftime("%Y-%m-%d")


def test_redcaps_events_each_with_a_date_of_their_own(tmp_path):
    def event(name, frame, **columns):
        return table(frame, study_id="client", redcap_event_name=name, **columns)

    names = {"first_name": "given_name", "last_name": "family_name", "dob": "birth_date"}
    tested, final = PERSONS[::2], PERSONS[::3]
    events = [
        event("enrolment", PERSONS, date_enrolled="admitted", **names),
        event("lab", tested, date_blood_draw=later(30, tested)),
        event("final", final, date_visit_4=later(60, final), discharge_date_4=later(62, final)),
    ]
    intake = agreed(tmp_path, {"study.csv": pd.concat(events).fillna("")})[1]
    contacts = sum(map(len, events))
    assert intake.tally.iloc[0].tolist() == [contacts, contacts, 0, 0]
    assert intake.records["family_name"].notna().all()
    assert intake.records["discharged"].notna().sum() == len(final)
    assert not intake.records["open_stay"].any()


def test_numbered_stays_side_by_side(tmp_path):
    again = PERSONS[::2]
    stays = {
        "Admission date 1": PERSONS["admitted"],
        "Discharge date 1": later(3),
        "Admission date 2": later(40, again),
        "Discharge date 2": later(45, again),
    }
    frame = usual(PERSONS).iloc[:, :4].assign(**stays).fillna("")
    records = agreed(tmp_path, {"register.csv": frame})[1].records
    lengths = (records["discharged"] - records["admitted"]).dt.days
    assert lengths.value_counts().to_dict() == {3: len(PERSONS), 5: len(again)}


def test_other_dates_beside_an_admission_are_no_contacts(tmp_path):
    others = {"Referral date": later(-9), "Next appointment": later(30), "Updated": later(1)}
    proposal, intake = agreed(tmp_path, {"clinic.csv": usual(PERSONS).assign(**others)})
    assert "contacts" not in proposal.text
    assert len(intake.records) == len(PERSONS)


def test_a_discharge_column_is_found_though_most_are_still_here(tmp_path):
    frame = PERSONS.assign(discharged=later(3).where(PERSONS["client"] % 4 == 0, "Still here"))
    records = agreed(tmp_path, {"clinic.csv": usual(frame)})[1].records
    assert records["open_stay"].sum() == (frame["discharged"] == "Still here").sum()
