"""Splink, recordlinkage and `caplink.link`, each run in a process of its own on a study's files.

Usage: python -m tests.benchmarks.peers splink|recordlinkage|caplink FOLDER
Prints the time that linking alone took. A peer's scored pairs go to FOLDER/peer.parquet.
"""

import json
import sys
import time
import tomllib
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from anyascii import anyascii

NAMES = ("given_name", "family_name", "mother_given_name", "middle_name")
TIGHT_FROM = 500_000
LOOSE_UP_TO = 20_000


@contextmanager
def timed():
    """Print the wall time and the CPU time of a block."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(json.dumps({"seconds": wall, "cpu_seconds": cpu}))


def sources(folder):
    files = sorted(folder.glob("data/*.csv"))
    return {path.stem: pd.read_csv(path, dtype=str, keep_default_na=False) for path in files}


def prepared(folder):
    """What a careful user would do first: fold names, blank placeholders, build dates and years."""
    frames = [frame.assign(site=name) for name, frame in sources(folder).items()]
    frame = pd.concat(frames, ignore_index=True)
    frame["unique_id"] = frame.pop("record_id").astype(int)
    if "full_name" in frame:
        words = frame.pop("full_name").str.split()
        frame["given_name"], frame["family_name"] = (
            words.str[0].fillna(""),
            words.str[-1].fillna(""),
        )
    if "birth_year" in frame:
        parts = [frame.pop(f"birth_{part}").str.zfill(2) for part in ("year", "month", "day")]
        frame["birth_date"] = parts[0].str.zfill(4) + "-" + parts[1] + "-" + parts[2]
    if "birth_date" in frame:
        frame["birth_date"] = frame["birth_date"].str.replace(
            r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True
        )
    if "age" in frame:
        frame["year"] = pd.to_numeric(frame["admitted"].str[:4]) - pd.to_numeric(frame.pop("age"))
    frame = frame.drop(columns=["admitted", "discharged"], errors="ignore")
    blanks = ("", "unknown", "1900-01-01", "no fixed abode")
    for name in frame.columns.difference(["unique_id", "year", "site"]):
        folded = {value: anyascii(value).lower().strip() for value in frame[name].unique()}
        frame[name] = frame[name].map({k: None if v in blanks else v for k, v in folded.items()})
    return frame


def blocking(frame):
    """Keys as tuples of SQL. Small files can afford single fields; a million needs pairs."""
    names = [name for name in NAMES[:3] if name in frame][:2]
    born = "birth_date" if "birth_date" in frame else "year"
    others = [name for name in ("national_id", "email", "address", "postcode") if name in frame]
    keys = [tuple(names), *((name, born) for name in names)]
    keys += [(name, other) for other in others for name in (names[1], born)]
    if len(frame) < TIGHT_FROM and born == "birth_date":
        keys += [
            (f"substr({a}, 1, 2)", b, f"substr({born}, 1, 4)") for a, b in (names, names[::-1])
        ]
        keys += [(born,)]
    if len(frame) <= LOOSE_UP_TO:
        keys += [(name,) for name in (*names, *others)]
    return keys


def splink_comparisons(frame):
    import splink.comparison_library as library

    fields = [name for name in frame if name not in ("unique_id", "site")]
    comparisons = []
    if "family_name" in fields:
        comparisons.append(library.ForenameSurnameComparison("given_name", "family_name"))
        fields = [name for name in fields if name not in NAMES[:2]]
    for name in fields:
        if name in NAMES:
            comparisons.append(library.NameComparison(name))
        elif name == "birth_date":
            comparisons.append(library.DateOfBirthComparison(name, input_is_string=True))
        elif name == "year":
            levels = [{"sql_condition": "year_l IS NULL OR year_r IS NULL", "is_null_level": True}]
            levels += [{"sql_condition": f"abs(year_l - year_r) <= {n}"} for n in (0, 1, 3)]
            levels += [{"sql_condition": "ELSE"}]
            comparisons.append({"output_column_name": name, "comparison_levels": levels})
        elif name in ("sex", "state", "occupation", "birth_place"):
            comparisons.append(library.ExactMatch(name).configure(term_frequency_adjustments=True))
        else:
            edits = library.LevenshteinAtThresholds(name, [1, 2])
            comparisons.append(edits.configure(term_frequency_adjustments=True))
    return comparisons


def run_splink(frame):
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    keys = blocking(frame)
    names, born = keys[0], keys[1][1]
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=splink_comparisons(frame),
        blocking_rules_to_generate_predictions=[block_on(*key) for key in keys],
        retain_matching_columns=False,
    )
    frame = frame.assign(initial=frame[names[1]].str[:1])
    with timed():
        linker = Linker(DuckDBAPI().register(frame), settings, log_level="ERROR")
        linker.training.estimate_probability_two_random_records_match(
            [block_on(*names, born)], recall=0.65
        )
        linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
        # Blocking on a field leaves it untrained, so each session trains the other's.
        narrow = len(frame) > LOOSE_UP_TO or born == "year"
        for key in (names, (born, "initial") if narrow else (born,)):
            linker.training.estimate_parameters_using_expectation_maximisation(block_on(*key))
        scored = linker.inference.predict(threshold_match_probability=0.01)
        linker.clustering.cluster_pairwise_predictions_at_threshold(scored, 0.9)
    pairs = scored.as_duckdbpyrelation().select("unique_id_l, unique_id_r, match_probability").df()
    return pairs.set_axis(["left", "right", "probability"], axis=1)


def run_recordlinkage(frame):
    import recordlinkage

    frame = frame.set_index("unique_id").drop(columns="site")
    with timed():
        index, compare = recordlinkage.Index(), recordlinkage.Compare()
        for key in blocking(frame):
            if len(key) > 1 and not any("substr" in column for column in key):
                index.block(list(key))
        if "birth_date" in frame:
            index.block("birth_date")
        for name in frame:
            if name in NAMES:
                compare.string(name, name, method="jarowinkler", threshold=0.88)
            elif name in ("sex", "state", "year"):
                compare.exact(name, name)
            else:
                compare.string(name, name, method="damerau_levenshtein", threshold=0.85)
        vectors = compare.compute(index.index(frame), frame)
        classifier = recordlinkage.ECMClassifier()
        classifier.fit(vectors)
        pairs = classifier.prob(vectors).reset_index()
    return pairs.set_axis(["left", "right", "probability"], axis=1)


def run_caplink(folder):
    """Link the records as they were sent. Unlike the peers' time, this includes cleaning them."""
    from caplink import link

    frames = sources(folder)
    settings = tomllib.loads((folder / "study.toml").read_text())
    with warnings.catch_warnings(action="ignore"), timed():
        link(frames, sources=settings["sources"], matching=settings["matching"])


if __name__ == "__main__":
    linker, folder = sys.argv[1], Path(sys.argv[2])
    if linker == "caplink":
        run_caplink(folder)
    else:
        peer = {"splink": run_splink, "recordlinkage": run_recordlinkage}[linker]
        peer(prepared(folder)).to_parquet(folder / "peer.parquet")
