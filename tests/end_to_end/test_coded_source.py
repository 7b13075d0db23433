"""The commands, on a study in which one source has only codes."""

import pandas as pd
import pytest

from tests.coded_studies import frames_of, study_with_mothers
from tests.helpers import rows
from tests.review.visiting import Visitor

SOURCES = ("clinic", "detox", "outreach")
WHY = ("--by", "Steward", "--reason", "Asked the site")


def person_of(run):
    return run.links.set_index("record_id")["person_id"]


@pytest.mark.slow
def test_a_codes_links_can_be_explained_reviewed_decided_frozen_and_erased(study, cli, no_reports):
    frames = frames_of(study_with_mothers(400, 6), {"outreach": "short"})
    coded = ["c0,EDQU1975F,2025-03-01", "c1,EDQX1975F,2025-04-01", "c2,ZEIV1966M,2025-04-01"]
    named = [
        "n0,Edwina,Quarles,1975-07-30,F,2025-03-05",
        "n1,Zebulon,Ivanov,1966-02-03,M,2025-03-05",
        "n2,Zeno,Iverson,1966-11-21,M,2025-03-05",
    ]
    added = {
        "outreach": rows("record_id,code,admitted", *coded),
        "clinic": rows("record_id,given_name,family_name,birth_date,sex,admitted", *named),
    }
    for name, frame in frames.items():
        study.write(f"{name}.csv", pd.concat([frame, added.get(name)]))
    person, file = person_of(study.run(SOURCES)), study.folder / "study.toml"
    assert person["c0"] == person["c1"] == person["n0"]

    def levels(*records):
        pair = cli("explain", file, *records, "--json").json["pairs"][0]
        return pair["rule"], {row["field"]: row["level"] for row in pair["evidence"]}

    rule, found = levels("outreach:c0", "clinic:n0")
    assert (rule, found["code_family_name"]) == ("score", "exact")
    assert levels("outreach:c0", "outreach:c1")[1]["code_family_name"] == "one_edit"
    rule, found = levels("outreach:c0", "clinic:n1")
    assert (rule, found["code_sex"]) == ("not_scored", "different")
    assert levels("clinic:n0", "clinic:n1")[1]["given_name"] == "different"

    # Two men give one code, which is a question for a reviewer.
    visitor = Visitor(study)
    lookup = visitor.review.lookup
    asked = {lookup.ref(record) for record in lookup.queue.items[["left", "right"]].to_numpy().flat}
    assert "outreach:c2" in asked
    assert "Zeno" in visitor.get("pair?left=outreach:c2&right=clinic:n2")

    assert cli("export", file, "--format", "audit", "--out", study.folder / "pack.xlsx").status == 0
    links = pd.read_excel(study.folder / "pack.xlsx", sheet_name="Links")
    assert (links["code_family_name_level"] == "one_edit").any()
    for path in (path for path in study.folder.glob("workspace/**/*") if path.is_file()):
        assert b"EDQU" not in path.read_bytes().upper()

    cli("decide", file, "outreach:c2", "clinic:n2", "same", *WHY)
    cli("decide", file, "outreach:c2", "clinic:n1", "different", *WHY)
    run = study.run(SOURCES)
    assert run.manifest["matching_reused"]
    assert person_of(run)["c2"] == person_of(run)["n2"] != person_of(run)["n1"]
    assert cli("rerun", file, run.run_id).status == 0

    assert cli("erase", file, person["n0"], *WHY).status == 0
    frozen = study.run(SOURCES, {"matching.freeze": True})
    assert not {"c0", "c1", "n0"} & set(person_of(frozen).index)
    model = "restricted/model.json"
    assert frozen.read(model)["codes"] == run.read(model)["codes"]
