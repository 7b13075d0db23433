"""The dates of SPSS, Stata and SAS files, and files that crash their reader."""

import re
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from caplink import InputError
from caplink.stages.ingest.formats.readstat_process import READSTAT
from tests.stages.ingest.formats.samples import read_columns

SPSS_DAY = (date(2025, 1, 4) - date(1582, 10, 14)).days * 86400.0
DAY = float((date(2025, 1, 4) - date(1960, 1, 1)).days)


@pytest.mark.parametrize(
    ("write", "display_format", "stored", "text"),
    [
        (pyreadstat.write_sav, "ADATE10", SPSS_DAY, "2025-01-04"),
        (pyreadstat.write_sav, "DATETIME20", SPSS_DAY + 3661, "2025-01-04 01:01:01"),
        (pyreadstat.write_sav, "TIME8", 3661.0, "01:01:01"),
        (pyreadstat.write_dta, "%td", DAY, "2025-01-04"),
        (pyreadstat.write_dta, "%tc", DAY * 864e5, "2025-01-04 00:00:00"),
        (pyreadstat.write_dta, "%tcHH:MM", 6e4, "00:01:00"),
        (pyreadstat.write_xport, "MMDDYY10.", DAY, "2025-01-04"),
        (pyreadstat.write_xport, "WORDDATE18.", DAY, "2025-01-04"),
        (pyreadstat.write_xport, "DTDATE9.", DAY * 86400, "2025-01-04 00:00:00"),
        (pyreadstat.write_xport, "E8601DT19.", DAY * 86400, "2025-01-04 00:00:00"),
    ],
)
def test_one_impossible_date_spoils_only_its_cell(tmp_path, write, display_format, stored, text):
    frame = pd.DataFrame({"id": [1, 2, 3, 4], "day": [stored, 1e18, -1e18, None]})
    write(frame, tmp_path / "a", variable_format={"day": display_format})
    columns = read_columns((tmp_path / "a").read_bytes())
    assert columns["day"] == [text, "out of range", "out of range", ""]


def test_the_row_with_that_birth_date_is_used_with_a_flaw(study):
    frame = pd.DataFrame({"given_name": ["Ann", "Bo"], "birth_date": [SPSS_DAY - 1e9, 3e11]})
    pyreadstat.write_sav(frame, study.folder / "a.sav", variable_format={"birth_date": "ADATE10"})
    intake = study.intake()
    assert len(intake.records) == 2
    assert intake.findings[["row", "outcome"]].to_numpy().tolist() == [[2, "kept"]]


@pytest.fixture
def sound_file(tmp_path):
    frame = pd.DataFrame({"given_name": ["Edwina"], "family_name": ["Quarles"], "born": [1.0]})
    frame = frame.assign(sex=[1.0], postcode=["12345"])
    pyreadstat.write_sav(frame, tmp_path / "sound", variable_value_labels={"sex": {1: "Female"}})
    return (tmp_path / "sound").read_bytes()


def test_a_file_that_crashes_pyreadstat_is_refused_and_the_next_is_read(study, cli, sound_file):
    # A number that claims to be a text of 255 bytes is a segmentation fault in pyreadstat 1.3.8.
    width = sound_file.index(b"BORN") - 20
    study.write("a.sav", sound_file[:width] + b"\xff" + sound_file[width + 1 :])
    finished = cli("check", study.file())
    assert finished.status == 2
    assert "a.sav is a damaged SPSS file" in finished.out + finished.err
    assert read_columns(sound_file)["family_name"] == ["Quarles"]


def test_a_sound_file_is_not_blamed_for_a_reader_that_has_died(sound_file):
    read_columns(sound_file)
    READSTAT._process.kill()
    assert read_columns(sound_file)["family_name"] == ["Quarles"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_reader_may_leave_no_crash_dump(sound_file):
    read_columns(sound_file)
    limits = Path(f"/proc/{READSTAT._process.pid}/limits").read_text()
    assert re.search(r"Max core file size +0 +0 ", limits)


def test_a_reader_that_cannot_start_is_not_called_a_damaged_file(sound_file, monkeypatch):
    READSTAT.stop()
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with pytest.raises(InputError, match="does not start on this computer"):
        read_columns(sound_file)
