"""How near the adjusted estimate comes to the one that true links give.

Usage: python -m tests.benchmarks.adjusted [--shared FOLDER] [--only TEXT] [--repeats N]
"""

import argparse
import functools
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd

import caplink
from caplink.simulate import Scenario, simulate
from tests.benchmarks import cases
from tests.benchmarks.tables import markdown
from tests.helpers import by_source, encoded_outcome, outcome_of
from tests.other_studies import other_study

AGE = ("given_name", "family_name", "age", "sex", "admitted")
# One plain model, so that the choice of model adds no noise of its own.
SETTINGS = {"estimate.strata": [], "estimate.model": "independent"}
SCANNED = dict(zip("olmnea315", ["0", "i", "rn", "h", "c", "o", "8", "7", "6"], strict=True))


def scanned(records):
    """A scanner misreads a tenth of one source's cells."""
    chance = random.Random(0)

    def misread(text):
        if chance.random() > 0.1:
            return text
        return text[:2] + "".join(
            SCANNED.get(c, c) if chance.random() < 0.4 else c for c in text[2:]
        )

    rows = records["source"] == "clinic"
    for field in ("given_name", "family_name", "birth_date"):
        records.loc[rows, field] = records.loc[rows, field].map(misread)
    return records


def cut_short(records):
    """One source keeps five letters of a name, and often only the year of birth."""
    rows = records["source"] == "outreach"
    for field in ("given_name", "family_name"):
        records.loc[rows, field] = records.loc[rows, field].str[:5]
    vague = rows & (records["person"] % 4 == 0)
    records.loc[vague, "birth_date"] = records.loc[vague, "birth_date"].str[:4]
    return records


def own(fields=cases.THIN, spoil=lambda records: records, **options):
    def load(seed):
        records = spoil(simulate(Scenario(seed=seed, **options)).records)
        return cases.with_derived_columns(records)[["source", "person", "record_id", *fields]]

    return load


def other(fields=cases.THIN, spoil=lambda records: records, **options):
    return lambda seed: spoil(other_study(5000, seed, **options))[
        ["source", "person", "record_id", *fields]
    ]


def public(case):
    """Up to 2,500 of its persons. Each record goes to one of three lists, or is left out."""
    everyone = functools.cache(case.load)

    def load(seed):
        generator, records = np.random.default_rng(seed), everyone()
        persons = generator.permutation(records["person"].unique())[:2500]
        records = records[records["person"].isin(persons)]
        records = records.iloc[generator.permutation(len(records))].groupby("person").head(3)
        lists = generator.choice(list("abc"), len(records))
        return records.assign(source=lists, record_id=records.index.astype(str))

    return load


def studies(shared):
    yield from {
        "household fields": own(cases.HOUSEHOLD),
        "household fields, noise 4": own(cases.HOUSEHOLD, noise=4),
        "thin": own(),
        "thin, noise 2": own(noise=2),
        "thin, noise 4": own(noise=4),
        "thin, scanned": own(spoil=scanned),
        "thin, cut short": own(spoil=cut_short),
        "thin, Chinese": own(locale="zh"),
        "6% twins": own(twins=0.06),
        "initials at one source": own(habits=("initials_source",)),
        "age": own(AGE),
        "age, noise 2": own(AGE, noise=2),
        "other, no errors": other(errors=0),
        "other, thin": other(),
        "other, with postcode": other((*cases.THIN, "postcode")),
        "other, careless": other(errors=0.12),
        "other, three communities": other(locales=("en_US", "es_MX", "tr_TR")),
        "other, age": other(AGE),
        "other, age, no errors": other(AGE, errors=0),
        "other, age and postcode, Persian": other((*AGE, "postcode"), locales=("fa_IR",)),
        "encoded, thin": own(),
        "encoded, other, thin": other(),
    }.items()
    yield from (
        (case.name, public(case)) for case in cases.public_cases(shared) if "thin" in case.name
    )


def true_counts(records):
    seen = pd.get_dummies(records["source"]).groupby(records["person"]).max().astype(int)
    return seen.value_counts().reset_index()


def errors(name, records):
    """Of the links as made and as adjusted, and whether a serious check came with them.

    None if the run gives no estimate.
    """
    analysis = encoded_outcome if name.startswith("encoded") else outcome_of
    outcome = analysis(by_source(records), SETTINGS)
    found = outcome.estimate
    counted = [check for check in found.checks if check.code == "missed_links_found"]
    warned = any(check.severity == "serious" for check in (*outcome.linkage.checks, *counted))
    truth = caplink.estimate(true_counts(records), "independent").n
    return found.n and (found.n / truth - 1, found.headline["n"] / truth - 1, warned)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, help="a folder with linkage/*.csv.gz")
    parser.add_argument("--only", default="", help="run the studies whose name matches this")
    parser.add_argument("--repeats", type=int, default=10)
    options, rows = parser.parse_args(), []
    for name, load in studies(options.shared):
        if re.search(options.only, name):
            runs = [errors(name, load(seed)) for seed in range(1000, 1000 + options.repeats)]
            given = np.array([run for run in runs if run]).reshape(-1, 3)
            cells = [
                f"{one.mean():+.1%}, {np.abs(one).mean():.1%}" if len(one) else ""
                for one in given.T[:2]
            ]
            rows.append([name, *cells, int(given[:, 2].sum()) or "", runs.count(None) or ""])
    print(markdown(["Records", "Links as made", "Adjusted", "Warned", "No estimate"], rows))


if __name__ == "__main__":
    main()
