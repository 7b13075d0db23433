"""How much linkage error a reviewer removes, and how quick the pages are.

Prints the tables of docs/benchmarks/review.md.

Usage: python -m tests.benchmarks.review [REPEATS]
"""

import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import caplink
from caplink.commands.audit.deciding import Request
from caplink.commands.run import run_study
from caplink.review.kinds import TWINS
from caplink.review.queue import make_queue
from caplink.simulate import Scenario, simulate
from caplink.stages.counting import count_persons
from caplink.stages.match import PlacedDecision, apply_decisions
from tests.benchmarks import cases
from tests.benchmarks.adjusted import true_counts
from tests.benchmarks.tables import markdown
from tests.helpers import Study, by_source, outcome_of, simulated
from tests.review.visiting import Visitor, hidden_fields

DECISIONS = (20, 50, 100)
LARGE = 88_000
"""People, who make about 100,000 records."""
SETTINGS = {"estimate.strata": []}
STUDIES = {
    "3,000 people, noise 2": {"population": 3000, "noise": 2},
    "6,000 people": {"population": 6000},
    "6,000 people, noise 3": {"population": 6000, "noise": 3},
    "20,000 people": {"population": 20_000},
}


def errors(name, seed):
    """The gross and the net error: at first, after each number of decisions in each order, and
    after the most decisions with the sites' answers, and with their pairs left in the queue."""
    records = simulate(Scenario(seed=seed, **STUDIES[name])).records
    outcome = outcome_of(by_source(records, (*cases.THIN, "admitted", "discharged")), SETTINGS)
    ours, target = outcome.intake.records, caplink.estimate(true_counts(records)).n
    truth = records.set_index(["source", "record_id"])["person"]
    truth = truth.loc[list(zip(ours["source"], ours["record_id"], strict=True))].to_numpy()

    def error(items):
        pairs = items[["left", "right"]].to_numpy().tolist()
        placed = [PlacedDecision(a, b, truth[a] == truth[b]) for a, b in pairs]
        linkage = apply_decisions(outcome.linkage, placed, ours, outcome.config)
        counts = count_persons(outcome.intake, linkage, outcome.config).histories.counts
        left = queue.drop(items.index)
        wrong = (truth[left["left"]] == truth[left["right"]]) != left["linked"]
        return left["effect"][wrong].abs().sum() / target, abs(
            caplink.estimate(counts).n / target - 1
        )

    queue = make_queue(outcome).items
    for_sites = queue[queue["kind"] == TWINS]
    served = queue.drop(for_sites.index)
    by_score = served.sort_values(["wrong", "left"], ascending=[False, True])
    return [
        error(queue[:0]),
        *(error(one[:n]) for n in DECISIONS for one in (served, by_score)),
        error(pd.concat([served[: DECISIONS[-1]], for_sites])),
        error(queue[: DECISIONS[-1]]),
    ]


def speeds():
    """CPU seconds, as the median of five, with no decision made and then with 1,000."""

    def seconds(work, times=5):
        return np.median(timeit.repeat(work, timer=time.process_time, number=1, repeat=times))

    with tempfile.TemporaryDirectory() as folder:
        study, records = Study(Path(folder)), simulated(population=LARGE, noise=2)
        run_study(study.with_records(records), {})
        start = time.process_time()
        visitor = Visitor(study)
        start, review = time.process_time() - start, visitor.review
        shown = visitor.form()

        def answer():
            page = visitor.post("answer", action="different", **shown).text
            shown.update(hidden_fields(page))

        work = {
            "An answer, and the next pair": answer,
            "A person": lambda: visitor.get(f"person?record={shown['left']}"),
            "Ask the site": lambda: visitor.get("ask"),
            "History": lambda: visitor.get("history"),
            "A search by name": lambda: visitor.post("search", text="John Smith"),
            "A site's sheet": lambda: visitor.post("ask/download", site="rehab", format="xlsx"),
        }
        before = [seconds(one) for one in work.values()]
        pairs = review.work.items[-1000:][["left", "right"]].to_numpy().tolist()
        review.record(
            [Request(*map(review.lookup.ref, one), "different", "A", "B") for one in pairs], None
        )
        rows = [
            [name, f"{first:.2f}", f"{seconds(one):.2f}"]
            for (name, one), first in zip(work.items(), before, strict=True)
        ]
    print(f"{len(records):,} records; {start:.1f} s to start.")
    print(markdown(["Page", "CPU seconds", "After 1,000 decisions"], rows))


def main(repeats):
    tables = {"Gross error": [], "Net error": []}
    with ProcessPoolExecutor() as pool:
        for name in STUDIES:
            seeds = range(2000, 2000 + repeats)
            means = np.mean(list(pool.map(errors, [name] * repeats, seeds)), axis=0)
            for rows, (first, *rest) in zip(tables.values(), means.T, strict=True):
                removed = [f"{1 - one / first:z.0%}" for one in rest]
                *removed, with_sites, in_queue = removed
                cells = [f"{a}, {b}" for a, b in zip(removed[::2], removed[1::2], strict=True)]
                rows.append([name, f"{first:.1%}", *cells, with_sites, in_queue])
    for kind, rows in tables.items():
        headers = [
            "Study",
            kind,
            *(f"Removed by {n}" for n in DECISIONS),
        ]
        headers += ["And the sites' answers", "By 100, twins left in"]
        print(markdown(headers, rows), end="\n\n")
    speeds()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
