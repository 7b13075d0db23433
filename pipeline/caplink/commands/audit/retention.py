"""Rotate the key, and prune old runs. Each is one entry in the ledger."""

import functools
from typing import TypedDict

from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.workspace import Workspace, vault
from caplink.workspace.entries import PRUNE, ROTATE, PruneBody, RotateBody


class Pruned(TypedDict):
    """The ids of the runs that were pruned."""

    runs: list[str]
    """Those that lost their inputs."""
    details: list[str]
    """Those that lost their files about records and persons."""


def rotate(workspace: Workspace, new: StudyKey, by: str | None) -> None:
    """Encrypt the workspace under a `new` key.

    The old keys stay in the ledger, under the new one, so that ids and old runs still hold.
    """
    keys = workspace.ledger.keys
    if new.fingerprint in keys:
        raise InputError(
            "This workspace has had that key already. Make one with: caplink keygen PATH"
        )
    workspace.find_run()
    for name in workspace.sealed_files():
        workspace.stage(
            {name: functools.partial(vault.resealed, workspace.folder / name, keys, new)}
        )
    retired = new.seal("keys", b"".join(key.secret for key in keys.values()))
    workspace.commit(ROTATE, by, RotateBody(keys=retired.hex()), new)


def prune(workspace: Workspace, keep: int, by: str | None, *, details: bool = False) -> Pruned:
    """Delete the encrypted inputs that only runs before the last `keep` need."""
    done, older = workspace.noted_runs(PRUNE), workspace.runs()[:-keep]
    pruned = Pruned(
        runs=[run.run_id for run in older if run.run_id not in done],
        details=[run.run_id for run in older if details and run.has_details],
    )
    if pruned["runs"] or pruned["details"]:
        workspace.commit(PRUNE, by, PruneBody(runs=pruned["runs"], details=pruned["details"]))
    else:
        workspace.clear_trials()
    return pruned
