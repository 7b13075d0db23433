"""The estimator on real tables whose total is known. Prints docs/benchmarks/estimates.md's tables.

Usage: python -m tests.benchmarks.known_truth SHARED
"""

import itertools
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import caplink
from caplink.stages.estimate.sensitivity import cautious_range as cautious
from caplink.stages.estimate.sensitivity.holdout import log_error
from tests.benchmarks.tables import markdown

ALLOWANCES = np.arange(0, 2.5, 0.05)
FEWEST_SEEN = 30
WARNINGS = {"holdout_failed", "strong_dependence", "two_occasions", "model_fits_badly"}


def covered(rows):
    return (rows["low"] <= rows["truth"]) & (rows["truth"] <= rows["high"])


def interval_score(rows):
    low, high, truth = (np.log(rows[name].astype(float)) for name in ("low", "high", "truth"))
    return high - low + 40 * np.maximum(0, np.maximum(low - truth, truth - high))


def summary(name, rows):
    drug, error = rows[rows["group"] == "drug"], np.log(rows["n"] / rows["truth"])
    return [
        name,
        f"{covered(rows).sum()} of {len(rows)}",
        f"{covered(drug).sum()} of {len(drug)}",
        f"{np.sqrt((error**2).mean()):.2f}",
        f"{interval_score(rows).mean():.2f}",
    ]


def estimated(cases, **settings):
    """`cases` are pairs of a row of the index and a table."""
    rows = []
    for about, table in cases:
        found = caplink.estimate(table, **settings)
        if found.status == "ok":
            errors = [log_error(row) ** 2 for row in found.holdout or []]
            rows.append(
                about.to_dict()
                | found.figures()
                | {"observed": found.observed, "codes": {check.code for check in found.checks}}
                | {"holdout_error": np.sqrt(np.mean(errors or [0])), "cautious": found.cautious}
            )
    return pd.DataFrame(rows)


def widened(rows, allowance, holdout_weight=0):
    limits = [
        cautious.cautious_range(
            row,
            row["observed"],
            replace(
                allowance, above=np.hypot(allowance.above, holdout_weight * row["holdout_error"])
            ),
        )
        for row in rows.to_dict("records")
    ]
    return rows.assign(**pd.DataFrame(limits, index=rows.index))


def calibrated(rows, allowance, holdout_weight=0):
    """Each study's ranges by the allowance that is best for the others; and the best for all."""
    trials = [widened(rows, replace(allowance, above=one), holdout_weight) for one in ALLOWANCES]
    scores = np.array([interval_score(trial) for trial in trials])
    own = [(rows["study"] == study).to_numpy() for study in rows["study"].unique()]
    left_out = [trials[scores[:, ~mine].mean(axis=1).argmin()][mine] for mine in own]
    return pd.concat(left_out), ALLOWANCES[scores.mean(axis=1).argmin()]


def as_shipped(rows):
    return rows.assign(**pd.DataFrame(list(rows["cautious"]), index=rows.index))


def pairs_of(cases):
    for about, table in cases:
        for pair in itertools.combinations(table.columns.drop("count"), 2):
            two = table.loc[table[list(pair)].any(axis=1), [*pair, "count"]]
            if two["count"].sum() >= FEWEST_SEEN:
                yield about, two


def as_times_seen(cases):
    for about, table in cases:
        times = table.drop(columns="count").sum(axis=1).rename("times_seen")
        yield about, table["count"].groupby(times).sum().reset_index()


def main(folder):
    index, peers = (pd.read_csv(folder / f"{name}.csv") for name in ("index", "peers"))
    cases = [(row, pd.read_csv(folder / f"{row['name']}.csv")) for _, row in index.iterrows()]
    hidden = [case for case in cases if not case[0]["group"].startswith("known")]
    header = ["Covered", "On drug use", "RMSE of log N", "Interval score"]
    default = estimated(hidden)
    peers = peers.merge(default[["name", "truth", "group"]])
    rows = [summary(name, one) for name, one in peers.groupby("method")]
    print(markdown(["Method", *header], [*rows, summary("caplink", default)]), end="\n\n")
    latent = peers[peers["method"] == "LCMCR"].set_index("name")["n"]
    blend = np.sqrt(default["n"] * default["name"].map(latent)) / default["truth"]
    print(
        f"Averaged with LCMCR, the RMSE is {np.sqrt((np.log(blend) ** 2).mean()):.2f}", end="\n\n"
    )

    rows = []
    for name, found, allowance, weight in [
        ("The default", default, cautious.ACROSS_MODELS, 0),
        ("The same, widened by the holdout's error", default, cautious.ACROSS_MODELS, 1),
        ("Independence", estimated(hidden, model="independent"), cautious.ONE_MODEL, 0),
        ("Each two lists", estimated(pairs_of(hidden)), cautious.TWO_LISTS, 0),
        ("Times seen", estimated(as_times_seen(hidden)), cautious.ONE_REGISTRY, 0),
    ]:
        left_out, best = calibrated(found, allowance, weight)
        cells = [
            f"{covered(one).sum()}, {interval_score(one).mean():.2f}"
            for one in (found, left_out, as_shipped(found))
        ]
        rows.append([name, len(found), f"{best:.2f}", *cells])
    kinds = ["95% interval", "Cautious, study left out", "Cautious, as shipped"]
    print(markdown(["Estimate", "Tables", "Best allowance", *kinds], rows), end="\n\n")

    others = {
        "Populations of known size": estimated(c for c in cases if c[0]["group"] == "known"),
        "Single lists": estimated(c for c in cases if c[0]["group"] == "known_single"),
        "Best AIC": estimated(hidden, search="stepwise", interval="lognormal"),
    }
    for name, one in others.items():
        print(
            f"{name}: {covered(one).sum()} of {len(one)}, cautious {covered(as_shipped(one)).sum()}"
        )
    for name, one in default.groupby(covered(default).map({True: "Covered", False: "Missed"})):
        codes = Counter(code for row in one["codes"] for code in row & WARNINGS)
        print(name, len(one), "warned:", sum(bool(row & WARNINGS) for row in one["codes"]), codes)
    for name in ("../new_orleans", "golf_tees"):
        table, started = pd.read_csv(folder / f"{name}.csv"), time.perf_counter()
        caplink.estimate(table)
        print(f"Eight lists, {name}: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "counts" / "known_truth")
