"""A script written against any release goes on working: add names freely, and remove none."""

import json

import pytest

from caplink.common import catalogue
from tests.helpers import ROOT
from tests.released import surface

RELEASES = [json.loads(path.read_bytes()) for path in ROOT.glob("fixtures/stored-*-surface.json")]


def released(part):
    return {name for release in RELEASES for name in release.get(part, ())}


def missing(now):
    """A setting that now takes any text still takes each of its old choices."""
    gone = ((part, name) for part in now for name in sorted(released(part) - {*now[part]}))
    return [
        f"{part}: {name}" for part, name in gone if f"{name.split(' = ')[0]} = *" not in now[part]
    ]


def test_commands_flags_settings_routes_and_functions_still_exist():
    assert missing(surface.declared()) == []


@pytest.mark.slow
def test_json_keys_files_columns_and_attributes_still_exist():
    assert missing(surface.observed()) == []


def test_check_codes_still_exist():
    assert len(released("codes")) == 147
    assert released("codes") <= catalogue.entries().keys()
