"""Linking records that have only tokens."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caplink.common.tokens import FIRST_TOKENS, PIECES, TOKENS, known_to_agree
from caplink.simulate import Scenario, simulate
from caplink.stages.match.encoded.agreement_patterns import BIT, INDICATORS, Patterns
from caplink.stages.match.encoded.fellegi_sunter import TokenModel
from caplink.stages.match.encoded.field_states import STATES, USUAL_M
from caplink.stages.match.encoded.pattern_likelihood import PatternLikelihood
from tests.helpers import (
    THIN,
    by_source,
    codes_of,
    encoded_outcome,
    encoded_tables,
    outcome_of,
    persons_of,
    rows,
    simulated,
)
from tests.scoring import score, score_outcome
from tests.stages.match.linking import matched

HEADER = "record_id,given_name,family_name,birth_date,sex"


def by_tokens(frames):
    return matched(frames, encoded=True)


def test_every_token_joins_fields_other_than_sex():
    field_of = {piece: field for field, pieces in PIECES.items() for piece in pieces}
    for pieces in TOKENS.values():
        assert "sex" not in pieces
        assert len({field_of[piece] for piece in pieces}) > 1


@pytest.mark.parametrize("columns", [THIN, None])
def test_tokens_link_nearly_as_well_as_names(columns):
    records = simulated(population=3000, seed=5)
    frames = by_source(records, columns)
    clear, keyed = outcome_of(frames), encoded_outcome(frames)
    truth = records.set_index("record_id")["person"][keyed.intake.records["record_id"]]
    assert score(truth, keyed.linkage.person).f1 > score(truth, clear.linkage.person).f1 - 0.02
    assert keyed.estimate.adjusted["n"] == pytest.approx(clear.estimate.adjusted["n"], rel=0.08)


@pytest.mark.parametrize(
    "other",
    [
        "Katherine,Whitfeild,1984-03-27,F",
        "Catherine,Whitfield,1984-03-27,F",
        "Kate,Whitfield,1984-03-27,F",
        "Katherine,Okafor,1984-03-27,F",
        "Whitfield,Katherine,1984-03-27,F",
        "Katherine,Whitfield,1985-03-27,F",
        "Katherine,Whitfield,1984-01-01,M",
    ],
)
def test_each_kind_of_error_is_survived(other):
    twin = "3,Martin,Whitfield,1984-03-27,M"
    frames = {
        "a": rows(HEADER, "1,Katherine,Whitfield,1984-03-27,F"),
        "b": rows(HEADER, f"2,{other}", twin),
    }
    assert persons_of(by_tokens(frames)) == {frozenset("12"), frozenset("3")}


def test_agreeing_tokens_are_put_in_words():
    assert (
        known_to_agree(["sounds_birth", "family_year"])
        == "given name's sound, family name, birth date"
    )


def test_strangers_and_copies_of_a_placeholder_stay_apart():
    distinct = simulated(population=3000, noise=0).drop_duplicates("person")[["record_id", *THIN]]
    copies = rows(HEADER, *(f"x{i},Walk,In,1970-05-05,M" for i in range(600)))
    outcome = by_tokens({"a": distinct[::2], "b": pd.concat([distinct[1::2], copies])})
    assert outcome.persons >= len(distinct) + 600 - 3


def test_a_token_that_many_identities_share_is_dropped():
    namesakes = [f"{i},Jan,Novak,19{50 + i}-03-{10 + i},M" for i in range(9)]
    kin = [
        f"k{i},{name},Novak,1990-03-25,F"
        for i, name in enumerate(["Eva", "Ida", "Ola", "Mia", "Una", "Lea", "Zoe"])
    ]
    cells = encoded_tables({"a": rows(HEADER, *namesakes, *kin)})["a"][0].cells
    filled = {
        h: sum(map(bool, c.to_pylist())) for h, c in zip(cells.headers, cells.columns, strict=True)
    }
    assert (filled["names"], filled["given_birth"]) == (7, 16)


@settings(max_examples=10)
@given(st.data())
def test_a_patterns_chance_is_the_sum_over_the_states_that_give_it(data):
    """Beside a simulation that draws the fields' states and works each token out."""
    names = data.draw(
        st.lists(st.sampled_from(list(INDICATORS)), min_size=2, max_size=5, unique=True)
    )
    generator = np.random.default_rng(0)
    drawn = [generator.choice(STATES[f], 4000, p=USUAL_M[f]) for f in STATES]

    def agrees(name, pieces):
        cut = [part for part in INDICATORS[name] if part.startswith(("given", "family"))]
        symmetric = len(cut) == 2 and len({part.partition("_")[2] for part in cut}) == 1
        return set(INDICATORS[name]) <= pieces and (not cut or symmetric or "in_order" in pieces)

    shown = [
        sum(BIT[n] for n in names if agrees(n, set().union(*one)))
        for one in zip(*drawn, strict=True)
    ]
    patterns, counts = np.unique(shown, return_counts=True)
    compared = np.full(len(patterns), sum(map(BIT.get, names)))
    assert PatternLikelihood(Patterns(compared, patterns)).likelihood(USUAL_M) == pytest.approx(
        counts / 4000, abs=0.025
    )


