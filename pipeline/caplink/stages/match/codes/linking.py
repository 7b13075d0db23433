"""Add the code-only records to a linkage that was made without them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, group_ids
from caplink.common.checks import Check
from caplink.common.coded_sources import CodedSource, CodeOnly
from caplink.config import Config
from caplink.stages.match.codes import tuning
from caplink.stages.match.codes.assignment import CodeProblem, assign
from caplink.stages.match.codes.clients import doubt_tables, make_clients
from caplink.stages.match.codes.doubts import CodeDoubts
from caplink.stages.match.codes.pairs import code_pairs, evidence_columns, stacked_pairs
from caplink.stages.match.codes.problem import compare_codes
from caplink.stages.match.codes.spellings import best_pairs, by_group, comparer_for, likely_readings
from caplink.stages.match.codes.starting_rates import starting_rates
from caplink.stages.match.codes.stored_rates import (
    StoredCodeRates,
    describe_rates,
    restore_error_rates,
    restore_rates,
)
from caplink.stages.match.model_file import StoredModel
from caplink.stages.match.prepare.placeholders import without_placeholders
from caplink.stages.match.result import Linkage


def without_code_only(records: pd.DataFrame, code_only: CodeOnly) -> pd.DataFrame:
    """Return the records as they would be if the code-only ones had never been sent."""
    if not code_only.rows.any():
        return records
    named = records[~code_only.rows].reset_index(drop=True)
    used = {
        name: named[name].cat.remove_unused_categories() for name in named.select_dtypes("category")
    }
    return named.assign(**used)


def link_codes(
    named: Linkage,
    records: pd.DataFrame,
    code_only: CodeOnly,
    config: Config,
    frozen: StoredModel | None,
) -> Linkage:
    """Return the linkage of all the records, given that of those `without_code_only`.

    A code never joins or parts two named records. Each coded source is linked to the persons that
    the named sources and the earlier coded ones have made.
    """
    if not code_only.rows.any():
        return named
    frozen_rates = frozen.get("codes", {}) if frozen else {}
    linkage = _widened(named, code_only.rows)
    person, identifiable = linkage.person.copy(), linkage.identifiable.copy()
    # A record that is no capture is nobody to link to.
    is_counted = (np.bincount(person, identifiable) > 0)[person]
    code, client = np.zeros((2, len(records)), dtype=np.int64)
    pairs, checks, doubts, stored = [linkage.pairs], list(linkage.checks), [], {}
    for source in code_only.sources:
        usable, placeholder_checks = _usable(records, source, config)
        checks += placeholder_checks
        if not (usable.any() and is_counted.any()):
            continue
        known = np.full(len(records), -1)
        known[is_counted] = group_ids(person[is_counted])
        is_exclusive = config.sources[source.name].one_record_per_person
        compared = compare_codes(records, source, usable, known, is_exclusive)
        rates = compared.unlearned
        if is_frozen := source.name in frozen_rates:
            rates = restore_rates(frozen_rates[source.name], rates, compared.class_names)
        beliefs, rates = assign(compared.problem, rates, learn=not is_frozen)
        clients = make_clients(compared, beliefs)

        own = clients.of_code[compared.code[usable]]
        linked = np.unique(person[is_counted])[clients.person[own]]
        person[usable] = np.where(clients.person[own] >= 0, linked, person.max() + 1 + own)
        code[usable] = code.max() + 1 + compared.code[usable]
        client[usable] = client.max() + 1 + own
        identifiable |= usable
        is_counted |= usable
        pairs += code_pairs(compared, beliefs, rates, clients, person)
        doubts.append(doubt_tables(compared, beliefs, rates, clients))
        checks += _weak_code(source.name, doubts[-1], int((clients.person >= 0).sum()))
        checks += _slips_like_strangers(source, compared.problem)
        stored[source.name] = describe_rates(rates, source.recipe, compared.class_names)

    model = linkage.model.copy()
    model["codes"] = stored
    code_doubts = None
    if doubts:
        tables = (pd.concat(kind, ignore_index=True) for kind in zip(*doubts, strict=True))
        code_doubts = CodeDoubts(code, client, *tables)
    return replace(
        linkage,
        person=group_ids(person),
        identifiable=identifiable,
        pairs=stacked_pairs(pairs),
        model=model,
        checks=tuple(checks),
        doubts=linkage.doubts
        and replace(linkage.doubts, core=group_ids(linkage.doubts.core * (client == 0), client)),
        code_doubts=code_doubts,
        left_out=code_only.left_out,
    )


def _widened(named: Linkage, code_only: Flags) -> Linkage:
    """Restate a linkage for all the records. Each code-only one is alone, and is no capture."""
    position = np.flatnonzero(~code_only)

    def groups(of_named: Ints) -> Ints:
        group = of_named.max() + np.cumsum(code_only)
        group[position] = of_named
        return group

    def moved(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(**{name: position[table[name].to_numpy(np.int64)] for name in columns})

    identifiable = np.zeros(len(code_only), dtype=bool)
    identifiable[position] = named.identifiable
    doubts = named.doubts and replace(
        named.doubts,
        core=groups(named.doubts.core),
        missed=moved(named.doubts.missed, "one", "other"),
        false=moved(named.doubts.false, "one"),
    )
    pairs = moved(named.pairs, "left", "right")
    return replace(
        named, person=groups(named.person), identifiable=identifiable, pairs=pairs, doubts=doubts
    )


def _usable(
    records: pd.DataFrame, source: CodedSource, config: Config
) -> tuple[Flags, list[Check]]:
    """Flag the source's records whose code can be read and is no placeholder."""
    usable = source.code >= 0
    if not usable.any():
        return usable, []
    screened = without_placeholders(records[usable], config.matching.max_copies)
    usable[usable] = ~screened.blanked
    return usable, [check for check in screened.checks if check.code != "default_birth_dates"]


