"""The inputs of the ablation benchmark, each ingested once and then kept on disk."""

import functools
import pickle
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caplink.config import Config, parse_config
from caplink.stages.identify import Identifiers
from caplink.stages.ingest import Intake, read_sources
from caplink.stages.run import prepare
from tests.benchmarks import adjusted, cases
from tests.benchmarks.habits import habit_cases
from tests.helpers import KEY, by_source, configure, encoded_tables, tables_of
from tests.other_studies import other_study
from tests.stages.match import hard_studies

# A public set with more records than this is sampled, by person.
MOST_RECORDS = 5000
SIMULATED_RECORDS = 3000
_ENCODED = "thin, 3,000|age, no birth|Chinese|fathers|1 January|masked|by provider|FEBRL 3, thin"


@dataclass(frozen=True)
class Ingested:
    config: Config
    intake: Intake
    identifiers: Identifiers
    truth: np.ndarray
    """Each record's true person."""


def inputs(shared):
    """For each input's name, a function that ingests it."""
    groups = {
        "public": list(cases.public_cases(shared)),
        "simulated": [
            *(cases.simulated_case(f"thin, {size:,}", size) for size in (150, 1000)),
            *cases.variant_cases(SIMULATED_RECORDS),
            *habit_cases(SIMULATED_RECORDS),
        ],
        "other": list(_other_cases()),
    }
    found = {}
    for group, members in groups.items():
        for case in members:
            found[f"{group}: {case.name}"] = functools.partial(_of_case, case, tables_of)
            if re.search(_ENCODED, case.name):
                found[f"encoded: {case.name}"] = functools.partial(_of_case, case, encoded_tables)
    found["encoded: few names and ages"] = functools.partial(_of_few_names, 5000)
    for name, make in hard_studies.STUDIES.items():
        found[f"hard: {name}"] = functools.partial(_of_hard_study, make)
    for path in sorted(shared.glob("cases/linking/*/study.toml")) if shared else ():
        found[f"case: {path.parent.name}"] = functools.partial(_of_folder, path)
    return found


def cached(name, ingest, folder):
    """The ingested input, from `folder` if it is there."""
    path = folder / (re.sub(r"\W+", "-", name) + ".pickle")
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(ingest()))
    return pickle.loads(path.read_bytes())


def _other_cases():
    variants = {
        "no errors": (cases.THIN, {"errors": 0}),
        "with postcode": ((*cases.THIN, "postcode"), {}),
        "careless": (cases.THIN, {"errors": 0.12}),
        "three communities": (cases.THIN, {"locales": ("en_US", "es_MX", "tr_TR")}),
        "age": (adjusted.AGE, {}),
        "age, no errors": (adjusted.AGE, {"errors": 0}),
        "age and postcode, Persian": ((*adjusted.AGE, "postcode"), {"locales": ("fa_IR",)}),
    }

    def load(fields, options):
        return other_study(2500, 1000, **options)[["source", "person", *fields]]

    for name, (fields, options) in variants.items():
        yield cases.Case(name, functools.partial(load, fields, options))


def _of_case(case, make_tables):
    records = case.load()
    if len(records) > MOST_RECORDS:
        persons = np.random.default_rng(0).permutation(records["person"].unique())
        kept = persons[: len(persons) * MOST_RECORDS // len(records)]
        records = records[records["person"].isin(kept)]
    records = records.assign(record_id=np.arange(len(records)).astype(str))
    settings = {"matching.extra": case.extra}
    for source in records["source"].unique():
        settings[f"sources.{source}.date_order"] = case.date_order
        settings[f"sources.{source}.one_record_per_person"] = case.one_record_per_person
    return of_records(records, settings, make_tables)


def _of_few_names(size):
    records = other_study(size, locales=("zh_CN",))[["source", "person", *adjusted.AGE]]
    return _of_case(cases.Case("", lambda: records), encoded_tables)


def _of_hard_study(make):
    return of_records(*make(), tables_of)


def of_records(records, settings, make_tables):
    frames = by_source(records)
    config = configure(frames, adjusted.SETTINGS | settings)[0]
    return _ingested(make_tables(frames), config, records.set_index("record_id")["person"])


def _of_folder(path):
    """The truth is in a column of each source's file, or in truth.csv."""
    config = parse_config(path.read_text(), path.name, adjusted.SETTINGS)
    files = {file.stem: pd.read_csv(file, dtype=str) for file in path.parent.glob("*.csv")}
    labelled = {
        source: files.get("truth", files[source]).set_index("record_id")["truth"]
        for source in config.sources
    }
    return _ingested(read_sources(config, path.parent), config, pd.concat(labelled))


def _ingested(tables, config, truth):
    """`truth` is indexed by record id, or by source and record id."""
    intake, identifiers = prepare(tables, config, KEY)
    config = config.model_copy(update={"study": config.study.ending(intake.end)})
    labels = ["source", "record_id"][-truth.index.nlevels :]
    person = pd.factorize(truth.loc[intake.records.set_index(labels).index])[0]
    # The function that makes the digests cannot be pickled, and matching does not call it.
    return Ingested(config, intake, replace(identifiers, digests=list), person)
