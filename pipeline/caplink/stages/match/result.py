"""What matching returns, by any method: the persons, the pairs and the doubtful links."""

from dataclasses import dataclass

import pandas as pd

from caplink.common.arrays import Flags, Floats, Ints
from caplink.common.checks import Check
from caplink.common.missed_links import MissedLinks
from caplink.stages.match.codes.doubts import CodeDoubts
from caplink.stages.match.model_file import StoredModel
from caplink.stages.match.prepare.profiles import Profiles

LINKS_UNSOUND, FIELDS_CANNOT_TELL = "links_unsound", "fields_cannot_tell"
"""The codes of the checks after which no estimate may be given."""
# Faint links rest on assumed error rates, and prove true less often than they score. One that
# scores this much counts for half.
_FAINT = 0.1


@dataclass(frozen=True)
class Doubts:
    """The links that may be missed or false. Positions are of profiles, or of records."""

    core: Ints
    """Groups that only sure links hold together."""
    missed: pd.DataFrame
    """`one` and `other`, whose persons may be the same, with the `probability` of that."""
    false: pd.DataFrame
    """`one`, whose core may not belong with the rest of its person, with that `probability`."""
    unseen_per_missed: float
    """Missed links too faint to be listed, for each that is expected among those listed."""

    def expected_missed(self) -> Floats:
        """Return the missed links for which each row of `missed` stands, seen and unseen."""
        chance: Floats = self.missed["probability"].to_numpy(float)
        return chance**2 / (chance + _FAINT) * (1 + self.unseen_per_missed)

    def of_records(self, profiles: Profiles) -> "Doubts":
        """Restate doubts about profiles as doubts about records."""
        first = profiles.first_record
        missed = self.missed.assign(
            one=first[self.missed["one"]], other=first[self.missed["other"]]
        )
        false = self.false.assign(one=first[self.false["one"]])
        return Doubts(self.core[profiles.of_record], missed, false, self.unseen_per_missed)


@dataclass(frozen=True)
class Linkage:
    """The persons that the records belong to, and the evidence for that.

    `person` and `identifiable` run over the records; `pairs.left` and `.right` point to them.
    """

    person: Ints
    identifiable: Flags
    pairs: pd.DataFrame
    model: StoredModel
    checks: tuple[Check, ...]
    doubts: Doubts | None = None
    """None where the records have too little to check one field against another."""
    missed: MissedLinks | None = None
    """Measured after the stewards' decisions. None where links are made by equal codes alone."""
    code_doubts: CodeDoubts | None = None
    """Those about the records that have only a code. `doubts` has none about them."""
    left_out: tuple[str, ...] = ()
    """The sources that could not be linked at all, and so are no lists."""

    @property
    def refusal(self) -> str | None:
        """Why these links can support no estimate, if they cannot."""
        failed = (
            check for check in self.checks if check.code in (LINKS_UNSOUND, FIELDS_CANNOT_TELL)
        )
        return next((check.message for check in failed), None)
