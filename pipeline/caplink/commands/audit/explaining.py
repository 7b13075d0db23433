"""Why a record is with its person, and why two records are or are not linked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from caplink.commands.audit.records import chances, locate, path_between, records_of
from caplink.common.arrays import group_ids
from caplink.common.coded_sources import CodeOnly
from caplink.common.fields import BIRTH_PARTS, SITE_ELIGIBLE, TEXT
from caplink.errors import InputError
from caplink.stages.match import score_code, score_records, score_tokens, without_code_only
from caplink.stages.run import prepare
from caplink.workspace import Run, Workspace
from caplink.workspace.decisions import Decision, all_decisions, as_named_in, in_force
from caplink.workspace.entries import SHOW, ShowBody
from caplink.workspace.lasting.persons import references
from caplink.workspace.lasting.register import read_register
from caplink.workspace.lasting.rosters import Roster, read_roster
from caplink.workspace.saving import config_of, inputs_of

_Row = dict[str, Any]
_INTERNAL = ("lasting", "sample_of")


class FieldWeight(TypedDict):
    """How one field of a pair agreed, and its match weight."""

    field: str
    level: str
    weight: float | None


class Pair(TypedDict):
    """A pair of records, with its outcome and the evidence for it."""

    left: str
    right: str
    outcome: str
    rule: str
    names_swapped: bool
    chance: float | None
    """That they are one person, as the review page gives it. It is one of the next two."""
    probability: float | None
    group_probability: float | None
    evidence: list[FieldWeight]


class Explanation(TypedDict, total=False):
    """What `explain` finds. Its parts depend on whether a person, a record or two were named."""

    run_id: str
    records: list[str]
    person_ids: list[str]
    members: list[str]
    events: list[dict[str, str]]
    decisions: list[_Row]
    linked: bool
    pairs: list[Pair]
    path: list[Pair] | None
    values: dict[str, dict[str, object]]


def explain(
    workspace: Workspace, run: Run, wanted: Sequence[str], show_to: str | None
) -> Explanation:
    """Explain a person id, one record's links, or why two records are or are not linked.

    Values are given only if `show_to` names someone, and that goes in the ledger.
    """
    roster = read_roster(workspace, run)
    links = roster.table
    if len(wanted) == 1 and ":" not in wanted[0]:
        return _trace(workspace, links, wanted[0])
    asked = links.iloc[roster.require(wanted)]
    persons = asked["person_id"].tolist()
    members = links[links["person_id"].isin(persons)]
    refs = references(members).to_pylist()
    pairs = _pairs_among(run, members, set(refs))
    graph: dict[str, list[tuple[str, Pair]]] = defaultdict(list)
    decisions = as_named_in(roster, all_decisions(workspace.ledger, run))
    applied = in_force(
        decision for decision in decisions if decision.number <= run.manifest["ledger_entries"]
    )
    decided = {frozenset(decision.records) for decision in applied if not decision.suspended}
    for pair in sorted(pairs, key=lambda pair: -(pair["probability"] or 1)):
        # A pair that a decision merely brought together is no step of the path.
        joins = pair["rule"] != "decision" or {pair["left"], pair["right"]} in decided
        if pair["outcome"] == "linked" and joins:
            graph[pair["left"]].append((pair["right"], pair))
            graph[pair["right"]].append((pair["left"], pair))
    standing = in_force(decisions)
    answer: Explanation = {"run_id": run.run_id, "records": list(wanted), "person_ids": persons}
    answer["decisions"] = [
        _decision_row(decision, decision in standing, run)
        for decision in decisions
        if decision.pair & set(members["lasting"])
    ]
    if len(wanted) == 1:
        answer["members"] = refs
        answer["pairs"] = [pair for pair in pairs if wanted[0] in (pair["left"], pair["right"])]
    else:
        answer["linked"] = persons[0] == persons[1]
        direct = [pair for pair in pairs if {pair["left"], pair["right"]} == set(wanted)]
        answer["pairs"] = direct or [
            _never_scored(workspace, run, roster, wanted, answer["linked"])
        ]
        answer["path"] = path_between(graph, wanted[0], wanted[1])
    if show_to:
        workspace.commit(
            SHOW, show_to, ShowBody(records=list(wanted), lasting=asked["lasting"].tolist())
        )
        answer["values"] = _values(records_of(workspace, run, roster)[1].records, wanted)
    return answer


def _decision_row(decision: Decision, stands: bool, run: Run) -> _Row:
    row = {name: value for name, value in asdict(decision).items() if name not in _INTERNAL}
    applied = decision.number <= run.manifest["ledger_entries"] and not decision.suspended
    return row | {"stands": stands, "applied": applied, "erased": decision.erased}


def _trace(workspace: Workspace, links: pd.DataFrame, person_id: str) -> Explanation:
    """Follow an id, living or retired, through every merge and split."""
    events, ids = [], {person_id}
    if not workspace.runs()[0].has_details:
        ids.add(read_register(workspace).heir(person_id))
    for run in (run for run in workspace.runs() if run.has_details):
        changes = run.read("restricted/person_changes.csv", keep_default_na=False)
        changes = changes[changes["person_id"].isin(ids) | (changes["other_id"] == person_id)]
        events += changes.assign(run_id=run.run_id).to_dict("records")
        ids |= set(changes["other_id"][changes["change"] == "merged_into"])
    now = links[links["person_id"].isin(ids)]
    if not events and now.empty:
        raise InputError("No person has had that id. Give a person id, or source:record_id.")
    return {
        "person_ids": sorted(set(now["person_id"])),
        "members": references(now).to_pylist(),
        "events": events,
    }


def _pairs_among(run: Run, members: pd.DataFrame, refs: set[str]) -> list[Pair]:
    """Return the scored pairs that have one of these records."""
    ids = members["record_id"].tolist()
    either = [[(f"{side}_record_id", "in", ids)] for side in ("left", "right")]
    rows = run.read("restricted/pairs.parquet", filters=either).assign(chance=chances)
    pairs = [
        _pair(row, *(f"{row[f'{s}_source']}:{row[f'{s}_record_id']}" for s in ("left", "right")))
        for row in rows.to_dict("records")
    ]
    return [pair for pair in pairs if refs & {pair["left"], pair["right"]}]


def _pair(row: _Row, left: str, right: str) -> Pair:
    def number(name: str) -> float | None:
        return None if pd.isna(row.get(name)) else round(float(row[name]), 4)

    evidence: list[FieldWeight] = [
        {
            "field": name.removesuffix("_level"),
            "level": level,
            "weight": number(name.replace("_level", "_weight")),
        }
        for name, level in row.items()
        if name.endswith("_level") and isinstance(level, str)
    ]
    return Pair(
        left=left,
        right=right,
        outcome=row["outcome"],
        rule=row["rule"],
        names_swapped=bool(row.get("names_swapped")),
        chance=number("chance"),
        probability=number("probability"),
        group_probability=number("group_probability"),
        evidence=evidence,
    )


def _never_scored(
    workspace: Workspace, run: Run, roster: Roster, wanted: Sequence[str], linked: bool
) -> Pair:
    """Score now, with the run's model, a pair that blocking never brought together."""
    config = config_of(run)
    intake, ids = prepare(inputs_of(workspace, run), config, workspace.key)
    left, right = locate(roster.with_stored_ids(intake.records), wanted)
    row: _Row = {"outcome": "linked" if linked else "not_linked", "rule": "not_scored"}
    model = run.read("restricted/model.json")
    if model["method"] not in ("probabilistic", "tokens"):
        equal = "exact" if ids.index[left] == ids.index[right] else "different"
        row["identifier_level"] = "missing" if min(ids.index[[left, right]]) < 0 else equal
        return _pair(row, *wanted)
    person = pd.factorize(roster.table["person_id"])[0][roster.of_records(intake.records)]
    # An earlier release matched code-only records among the others.
    code_only = ids.code_only if "codes" in model else CodeOnly(np.zeros(len(person), dtype=bool))
    if code_only.rows[[left, right]].any():
        return _pair(row | score_code(code_only, model["codes"], person, (left, right)), *wanted)
    named = ~code_only.rows
    records, identifier = without_code_only(intake.records, code_only), ids.index[named]
    left, right = np.cumsum(named)[[left, right]] - 1
    if model["method"] == "tokens":
        row |= score_tokens(records, identifier, config, model, left, right)
    else:
        row |= score_records(
            records,
            identifier,
            ids.collision_rate,
            config,
            intake.end,
            model,
            group_ids(person[named]),
            left,
            right,
        )
    return _pair(row, *wanted)


def _values(records: pd.DataFrame, wanted: Sequence[str]) -> _Row:
    """Return the cleaned values of the wanted records."""
    rows = records.iloc[locate(records, wanted)]
    shown = rows[[*TEXT, "age", *(name for name in rows if name.startswith("extra:"))]].astype(
        object
    )
    born = [
        "{:04}-{:02}-{:02}".format(*parts) if any(parts) else np.nan
        for parts in rows[list(BIRTH_PARTS)].to_numpy()
    ]
    shown = shown.assign(birth_date=born, admitted=rows["admitted"].dt.strftime("%Y-%m-%d"))
    if SITE_ELIGIBLE in rows:
        shown = shown.drop(columns="code").rename(columns={"age": "age_from"})
    return {
        ref: row.dropna().to_dict() for ref, (_, row) in zip(wanted, shown.iterrows(), strict=True)
    }
