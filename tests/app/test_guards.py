"""The app admits only its own link, and stays within its folder."""

import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.app.study import uploads
from caplink.app.study.toml_edits import edited
from caplink.errors import InputError
from tests.app.conftest import exports

SCREENS = ("question", "files", "columns", "cases", "areas", "check", "results", "monthly")
ELSEWHERE = "First Name,Last Name,DOB,Visit Date\nOutsa,Eider,1980-01-02,2025-03-04\n"
MARKUP = "<img src=x onerror=alert(1)>"


def test_every_route_needs_the_token_and_the_host_and_every_form_the_csrf_value(empty):
    for rule in empty.app.url_map.iter_rules():
        path = rule.rule.replace("<path:filename>", "app.js")
        method = "POST" if "POST" in rule.methods else "GET"
        sent = {"method": method, "data": {"csrf": empty.csrf}}
        refused = [
            empty.client.open(path.replace(empty.root, "/wrong/"), **sent),
            empty.client.open(path, headers={"Host": "elsewhere.invalid"}, **sent),
        ]
        if method == "POST":
            refused.append(empty.client.post(path, data={"csrf": "wrong"}))
            refused.append(empty.client.open(path, headers={"Origin": "null"}, **sent))
        assert {response.status_code for response in refused} == {403}, path
    assert not any(empty.folder.iterdir())


def test_no_screen_is_cached_and_an_empty_folder_stays_empty_until_something_is_saved(empty):
    for screen in (*SCREENS, "review/", "persons", "changes"):
        page = empty.open(screen).page
        assert (page.status_code, page.headers["Cache-Control"]) == (200, "no-store")
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert not any(empty.folder.iterdir())


@pytest.fixture
def outside(tmp_path):
    (tmp_path / "outside").mkdir()
    (tmp_path / "outside" / "clinic_2026.csv").write_text(ELSEWHERE)
    return tmp_path / "outside"


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("sources.clinic.path", "../outside/clinic_2026.csv"),
        ("sources.clinic.path", "exports/*/../../../outside/*.csv"),
        ("sources.clinic.path", "..\\outside\\clinic_2026.csv"),
        ("sources.clinic.path", "OUTSIDE/*.csv"),
        ("sources.clinic.path", "C:/exports/clinic.csv"),
        ("sources.clinic.path", "exports/a.zip/../../../outside/clinic_2026.csv"),
        ("sources.clinic.path", "linked/clinic_2026.csv"),
        ("sources.clinic.path", "*/clinic_2026.csv"),
        ("sources.clinic.path", "short*.csv"),
        ("sources.clinic.join", [{"path": "../outside/clinic_2026.csv", "on": "DOB"}]),
        ("study.workspace", "../outside"),
        ("study.workspace", "linked/new"),
        ("study.key_file", "../outside/new.key"),
        ("identifier.site_key_file", "../outside/site.key"),
        ("estimate.residents_file", "shortcut.csv"),
        ("ingest.area_lookup", {"path": "../outside/clinic_2026.csv", "from": "a", "to": "b"}),
        ("report.map", {"path": "../outside/map.geojson", "property": "NAME"}),
    ],
)
def test_a_path_that_leaves_the_folder_is_refused_however_it_got_there(
    drafted, outside, setting, value
):
    (drafted.folder / "linked").symlink_to(outside)
    (drafted.folder / "shortcut.csv").symlink_to(outside / "clinic_2026.csv")
    value = value.replace("OUTSIDE", str(outside)) if isinstance(value, str) else value
    sound = drafted.study_text
    text = edited(sound, {tuple(setting.split(".")): value})
    assert "leads out" in drafted.open("changes").press("Save", {"text": text}).text
    assert drafted.study_text == sound

    (drafted.folder / "study.toml").write_text(text, "utf-8")
    for screen in SCREENS:
        assert "leads out" in drafted.open(screen).text
    for action in ("check/start", "question/key"):
        assert "leads out" in drafted.post(action, {}).text
    assert [path.name for path in outside.iterdir()] == ["clinic_2026.csv"]


