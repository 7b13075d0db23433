"""Tell from the fields what kind of question a pair is."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, in_groups, rank_within, spread
from caplink.stages.match import can_check_codes, left_out_columns
from caplink.stages.match.compare import NameComparer
from caplink.stages.match.compare.comparison_vectors import compare_pairs, conflicting, plainly_two
from caplink.stages.match.compare.features import BIRTH, IDS, main_fields, second_name
from caplink.stages.match.prepare.steps import prepare_profiles
from caplink.stages.outcome import Outcome

DOUBT = "doubt"
"""The score leaves it open, and the fields give a person something to go by."""
TWINS = "twins"
"""Twins, or one person under two given names. Only a site can tell."""
SHARED_ID = "shared_id"
"""Two persons who have the same id."""
MIXED = "mixed"
"""One person, two of whose records are plainly two people's."""
CHANGED = "changed"
"""A decision, one of whose records has changed since."""
CONFLICTS = (SHARED_ID, MIXED, CHANGED)

_NAMES_ALIKE = [one.name for one in NameComparer.levels if one.kind in ("variant", "slip")]
_SAME_BIRTH = ["exact", "known_parts_agree", "first_of_january"]
# Comparing every two of a person's profiles would take long for one with hundreds.
_MOST_NEIGHBOURS = 20


def twins_or_alias(pairs: pd.DataFrame, topic: Ints) -> Ints:
    """The topics of those scored pairs that differ only as twins do.

    Another pair on the same topic may settle it: one of the persons has used both given names.
    """

    def at(field: str, *levels: str) -> Flags:
        column = pairs.get(f"{field}_level")
        return np.zeros(len(pairs), bool) if column is None else column.isin(levels).to_numpy()

    if "tokens_level" in pairs:
        like = at("family_sound_birth", "exact") & at("given_sound_birth", "different")
        telling = at("given_part_birth", "exact") | at("given_sound_birth", "exact")
    else:
        second = "family_name" if "family_name_level" in pairs else "mother_given_name"
        born = at("birth_date", *_SAME_BIRTH) | at("age", "within_6_months")
        like = at("given_name", "different") & at(second, *_NAMES_ALIKE) & born
        like &= ~at("sex", "different") & ~at("name_suffix", "different")
        telling = at("given_name", *_NAMES_ALIKE) | at("national_id", "different")
        telling |= np.any([at(name, "exact") for name in IDS], axis=0)
    return np.setdiff1d(topic[like], topic[telling | at("stay", "overlapping")])


def mixed_persons(outcome: Outcome) -> tuple[pd.DataFrame, Ints]:
    """Records `left` and `right` for each person who has two that conflict; each record's profile.

    `left` is the odd one out. A record that a reviewer has already said is theirs is left alone.
    """
    intake, linkage = outcome.intake, outcome.linkage
    records, person = intake.records, linkage.person
    if intake.chance is not None or not can_check_codes(records) or not len(linkage.pairs):
        return pd.DataFrame({"left": [], "right": []}, dtype=np.int64), person
    left_out = left_out_columns(outcome.checked.model)
    profiles = prepare_profiles(
        records, outcome.identifiers.index, outcome.config, intake.end, left_out
    ).profiles
    features, first = main_fields(profiles.features), profiles.first_record
    pairs = compare_pairs(features, *_within(person[first]))
    wrong = (
        conflicting(features, pairs, *names)
        for names in (["given_name"], [second_name(features)], BIRTH)
    )
    two = (sum(map(np.int8, wrong)) >= 2) | plainly_two(features, pairs)
    one, other = np.r_[pairs.left[two], pairs.right[two]], np.r_[pairs.right[two], pairs.left[two]]

    said = linkage.pairs[(linkage.pairs["rule"] == "decision")]
    said = said.loc[said["outcome"] == "linked", ["left", "right"]].to_numpy()
    vouched = np.isin(one, profiles.of_record[said]) & np.isin(other, profiles.of_record[said])
    # Once a conflict is vouched for, its odd record is not asked about against each of the others.
    conflicts = np.bincount(one, minlength=len(profiles))
    odd = conflicts[one] >= conflicts[other]
    kept = odd & ~np.isin(one, one[vouched])
    one, other = one[kept], other[kept]
    order = np.lexsort((other, one, profiles.records[one], -conflicts[one]))
    found = pd.DataFrame({"left": first[one[order]], "right": first[other[order]]})
    return found[~pd.Index(person[found["left"]]).duplicated()], profiles.of_record


def _within(group: Ints) -> tuple[Ints, Ints]:
    """Each member of a group with those before it."""
    order = in_groups(group)
    later, back = spread(np.minimum(rank_within(group[order]), _MOST_NEIGHBOURS))
    return order[later - back - 1], order[later]
