"""One browser's reviewer: their name, the pair that they have, and what they can undo."""

import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from caplink.commands.audit.deciding import Request
from caplink.commands.audit.finding import Found
from caplink.errors import InputError
from caplink.review.shared_review import SharedReview
from caplink.workspace.decisions import Decision
from caplink.workspace.team.deferrals import Lasting, defer, deferring

_UNDONE = "Undone in review"


class ReviewerSession:
    """What the server remembers of one browser."""

    def __init__(self, review: SharedReview) -> None:
        self._review, self.reviewer = review, review.reviewer
        self.named = False
        """Whether the reviewer gave their name on the page."""
        self.holder = secrets.token_hex(8)
        """The name that its claim is under."""
        self.notice = ""
        """To be shown once, on the next page."""
        self.found: tuple[object, list[Found]] = None, []
        """The last search by name, with the review's state then."""
        self._undoing: list[tuple[object, Callable[[], object]]] = []

    def claim(self, topics: Iterable[int]) -> tuple[int | None, dict[int, str]]:
        """Claim the first topic that nobody else has. Return it, and who has each of the others."""
        prefix = f"{self._review.lookup.run.run_id} "
        wanted = (f"{prefix}{topic}" for topic in topics)
        mine, taken = self._review.claims.take(self.holder, self.reviewer, wanted)
        others = {
            int(pair.removeprefix(prefix)): by
            for pair, by in taken.items()
            if pair.startswith(prefix)
        }
        return None if mine is None else int(mine.removeprefix(prefix)), others

    def decide(
        self,
        verdicts: Sequence[tuple[str, str, str]],
        reason: str,
        seen: int | None,
        *,
        sampled: bool = False,
    ) -> None:
        """Record a verdict on each pair of records, as one step that can be undone."""
        review = self._review
        sample_of, before = review.lookup.run.run_id if sampled else None, review.standing
        requests = [
            Request(*verdict, self.reviewer, reason, sample_of=sample_of) for verdict in verdicts
        ]
        made = review.record(requests, seen)
        replaced = [before.get(frozenset(decision.records)) for decision in made]
        self._undoing.append((review.state, partial(self._take_back, made, replaced)))

    def defer(self, name: str, pairs: list[Lasting], on: bool, why: str, note: str = "") -> None:
        """Put pairs on one of the lists, or take them off."""
        self._defer(name, pairs, on, why, note)
        self._undoing.append((self._review.state, partial(self._defer, name, pairs, not on, why)))

    def undo(self) -> None:
        """Undo the last step, unless a new run has come since and ids may name other records."""
        if not self._undoing or self._undoing[-1][0] != self._review.state:
            raise InputError("There is nothing to undo. Earlier decisions are under History.")
        try:
            self._undoing[-1][1]()
        except InputError:
            # Unlike a workspace that is busy, this would fail again, and bar the steps before it.
            self._undoing.pop()
            raise
        self._undoing.pop()

    def _defer(self, name: str, pairs: list[Lasting], on: bool, why: str, note: str = "") -> None:
        with self._review.writing() as workspace:
            defer(workspace.ledger, deferring(name, pairs, on, why), self.reviewer, note)

    def _take_back(self, made: list[Decision], replaced: list[Decision | None]) -> None:
        """Put each pair back as it stood before, unless someone else has spoken on it since."""
        review, requests = self._review, []
        last = {decision.pair: decision for decision in review.decisions}
        for ours, before in zip(made, replaced, strict=True):
            now = last[ours.pair]
            if (now.by, now.verdict) != (ours.by, ours.verdict):
                raise InputError(f"{now.by} has changed that decision since. See History.")
            if before is None and ours.verdict == "withdraw":
                raise InputError("A suspended decision cannot be made again: a record is absent.")
            request = Request(*now.records, "withdraw", self.reviewer, _UNDONE)
            if before:
                request = replace(request, decision=before.verdict, sample_of=before.sample_of)
            requests.append(request)
        review.record(requests, review.entries)


class ReviewerSessions:
    """Each browser has a session, known by a cookie. Clients that keep no cookie share one."""

    def __init__(self, review: SharedReview) -> None:
        self._review = review
        self._by_cookie: dict[str | None, ReviewerSession] = {}

    def name_is_shared(self, session: ReviewerSession) -> bool:
        """Whether a browser that came earlier goes by the name that this one was started with."""
        browsers = [browser for cookie, browser in self._by_cookie.items() if cookie is not None]
        earlier = browsers[: browsers.index(session)] if session in browsers else browsers
        return not session.named and any(
            browser.reviewer == session.reviewer for browser in earlier
        )

    def of(self, cookie: str | None) -> ReviewerSession:
        """Return a cookie's session, which is new if the cookie is."""
        if cookie not in self._by_cookie:
            session = ReviewerSession(self._review)
            # A browser's first page was drawn before it had a cookie. It keeps that page's pair.
            if shared := self._by_cookie.get(None):
                session.holder, shared.holder = shared.holder, session.holder
            self._by_cookie[cookie] = session
        return self._by_cookie[cookie]
