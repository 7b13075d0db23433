"""How near the headline comes to that of true links, where one source has only a code.

Usage: python -m tests.benchmarks.codes [--kinds hr short ...] [--repeats N] [--size N] [--encoded]
"""

import argparse
from unittest import mock

import numpy as np
import pandas as pd

import caplink
from caplink.stages import run
from tests.benchmarks.adjusted import SETTINGS, true_counts
from tests.benchmarks.tables import markdown
from tests.coded_studies import RECIPES, frames_of, own_study, study_with_mothers
from tests.helpers import KEY, configure, encoded_tables, tables_of

HEADER = ["Code", "Links as made", "Headline", "Worst", "Clients", "Interval", "Covered"]
HEADER += ["Named F1 lost", "Warned"]


def f1(truth, found):
    def pairs(*columns):
        sizes = pd.DataFrame(dict(enumerate(columns))).value_counts().to_numpy()
        return (sizes * (sizes - 1)).sum()

    return 2 * pairs(truth, found) / (pairs(truth) + pairs(found))


def once(match, remembered):
    """Link a study's named records once. Later calls must bring the same records."""

    def cached(records, *others):
        ids = records["record_id"].tolist()
        if remembered.setdefault("ids", ids) != ids:
            raise AssertionError("The named records depend on the code.")
        if "linkage" not in remembered:
            remembered["linkage"] = match(records, *others)
        return remembered["linkage"]

    return cached


def analysed(frames, scheme):
    """Return the outcome: of files in the clear, or of files encoded under the scheme."""
    tables = encoded_tables(frames, {"identifier.scheme": scheme}) if scheme else tables_of(frames)
    return run.analyse(tables, configure(frames, SETTINGS)[0], KEY)


def measures(records, kinds, is_encoded):
    """Yield each kind's figures on one study, whose last source keeps only the code."""
    coded, person = max(records["source"]), records.set_index("record_id")["person"]
    truth = caplink.estimate(true_counts(records), "independent").n
    clients = records["person"][records["source"] == coded].nunique()
    name = "match_tokens" if is_encoded else "match"

    def named_f1(outcome):
        named = (outcome.intake.records["source"] != coded).to_numpy()
        ids = outcome.intake.records["record_id"][named]
        return f1(person[ids].to_numpy(), outcome.linkage.person[named])

    with mock.patch.object(run, name, once(getattr(run, name), {})):
        alone = named_f1(
            analysed(frames_of(records[records["source"] != coded], {}), is_encoded and "slk581")
        )
        for kind in kinds:
            outcome = analysed(frames_of(records, {coded: kind}), is_encoded and RECIPES[kind][1])
            headline = outcome.estimate.headline
            yield {
                "kind": kind,
                "as_made": outcome.estimate.n / truth - 1,
                "headline": headline["n"] / truth - 1,
                "clients": outcome.histories.persons[coded].sum() / clients - 1,
                "width": (headline["high"] - headline["low"]) / 2 / headline["n"],
                "covered": headline["low"] <= truth <= headline["high"],
                "lost": alone - named_f1(outcome),
                "warned": any(
                    check.severity == "serious" or check.code == "code_too_weak"
                    for check in outcome.data_checks
                ),
            }


def row(kind, runs):
    errors = [f"{e.mean():+.1%}, {e.abs().mean():.1%}" for e in (runs["as_made"], runs["headline"])]
    return [
        kind,
        *errors,
        f"{runs['headline'].abs().max():.1%}",
        f"{runs['clients'].mean():+.1%}",
        f"±{runs['width'].mean():.0%}",
        f"{runs['covered'].sum()} of {len(runs)}",
        f"{runs['lost'].max():.3f}",
        runs["warned"].sum(),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=["hr", "survudi", "slk581", "short", "weak"])
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--size", type=int, default=4000, help="persons, seen or not")
    parser.add_argument("--encoded", action="store_true")
    options = parser.parse_args()
    seeds = options.first_seed + np.arange(options.repeats)
    studies = ((own_study, study_with_mothers)[s % 2](options.size, int(s)) for s in seeds)
    runs = pd.DataFrame(
        figures
        for records in studies
        for figures in measures(records, options.kinds, options.encoded)
    )
    print(markdown(HEADER, [row(*group) for group in runs.groupby("kind", sort=False)]))


if __name__ == "__main__":
    main()
