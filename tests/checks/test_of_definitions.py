"""Studies that make no sense: no definition where one is needed, or nobody left on a list."""

import re

import numpy as np
import pandas as pd
import pytest

from caplink.commands.run.table_pairs import with_table_checks
from caplink.commands.run.unshared_rows import _split
from caplink.stages.ingest.assemble import presets
from caplink.stages.run import analyse
from tests.helpers import KEY, THIN, by_source, configure, intake_of, simulated, tables_of

SIZE = 120


def people(**columns):
    frame = simulated(population=400, sources=2, noise=0)[THIN][:SIZE].reset_index(drop=True)
    cycled = {header: np.resize(cells, SIZE) for header, cells in columns.items()}
    return frame.assign(admitted="2025-03-15", **cycled)


def faults(result):
    return [check.code for check in result.checks if check.is_fault]


def doubts(study, frame, settings=None):
    checks = study.write("a.csv", frame).intake(settings).checks
    return [check.severity for check in checks if check.code == "no_case_definition"]


@pytest.mark.parametrize(
    "columns",
    [
        {"CauseA": ["Lung cancer", "Intoxication by fentanyl", "Pneumonia", "Heart disease"]},
        {"c7": ["Infarto", "Neumonía", "Intoxicación por cocaína", "Cáncer"]},
        {"c7": ["心肌梗死", "肺炎", "海洛因中毒", "肺癌"]},
        {"c7": ["Инфаркт", "Отравление героином", "Пневмония"]},
        {"c7": ["4019", "30400", "486", "25000", "V5861"]},
        {"c7": ["38341003", "75544000", "44054006"]},
        {"c7": ["I219", "X42", "C349", "J189"]},
        {"c7": [f"{what} {n}" for n in range(40) for what in ("fell", "cough", "heroin OD")]},
        {"Cause of death": ["Moyo", "Saratani", "Ajali", "Kifua", "Sumu"]},
    ],
    ids=lambda columns: ascii(next(iter(columns.values()))[0]),
)
def test_all_causes_need_a_definition_in_any_coding(study, columns):
    assert doubts(study, people(**columns)) == ["serious"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Primary drug": ["Heroin", "Meth", "", "Unknown", "Crack"]},
        {"Primary drug": ["Heroin", "Cocaine"], "Second drug": ["Alcohol", "None", "Cannabis"]},
        {"Programme": ["Methadone", "Counselling", "Residential", "Drug court"]},
        {"Remarks": ["", "", "", "", "", "phoned", "moved", "left", "relapsed on heroin"]},
        {"Allergies": ["NKDA", "Penicillin", "Codeine"]},
        {"Folder": [f"F{1000 + 37 * (n % 50)}" for n in range(SIZE)]},
        {"Scene": ["30401", "30458", "30401", "31021"]},
        {"Worker": ["Molly", "Crystal", "Dan", "Eve"]},
        {"AlcoholDrugUseDisorderFam": ["1", "0", "0"]},
    ],
    ids=lambda columns: next(reversed(columns)),
)
def test_a_drug_services_own_columns_raise_no_doubt(study, columns):
    assert doubts(study, people(**columns)) == []


def test_some_rows_without_a_drug_are_only_a_warning(study):
    assert doubts(study, people(Main=["Heroin", "Heroin", "Cocaine", "Alcohol"])) == ["warning"]


def test_accidental_deaths_are_not_yet_drug_deaths(study):
    frame = people(Cause=["Fall", "Heroin toxicity", "Crash"], Manner=["Accident"])
    stated = {
        "sources.a.kind": "deaths",
        "sources.a.where": {"columns": "Manner", "is": "Accident"},
    }
    assert doubts(study, frame, stated) == ["warning"]


@pytest.mark.parametrize(
    ("born", "where", "expected"),
    [(1940, None, ["no_case_definition"]), (1940, [], []), (1980, None, [])],
)
def test_deaths_without_causes_are_judged_by_their_ages(born, where, expected):
    frame = people(birth_date=[f"{born + n}-04-20" for n in range(15)])
    stated = {} if where is None else {"sources.a.where": where}
    assert faults(intake_of(frame.rename(columns={"admitted": "died"}), stated)) == expected


