"""Bring every source's files together as one table of records."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from caplink.common.categories import categorical, stacked
from caplink.common.checks import Check
from caplink.common.fields import TEXT, extra_column
from caplink.common.frames import with_columns
from caplink.common.keys import StudyKey
from caplink.common.parallel import in_parallel, side_by_side
from caplink.common.progress import Progress, silent
from caplink.config import Config
from caplink.errors import InputError, counted, raise_all
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.assemble.finishing import assembled_frames
from caplink.stages.ingest.assemble.notes import (
    PresetMatches,
    left_out,
    noted_checks,
    noted_findings,
    preset_matches,
)
from caplink.stages.ingest.checks.ages_at_death import death_age_checks
from caplink.stages.ingest.checks.columns import column_checks, future_checks, one_value_checks
from caplink.stages.ingest.checks.files import file_checks, record_checks
from caplink.stages.ingest.checks.losses import loss_checks
from caplink.stages.ingest.checks.sexes import sex_checks
from caplink.stages.ingest.checks.sources import cumulative_checks, part_checks
from caplink.stages.ingest.clean.encoded_records import (
    clean_encoded,
    encoded_file_checks,
    pooled_chance,
    unlinkable,
)
from caplink.stages.ingest.clean.file import CleanFile, clean_file
from caplink.stages.ingest.screen.areas import with_placed_areas
from caplink.stages.ingest.screen.delivery_order import settle_deliveries
from caplink.stages.ingest.screen.eligibility import apply_eligibility, study_end
from caplink.stages.ingest.screen.labels import with_labels
from caplink.stages.ingest.screen.stays import stay_checks, with_stays
from caplink.stages.ingest.screen.unplaced_areas import UnplacedArea
from caplink.stages.ingest.tables import changes
from caplink.stages.ingest.tables.raw import RawTable, Tables


@dataclass(frozen=True)
class Intake:
    """The study's records, and what became of every row.

    `records` holds every record that was not rejected; `caplink.common.fields` describes it.
    """

    records: pd.DataFrame
    findings: pd.DataFrame
    tally: pd.DataFrame
    fields: dict[str, frozenset[str]]
    files: list[dict[str, object]]
    end: date | None
    checks: tuple[Check, ...]
    chance: dict[str, list[int]] | None
    """For encoded files, the sites' counts of how often strangers agree."""
    left_out: dict[tuple[str, str], int]
    """By source and reason, the rows that were excluded as the files were read."""
    presets: dict[str, list[PresetMatches]]
    """By source, what its presets matched as the files were read."""
    unplaced_areas: list[UnplacedArea]
    """The areas and postcodes that could not be placed, for the steward's eyes alone."""

    @property
    def finding_counts(self) -> dict[tuple[str, str, str], int]:
        """Rows by source, outcome and reason. `findings` lists only the first of `left_out`."""
        listed = self.findings.groupby(["source", "outcome", "reason"]).size().to_dict()
        return listed | {(name, "excluded", why): n for (name, why), n in self.left_out.items()}


Cleaned = dict[str, list[tuple[RawTable, CleanFile]]]


def ingest(tables: Tables, config: Config, key: StudyKey, progress: Progress = silent) -> Intake:
    """Clean every file and gather the records, or raise with all that is wrong."""
    tables = assembled_frames(tables, config)
    cleaned, problems = clean_all(tables, config, progress)
    problems += column_problems(cleaned, config, complete=not problems)
    raise_all([*unlinkable(tables, config), *problems])
    intake = gather(cleaned, config, key)
    raise_all(too_many_rejected(intake, config.ingest.max_rejected_share))
    progress("Cleaning records", 1)
    return intake


