"""What all of one server's reviewers share: the run under review, and the workspace behind it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from caplink.commands.audit.deciding import Request, decide
from caplink.commands.audit.sampling import audit_sample
from caplink.commands.run import reopen
from caplink.common.keys import StudyKey
from caplink.common.progress import Progress, silent
from caplink.errors import InputError, WorkspaceBusyError
from caplink.review import kinds
from caplink.review.casebook import Casebook
from caplink.review.queue import ends
from caplink.review.worklist import Worklist, with_topics
from caplink.workspace import Run, Workspace, open_workspace
from caplink.workspace.decisions import Decision, all_decisions, as_named_in, in_force
from caplink.workspace.entries import ERASE, EXPORT, REVIEW, DeferredPairs, ReviewBody
from caplink.workspace.lasting.register import read_register
from caplink.workspace.lasting.rosters import read_roster
from caplink.workspace.ledger import Ledger
from caplink.workspace.team.claims import Claims
from caplink.workspace.team.deferrals import ASK, SKIP, deferring, last_words, skipped_in_sample

# Long enough for a colleague's answer to be written, and short enough to read on during a run.
_WAIT_TO_READ = 0.5


class Desk:
    """It holds the workspace only while it reads or writes, so that runs can go on beside it."""

    def __init__(self, folder: Path, key: StudyKey, by: str, progress: Progress = silent) -> None:
        self._folder, self._key, self.reviewer = folder, key, by
        self._head = b""
        self.state = ("", 0)
        """The run, and how many erasures there have been. With either, all ids may change."""
        with open_workspace(folder, key) as workspace:
            self._load(workspace, progress)
        self.claims = Claims(folder)

    def refresh(self) -> bool:
        """Take up whatever was done elsewhere, and say if there was anything.

        While a run is going, the last one stands.
        """
        if self._read_head() != self._head:
            with (
                suppress(WorkspaceBusyError),
                open_workspace(self._folder, self._key, wait=_WAIT_TO_READ) as workspace,
            ):
                self._load(workspace)
                return True
        return False

    @contextmanager
    def writing(self) -> Iterator[Workspace]:
        """Hold the workspace, with the desk up to date before and after."""
        with open_workspace(self._folder, self._key) as workspace:
            if len(workspace.ledger.entries) != self.entries:
                before = self.state
                self._load(workspace)
                if self.state != before:
                    raise InputError("A new run has just been made. Look at the records again.")
            yield workspace
            self._load(workspace)

    def record(self, requests: Sequence[Request], seen: int | None) -> list[Decision]:
        """All of them go to the ledger at once, or none.

        `seen` is the ledger's length when the page was drawn. Nothing that was decided after that
        is replaced or withdrawn unseen.
        """
        with self.writing() as workspace:
            if seen is not None:
                self._refuse_overtaken(requests, seen)
            return decide(workspace, requests, self.book.roster)

    def _refuse_overtaken(self, requests: Sequence[Request], seen: int) -> None:
        named = {frozenset((one.left, one.right)) for one in requests}
        places = (self.book.positions([one.left, one.right]).tolist() for one in requests)
        topics = {self.book.topic(*pair) for pair in places if min(pair) >= 0}
        later = [one for one in self.decisions if one.number > seen]
        alike = {
            row.number for row in with_topics(self.book, later).itertuples() if row.topic in topics
        }
        for one in reversed(later):
            if one.number in alike or frozenset(one.records) in named:
                did = (
                    "withdrew a decision" if one.verdict == "withdraw" else f"said “{one.verdict}”"
                )
                raise InputError(
                    f"While this page was open, {one.by} {did} about {' and '.join(one.records)}. "
                    "That stands, and yours was not recorded. If you disagree, talk to them, or "
                    "change it under History."
                )

    def _read_head(self) -> bytes:
        return (self._folder / "ledger.head").read_bytes()

    def _load(self, workspace: Workspace, progress: Progress = silent) -> None:
        run, ledger = workspace.find_run(), workspace.ledger
        if run.run_id in workspace.noted_runs(ERASE):
            raise InputError("A person was erased since the last run. First: caplink run")
        if self.state != (state := (run.run_id, len(ledger.of_kind(ERASE)))):
            self._open(workspace, run, progress)
            self.state = state
        self.decisions = as_named_in(self.book.roster, all_decisions(ledger))
        self.standing = {
            frozenset(one.records): one for one in in_force(self.decisions) if not one.suspended
        }
        self.work = Worklist(
            self.book, self.decisions, last_words(ledger, ASK), last_words(ledger, SKIP)
        )
        in_sample = last_words(ledger, skipped_in_sample(run.run_id))
        self.skipped_in_sample = {frozenset(one.lasting) for one in in_sample if one.on}
        self.sheets = {
            one.body["site"]: one for one in ledger.of_kind(EXPORT) if "site" in one.body
        }
        """For each site, the entry of the last download of its questions."""
        self.first_key = next(iter(ledger.keys.values()))
        self.entries, self._head = len(ledger.entries), self._read_head()

    def _open(self, workspace: Workspace, run: Run, progress: Progress) -> None:
        roster, register = read_roster(workspace, run), read_register(workspace)
        reopened = reopen(workspace, run, roster, progress)
        book = Casebook(run, roster, register, workspace.key, *reopened)
        drawn = audit_sample(workspace, run, roster)
        body = ReviewBody(run_id=run.run_id)
        if questions := _new_questions(book, workspace.ledger):
            body["deferred"] = questions
        workspace.commit(REVIEW, self.reviewer, body)
        self.book, self.sample = book, book.placed(drawn).to_numpy().tolist()


def _new_questions(book: Casebook, ledger: Ledger) -> DeferredPairs | None:
    """The twin-or-alias pairs that were never on the list. One that was taken off stays off."""
    known = set(with_topics(book, last_words(ledger, ASK))["topic"])
    twins = ends(book.queue.items[book.queue.items["kind"] == kinds.TWINS])
    new = [
        book.lasting_pair(one, other)
        for one, other, topic in zip(*twins, book.queue.topics(*twins), strict=True)
        if topic not in known
    ]
    return deferring(ASK, new, True, kinds.TWINS) if new else None
