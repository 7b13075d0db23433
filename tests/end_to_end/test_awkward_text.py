"""Every output of a study that has awkward text wherever a user can put text."""

import csv
import io
import json
import re
import shutil
from html.parser import HTMLParser
from urllib.parse import quote

import numpy as np
import openpyxl
import pandas as pd
import pytest

from caplink.commands.run import run_study
from tests.helpers import KEY, Study
from tests.report.studies import in_a_row
from tests.review.visiting import Visitor

pytestmark = pytest.mark.slow

AREAS = [
    "Adams County, Ohio",
    'The "Flats"',
    "Two lines",
    "=1+1",
    "'=2+3",
    "@SUM(A1)",
    "{=4+5}",
    "<r><xss>&amp;</r>",
    "</title></svg><xss>",
    "{{ 7*7 }} {0} %s [/b]",
    "\x1b[2Jcleared",
    "القاهرة",
    "乐山市",
    "06037",
]
STRATUM, GROUPS = '=kind,"<xss>"', ["-x", "+65, <xss>"]
TEXT = '=cmd|"a", <xss>\n{0}\x1b[2J 李'
LISTS = ["乐山", "in", "2nd-list"]
PEOPLE_IN_EACH_AREA = 40


def _records(generator):
    """Each list sees 70% of the people in each of two years."""
    size = PEOPLE_IN_EACH_AREA * len(AREAS)
    people = pd.DataFrame({"code": [f"P{number}" for number in range(size)]})
    # A line end within a label is read as a space.
    typed = [area.replace("Two lines", "Two\r\nlines") for area in AREAS]
    people["area"] = np.repeat(typed, PEOPLE_IN_EACH_AREA)
    people[STRATUM] = generator.choice(GROUPS, size)
    visits = pd.concat(people.assign(year=year) for year in ("2024", "2025"))
    visits = visits[generator.random(len(visits)) < 0.7]
    days = visits.pop("year").to_numpy("datetime64[D]") + generator.integers(0, 365, len(visits))
    ids = [f'=r,"<xss>{number}' for number in range(len(visits))]
    return visits.assign(admitted=days.astype(str), record_id=ids)


@pytest.fixture(scope="module")
def _first_run(tmp_path_factory):
    study, generator = Study(tmp_path_factory.mktemp("awkward")), np.random.default_rng(0)
    text, stratum = json.dumps(TEXT), json.dumps(STRATUM)
    settings = f"""
        [study]
        key_file = "study.key"
        name = {text}
        population = {text}
        place = {text}
        last_months = 12
        [matching]
        method = "exact"
        [estimate]
        strata = ["area", {stratum}]
        series = "years"
        model = "independent"
        [report]
        map = {{ path = "=map, 1.geojson", property = "NAME" }}
    """
    for name in LISTS:
        records = _records(generator)
        records.iloc[0, records.columns.get_loc("admitted")] = "never"
        study.write(f"=1, {name}.csv", records)
        settings += f'[sources."{name}"]\npath = "=1, {name}.csv"\n'
    study.write("study.toml", settings).write("study.key", KEY.file_text())
    study.write("=map, 1.geojson", in_a_row(AREAS))
    return study.folder, run_study(study.folder / "study.toml", {})


@pytest.fixture
def run(_first_run):
    return _first_run[1]


