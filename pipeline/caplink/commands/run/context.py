"""What a run takes from earlier runs and from the ledger."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.checks import Check
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import Intake
from caplink.stages.match import PlacedDecision, StoredModel
from caplink.stages.run import Cached, Memory
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import Decision, all_decisions, ends_of, in_force, placed_decisions
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import Roster


@dataclass(frozen=True)
class Context:
    """The workspace's past, as it stood for one run."""

    previous: Run | None
    frozen_from: Run | None
    decisions: list[Decision]


def context_now(workspace: Workspace, config: Config) -> Context:
    """Return the past that a new run starts from."""
    previous, freeze = next(reversed(workspace.runs()), None), config.matching.freeze
    frozen = previous if freeze is True else workspace.find_run(str(freeze)) if freeze else None
    return Context(previous, frozen, in_force(all_decisions(workspace.ledger)))


def context_of(workspace: Workspace, run: Run) -> Context:
    """Return the past that a stored run started from."""
    manifest = run.manifest
    previous, frozen = (
        manifest[name] and workspace.find_run(manifest[name])
        for name in ("previous_run", "frozen_from")
    )
    decisions = all_decisions(workspace.ledger, run)
    made = (decision for decision in decisions if decision.number <= manifest["ledger_entries"])
    return Context(previous, frozen, in_force(made))


def model_of(run: Run) -> StoredModel:
    """Return the matching model that a run learned, for `matching.freeze`."""
    model: StoredModel = run.read("restricted/model.json")
    if "fields" not in model:
        raise InputError(f"Run {run.run_id} learned no model to freeze. Change matching.freeze.")
    return model


def memory_of(
    context: Context, decisions: Callable[[Intake], list[PlacedDecision]], cached: Cached
) -> Memory:
    """Return what the stages need of the past."""
    frozen = model_of(context.frozen_from) if context.frozen_from else None
    return Memory(decisions, frozen, cached)


def stored_memory(context: Context, roster: Roster, cached: Cached) -> Memory:
    """Return what the stages need to make a stored run again."""

    def decisions(intake: Intake) -> list[PlacedDecision]:
        return placed_decisions(context.decisions, lasting_in(roster, intake.records))

    return memory_of(context, decisions, cached)


def lasting_in(roster: Roster, records: pd.DataFrame) -> Ints:
    """Return the lasting numbers of a stored run's records, read again."""
    at = roster.of_records(records)
    # Another version may use a row that the run did not. It gets a number that nothing refers to.
    unknown = np.iinfo(np.int64).min + np.arange(len(at))
    return np.where(at >= 0, np.r_[roster.table["lasting"].to_numpy(), 0][at], unknown)


def decision_checks(decisions: list[Decision], register: Register) -> Iterator[Check]:
    """Warn of decisions whose records have changed or gone. `register` is as the run leaves it."""
    records = register.records
    for decision, places in zip(
        decisions, ends_of(decisions, records["lasting"].to_numpy()), strict=True
    ):
        if all(0 <= place < register.present for place in places):
            if records["changed"].iloc[places].max() >= decision.number:
                yield Check.of(
                    "decision_record_changed",
                    "A record has changed since this decision, which still holds: "
                    f"{_named(decision, places, records)}. Make it again, or withdraw it.",
                )
            continue
        named = _named(decision, places, records)
        absent = [
            ref
            for ref, at in zip(named.records, places, strict=True)
            if not 0 <= at < register.present
        ]
        if any(_is_held(ref, register) for ref in absent):
            yield Check.of(
                "decision_suspended",
                "A decision is suspended, because one of its records is gone and its id is now "
                f"someone else's: {named}. It holds again if the record comes back.",
            )
        else:
            yield Check.of(
                "decision_record_gone",
                f"A decision cannot be applied, because one of its records is gone: {named}.",
            )


def _named(decision: Decision, places: list[int], records: pd.DataFrame) -> Decision:
    """Return a decision with its records' present ids."""
    left, right = (
        f"{records['source'].iat[place]}:{records['record_id'].iat[place]}" if place >= 0 else ref
        for place, ref in zip(places, decision.records, strict=True)
    )
    return replace(decision, records=(left, right))


def _is_held(ref: str, register: Register) -> bool:
    """True if some record of the latest run has this 'source:record_id'."""
    source, _, record_id = ref.partition(":")
    present = register.records[: register.present]
    holders = present["source"][present["record_id"] == record_id]
    return any(source in register.names_of(holder, None) for holder in holders)
