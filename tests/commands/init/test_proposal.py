"""The draft as data: the files' roles, the joins and the questions."""

import pandas as pd

from caplink.commands.init import propose_study, save_study
from caplink.config import parse_config
from caplink.stages.ingest import ingest, read_sources
from tests.commands.init.exports import admissions, people, save, table, usual, workbook
from tests.helpers import KEY

FRAME = admissions(size=40)


def proposed(folder, files):
    save(folder / "exports", files)
    return propose_study([folder / "exports"], folder)


def intake_after_a_yes(proposal, folder):
    config = parse_config(proposal.text, "study.toml", proposal.agreed)
    return ingest(read_sources(config, folder), config, KEY)


def test_what_is_left_open_is_a_question_with_its_answer(tmp_path):
    sent = table(FRAME, Who="family_name", DOB="01/02/1990", Opened="admitted", Phone="stay")
    proposal = proposed(tmp_path, {"a.csv": sent})
    assert [path.name for path in tmp_path.iterdir()] == ["exports"]
    questions = {question.setting[-1]: question for question in proposal.questions}
    assert set(questions) == {"family_name", "admitted", "date_order", "phone", "design"}
    assert all(f"CHECK: {question.text}" in proposal.text for question in proposal.questions)
    name, order = questions["family_name"], questions["date_order"]
    assert (name.source, name.proposed, name.in_force) == ("a", "Who", False)
    assert name.choices == tuple(sent)
    assert name.examples[0] == FRAME["family_name"][0]
    assert (order.proposed, order.in_force, order.choices) == ("dmy", True, ("dmy", "mdy", "ymd"))
    assert (questions["phone"].proposed, questions["design"].source) == ("", None)
    assert proposal.sources["a"]["columns"] == {"birth_date": "DOB", "phone": ""}
    records = intake_after_a_yes(proposal, tmp_path).records
    assert records[["family_name", "admitted"]].notna().all(axis=None)
    assert name.examples[0] not in repr(proposal) + str(save_study(proposal, tmp_path / "s.toml"))


def test_a_join_says_how_many_rows_find_a_partner(tmp_path):
    clients = people(FRAME)[1:]
    files = {
        "people.csv": usual(clients).iloc[:, :4].assign(MRN=clients["client"]),
        "stays.csv": table(FRAME, MRN="client", Admitted="admitted"),
        "letter.pdf": "%PDF",
    }
    proposal = proposed(tmp_path, files)
    (join,) = proposal.joins
    assert (join["source"], join["file"]) == ("stays", "exports/people.csv")
    assert (join["rows"], join["rows_with_partner"]) == (len(FRAME), (FRAME["client"] > 1).sum())
    assert [account["role"] for account in proposal.files] == ["unused", "list", "list"]


def test_a_booking_with_a_row_for_each_charge_keeps_its_number(tmp_path):
    sent = usual(FRAME).assign(**{"Booking No": "B" + FRAME["stay"].astype(str)})
    charges = pd.concat([sent.assign(Charge="Theft"), sent[::2].assign(Charge="Assault")])
    intake = intake_after_a_yes(proposed(tmp_path, {"a.csv": charges}), tmp_path)
    assert sorted(intake.records["record_id"]) == sorted(sent["Booking No"])


def test_the_date_of_an_incident_does_not_hide_a_file_of_deaths(tmp_path):
    sent = table(FRAME, Surname="family_name", IncidentDate="admitted", DeathDate="admitted")
    proposal = proposed(tmp_path, {"a.csv": sent})
    assert proposal.sources["a"]["columns"] == {"family_name": "Surname", "died": "DeathDate"}
    assert 'kind = "deaths"' in proposal.text


def test_a_sheet_of_notes_needs_no_decision(tmp_path):
    sheets = {"Notes": [["Ask the front desk"]], "Clients": usual(FRAME)}
    text = proposed(tmp_path, {"a.xlsx": workbook(sheets)}).text
    assert "# Left out: exports/a.xlsx, sheet Notes" in text


def test_yes_and_no_in_a_file_of_deaths_are_not_even_offered_as_lists(tmp_path):
    flags = {"Latino": FRAME["stay"] % 2, "Cold Related": FRAME["stay"] % 3 // 2}
    proposal = proposed(tmp_path, {"a.csv": table(FRAME, Died="admitted", Sex="sex", **flags)})
    assert "lists =" not in proposal.text
