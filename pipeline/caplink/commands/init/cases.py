"""Offer a case definition. Only the study can say what a case is, so it is written as a comment."""

import re
from typing import Any, NamedTuple

from caplink.commands.init.mapping import called
from caplink.commands.init.plans import Plan
from caplink.stages.ingest.assemble.case_definition import columns_named
from caplink.stages.ingest.assemble.diagnoses import (
    ICD_10_DISORDERS,
    OVERDOSE_DEATHS,
    general_diagnoses,
)
from caplink.stages.ingest.assemble.missing_definition import PopulationSigns, screening_columns

# Poisoning by narcotics and by stimulants.
_POISONINGS = ("T40", "T436")
# In ICD-10-CM the sixth character is 1 to 4 for a poisoning, and 5 for a side effect.
_POISONINGS_CM = tuple(f"{code:?<5}{intent}" for code in _POISONINGS for intent in range(1, 5))
_CM_CODE = re.compile(r"\b[ST]\d\d\.?[0-9X]{3}[ADS]\b", re.I)


class Offer(NamedTuple):
    where: list[dict[str, Any]]
    doubt: str
    columns: list[str]
    """The headers that it is about."""


def offer_definition(plan: Plan, of_deaths: bool) -> Offer | None:
    patterns, headers = _diagnosis_columns(plan)
    if patterns:
        cells = (
            c for table in plan.tables for column in table.columns.values() for c in column.filled
        )
        poisonings = _POISONINGS_CM if any(map(_CM_CODE.search, cells)) else _POISONINGS
        codes = [*ICD_10_DISORDERS, *poisonings, *OVERDOSE_DEATHS * of_deaths]
        doubt = "every row counts until this says which diagnoses are cases; correct the codes"
        return Offer([{"columns": patterns, "starts_with": codes}], doubt, headers)
    screenings = {
        called(plan, table, header): words
        for table in plan.tables
        for header, words in screening_columns(table.parts[-1].cells).items()
    }
    if screenings:
        words = sorted({word for some in screenings.values() for word in some})
        doubt = (
            "every row counts until this says who uses drugs; ask the site what its answers mean"
        )
        return Offer([{"columns": list(screenings), "is": words}], doubt, list(screenings))
    signs = PopulationSigns.of(plan.main.parts[-1].cells)
    if signs.system and not (plan.layout and plan.layout.doubt):
        doubt = (
            f"{signs.system} holds all kinds of people; say which rows count, or write [] if all do"
        )
        return Offer([{"columns": ["HEADER"], "is": ["VALUE"]}], doubt, [])
    return None


def _diagnosis_columns(plan: Plan) -> tuple[list[str], list[str]]:
    """Return patterns that find the columns of diagnoses, and those columns' headers."""
    headers = general_diagnoses(plan.main.parts[-1].cells)
    # DX* for DX1, DX2 and so on, since next month's file may have more of them.
    patterns = list(dict.fromkeys(re.sub(r"(?<=\D)\d{1,2}$", "*", header) for header in headers))
    for pattern in plan.layout.diagnoses if plan.layout else ():
        at = columns_named(pattern, list(plan.main.columns))
        if any(list(plan.main.columns.values())[i].filled for i in at):
            patterns = [pattern]
    for join in plan.joins:
        named = [called(plan, join.table, header) for header in join.diagnoses]
        patterns, headers = patterns + named, headers + named
    return patterns, headers