def test_a_link_that_no_setting_names_is_passed_over_and_said_so(empty, outside):
    exports()["clinic"].to_csv(empty.folder / "ours.csv", index=False)
    (empty.folder / "theirs.csv").symlink_to(outside / "clinic_2026.csv")
    empty.open("files").press("Look at the files")
    assert list(empty.settings["sources"]) == ["ours"]
    assert "so they are not read: theirs.csv" in empty.text


@pytest.mark.parametrize("name", ["study.toml", ".caplink-app", "exports"])
def test_nothing_is_written_through_a_link(empty, outside, name):
    (empty.folder / name).symlink_to(outside / "new" if "toml" in name else outside)
    empty.upload("clinic.csv", ELSEWHERE)
    assert "leads out" in empty.text
    assert [path.name for path in outside.iterdir()] == ["clinic_2026.csv"]


@pytest.mark.slow
def test_a_link_in_the_workspace_is_not_served(finished, outside):
    (report,) = finished.folder.glob("workspace/runs/*/release/report.html")
    report.unlink()
    report.symlink_to(outside / "clinic_2026.csv")
    assert "leads out" in finished.open("results/report").text


@pytest.mark.slow
def test_only_the_listed_files_of_a_run_are_served(finished):
    for name in ("../../../study.key", "restricted/links.parquet"):
        assert finished.open("results/file", name=name).page.status_code == 404


@given(st.lists(st.sampled_from([*"/\\.:*\0 a中", "..", "nul", "C:", ".csv"]), max_size=8))
def test_an_uploads_name_is_one_plain_name_or_is_refused(pieces):
    try:
        name = uploads.safe_name("".join(pieces))
    except InputError:
        return
    assert name[0] != "." and name[-1] not in ". " and not set(name) & set("/\\:*\0")
    assert name.partition(".")[0].strip() != "nul"


def test_an_upload_stays_in_the_folder_and_overwrites_nothing(empty, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("../../member.csv", ELSEWHERE)
    empty.upload("../../a.csv", ELSEWHERE).upload("a.csv", ELSEWHERE + ELSEWHERE[-34:])
    assert "a.csv was there already" in empty.upload("C:/other/a.csv", ELSEWHERE).text
    empty.upload("b.zip", archive.getvalue())
    assert "is not a table" in empty.upload("study.toml", "[study]").text
    stored = sorted(path.relative_to(empty.folder) for path in tmp_path.rglob("*.[cz][si][vp]"))
    assert [path.as_posix() for path in stored] == [
        "exports/a (2).csv",
        "exports/a.csv",
        "exports/b.zip",
    ]
    assert (empty.folder / "exports/a.csv").read_text() == ELSEWHERE


def test_the_limit_on_uploads_is_stated_and_held(empty, monkeypatch):
    assert "up to 250 MB each" in empty.open("files").text
    monkeypatch.setattr(uploads, "LARGEST_UPLOAD", 10)
    assert "A file over 250 MB cannot be added" in empty.upload("a.csv", ELSEWHERE).text
    assert not any(empty.folder.iterdir())


@pytest.mark.slow
def test_users_text_stays_text_on_every_screen(drafted, jobs_at_once):
    path = drafted.folder / "exports/hospital_2025.csv"
    table = exports()["hospital"].rename(columns={"Ward": MARKUP}).replace("Medical", MARKUP)
    table.loc[0, "First Name"] = MARKUP
    table.to_csv(path, index=False)
    drafted.open("question").change({"name": MARKUP, "place": MARKUP})
    drafted.open("files").change({"label-1": MARKUP}).onward("check").press("Run")
    for screen in (*SCREENS, "changes", "results/report"):
        text = drafted.open(screen, list="hospital").page.text
        assert "&lt;img src=x" in text and "<img src=x" not in text, screen
