"""Records that say too little to be linked safely, and what the workspace adds."""

import numpy as np
import pandas as pd
import pytest

from caplink.commands.check import check_study
from caplink.common.keys import StudyKey
from caplink.stages.match.verify.inexact_links import strained_sources
from caplink.stages.run import Memory, link, prepare
from tests.commands.init.exports import PERSON, admissions
from tests.helpers import KEY, codes_of, configure, tables_of
from tests.sites import codes as run_codes

PEOPLE = admissions(size=120).drop_duplicates("client").reset_index(drop=True)


def linked(people):
    frames = {"a": people[people.index % 3 > 0], "b": people[people.index % 2 > 0]}
    config = configure(frames)[0]
    return codes_of(link(*prepare(tables_of(frames), config, KEY), config, Memory()))


@pytest.mark.parametrize(
    ("code", "people"),
    [
        ("names_only", PEOPLE[["given_name", "family_name"]]),
        ("short_ids_only", pd.DataFrame({"national_id": (1007 + 71 * PEOPLE.index).astype(str)})),
        ("few_fields", PEOPLE[["sex"]].assign(birth_date="1980" + PEOPLE["birth_date"].str[4:])),
        ("placeholder_id", PEOPLE[PERSON].assign(national_id=["48271935"] * 40 + [""] * 80)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fields_that_say_too_little(code, people):
    assert code in linked(people)


def test_names_and_birth_dates_are_enough():
    assert not linked(PEOPLE[PERSON])


def test_the_key_that_comes_with_the_examples(study):
    path = study.write("a.csv", "code\nP1\nP2\n").file()
    assert "public_key" not in codes_of(check_study(path, {}))
    study.write("study.key", StudyKey.public().file_text())
    assert "public_key" in codes_of(check_study(path, {}))


@pytest.mark.parametrize(("loose", "expected"), [(15, []), (30, ["links_strained"])])
def test_links_of_which_many_have_no_equal_field(loose, expected):
    found = strained_sources(["a", "b"], np.full(100, 0b11), np.arange(100) < loose)
    assert [check.code for check in found] == expected


def test_namesakes_whom_only_an_address_tells_apart():
    generator = np.random.default_rng(0)
    people = pd.DataFrame(
        {name: generator.choice(PEOPLE[name][:10], 360) for name in ("given_name", "family_name")}
    )
    streets = generator.choice(PEOPLE["family_name"], 360)
    people["address"] = [f"{number} {street} Road" for number, street in enumerate(streets, 1)]
    assert "links_rest_on_column" in linked(people)


@pytest.mark.slow
def test_records_whose_names_give_way_to_codes(sites):
    assert "records_known_by_id_alone" not in run_codes(sites.deliver())
    sites.b = sites.b[["record_id", "admitted"]].assign(code=["P1", "P2", "P3"])
    assert "records_known_by_id_alone" in run_codes(sites.deliver())


def test_check_says_when_a_run_would_give_no_estimate(study, cli):
    done = cli("check", study.write("a.csv", "code\nP1\nP2\n").file())
    assert done.status == 0
    assert "but there would be no estimate. " in done.out
