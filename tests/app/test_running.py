"""Checking, running, the results, and the months after."""

import io
import re
import time
import zipfile

import pandas as pd
import pytest

from caplink.app.jobs.control import job_lock
from caplink.app.study.folder import OWN
from caplink.commands.check import check_study
from caplink.commands.run import run_study
from tests.app.conftest import exports, steward_of

pytestmark = pytest.mark.slow


def test_the_app_gets_what_the_commands_get(finished):
    path = finished.folder / "study.toml"
    run, found = run_study(path, {}), check_study(path, {})
    assert run.unchanged and finished.screen == "results"
    report = (run.run_dir / "release/report.html").read_bytes()
    assert finished.open("results/report").page.data == report
    (overlap,) = found.overlaps
    assert f"Hospital {overlap['both']} In the period" in finished.open("check").text
    assert re.search(rf"Clinic [\d ]*{found.lists['clinic']['people']} ", finished.text)


def test_the_apps_own_notes_name_nobody(finished):
    notes = "".join(path.read_text() for path in (finished.folder / OWN).iterdir())
    names = {name for table in exports().values() for name in table["Last Name"] if len(name) > 5}
    assert names and not any(name in notes for name in names)


def test_a_cause_links_to_its_control_and_is_accepted_with_a_reason(finished):
    finished.open("cases", list="hospital").change({"preset-1": ""})
    assert "has not been checked as it now stands" in finished.open("check").text
    title = "A list may hold people who are not being counted"
    assert finished.press("Check").text.count(title) == 1
    assert "cases?list=hospital#rules" in finished.page.text
    accepted = {"cause": "outsiders", "reason": "The ward is for drug use alone"}
    assert "Say why" in finished.post("check/accept", accepted | {"reason": " "}).text
    assert "cases?list=hospital#rules" not in finished.post("check/accept", accepted).page.text
    found = check_study(finished.folder / "study.toml", {})
    assert "outsiders" not in {
        check.entry.cause.name for check in found.checks if not check.is_routine
    }
    assert "cases?list=hospital#rules" in finished.press("Withdraw").page.text


def later(table):
    """Some of a site's clients, seen again on one day."""
    return table[:15].assign(
        **{"Visit ID": "n" + table["Visit ID"][:15], "Visit Date": "2025-12-30"}
    )


def test_new_files_are_matched_to_their_lists_and_the_change_is_shown(finished):
    clinic, hospital = (later(table).to_csv(index=False) for table in exports().values())
    finished.upload("clinic_2026-01.csv", clinic, "monthly").upload(
        "Book1.csv", hospital, "monthly"
    )
    finished.upload("staff.csv", "Room,Desk\n1,2\n", "monthly")
    assert "clinic_2026-01.csv Known by its name" in finished.text
    assert finished.value_of("role:exports/Book1.csv") == "list:hospital"
    assert "staff.csv What is it?" in finished.text
    finished.press("Use these files", {"role:exports/staff.csv": "unused"})
    assert "The files or the settings have changed" in finished.open("results").text
    finished.press("Run again")
    cases = later(exports()["hospital"])["DX1"].str.match("F11|T40").sum()
    assert f"New records {15 + cases}" in finished.open("results").text
    assert "There is no new file" in finished.open("monthly").text


def test_a_wrong_file_that_a_path_finds_is_left_out_and_stays_on_disk(finished):
    finished.upload("clinic_draft.csv", "a,b\n1,2\n", "monthly").press("Leave out")
    assert finished.settings["sources"]["clinic"]["path"] == ["exports/clinic_2025.csv"]
    assert "There is no new file" in finished.text
    assert (finished.folder / "exports/clinic_draft.csv").exists()


def test_the_auditors_pack_has_the_rows_that_were_seen_and_leaves_no_copy(finished):
    pack = finished.open("monthly").press("Download the pack").page.data
    events = pd.read_excel(io.BytesIO(pack), "Ledger")["event"]
    assert "Saw sample rows of exports/clinic_2025.csv, for clinic" in set(events)
    assert not list((finished.folder / OWN).glob("*.xlsx"))


def test_a_person_is_found_and_erased(finished):
    first = exports()["clinic"].iloc[0]
    query = {"name": f"{first['First Name']} {first['Last Name']}", "born": str(first["DOB"])}
    person = re.search(r"erase\?person=([\w-]+)", finished.post("persons", query).page.text)[1]
    finished.open("persons/erase", person=person)
    assert f"clinic:{first['Visit ID']}" in finished.text
    assert "needs a reason" in finished.press("Erase", {"reason": "Request 7"}).text
    finished.open("persons/erase", person=person).press("Erase", {"reason": "7", "sure": "on"})
    assert "Erased" in finished.text
    assert person not in finished.press("Run").post("persons", query).text


def test_the_review_is_among_the_screens(finished):
    page = finished.open("review/history").page
    assert page.status_code == 200 and 'aria-label="Steps"' in page.text


def ended(steward):
    while (job := steward.open("check/job").page.json)["state"] == "running":
        time.sleep(0.1)
    return job


def test_a_run_is_a_process_that_any_server_can_follow_and_cancel(drafted):
    drafted.open("check").press("Run")
    assert "is under way" in drafted.post("check/start", {}).text
    while drafted.open("check/job").page.json["task"] == "Starting":
        time.sleep(0.02)
    other = steward_of(drafted.folder)
    other.post("check/cancel", {})
    assert ended(other)["state"] == "cancelled"
    assert "has not been run yet" in other.open("results").text
    assert not run_study(drafted.folder / "study.toml", {}).unchanged


def test_a_job_that_died_is_said_to_have(drafted):
    folder = drafted.app.config["state"].folder
    folder.write_note("job", {"kind": "run", "name": "1", "state": "running"})
    with job_lock(folder):
        assert "Running the study" in drafted.open("check").text
    assert "The last run did not finish" in drafted.open("check").text


def test_a_zip_under_a_new_name_is_read_with_its_joins_and_its_unused_members(folder):
    visits = exports()["clinic"]
    members = {
        "Visits.csv": visits[["Visit ID", "Visit Date"]],
        "People.csv": visits.drop(columns="Visit Date"),
        "Rooms.csv": pd.DataFrame({"Room": ["A"]}),
    }
    for name in ("site_2025-01.zip", "Export.zip"):
        with zipfile.ZipFile(folder / name, "w") as archive:
            for member, table in members.items():
                archive.writestr(member, table.to_csv(index=False))
    (folder / "study.toml").write_text(
        '[study]\nkey_file = "study.key"\n[ingest]\nignore = ["site_*.zip/Rooms.csv"]\n'
        '[sources.site]\npath = "site_*.zip/Visits.csv"\n'
        'join = [{ path = "site_*.zip/People.csv", on = "Visit ID" }]\n'
    )
    steward = steward_of(folder).open("files").press("Use them as chosen")
    source = steward.settings["sources"]["site"]
    assert source["path"] == ["site_*.zip/Visits.csv", "Export.zip/Visits.csv"]
    assert source["join"][0]["path"] == ["site_*.zip/People.csv", "Export.zip/People.csv"]
    assert "What is it?" not in steward.text


def test_a_single_list_is_checked_with_no_table_of_overlaps(drafted, jobs_at_once):
    drafted.press("This is not a list", value="hospital").open("check").press("Check")
    assert drafted.page.status_code == 200
    assert "People on each list" in drafted.text and "People on both" not in drafted.text
