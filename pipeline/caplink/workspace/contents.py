"""The tables of a run folder. Nothing here may hold a name, a birth date or a plain code."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.categories import take
from caplink.stages.estimate import corrected_table
from caplink.stages.match import ID_CONFLICT
from caplink.stages.outcome import Outcome
from caplink.workspace.lasting.persons import PersonIds
from caplink.workspace.lasting.register import as_table

_FINDINGS = {"rejected.csv": "rejected", "excluded.csv": "excluded", "flawed.csv": "kept"}


def restricted_files(
    outcome: Outcome, persons: PersonIds, recognised: Mapping[str, object]
) -> dict[str, object]:
    """Return each restricted file's content, or for the slow ones a function that makes it."""
    records, linkage, findings = outcome.intake.records, outcome.linkage, outcome.intake.findings
    ids, summary = persons.ids, {**outcome.summary(), "recognised": recognised}
    references = as_table(records[["source", "record_id"]]).cast(
        pa.schema({"source": pa.string(), "record_id": pa.string()})
    )

    def identifiers() -> pa.Table:
        digests = pa.array(outcome.identifiers.digests(), pa.string())
        return references.append_column("identifier", take(digests, outcome.identifiers.index))

    captured = outcome.histories.persons
    seen = ids.take(captured.index.to_numpy())
    histories = as_table(captured).add_column(0, "person_id", seen).take(pc.sort_indices(seen))
    # They are written in this order, several at once, so the slowest come first.
    files = {
        "identifiers.parquet": identifiers,
        "pairs.parquet": lambda: _pairs(linkage.pairs, references),
        "conflicts.csv": _conflicts(linkage.pairs, references),
        "links.parquet": references.append_column("person_id", ids.take(linkage.person)),
        "model.json": linkage.model,
        "summary.json": summary,
        "estimate.json": summary["estimate"],
        "windows.json": summary["windows"],
        "person_changes.csv": persons.changes,
        "histories.csv": histories,
        "counts.csv": outcome.histories.counts,
        "counts_by_stratum.csv": outcome.histories.counts_by_stratum,
    }
    if outcome.estimate.coded:
        files["counts_corrected.csv"] = corrected_table(outcome.histories.counts, outcome.surveys)
    if outcome.restored is not None:
        files["counts_restored.csv"] = outcome.restored
    for name, kind in _FINDINGS.items():
        files[name] = findings[findings["outcome"] == kind].drop(columns="outcome")
    return {f"restricted/{name}": content for name, content in files.items()}


def _conflicts(pairs: pd.DataFrame, references: pa.Table) -> pd.DataFrame:
    """Return the pairs that share an id and are plainly two people, with the shared field."""
    pairs = pairs[pairs["rule"] == ID_CONFLICT]
    disputed = pairs.filter(like="_level").astype(object) == "disputed"
    fields = [
        " ".join(name.removesuffix("_level") for name in disputed.columns[row])
        for row in disputed.to_numpy(bool)
    ]
    return _pairs(pairs[["left", "right"]], references).to_pandas().assign(field=fields)


def _pairs(pairs: pd.DataFrame, references: pa.Table) -> pa.Table:
    """Return the pairs with each side's source and record id in place of its position."""
    sides = [references.take(np.asarray(pairs[side])) for side in ("left", "right")]
    names = [f"{side}_{name}" for side in ("left", "right") for name in references.column_names]
    rest = as_table(pairs.drop(columns=["left", "right"]))
    columns = [*sides[0].columns, *sides[1].columns, *rest.columns]
    return pa.table(columns, names=[*names, *rest.column_names])
