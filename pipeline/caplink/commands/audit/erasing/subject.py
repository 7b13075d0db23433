"""Find the lasting records and the person ids of the data subject: whoever is to be erased."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags
from caplink.errors import InputError
from caplink.stages.ingest.screen.erasure import same_identity
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import all_decisions, in_force
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import read_roster


@dataclass(frozen=True)
class DataSubject:
    """The records and ids of the person who is to be erased."""

    records: Flags
    """Over the register's records."""
    lasting: frozenset[int]
    ids: frozenset[str]
    """Their present id, and all that went into it or that only their records had."""


def find_subject(
    workspace: Workspace, register: Register, runs: list[Run], who: str
) -> DataSubject:
    """Return the person whom `who`, a person id or a record of any of the `runs`, stands for."""
    records = register.records
    holder = records["person_id"].to_numpy(object)
    holder[: register.present] = runs[-1].links["person_id"]
    absent = np.arange(len(records)) >= register.present
    ids = _named(workspace, register, runs, pd.Series(holder, records["lasting"]), who)
    since = runs[-1].manifest["ledger_entries"]
    recent = [
        decision
        for decision in in_force(all_decisions(workspace.ledger))
        if decision.number > since
    ]
    while True:
        theirs = pd.Series(holder).isin(ids).to_numpy()
        lasting = frozenset(records["lasting"][theirs].tolist())
        # They may have been seen before under an id that no record ties to this one.
        earlier = set(holder[absent][same_identity(records[absent], records[theirs])])
        joined = [
            number
            for decision in recent
            if decision.verdict == "same" and decision.pair & lasting
            for number in decision.pair
        ]
        more = (earlier - set(holder[~absent])) | set(holder[records["lasting"].isin(joined)])
        if more <= ids:
            break
        ids |= more
    for decision in recent:
        if decision.verdict == "different" and decision.pair <= lasting:
            raise InputError(
                "A decision since the last run says that these records are two persons': "
                f"{decision}. So that only one is erased, first: caplink run"
            )
    retired = {old for old in register.merged if register.heir(old) in ids}
    return DataSubject(theirs, lasting, frozenset(ids | retired))


def _named(
    workspace: Workspace, register: Register, runs: list[Run], holder: pd.Series, who: str
) -> set[str]:
    """Return the id under which the person now stands, or last stood."""
    if who and (holder == who).any():
        return {who}
    for run in reversed(runs):
        roster = read_roster(workspace, run)
        named = roster.refs == who if ":" in who else roster.table["person_id"] == who
        ids = set(holder.reindex(roster.table["lasting"][named]).dropna())
        if len(ids) > 1:
            raise InputError(
                f"That id's records now belong to {' and '.join(sorted(ids))}. Erase each that is "
                "this person."
            )
        if ids:
            return ids
    # Only runs whose details were pruned can still have had it.
    source, _, record_id = who.partition(":")
    records = register.records
    last_seen = holder[
        ((records["source"] == source) & (records["record_id"] == record_id)).to_numpy(bool)
    ]
    if found := set(last_seen[:1]) | (set(holder) & {register.heir(who)}):
        return found
    raise InputError(
        "No record or person has had that id. Give a person id or source:record_id, or look the "
        "person up with: caplink find"
    )
