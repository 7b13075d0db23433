"""A column is mapped if its header and its cells agree, and is otherwise asked about."""

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.commands.init.tables.content import Column
from caplink.commands.init.tables.recognition import recognise
from caplink.stages.ingest.tables.headers import meaning_of
from tests.commands.init.exports import admissions, table

FRAME = admissions(size=60)
MEANINGS = {
    "area": ["PAT_CNTY_FIPS", "Home County", "county_res"],
    "postcode": ["Residence Zip", "PATZIP5", "zip_home"],
    "record_id": ["Booking #", "ENC_ID", "Incident #", "Case Number", "episode_key", "HADM_ID"],
    "client_id": ["id_client", "Detainee No", "PAT_MRN_ID", "Chart Number"],
    "admitted": ["Booking Date/Time", "date_enrolled", "admittime", "referral_date", "EDVisitDate"],
    "discharged": ["DISCHARGE_DTTM", "dischtime", "episode_end_date", "salida_fecha"],
    "family_name": ["name_last", "PTLASTNAME"],
    "birth_date": ["date_birth", "brth_dt", "DTNASC"],
    "given_name": ["GVN_NAME"],
    None: ["Facility county", "County of death", "Area code", "Other", "Counselor last name"],
}


@pytest.mark.parametrize(
    ("header", "field"), [(header, field) for field in MEANINGS for header in MEANINGS[field]]
)
def test_a_header_means_what_its_words_say(header, field):
    assert meaning_of(header) == (field and (field, True))


@given(st.permutations(["patient", "visit", "end", "date"]), st.sampled_from(["_", " ", "."]))
def test_the_order_of_the_words_does_not_matter(words, between):
    assert meaning_of(between.join(words)) == ("discharged", True)


def found_in(**columns):
    """Return the headers that are mapped, and those that are only proposed, by field."""
    sent = table(FRAME, **columns).astype(str)
    found = recognise([Column(header, [pa.array(sent[header], pa.string())]) for header in sent])
    return tuple(
        {field: guess.column.header for field, guess in found.items() if guess.is_asked == asked}
        for asked in (False, True)
    )


def cycled(*cells):
    return [cells[row % len(cells)] for row in range(len(FRAME))]


def test_cells_alone_are_asked_about_unless_the_file_has_no_headers():
    assert found_in(Who="family_name") == ({}, {"family_name": "Who"})
    assert found_in(V1="family_name") == ({"family_name": "V1"}, {})


def test_a_header_with_an_unknown_word_is_asked_about():
    assert found_in(SceneZip=cycled(45601, 45602)) == ({}, {"postcode": "SceneZip"})
    assert found_in(ProjectedRelease="discharged") == ({}, {"discharged": "ProjectedRelease"})


def test_a_date_of_data_entry_is_not_sure_and_a_rival_is_named():
    assert found_in(data_entry_date="admitted") == ({}, {"admitted": "data_entry_date"})
    dates = [pa.array(FRAME["admitted"], pa.string())]
    found = recognise([Column("Arrived", dates), Column("C_Visit_Date", dates)])
    assert found["admitted"].doubt == "it could also be 'C_Visit_Date'"


def test_a_header_alone_maps_nothing():
    sent = {"Family": cycled("Yes", "No"), "Zip": cycled("open", "shut"), "County": "admitted"}
    assert found_in(**sent, Last=cycled("Week", "Month"), Sex=FRAME["stay"]) == ({}, {})


def test_races_and_counsellors_are_not_even_proposed_as_names():
    races = cycled("White", "Black", "Asian", "Native", "Mixed", "Other")
    assert found_in(Group=races, Counselor="family_name") == ({}, {})


def test_a_forms_timestamps_are_no_stay():
    form = {"start": FRAME["admitted"] + " 09:14:07", "end": FRAME["admitted"] + " 09:20:41"}
    assert found_in(**form)[0] == {}
    assert found_in(**form, visit_date="admitted") == ({"admitted": "visit_date"}, {})
    assert found_in(**form, Outreach="admitted") == ({}, {"admitted": "Outreach"})
    stay = {"admitted": "start", "discharged": "end"}
    assert found_in(start="admitted", end="discharged") == (stay, {})


def test_a_stay_does_not_end_before_it_begins():
    assert found_in(Admitted="discharged", Exit="admitted")[1] == {"discharged": "Exit"}
    assert found_in(B="discharged", A="admitted")[1] == {"admitted": "A", "discharged": "B"}


def test_a_number_is_the_record_id_unless_different_records_share_it():
    sent = {"Surname": "family_name", "Booked": "admitted"}
    assert found_in(**sent, BookingNo="stay")[0]["record_id"] == "BookingNo"
    assert "record_id" not in found_in(**sent, BookingNo=FRAME["stay"].clip(lower=2))[0]
