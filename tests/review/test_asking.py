"""The list for the sites: what goes on it, how it lasts, and what leaves the office."""

import pandas as pd
import pytest

from caplink.errors import InputError
from caplink.review.queue import make_queue
from caplink.workspace import open_workspace
from caplink.workspace.team import deferrals
from tests.helpers import KEY, SITE_KEY, THIN, by_source, encoded_outcome, outcome_of, simulated
from tests.review.visiting import Visitor, entries, pair_page
from tests.sites import all_that_the_key_opens, shifted

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("analysis", [outcome_of, encoded_outcome])
def test_twins_are_told_from_pairs_that_the_screen_can_settle(analysis):
    records = simulated(population=900)[["source", "record_id", *THIN]]
    one, other = sorted(set(records["source"]))[:2]
    planted = [
        (one, "twin1", "Amanda", "Quarles", "1975-07-30", "F"),
        (other, "twin2", "Kristen", "Quarles", "1975-07-30", "F"),
        (one, "slip1", "Edwina", "Okafor", "1983-04-09", "F"),
        (other, "slip2", "Edwina", "Okafor", "1981-10-22", "F"),
    ]
    records = pd.concat([records, pd.DataFrame(planted, columns=records.columns)])
    outcome = analysis(by_source(records, THIN), {"estimate.strata": []})
    ids, items = outcome.intake.records["record_id"].to_numpy(), make_queue(outcome).items
    kinds = {min(ids[[one.left, one.right]]): one.kind for one in items.itertuples()}
    assert (kinds["twin1"], kinds["slip1"]) == ("twins", "doubt")


def test_twins_go_on_the_list_once_and_not_in_the_queue(noisy):
    ann = Visitor(noisy)
    lookup = ann.review.lookup
    twins = lookup.queue.items.query("kind == 'twins'")
    pairs = [{lookup.ref(one.left), lookup.ref(one.right)} for one in twins.itertuples()]
    assert len(pairs) > 2
    assert ann.questions() == pairs
    assert "twins" not in set(ann.review.work.items["kind"])
    ann.answer("different", pair_page(*pairs[0]))
    ann.answer("unask", pair_page(*pairs[1]))

    bob = Visitor(noisy)
    assert bob.questions() == pairs[2:]
    assert (bob.review.work.items["kind"] == "twins").sum() == 1
    assert ["deferred" in one.body for one in entries(noisy, "review")] == [True, False]
    bob.answer("withdraw", pair_page(*pairs[0]))
    assert bob.questions() == [pairs[0], *pairs[2:]]


def test_a_sheet_holds_only_its_own_sites_records(sites):
    sites.a["record_id"] = ["007", "=2+2", "A3", "A4", "A5", "A6"]
    sites.b = sites.b.drop(columns="record_id")
    links = sites.deliver().links
    theirs = "b:" + links["record_id"][links["source"] == "b"].iloc[0]
    ann = Visitor(sites, "Ann")
    ann.answer("ask", pair_page("a:A5", theirs), reason="Lena may be Tomas Hanlon")
    ann.post("answer", action="ask", left="a:007", right="a:=2+2")

    a, b = (ann.table("ask/download", site=site, format="xlsx") for site in "ab")
    assert a[["record_id", "other_record_id"]].to_numpy().tolist() == [["A5", ""], ["007", "=2+2"]]
    assert b["record_id"].tolist() == [theirs[2:]]
    assert b["where"][0].startswith("b.csv, row ")
    assert not any(word in a.to_csv() for word in (theirs[2:], "b.csv", "Lena", "Hanlon", "Ann"))
    assert not any(word in b.to_csv() for word in ("A5", "a.csv", "Lena", *a["code"]))
    assert ann.table("ask/download", site="a")["other_record_id"][1] == "'=2+2"
    assert "Sokolov" in ann.post("search", text=b["code"][0].lower()).text
    for form in ({"site": "c"}, {"site": "a", "format": "pdf"}):
        assert ann.post("ask/download", **form).status_code == 409
    logged = [(one.author, one.body["site"], one.body["rows"]) for one in entries(sites, "export")]
    assert logged == [("Ann", "a", 2), ("Ann", "b", 1), ("Ann", "a", 2)]

    sites.call("export", "--format=audit", "--out", sites.folder / "pack.xlsx")
    events = pd.read_excel(sites.folder / "pack.xlsx", "Ledger")["event"].tolist()
    assert {"Put a pair on the list for the sites", "Downloaded 1 question(s) for b"} < {*events}


def test_questions_follow_their_records_until_decided_or_erased(sites):
    sites.deliver()
    ann = Visitor(sites)
    ann.answer("ask", pair_page("a:3", "b:3"), reason="Ines rang")
    ann.answer("ask", pair_page("a:1", "a:4"), reason="Or is it Ines Ferreira?")
    ann.answer("ask", pair_page("a:2", "a:5"))
    codes = ann.table("ask/download", site="a")["code"].tolist()

    whole = shifted(sites.a)
    sites.a = whole.drop(index=4)
    sites.deliver()
    assert ann.questions() == [{"a:4", "b:3"}, {"a:2", "a:5"}]
    assert "1 question is suspended" in ann.get("ask")
    # Other records of the same two persons settle it, before a run and after.
    sites.call("decide", "b:2", "a:5", "same")
    assert ann.questions() == [{"a:4", "b:3"}]
    sites.a = whole
    sites.deliver()
    assert ann.questions() == [{"a:4", "b:3"}, {"a:3", "a:6"}]

    assert "1 question off the list" in sites.call("erase", "a:4").out
    assert "ines" not in all_that_the_key_opens(sites.path)
    assert [len(one.body["deferred"]["pairs"]) for one in entries(sites, "defer")] == [0, 1, 1]
    sites.deliver()
    sites.write("new.key", SITE_KEY.file_text()).call("rotate", sites.folder / "new.key")
    bob = Visitor(sites, key=SITE_KEY)
    assert bob.table("ask/download", site="a")["code"].tolist() == codes[2:]
    assert sites.call("verify", "--set=study.key_file=new.key").status == 0


def test_the_stored_format(tmp_path):
    part = {"version": 1, "list": "ask", "on": True, "why": "twins", "pairs": [[12, 40], [3, 4]]}
    with open_workspace(tmp_path, KEY) as workspace:
        ledger = workspace.ledger
        ledger.append("review", [("Ann", {"deferred": part})])
        ledger.append("review", [("Ann", {"deferred": part | {"on": False, "pairs": [[4, 3]]}})])
        words = deferrals.last_words(ledger, "ask")
        assert [(one.lasting, one.on) for one in words] == [((12, 40), True), ((4, 3), False)]
        ledger.append("review", [("Ann", {"deferred": {"version": 2}})])
        with pytest.raises(InputError, match="later caplink"):
            deferrals.last_words(ledger, "ask")
