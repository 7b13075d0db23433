import io
import re

import openpyxl
import pandas as pd
import pytest

from caplink.review import SharedReview
from caplink.review.server import make_app
from tests.helpers import KEY
from tests.sites import person_ids

pytestmark = pytest.mark.slow


def pack(sites, name, *options):
    assert (
        sites.call("export", "--format=audit", "--out", sites.folder / name, *options).status == 0
    )
    return pd.read_excel(sites.folder / name, sheet_name=None)


def test_the_pack_holds_the_evidence_and_no_name(sites, monkeypatch):
    sites.b.loc[2, ["given_name", "family_name"]] = "Lena", "Sokolov"
    sites.deliver()
    app = make_app(SharedReview(sites.folder / "workspace", KEY, "Reviewer"))
    client, root = app.test_client(), f"/{app.config['token']}"
    for action in ("same", "skip", "different"):
        fields = dict(re.findall(r'name="(\w+)" value="([^"]*)"', client.get(f"{root}/audit").text))
        assert client.post(f"{root}/answer", data=fields | {"action": action}).status_code == 303
    sites.call(
        "decide", "a:3", "a:4", "different", "--by", "=1+1", "--reason", "Ines Ferreira rang"
    )
    run = sites.deliver()
    # The page was drawn from the run before.
    assert client.post(f"{root}/answer", data=fields | {"action": "same"}).status_code == 409

    sheets = pack(sites, "plain.xlsx")
    text = "".join(sheet.to_csv() for sheet in sheets.values()).lower()
    assert [
        word for word in ("ines", "quarles", "1975-07-30") if re.search(rf"\b{word}", text)
    ] == []
    assert sheets["Decisions"]["state"].tolist() == ["applied"] * 3
    pairs = run.read("restricted/pairs.parquet")
    assert len(sheets["Links"]) == (pairs["outcome"] == "linked").sum() > 0
    assert "family_name_weight" in sheets["Links"]
    assert (sheets["Doubtful pairs"]["doubt"] >= 0.05).all()
    sample = sheets["Audit sample"].iloc[0]
    assert sample[["judged", "right", "skipped", "precision"]].tolist() == [2, 1, 1, 0.5]
    assert "matching.method" in sheets["Settings"]["setting"].tolist()
    assert "export" not in sheets["Ledger"]["kind"].tolist()
    by = openpyxl.load_workbook(sites.folder / "plain.xlsx")["Decisions"]["E4"]
    assert (by.value, by.data_type) == ("=1+1", "s")

    monkeypatch.setattr("caplink.workspace.disk.workbook.EXCEL_ROWS", 2)
    sheets = pack(sites, "reasons.xlsx", "--reasons", "--by", "Auditor")
    assert sheets["Decisions 2"]["reason"].tolist() == ["Ines Ferreira rang"]
    ledger = pd.concat(sheet for name, sheet in sheets.items() if name.startswith("Ledger"))
    assert ledger.iloc[-1][["kind", "by"]].tolist() == ["export", "Auditor"]


def test_find(sites, monkeypatch):
    ids = person_ids(sites.deliver())
    sites.a = sites.a.drop(index=3)
    sites.deliver()

    def found(typed):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        persons = sites.call("find", "--json").json["persons"]
        return [(one["person_id"], one["name"], one["birth_date"]) for one in persons]

    assert found("Edwina Quarles\n1975-07-30\n") == [(ids["a:1"], "exact", "exact")]
    assert found("QUARLES, Edwyna\n30.7.1975\n") == [(ids["a:1"], "close", "exact")]
    assert found("Dr Omar\nBrandt\n1961-02-11\n") == [(ids["a:2"], "exact", "close")]
    assert found("Sokolov\n\n") == [(ids["a:5"], "exact", "unknown")]
    assert found("Yusuf Okafor\n1983-04-09\n") == [(ids["a:4"], "exact", "exact")]
    assert found("Edwina Lindqvist\n1982-02-12\n") == []
    monkeypatch.setattr("sys.stdin", io.StringIO("Edwina Quarles\n1975-17-40\n"))
    refused = sites.call("find")
    assert (refused.status, "1975" in refused.err) == (2, False)
    ledger = (sites.folder / "workspace" / "ledger.sqlite").read_bytes().lower()
    assert (ledger.count(b'"found"'), b"quarles" in ledger) == (6, False)


def test_persons_who_share_an_id_are_listed_asked_about_first_and_erased(sites):
    sites.a["national_id"] = ["N48213", "N77150", "N90342", "N15868", "N63027", "N48213"]
    sites.b["national_id"] = ["N77150", "N48213", "N90342"]
    run = sites.deliver()
    assert run.read("restricted/conflicts.csv").to_numpy().tolist() == [
        ["a", 3, "b", 3, "national_id"]
    ]
    assert "id_conflict" in pack(sites, "pack.xlsx")["Doubtful pairs"]["rule"].tolist()
    app = make_app(SharedReview(sites.folder / "workspace", KEY, "Reviewer"))
    assert "These two share an id" in app.test_client().get(f"/{app.config['token']}/").text
    sites.call("decide", "a:3", "b:3", "different")
    sites.deliver()
    assert (
        not SharedReview(sites.folder / "workspace", KEY, "Reviewer")
        .lookup.queue.items["conflict"]
        .any()
    )
    sites.call("erase", "b:3")
    assert run.read("restricted/conflicts.csv").empty
