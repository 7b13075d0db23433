"""Two reviewers, at one server or at two, and what lasts when a server stops."""

import gc
import html
import time

import pytest

from caplink.workspace import open_workspace
from caplink.workspace.team.claims import LAPSE_SECONDS, Claims
from tests.helpers import KEY
from tests.review.visiting import Visitor, pair_page

pytestmark = pytest.mark.slow


@pytest.fixture(params=["one server", "two servers"])
def team(request, noisy):
    ann = Visitor(noisy, "Ann")
    ann.get()
    return ann, Visitor(noisy, "Bob", beside=ann if request.param == "one server" else None)


def test_each_has_their_own_pair_name_and_undo(team, noisy, monkeypatch):
    ann, bob = team
    for page in ("audit", ""):
        hers, his = ann.shown(page), bob.shown(page)
        assert len(hers) == len(his) == 2
        assert hers != his
    assert "Ann is looking at this pair too" in bob.get(pair_page(*hers))
    # Claims go on while a run holds the workspace.
    with open_workspace(noisy.folder / "workspace", KEY):
        assert (bob.shown(), ann.shown()) == (his, hers)
    ann.answer("same")
    bob.answer("different")
    ann.post("answer", action="undo")
    said = [(set(one.records), one.verdict, one.by) for one in ann.review.decisions]
    assert said == [(hers, "same", "Ann"), (his, "different", "Bob"), (hers, "withdraw", "Ann")]

    assert ann.shown() == hers != bob.shown()
    later = time.time() + LAPSE_SECONDS
    monkeypatch.setattr(time, "time", lambda: later)
    assert bob.shown() == hers != ann.shown()


def test_nobody_overwrites_a_decision_that_they_have_not_seen(team):
    ann, bob = team
    page = pair_page(*ann.shown())
    stale = bob.form(page)
    ann.answer("same")
    for action in ("different", "same", "withdraw"):
        refused = bob.post("answer", action=action, **stale)
        assert refused.status_code == 409
        assert "Ann said “same”" in html.unescape(refused.text)
    assert bob.post("answer", action="ask", **stale).status_code == 409
    assert [one.by for one in bob.review.decisions] == ["Ann"]

    # Having seen it, he may agree. To undo that is not to withdraw it.
    bob.answer("same", page)
    bob.post("answer", action="undo")
    assert [one.verdict for one in bob.review.standing.values()] == ["same"]
    assert "Bob has changed that decision" in ann.post("answer", action="undo").text


def test_skips_go_last_and_outlast_the_server_but_its_claims_do_not(noisy):
    ann = Visitor(noisy)
    skipped = [set(ann.answer("skip").values()) for _ in range(2)]
    in_sample, following = set(ann.answer("skip", "audit").values()), ann.shown()
    del ann
    gc.collect()

    bob = Visitor(noisy, "Bob")
    assert bob.shown() == following
    lookup, items = bob.review.lookup, bob.review.work.items
    assert [
        {lookup.ref(one.left), lookup.ref(one.right)} for one in items[-2:].itertuples()
    ] == skipped
    assert bob.shown("audit") != in_sample
    assert set(bob.answer("skip", "?only=skipped").values()) == skipped[0]
    assert bob.shown("?only=skipped") == skipped[1]


def test_a_script_without_cookies_keeps_its_pair_name_and_undo(noisy):
    script = Visitor(noisy, cookies=False)
    first = script.shown()
    assert script.shown() == first
    script.post("reviewer", name="Script")
    left, right = first
    script.post("answer", action="same", left=left, right=right)
    script.post("answer", action="undo")
    assert [one.by for one in script.review.decisions] == ["Script", "Script"]
    assert script.shown() == first
    assert "Set-Cookie" not in script.client.get("/").headers


@pytest.mark.parametrize("text", ["", "{", "[]", '{"format_version": 1, "claims": {"x": {}}}'])
def test_a_damaged_file_of_claims_holds_none(tmp_path, text):
    claims = Claims(tmp_path)
    (tmp_path / "claims" / "claims.json").write_text(text)
    assert claims.take("x", "Ann", "ab") == ("a", {})
    assert claims.take("y", "Bob", "ab") == ("b", {"a": "Ann"})
    assert claims.take("z", "Cy", "ab")[0] is None
