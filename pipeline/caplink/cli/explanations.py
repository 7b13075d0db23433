"""What `explain` found, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from caplink.commands.audit.explaining import Explanation, Pair
from caplink.commands.audit.records import as_percent
from caplink.common.tokens import TOKENS, known_to_agree
from caplink.errors import counted


def explanation_lines(answer: Explanation) -> Iterator[str]:
    persons = " and ".join(dict.fromkeys(answer["person_ids"])) or "nobody"
    if "linked" in answer:
        state = "linked" if answer["linked"] else "not linked"
        yield f"{' and '.join(answer['records'])} are {state}: {persons}."
    else:
        members = answer["members"]
        yield f"Person {persons} has {counted(len(members), 'record')}: {', '.join(members)}"
    for event in answer.get("events", []):
        yield "Run {run_id}: {person_id} {change} {other_id}".format(**event).replace("_", " ")
    for pair in answer.get("pairs", []):
        yield f"\n{_verdict(pair)}"
        yield from (f"  {remark}" for remark in _about_the_chance(pair))
        tokens = {row["field"]: row["level"] for row in pair["evidence"] if row["field"] in TOKENS}
        for row in (row for row in pair["evidence"] if row["field"] not in tokens):
            weight = "" if row["weight"] is None else f"{row['weight']:+6.1f} bits"
            yield f"  {row['field']:<20}{row['level']:<24}{weight}"
        if shared := known_to_agree(name for name in tokens if tokens[name] == "exact"):
            yield f"  The tokens show agreement on: {shared}."
        if pair["names_swapped"]:
            yield "  The given and family names had changed places."
    if len(answer.get("path") or []) > 1:
        yield "\nThey are joined through:"
        yield from (f"  {_verdict(step)}" for step in answer["path"] or [])
    for decision in answer.get("decisions", []):
        about = f"Decision {decision['number']} on {' and '.join(decision['records'])}"
        yield f"\n{about}: {decision['verdict']}, {_state(decision)}"
        yield "  {by}, {time}: {reason}".format(**decision)
    for ref, values in answer.get("values", {}).items():
        yield f"\n{ref}, as cleaned:"
        yield from (f"  {name:<20}{value}" for name, value in values.items())


def _state(decision: Mapping[str, Any]) -> str:
    if decision["erased"]:
        return "ended by an erasure"
    if not decision["stands"] and decision["verdict"] != "withdraw":
        return "since replaced"
    if decision["stands"] and decision["suspended"]:
        return "suspended, since one of its records is absent"
    return "in force" if decision["applied"] or decision["suspended"] else "from the next run"


def _verdict(pair: Pair) -> str:
    rule = (
        "; the run did not score this pair"
        if pair["rule"] == "not_scored"
        else f" by {pair['rule']}"
    )
    chance = pair["probability"] if pair["chance"] is None else pair["chance"]
    figure = "" if chance is None else f" (chance of one person: {as_percent(chance)})"
    return f"{pair['left']} and {pair['right']}: {pair['outcome'].replace('_', ' ')}{rule}{figure}"


def _about_the_chance(pair: Pair) -> Iterator[str]:
    """Why the chance is not what the weights add up to, or not what the review page shows."""
    chance, alone = pair["chance"], pair["probability"]
    if alone is None:
        if any(row["field"] == "identifier" for row in pair["evidence"]):
            yield (
                "Exact matching gives no chance. If the review page shows one, it is from "
                "comparing the fields behind the codes."
            )
    elif chance is None:
        yield "That chance was worked out just now, so the review page shows none."
    elif as_percent(chance) != as_percent(alone):
        yield (
            "That chance weighs all of both persons' records, and how often people come back. "
            f"The weights below alone give {as_percent(alone)}."
        )
