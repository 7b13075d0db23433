"""A warning as a value, so that nothing has to read its text to learn what happened."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypedDict

from caplink.common.catalogue import Entry, entries
from caplink.common.catalogue import Severity as Severity


class CheckRow(TypedDict):
    """An entry of `checks` in the JSON output."""

    code: str
    severity: Severity
    source: str | None
    message: str


@dataclass(frozen=True)
class Check:
    """Something that the steward should hear, though the work goes on."""

    code: str
    """Scripts rely on it, so it never changes once released. The message may."""
    severity: Severity
    message: str
    source: str | None = None
    """The registry that it is about, if it is about one."""
    releasable: bool = False
    """Whether the message quotes no count or row, so that the released report may show it."""

    @classmethod
    def of(
        cls,
        code: str,
        message: str,
        source: str | None = None,
        *,
        severity: Severity | None = None,
        releasable: bool = False,
    ) -> Self:
        """A check with its code's usual severity, or another that the catalogue allows it."""
        allowed = entries()[code].severities
        if severity not in (None, *allowed):
            raise ValueError(f"The catalogue does not let {code} be {severity}.")
        return cls(code, severity or allowed[0], message, source, releasable)

    @property
    def entry(self) -> Entry:
        return entries()[self.code]

    def row(self) -> CheckRow:
        return CheckRow(
            code=self.code, severity=self.severity, source=self.source, message=self.message
        )


class Warnings(TypedDict):
    warnings: list[str]
    checks: list[CheckRow]


def as_output(checks: Iterable[Check]) -> Warnings:
    """The two keys under which every command's JSON gives its checks."""
    rows = [check.row() for check in checks]
    return Warnings(warnings=[row["message"] for row in rows], checks=rows)
