"""A source that is no longer there, on purpose or not."""

import functools
from dataclasses import replace
from types import SimpleNamespace

import pytest

from caplink.commands.run.last_run import ignoring_removed_sources, with_delivery_checks
from tests.helpers import configure, outcome_of, tables_of


@functools.cache
def outcome():
    frames = {name: {"code": [f"{name}{n}7" for n in range(200)]} for name in "ab"}
    return outcome_of(frames, {"matching.method": "exact"})


def said(gone, site_column=None, records=200):
    """The checks after a run in which half of a's people were on another list."""
    now = outcome()
    described = {name: now.deliveries[name] | {"overlap": 0.5} for name in "ab"}
    described |= {name: {"records": records} for name in gone}
    sources = {name: {"site_column": site_column} for name in described}
    previous = SimpleNamespace(
        summary={"deliveries": described}, manifest={"configuration": {"sources": sources}}
    )
    if site_column:
        now = replace(now, config=configure("ab", {"sources.a.site_column": site_column})[0])
    checks = with_delivery_checks(now, previous, {}).delivery_checks
    return {(check.code, check.severity) for check in checks}


def test_the_overlap_may_fall_when_a_source_is_taken_out():
    assert said(gone=[]) == {("overlap_changed", "warning")}
    assert said(gone=["c"]) == {("source_gone", "info")}


def test_a_site_that_vanishes_from_its_file_is_serious_unless_it_was_a_stray_cell():
    assert ("source_gone", "serious") in said(["north"], "Site")
    assert "source_gone" not in dict(said(["edwina_quarles"], "Site", records=1))


@pytest.mark.parametrize(
    ("path", "ignored"),
    [("c_*.csv", ["c_*.csv"]), ("c.zip/x.csv", ["c.zip/x.csv", "c.zip"]), ("*", [])],
)
def test_a_removed_sources_files_are_ignored_unless_its_pattern_fits_one_in_use(path, ignored):
    run = SimpleNamespace(manifest={"configuration": {"sources": {"c": {"path": [path]}}}})
    workspace, tables = SimpleNamespace(runs=lambda: [run]), tables_of({"a": {"code": ["A1"]}})
    assert ignoring_removed_sources(configure("a")[0], workspace, tables).ingest.ignore == ignored
