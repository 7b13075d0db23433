"""Whether a fault in part of one source is corrected, or else named and covered by the interval.

Usage: python -m tests.benchmarks.missed_links FOLDER [--only TEXT] [--each]

FOLDER keeps each study's links, so that a change to the count alone is measured in seconds. Empty
it after a change to ingest or matching.
"""

import argparse
import functools
import itertools
import pickle
import re
import zlib
from pathlib import Path

import pandas as pd

import caplink
from caplink.stages.run import Memory, analyse_records, link, prepare
from tests.benchmarks import adjusted
from tests.benchmarks.cases import THIN
from tests.benchmarks.tables import markdown
from tests.helpers import KEY, by_source, configure, encoded_tables, tables_of
from tests.other_studies import other_study
from tests.partial_faults import FAULTS, LATER_FAULTS, spoiled

SHARES = (0.05, 0.1, 0.2, 0.3)
NEAR = 0.05
DATED = (*THIN, "admitted")
SETTINGS = adjusted.SETTINGS


def other(fields=DATED, **options):
    columns = ["source", "person", "record_id", *fields]
    return lambda seed: other_study(3500, seed, **options)[columns]


def own(fields=DATED, **options):
    return adjusted.own(fields, population=2500, **options)


POPULATIONS = {
    "rare names": other(),
    "common names": other(locales=("pt_BR",)),
    "simulated": own(),
}
CLEAN = POPULATIONS | {
    "three communities": other(locales=("en_US", "yo_NG", "tr_TR")),
    "careless": other(errors=0.12),
    "6% twins": own(twins=0.06),
    "fathers and sons": own(habits=("fathers_and_sons",)),
    "Chinese": own(locale="zh"),
}
AGES = {
    "rare names": other(adjusted.AGE),
    "common names": other(adjusted.AGE, locales=("pt_BR",)),
    "careless": other(adjusted.AGE, errors=0.12),
    "simulated": own(adjusted.AGE),
    "simulated, noise 2": own(adjusted.AGE, noise=2),
    "simulated, noise 2, Persian": own(adjusted.AGE, noise=2, locale="fa"),
}


def studies():
    """Yield each study's table, row and name, and a function that gives its records."""
    for table, populations, repeats in (("clean", CLEAN, 5), ("ages", AGES, 4)):
        for (row, load), repeat in itertools.product(populations.items(), range(repeats)):
            yield table, row, str(repeat), functools.partial(_clean, load)
    for repeat in range(2):
        large = adjusted.own(adjusted.AGE, population=12_000, noise=2, locale="fa")
        yield "ages", "the same, 12,000 people", str(repeat), functools.partial(_clean, large)
    for (row, load), repeat in itertools.product(POPULATIONS.items(), range(3)):
        yield "encoded, clean", row, str(repeat), functools.partial(_clean, load)
    for fault, population, share in itertools.product(FAULTS, POPULATIONS, SHARES):
        make = functools.partial(_faulty, POPULATIONS[population], fault, share)
        yield "faults", fault, f"{population}, {share:.0%}", make
        if population == "rare names" and share in (0.1, 0.3):
            yield "encoded", fault, f"{population}, {share:.0%}", make
    for fault, population, share in itertools.product(LATER_FAULTS, POPULATIONS, (0.1, 0.3)):
        make = functools.partial(_faulty, POPULATIONS[population], fault, share)
        yield "later faults", fault, f"{population}, {share:.0%}", make


def _clean(load, seed):
    return load(seed), None


def _faulty(load, fault, share, seed):
    records = load(seed)
    source = sorted(records["source"].unique())[seed % 3]
    return spoiled(records, fault, source, share, seed), source


def _matched(intake, identifiers, config):
    """Return the links as matching leaves them, before their missed links are counted."""
    made = []

    def keep(_config, _intake, _identifiers, afresh):
        made.append(afresh())
        return made[0]

    link(intake, identifiers, config, Memory(cached=keep))
    return made[0]


def linked(name, make, folder):
    """Return a study's records and links, its faulty source, and the estimate from true links."""
    path = folder / (re.sub(r"\W+", "-", name) + ".pickle")
    if not path.exists():
        records, source = make(zlib.crc32(name.encode()))
        frames = by_source(records.assign(record_id=records["source"] + records["record_id"]))
        tables = encoded_tables(frames) if name.startswith("encoded") else tables_of(frames)
        config = configure(frames, SETTINGS)[0]
        intake, identifiers = prepare(tables, config, KEY)
        linkage = _matched(intake, identifiers, config)
        counts = adjusted.true_counts(records[records["person"] >= 0])
        truth = caplink.estimate(counts, "independent").n
        path.write_bytes(pickle.dumps((intake, linkage, source, truth)))
    return pickle.loads(path.read_bytes())


def judged(name, make, folder):
    """Return how far a study's headline is from the true links' estimate, and what the run said."""
    intake, linkage, source, truth = linked(name, make, folder)
    config = configure(intake.fields, SETTINGS)[0]
    memory = Memory(cached=lambda *_: linkage)
    outcome = analyse_records(intake, config, KEY, memory)
    n, low, high = outcome.estimate.headline.values()
    checks = [check for check in outcome.checks if check.entry.cause.name == "links_missed"]
    blamed = {name for check in checks for name in (check.source, check.other_source)} - {None}
    error = n / truth - 1 if n else float("nan")
    holds = not n or low <= truth <= (high or truth)
    return {
        "as made": (outcome.estimate.n or float("nan")) / truth - 1,
        "error": error,
        "near": abs(error) <= NEAR,
        "holds": holds,
        "named": source in blamed,
        "passed": abs(error) <= NEAR or (source in blamed and holds),
        "misnamed": bool(blamed) and source not in blamed,
        "serious": any(check.severity == "serious" for check in checks),
        "refused": not n,
    }


def summary(runs):
    """Return a table with a row for each kind of study, and one for all."""
    rows = []
    for row, own_runs in [*runs.groupby("row", sort=False), ("All", runs)]:
        errors = [own_runs["as made"].mean(), own_runs["error"].mean()]
        counts = own_runs[["near", "holds", "named", "passed", "misnamed", "serious", "refused"]]
        rows.append([row, len(own_runs), *(f"{e:+.1%}" for e in errors), *counts.sum()])
    header = ["Study", "Runs", "Links as made", "Headline", "Within 5%", "Interval holds", "Named"]
    return markdown([*header, "Passed", "Another named", "Serious warning", "No estimate"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the studies' links")
    parser.add_argument("--only", default="", help="run the studies whose name matches this")
    parser.add_argument("--each", action="store_true", help="list every run")
    options, runs = parser.parse_args(), []
    options.folder.mkdir(parents=True, exist_ok=True)
    for table, row, variant, make in studies():
        if re.search(options.only, name := f"{table}: {row}: {variant}"):
            runs.append({"table": table, "row": row} | judged(name, make, options.folder))
            if options.each:
                print(name, runs[-1])
    for table, own_runs in pd.DataFrame(runs).groupby("table", sort=False):
        print(f"\n{table}\n\n{summary(own_runs)}")


if __name__ == "__main__":
    main()
