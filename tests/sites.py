"""A small synthetic study whose sites' files a test can change between runs."""

import contextlib
from unittest import mock

import pandas as pd

from caplink.commands.run import open_study, run_study
from caplink.workspace import vault
from caplink.workspace.decisions import reason_of
from caplink.workspace.lasting.rosters import read_roster
from tests.helpers import Study, rows

HEADER = "record_id,given_name,family_name,birth_date,sex,admitted"
A = (
    "1,Edwina,Quarles,1975-07-30,F,2025-01-04",
    "2,Omar,Brandt,1961-11-02,M,2025-01-04",
    "3,Ines,Ferreira,1990-01-15,F,2025-01-09",
    "4,Yusuf,Okafor,1983-04-09,M,2025-02-11",
    "5,Lena,Sokolov,1999-09-19,F,2025-02-11",
    "6,Edwina,Quarles,1975-07-30,F,2025-03-20",
)
B = (
    "1,Omar,Brandt,1961-11-02,M,2025-02-02",
    "2,Edwina,Quarles,1975-07-30,F,2025-02-14",
    "3,Tomas,Hanlon,1955-06-30,M,2025-03-01",
)
SIGNED = "--by", "Steward", "--reason", "Asked the site"
QUICK = {"estimate.model": "independent", "estimate.interval": "wald", "estimate.strata": []}


class Sites(Study):
    def __init__(self, folder, cli=None):
        super().__init__(folder)
        self._cli, self.a, self.b = cli, rows(HEADER, *A), rows(HEADER, *B)
        self.path = self.file("ab")

    def deliver(self, settings=None, **options):
        """Write `a` and `b` as they now are, and run."""
        self.write("a.csv", self.a).write("b.csv", self.b)
        return run_study(self.path, QUICK | (settings or {}), **options)

    def call(self, command, *arguments):
        signed = SIGNED if command in ("decide", "erase") and "--by" not in arguments else ()
        return self._cli(command, self.path, *arguments, *signed)


def shifted(frame, by=1):
    return frame.assign(record_id=frame["record_id"].astype(int) + by)


def person_ids(run):
    links = run.links
    return dict(zip(links["source"] + ":" + links["record_id"], links["person_id"], strict=True))


def codes(run):
    return {check["code"] for check in run.summary["checks"]}


def roster_of(path):
    with open_study(path, {}) as (_, workspace):
        return read_roster(workspace, workspace.find_run()).table


def all_that_the_key_opens(path):
    """Every encrypted table and reason in the workspace, as lower-case text."""
    with open_study(path, {}) as (_, workspace):
        ledger, texts = workspace.ledger, []
        for file in [*workspace.folder.glob("inputs/*"), *workspace.folder.glob("records/*")]:
            facts, tables = vault.unseal(file, ledger.keys)
            texts += [str(facts), *(str(table.to_pydict()) for table in tables.values())]
        texts += [
            reason_of(ledger, entry) for entry in ledger.of_kind("decision", "erase", "defer")
        ]
    return "\n".join(texts).lower()


def all_run_files(folder):
    files = (path for path in folder.glob("workspace/runs/**/*") if path.is_file())
    return "\n".join(
        pd.read_parquet(path).to_csv() if path.suffix == ".parquet" else path.read_text("utf-8")
        for path in files
    )


class Killed(BaseException):
    """No handler for errors sees it, so nothing is tidied, as when the process is killed."""


KILL_POINTS = (
    "caplink.workspace.store.sha256",
    "caplink.workspace.ledger.Ledger._insert",
    "caplink.workspace.ledger.replace_text",
    "caplink.workspace.store._move",
    "caplink.workspace.disk.access.remove",
)


@contextlib.contextmanager
def killed_at(point, after=0):
    """Stop the work when `point` is called once more than `after` times."""
    patcher, calls = mock.patch(point), iter(range(after))
    real, _ = patcher.get_original()

    def dying(*arguments):
        if next(calls, None) is None:
            raise Killed
        return real(*arguments)

    with mock.patch(point, dying), contextlib.suppress(Killed):
        yield
