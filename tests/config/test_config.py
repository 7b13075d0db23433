import pytest

from caplink import InputError
from caplink.config import Part, parse_config, parse_recipe
from caplink.stages.ingest import read_config
from tests.helpers import configure


def test_only_a_key_and_a_source_are_required():
    config = configure("a")[0]
    assert (config.matching.method, config.windows.design) == ("probabilistic", "sources")
    assert config.ingest.max_rejected_share == 0.05


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("windows.lenght_months", 3, "windows.lenght_months. Did you mean 'length_months'"),
        ("sources.a.date_ordr", "dmy", "Did you mean 'date_order'"),
        ("matchng.method", "exact", "Did you mean 'matching'"),
        ("columns.givenname", "x", "Did you mean 'given_name'"),
        ("matching.method", "fuzzy", "'probabilistic' or 'exact'"),
        ("windows.length_months", 0, "whole number of months"),
        ("windows.design", "periods", "needs periods"),
        (
            "windows.periods",
            [["2025-01-01", "2025-03-31"], ["2025-03-31", "2025-06-30"]],
            "share a day",
        ),
        ("study.start", 2025, "a number is not a date"),
        ("eligibility.age", [65, 14], "youngest first"),
        ("identifier.scheme", "slk", "Did you mean 'slk581'"),
        ("identifier.scheme", "given_name[3:1]", "takes no character"),
        ("sources.count.path", "x.csv", "'count' cannot name a source"),
        ("sources.a.encoding", "hex", "no such encoding"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(setting, value, message):
    with pytest.raises(InputError, match=message):
        configure("a", {setting: value})


def test_every_problem_is_listed_at_once():
    with pytest.raises(InputError) as error:
        parse_config("[study]\nnme = 1\n", "study.toml", {})
    assert len(str(error.value).splitlines()) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad(study, encoding):
    text = configure("a")[1].replace("[study]", '[study]\nname = "Plzeň"').replace("\n", "\r\n")
    study.write("study.toml", text.encode(encoding))
    assert read_config(study.folder / "study.toml", {}).study.name == "Plzeň"


def test_a_recipe_is_a_sum_or_a_list():
    parts = (Part("given_name", 0, 2), Part("family_name", 1, 2), Part("birth_year", 2, None))
    assert parse_recipe("given_name[:2] + family_name[1] + birth_year[2:]") == parts
    assert parse_recipe(["given_name[0:2]", "family_name[1]", "birth_year[2:]"]) == parts


def test_an_override_of_the_first_day_replaces_either_way_of_giving_it():
    text = '[study]\nkey_file = "k"\n{}\n[sources.a]\npath = "a.csv"\n'
    study = parse_config(text.format("last_months = 12"), "s", {"study.start": "2020-01-01"}).study
    assert (study.start.year, study.last_months) == (2020, None)
    study = parse_config(text.format("start = 2020-01-01"), "s", {"study.last_months": 6}).study
    assert (study.start, study.last_months) == (None, 6)


@pytest.mark.parametrize(
    ("source", "periods"),
    [("area", None), ("a", [{"name": "area", "start": "2025-01-01", "end": "2025-06-30"}])],
)
def test_an_occasion_cannot_have_a_stratums_name(source, periods):
    with pytest.raises(InputError, match="area names both a list and a stratum"):
        configure([source], {"estimate.strata": ["area"], "windows.periods": periods})
