"""Add a run to the workspace, and get an earlier one's inputs back."""

import functools
import hashlib
import platform
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from caplink.common.fields import added_after
from caplink.config import Config, validate_config
from caplink.errors import InputError
from caplink.stages.ingest import RawTable, Tables
from caplink.stages.outcome import Outcome
from caplink.version import VERSION
from caplink.workspace import vault
from caplink.workspace.disk.access import make_folder
from caplink.workspace.entries import PRUNE, RUN, RunBody
from caplink.workspace.files import writing_to
from caplink.workspace.runs import FORMAT_VERSION, Run
from caplink.workspace.store import TRIALS, VAULT, Workspace

# Those whose version can change a result, once the cells are read.
_LIBRARIES = (
    "anyascii babel jdatetime jellyfish nicknames numpy pandas pyarrow pypinyin rapidfuzz scipy"
)
_FIRST_VERSION = "0.1.0"


@functools.cache
def _code_digest() -> str:
    """Return a digest of the source, which tells apart two states of one version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")], key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@functools.cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES.split()}


def versions() -> dict[str, str]:
    """Return the versions of caplink, Python and the libraries that a result depends on."""
    own = {"caplink": VERSION, "caplink_code": _code_digest()}
    return own | {"python": platform.python_version()} | _library_versions()


def new_run(workspace: Workspace, trial: bool) -> dict[str, Any]:
    """Return the id and time of a run that is about to be stored."""
    now = datetime.now(UTC)
    time = f"{now:%Y%m%dT%H%M%SZ}"
    run_id = (
        f"trial-{time}-{secrets.token_hex(2)}"
        if trial
        else f"{len(workspace.runs()) + 1:04}-{time}"
    )
    return {"run_id": run_id, "created": now.isoformat(timespec="seconds"), "trial": trial}


def save_run(
    workspace: Workspace,
    outcome: Outcome,
    tables: Tables,
    files: Mapping[str, object],
    facts: dict[str, Any],
    beside: Mapping[str, object],
    heirs: Mapping[int, int],
) -> Run:
    """Store a run and enter it in the ledger.

    `files` are the run folder's, and `beside` the workspace's. `facts` start from `new_run`.
    `heirs` are the records to which this run has handed decisions on.
    """
    key, run_id = workspace.key, facts["run_id"]
    inputs = [table for source in tables.values() for table in source]
    names = [vault.input_name(table, key) for table in inputs]
    copies = {
        f"{VAULT}/{name}": functools.partial(vault.seal_input, table, name, key)
        for name, table in zip(names, inputs, strict=True)
        if not (workspace.folder / VAULT / name).exists()
    }
    listed = [
        {**file, "copy": name} for file, name in zip(outcome.intake.files, names, strict=True)
    ]
    facts = facts | {"inputs": listed}
    digest = _stage(workspace, f"runs/{run_id}", outcome, files, facts, copies | dict(beside))
    body = RunBody(run_id=run_id, manifest=digest, inputs=names, heirs=sorted(heirs.items()))
    workspace.commit(RUN, None, body)
    return workspace.find_run()


def save_trial(
    workspace: Workspace, outcome: Outcome, files: Mapping[str, object], facts: dict[str, Any]
) -> Run:
    """Store a run folder apart from the others, with no copy of its inputs and no ledger entry."""
    folder = f"{TRIALS}/{facts['run_id']}"
    _stage(workspace, folder, outcome, files, facts | {"inputs": outcome.intake.files}, {})
    with writing_to(workspace.folder):
        make_folder(workspace.folder / TRIALS, workspace.team)
        (workspace.staging / folder).replace(workspace.folder / folder)
    workspace.settle()
    return Run(facts["run_id"], workspace.folder / folder)


def _stage(
    workspace: Workspace,
    folder: str,
    outcome: Outcome,
    files: Mapping[str, object],
    facts: Mapping[str, Any],
    beside: Mapping[str, object],
) -> str:
    """Stage a run's files, and return the digest of the manifest that vouches for them."""
    digests = workspace.stage(
        {f"{folder}/{name}": content for name, content in files.items()} | dict(beside)
    )
    config, end = outcome.config.model_dump(mode="json"), outcome.intake.end
    start = outcome.config.study.ending(end).start
    config["study"] |= {"start": start and str(start), "end": end and str(end)}
    manifest = {
        "format_version": FORMAT_VERSION,
        **facts,
        "versions": versions(),
        "key_fingerprint": workspace.key.fingerprint,
        "configuration": config,
        "end_was_derived": outcome.config.study.end is None,
        "outputs": {name: digests[f"{folder}/{name}"] for name in sorted(files)},
    }
    (digest,) = workspace.stage({f"{folder}/manifest.json": manifest}).values()
    return digest


def config_of(run: Run) -> Config:
    """Return the settings as a run was given them, with the meaning that they then had."""
    settings = run.manifest["configuration"]
    study = settings["study"] | ({"end": None} if run.manifest["end_was_derived"] else {})
    settings = settings | {"study": study | ({"start": None} if study.get("last_months") else {})}
    release = run.manifest["versions"]["caplink"]
    settings = _without_later_fields(settings, release)
    if release == _FIRST_VERSION:
        settings = _as_first_meant(settings)
    return validate_config(settings, f"Run {run.run_id}")


def _without_later_fields(settings: dict[str, Any], release: str) -> dict[str, Any]:
    """Switch off the fields that the run's release did not read."""
    later = added_after(tuple(map(int, release.split(".")[:2])))
    named = {*settings["matching"]["extra"], *settings["eligibility"]["include"]}
    unread = {field: "" for field in later if field not in named}
    return settings | {"columns": unread | settings["columns"]}


def _as_first_meant(settings: dict[str, Any]) -> dict[str, Any]:
    """State what version 0.1.0 did without a setting, where the default is now otherwise."""
    implied = {"counts": "admissions", "kind": "service"}
    return settings | {
        "windows": {"find_referrals": False} | settings["windows"],
        "sources": {name: implied | source for name, source in settings["sources"].items()},
    }


def inputs_of(workspace: Workspace, run: Run) -> dict[str, list[RawTable]]:
    """Return a run's inputs, decrypted, by source."""
    if run.run_id in workspace.noted_runs(PRUNE):
        raise InputError(f"The inputs of run {run.run_id} were pruned. Name a later run.")
    tables: dict[str, list[RawTable]] = {}
    for file in run.manifest["inputs"]:
        tables.setdefault(file["source"], []).append(stored_input(workspace, file))
    return tables


def stored_input(workspace: Workspace, file: Mapping[str, str]) -> RawTable:
    """Return one of the inputs that a manifest lists, decrypted."""
    path = workspace.folder / VAULT / file["copy"]
    return vault.unseal_input(path, file["file"], workspace.ledger.keys)
