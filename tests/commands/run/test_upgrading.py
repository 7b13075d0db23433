"""The first run after an upgrade."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from caplink.commands.run.upgrading import CHANGES, upgrade_checks
from caplink.stages.ingest.screen import repeated_stays
from caplink.version import VERSION
from tests.helpers import ROOT, rows
from tests.sites import HEADER, A, codes, person_ids


def said_after(version):
    run = SimpleNamespace(manifest={"versions": {"caplink": version}})
    return [check.message for check in upgrade_checks(run) if check.code == "version_changed"]


def test_it_lists_the_changes_of_every_version_since_the_last_run():
    (since_first,), (since_second,) = said_after("0.1.0"), said_after("0.2.0")
    assert all(change in since_first for own in CHANGES.values() for change in own)
    assert "in care" in since_first
    assert "in care" not in since_second
    assert said_after(VERSION) == list(upgrade_checks(None)) == []


def test_the_manual_has_every_version():
    page = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^### (\d\S+)", page)) == set(CHANGES) >= {VERSION}


@pytest.mark.slow
@pytest.mark.usefixtures("no_reports")
def test_decisions_and_ids_outlast_the_rows_that_an_earlier_version_counted_twice(
    sites, monkeypatch
):
    sites.a = rows(HEADER, *A).assign(discharged="")
    later = sites.a[2:4].assign(record_id=["13", "14"], discharged="2025-03-25")
    sites.write("a2.csv", later)
    with monkeypatch.context() as earlier_version:
        earlier_version.setattr(
            repeated_stays, "replaced_by_later", lambda _, used, __: np.zeros_like(used)
        )
        sites.deliver()
        sites.call("decide", "a:3", "b:3", "same")
        sites.call("decide", "a:4", "a:14", "same")
        before = person_ids(sites.deliver())
    # A real upgrade reuses neither the last run nor its matching.
    run = sites.deliver({"matching.max_copies": 400})
    assert person_ids(run) == {ref: before[ref] for ref in before.keys() - {"a:3", "a:4"}}
    assert before["a:13"] == before["b:3"]
    assert not [code for code in codes(run) if code.startswith(("decision", "source_shrunk"))]
    assert sites.call("rerun", "3").status == 0
    explained = sites.call("explain", "a:3", "--run", "2", "--json").json
    assert explained["decisions"][0]["records"] == ["a:3", "b:3"]
    assert sites.call("decide", "a:13", "b:3", "withdraw").status == 0
    after = person_ids(sites.deliver())
    assert after["a:13"] != after["b:3"]
