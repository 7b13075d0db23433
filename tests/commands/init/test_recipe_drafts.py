import tomllib

import pytest

from caplink.commands.init import propose_study
from tests.coded_studies import RECIPES, frames_of, study_with_mothers


def proposal(folder, header, change=lambda codes: codes):
    for name, frame in frames_of(study_with_mothers(500, 2), {"outreach": "short"}).items():
        if "code" in frame:
            frame = frame.assign(code=change(frame["code"])).rename(columns={"code": header})
        frame.to_csv(folder / f"{name}.csv", index=False)
    return propose_study([folder], folder)


@pytest.mark.parametrize("header", ["Participant Code", "Client ID"])
def test_the_recipe_is_drafted_with_its_match_rate(tmp_path, header):
    found = proposal(tmp_path, header)
    study = tomllib.loads(found.text)
    assert study["identifier"] == {"scheme": RECIPES["short"][1]}
    assert study["sources"]["outreach"]["columns"]["code"] == header
    assert "client_id" not in study["sources"]["outreach"]["columns"]
    assert "% of them match a named record" in found.text
    assert not [question for question in found.questions if question.setting[-1] == "code"]


def test_codes_that_no_recipe_explains_are_asked_about(tmp_path):
    found = proposal(
        tmp_path,
        "Participant Code",
        lambda codes: "P" + (codes.factorize()[0] + 1000).astype(str).astype(object),
    )
    assert "identifier" not in tomllib.loads(found.text)
    assert [q.source for q in found.questions if "no recipe" in q.text] == ["outreach"]
