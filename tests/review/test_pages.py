"""Conflicts in the queue, one chance for a pair, searching by name, and the history."""

import re

import pandas as pd
import pytest

from caplink.commands.audit.records import as_percent
from tests.helpers import rows
from tests.review.visiting import Visitor, entries, pair_page
from tests.sites import HEADER

pytestmark = pytest.mark.slow


def test_a_pair_has_one_chance_everywhere(noisy, cli):
    ann = Visitor(noisy)
    lookup, compared = ann.review.lookup, 0
    for item in ann.review.work.items.query("not linked")[:4].itertuples():
        left, right = lookup.ref(item.left), lookup.ref(item.right)
        chance = re.search(r'id="chance">(.*?)<', ann.get(pair_page(right, left)))[1]
        link = rf"(?:{left} and {right}|{right} and {left})</a>"
        for ref in (left, right):
            assert re.search(rf"{link}: {chance}", ann.get(f"person?record={ref}"))
        queue = ann.get()
        if ann.shown() == {left, right}:
            assert f'id="chance">{chance}<' in queue
        elif listed := re.search(rf'{link}.*?"One person">(.*?)<', queue, re.S):
            assert listed[1] == chance
        said = cli("explain", noisy.folder / "study.toml", left, right).out
        assert f"(chance of one person: {chance})" in said
        if (alone := as_percent(lookup.scored(item.left, item.right)["probability"])) != chance:
            assert f"alone give {alone}" in said
            compared += 1
    assert compared


@pytest.mark.parametrize("verdict", ["same", "different"])
def test_a_person_whose_records_conflict_is_queued_until_decided(sites, verdict):
    # Each shares an id with the record between them, and nothing with the other.
    chain = rows(
        f"{HEADER},client_id,national_id",
        "7,Greta,Lindqvist,1970-03-03,F,2025-01-05,C4471,",
        "8,Greta,Lindqvist,1970-03-03,F,2025-01-06,C4471,",
        "9,Greta,Moreau,1988-12-24,F,2025-01-07,C4471,",
    )
    chain.loc[1, ["family_name", "national_id"]] = "Moreau", "N481516234"
    chain.loc[2, ["client_id", "national_id"]] = "", "N481516234"
    sites.a = pd.concat([sites.a, chain])
    sites.deliver()
    ann = Visitor(sites)
    assert ann.shown("?only=conflicts") == {"a:7", "a:9"}
    assert "conflict as two people's would" in ann.get("?only=conflicts")
    ann.answer(verdict, "?only=conflicts")
    assert not ann.shown("?only=conflicts")
    links = sites.deliver().links.set_index("record_id")["person_id"]
    assert (links["7"] == links["9"]) == (verdict == "same")
    assert not ann.shown("?only=conflicts")


def test_decisions_show_while_pending_changed_or_suspended_and_can_be_filtered(sites):
    sites.deliver()
    ann = Visitor(sites, "Ann")
    ann.answer("same", pair_page("a:3", "b:3"), reason="Ines rang")
    sites.call("decide", "a:4", "a:5", "different", "--by", "=Bob", "--reason", "Plain")
    assert "2 decisions are pending" in ann.get()
    for page in ("person?record=b:3", pair_page("b:3", "a:3")):
        assert re.search("Ann decided “same”.*pending", ann.get(page), re.S)

    sites.a = sites.a.replace("Ferreira", "Fereira").drop(index=4)
    sites.deliver()
    assert "pending" not in ann.get()
    assert "1 decision is suspended" in ann.get()
    assert ann.shown() == {"a:3", "b:3"}
    assert "has changed since" in ann.get()
    ann.answer("same")
    assert "has changed since" not in ann.get()

    def states(**filters):
        table = ann.table("history/download", **filters)
        page = ann.get("history?" + "&".join(f"{name}={one}" for name, one in filters.items()))
        assert re.findall(r"entry (\d+)", page) == table["entry"].tolist()
        return table["state"].tolist()

    assert states() == ["in force", "suspended", "replaced"]
    hers = re.search(r'value="(\d+)">Ann<', ann.get("history"))[1]
    assert states(by=hers) == states(source="b") == ["in force", "replaced"]
    assert states(verdict="different") == states(state="suspended") == ["suspended"]
    day = ann.review.decisions[0].time[:10]
    assert (len(states(since=day)), states(until="2001-01-01")) == (3, [])
    assert ann.client.get(f"{ann.root}history?since=soon").status_code == 409
    plain, full = (ann.table("history/download", reasons=one) for one in ("", "1"))
    assert (plain["reason"][2], full["reason"][2]) == ("(withheld)", "Ines rang")
    assert plain["by"][1] == "'=Bob"
    assert [one.body["reasons"] for one in entries(sites, "export")[-2:]] == [False, True]


def test_a_search_by_name_is_logged_without_its_values(sites):
    sites.deliver()
    ann = Visitor(sites, "Ann")
    for typed in ("edwyna quarles", "Quarles, Edwina 30.7.1975", "1975 Quarles"):
        found = ann.post("search", text=typed)
        assert ("1 person found" in found.text, "Edwina Quarles" in found.text) == (True, True)
        addresses = [found.request.url, *re.findall(r'(?:href|action)="([^"]*)"', found.text)]
        assert not any("quarles" in address.lower() for address in addresses)
    assert "Nobody was found" in ann.post("search", text="Lindqvist").text
    assert "Nothing has that id" in ann.post("search", text="a:99").text
    refused = ann.post("search", text="Quarles 1975-17-40")
    assert (refused.status_code, "Quarles" in refused.text) == (409, False)
    logged = [(one.author, one.body["found"]) for one in entries(sites, "find")]
    assert logged == [("Ann", 1)] * 3 + [("Ann", 0)]
    for file in (one for one in (sites.folder / "workspace").rglob("*") if one.is_file()):
        assert not re.search(rb"(?i)quarles|lindqvist", file.read_bytes())
