"""Person ids and decisions when sites renumber, rename or leave out; trials; the trend."""

from datetime import date

import pytest

from caplink import InputError
from caplink.commands.run import open_study, run_study
from caplink.commands.run.provenance import comparable_runs
from tests.helpers import configure
from tests.sites import QUICK, codes, person_ids, shifted

pytestmark = pytest.mark.slow


def test_renumbering_keeps_ids_and_decisions_and_is_reported(sites):
    sites.deliver()
    sites.call("decide", "a:3", "a:5", "same")
    before = person_ids(sites.deliver())
    sites.a = shifted(sites.a).replace("Okafor", "Okafo")
    run = sites.deliver()
    after = person_ids(run)
    assert [after[f"a:{n + 1}"] for n in range(1, 7)] == [before[f"a:{n}"] for n in range(1, 7)]
    assert [run.summary["recognised"]["a"][how] for how in ("renumbered", "corrected")] == [5, 1]
    assert "records_recognised" in codes(run)
    assert not any(code.startswith("decision") for code in codes(run))
    assert sites.call("explain", "a:4", "--json").json["decisions"][0]["records"] == ["a:4", "a:6"]
    found = sites.call("diff", "--json").json
    assert (found["records_renumbered"], found["new_persons"], found["merges"]) == (6, 0, [])
    # A sheet made from the run before names the records as that run did.
    assert sites.call("decide", "a:3", "a:5", "withdraw", "--run", "2").status == 0
    assert len(set(person_ids(sites.deliver()).values())) == 6


def test_a_decision_is_suspended_while_its_id_is_a_strangers(sites):
    sites.deliver()
    sites.call("decide", "a:3", "a:5", "same")
    before, sent = person_ids(sites.deliver()), sites.a.copy()
    sites.a.iloc[4, 1:4] = "Greta", "Lindqvist", "1982-02-12"
    sites.a = sites.a.drop(index=3)
    run = sites.deliver()
    assert person_ids(run)["a:5"] not in before.values()
    assert {"decision_suspended", "record_ids_reused"} <= codes(run)
    assert "suspended" in sites.call("explain", "a:3").out
    sites.a = sent
    assert person_ids(sites.deliver()) == before
    assert sites.call("rerun", "4").status == 0


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_renamed_source_stops_the_run_until_formerly_names_it(sites, with_ids):
    sites.a = sites.a.iloc[:, int(not with_ids) :]
    before = sites.deliver()
    sites.path.write_text(sites.path.read_text().replace("sources.a]", "sources.county]"))
    with pytest.raises(InputError, match=r'formerly = \["a"\]'):
        run_study(sites.path, QUICK)
    fresh = run_study(sites.path, QUICK | {"sources.county.formerly": []}, trial=True)
    assert fresh.summary["recognised"]["county"]["new"] == 6
    run = run_study(sites.path, QUICK | {"sources.county.formerly": ["a"]})
    assert sorted(run.links["person_id"]) == sorted(before.links["person_id"])
    assert "source_renamed" in codes(run)
    assert "source_gone" not in codes(run)
    assert sites.call("rerun", "2").status == 0


def test_a_trial_leaves_the_history_and_the_ids_alone(sites):
    sent, sites.a = sites.a, sites.a[:3]
    first, head = sites.deliver(), sites.call("verify", "--json").json["head"]
    sites.write("a.csv", sent)
    trial = sites.call("run", "--trial", "--json").json
    assert (trial["trial"], trial["records"]["used"]) == (True, 9)
    assert sites.call("verify", "--json").json["head"] == head
    assert [one["run_id"] for one in sites.call("runs", "--json").json["runs"]] == [first.run_id]
    assert sites.deliver().unchanged
    sites.call("erase", "a:3")
    assert not list(sites.folder.glob("workspace/trials/*"))


def test_a_rolling_period_is_listed_replayed_and_joins_only_its_like_in_the_trend(sites):
    rolling = {"study.last_months": 2}
    sent, sites.a, sites.b = sites.a, sites.a[:5], sites.b[:2]
    sites.deliver(rolling)
    sites.a = sent
    sites.deliver(rolling | {"eligibility.include.sex": ["F"]})
    sites.deliver({"study.last_months": 1})
    assert sites.deliver(rolling).summary["records"]["used"] == 5
    assert ": 2025-02-01 to 2025-03-31; " in sites.call("runs").out.splitlines()[-1]
    assert sites.call("rerun", "4").status == 0
    with open_study(sites.path, {}) as (_, workspace):
        joined = comparable_runs(workspace, configure("ab", rolling)[0], date(2025, 4, 30))
    assert [run["run_id"][:4] for run in joined] == ["0001", "0004"]


def test_a_file_that_no_source_reads_is_named_though_nothing_else_changed(sites):
    settings = {"sources.a.path": "a.csv"}
    sites.deliver(settings)
    run = sites.write("a_april.csv", sites.a).deliver(settings)
    assert run.unchanged
    assert any("a_april.csv" in warning for warning in run.summary["warnings"])


def serious(run):
    return {check["code"] for check in run.summary["checks"] if check["severity"] == "serious"}


def test_a_source_taken_out_of_the_study_is_no_fault_though_its_file_stays(sites):
    sites.write("c.csv", sites.b).file("abc")
    before = serious(sites.deliver())
    sites.file("ab")
    run = sites.deliver()
    assert "source_gone" in codes(run)
    assert serious(run) <= before
    assert sites.call("rerun", "2").status == 0
    sites.a = sites.a.replace("Okafor", "Okafo")
    assert not codes(sites.deliver()) & {"source_gone", "file_unread"}
    assert "file_unread" in codes(sites.write("d.csv", sites.b).deliver())
