"""Agreement patterns: which indicators of two encoded profiles agree, as bits.

An indicator is a token, the identifier, the sex or the stay.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, distinct_beside, group_ids
from caplink.common.categories import codes
from caplink.common.tokens import (
    FIRST_TOKENS,
    PIECES,
    TOKENS,
    share_a_value,
    token_column,
    token_headers,
)
from caplink.common.visits import crowded_identities
from caplink.stages.match import tuning
from caplink.stages.match.blocking.candidates import pack, pairs_sharing, unpack
from caplink.stages.match.compare import EXACT, MISSING
from caplink.stages.match.prepare.profiles import Profiles, collapse

INDICATORS = TOKENS | {"identifier": ("code",), "sex": ("sex",), "stay": ("apart",)}
"""All that can be compared, in the order of the bits."""
BIT = {name: 1 << i for i, name in enumerate(INDICATORS)}
KEYED = sum(BIT[name] for name in (*TOKENS, "identifier"))
# Too many share these for them to find a pair.
_NOT_FOR_BLOCKING = ("sex", "suffix_family")


def indicators_with(pieces: Collection[str]) -> int:
    """The bits of the indicators that are made with any of these pieces."""
    return sum(BIT[name] for name, own in INDICATORS.items() if not set(own).isdisjoint(pieces))


DATED = indicators_with(PIECES["birth_date"])


@dataclass(frozen=True)
class Patterns:
    """For each pair, the indicators that both profiles have, and those that agree."""

    compared: Ints
    agreeing: Ints

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(self.compared[rows], self.agreeing[rows])

    def has(self, name: str) -> Flags:
        return self.agreeing & BIT[name] > 0

    def differ_on(self, indicators: int) -> Flags:
        """Whether some of the indicators were compared, and none agrees."""
        return (self.compared & indicators > 0) & (self.agreeing & indicators == 0)


@dataclass(frozen=True)
class EncodedProfiles:
    """Profiles with their values of each indicator."""

    profiles: Profiles
    values: dict[str, Ints]
    """For each profile; -1 where it has none. Of a token with several values, the first."""
    slots: dict[str, Ints]
    """All the values of such tokens, in columns."""
    copies: Flags
    """The records whose identity is too frequent to be anyone's."""

    def candidates(self, limit: int) -> tuple[Ints, Ints]:
        """The pairs that share a token, and each profile of several records with itself."""
        repeated = np.flatnonzero(self.profiles.records > 1)
        found = [pack(repeated, repeated)]
        for name, slots in self.slots.items():
            profile = np.nonzero(slots >= 0)[0]
            entries = unpack(pairs_sharing({name: slots[slots >= 0]}, found[0][:0], limit))
            left, right = (profile[side] for side in entries)
            found.append(pack(left, right)[left != right])
        columns = {
            name: column
            for name, column in self.values.items()
            if name not in (*self.slots, *_NOT_FOR_BLOCKING)
        }
        return unpack(pairs_sharing(columns, np.concatenate(found), limit))

    def compare(self, left: Ints, right: Ints) -> Patterns:
        """Return the agreement pattern of each pair of profiles."""
        compared, agreeing = np.zeros((2, len(left)), dtype=np.int64)
        for name, values in self.values.items():
            both = np.minimum(values[left], values[right]) >= 0
            if name.startswith("client_id"):
                both &= self._same_source(left, right)
            # The identifier is cut from the same fields, so it only speaks where they cannot.
            if name == "identifier":
                both &= compared & (BIT["initials_birth"] | BIT["given_birth"] | BIT["names"]) == 0
            if (slots := self.slots.get(name)) is None:
                equal = values[left] == values[right]
            else:
                equal = share_a_value(slots[left], slots[right], INDICATORS[name][0])
            compared |= both * BIT[name]
            agreeing |= (both & equal) * BIT[name]
        if stay := self.profiles.features.get("stay"):
            level = stay.comparer.compare(stay.values[left], stay.values[right])
            compared |= (level != MISSING) * BIT["stay"]
            agreeing |= (level == EXACT) * BIT["stay"]
        return Patterns(compared, agreeing)

    def has(self, *names: str) -> Flags:
        """Which profiles have any of these indicators."""
        found = np.zeros(len(self.profiles), dtype=bool)
        for name in self.values.keys() & names:
            found |= self.values[name] >= 0
        return found

    def _same_source(self, left: Ints, right: Ints) -> Flags:
        source = self.profiles.features.get("source")
        return source.values[left] == source.values[right] if source else np.ones(len(left), bool)


def encoded_profiles(
    records: pd.DataFrame,
    identifier: Ints,
    tokens: Collection[str],
    exclusive: Ints,
    residential: Flags,
    most_copies: int,
) -> EncodedProfiles:
    """Number the records' tokens, blank the placeholders, and collapse identical records."""
    values = {name: _numbered(records, name) for name in tokens}
    values = {name: slots for name, slots in values.items() if slots.max() >= 0}
    values["identifier"] = identifier[:, None].astype(np.int32)
    first_identity = _identity(values, (*FIRST_TOKENS, "identifier"))
    copies = crowded_identities(first_identity, records, most_copies)
    for slots in values.values():
        slots[copies] = -1
    values["sex"] = codes(records["sex"])[:, None]

    # Identical records are one profile if they have a given name, a birth date and a second name.
    none = np.full((len(records), 1), -1)
    given, family, mother = (
        values.get(f"{name}_birth", none) for name in ("given", "family", "mother")
    )
    enough = ((given >= 0) & (np.maximum(family, mother) >= 0))[:, 0]
    identity = group_ids(_identity(values, values))
    profiles = collapse(records, identity, enough, exclusive, residential)
    values = {name: slots[profiles.first_record] for name, slots in values.items()}
    # Monthly files are each too small for a site to see that a token is a placeholder.
    for name in set(values) & set(TOKENS):
        values[name][
            distinct_beside(values[name][:, 0], profiles.identity) > tuning.TOKEN_MOST_PROFILES
        ] = -1
    first = {name: np.ascontiguousarray(slots[:, 0]) for name, slots in values.items()}
    return EncodedProfiles(
        profiles,
        first,
        {name: slots for name, slots in values.items() if slots.shape[1] > 1},
        copies,
    )


def _identity(values: dict[str, Ints], names: Collection[str]) -> Ints:
    """Equal for records that agree on all these indicators; -1 for those that have none."""
    columns = [column for name in values if name in names for column in values[name].T]
    known = np.any([column >= 0 for column in columns], axis=0)
    return np.where(known, group_ids(*columns), -1)


def _numbered(records: pd.DataFrame, name: str) -> Ints:
    """A token's values from 0, with a column for each slot."""
    tokens = np.column_stack([records[token_column(header)] for header in token_headers(name)])
    numbers = pd.factorize(tokens.ravel())[0].reshape(tokens.shape)
    if name.startswith("client_id"):
        numbers = group_ids(codes(records["source"]), numbers[:, 0])[:, None]
    return np.where(tokens == 0, -1, numbers).astype(np.int32)
