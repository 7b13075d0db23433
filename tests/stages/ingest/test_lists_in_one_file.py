"""A questionnaire, and a file whose rows name their site."""

import pandas as pd
import pytest

from caplink import InputError
from tests.helpers import Study, outcome_of, paper, rows, simulated


def test_xichangs_questionnaire_gives_its_estimate(study):
    counts = paper("xichang")
    names = list(counts.columns[:-1])
    answers = counts.loc[counts.index.repeat(counts["count"]), names].map({1: "是", 0: "否"}.get)
    extra = pd.DataFrame([["否"] * 3, ["是", "?", "否"]], columns=names)
    study.write("a.csv", pd.concat([answers, extra]).to_csv(index=False).encode("gb18030"))
    model = "{0}*{1} + {0}*{2} + {1}*{2}".format(*names)
    run = study.run(settings={"sources.a.lists": names, "estimate.model": model})
    assert run.summary["records"] == {
        "read": len(answers) + 2,
        "used": len(answers),
        "excluded": 1,
        "rejected": 1,
    }
    estimate = run.summary["estimate"]
    assert round(estimate["n"]) == round(estimate["adjusted"]["n"]) == 5264


def test_a_questionnaire_with_names_links_to_a_registry():
    header = "given_name,family_name,birth_date"
    frames = {
        "survey": rows(f"{header},Q1,Q2", "Ann,Lee,1990-03-25,yes,no", "Bo,Ek,1971-07-14,yes,yes"),
        "rehab": rows(header, "Ann,Lee,1990-03-25"),
    }
    outcome = outcome_of(frames, {"sources.survey.lists": {"prison": "Q1", "shelter": "Q2"}})
    seen = outcome.histories.persons[["prison", "shelter", "rehab"]]
    assert sorted(seen.to_numpy().tolist()) == [[1, 0, 1], [1, 1, 0]]


def test_a_site_column_gives_what_separate_files_give(study, cli, tmp_path_factory):
    # Each site counts its own records from 1.
    records = simulated(population=400).assign(record_id=lambda f: f.groupby("source").cumcount())
    apart = Study(tmp_path_factory.mktemp("apart"))
    expected = cli("run", apart.with_records(records), "--json").json
    joined = records.drop(columns="person").rename(columns={"source": "Site"})
    joined["Site"] = joined["Site"].where(joined.index % 2 == 0, joined["Site"].str.upper())
    joined = pd.concat([joined, joined[:1].assign(Site="", record_id=9999)])
    study.write("a.csv", joined.to_csv(index=False) + "Total" + "," * (joined.shape[1] - 1))
    run = study.run(settings={"sources.a.site_column": "site"})
    assert run.summary["estimate"] == expected["estimate"]
    assert run.summary["records"]["rejected"] == 2
    assert cli("rerun", study.folder / "study.toml", 1).status == 0


def test_a_column_of_names_cannot_name_the_sites(study):
    study.write("a.csv", simulated(population=400)[["given_name", "address"]])
    with pytest.raises(InputError, match="stored in the clear"):
        study.run(settings={"sources.a.site_column": "given_name"})
    with pytest.raises(InputError, match="more than 60 different values"):
        study.run(settings={"sources.a.site_column": "address"})


@pytest.mark.parametrize(
    ("sender", "target", "pairs"),
    [
        ("rehab", "survey", {("rehab", "prison"), ("rehab", "shelter")}),
        ("rehab", "shelter", {("rehab", "shelter")}),
        ("survey", "rehab", {("prison", "rehab"), ("shelter", "rehab")}),
    ],
)
def test_a_stated_referral_reaches_a_questionnaires_lists(sender, target, pairs):
    header = "given_name,family_name,birth_date"
    frames = {
        "survey": rows(f"{header},Q1,Q2", "Ann,Lee,1990-03-25,yes,no", "Bo,Ek,1971-07-14,yes,yes"),
        "rehab": rows(header, "Ann,Lee,1990-03-25"),
    }
    lists = {"sources.survey.lists": {"prison": "Q1", "shelter": "Q2"}}
    outcome = outcome_of(frames, lists | {f"sources.{sender}.refers_to": target})
    assert {(role.source, *role.targets) for role in outcome.windowing.at_risk.roles} == pairs
