"""Workspaces of version 0.1.0 keep their person ids, decisions and erasures. Never remake the zip.

Its three synthetic studies have titles, suffixes, masked numbers and a phone column, all of which
are now cleaned otherwise. In each, rows 5 and 7 of a were decided the same, and row 2 of a and of b
different. In the first two, row 13 of a was erased; the third was renumbered and then pruned.
"""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from caplink.commands.run import open_study, run_study
from caplink.version import VERSION
from tests.helpers import ROOT
from tests.sites import KILL_POINTS, all_that_the_key_opens, codes, killed_at, roster_of, shifted

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_reports")]


def unpacked(tmp_path, name):
    shutil.unpack_archive(ROOT / "fixtures" / "stored-1-names.zip", tmp_path)
    return tmp_path / name / "study.toml"


def change(path, how):
    how(pd.read_csv(path.parent / "a.csv", dtype=str)).to_csv(path.parent / "a.csv", index=False)


def assert_all_is_kept(path):
    """Gives the codes of the run's checks about decisions and erasures."""
    run, roster = run_study(path, {}), roster_of(path)
    now = dict(
        zip(roster["source"] + ":" + roster["row"].astype(str), roster["person_id"], strict=True)
    )
    then = json.loads((path.parent / "person_ids.json").read_text())
    assert now.keys() == then.keys()
    # Today's matching may join what was apart; then one of the two ids goes on.
    merged = run.read("restricted/person_changes.csv").query("change == 'merged_into'")
    heirs = dict(zip(merged["person_id"], merged["other_id"], strict=True))
    assert now == {place: heirs.get(one, one) for place, one in then.items()}
    (path.parent / "person_ids.json").write_text(json.dumps(now))
    assert now["a:5"] == now["a:7"]
    assert now["a:2"] != now["b:2"]
    return {code for code in codes(run) if code.startswith(("decision", "erasure"))}


@pytest.mark.parametrize("name", ["with_ids", "without_ids", "renumbered_and_pruned"])
def test_ids_decisions_and_erasures_are_kept(tmp_path, cli, name):
    path = unpacked(tmp_path, name)
    if name == "renumbered_and_pruned":
        # Version 0.1.0 had moved the decisions, and the ids, to strangers.
        run_study(path, {})
        now = roster_of(path).set_index(["source", "row"])["person_id"]
        assert now["a", 5] == now["a", 7] != now["a", 6] != now["a", 4]
        assert now["a", 2] != now["b", 2]
    else:
        assert assert_all_is_kept(path) == set()
        change(path, lambda a: shifted(a, 3) if "record_id" in a else a.assign(national_id=""))
        assert assert_all_is_kept(path) <= {"decision_record_changed"}
        assert "kesson" not in all_that_the_key_opens(path)
    assert cli("verify", path).status == 0


def test_an_old_erasure_survives_a_shift_in_the_very_next_delivery(tmp_path):
    path = unpacked(tmp_path, "with_ids")
    change(path, shifted)
    assert_all_is_kept(path)


def test_an_old_erasure_that_cannot_be_followed_is_said_and_takes_no_stranger(tmp_path):
    path = unpacked(tmp_path, "with_ids")
    change(path, lambda a: a.assign(record_id=a["record_id"][::-1].to_numpy()))
    run = run_study(path, {})
    assert "erasure_unrecognised" in codes(run)
    assert "12" in run.links.query("source == 'a'")["record_id"].tolist()


def with_new_ids(frame):
    return frame.assign(record_id=[f"N{n * 7919 % 1009}x" for n in range(len(frame))])


@pytest.mark.parametrize(
    ("name", "new_ids"),
    [
        ("with_ids", with_new_ids),
        ("with_ids", lambda a: a.drop(columns="record_id")),
        ("without_ids", with_new_ids),
    ],
)
def test_an_old_erasure_survives_wholly_new_ids_and_is_said_once(tmp_path, name, new_ids):
    path = unpacked(tmp_path, name)
    change(path, new_ids)
    assert assert_all_is_kept(path) == {"erasure_unrecognised"}
    assert "kesson" not in all_that_the_key_opens(path)
    change(path, lambda a: a.assign(remark="next month"))
    assert assert_all_is_kept(path) == set()


def test_with_new_ids_in_a_new_order_the_warning_stays_until_it_is_erased_again(tmp_path, cli):
    path = unpacked(tmp_path, "with_ids")
    change(path, lambda a: with_new_ids(a.reindex([11, *a.index.drop(11)])))
    for month in ("first", "second"):
        change(path, lambda a, month=month: a.assign(**{month: "x"}))
        checks = run_study(path, {}).summary["checks"]
        (said,) = (check for check in checks if check["code"] == "erasure_unrecognised")
        assert "1 row (a.csv, row 2)" in said["message"]
    assert cli("erase", path, "a:N0x", "--by", "Steward", "--reason", "Again").status == 0
    assert "erasure_unrecognised" not in codes(run_study(path, {}))


@pytest.mark.parametrize("point", KILL_POINTS[:4])
def test_a_kill_midway(tmp_path, cli, point):
    path = unpacked(tmp_path, "without_ids")
    with killed_at(point, after=point.endswith("sha256")), open_study(path, {}):
        pytest.fail("The migration was not killed.")
    assert cli("verify", path).status == 0
    assert_all_is_kept(path)


def test_an_old_run_is_explained_by_its_own_ids_and_replayed_with_its_version_named(tmp_path, cli):
    path = unpacked(tmp_path, "without_ids")
    links = pd.read_parquet(next(path.parent.glob("workspace/runs/0003*/restricted/links.parquet")))
    refs = (links["source"] + ":" + links["record_id"])[:2]
    assert len(cli("explain", path, *refs, "--show-values", "--json").json["values"]) == 2
    told = cli("rerun", path, "3").out
    assert f"made by caplink 0.1.0, and this is {VERSION}" in told
    assert "To replay it exactly, use caplink 0.1.0" in told


def test_the_old_version_can_add_nothing_after_the_migration(tmp_path):
    path = unpacked(tmp_path, "renumbered_and_pruned")
    with (
        open_study(path, {}),
        closing(sqlite3.connect(path.parent / "workspace/ledger.sqlite")) as ledger,
    ):
        assert ledger.execute("PRAGMA user_version").fetchone() == (1,)
        with pytest.raises(sqlite3.IntegrityError, match="later caplink"):
            ledger.execute("INSERT INTO entries VALUES (99, '', 'run', '', '{}', '', '')")
