"""Deterministic linkage: equal identifiers, or no linking at all."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.visits import crowded_identities
from caplink.config import Config
from caplink.stages.match import pair_table
from caplink.stages.match.clustering import components
from caplink.stages.match.prepare import placeholders
from caplink.stages.match.result import Doubts, Linkage
from caplink.stages.match.sources import exclusive_bits
from caplink.stages.match.verify.codes import unlike_codes
from caplink.stages.match.verify.persons import large_persons


def match_exactly(records: pd.DataFrame, identifier: Ints, config: Config) -> Linkage:
    """Link the records that have equal identifiers, apart from placeholders."""
    most = config.matching.max_copies
    screened = placeholders.without_placeholders(records, most)
    identifier = np.where(screened.blanked, -1, identifier)
    copies = crowded_identities(identifier, records, most)
    identifier = np.where(copies, -1, identifier)
    left, right = components.equal_pairs(identifier)
    person = components.connect(left, right, exclusive_bits(records, config))
    checks = (
        # The identifiers are made already, so a default date is beyond mending here.
        *(check for check in screened.checks if check.code != "default_birth_dates"),
        *placeholders.copies_checks(copies, most),
        *large_persons(records, person),
        *unlike_codes(records, person),
    )
    pairs = pair_table.exact_pairs(left, right, person)
    return Linkage(person, identifier >= 0, pairs, {"method": "exact"}, checks)


def match_codes(records: pd.DataFrame, identifier: Ints, config: Config) -> Linkage:
    """Link equal identifiers as they stand, for comparison: no checks, and no pairs to show."""
    copies = crowded_identities(identifier, records, config.matching.max_copies)
    left, right = components.equal_pairs(np.where(copies, -1, identifier))
    person = components.connect(left, right, exclusive_bits(records, config))
    pairs = pair_table.exact_pairs(left[:0], right[:0], person)
    return Linkage(person, (identifier >= 0) & ~copies, pairs, {"method": "exact"}, ())


def unmatched(records: pd.DataFrame) -> Linkage:
    """Take each record for a person, beyond doubt, as with the rows of a questionnaire."""
    person, none = np.arange(len(records)), np.empty(0, dtype=np.int64)
    links = pd.DataFrame({"one": none, "other": none, "probability": none.astype(float)})
    doubts = Doubts(person, links, links.drop(columns="other"), 0)
    pairs = pair_table.exact_pairs(none, none, person)
    return Linkage(person, np.ones(len(person), dtype=bool), pairs, {"method": "none"}, (), doubts)
