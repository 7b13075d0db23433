"""The audit samples that reviewers have judged."""

from dataclasses import dataclass

from caplink.commands.audit.sampling import audit_sample, judged_start
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import all_decisions, in_force
from caplink.workspace.lasting.rosters import read_roster


@dataclass(frozen=True)
class JudgedSample:
    run_id: str
    judged: int
    right: int
    skipped: int | None
    """None where the sample cannot be drawn again, after pruning or an erasure."""


def sampled_runs(workspace: Workspace) -> list[Run]:
    """Return the runs from whose audit sample a pair was judged, the oldest first."""
    sampled = {decision.sample_of for decision in all_decisions(workspace.ledger)}
    return [run for run in workspace.runs() if run.run_id in sampled]


def judged_sample(workspace: Workspace, run: Run) -> JudgedSample | None:
    """Count the answers to a run's audit sample. None if no answer stands."""
    standing = in_force(all_decisions(workspace.ledger, run))
    answers, skipped = [one for one in standing if one.sample_of == run.run_id], None
    is_whole = run.has_details and run.run_id not in workspace.noted_runs("erase")
    if answers and is_whole and "recognised" in run.summary:
        drawn = audit_sample(workspace, run, read_roster(workspace, run))
        pairs = [frozenset(pair) for pair in drawn]
        answers, skipped = judged_start(pairs, standing, run.run_id)
    right = sum(one.verdict == "same" for one in answers)
    return JudgedSample(run.run_id, len(answers), right, skipped) if answers else None
