"""Erase a person, as one entry in the ledger."""

from dataclasses import replace
from datetime import date
from typing import TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.commands.audit.erasing.inputs import InputSearch, Places
from caplink.commands.audit.erasing.reasons import Mentions, redactions
from caplink.commands.audit.erasing.subject import DataSubject, find_subject
from caplink.commands.audit.verifying import problems
from caplink.common.days import day_number
from caplink.errors import InputError, raise_all
from caplink.stages.match import ID_CONFLICT
from caplink.workspace import Run, Workspace, vault
from caplink.workspace.decisions import all_decisions, sealed_reason
from caplink.workspace.entries import ERASE, PRUNE, EraseBody
from caplink.workspace.lasting import register as registers
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import Roster, read_roster, roster_path, sealed_roster
from caplink.workspace.store import VAULT
from caplink.workspace.team.deferrals import ASK, last_words


class Erased(TypedDict):
    """What an erasure removed, or with `dry_run` would remove."""

    dry_run: bool
    records: int
    refs: list[str]
    """Their records, as last seen."""
    person_ids: list[str]
    decisions: int
    """Those about their records, which end, and lose their reasons."""
    questions: int
    """Their pairs that are taken off the list for the sites."""
    inputs: int
    runs: list[str]
    """Those that can from now on be replayed only apart from this person."""


def erase(workspace: Workspace, who: str, by: str, reason: str, *, dry_run: bool = False) -> Erased:
    """Remove a person from every run, input and ledger entry. `who` is an id or a record."""
    # The ledger will vouch for the rewritten files, so they must be sound first.
    raise_all([f"{problem} Restore it before erasing." for problem in problems(workspace)])
    runs = [run for run in workspace.runs() if run.has_details]
    if not runs:
        raise InputError("The workspace has no run, so there is nobody to erase.")
    key, register = workspace.key, registers.read_register(workspace)
    person = find_subject(workspace, register, runs, who.strip())
    places: Places = {}
    digests: dict[str, str] = {}
    refs, touched = set(), set()
    for run in runs:
        roster = read_roster(workspace, run)
        theirs = roster.table["lasting"].isin(person.lasting).to_numpy()
        places[run.run_id] = roster.table[theirs][["source", "file", "row"]]
        refs |= set(roster.refs[theirs]) if theirs.any() else set()
        if files := _without_person(run, roster, person):
            touched.add(run.run_id)
        if files and not dry_run:
            returned = roster.returned[~roster.returned["lasting"].isin(person.lasting)]
            sealed = sealed_roster(roster.table[~theirs], returned, run.run_id, key)
            workspace.stage({roster_path(run.run_id): sealed})
            digests |= workspace.stage(
                {f"runs/{run.run_id}/restricted/{n}": files[n] for n in files}
            )
    search, copies = InputSearch(workspace, register, person), 0
    pruned = workspace.noted_runs(PRUNE)
    for scrubbed in search.scrubbed([run for run in runs if run.run_id not in pruned], places):
        copies, touched = copies + 1, touched | set(scrubbed.runs)
        if not dry_run:
            sealed = vault.seal_input(scrubbed.table, scrubbed.copy, key)
            workspace.stage({f"{VAULT}/{scrubbed.copy}": sealed})
    done = Erased(
        dry_run=dry_run,
        records=len(person.lasting),
        refs=references(register.records[person.records]).to_pylist(),
        person_ids=sorted(person.ids),
        decisions=sum(
            bool(decision.pair & person.lasting) for decision in all_decisions(workspace.ledger)
        ),
        questions=sum(
            question.on and not person.lasting.isdisjoint(question.lasting)
            for question in last_words(workspace.ledger, ASK)
        ),
        inputs=copies,
        runs=sorted(touched),
    )
    if not dry_run:
        # A mistyped year must not bar their admissions to come.
        until = min(search.last_day, day_number(date.today()))
        register = _forgetting(register, person, search.fingerprints.assign(until=until))
        workspace.stage({registers.PATH: registers.sealed_register(register, workspace)})
        # An id that their record once had may by now be someone else's.
        own_refs = refs - set(roster.refs[~theirs])
        mentions = Mentions(search.rows, [*person.ids, *own_refs], register.records, key)
        body = EraseBody(
            count=done["records"],
            runs=done["runs"],
            files=digests,
            reason=sealed_reason(key, mentions.masked(reason)),
        )
        redacted = redactions(workspace.ledger, person.lasting, refs, mentions)
        workspace.commit(ERASE, by, body, redacted=redacted)
    return done


def _forgetting(register: Register, person: DataSubject, fingerprints: pd.DataFrame) -> Register:
    """Return the register without the person, and with their fingerprints among the erased."""
    return replace(
        register,
        records=register.records[~person.records],
        present=register.present - int(person.records[: register.present].sum()),
        erased=pd.concat([register.erased, fingerprints], ignore_index=True),
        merged={old: heir for old, heir in register.merged.items() if old not in person.ids},
    )


def _without_person(run: Run, roster: Roster, person: DataSubject) -> dict[str, object]:
    """Return those of a run's files that hold the person, as they are to be."""
    theirs = roster.table["lasting"].isin(person.lasting).to_numpy()
    ids = roster.table["person_id"]
    # In this run, an id of theirs may have stood for someone else's records too.
    gone = {*person.ids, *ids[theirs]}
    gone -= set(ids[~theirs & ids.isin(gone)])
    changes = run.read("restricted/person_changes.csv")
    about_them = changes[["person_id", "other_id"]].isin(gone | person.ids).any(axis=1)
    files: dict[str, object] = (
        {"person_changes.csv": changes[~about_them]} if about_them.any() else {}
    )
    if not theirs.any():
        return files
    for name in ("links.parquet", "identifiers.parquet"):
        files[name] = run.table(f"restricted/{name}").filter(~theirs)
    pairs, refs = run.table("restricted/pairs.parquet"), pa.array(roster.refs[theirs], pa.string())
    left, right = (
        pc.is_in(
            pc.binary_join_element_wise(pairs[f"{n}_source"], pairs[f"{n}_record_id"], ":"), refs
        )
        for n in ("left", "right")
    )
    if "restricted/conflicts.csv" in run.manifest["outputs"]:
        conflicts = run.read("restricted/conflicts.csv")
        # Its rows are those of the pairs that have this rule, in their order.
        listed = pc.equal(pairs["rule"].cast(pa.string()), ID_CONFLICT)
        kept = conflicts[~np.asarray(pc.or_(left, right).filter(listed), dtype=bool)]
        files["conflicts.csv"] = kept
    histories = run.read("restricted/histories.csv")
    return files | {
        "pairs.parquet": pairs.filter(pc.invert(pc.or_(left, right))),
        "histories.csv": histories[~histories["person_id"].isin(gone)],
    }