def _weak_code(name: str, doubts: tuple[pd.DataFrame, ...], links: int) -> Iterator[Check]:
    wrong = sum(float(table["probability"].sum()) for table in doubts[:2])
    if wrong > tuning.WEAK_FROM * max(links, 20):
        yield Check.of(
            "code_too_weak",
            f"The code of {name} says too little for so many people: strangers often fit it as "
            "well as the right person does. The estimate allows for that, and its interval is "
            "wider. Ask the site for a further detail, such as the whole birth date.",
            name,
            releasable=True,
        )


def _slips_like_strangers(source: CodedSource, problem: CodeProblem) -> Iterator[Check]:
    """Warn if an encoded code so often fits strangers in all but one part that slips are lost."""
    near = np.count_nonzero(~problem.persons.is_exact())
    if source.encoded is not None and near > tuning.MOST_NEAR_TOKENS * len(problem.visits):
        yield Check.of(
            "linkage_error_unmeasured",
            f"The codes of {source.name} are short and encoded, so one with a slip looks like a "
            "stranger's. The allowance for that is rough, and the estimate may be too high. A code "
            "with the whole birth date would mend that.",
            source.name,
            releasable=True,
        )


def score_code(
    code_only: CodeOnly, stored: Mapping[str, StoredCodeRates], person: Ints, pair: tuple[int, int]
) -> dict[str, Any]:
    """Weigh the code of one of two records against the other, as a row of the pairs would."""
    for source in (source for source in code_only.sources[::-1] if source.name in stored):
        first, second = pair if source.code[pair[0]] >= 0 else pair[::-1]
        is_slip = source.code[second] >= 0
        others = source.readings if is_slip else source.spellings
        ours = source.readings.take(source.readings.owner == first)
        theirs = others.take(others.owner == second)
        if not (len(ours.owner) and len(theirs.owner)):
            continue
        spellings = by_group(source.spellings, person)[0]
        comparer = comparer_for(source, spellings)
        unlearned = starting_rates(comparer, spellings, tuning.WRONG_CODES)
        m = restore_error_rates(stored[source.name]["slip_m" if is_slip else "m"], unlearned)
        ours = likely_readings(comparer, ours)[0]
        left, right = np.indices((len(ours.owner), len(theirs.owner))).reshape(2, -1)
        evidence = best_pairs(comparer, ours, theirs, m, (left, right))[0]
        return {name: column[0] for name, column in evidence_columns(evidence, m).items()}
    return {"code_spelling_level": "missing"}