def linked(header, one, other):
    """Whether two records at two sites are joined, among a study's others."""
    frames = {"a": rows(header, f"1,{one}"), "b": rows(header, f"2,{other}")}
    outcome = by_tokens(frames | {"c": simulated(population=300)[["record_id", *THIN]]})
    return frozenset("12") in persons_of(outcome)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("محمد,,الخطيب", "Mohammed,,Khatib"),
        ("현우,,이", "Hyun-woo,,Lee"),
        ("Юрий,,Щербаков", "Jurij,,Scherbakov"),
        ("William Gary,,García López", "Bill,,López"),
        ("Robert,Gary,García López", "Gary,,García"),
    ],
)
def test_forms_of_both_names_are_linked(one, other):
    header = "record_id,given_name,middle_name,family_name,birth_date,sex"
    assert linked(header, f"{one},1984-03-27,M", f"{other},1984-03-27,M")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param(
            "James,Berry Sr,1958-03-27,",
            "James,Berry Jr,1984-11-02,",
            marks=pytest.mark.guards("namesakes in tokens"),
        ),
        ("James,Berry,1958-03-27,412773091", "James,Berry,1984-11-02,590226418"),
        ("Baby Boy A,Berry,1984-03-27,", "Baby Boy B,Berry,1984-03-27,"),
        ("J,B,1984-03-27,", "M,K,1984-03-27,"),
    ],
)
def test_lookalikes_at_one_address_stay_apart(one, other):
    header = "record_id,given_name,family_name,birth_date,national_id,sex,address"
    address = "" if one[1] == "," else "4 Mill Lane"
    assert not linked(header, f"{one},M,{address}", f"{other},M,{address}")


def scored(records, columns):
    outcome = by_tokens(by_source(records, columns))
    return score_outcome(records, outcome), codes_of(outcome.linkage)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("habit", "column", "checks"),
    [
        ("masked_ids", "national_id", {"partial_ids"}),
        pytest.param(
            "provider_client_numbers",
            "client_id",
            {"reused_client_ids"},
            marks=pytest.mark.guards("shared numbers in tokens"),
        ),
        ("client_numbers", "client_id", set()),
        ("phones", "phone", set()),
    ],
)
def test_a_number_does_no_harm(habit, column, checks):
    records = simulated(population=2500, habits=(habit,))
    with_it, found = scored(records, [*THIN, column])
    assert with_it.f1 > scored(records, THIN)[0].f1 - 0.005
    assert found == checks


@pytest.mark.slow
@pytest.mark.guards("token frequencies")
def test_a_community_with_few_names_and_no_birthdays_is_not_merged():
    records = simulated(population=2000, habits=("january_first",))
    assert abs(scored(records, THIN)[0].person_error) < 0.025


def test_many_links_between_different_given_names_are_reported():
    people = simulate(Scenario(600, twins=0.5, siblings=0)).people.drop(columns="household")
    records = people.astype(str).assign(record_id=people.index.astype(str), sex="F")
    outcome = by_tokens({"a": records})
    assert "token_links_conflict" in codes_of(outcome.linkage)


def test_a_first_release_model_scores_its_tokens_as_it_did():
    """Its states lack the later pieces, so each must become one that shows the same tokens."""
    stored = {"odds": {"one": 1e-3, "twins": 1e-5, "relatives": 1e-4, "strangers": 1}}
    states = ["family family_end family_initial family_sound family_start", "family_initial", ""]
    stored["fields"] = {
        "family_name": {"states": states, "m": [0.7, 0.2, 0.1], "u": [0.1, 0.2, 0.7]}
    }
    model = TokenModel.restored(stored | {"true_pairs": 1, "converged": True})
    assert set(model.tokens) == set(FIRST_TOKENS)
    bits = np.array([BIT["family_birth"]])
    same_birth = USUAL_M["birth_date"][0] * USUAL_M["order"][0]
    assert PatternLikelihood(Patterns(bits, bits)).likelihood(model.m) == pytest.approx(
        0.7 * same_birth
    )


def test_a_site_finds_a_placeholder_that_no_list_has():
    nobodies = [f"x{i},Ei,Tiedossa,{1960 + i % 20}-01-01,M" for i in range(40)]
    others = simulated(population=300)[["record_id", *THIN]]
    outcome = by_tokens({"a": pd.concat([others, rows(HEADER, *nobodies)])})
    assert all(len(person) == 1 for person in persons_of(outcome) if min(person).startswith("x"))


def test_a_source_with_nothing_in_common_with_the_others_gives_no_estimate():
    frames = by_source(simulated(population=300))
    thin = ["record_id", *THIN]
    frames = {name: frames[name][thin] for name in ("clinic", "outreach")} | {
        "rehab": frames["rehab"][["record_id", "postcode", "birth_date"]]
    }
    linkage = by_tokens(frames).linkage
    assert "rehab" in linkage.refusal
    assert [check.source for check in linkage.checks if check.severity == "serious"] == ["rehab"]


@pytest.mark.slow
def test_a_site_that_encoded_codes_for_names_is_not_said_to_share_nobody():
    frames = by_source(simulated(population=3000, sources=2), THIN)
    clinic = frames["clinic"]
    apart = frames | {"clinic": by_source(simulated(population=3000, seed=2), THIN)["clinic"]}
    assert by_tokens(apart).linkage.refusal is None
    garbled = {name: clinic[name].str[::-1] for name in ("given_name", "family_name")}
    refusal = by_tokens(frames | {"clinic": clinic.assign(**garbled)}).linkage.refusal
    assert "unlike theirs" in refusal


@pytest.mark.slow
def test_a_given_name_and_a_birth_year_alone_give_no_estimate():
    records = simulated(population=4000)
    records["birth_year"] = records["birth_date"].str[:4]
    linkage = by_tokens(by_source(records, ["given_name", "birth_year", "sex"])).linkage
    assert codes_of(linkage) & {"token_links_doubtful", "fields_cannot_tell"}
