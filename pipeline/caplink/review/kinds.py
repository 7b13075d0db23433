"""The kinds of question that a pair can be, and how the fields tell them apart."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints
from caplink.stages.match import can_check_codes, conflicting_records, without_code_only
from caplink.stages.match.compare import NameComparer
from caplink.stages.match.compare.features import IDS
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

_NAMES_ALIKE = [level.name for level in NameComparer.levels if level.kind in ("variant", "slip")]
_SAME_BIRTH = ["exact", "known_parts_agree", "first_of_january"]


def twins_or_alias(pairs: pd.DataFrame, topic: Ints) -> Ints:
    """Return the topics of those scored pairs that differ only as twins do.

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
    """Return what `conflicting_records` does, or no pair where there are no names to compare."""
    intake, linkage = outcome.intake, outcome.linkage
    named = without_code_only(intake.records, outcome.identifiers.code_only)
    if intake.chance is not None or not can_check_codes(named) or not len(linkage.pairs):
        return pd.DataFrame({"left": [], "right": []}, dtype=np.int64), linkage.person
    identifier, model = outcome.identifiers.index, outcome.checked.model
    return conflicting_records(
        intake.records, identifier, outcome.config, intake.end, model, linkage
    )
