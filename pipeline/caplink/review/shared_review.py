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
from caplink.review.queue import ends
from caplink.review.run_index import RunIndex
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


class SharedReview:
    """The run under review, with its decisions and the work that is left.

    It holds the workspace only while it reads or writes, so that runs can go on beside it.
    """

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
        """Hold the workspace, with the review up to date before and after."""
        with open_workspace(self._folder, self._key) as workspace:
            if len(workspace.ledger.entries) != self.entries:
                before = self.state
                self._load(workspace)
                if self.state != before:
                    raise InputError("A new run has just been made. Look at the records again.")
            yield workspace
            self._load(workspace)

    def record(self, requests: Sequence[Request], seen: int | None) -> list[Decision]:
        """Add the decisions to the ledger, all at once or not at all.

        `seen` is the ledger's length when the page was drawn. Nothing that was decided after that
        is replaced or withdrawn unseen.
        """
        with self.writing() as workspace:
            if seen is not None:
                self._refuse_overtaken(requests, seen)
            return decide(workspace, requests, self.lookup.roster)

    def _refuse_overtaken(self, requests: Sequence[Request], seen: int) -> None:
        named = {frozenset((request.left, request.right)) for request in requests}
        places = (self.lookup.positions([asked.left, asked.right]).tolist() for asked in requests)
        topics = {self.lookup.topic(*pair) for pair in places if min(pair) >= 0}
        later = [decision for decision in self.decisions if decision.number > seen]
        alike = {
            row.number
            for row in with_topics(self.lookup, later).itertuples()
            if row.topic in topics
        }
        for decision in reversed(later):
            if decision.number in alike or frozenset(decision.records) in named:
                verdict = decision.verdict
                records = " and ".join(map(self.lookup.title, decision.records))
                did = "withdrew a decision" if verdict == "withdraw" else f"said “{verdict}”"
                raise InputError(
                    f"While this page was open, {decision.by} {did} about {records}. "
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
        self.decisions = as_named_in(self.lookup.roster, all_decisions(ledger))
        self.standing = {
            frozenset(decision.records): decision
            for decision in in_force(self.decisions)
            if not decision.suspended
        }
        self.work = Worklist(
            self.lookup, self.decisions, last_words(ledger, ASK), last_words(ledger, SKIP)
        )
        in_sample = last_words(ledger, skipped_in_sample(run.run_id))
        self.skipped_in_sample = {frozenset(skip.lasting) for skip in in_sample if skip.on}
        self.sheets = {
            entry.body["site"]: entry for entry in ledger.of_kind(EXPORT) if "site" in entry.body
        }
        """For each site, the entry of the last download of its questions."""
        self.first_key = next(iter(ledger.keys.values()))
        self.entries, self._head = len(ledger.entries), self._read_head()

    def _open(self, workspace: Workspace, run: Run, progress: Progress) -> None:
        roster, register = read_roster(workspace, run), read_register(workspace)
        reopened = reopen(workspace, run, roster, progress)
        lookup = RunIndex(run, roster, register, workspace.key, *reopened)
        drawn = audit_sample(workspace, run, roster)
        body = ReviewBody(run_id=run.run_id)
        if questions := _new_questions(lookup, workspace.ledger):
            body["deferred"] = questions
        workspace.commit(REVIEW, self.reviewer, body)
        self.lookup, self.sample = lookup, lookup.placed(drawn).to_numpy().tolist()


def _new_questions(lookup: RunIndex, ledger: Ledger) -> DeferredPairs | None:
    """Return the twin-or-alias pairs that were never on the list. One taken off stays off."""
    known = set(with_topics(lookup, last_words(ledger, ASK))["topic"])
    twins = ends(lookup.queue.items[lookup.queue.items["kind"] == kinds.TWINS])
    new = [
        lookup.lasting_pair(left, right)
        for left, right, topic in zip(*twins, lookup.queue.topics(*twins), strict=True)
        if topic not in known
    ]
    return deferring(ASK, new, True, kinds.TWINS) if new else None
