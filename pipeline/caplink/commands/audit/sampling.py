"""A random sample of the linked pairs, and the precision that its answers show."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from caplink.common.arrays import Ints, in_groups
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import Decision, all_decisions, in_force
from caplink.workspace.entries import ERASE
from caplink.workspace.lasting.rosters import Roster, read_roster

_SIZE = 1000


def sample_links(person: Ints, seed: int) -> list[tuple[int, int]]:
    """Draw pairs of records of one person, each pair equally likely to come next."""
    sizes = np.bincount(person)
    pairs = sizes * (sizes - 1) // 2
    total, starts, order = int(pairs.sum()), np.cumsum(sizes) - sizes, in_groups(person)
    drawn = np.random.default_rng(seed).choice(total, min(_SIZE, total), replace=False)
    owner = np.searchsorted(np.cumsum(pairs), drawn, side="right")
    # A person's pairs are numbered (1, 0), (2, 0), (2, 1), (3, 0) and so on.
    number = drawn - (np.cumsum(pairs) - pairs)[owner]
    later = ((1 + np.sqrt(1 + 8 * number)) // 2).astype(int)
    earlier = number - later * (later - 1) // 2
    return list(
        zip(
            order[starts[owner] + earlier].tolist(),
            order[starts[owner] + later].tolist(),
            strict=True,
        )
    )


def precision(right: int, wrong: int) -> tuple[float, float, float]:
    """Return the share that is right, with Clopper and Pearson's 95% interval."""
    low = betaincinv(right, wrong + 1, 0.025) if right else 0
    high = betaincinv(right + 1, wrong, 0.975) if wrong else 1
    return right / (right + wrong), float(low), float(high)


def audit_sample(workspace: Workspace, run: Run, roster: Roster) -> list[tuple[int, int]]:
    """Return a run's sample, by lasting numbers. The run fixes the draw, so nobody can choose."""
    key = workspace.ledger.keys[run.manifest["key_fingerprint"]]
    seed = int(key.digests("audit-sample", [run.run_id])[0][:16], 16)
    lasting = roster.table["lasting"].to_numpy()
    drawn = sample_links(pd.factorize(roster.table["person_id"])[0], seed)
    return [(int(lasting[left]), int(lasting[right])) for left, right in drawn]


def judged_start(
    sample: list[frozenset[int]], standing: Iterable[Decision], run_id: str
) -> tuple[list[Decision], int]:
    """Return the answers up to the last that was given in this sample, and the number skipped.

    Only the start of the sample counts, or pairs that were decided for their doubt would bias it.
    """
    by_pair = {decision.pair: decision for decision in standing}
    answers = [by_pair.get(pair) for pair in sample]
    end = max(
        (n for n, answer in enumerate(answers, 1) if answer and answer.sample_of == run_id),
        default=0,
    )
    while end < len(answers) and answers[end]:
        end += 1
    given = [answer for answer in answers[:end] if answer]
    return given, end - len(given)


@dataclass(frozen=True)
class JudgedSample:
    """How many pairs of a run's sample were judged, and how many were right."""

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
    answers, skipped = [answer for answer in standing if answer.sample_of == run.run_id], None
    is_whole = run.has_details and run.run_id not in workspace.noted_runs(ERASE)
    if answers and is_whole and "recognised" in run.summary:
        drawn = audit_sample(workspace, run, read_roster(workspace, run))
        pairs = [frozenset(pair) for pair in drawn]
        answers, skipped = judged_start(pairs, standing, run.run_id)
    right = sum(answer.verdict == "same" for answer in answers)
    return JudgedSample(run.run_id, len(answers), right, skipped) if answers else None
