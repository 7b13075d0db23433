"""A drafted study as data, for a program to show."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from caplink.commands.init.questions import Question

Role = Literal["list", "lookup", "residents", "map", "unused"]


class DraftedSource(TypedDict):
    files: list[str]
    columns: dict[str, str | list[str]]
    """Those in force. The proposed ones are among the questions."""
    unused: dict[str, str]
    """Each header with its reason."""
    layout: str | None


class FileAccount(TypedDict):
    file: str
    """Its path from the study's folder, and its sheet if it is part of a workbook."""
    role: Role
    """A table that is joined to a list has that list's role and source."""
    source: str | None
    left_out: str | None
    """Why it is part of no list."""


class ProposedJoin(TypedDict):
    source: str
    file: str
    on: dict[str, str]
    rows: int
    """Of the table that refers to the joined one."""
    rows_with_partner: int
    is_sample: bool
    """True if only the first rows of a large file were counted, so that more have a partner."""


@dataclass(frozen=True)
class Proposal:
    text: str
    """The study file. It quotes no cell."""
    sources: dict[str, DraftedSource]
    files: list[FileAccount]
    joins: list[ProposedJoin]
    questions: list[Question]
    map: dict[str, str] | None

    def file_with(self, role: Role) -> str | None:
        return next((account["file"] for account in self.files if account["role"] == role), None)

    @property
    def agreed(self) -> dict[str, Any]:
        """The overrides that say yes to every question."""
        return {
            ".".join(question.setting): question.proposed
            for question in self.questions
            if question.proposed is not None and not question.in_force
        }