def with_local_codes(outsiders):
    """Two lists, of which the first has a column of codes that mean nothing to caplink."""
    frames = by_source(simulated(population=500, sources=2, noise=0), THIN)
    (name, own), *_ = frames.items()
    strangers = simulated(population=900, sources=2, noise=0, seed=77).drop_duplicates("person")
    own = pd.concat(
        [
            own.assign(k=np.resize(["k1", "k2", "k3"], len(own))),
            strangers[THIN][:outsiders].assign(k=np.resize(["k4", "k5", "k6", "k7"], outsiders)),
        ],
        ignore_index=True,
    ).drop(columns="record_id")
    tables = tables_of(frames | {name: own})
    config = configure(frames, {"matching.method": "exact", "identifier.scheme": "slk581"})[0]
    return with_table_checks(analyse(tables, config, KEY), tables)


@pytest.mark.slow
@pytest.mark.parametrize(("outsiders", "expected"), [(300, ["no_case_definition"]), (0, [])])
def test_the_overlap_shows_outsiders_where_no_word_or_code_is_known(outsiders, expected):
    assert faults(with_local_codes(outsiders)) == expected


@pytest.mark.parametrize("seed", range(5))
def test_chance_and_unlike_groups_do_not_split_a_list(seed):
    random, size = np.random.default_rng(seed), 2000
    group = random.integers(0, 4, size)
    columns = {"group": group, "noise": random.integers(0, 500, size)}
    is_shared = random.random(size) < np.array([0.03, 0.06, 0.09, 0.12])[group]
    assert _split(columns, np.arange(size), is_shared) is None
    assert _split(columns, np.arange(size), is_shared & (group > 1)) == ("group", 0)


def test_a_definition_that_keeps_no_row_is_a_fault():
    frame = people(DX=["30400", "4019"])
    wrong, right = ({"columns": "DX", **test} for test in ({"is": "F11"}, {"preset": "opioids"}))
    assert faults(intake_of(frame, {"sources.a.where": wrong})) == ["definition_keeps_nothing"]
    assert faults(intake_of(frame, {"sources.a.where": right})) == []
    assert faults(intake_of(frame, {"eligibility.age": [110, 119]})) == ["definition_keeps_nothing"]


@pytest.mark.parametrize(("visitors", "expected"), [(30, ["most_clients_lost"]), (90, [])])
def test_most_clients_must_have_a_row_that_counts(visitors, expected):
    enrolled = people().assign(client_id=range(1, SIZE + 1), admitted="", enrolled="2025-01-05")
    visits = pd.DataFrame({"client_id": range(1, visitors + 1), "admitted": "2025-03-15"})
    assert faults(intake_of(pd.concat([enrolled, visits]).fillna(""))) == expected


def test_a_loose_limit_on_rejected_rows_does_not_hide_their_loss():
    frame = people().assign(admitted=np.resize(["2025-03-15", "", ""], SIZE))
    assert faults(intake_of(frame, {"ingest.max_rejected_share": 1})) == ["most_clients_lost"]


def test_check_shows_the_values_that_a_definition_missed(study, cli):
    path = study.write("a.csv", people(DX=["30400", "4019", "4019"])).file()
    result = cli("check", path, '--set=sources.a.where=[{columns="DX", starts_with="F11"}]')
    assert result.status == 2
    assert "'DX' holds: 4019 (80); 30400 (40)" in result.out


@pytest.mark.slow
def test_a_run_keeps_what_its_preset_matched_and_releases_no_count_of_it(study, cli, monkeypatch):
    causes = ["Heroin toxicity, says Quarles"] * 18 + ["Fall"] * 21 + ["Opium"]
    study.write("a.csv", people(Cause=causes)).write("b.csv", people()[::2])
    where = {"sources.a.where": {"columns": "Cause", "preset": "opioids"}}
    run = study.run("ab", where).run_dir
    released, restricted = (
        re.sub(r"<[^>]*>", "", (run / copy / "report.html").read_text("utf-8"))
        for copy in ("release", "restricted")
    )
    assert "Text: heroin (54 rows)" in restricted
    assert "Text: opium (3 rows)" in restricted
    assert "Version 1 of the preset opioids matched" in released
    assert "Text: heroin" in released
    assert not re.search(r"opium|54 rows|Quarles", released)
    assert "Quarles" not in restricted
    monkeypatch.setattr(presets.Preset, "numbers", lambda _, cells, __: np.zeros(len(cells), int))
    assert cli("rerun", study.folder / "study.toml", 1).status == 0
    assert "Do not use" not in released
    emptied = study.run("ab", where)
    assert emptied.summary["problems"]
    assert "must be mended first" in (emptied.run_dir / "release/report.html").read_text("utf-8")
