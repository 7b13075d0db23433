"""What version 0.2.0 stored opens, whole, in every later release. Never remake the zip.

It has three synthetic studies, each with a `stored.json` of what was true when it was stored.
`state` has two runs, two decisions, an erasure, questions for the sites, a skip and a claim.
`encoded` has two encoded files and their model. `migrated` was begun under 0.1.0.
"""

import json
import shutil
from pathlib import Path

import pytest

from caplink.commands.run import run_study
from caplink.workspace import read_key
from tests.helpers import ROOT, Study
from tests.review.visiting import Visitor
from tests.sites import QUICK, codes, person_ids

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_reports")]
STUDY = Path("study.toml")
ONE_PERIOD = QUICK | {"estimate.series": None, "estimate.strata": ["area"]}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A function that moves into the named study, and returns its stored facts."""
    shutil.unpack_archive(ROOT / "fixtures" / "stored-2.zip", tmp_path)

    def enter(name):
        monkeypatch.chdir(tmp_path / name)
        return json.loads(Path("stored.json").read_bytes())

    return enter


def assert_ids_are_kept(run, before):
    """Each record is still there, with its id or that of a person it was merged or split into."""
    now, changes = person_ids(run), run.read("restricted/person_changes.csv")
    assert now.keys() == before.keys()
    logged = {frozenset(pair) for pair in changes[["person_id", "other_id"]].to_numpy()}
    moved = [record for record in now if now[record] != before[record]]
    assert {frozenset((now[record], before[record])) for record in moved} <= logged
    assert len(moved) < 0.03 * len(now)


def test_ids_decisions_and_erasures_are_kept(stored, cli):
    facts = stored("state")
    assert cli("verify", STUDY).status == 0
    run = run_study(STUDY, ONE_PERIOD)
    assert_ids_are_kept(run, facts["person_ids"])
    now = person_ids(run)
    assert len({now[record] for record in facts["same"]}) == 1
    assert len({now[record] for record in facts["different"]}) == 2
    assert now.keys().isdisjoint(facts["erased"])
    assert not any(code.startswith(("decision", "erasure")) for code in codes(run))
    assert cli("verify", STUDY).status == 0


def test_the_questions_for_the_sites_are_kept(stored):
    facts = stored("state")
    reviewer = Visitor(Study(Path.cwd()), key=read_key(Path("study.key")))
    assert all(set(pair) in reviewer.questions() for pair in facts["questions"])
    assert "Synthetic question" in reviewer.get("ask")


def test_an_old_run_is_explained_and_exported(stored, cli):
    facts = stored("state")
    explained = cli("explain", STUDY, *facts["same"], "--show-values", "--json").json
    assert explained["decisions"][0]["reason"] == "Synthetic example"
    assert cli("export", STUDY, "--format=audit", "--out=pack.xlsx").status == 0


@pytest.mark.parametrize("name", ["encoded", "migrated"])
def test_a_frozen_model_gives_the_same_persons(stored, cli, name):
    facts = stored(name)
    run = run_study(STUDY, QUICK | {"matching.freeze": True})
    assert_ids_are_kept(run, facts["person_ids"])
    assert cli("verify", STUDY).status == 0


def test_an_encoded_file_links_with_one_encoded_today(stored, cli):
    stored("encoded")
    assert cli("encode", "site.toml", "rehab", "--out=today.caplink").status == 0
    settings = {"sources.clinic.path": "today.caplink", "study.workspace": "office"}
    summary = run_study(STUDY, QUICK | settings).summary
    assert {seen["persons"] for seen in summary["windows"]["occasions"]} == {summary["persons"]}
