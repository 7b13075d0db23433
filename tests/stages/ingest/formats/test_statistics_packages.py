"""The dates of SPSS, Stata and SAS files."""

from datetime import date

import pandas as pd
import pyreadstat
import pytest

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
