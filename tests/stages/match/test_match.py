import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from caplink import InputError
from caplink.stages.match.compare import DateComparer, NameComparer
from caplink.stages.match.compare.names import name_vocabulary
from tests.helpers import THIN, by_source, codes_of, persons_of, rows, simulated
from tests.scoring import score_outcome
from tests.stages.match.linking import matched

HEADER = "record_id,given_name,family_name,birth_date,sex"


def level(comparer):
    forward, backward = comparer.compare(np.array([0, 1]), np.array([1, 0]))
    assert forward == backward
    return comparer.levels[forward].name


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("jonh", "john", "one_edit"),
        ("bill", "william", "nickname"),
        ("garcia", "garcialopez", "contained"),
        ("j", "john", "initial"),
        ("k", "john", "different"),
        ("伟", "薇", "same_reading"),
        ("小明", "xiaoming", "same_reading"),
        ("filips", "phillips", "sounds_alike"),
        ("یاس", "یاسمین", "contained"),
        ("ع", "عرشیا", "initial"),
        ("حسین", "حصین", "same_reading"),
        ("anna", "george", "different"),
    ],
)
def test_name_levels(one, other, expected):
    assert level(NameComparer(name_vocabulary(pa.array([one, other]))[0])) == expected


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (19801203, "day_month_swapped"),
        (19808312, "one_digit"),
        (19800321, "one_digit"),
        (19790312, "one_part"),
        (19800101, "first_of_january"),
        (19800000, "known_parts_agree"),
        (19651130, "different"),
    ],
)
def test_date_levels(other, expected):
    assert level(DateComparer(np.array([19800312, other]))) == expected


def among_others(*lines, header=HEADER, settings=None):
    """Link some records inside a simulated study; their groups, and the outcome."""
    frames = by_source(simulated(population=1500), THIN) | {"x": rows(header, *lines)}
    outcome = matched(frames, settings)
    own = {line.split(",")[0] for line in lines}
    return sorted(
        "".join(sorted(group & own)) for group in persons_of(outcome) if group & own
    ), outcome


def test_each_kind_of_error_is_forgiven():
    groups, _ = among_others(
        "a,William,Zarkovic,1980-03-12,M",
        "b,Bill,Zarkovic,1980-03-12,M",
        "c,Zarkovic,Wiliam,1980-03-12,M",
        "d,William,Zarkovich,1980-12-03,",
        "e,William,Zarkovic,1980-83-12,M",
        "f,Edwina,Quarles,1975-07-30,F",
        "g,Edwina,Oyelaran,1975-07-30,F",
    )
    assert groups == ["abcde", "fg"]


@pytest.mark.guards("cluster joining")
def test_twins_stay_apart_though_a_record_fits_both():
    groups, _ = among_others(
        "a,Marek,Zarkovic,1980-03-12,M",
        "b,Tobias,Zarkovic,1980-03-12,M",
        "c,,Zarkovic,1980-03-12,M",
    )
    assert groups in (["ac", "b"], ["a", "bc"])


def test_two_sites_client_ids_are_unrelated():
    header = f"{HEADER},client_id"
    frames = {
        "a": rows(header, "1,Ann,Lee,1990-03-25,F,7"),
        "b": rows(header, "2,Bo,Ek,1961-11-02,M,7"),
    }
    assert matched(frames).persons == 2


@pytest.mark.parametrize("method", ["probabilistic", "exact"])
def test_one_record_per_person(method):
    same = "Edwina,Quarles,1975-07-30,F"
    frames = {"a": rows(HEADER, f"1,{same}", f"2,{same}"), "b": rows(HEADER, f"3,{same}")}
    outcome = matched(frames, {"sources.a.one_record_per_person": True, "matching.method": method})
    assert sorted(map(sorted, persons_of(outcome))) in ([["1", "3"], ["2"]], [["1"], ["2", "3"]])
    assert "one_record_per_person" in set(outcome.linkage.pairs["rule"])


@pytest.mark.parametrize("method", ["probabilistic", "exact"])
def test_a_thousand_copies_of_an_unlisted_placeholder_are_not_one_person(method):
    lines = [f"p{i},Walkin,Client,1970-01-01,M" for i in range(1000)]
    groups, outcome = among_others(*lines, settings={"matching.method": method})
    assert len(groups) == 1000
    assert "identity_too_frequent" in codes_of(outcome.linkage)


def test_a_default_national_id_joins_nobody():
    records = simulated(population=600).assign(national_id="55512345")
    outcome = matched(by_source(records, [*THIN, "national_id"]))
    assert score_outcome(records, outcome).f1 > 0.95


def test_age_serves_where_there_is_no_birth_date():
    records = simulated(population=3000)
    born = pd.to_datetime(records["birth_date"].replace("1900-01-01", ""), errors="coerce")
    records["age"] = (pd.to_datetime(records["admitted"]) - born).dt.days // 365.25
    frames = by_source(records, ["given_name", "family_name", "sex", "age", "admitted"])
    frames["rehab"] = by_source(records, [*THIN, "admitted"])["rehab"]
    assert score_outcome(records, matched(frames)).f1 > 0.97


