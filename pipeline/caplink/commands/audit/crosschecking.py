"""A second opinion on the scored pairs, from the recordlinkage package's ECM classifier."""

import warnings

import numpy as np
import pandas as pd

from caplink.commands.audit.records import locate, records_of
from caplink.common.fields import BIRTH_PARTS, NAMES, TEXT
from caplink.errors import InputError
from caplink.workspace import Run, Workspace
from caplink.workspace.lasting.rosters import read_roster

_RANDOM_PAIRS = 20_000


def crosscheck(workspace: Workspace, run: Run) -> tuple[int, pd.DataFrame]:
    """Return how many pairs were checked, and a decisions sheet of those in dispute."""
    try:
        import recordlinkage
    except ImportError:
        raise InputError(
            'crosscheck needs recordlinkage. In the clone: pip install ".[crosscheck]"'
        ) from None
    if run.read("restricted/model.json")["method"] == "tokens":
        raise InputError(
            "recordlinkage takes its columns as independent, and tokens are not, so it has no "
            "second opinion on encoded files. Use the audit sample in: caplink review"
        )
    records = records_of(workspace, run, read_roster(workspace, run))[1].records
    pairs = run.read("restricted/pairs.parquet")
    if pairs.empty:
        raise InputError("The run scored no pair, so there is nothing to check.")
    refs = {
        side: pairs[f"{side}_source"] + ":" + pairs[f"{side}_record_id"]
        for side in ("left", "right")
    }
    frame = records[
        [*TEXT, "age", *(name for name in records if name.startswith("extra:"))]
    ].astype(object)
    frame[list(BIRTH_PARTS)] = records[list(BIRTH_PARTS)].replace(0, np.nan)
    frame = frame.drop(columns="age" if frame["birth_year"].notna().any() else []).dropna(
        axis=1, how="all"
    )
    compare = recordlinkage.Compare()
    for name in frame:
        if name in (*NAMES, "address"):
            compare.string(name, name, method="jarowinkler", threshold=0.88)
        else:
            compare.exact(name, name)
    # The scored pairs are mostly true, so random ones show the classifier what strangers look like.
    strangers = np.random.default_rng(0).integers(
        len(frame), size=(2, max(_RANDOM_PAIRS, len(pairs)))
    )
    index = pd.MultiIndex.from_arrays(
        np.c_[[locate(records, side_refs) for side_refs in refs.values()], strangers]
    )
    with warnings.catch_warnings(action="ignore"):
        vectors = compare.compute(index, frame).astype(int)
        vectors = vectors.loc[:, vectors.nunique() > 1]
        if vectors.shape[1] < 2:
            raise InputError(
                "A second opinion needs at least two fields that vary. Map more columns."
            )
        classifier = recordlinkage.ECMClassifier()
        classifier.fit(vectors)
        second = classifier.prob(vectors).to_numpy()[: len(pairs)]
    sheet = pd.DataFrame(refs).assign(
        caplink=pairs["outcome"].astype(str),
        rule=pairs["rule"].astype(str),
        probability=pairs.get("probability", np.nan),
        ecm_probability=second,
        decision="",
        reason="",
    )
    sheet = sheet[
        ((second > 0.5) != (pairs["outcome"] == "linked")) & (pairs["rule"] != "decision")
    ]
    order = np.argsort(-np.abs(sheet["ecm_probability"].to_numpy() - 0.5), kind="stable")
    return len(pairs), sheet.iloc[order].astype({"probability": float}).round(4)
