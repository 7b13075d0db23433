"""Whatever `init` drafts, `check` and `run` answer in words.

CAPLINK_DRAFTS=200 tries more exports than the usual few, and CAPLINK_FIRST_DRAFT other ones.
"""

import os
import random
import re

import pandas as pd
import pytest

from tests.commands.init.exports import USUAL, admissions, save, usual

FIRST = int(os.environ.get("CAPLINK_FIRST_DRAFT", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("CAPLINK_DRAFTS", 5)))
NAMES = ["jail", "clinic", "deaths", "area", "count", "医院", "2024"]
STRAYS = ["2199-12-31", "1901-02-03", "31/12/24", "Total", "=1+1", "8.5E+12", "99999"]
FURTHER = {
    "County": ["Alder", "Birch", "Cedar", ""],
    "Facility": ["North", "South", "Count", "3"],
    "Died": ["Yes", "No"],
    "Date of death": ["", "", "2025-06-30", "2001-01-01"],
    "In prison": ["yes", "no"],
    "In shelter": ["1", "0"],
    "Age": ["17", "40", "", "old"],
    "Client ID": [f"C{number}" for number in range(40)],
    "Phone": ["312 555 0147", "none"],
    "Diagnosis": ["F11.20", "J45", "T40.1X1A"],
}


@pytest.fixture(autouse=True)
def _in_the_folder(study, monkeypatch):
    monkeypatch.chdir(study.folder)


def spread(frame, years, draw):
    """Move each stay back by up to so many years, or all to one day."""
    back = pd.to_timedelta([draw.randint(0, 365 * years) for _ in frame.index], unit="D")
    days = {name: pd.to_datetime(frame[name]) - back for name in ("admitted", "discharged")}
    if not years:
        days["admitted"] = pd.Series(pd.Timestamp("2025-01-01"), frame.index)
    return frame.assign(**{name: day.dt.strftime("%Y-%m-%d") for name, day in days.items()})


def say_yes(path):
    """Switch on each setting that the draft only proposes."""
    text = path.read_text(encoding="utf-8")
    path.write_text(re.sub(r"(?m)^# (\w+ = .*# CHECK)", r"\1", text), encoding="utf-8")


def random_exports(seed):
    draw = random.Random(seed)
    everyone = admissions(seed, draw.choice([1, 3, 25, 60, 60]))
    years = draw.choice([0, 1, 1, 3, 7, 30])
    files = {}
    for name in draw.sample(NAMES, draw.choice([1, 1, 2, 3])):
        rows = everyone.sample(
            frac=draw.choice([0.1, 0.6, 0.6, 1]), random_state=draw.randrange(99)
        )
        rows = rows.drop_duplicates("client") if draw.random() < 0.3 else rows
        export = usual(spread(rows, draw.choice([years, years, 1]), draw))
        export = export.drop(columns=draw.sample(USUAL, draw.choice([0, 1, 1, 2, 4])))
        for header in draw.sample(list(FURTHER), draw.choice([0, 1, 2, 4])):
            values = FURTHER[header][: draw.choice([1, 2, 40])]
            export[header] = [draw.choice(values) for _ in export.index]
        if draw.random() < 0.2:
            export[draw.choice(list(export))] = ""
        if len(export) and draw.random() < 0.4:
            cell = draw.randrange(len(export)), draw.randrange(export.shape[1])
            export.iloc[cell] = draw.choice(STRAYS)
        files[f"exports/{name}.csv"] = export
        if draw.random() < 0.2:
            later = export[: draw.choice([0, 3, 99])].iloc[:, draw.choice([0, 1]) :]
            files[f"exports/{name} 2026-01.csv"] = later
    if draw.random() < 0.3:
        files["exports/residents.csv"] = "County,Population\nAlder,9000\nDale,12\n"
    return files


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_check_and_run_answer_any_draft_in_words(study, cli, seed):
    save(study.folder, random_exports(seed))
    for command in (("init", "exports"), ("check", "study.toml"), ("run", "study.toml")):
        done = cli(*command)
        assert done.status != 70, done.err
        assert (done.out + done.err).strip()
        if command[0] == "init" and done.status == 0 and seed % 2:
            say_yes(study.folder / "study.toml")


@pytest.mark.slow
def test_one_list_of_seven_years_is_not_cut_into_quarters(study, cli):
    rows = spread(admissions(size=30).drop_duplicates("client"), 7, random.Random(0))
    save(study.folder, {"exports/jail.csv": usual(rows).drop(columns="Discharge date")})
    cli("init", "exports")
    assert 'design = "all_windows"' in (study.folder / "study.toml").read_text()
    quarters = ("--set", "windows.design=periods", "--set", "windows.periods=quarters")
    done = cli("check", "study.toml", *quarters)
    assert done.status == 2
    assert "up to 15 occasions" in done.out + done.err
