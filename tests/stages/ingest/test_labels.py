"""A value that few people have never becomes a site, an area or another label."""

import json

import numpy as np
import pandas as pd
import pytest
from faker import Faker
from hypothesis import given, settings
from hypothesis import strategies as st

from caplink import InputError
from caplink.commands.encode import encode_records
from caplink.stages.ingest import ingest, split_sites
from tests.helpers import KEY, configure, intake_of, simulated, tables_of

CLIENT = {"given_name": "Zebulon", "family_name": "Quixote", "birth_date": "1970-03-04"}
NAME = "Zebulon Quixote"
RESIDENTS = [{"residents": 9000, "group": {"area": name}} for name in ("North", "South")]


def people(size=60, seed=0):
    fake = Faker()
    fake.seed_instance(seed)
    births = pd.date_range("1960-01-01", periods=size, freq="37D").strftime("%Y-%m-%d")
    return pd.DataFrame(
        {
            "given_name": [fake.first_name() for _ in births],
            "family_name": [fake.last_name() for _ in births],
            "birth_date": births,
            "admitted": "2024-01-15",
            "place": np.resize(["North", "South"], size),
        }
    )


def visits(count, slips=0.0, seed=0):
    """One client's rows, with the name in the cell and slips in a share of each field."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2023-01-01", periods=count).strftime("%Y-%m-%d")
    frame = pd.DataFrame(CLIENT | {"admitted": days, "place": NAME})
    for field in ("given_name", "family_name"):
        letters = rng.choice(list("abcdefgh"), count)
        frame[field] += np.where(rng.random(count) < slips, letters, "")
    return frame


def split(frames, overrides=None):
    config = configure(frames, {"sources.a.site_column": "place"} | (overrides or {}))[0]
    return split_sites(config, tables_of(frames))


@settings(max_examples=8)
@given(st.sampled_from([1, 4, 30, 300]), st.sampled_from([0, 0.2]), st.integers(0, 99))
def test_one_clients_rows_make_no_site_and_each_is_accounted_for(count, slips, seed):
    frame = pd.concat([people(), visits(count, slips, seed)]).sample(frac=1, random_state=seed)
    config, tables = split({"a": frame}, {"ingest.max_rejected_share": 1})
    assert list(config.sources) == ["north", "south"]
    intake = ingest(tables, config, KEY)
    assert intake.tally[["used", "rejected"]].sum().tolist() == [60, count]
    assert "ingest.labels" in intake.findings["remedy"].iloc[0]
    assert "quixote" not in repr(intake.checks).lower()


@pytest.mark.parametrize(
    "naming",
    [
        {"ingest.labels": ["Isle Clinic"]},
        {"sources.a.refers_to": ["Isle Clinic"]},
        {"estimate.model": "north*isle_clinic + south"},
    ],
)
def test_a_small_site_that_the_study_names_is_a_site(naming):
    frame = people()
    frame.loc[:1, "place"] = "ISLE CLINIC"
    assert list(split({"a": frame})[0].sources) == ["north", "south"]
    assert list(split({"a": frame}, naming)[0].sources) == ["isle_clinic", "north", "south"]


def test_five_people_make_a_site_though_they_share_a_field():
    frame = people()
    frame.loc[:4, ["place", "birth_date"]] = "Isle", "1970-01-01"
    assert "isle" in split({"a": frame})[0].sources
    assert "isle" not in split({"a": frame[1:]})[0].sources


def test_a_column_with_no_real_site_is_refused_without_a_quote():
    with pytest.raises(InputError, match="no value that 5 people share") as refusal:
        split({"a": visits(40)})
    assert "quixote" not in str(refusal.value).lower()


def test_a_common_name_in_a_shifted_column_is_no_label(study):
    shifted = people(200, seed=1).assign(area=lambda frame: frame["family_name"])
    shifted.loc[:9, "area"] = "Smith"
    study.write("a1.csv", people().assign(area="North")).write("a2.csv", shifted)
    intake = study.intake({"estimate.strata": ["area"]})
    assert list(intake.records["area"].cat.categories) == ["North"]
    assert "Smith" not in repr(intake.checks)


@pytest.mark.parametrize("cell", [NAME, "Nortq", "5551234567", "NORTH CO, c/o Quixote"])
@pytest.mark.parametrize(
    ("stratum", "residents"), [("area", []), ("area", RESIDENTS), ("postcode", []), ("housing", [])]
)
def test_one_clients_value_is_in_no_label_message_or_encoded_file(stratum, residents, cell):
    frame = pd.concat([people(), visits(12).assign(place=cell)]).rename(columns={"place": stratum})
    overrides = {"estimate.strata": [stratum], "estimate.residents_rows": residents}
    config = configure("a", overrides | {"identifier.scheme": "slk581"})[0]
    intake = ingest(tables_of({"a": frame}), config, KEY)
    assert intake.tally.loc["a", "used"] == 72
    table = encode_records(intake, config, KEY)[1].to_pandas()
    shown = [intake.checks, set(intake.records[f"label:{stratum}"]), set(table[f"label:{stratum}"])]
    assert not any(word in repr(shown).lower() for word in ("quixote", "nortq", "555"))
    assert "north" in repr(shown[1:]).lower()


def test_an_encoded_file_withholds_a_rare_area_that_is_no_stratum():
    frame = pd.concat([people(), visits(30)]).rename(columns={"place": "area"})
    config = configure("a", {"identifier.scheme": "slk581"})[0]
    _, table, checks = encode_records(intake_of(frame), config, KEY)
    assert set(table["label:area"].to_pylist()) == {"North", "South", None}
    (rare,) = (check for check in checks if check.code == "value_too_rare")
    assert "30 records" in rare.message
    assert "row 61" in rare.message


@pytest.mark.parametrize(
    "naming",
    [
        {"ingest.labels": ["Isle County"]},
        {"estimate.residents_rows": [{"residents": 50, "group": {"area": "Isle"}}]},
        {"estimate.stratum_residents": {"Isle": 50}},
        {"sources.a.area_codes": {"I": "Isle"}},
    ],
)
def test_a_small_area_that_the_study_names_is_an_area(naming):
    frame = people().rename(columns={"place": "area"})
    frame.loc[0, "area"] = "Isle"
    by_area = {"estimate.strata": ["area"]}
    assert "Isle" not in set(intake_of(frame, by_area).records["area"])
    assert "Isle" in set(intake_of(frame, by_area | naming).records["area"])


@pytest.mark.slow
def test_no_stored_file_holds_a_stray_name_and_a_mapped_area_replays(study, cli):
    records = simulated(population=300).drop(columns="person").reset_index(drop=True)
    records["area"] = records["housing"] = np.resize(["North", "South"], len(records))
    records.loc[0, "area"] = "Isle"
    records.loc[1, "source"] = records.loc[2, ["area", "housing"]] = NAME
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    shapes = [{"type": "Feature", "properties": {"N": "Isle"}, "geometry": square}]
    study.write("map.geojson", json.dumps({"type": "FeatureCollection", "features": shapes}))
    overrides = {
        "sources.a.site_column": "source",
        "estimate.strata": ["area", "housing"],
        "report.map": {"path": "map.geojson", "property": "N"},
    }
    run = study.write("a.csv", records).run(settings=overrides)
    assert "Isle" in set(run.read("restricted/histories.csv")["area"])
    for path in filter(lambda path: path.is_file(), (study.folder / "workspace").rglob("*")):
        assert b"quixote" not in path.read_bytes().lower() + str(path).lower().encode(), path
    (study.folder / "map.geojson").unlink()
    assert cli("rerun", study.folder / "study.toml", 1).status == 0


def test_a_referral_to_a_source_with_sites_goes_to_each_of_them():
    frames = {"a": people(), "jail": people(10)}
    config = split(frames, {"sources.jail.refers_to": "a", "sources.a.refers_to": "South"})[0]
    refers_to = {name: source.refers_to for name, source in config.sources.items()}
    assert refers_to == {"north": ["south"], "south": None, "jail": ["north", "south"]}


def test_a_misspelt_referral_is_refused_beside_a_site_column():
    with pytest.raises(InputError, match=r"jail.refers_to names 'nroth'.*Did you mean 'north'"):
        split({"a": people(), "jail": people(10)}, {"sources.jail.refers_to": "nroth"})
