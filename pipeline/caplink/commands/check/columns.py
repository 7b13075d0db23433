"""Columns that can be read, and yet say too little to be the ones that were meant."""

from collections.abc import Iterator

from caplink.common.checks import Check
from caplink.stages.ingest import Intake
from caplink.stages.ingest.quality import SourceQuality
from caplink.stages.ingest.screen.sexes import sex_checks
from caplink.stages.ingest.soundness import FEWEST_RECORDS

_LINKING = ("given_name", "family_name", "full_name", "birth_date", "birth_year")
_MOSTLY = 0.5
_MANY_WITHOUT_A_NAME = 0.1


def column_checks(name: str, quality: SourceQuality, intake: Intake) -> Iterator[Check]:
    records = intake.records[intake.records["source"] == name]
    if len(records) < FEWEST_RECORDS:
        return
    for field in (field for field in _LINKING if field in quality["fields"]):
        counts = quality["fields"][field]
        if (share := (counts["blank"] + counts["placeholder"]) / len(records)) > _MOSTLY:
            yield Check.of(
                "column_mostly_empty",
                f"{name}: {field} is blank or a placeholder in {min(share, 1):.0%} of records. "
                f"Check sources.{name}.columns.{field}, and whether the source needs join or "
                "fill_down.",
                name,
                severity="serious" if counts["placeholder"] > counts["blank"] else "warning",
            )
    bare = records[["given_name", "family_name", "code", "national_id"]].isna().all(axis=1).mean()
    if "family_name" in intake.fields[name] and bare > _MANY_WITHOUT_A_NAME:
        yield Check.of(
            "rows_without_a_person",
            f"{name}: {bare:.0%} of records have no name or code. If each belongs to the client in "
            f"the row above, set sources.{name}.fill_down = true.",
            name,
        )
    yield from sex_checks(name, records)
