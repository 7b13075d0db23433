"""What two monthly releases of the demo's state tell, with exact and with rounded counts.

python -m tests.benchmarks.releases [PEOPLE]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import LinearConstraint, milp

from caplink.commands.practice import write_study
from caplink.commands.run import run_study
from caplink.commands.run.released_tables import table_files
from caplink.report import estimates_table
from caplink.simulate.state import StateScenario, simulate_state, state_files
from tests.report.test_rounded_counts import with_rounding

STRATA = ["area", "sex", "age_group"]


def two_months(people):
    """Return what December's run and January's publish."""
    files = state_files(simulate_state(StateScenario(people)))
    spy = mock.patch("caplink.commands.run.job.table_files", wraps=table_files)
    with tempfile.TemporaryDirectory() as name, spy as published:
        folder = Path(name)
        write_study(folder, files)
        run_study(folder / "study.toml", {})
        for file in (folder / "next-month").iterdir():
            file.replace(folder / "data" / file.name)
        run_study(folder / "study.toml", {})
    return [call.args[0] for call in published.call_args_list]


def latest_rows(publication, base):
    publication = replace(publication, outcome=with_rounding(publication.outcome, base))
    table = estimates_table(publication.estimates)
    return table[table["end"] == table["end"].max()].set_index(STRATA)


def exact_counts(shown, base):
    """Return the groups whose counts a solver can pin down, from one period's shown counts."""
    groups = shown.index.to_frame().to_numpy()
    cells = groups[(groups != "all").all(axis=1)]
    sums = np.array([((cells == group) | (group == "all")).all(axis=1) for group in groups], float)
    counts = shown.to_numpy(float, na_value=np.nan)
    known, slack = ~np.isnan(counts), np.where(counts > 0, base // 2, 0)
    rules = LinearConstraint(sums[known], (counts - slack)[known], (counts + slack)[known])
    pinned = []
    for group, row in zip(shown.index[counts > 0], sums[counts > 0], strict=True):
        least, most = (sign * milp(sign * row, constraints=rules).fun for sign in (1, -1))
        if np.floor(most + 1e-6) == np.ceil(least - 1e-6):
            pinned.append(group)
    return set(pinned)


def main(people=6000):
    months = two_months(people)
    exact = [latest_rows(month, 1) for month in months]
    print(
        "| Rounded to | Shown in both | Differ | Exact changes of 1 to 10 | Exact counts "
        "| Estimates moved by |\n" + "| --- " * 6 + "|"
    )
    for base in (1, 5, 10):
        before, after = (latest_rows(month, base) for month in months)
        shown = before["observed"].gt(0) & after["observed"].gt(0)
        both = shown.index[shown.fillna(False).to_numpy(bool)]
        differ = (after["observed"][both] != before["observed"][both]).sum()
        pinned = [exact_counts(rows["observed"], base) for rows in (before, after)]
        change = (exact[1]["observed"] - exact[0]["observed"]).abs()
        told = change[list(pinned[0] & pinned[1])].between(1, 10).sum()
        is_margin = (after.index.to_frame() != "all").sum(axis=1) < 2
        moved = (after["n"][is_margin] / exact[1]["n"] - 1).abs().dropna()
        print(
            f"| {base} | {len(both)} | {differ} | {told} | {sum(map(len, pinned))} "
            f"| {moved.mean():.1%}, at most {moved.max():.0%} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
