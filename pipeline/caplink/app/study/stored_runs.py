"""The workspace's runs, read once for each state of its ledger."""

from contextlib import suppress
from dataclasses import dataclass

from caplink.app.study.state import CurrentStudy
from caplink.commands.audit import history
from caplink.errors import InputError
from caplink.workspace import Run
from caplink.workspace.decisions import all_decisions
from caplink.workspace.entries import ERASE


@dataclass(frozen=True)
class StoredRuns:
    runs: list[Run]
    listed: list[history.Listed]
    """These two have the oldest first."""
    decisions_since: int = 0
    has_erasure_since: bool = False
    """These two are about the time since the latest run."""

    def find(self, run_id: str | None) -> Run:
        """Return a run by its id, or the latest if none is given."""
        found = [run for run in self.runs if run_id in (None, run.run_id)]
        if not found:
            raise InputError("There is no such run. Choose one under Next month.")
        return found[-1]


def stored_runs(study: CurrentStudy) -> StoredRuns:
    """Return the runs. While a new one holds the workspace, those that were read before stand."""

    def read() -> StoredRuns:
        with study.workspace() as workspace:
            runs, ledger = workspace.runs(), workspace.ledger
            known = runs[-1].manifest["ledger_entries"] if runs else len(ledger.entries)
            return StoredRuns(
                runs,
                history.list_runs(workspace),
                sum(decision.number > known for decision in all_decisions(ledger)),
                any(entry.number > known for entry in ledger.of_kind(ERASE)),
            )

    if not (study.config.sources and study.has_runs):
        return StoredRuns([], [])
    return study.state.remembered("runs", study.ledger_head, read)


def difference(study: CurrentStudy, run: Run) -> history.Difference | None:
    """Return what changed from the run before, if that is still stored in detail."""

    def compare() -> history.Difference | None:
        with suppress(InputError), study.workspace() as workspace:
            return history.diff(workspace, [run.manifest["previous_run"], run.run_id])
        return None

    if not run.manifest["previous_run"] or study.state.jobs.is_running:
        return None
    return study.state.remembered("difference", run.run_dir, compare)
