"""Two persons side by side, as a page shows them."""

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rapidfuzz.distance import OSA

from caplink.common.arrays import Ints
from caplink.common.fields import NAMES
from caplink.common.tokens import TOKENS, known_to_agree
from caplink.review.run_index import RunIndex

_MOST_RECORDS = 25
_STAY = ("admitted", "discharged")
_FIRST = ("full_name", *NAMES, "birth_date", "birth_year", "birth_month", "birth_day", "age", "sex")
# Two values are near if at most one letter in so many must change. Any two names share some
# letters, and marking the rest makes them look like spellings of one.
_LETTERS_PER_SLIP = 3
_SHORTEST_START = 3

Marked = list[tuple[str, bool]]
"""A text in pieces, each with whether it differs."""


@dataclass(frozen=True)
class FieldRow:
    """One field of the two records, with how it agreed."""

    field: str
    values: tuple[Marked, Marked]
    others: tuple[list[str], ...]
    """What else each person's records say."""
    level: str | None
    weight: float | None


def near(left: str, right: str) -> bool:
    """Whether either text is the other misspelt, cut short or with a word more."""
    short, long = sorted((left.casefold().strip(), right.casefold().strip()), key=len)
    if len(short) >= _SHORTEST_START and (long.startswith(short) or short in long.split()):
        return True
    return bool(short) and OSA.distance(short, long) * _LETTERS_PER_SLIP <= len(long)


def marked(left: str, right: str) -> tuple[Marked, Marked]:
    """Return both texts in pieces, with the letters that differ marked."""
    a, b = ([letter.casefold() for letter in text] for text in (left, right))
    steps = difflib.SequenceMatcher(None, a, b, autojunk=False).get_opcodes()
    return (
        [(left[i:j], kind != "equal") for kind, i, j, _, _ in steps if j > i],
        [(right[i:j], kind != "equal") for kind, _, _, i, j in steps if j > i],
    )


def compare(lookup: RunIndex, left: int, right: int, blind: bool = False) -> dict[str, Any]:
    """Return what a page shows of two records and their persons.

    `blind` leaves out the evidence and the other records, which would sway an audit.
    """
    sides = [np.array([left]), np.array([right])] if blind else _sides(lookup, left, right)
    scored = {} if blind else lookup.scored(left, right) or {}
    lines = _lines(lookup, (left, right), sides, scored)
    return {
        "refs": [lookup.ref(left), lookup.ref(right)],
        "sizes": list(map(len, sides)),
        "linked": lookup.person[left] == lookup.person[right],
        "scored": any(line.level for line in lines),
        "chance": None if blind else lookup.chance(left, right),
        "lines": lines,
        "timeline": timeline(lookup, sides),
    }


def _sides(lookup: RunIndex, left: int, right: int) -> list[Ints]:
    """Return the records that go with each of the two: its person, or its part of one."""
    members, core = lookup.members(left), lookup.queue.core
    if lookup.person[left] != lookup.person[right]:
        return [members, lookup.members(right)]
    own = members == left if core[left] == core[right] else core[members] == core[left]
    return [members[own], members[~own]]


def _lines(
    lookup: RunIndex, shown: tuple[int, int], sides: list[Ints], scored: dict[str, Any]
) -> list[FieldRow]:
    main = [lookup.values(record) for record in shown]
    rest = [[lookup.values(record) for record in side[:_MOST_RECORDS].tolist()] for side in sides]
    evidence = {
        name.removesuffix("_level").removeprefix("extra:"): (
            level,
            scored.get(name.removesuffix("_level") + "_weight"),
        )
        for name, level in scored.items()
        if name.endswith("_level") and isinstance(level, str) and level != "missing"
    }
    if "tokens" in evidence:
        shared = known_to_agree(name for name in TOKENS if scored.get(f"{name}_level") == "exact")
        evidence = {name: found for name, found in evidence.items() if name not in TOKENS}
        evidence["tokens"] = f"agree on: {shared or 'nothing'}", evidence["tokens"][1]
    fields = dict.fromkeys([*main[0], *main[1], *evidence])
    ordered = [field for field in _FIRST if field in fields]
    ordered += [field for field in fields if field not in _FIRST + _STAY]
    lines = []
    for field in ordered:
        texts = [values.get(field, "") for values in main]
        others = [
            _other_texts([values.get(field, "") for values in side], text)
            for side, text in zip(rest, texts, strict=True)
        ]
        level, weight = evidence.get(field, (None, None))
        if not (any(texts) or any(others) or level):
            continue
        # Equal values may be written in two ways, as with and without accents.
        marking = level != "exact" and near(*texts)
        values = marked(*texts) if marking else ([(texts[0], False)], [(texts[1], False)])
        lines.append(FieldRow(field, values, tuple(others), level, weight))
    return lines


def _other_texts(texts: list[str], shown: str) -> list[str]:
    """Return the texts that differ from the one shown in more than capitals."""
    distinct = {text.casefold(): text for text in sorted(texts)}
    return [text for folded, text in distinct.items() if folded not in ("", shown.casefold())]


def timeline(lookup: RunIndex, sides: list[Ints]) -> dict[str, Any] | None:
    """Return a lane of stays for each side, placed in percentages."""
    columns = ["source", "admitted", "discharged", "open_stay"]
    lanes = [lookup.records.iloc[side[:200]][columns].dropna(subset="admitted") for side in sides]
    if not any(map(len, lanes)):
        return None
    end = pd.Timestamp(lookup.outcome.intake.end)
    first = min(lane["admitted"].min() for lane in lanes if len(lane)).replace(month=1, day=1)
    last = max(end, *(lane["admitted"].max() for lane in lanes if len(lane)))
    days, sources = max((last - first).days, 1), list(lookup.outcome.config.sources)

    def placed(stay: Any) -> dict[str, Any]:
        stop = last if stay.open_stay else stay.discharged
        length = 0 if pd.isna(stop) else (min(stop, last) - stay.admitted).days
        until = "" if pd.isna(stay.discharged) else f" to {stay.discharged.date()}"
        return {
            "x": round(99 * (stay.admitted - first).days / days, 2),
            "width": round(max(99 * length / days, 0.7), 2),
            "source": sources.index(stay.source),
            "title": f"{stay.source}: {stay.admitted.date()}{until}",
        }

    stays = [list(map(placed, lane.itertuples())) for lane in lanes]
    used = sorted({stay["source"] for lane in stays for stay in lane})
    legend = {number: sources[number] for number in used}
    return {"first": first.date(), "last": last.date(), "lanes": stays, "sources": legend}
