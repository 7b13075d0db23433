"""Match records by the configured method, and stand behind the links only if they pass."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.checks import Check
from caplink.common.fields import NAMES
from caplink.common.parallel import plain_algebra, side_by_side
from caplink.common.progress import Progress, silent
from caplink.common.tokens import PREFIX
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.match import pair_table
from caplink.stages.match.compare.comparison_vectors import compare_pairs
from caplink.stages.match.compare.features import BIRTH, CIRCUMSTANCES, IDS, Features
from caplink.stages.match.compare.ids import WHOLE_FROM, IdComparer
from caplink.stages.match.dependence.name_communities import log_name_lift
from caplink.stages.match.exact import match_exactly
from caplink.stages.match.fellegi_sunter.em import PRIOR_PAIRS
from caplink.stages.match.fellegi_sunter.scoring import Scorer
from caplink.stages.match.fellegi_sunter.stored_model import describe_model, restore_model
from caplink.stages.match.fellegi_sunter.u_probabilities import Chance
from caplink.stages.match.prepare.steps import Prepared, prepare_profiles
from caplink.stages.match.probabilistic import Scored, link_profiles
from caplink.stages.match.result import Linkage
from caplink.stages.match.verify import Links, find_fault, remarks


@plain_algebra()
def match(
    records: pd.DataFrame,
    identifier: Ints,
    code_collision: float,
    config: Config,
    end: date | None,
    progress: Progress = silent,
    frozen: Mapping[str, Any] | None = None,
) -> Linkage:
    """`code_collision` is the chance that two persons have the same `identifier`."""
    progress("Matching", 0)
    if config.matching.method == "exact":
        linkage = match_exactly(records, identifier, config)
    elif len(records) < 2:
        # A lone record needs no identifier to be counted.
        linkage = match_exactly(records, np.arange(len(records)), config)
    elif frozen and frozen["method"] != "probabilistic":
        raise InputError("The frozen model was learned on tokens. Change matching.freeze.")
    else:
        linkage = _match_by_model(
            records, identifier, code_collision, config, end, progress, frozen
        )
    progress("Matching", 1)
    return linkage


def _match_by_model(
    records: pd.DataFrame,
    identifier: Ints,
    code_collision: float,
    config: Config,
    end: date | None,
    progress: Progress,
    frozen: Mapping[str, Any] | None,
) -> Linkage:
    """Link and verify. Where one further column is at fault, start again without it."""
    without = list(frozen.get("left_out", [])) if frozen else []
    checks: list[Check] = []
    while True:
        prepared = prepare_profiles(records, identifier, config, end, without)
        scored = link_profiles(
            prepared, code_collision, config.matching.max_candidates, progress, frozen
        )
        links = Links(records, prepared.profiles, scored)
        remarked, fault, linkage = side_by_side(
            partial(remarks, links),
            partial(find_fault, links),
            partial(_gathered, prepared, scored, records),
        )
        if fault:
            checks.append(fault.check())
        if not (fault and fault.can_be_dropped):
            return replace(linkage, checks=(*prepared.checks, *checks, *remarked, *linkage.checks))
        without.append(fault.field)


def score_records(
    records: pd.DataFrame,
    identifier: Ints,
    code_collision: float,
    config: Config,
    end: date | None,
    model: Mapping[str, Any],
    person: Ints,
    one: int,
    other: int,
) -> dict[str, Any]:
    """Any two records under a run's model, as a row of its pairs would give them."""
    prepared = prepare_profiles(records, identifier, config, end, model.get("left_out", []))
    profiles = prepared.profiles
    training, dependence = restore_model(model, profiles.features, len(profiles))
    chance = Chance(
        profiles.features,
        person[profiles.first_record],
        code_collision,
        log_name_lift(profiles.features),
    )
    scorer = Scorer(profiles.features, chance, dependence, training.model)
    pairs = compare_pairs(profiles.features, profiles.of_record[[one]], profiles.of_record[[other]])
    weights, probability = scorer.score(pairs)
    columns = pair_table.evidence_columns(profiles.features, pairs, weights)
    columns["probability"] = probability
    columns["names_swapped"] = pairs.swapped ^ prepared.flipped[one] ^ prepared.flipped[other]
    return {name: column[0] for name, column in columns.items()}


def has_tokens(records: pd.DataFrame) -> bool:
    return any(records[name].any() for name in records if name.startswith(PREFIX))


def can_check_codes(records: pd.DataFrame) -> bool:
    """Whether most records that have any have tokens, two names, or a name and a birth or age."""
    if has_tokens(records):
        return True
    names = sum(records[name].notna().to_numpy(np.int8) for name in NAMES)
    known = names + ((records["birth_year"] > 0) | records["age"].notna()).to_numpy()
    identified = (names > 0) | records[["code", *IDS]].notna().any(axis=1).to_numpy()
    return bool(2 * (known > 1).sum() > identified.sum())


def learning_checks(converged: bool, true_pairs: float) -> Iterator[Check]:
    if not converged:
        message = "The matching model had not settled when learning stopped. Check doubtful pairs."
        yield Check.of("matching_unsettled", message, releasable=True)
    if true_pairs < PRIOR_PAIRS:
        message = (
            "There are too few matching records to learn from, so the matching rests mostly on "
            "built-in assumptions about errors."
        )
        yield Check.of("few_matches_to_learn_from", message, releasable=True)


def _gathered(prepared: Prepared, scored: Scored, records: pd.DataFrame) -> Linkage:
    profiles, training = prepared.profiles, scored.training
    person = scored.person[profiles.of_record]
    pairs = pair_table.scored_pairs(profiles, scored, prepared.flipped, prepared.conflicts)
    model = describe_model(profiles.features, training, scored.scorer.dependence, len(profiles))
    facts = {"candidate_pairs": scored.candidates, "left_out": list(prepared.left_out)}
    return Linkage(
        person,
        prepared.identifiable,
        pairs,
        {"method": "probabilistic"} | facts | model,
        (
            *pair_table.conflict_checks(pairs, person),
            *learning_checks(training.converged, training.true_pairs),
            *_thin_fields(profiles.features),
        ),
        scored.doubts.of_records(profiles)
        if can_check_codes(records) or scored.crosschecks
        else None,
    )


def _thin_fields(features: Features) -> Iterator[Check]:
    if not {*BIRTH, "code", *IDS} & set(features):
        message = (
            "With no birth date, age, code or id, persons who share a name cannot be told apart."
        )
        yield Check.of("names_only", message, releasable=True)
    if set(features) - {"sex", *CIRCUMSTANCES} == {"national_id"}:
        comparer = features["national_id"].comparer
        if isinstance(comparer, IdComparer) and comparer.lengths.max() < WHOLE_FROM:
            message = (
                "The links rest on short ids alone. If those are only the last digits of an id, "
                "strangers share them, and the estimate is too low."
            )
            yield Check.of("short_ids_only", message, releasable=True)
