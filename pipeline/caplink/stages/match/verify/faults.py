"""What the checks look at, and what they find."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from caplink.common.arrays import Ints, bits_by_group
from caplink.common.checks import Check
from caplink.stages.match.compare.features import (
    BIRTH,
    CIRCUMSTANCES,
    Features,
    main_fields,
    second_name,
)
from caplink.stages.match.prepare.profiles import Profiles
from caplink.stages.match.probabilistic import ScoredPairs
from caplink.stages.match.result import LINKS_UNSOUND
from caplink.stages.match.sources import sources_by_group


@dataclass(frozen=True)
class LinkedStudy:
    """The records, their profiles and their scores, as the checks need them."""

    records: pd.DataFrame
    profiles: Profiles
    scored: ScoredPairs

    @property
    def features(self) -> Features:
        return self.profiles.features

    @property
    def sources(self) -> list[str]:
        return list(self.records["source"].cat.categories)

    @cached_property
    def identity(self) -> Features:
        """Those of the given name, the second name and the birth that the study has."""
        born = next((name for name in BIRTH if name in self.features), "")
        names = ("given_name", second_name(self.features), born)
        return {name: self.features[name] for name in names if name in self.features}

    @cached_property
    def further(self) -> list[str]:
        return [n for n in self.features if n not in (*main_fields(self.features), *CIRCUMSTANCES)]

    @cached_property
    def in_sources(self) -> Ints:
        """For each profile, a bit for each source that it is in."""
        return sources_by_group(self.records, self.profiles.of_record)

    @cached_property
    def person_in_sources(self) -> Ints:
        person = self.scored.person
        return bits_by_group(person, self.in_sources, int(person.max()) + 1)


@dataclass(frozen=True)
class Fault:
    """A field that makes the links wrong in bulk."""

    field: str
    problem: str
    """What was seen, as a clause that quotes no count."""
    can_be_dropped: bool
    source: str | None = None

    def check(self) -> Check:
        column = self.field.removeprefix("extra:")
        if self.can_be_dropped:
            message = f"Matching leaves out {column}: with it, {self.problem}."
            return Check.of("column_misled_matching", message, self.source, releasable=True)
        message = (
            f"The links cannot be trusted: {self.problem}. The likely cause is {column}. Check "
            "which column is mapped to it, and what that column holds."
        )
        return Check.of(LINKS_UNSOUND, message, self.source, releasable=True)