@pytest.fixture
def path(_first_run, tmp_path):
    shutil.copytree(_first_run[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "study.toml"


def csv_cells(content):
    """All the cells, once it is sure that the rows are whole and that none is a formula."""
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    assert len(set(map(len, rows))) == 1
    cells = {cell for row in rows for cell in row}
    assert not [cell for cell in cells if re.match(r"[=+@\t\r]|-(?!\d)", cell)]
    return cells


def workbook_cells(content):
    """All the cells, once it is sure that none is a formula or a link."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    return {openpyxl.utils.escape.unescape(str(cell.value)) for cell in cells}


def page_texts(page):
    """The page's texts, once it is sure that none became an element."""
    tags, texts, parser = set(), set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.add
    parser.feed(page)
    assert not tags & {"xss", "r"}
    return texts


def assert_plain(finished):
    """A terminal obeys control characters, so none may reach it."""
    assert finished.status == 0, finished.err
    assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", finished.out + finished.err)


def test_the_files_of_a_run(run):
    files = {file.name: csv_cells(file.read_bytes()) for file in run.run_dir.glob("*/*.csv")}
    for name in ("estimates.csv", "histories.csv", "counts_by_stratum.csv"):
        assert {"Adams County, Ohio", "'=1+1", "''=2+3", f"'{STRATUM}"} <= files[name]
    assert "'=1, in.csv" in files["rejected.csv"]
    for table in (run.histories, run.read("restricted/counts_by_stratum.csv")):
        assert (set(table["area"]), set(table[STRATUM])) == (set(AREAS), set(GROUPS))
    workbook = workbook_cells((run.run_dir / "release/estimates.xlsx").read_bytes())
    assert {*AREAS, *GROUPS, STRATUM} <= workbook


@pytest.mark.parametrize("copy", ["release", "restricted"])
def test_the_reports_and_their_map(run, copy):
    page = (run.run_dir / copy / "report.html").read_text("utf-8")
    assert {*AREAS, *GROUPS, TEXT} <= page_texts(page)
    titles = page_texts(re.search(r'(?s)<svg class="map.*?</svg>', page)[0])
    assert {title.partition(": about")[0] for title in titles} >= set(AREAS)


def test_the_exports(path, cli):
    def exported(layout, name, *more):
        assert_plain(cli("export", path, "--format", layout, "--out", path.parent / name, *more))
        return (path.parent / name).read_bytes()

    for layout in ("rcapture", "lcmcr", "stata"):
        assert set(LISTS) <= csv_cells(exported(layout, f"{layout}.csv"))
    assert re.fullmatch(rb"([01]{3} \d+;\n)+", exported("mark", "mark.inp"))
    assert pd.read_stata(io.BytesIO(exported("stata", "stata.dta"))).shape == (8, 4)
    assert {*AREAS, *GROUPS, STRATUM} <= workbook_cells(exported("xlsx", "counts.xlsx"))
    pair = ['in:=r,"<xss>1', 'in:=r,"<xss>2']
    assert_plain(cli("decide", path, *pair, "same", "--by", "{=1}", "--reason", TEXT))
    assert {*pair, TEXT, "{=1}"} <= workbook_cells(exported("audit", "pack.xlsx", "--reasons"))


@pytest.mark.parametrize("table", ["counts_by_stratum.csv", "histories.csv"])
def test_estimate_reads_a_runs_own_tables(run, cli, table):
    command = "estimate", run.run_dir / "restricted" / table, "--model", "independent"
    groups = cli(*command, "--strata", STRATUM, "--json").json["strata"]["groups"]
    assert {group["area"] for group in groups} == {*AREAS, "all"}
    assert {group[STRATUM] for group in groups} == {*GROUPS, "all"}
    assert_plain(cli(*command))


def test_replay_and_erasure_keep_the_other_rows_as_they_were(path, run, cli):
    assert cli("rerun", path, "1", "--json").json["same"]
    file = path.parent / "workspace/runs" / run.run_id / "restricted/histories.csv"
    before = list(csv.reader(io.StringIO(file.read_text("utf-8"))))
    assert_plain(cli("erase", path, 'in:=r,"<xss>1', "--by", TEXT, "--reason", TEXT))
    after = list(csv.reader(io.StringIO(file.read_text("utf-8"))))
    assert len(after) == len(before) - 1
    assert [row for row in before if row in after] == after
    assert_plain(cli("verify", path))


def test_the_terminal(path, cli):
    pair = ['in:=r,"<xss>1', 'in:=r,"<xss>2']
    assert_plain(cli("decide", path, *pair, "same", "--by", TEXT, "--reason", TEXT))
    for command, *arguments in (["check"], ["run"], ["runs"], ["explain", *pair]):
        assert_plain(cli(command, path, *arguments))
    refused = cli("run", path, "--set", 'sources.in.path="\\u001b[2J.csv"')
    assert (refused.status, "\x1b" in refused.err, r"\x1b[2J" in refused.err) == (2, False, True)


def test_the_review_pages_and_sheets(path):
    visitor = Visitor(Study(path.parent), "=1+1, <xss>")
    first, *others = (quote(f'in:=r,"<xss>{number}') for number in (1, 2, 3))
    pages = [f"pair?left={first}&right={other}" for other in others]
    visitor.answer("ask", pages[0], reason=TEXT)
    visitor.answer("different", pages[1], reason=TEXT)
    for page in ("", "ask", "history", "audit", *pages):
        page_texts(visitor.client.get(visitor.root + page).text)
    for layout, cells_of, mark in (("csv", csv_cells, "'"), ("xlsx", workbook_cells, "")):
        sheet = visitor.post("ask/download", site="in", format=layout).data
        assert f'{mark}=r,"<xss>1' in cells_of(sheet)
        history = visitor.post("history/download", reasons="on", format=layout).data
        assert f"{mark}=1+1, <xss>" in cells_of(history)