def test_a_code_links_a_source_that_has_nothing_else():
    frames = by_source(simulated(population=600), [*THIN, "mother_given_name"])
    frames["x"] = rows(f"{HEADER},mother_given_name", "a,Bruno,Quarles,1970-06-12,M,Marie")
    frames["y"] = rows("record_id,code", "b,MAR12BRU06", "c,MAR13BRU06", "d,MAR27TOM11")
    assert {frozenset("abc"), frozenset("d")} <= persons_of(matched(frames))


def test_every_link_can_be_traced_through_scored_pairs():
    outcome = matched(by_source(simulated(population=1500)))
    pairs, person = outcome.linkage.pairs, outcome.linkage.person
    linked = pairs["outcome"] == "linked"
    assert (linked == (person[pairs["left"]] == person[pairs["right"]])).all()
    shared = np.flatnonzero(np.bincount(person)[person] > 1)
    assert set(pairs["left"][linked]) | set(pairs["right"][linked]) == set(shared)
    assert np.allclose(pairs.filter(like="_weight").sum(axis=1), pairs["weight"], atol=0.05)
    by_score = pairs["rule"] == "score"
    assert (linked == (pairs["probability"] > 0.5))[by_score].all()


@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_handful_of_records_is_enough_to_run(size):
    records = simulated(population=600).drop_duplicates("person")[:size].assign(source="a")
    assert matched(by_source(records)).persons == size


@pytest.mark.parametrize(
    ("header", "one", "other", "linked"),
    [
        (HEADER, "Bo,Ek,1980-01-02,M", "Cy,Young,1970-01-02,M", False),
        (HEADER, "Ann,Lee,1990-03-25,F", "Ann,Okafor,1961-11-02,F", False),
        (HEADER, "Marek,Novak,1990-03-25,M", "Tobias,Novak,1990-03-25,M", False),
        (HEADER, "Jon,Smith,1990-03-05,M", "John,Smyth,1990-05-03,M", True),
        (HEADER, "Ann,Lee,1990-03-25,F", "Lee,Ann,1990-03-25,F", True),
        (HEADER, "Ann,Lee,1990-03-25,F", "Ann,Lee,1990-13-45,F", True),
        (HEADER, "Ann,Lee,1990-03-25,F", "Ann,Lee,,F", True),
        ("record_id,given_name,family_name,age", "Ali,Rezai,30", "Ali,Rezaei,31", True),
        ("record_id,national_id", "4711", "4712", False),
        ("record_id,code", "MAR12BRU06", "MAR12BRU06", True),
    ],
)
def test_a_tiny_study_judges_as_a_person_would(header, one, other, linked):
    assert (
        matched({"a": rows(header, f"1,{one}"), "b": rows(header, f"2,{other}")}).persons
        == 2 - linked
    )


def test_it_says_when_the_priors_carry_the_result():
    outcome = matched({"a": rows(HEADER, "1,Ann,Lee,1990-03-25,F", "2,Anne,Lee,1990-03-25,F")})
    assert outcome.persons == 1
    assert "few_matches_to_learn_from" in codes_of(outcome.linkage)


@pytest.mark.guards("source and stay")
def test_overlapping_stays_at_two_residential_sites_count_against_a_link():
    frames = by_source(simulated(population=600), THIN)
    header = f"{HEADER},admitted,discharged"
    frames["x"] = rows(header, "a,Edwina,Quarles,1975-07-30,F,2025-03-01,2025-04-30")
    frames["z"] = rows(header, "c,Omar,Brandt,1961-11-02,M,2025-09-01,2025-09-30")

    def weight(admitted, **settings):
        frames["y"] = rows(header, f"b,Edwina,Oyelaran,1975-07-30,F,{admitted},2025-06-30")
        outcome = matched(frames, settings)
        pairs, ids = outcome.linkage.pairs, outcome.intake.records["record_id"].to_numpy()
        return pairs["weight"][
            np.isin(ids[pairs["left"]], ["a", "b"]) & np.isin(ids[pairs["right"]], ["a", "b"])
        ].item()

    overlapping = weight("2025-04-01")
    assert overlapping < weight("2025-04-30") - 2
    assert overlapping < weight("2025-04-01", **{"sources.y.residential": False}) - 2


def test_too_many_candidates_are_refused_with_the_cause():
    frames = by_source(simulated(population=2500))
    with pytest.raises(
        InputError, match="more than 5,000 pairs, because many records share given_name"
    ):
        matched(frames, {"matching.max_candidates": 5000})


def test_it_says_when_learning_does_not_settle(monkeypatch):
    monkeypatch.setattr("caplink.stages.match.tuning.EM_MOST_ROUNDS", 1)
    outcome = matched(by_source(simulated(population=1500, noise=3)))
    assert "matching_unsettled" in codes_of(outcome.linkage)


def test_nothing_to_match_on():
    with pytest.raises(InputError, match="nothing to match on"):
        matched({"a": rows("record_id,sex", "1,F", "2,M")})
