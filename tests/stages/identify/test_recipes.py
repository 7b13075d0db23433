import functools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.config import Identifier, parse_recipe
from caplink.stages.identify import find_recipe, identify
from caplink.stages.identify.recipes import ANY, position, positions_of, recipe_text, sex_position
from caplink.stages.ingest.clean.values import clean_code
from tests.coded_studies import NAMED, RECIPES, study_with_mothers, with_codes
from tests.helpers import KEY, intake_of, rows


@functools.cache
def study():
    """The named records, cleaned, and the raw records of the source that will keep only codes."""
    records = study_with_mothers(900, 3)
    is_coded = records["source"] == "outreach"
    return intake_of(records[~is_coded][NAMED]).records, records[is_coded]


def codes(kind, records=None):
    cells = with_codes(study()[1] if records is None else records, kind)["code"]
    return [clean_code(cell) for cell in cells if cell]


@pytest.mark.parametrize("kind", RECIPES)
def test_the_recipe_is_found_with_its_match_rate(kind):
    found = find_recipe(codes(kind), study()[0])
    assert found.recipe == RECIPES[kind][1]
    # Nearly half of the clients are in a named source, and some codes have slips.
    assert 0.3 < found.match_rate < 0.5
    assert found.chance_rate < 0.1


def test_a_recipe_is_described_in_words():
    assert find_recipe(codes("short"), study()[0]).description == (
        "the first 2 letters of the given name, the first 2 letters of the family name, the birth "
        "year and the sex"
    )


def test_a_configured_scheme_that_is_wrong_gives_way():
    wrong = Identifier(scheme="family_name[:2] + given_name[:2] + birth_year + sex")
    assert find_recipe(codes("short"), study()[0], wrong).recipe == RECIPES["short"][1]


def test_a_scheme_is_known_where_the_named_records_lack_one_of_its_fields():
    named = study()[0]
    named = named.assign(mother_given_name=named["middle_name"])
    assert find_recipe(codes("hr"), named).recipe == "hr"


@pytest.mark.parametrize(
    "make",
    [
        lambda number, chance: f"P{100_000 + number}",
        lambda number, chance: f"{chance.getrandbits(48):012X}",
        lambda number, chance: f"{chance.getrandbits(256):064X}",
        lambda number, chance: str(chance.randrange(10**8, 10**9)),
    ],
)
def test_no_recipe_is_found_for_serial_numbers_or_digests(make):
    chance = random.Random(0)
    assert find_recipe([make(number, chance) for number in range(300)], study()[0]) is None


def test_no_recipe_is_found_for_the_codes_of_other_people():
    strangers = study_with_mothers(400, 4)
    assert find_recipe(codes("short", strangers), study()[0]) is None


CHARACTERS = [
    *(position(name, i) for name in ("given_name", "family_name") for i in range(-3, 4)),
    *(position("birth_year", i) for i in range(4)),
    *(position("birth_day", i) for i in range(2)),
    *map(sex_position, ("MF", "12", "HM")),
    ANY,
]


@given(st.lists(st.sampled_from(CHARACTERS), min_size=1, max_size=10).map(tuple))
def test_a_recipe_reads_back_as_it_was_written(positions):
    assert positions_of(recipe_text(positions)) == positions


def test_a_site_code_equals_the_one_that_its_recipe_makes_from_names():
    frame = rows(
        "record_id,given_name,family_name,birth_date,sex,code",
        "1,Edwina,Quarles,1975-07-30,F,",
        "2,,,,,px-m-ese-30/07/75",
        "3,,,,,px-h-ese-30/07/75",
    )
    intake, settings = intake_of(frame), Identifier(scheme=RECIPES["endings"][1])
    index = identify(intake.records, intake.fields, settings, KEY, required=True).index
    assert index[0] == index[1] != index[2]


def test_a_slice_cannot_count_from_both_ends():
    with pytest.raises(ValueError, match="both ends"):
        parse_recipe("family_name[1:-1]")
