"""Gather the spellings of codes and persons, and compare each two by those that fit best."""

from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, Ints, first_of_each, group_ids
from caplink.common.coded_sources import AS_WRITTEN, VARIANT_SHARE, CodedSource, Spellings
from caplink.stages.match.codes import tuning
from caplink.stages.match.codes.comparing import CharacterComparer
from caplink.stages.match.codes.encoded_codes import CodeTokenComparer
from caplink.stages.match.codes.evidence import (
    VARIANT_LEVELS,
    CodeComparer,
    ErrorRates,
    Evidence,
    sums,
)


def comparer_for(source: CodedSource, spellings: Spellings) -> CodeComparer:
    """Return the source's comparer, with the frequencies of these persons' usual spellings."""
    if source.encoded is not None:
        return CodeTokenComparer(source.fields, _usual(spellings), source.encoded)
    readings = by_group(source.readings, source.code)[0]
    return CharacterComparer(source.fields, _usual(spellings), _usual(readings))


def usual_rows(spellings: Spellings) -> Ints:
    """Return for each spelling the row of its owner's likeliest one."""
    likeliest = np.argsort(-spellings.share, kind="stable")
    owner = group_ids(spellings.owner)
    return likeliest[first_of_each(owner[likeliest])][owner]


def _usual(spellings: Spellings) -> Ints:
    return spellings.characters[np.unique(usual_rows(spellings))]


def by_group(spellings: Spellings, group: Ints) -> tuple[Spellings, Ints]:
    """Return each group's different spellings with their shares, and a record that has each.

    Only a group's most complete ones count, since a gap would hide a disagreement.
    """
    spellings = spellings.take(group[spellings.owner] >= 0)
    owner, known = group[spellings.owner], np.count_nonzero(spellings.characters, axis=1)
    most = np.zeros(group.max() + 1, dtype=np.int64)
    np.maximum.at(most, owner, known)
    complete = (known == most[owner]) & (known > 0)
    spellings, owner = spellings.take(complete), owner[complete]
    columns = spellings.characters.T
    numbered = (column if column.itemsize == 1 else pd.factorize(column)[0] for column in columns)
    kind = group_ids(owner, spellings.variant, *numbered)
    first = first_of_each(kind)
    share = sums(kind, spellings.share) / sums(owner, spellings.share)[owner[first]]
    return replace(spellings.take(first), owner=owner[first], share=share), spellings.owner[first]


def likely_readings(comparer: CodeComparer, readings: Spellings) -> tuple[Spellings, Floats]:
    """Weigh each code's readings by how usual they are: a 30th month was surely the day.

    Also returns for each code the chance that a stranger has it.
    """
    weight = readings.share * comparer.chance(readings.characters)
    chance = sums(readings.owner, weight)
    share = weight / chance[readings.owner]
    return replace(readings, share=share).take(share >= tuning.FAINTEST), chance


def best_pairs(
    comparer: CodeComparer,
    readings: Spellings,
    spellings: Spellings,
    m: ErrorRates,
    rows: tuple[Ints, Ints] | None = None,
) -> tuple[Evidence, Ints]:
    """Compare owners by their best-fitting spellings, and return that row of `spellings` too.

    `rows` are the pairs to try, if not the comparer's candidates.
    """
    rows = rows or comparer.candidates(readings.characters, spellings.characters)
    evidence = comparer.compare(readings.characters, spellings.characters, rows)
    variant = np.maximum(readings.variant[rows[0]], spellings.variant[rows[1]])
    # The level's m probability takes the place of a variant's built-in share.
    shares = readings.share[rows[0]] * spellings.share[rows[1]]
    shares = np.log(np.where(variant == AS_WRITTEN, shares, shares / VARIANT_SHARE))
    evidence = replace(
        evidence,
        code=readings.owner[rows[0]],
        candidate=spellings.owner[rows[1]],
        levels=evidence.levels | {"spelling": VARIANT_LEVELS[variant]},
        log_ratios=evidence.log_ratios | {"spelling": shares},
    )
    order = np.argsort(-evidence.total(m), kind="stable")
    best = order[first_of_each(group_ids(evidence.code, evidence.candidate)[order])]
    return evidence.take(best), rows[1][best]
