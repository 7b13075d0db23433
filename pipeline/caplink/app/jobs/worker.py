"""The process of one check or run: python -m caplink.app.jobs.worker FOLDER STUDY_FILE."""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from caplink.app.jobs.control import CANCEL_NOTE, JOB_NOTE, JobStatus, job_lock
from caplink.app.jobs.findings import basis_of, keep_findings
from caplink.app.study.state import AppState, CurrentStudy
from caplink.commands.check import check_study
from caplink.commands.run import run_study
from caplink.common.progress import Progress
from caplink.errors import InputError, WorkspaceBusyError, describe_defect

# Where in the whole job each task starts and ends, roughly.
_SPANS = {
    "Reading files": (0.03, 0.15),
    "Cleaning records": (0.15, 0.3),
    "Matching": (0.3, 0.7),
    "Estimating": (0.7, 0.92),
    "Writing the run": (0.92, 1.0),
}
_SECONDS_BETWEEN_NOTES = 0.25
_WAIT_FOR_LOCK = 5
_TRIES_TO_NOTE = 20


def work(study: CurrentStudy, kind: str, progress: Progress) -> str:
    """Do what `caplink check` or `caplink run` does, and return a sentence about it."""
    # Reading the settings refuses any path that leaves the folder.
    basis = basis_of(study, with_acceptances=kind == "run")
    path = study.folder.path(study.state.file.name)
    if kind == "check":
        # Acceptances are applied as the findings are shown, so that a new one needs no new check.
        keep_findings(study, basis, check_study(path, {"checks.accept": []}, progress))
        return ""
    run = run_study(path, {}, progress)
    study.folder.write_note("run", {"run_id": run.run_id, "basis": basis})
    return "Nothing has changed since the last run, so it stands." if run.unchanged else ""


class _Reporter:
    """Notes a job's progress, and ends the process if the job is cancelled."""

    def __init__(self, state: AppState) -> None:
        self._folder, self._writing = state.folder, threading.Lock()
        self.status = self._noted = JobStatus(**state.folder.read_note(JOB_NOTE))

    def progress(self, task: str, share: float) -> None:
        start, end = _SPANS.get(task, (0, 0))
        whole = max(self.status.share, start + share * (end - start))
        self.status = replace(self.status, task=task, share=whole)

    def watch(self) -> None:
        while self._folder.read_note(CANCEL_NOTE).get("name") != self.status.name:
            self.note()
            time.sleep(_SECONDS_BETWEEN_NOTES)
        os._exit(1)

    def note(self) -> bool:
        """Write the status if it is new. Windows refuses while the server is reading the note."""
        with self._writing, suppress(InputError, WorkspaceBusyError):
            if (status := self.status) != self._noted:
                self._folder.write_note(JOB_NOTE, asdict(status))
                self._noted = status
            return True
        return False


def main(folder: str, study_file: str) -> None:
    gc.set_threshold(100_000)
    state = AppState(Path(folder, study_file), by="")
    with job_lock(state.folder).acquire(timeout=_WAIT_FOR_LOCK):
        reporter = _Reporter(state)
        threading.Thread(target=reporter.watch, daemon=True).start()
        try:
            message = work(CurrentStudy(state), reporter.status.kind, reporter.progress)
            reporter.status = replace(reporter.status, state="done", share=1, message=message)
        except (InputError, WorkspaceBusyError) as error:
            reporter.status = replace(reporter.status, state="failed", message=str(error))
        except Exception as error:
            message = describe_defect(error)
            reporter.status = replace(reporter.status, state="failed", message=message)
        for _ in range(_TRIES_TO_NOTE):
            if reporter.note():
                break
            time.sleep(_SECONDS_BETWEEN_NOTES)


if __name__ == "__main__":
    main(*sys.argv[1:])