def gather(cleaned: Cleaned, config: Config, key: StudyKey) -> Intake:
    """Make one table of the cleaned files: resends settled, areas placed, eligibility applied."""
    tables = {name: [table for table, _ in files] for name, files in cleaned.items()}
    fields = {name: _fields(files) for name, files in cleaned.items()}
    own = {name: [file for _, file in files] for name, files in cleaned.items()}
    records, resent, order_checks = settle_deliveries(stack_files(own, config), tables, config, key)
    records, area_checks, unplaced = with_placed_areas(
        with_stays(records, config), config, _looked_up_at_sites(tables)
    )
    end = study_end(records, config)
    config = config.model_copy(update={"study": config.study.ending(end)})
    records, excluded = apply_eligibility(records, config, end)
    records, label_checks = with_labels(records, config.estimate.labelled_strata, config)

    per_file = [finding for files in own.values() for file in files for finding in file.findings]
    sent = [(name, table) for name, files in tables.items() for table in files]
    noted = [finding for name, table in sent for finding in noted_findings(table, name)]
    findings = pd.concat([*per_file, *noted, *resent, *excluded], ignore_index=True)
    findings = findings.sort_values(["source", "file", "row", "column"], ignore_index=True)
    tally = _tally(tables, records, findings)
    # A row with several contacts is read as that many rows.
    tally["read"] += [sum(file.further_contacts for file in own[name]) for name in tally.index]
    files: list[dict[str, object]] = [
        {"source": name, "file": table.label, "rows": _rows(table), "sha256": table.sha256}
        | ({"joined": table.facts["joined"]} if "joined" in table.facts else {})
        for name, table in sent
    ]
    unstored: Counter[tuple[str, str]] = Counter()
    for name, note in ((name, note) for name, table in sent for note in left_out(table)):
        unstored[name, note["reason"]] += note["count"]
    searches: list[Iterable[Check]] = [
        file_checks(tables, tally, config),
        (check for name, table in sent for check in noted_checks(table, name)),
        (check for name in cleaned for check in _source_checks(name, cleaned, config)),
        (check for name in cleaned for check in _loss_checks(name, cleaned, records, config)),
        death_age_checks(records, tables, config),
        encoded_file_checks(tables, key),
        record_checks(records, findings, tally, fields, config),
        one_value_checks(records),
        part_checks(records, config),
        future_checks(records, config),
        order_checks,
        stay_checks(records),
        area_checks,
        label_checks,
        sex_checks(records),
    ]
    # Most are generators, so the threads do their work.
    checks = tuple(chain.from_iterable(in_parallel(list, searches)))
    chance = pooled_chance(tables)
    matches = {name: preset_matches(files) for name, files in tables.items()}
    presets = {name: used for name, used in matches.items() if used}
    return Intake(
        records,
        findings,
        tally,
        fields,
        files,
        end,
        checks,
        chance,
        dict(unstored),
        presets,
        unplaced,
    )


def _looked_up_at_sites(tables: Tables) -> set[str]:
    """Return the sources whose sites read their areas through the lookup before encoding."""
    return {
        name
        for name, files in tables.items()
        if any(table.facts.get("encoded", {}).get("area_lookup") for table in files)
    }


def _source_checks(name: str, cleaned: Cleaned, config: Config) -> list[Check]:
    files = [file for _, file in cleaned[name]]
    return [
        *changes.later_column_checks(name, _supplied(cleaned)[name], config),
        *(check for file in files for check in file.checks),
        *column_checks(name, cleaned[name], config),
        *cumulative_checks(name, files, config),
    ]


def _loss_checks(name: str, cleaned: Cleaned, records: pd.DataFrame, config: Config) -> list[Check]:
    eligible = records["eligible"][records["source"] == name]
    return list(loss_checks(name, cleaned[name], eligible, config))


def _supplied(cleaned: Cleaned) -> dict[str, changes.Supplied]:
    return {name: [(table, file.fields) for table, file in cleaned[name]] for name in cleaned}


def _fields(files: list[tuple[RawTable, CleanFile]]) -> frozenset[str]:
    return frozenset().union(*(file.fields for _, file in files))


def _rows(table: RawTable) -> int:
    cells, unstored = table.cells, sum(note["count"] for note in left_out(table))
    return len(cells.rows) + len(cells.ragged_rows) + len(cells.erased_rows) + unstored


def clean_all(
    tables: Tables, config: Config, progress: Progress = silent
) -> tuple[Cleaned, list[str]]:
    """Return the cleaned files whose columns could be found, and every problem with any."""
    cleaned: Cleaned = {name: [] for name in tables}
    work = [(name, table) for name in tables for table in tables[name]]

    def clean(job: tuple[str, RawTable]) -> CleanFile | InputError:
        name, table = job
        try:
            if "encoded" in table.facts:
                return clean_encoded(table, name)
            return clean_file(table, config, name)
        except InputError as error:
            return error

    problems = []
    for done, result in enumerate(in_parallel(clean, work)):
        progress("Cleaning records", (done + 1) / (len(work) + 1))
        if isinstance(result, InputError):
            problems.append(str(result))
        else:
            problems += map(str, result.problems)
            cleaned[work[done][0]].append((work[done][1], result))
    return cleaned, problems


