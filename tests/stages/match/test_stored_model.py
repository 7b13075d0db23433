"""A stored model scores as it did, also one that the first release learned."""

import json
import shutil

import pytest

import caplink
from caplink.errors import InputError
from caplink.stages.run import Memory, link, prepare
from caplink.workspace import Run
from tests.helpers import KEY, ROOT, by_source, configure, tables_of
from tests.scoring import score
from tests.stages.match.further_columns import with_columns
from tests.stages.match.linking import linked, national_ids, planted, study


def _frozen(records, settings, model):
    config = configure(by_source(records), settings)[0]
    intake, ids = prepare(tables_of(by_source(records)), config, KEY)
    return link(intake, ids, config, Memory(frozen_model=model))


def test_a_frozen_model_keeps_its_rates_by_source_and_lets_in_a_new_one():
    records, settings = with_columns(study(400), "moved at one source", 0.4)
    learned = linked(records, settings).linkage
    assert learned.model["fields"]["phone"]["parents"] and learned.model["version"] == 2
    frozen = _frozen(records, settings, json.loads(json.dumps(learned.model)))
    assert frozen.model["fields"] == learned.model["fields"]
    assert (frozen.person == learned.person).all()

    renamed = _frozen(records.replace({"source": {"detox": "ward"}}), settings, learned.model)
    assert renamed.person.max() == learned.person.max()
    with pytest.raises(InputError, match="later caplink"):
        _frozen(records, settings, learned.model | {"version": 3})


def test_a_column_that_version_1_compared_within_sources_weighs_nothing_between_them():
    records, settings = study(400), {"matching.extra": {"number": "text"}}
    records["number"] = records["source"] + (records["person"] * 7919).astype(str)
    model = linked(records, settings).linkage.model
    del model["version"]
    rates = {"exact": 0.999, "disputed": 0, "different": 0.001}
    model["fields"]["extra:number"] = {"m": {"alone": rates}, "parent": None, "shared_through": {}}
    pairs = _frozen(records, settings, model).pairs
    across = pairs[pairs["source_level"] == "different"]
    assert across["extra:number_weight"].abs().median() < 0.5


def test_a_frozen_model_keeps_its_lookalikes_and_left_out_columns():
    records = study(1000)
    records = records.assign(national_id=national_ids(records), year=records["birth_date"].str[:4])
    twins = records[:5].drop(columns="person").assign(given_name="Ignatius")
    twins["national_id"] = national_ids(records, seed=1)[:5]
    records, settings = (
        planted(records, twins.to_dict("records")),
        {"matching.extra": {"year": "text"}},
    )
    learned = linked(records, settings).linkage
    assert learned.model["left_out"] and learned.model["fields"]["national_id"]["lookalikes"]

    frozen = _frozen(records, settings, learned.model)
    assert frozen.model["fields"] == learned.model["fields"]
    assert (frozen.person == learned.person).all()


@pytest.mark.filterwarnings("ignore::caplink.CaplinkWarning")
def test_a_model_of_the_first_release_still_freezes(tmp_path):
    shutil.unpack_archive(ROOT / "fixtures" / "stored-1.zip", tmp_path)
    (last,) = sorted((tmp_path / "workspace" / "runs").iterdir())[-1:]
    before = Run(last.name, last).links
    run = caplink.run(tmp_path / "study.toml", {"matching.freeze": True})
    assert run.read("restricted/model.json")["rounds"] == 0
    assert score(before["person_id"], run.links["person_id"]).f1 > 0.98
