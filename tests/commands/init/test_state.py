"""What `init` makes of the files around the sources, and of lists that hold all kinds of people."""

import json
import re

import pandas as pd
import pytest

from caplink.commands.init import draft_study
from caplink.stages.ingest import ingest, read_config, read_sources, unread_file_checks
from tests.commands.init import exports
from tests.commands.init.exports import admissions, save, usual
from tests.helpers import KEY, intake_of

FRAME = admissions(size=60)
RESIDENTS = "County name,GEOID,Population\nNorth County,99001,5000\nSouth County,99003,7000\n"
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
SHAPES = [
    {"type": "Feature", "geometry": SQUARE, "properties": {"STATE": "Z", "ID": f"x{n}", "LABEL": n}}
    for n in ("North", "South")
]
MAP = json.dumps({"type": "FeatureCollection", "features": SHAPES})


def cycled(*cells):
    return [cells[row % len(cells)] for row in range(len(FRAME))]


def drafted(folder, files):
    save(folder / "exports", files)
    draft_study([folder / "exports"], folder / "study.toml")
    return read_config(folder / "study.toml", {})


def definition_checks(config, folder):
    intake = ingest(read_sources(config, folder), config, KEY)
    severities = [one.severity for one in intake.checks if one.code == "no_case_definition"]
    return severities, len(intake.records)


@pytest.mark.parametrize("with_areas", [True, False])
def test_residents_and_shapes_are_used_or_asked_about_and_are_no_sources(tmp_path, with_areas):
    sent = usual(FRAME).assign(**{"County": cycled("North", "South")} if with_areas else {})
    config = drafted(tmp_path, {"a.csv": sent, "pop.csv": RESIDENTS, "shapes.json": MAP})
    assert list(config.sources) == ["a"]
    assert not unread_file_checks(config, tmp_path)
    assert ("area" in config.estimate.strata) == with_areas
    if with_areas:
        assert config.estimate.residents_file == "exports/pop.csv"
        assert config.report.map.property == "LABEL"
    else:
        assert "CHECK: for an estimate by area" in (tmp_path / "study.toml").read_text()


def test_a_flawed_table_of_residents_is_named_with_its_flaw(tmp_path):
    drafted(tmp_path, {"a.csv": usual(FRAME), "pop.csv": RESIDENTS.replace("7000", "many")})
    assert "row 3, column 'Population'" in (tmp_path / "study.toml").read_text()


@pytest.mark.parametrize("years", [1, 3])
def test_several_years_get_a_series_of_calendar_years(tmp_path, years):
    days = pd.date_range(f"{2026 - years}-01-01", "2026-01-20", periods=len(FRAME))
    sent = usual(FRAME.assign(admitted=days.strftime("%F"), discharged=""))
    config = drafted(tmp_path, {"a.csv": sent, "b.csv": sent[:-1]})
    expected = (12, "years") if years > 1 else (None, None)
    assert (config.study.last_months, config.estimate.series) == expected
    end = ingest(read_sources(config, tmp_path), config, KEY).end
    assert str(end) == ("2025-12-31" if years > 1 else "2026-01-31")
    alone = drafted(tmp_path / "alone", {"a.csv": sent})
    assert alone.windows.design == ("all_windows" if years > 1 else "leshan")


@pytest.mark.parametrize(("first", "warns"), [("female", False), ("male", True)])
def test_a_run_notices_sex_codes_that_are_the_wrong_way_round(first, warns):
    sent = admissions(size=200)[exports.PERSON].replace({"sex": {"F": "1", "M": "2"}})
    codes = {"1": first, "2": "male" if first == "female" else "female"}
    checks = intake_of(sent, {"sources.a.sex_codes": codes}).checks
    assert ("sex_against_names" in [check.code for check in checks]) == warns


def with_disabilities():
    answers = {"DisabilityType": 10, "DisabilityResponse": cycled(2, 0, 1)}
    table = pd.DataFrame({"EnrollmentID": FRAME["stay"], **answers})
    return exports.hmis(FRAME) | {"Disabilities.csv": table}


def with_columns(**columns):
    return {"a.csv": usual(FRAME).assign(**{h: cycled(*cells) for h, cells in columns.items()})}


DIAGNOSES = ("F1120", "T402X5A", "I10", "T401X1A", "F1020", "J189")


@pytest.mark.parametrize(
    ("files", "severity"),
    [
        (with_disabilities(), "serious"),
        (with_columns(DX1=DIAGNOSES), "serious"),
        (with_columns(Charge=["DUI"], Bond=["no"], SUD_FLAG=("Y", "", "")), "serious"),
        (with_columns(UrineDrugScreen=("Positive", "Negative", "Refused")), "warning"),
    ],
    ids=["hmis", "diagnoses", "jail", "screening"],
)
def test_a_list_of_everyone_warns_until_the_offered_definition_is_taken(tmp_path, files, severity):
    assert definition_checks(drafted(tmp_path, files), tmp_path) == ([severity], len(FRAME))
    path = tmp_path / "study.toml"
    path.write_text(re.sub(r"# (where =|\{ columns)", r"\1", path.read_text()))
    assert definition_checks(read_config(path, {}), tmp_path) == ([], len(FRAME[::3]))


@pytest.mark.parametrize(
    ("columns", "offered"),
    [
        ({"DX1": DIAGNOSES, "DX2": [""], "Complaint": ["fell", "heroin"]}, '"DX*"'),
        ({"DX1": DIAGNOSES, "DX2": [""], "DX_POA": ["Y", "N"]}, '["DX1", "DX2"]'),
        ({"CauseA": ["Heroin", "Fall", "Fall"], "CauseB": [""]}, '["CauseA", "CauseB"]'),
    ],
)
def test_the_preset_is_offered_on_its_columns_with_the_rows_kept(tmp_path, columns, offered):
    assert drafted(tmp_path, with_columns(**columns)).study.preset == "drugs"
    text = (tmp_path / "study.toml").read_text()
    assert f'# where = [{{ columns = {offered}, preset = "study" }}]' in text
    assert "of 105 rows, opioids keeps 35, stimulants 0, drugs 35" in text


def test_an_hmis_that_says_nothing_of_drug_use_warns(tmp_path):
    assert definition_checks(drafted(tmp_path, exports.hmis(FRAME)), tmp_path)[0] == ["warning"]


@pytest.mark.parametrize(
    ("columns", "where", "severities"),
    [
        ({"Inmate class": ["A"]}, None, ["warning"]),
        ({"Inmate class": ["A"]}, [], []),
        ({"DX1": DIAGNOSES, "Class": ["in"]}, [{"columns": "Class", "is": "in"}], ["warning"]),
        ({"DX1": DIAGNOSES, "Ward": ("detox", "a", "b")}, [{"columns": "Ward", "is": "detox"}], []),
        ({"Drug test": ("POS", "NEG")}, [{"columns": "Drug test", "is_not": "NEG"}], []),
        ({"Drug test": ["POS"] * 9 + ["NEG"]}, None, []),
    ],
)
def test_a_definition_is_judged_by_what_it_lets_in(tmp_path, columns, where, severities):
    drafted(tmp_path, with_columns(**columns))
    stated = {} if where is None else {"sources.a.where": where}
    config = read_config(tmp_path / "study.toml", stated)
    assert definition_checks(config, tmp_path)[0] == severities
