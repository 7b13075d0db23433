"""Checks of a study's files and rows: what was left unread, rejected or flawed."""

from collections.abc import Iterator

import pandas as pd

from caplink.common.checks import Check, Severity
from caplink.config import Config
from caplink.config.tables import WITHIN_CELL
from caplink.errors import counted
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.tables.raw import RawTable, Tables

_STRAY_SITE = 0.01
# Every real export has flaws in up to this share of its records.
_USUAL_FLAWS = 0.01
_OUTCOMES = {"rejected": "Rejected", "excluded": "Excluded", "kept": "Used, with a flaw"}


def file_checks(tables: Tables, tally: pd.DataFrame, config: Config) -> Iterator[Check]:
    """Check for unread sheets, guessed encodings, sites' case definitions and stray sites."""
    yield from _unread_sheets(tables)
    for name, files in tables.items():
        detected = {table.facts.get("detected"): table.label for table in files}
        for page in filter(None, detected):
            yield Check.of(
                "encoding_detected",
                f"{detected[page]} was read as {page}, judging by its words. To confirm that, "
                f'set its source\'s encoding = "{page}".',
                name,
            )
        yield from _sites_definitions(name, files, config)
        read = tally.loc[name, "read"]
        if config.sources[name].site_column and read < _STRAY_SITE * tally["read"].sum():
            yield Check.of(
                "stray_site",
                f"The site {name} has only {counted(read, 'row')}, and is a list of its own. "
                "If that is another site misspelt, correct it.",
                name,
            )


def _sites_definitions(name: str, files: list[RawTable], config: Config) -> Iterator[Check]:
    """Compare the case definition under which a site encoded with the study file's."""
    headers = [table.facts["encoded"] for table in files if "encoded" in table.facts]
    stated = config.sources[name].definition
    for applied in dict.fromkeys(header.get("definition") for header in headers):
        taken = f"the records where {applied}" if applied else "every record"
        message = f"{name} was encoded from {taken}."
        if applied and not stated:
            yield Check.of("site_definition", message, name, releasable=True)
        elif (applied or "").replace(WITHIN_CELL, "") != (stated or "").replace(WITHIN_CELL, ""):
            remedy = f"Have the site encode again, or correct sources.{name}.where."
            yield Check.of("site_definition_differs", f"{message} {remedy}", name, releasable=True)


def _unread_sheets(tables: Tables) -> Iterator[Check]:
    """Find unread sheets with the headers of one that is read, such as a new month's."""
    every = [(name, table) for name, files in tables.items() for table in files]
    read = {(table.sha256, table.facts.get("sheet")) for _, table in every}
    for name, table in every:
        for sheet in table.facts.get("sheets_alike", ()):
            if (table.sha256, sheet) not in read:
                read.add((table.sha256, sheet))
                yield Check.of(
                    "sheet_unread",
                    f"The sheet {sheet} has the same headers as {table.label}, and no source reads "
                    f"it. If it holds records, add it to sources.{name}.sheet.",
                    name,
                )


def record_checks(
    records: pd.DataFrame,
    findings: pd.DataFrame,
    tally: pd.DataFrame,
    fields: dict[str, frozenset[str]],
    config: Config,
) -> Iterator[Check]:
    """Report rows that were rejected, flawed or resent, and sources that are unused or undated."""
    resent = findings["reason"].isin(
        [found.REPLACED.text, found.DUPLICATE.text, found.REPEATED_STAY.text]
    )
    yield from _of_rows(findings[findings["outcome"] == "rejected"], "rows_rejected")
    sizes = records["source"].value_counts()
    for source, flawed in findings[findings["outcome"] == "kept"].groupby("source"):
        is_few = len(flawed) < _USUAL_FLAWS * sizes.get(source, 0)
        yield from _of_rows(flawed, "rows_flawed", "info" if is_few else "warning")
    yield from _of_rows(findings[resent], "rows_resent")
    for name in tally.index[tally["used"] == 0]:
        yield Check.of(
            "source_unused",
            f"No record of {name} is used. Check its files, the study period and eligibility.",
            name,
        )
    dated = config.study.start or config.study.end or records["admitted"].notna().any()
    # Where the dated records are mostly of other periods, the undated ones probably are too.
    is_longer = (~records["in_period"][records["admitted"].notna()]).mean() > 0.5
    for name, supplied in fields.items():
        if "admitted" not in supplied and dated:
            yield Check.of(
                "source_undated",
                f"{name} has no admitted column, so all of it counts as within the study period.",
                name,
                severity="warning" if is_longer else "info",
            )
    days = records["admitted"].dropna().sort_values()
    late = days[days.diff().dt.days > 366]
    if config.study.end is None and len(late) and (days >= late.iloc[-1]).mean() < 0.01:
        stray = records.loc[late.index[-1]]
        yield Check.of(
            "stray_last_admission",
            f"{stray['file']}, row {stray['row']}: this admission is over a year later than "
            "the rest, and it sets the study's end. Correct it, or set study.end.",
            stray["source"],
        )


def _of_rows(
    findings: pd.DataFrame, code: str, severity: Severity | None = None
) -> Iterator[Check]:
    for (source, outcome), rows in findings.groupby(["source", "outcome"]):
        for sentence in found.describe(rows):
            yield Check.of(code, f"{_OUTCOMES[outcome]}: {sentence}", source, severity=severity)
