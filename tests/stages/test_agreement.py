"""Lists that are about other people, or other places, are found from their overlaps alone."""

import numpy as np
import pandas as pd
import pytest

from caplink.config import validate_config
from caplink.stages.counting.agreement import disagreeing_sources, outsider_checks
from caplink.stages.estimate.count_table import CountTable
from caplink.stages.estimate.sensitivity.holdout import held_out

LISTS = list("abcd")
CONFIG = validate_config(
    {
        "study": {"key_file": ""},
        "sources": {name: {"path": "x"} for name in LISTS},
        "estimate": {"strata": ["area"]},
    },
    "",
)


def seen(seed, size=3000):
    """People differ in how open they are to all lists."""
    generator = np.random.default_rng(seed)
    openness = generator.gamma(4, 1 / 4, (size, 1))
    return pd.DataFrame(generator.random((size, 4)) > np.exp(-0.3 * openness), columns=LISTS)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("outsiders", "named"), [(0, []), (1200, ["c"])])
def test_the_list_with_outsiders_is_named(seed, outsiders, named):
    others = pd.DataFrame([[0, 0, 1, 0]] * outsiders, columns=LISTS, dtype=int)
    people = pd.concat([seen(seed).astype(int), others])
    counts = people[people.any(axis=1)].value_counts().reset_index()
    checks = outsider_checks(held_out(CountTable.of(counts)), CONFIG)
    assert [check.source for check in checks] == named


@pytest.mark.parametrize("wrong", [[], ["b"]])
def test_the_source_whose_areas_are_others_is_named(wrong):
    person, source = np.nonzero(seen(0).to_numpy())
    records = pd.DataFrame({"source": np.array(LISTS)[source]})
    moved = np.random.default_rng(1).random(len(person)) < 0.1
    area = (person + moved + 5 * records["source"].isin(wrong)) % 20
    records = records.assign(area=area.astype(str)).astype("category")
    assert [name for name, _ in disagreeing_sources(records, person, "area")] == wrong
