"""Set out one source's codes against the known persons and against each other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints, bits_by_group, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.coded_sources import AS_WRITTEN, VARIANT_SHARE, CodedSource, Spellings
from caplink.stages.match.clustering.components import neighbours_sharing
from caplink.stages.match.codes import tuning
from caplink.stages.match.codes.assignment import CodeProblem, CodeRates
from caplink.stages.match.codes.circumstances import with_circumstances
from caplink.stages.match.codes.comparing import CharacterComparer
from caplink.stages.match.codes.encoded_codes import CodeTokenComparer
from caplink.stages.match.codes.evidence import (
    DIFFERENT,
    EXACT,
    LEVELS,
    VARIANT_LEVELS,
    CodeComparer,
    ErrorRates,
    Evidence,
    error_rates,
    sums,
)
from caplink.stages.match.sources import source_bits


@dataclass(frozen=True)
class ComparedCodes:
    """A source's codes, compared. Records of one code count as one, unless something parts them."""

    problem: CodeProblem
    unlearned: CodeRates
    code: Ints
    """For each record, the number of its code; -1 for those of other sources."""
    record_of_person: Ints
    spelled_by: Ints
    """For each pair in `problem.persons`, the person's record whose spelling fits best."""
    hiding_chance: Floats
    """For each code, the chance that a given stranger's records would be among its own."""
    unseen_per_link: float
    """True links that differ too much to be among the pairs, for each that is."""
    class_names: list[str]
    """For each class of persons, its sources."""


def compare_codes(
    records: pd.DataFrame, source: CodedSource, usable: Flags, person: Ints, is_exclusive: bool
) -> ComparedCodes:
    """Compare the `usable` records' codes with the spellings of each `person`, which may be -1.

    `is_exclusive` says that the source has one record a person.
    """
    spellings, spelled_by = by_group(source.spellings, person)
    comparer = comparer_for(source, spellings)
    same_code = np.where(usable, source.code, -1)
    client = np.arange(len(records)) if is_exclusive else codes(records["client_id"])
    chance = likely_readings(comparer, by_group(source.readings, same_code)[0])[1]
    collisions = chance.sum() * np.count_nonzero(chance) / 2
    is_parted = is_exclusive or _ids_part_strangers(same_code[usable], client[usable], collisions)
    code = np.full(len(records), -1)
    code[usable] = group_ids(same_code[usable], client[usable] * is_parted)
    readings, chance = likely_readings(comparer, by_group(source.readings, code)[0])

    held = bits_by_group(person[person >= 0], source_bits(records)[person >= 0], person.max() + 1)
    least_weight = np.log(tuning.NEGLIGIBLE * len(held))
    true_pairs = _between_sources(comparer, source.spellings, person, codes(records["source"]))
    is_seen = (
        true_pairs.total(starting_rates(comparer, spellings, tuning.WRONG_CODES)) > least_weight
    )
    wrong = (is_seen & ~true_pairs.is_exact()).sum() + tuning.PRIOR_PAIRS * tuning.WRONG_CODES
    m = starting_rates(comparer, spellings, wrong / (is_seen.sum() + tuning.PRIOR_PAIRS))
    slip_m = starting_rates(comparer, spellings, tuning.SLIPPED_CODES)

    persons, rows = best_pairs(comparer, readings, spellings, m)
    is_open = ~(is_exclusive & (held[persons.candidate] & source_bits(records)[usable][0] > 0))
    is_open &= persons.total(m) > least_weight
    persons, strangers = with_circumstances(persons.take(is_open), records, code, person)

    slips = best_pairs(comparer, readings, readings, m)[0]
    slips = slips.take((slips.code != slips.candidate) & (not is_exclusive))
    slips = _both_ways(slips, slips.total(m) > np.log(tuning.NEGLIGIBLE * len(chance)))
    slips, slip_strangers = with_circumstances(slips, records, code, code)
    if is_parted and "client_id" in slips.levels:
        slips = _both_ways(slips, ~slips.is_exact() | (slips.levels["client_id"] != DIFFERENT))

    classes, person_class = np.unique(held, return_inverse=True)
    problem = CodeProblem(np.bincount(code[usable]), persons, slips, _reverse(slips), person_class)
    names = records["source"].cat.categories
    return ComparedCodes(
        problem,
        CodeRates.unlearned(problem, m | strangers, slip_m | slip_strangers),
        code,
        first_of_each(person + 1)[1:],
        spelled_by[rows[is_open]],
        chance * (not is_parted),
        float((~is_seen).sum() / (is_seen.sum() + tuning.PRIOR_PAIRS)),
        [", ".join(n for i, n in enumerate(names) if bits >> i & 1) for bits in classes.tolist()],
    )