def column_problems(cleaned: Cleaned, config: Config, complete: bool) -> list[str]:
    """Return the errors in the files' columns. `complete` says that no file is missing."""
    return changes.column_problems(_supplied(cleaned), config, complete)


def stack_files(cleaned: dict[str, list[CleanFile]], config: Config) -> pd.DataFrame:
    """Return all files as one frame, in which every text field exists."""
    frames = [file.records for files in cleaned.values() for file in files]
    sources = [name for name, files in cleaned.items() for _ in files]
    text = [*TEXT, *map(extra_column, config.named_columns)]
    sizes = [len(frame) for frame in frames]
    blank = categorical(np.full(sum(sizes), -1), [])

    def whole(name: str) -> pd.Categorical:
        if not any(name in frame for frame in frames):
            return blank.copy()
        return stacked(
            [frame[name] if name in frame else pd.Series(blank[: len(frame)]) for frame in frames]
        )

    def other_columns() -> pd.DataFrame:
        others = [frame.drop(columns=text, errors="ignore") for frame in frames]
        return pd.concat(others, ignore_index=True)

    table, *texts = side_by_side(other_columns, *(partial(whole, name) for name in text))
    delivery = np.repeat(np.arange(len(frames)), sizes)
    ids = table.get("record_id", pd.Series("", index=table.index)).astype("string[pyarrow]")
    added = {"source": categorical(delivery, sources), "delivery": delivery, "record_id": ids}
    return with_columns(table, dict(zip(text, texts, strict=True)) | added)


def _tally(tables: Tables, records: pd.DataFrame, findings: pd.DataFrame) -> pd.DataFrame:
    """Count each source's rows that were read, used, excluded and rejected."""
    tally = pd.DataFrame({"read": {name: sum(map(_rows, files)) for name, files in tables.items()}})
    used = records["source"][records["eligible"] & records["in_period"]]
    tally["used"] = used.value_counts().reindex(tally.index, fill_value=0)
    for outcome in ("excluded", "rejected"):
        sources = findings["source"][findings["outcome"] == outcome]
        tally[outcome] = sources.value_counts().reindex(tally.index, fill_value=0)
    for name, files in tables.items():
        notes = [note for table in files for note in left_out(table)]
        tally.loc[name, "excluded"] += sum(note["count"] - len(note["rows"]) for note in notes)
    return tally


def too_many_rejected(intake: Intake, limit: float) -> list[str]:
    """Return an error's lines for each source that lost more than `limit` of its rows."""
    tally, findings = intake.tally, intake.findings
    # A row of totals is no loss, however short the file.
    lost = (findings["outcome"] == "rejected") & (findings["reason"] != found.NOT_A_RECORD.text)
    rejected, lines = findings[lost], []
    for name, read in tally["read"].items():
        own = rejected["reason"][rejected["source"] == name]
        # Ten million rows that are no cases must not hide the loss of the few that are. A ragged
        # row could not be tested, so it is measured against all.
        tested = read - sum(n for (source, _), n in intake.left_out.items() if source == name)
        ragged = int(own.isin([found.RAGGED.text, found.BROKEN_JSON.text]).sum())
        share = ragged / max(read, 1) + (len(own) - ragged) / max(tested, 1)
        if share <= limit + 1e-9 or limit == 1:
            continue
        among = counted(read if ragged == len(own) else tested, "row")
        lines.append(
            f"{name}: {len(own):,} of {among} ({min(share, 1):.1%}) were rejected, which is more "
            f"than {100 * limit:g}%. See to the causes below, or raise ingest.max_rejected_share."
        )
        lines += [f"  {line}" for line in found.describe(rejected[rejected["source"] == name])]
    if not tally["read"].any():
        lines.append("The sources' files have headers but no rows. Check each source's path.")
    return lines
