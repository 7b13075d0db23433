"""The kinds of ledger entry, and what the body of each holds.

Bodies are stored as JSON, so a released field keeps its name and meaning. A field that an earlier
version did not write is `NotRequired`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NotRequired, TypedDict, TypeVar, cast


class DeferredPairs(TypedDict):
    """Pairs of lasting numbers that are put `on` a `list`, or taken off it."""

    version: int
    list: str
    on: bool
    why: str
    pairs: Sequence[Sequence[int]]


class EntryBody(TypedDict, total=False):
    """What the body of any entry may hold."""

    format_version: int
    """Absent from the entries of version 0.1.0."""
    token: str
    """Ties the entry to the files that were staged for it."""
    redacts: dict[str, str]
    """For each earlier entry that this one blanked: its digest as it now is, and as it was."""
    deferred: DeferredPairs


class WithReason(EntryBody):
    reason: str
    """Encrypted, since it may name a person."""


class RunBody(EntryBody):
    run_id: str
    manifest: str
    """The digest of the run's manifest.json."""
    inputs: list[str]
    """The names of its encrypted inputs."""
    heirs: NotRequired[list[tuple[int, int]]]
    """Each decided record that proved to be a repeat, with the record that took its decisions."""


class DecisionBody(WithReason):
    records: list[str]
    verdict: str
    lasting: NotRequired[Sequence[int]]
    sample_of: NotRequired[str | None]
    identities: NotRequired[list[str]]
    """Version 0.1.0 noted these digests of the two records, in place of `lasting`."""


class EraseBody(WithReason):
    runs: list[str]
    files: dict[str, str]
    """The new digest of each run's file that was rewritten."""
    count: NotRequired[int]
    records: NotRequired[list[str]]
    """Version 0.1.0 noted these digests of the erased ids, in place of `count`."""


class PruneBody(EntryBody):
    runs: list[str]
    details: NotRequired[list[str]]


class RotateBody(EntryBody):
    keys: str
    """All earlier keys, encrypted under the new one."""


class MigrateBody(EntryBody):
    """What version 0.1.0 did not note. Decisions are named by their entries' numbers."""

    lasting: dict[str, list[int]]
    samples: dict[str, str]
    lost: list[str]
    """The runs that were too damaged to get a roster."""


class ShowBody(EntryBody):
    records: list[str]
    lasting: NotRequired[list[int]]


class PreviewBody(EntryBody):
    source: str
    file: str


class FindBody(EntryBody):
    run_id: str
    found: int


class ReviewBody(EntryBody):
    run_id: str


class ExportDetails(TypedDict, total=False):
    what: str
    """'questions' or 'history'. The audit pack has none."""
    site: str
    rows: int
    reasons: bool


class ExportBody(EntryBody, ExportDetails):
    run_id: str


Body = TypeVar("Body", bound=EntryBody)
_AnyBody = TypeVar("_AnyBody", bound=EntryBody, covariant=True)


class EntryKind(str, Generic[Body]):
    """The name of a kind of entry, which tells the type checker the type of its body."""

    __slots__ = ()


RUN = EntryKind[RunBody]("run")
DECISION = EntryKind[DecisionBody]("decision")
DEFER = EntryKind[WithReason]("defer")
ERASE = EntryKind[EraseBody]("erase")
PRUNE = EntryKind[PruneBody]("prune")
ROTATE = EntryKind[RotateBody]("rotate")
MIGRATE = EntryKind[MigrateBody]("migrate")
SHOW = EntryKind[ShowBody]("show")
PREVIEW = EntryKind[PreviewBody]("preview")
FIND = EntryKind[FindBody]("find")
REVIEW = EntryKind[ReviewBody]("review")
EXPORT = EntryKind[ExportBody]("export")


@dataclass(frozen=True)
class LedgerEntry(Generic[_AnyBody]):
    """One row of the ledger."""

    number: int
    time: str
    kind: str
    author: str
    body: _AnyBody
    signed_by: str
    """The fingerprint of the key that signed it."""
    signature: str
    digest: str
    """Of this entry and all before it."""

    def body_as(self, kind: EntryKind[Body]) -> Body | None:
        """Return the body if the entry is of that kind."""
        return cast(Body, self.body) if self.kind == kind else None


def amended(body: Body, **changes: object) -> Body:
    """Return a copy of a body with some of its fields replaced."""
    return cast(Body, {**body, **changes})
