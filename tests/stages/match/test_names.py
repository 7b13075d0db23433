"""Names are parts, in any slot; twins are few; and names go together in communities."""

import numpy as np
import pyarrow as pa
import pytest

from caplink.stages.match.compare import NameComparer
from caplink.stages.match.compare.names import name_vocabulary
from tests.stages.match import hard_studies
from tests.stages.match.linking import by_person, linked, planted, study


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("mary ann", "maryann", "exact"),
        ("keith joseph paul", "joseph", "contained"),
        ("lopez garcia", "garcia lopez", "contained"),
        ("henry william", "bill", "word_alike"),
        ("j robert", "john robert", "word_alike"),
        ("j r", "john robert", "initial"),
        ("r", "john robert", "initial"),
        ("john", "j robert", "initial"),
        ("sally", "ashley s", "different"),
        ("garcia lopez", "moreno lopez", "shared_word"),
        ("محمد", "muhammad", "same_reading"),
        ("박", "park", "same_reading"),
        ("曾", "zeng", "same_reading"),
    ],
)
def test_levels_by_words_and_scripts(one, other, expected):
    vocabulary, position = name_vocabulary(pa.array([one, other]))
    comparer = NameComparer(vocabulary)
    levels = comparer.compare(position, position[::-1])
    assert [comparer.levels[level].name for level in levels] == [expected] * 2


def _second_names(records):
    return by_person(records, np.random.default_rng(0).permutation(records["given_name"]))


def test_legal_names_at_one_source_and_everyday_names_at_another():
    records = study()
    second, habit = _second_names(records), records["person"] % 10
    legal = records["given_name"] + " " + second
    unrelated = by_person(
        records, np.resize(["Lefty", "Bubba", "Dutch", "Red", "Doc"], len(records))
    )
    everyday = np.select([habit < 2, habit == 2], [second, unrelated], records["given_name"])
    records["given_name"] = np.where(records["source"] == "clinic", legal, everyday)
    assert linked(records).score.f1 > 0.98


def test_a_middle_name_given_as_the_first():
    records = study()
    records["middle_name"] = _second_names(records)
    others = records.drop_duplicates("person")[:20]
    others = others.assign(source="detox", given_name=others["middle_name"], middle_name="")
    found = linked(planted(records, others[others["birth_date"] != ""].to_dict("records")))
    assert found.wrong_among_planted() <= 2


@pytest.mark.parametrize("sources", [["clinic"], ["clinic", "detox", "outreach"]])
def test_sources_that_have_only_initials(sources):
    records = study(errors=0.01)
    for name in ("given_name", "family_name"):
        records[name] = records[name].mask(records["source"].isin(sources), records[name].str[0])
    assert linked(records).score.f1 > 0.975


def test_namesakes_in_a_community_with_few_names_stay_apart():
    assert linked(*hard_studies.community_with_few_names()).wrong_among_planted() <= 6


def test_a_word_that_every_name_has_counts_for_nothing():
    records = study()
    records["given_name"] = "Mohammad " + records["given_name"]
    records["family_name"] += " Khan"
    assert linked(records).score.f1 > linked(study()).score.f1 - 0.01


@pytest.mark.parametrize(
    "habit",
    [
        pytest.param("exchanged", marks=pytest.mark.guards("exchanged name columns")),
        pytest.param("two letters", marks=pytest.mark.guards("names cut to two letters")),
    ],
)
def test_one_source_treats_all_its_names_otherwise(habit):
    records, names = study(), ["given_name", "family_name"]
    own = records["source"] == "detox"
    changed = (
        records.loc[own, names[::-1]]
        if habit == "exchanged"
        else records.loc[own, names].map(lambda name: name[:2])
    )
    records.loc[own, names] = changed.to_numpy()
    found = linked(records)
    assert found.score.f1 > 0.98
    assert ("name_columns_exchanged" in found.codes) == (habit == "exchanged")
