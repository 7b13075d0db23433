"""What a pair's page shows of records that were kept in different ways, and the sheets' command."""

import json
import re
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.commands.run import run_study
from caplink.common.writing_systems import fold
from caplink.review.name_parts import parts_as_typed
from caplink.review.queue import _missed
from caplink.review.sheets import site_sheet
from tests.coded_studies import frames_of, own_study
from tests.helpers import rows
from tests.review.visiting import Visitor, entries, pair_page
from tests.sites import QUICK


def table_of(page):
    """Return the two values of each row of the comparison."""
    found = {}
    for row in re.findall(r"<tr.*?</tr>", page.partition('class="case"')[2], re.S):
        values = re.findall(r'class="value"><bdi>(.*?)</bdi>', row)
        if values:
            found[re.search(r'"row">(.*?)<', row)[1]] = values
    return found


@pytest.mark.parametrize(
    ("whole", "given_name", "family_name"),
    [
        ("DE LA CRUZ, José", "José", "DE LA CRUZ"),
        ("Mary O'Neil-Smith", "Mary", "O'Neil-Smith"),
        ("Ольга Иванова", "Ольга", "Иванова"),
        ("张伟明", "伟明", "张"),
    ],
)
def test_a_name_in_one_box_lines_up_with_one_in_two(sites, whole, given_name, family_name):
    sites.a.loc[0, ["given_name", "family_name"]] = given_name, family_name
    sites.b = rows("client_id,full_name,birth_date,admitted", "J-77,,1980-02-03,25/03/2025")
    sites.b["full_name"] = whole
    links = sites.deliver({"sources.b.label": "County jail"}).links
    ours = f"a:{sites.a['record_id'][0]}"
    theirs = "b:" + links["record_id"][links["source"] == "b"].iloc[0]
    page = Visitor(sites).get(pair_page(ours, theirs))
    shown = table_of(page)
    assert shown["Given name"] == [given_name] * 2 and shown["Family name"] == [family_name] * 2
    assert shown["Name as typed"] == [f"{given_name} {family_name}", whole]
    assert shown["Seen or admitted"][1] == "2025-03-25"
    assert ">County jail: client J-77, row 2</a>" in page


@given(st.lists(st.text("aBéÑ'-", min_size=1).filter(fold), min_size=1, max_size=4))
def test_a_part_is_a_piece_of_what_was_typed(words):
    whole, read = " ".join(words), fold(words[-1])
    part = parts_as_typed(whole, {"family_name": read})["family_name"]
    assert part in whole and fold(part).replace(" ", "") == read.replace(" ", "")


def test_a_record_is_found_by_what_the_page_calls_it(sites):
    sites.deliver({"sources.a.label": "Clinic"})
    title = f"Clinic: {sites.a['record_id'][0]}"
    response = Visitor(sites).post("search", text=title)
    assert response.request.path.endswith("/person") and title in response.text


@pytest.mark.slow
def test_a_code_stands_beside_the_one_that_the_name_would_give(study):
    frames = frames_of(own_study(400, 1), {"outreach": "short"})
    added = {
        "outreach": rows("record_id,code,admitted", "c,ed-qx 1975/f,2025-03-01"),
        "clinic": rows(
            "record_id,given_name,family_name,birth_date,sex,admitted",
            "n,Edwina,Quarles,1975-07-30,F,2025-03-01",
        ),
    }
    for name, frame in added.items():
        study.write(f"{name}.csv", pd.concat([frames[name], frame]))
    run_study(study.file(added), QUICK)
    ann = Visitor(study)
    page = ann.get(pair_page("clinic:n", "outreach:c"))
    shown = table_of(page)
    assert shown["Code"] == ["", "ed-qx 1975/f"] and shown["from the given name"] == ["ED", "ED"]
    assert shown["from the family name"] == ["Q<mark>U</mark>", "Q<mark>X</mark>"]
    assert "the first 2 letters of the family name" in page
    assert not [name for name in shown if name.startswith("Code ")]

    ann.post("answer", action="ask", left="clinic:n", right="outreach:c")
    assert "code written right" in site_sheet(ann.review, "outreach")["question"].iloc[0]


def test_two_named_people_in_doubt_are_shown_by_their_names_and_not_by_a_code():
    pairs = pd.DataFrame({"left": [0, 0], "right": [1, 2], "probability": [0.3, 0.45]})
    missed = pd.DataFrame({"one": [0], "other": [1], "probability": [0.3]})
    linkage = Stub(person=np.array([0, 1, 1]), doubts=Stub(missed=missed))
    outcome = Stub(
        linkage=linkage,
        checked=Stub(pairs=pairs.assign(rule="score")),
        identifiers=Stub(code_only=Stub(rows=np.array([False, False, True]))),
    )
    assert _missed(outcome)[["left", "right"]].to_numpy().tolist() == [[0, 1]]


def test_the_command_writes_the_pages_sheets_and_logs_them_alike(sites, tmp_path):
    sites.deliver()
    out = tmp_path / "sheets"
    assert "no question" in sites.call("questions", "--out", out).out and not out.exists()
    ann = Visitor(sites, "Ann")
    left, right = f"a:{sites.a['record_id'].iloc[-1]}", f"b:{sites.b['record_id'][0]}"
    ann.answer("ask", pair_page(left, right))

    options = "--out", out, "--format", "csv", "--by", "Ann"
    written = json.loads(sites.call("questions", *options, "--json").out)["sheets"]
    assert [(sheet["site"], sheet["questions"]) for sheet in written] == [("a", 1), ("b", 1)]
    assert "already exists" in sites.call("questions", *options).err
    assert "no source 'c'" in sites.call("questions", *options, "--site", "c").err
    for site in "ab":
        downloaded = ann.post("ask/download", site=site).data
        assert downloaded == (out / f"questions-{site}.csv").read_bytes()
    logged = [(entry.author, entry.body | {"token": ""}) for entry in entries(sites, "export")]
    assert len(logged) == 4 and logged[:2] == logged[2:]