def comparer_for(source: CodedSource, spellings: Spellings) -> CodeComparer:
    """Return the source's comparer, with the frequencies of these persons' usual spellings."""
    if source.encoded is not None:
        return CodeTokenComparer(source.fields, _usual(spellings), source.encoded)
    readings = by_group(source.readings, source.code)[0]
    return CharacterComparer(source.fields, _usual(spellings), _usual(readings))


def _usual_rows(spellings: Spellings) -> Ints:
    """Return for each spelling the row of its owner's likeliest one."""
    likeliest = np.argsort(-spellings.share, kind="stable")
    owner = group_ids(spellings.owner)
    return likeliest[first_of_each(owner[likeliest])][owner]


def _usual(spellings: Spellings) -> Ints:
    return spellings.characters[np.unique(_usual_rows(spellings))]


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


def _ids_part_strangers(code: Ints, client: Ints, collisions: float) -> bool:
    """Whether equal codes under different client ids are mostly strangers', and not one client's.

    `collisions` is how many pairs of clients would share a code by chance.
    """
    code, client = code[client >= 0], client[client >= 0]
    further_ids = len(np.unique(group_ids(code, client))) - len(np.unique(code))
    return 0 < further_ids < 2 * collisions


def starting_rates(comparer: CodeComparer, spellings: Spellings, wrong: float) -> dict[str, Floats]:
    """Return error rates that spoil the share `wrong` of codes, in the ways that named records do.

    Codes alone cannot show how often a part is quite different, since strangers' are so too. The
    several spellings of a named person can.
    """
    usual = _usual_rows(spellings)
    other = np.flatnonzero((usual != np.arange(len(usual))) & (spellings.variant == AS_WRITTEN))
    table = spellings.characters[np.r_[usual[other], other]]
    rows = np.arange(len(other))
    levels = comparer.compare(table, table, (rows, len(other) + rows)).levels
    is_slip = np.sum([level > EXACT for level in levels.values()], axis=0) == 1
    counts = {}
    for part, possible in comparer.possible_levels().items():
        counts[part] = np.full(len(LEVELS), 1e-9)
        counts[part][possible] = (
            1 + np.bincount(levels[part][is_slip], minlength=len(LEVELS))[possible]
        )
    spelling = np.full(len(LEVELS), 1e-9)
    spelling[VARIANT_LEVELS] = 1 - 2 * VARIANT_SHARE, VARIANT_SHARE, VARIANT_SHARE
    return error_rates(counts, wrong) | {"spelling": spelling}


def _between_sources(
    comparer: CodeComparer, spellings: Spellings, person: Ints, source: Ints
) -> Evidence:
    """Compare the codes that one person's records give at two sources, the first of them whole.

    They show what becomes of true pairs: how many differ, and how many could never be found.
    """
    written = spellings.take((spellings.variant == AS_WRITTEN) & (person[spellings.owner] >= 0))
    owner = person[written.owner]
    rows = np.concatenate(
        neighbours_sharing(owner, first_of_each(group_ids(owner, source[written.owner])))
    )
    table = written.characters[rows]
    known = np.count_nonzero(table, axis=1)
    whole = np.flatnonzero(known == known.max(initial=1))
    return comparer.compare(table, table, (whole, (whole + len(rows) // 2) % max(len(rows), 1)))


def _both_ways(slips: Evidence, wanted: Flags) -> Evidence:
    """Keep the pairs that were found in both orders, and are `wanted` in either."""
    reverse = _reverse(slips)
    return slips.take((reverse >= 0) & (wanted | wanted[reverse]))


def _reverse(slips: Evidence) -> Ints:
    """Return for each pair the row that has it in the other order, or -1."""
    code, other = slips.code.astype(np.int64), slips.candidate.astype(np.int64)
    return pd.Index(code << 32 | other).get_indexer(other << 32 | code)
