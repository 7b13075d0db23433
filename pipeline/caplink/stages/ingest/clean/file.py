"""One file's text -> typed fields, and what was wrong with its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.common.fields import CODES, FIELDS, NAMES, extra_column, list_column
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.contacts import record_for_each_contact
from caplink.stages.ingest.clean.date_columns import clean_dates
from caplink.stages.ingest.clean.names import NameCleaner
from caplink.stages.ingest.clean.open_file import OpenFile, not_records
from caplink.stages.ingest.clean.sexes import clean_sex
from caplink.stages.ingest.clean.text_fields import CLEANERS, clean_text_fields
from caplink.stages.ingest.tables.columns import SITE
from caplink.stages.ingest.tables.contact_columns import stay_fields
from caplink.stages.ingest.tables.raw import RawTable

_OLDEST = 120


@dataclass(frozen=True)
class CleanFile:
    """A file's usable records, with its findings and the fields that it has."""

    records: pd.DataFrame
    """Labelled by their rows. A row has several if it has several `contacts`."""
    findings: list[pd.DataFrame]
    fields: frozenset[str]
    problems: list[InputError]
    """If there are any, the records lack what could not be read, and must not be used."""
    rejected: pd.DataFrame | None = None
    checks: Sequence[Check] = ()

    @property
    def first_records(self) -> pd.DataFrame:
        """One record for each usable row."""
        again = self.records.index.duplicated()
        return self.records[~again] if again.any() else self.records

    @property
    def further_contacts(self) -> int:
        """The records beyond the first of each row."""
        return int(self.records.index.duplicated().sum())


def clean_file(table: RawTable, config: Config, source: str) -> CleanFile:
    """Turn one table of text into typed records, and note what is wrong with its rows."""
    file = OpenFile(table, config, source)
    raw, settings = file.raw, file.settings
    file.note(found.NOT_A_RECORD, not_records(table.cells, file.located.values()))
    if SITE in raw:
        _reject_other_sites(file)
    file.attempt(_refuse_rounded_ids)
    columns: dict[str, object] = {"file": table.label, "row": file.rows}
    dates, stays = clean_dates(file)
    columns |= dates
    columns |= {"age": _age(file)} | (file.attempt(clean_sex) or {}) | _answers(file)
    # What a study compares as an extra column must not count a second time.
    doubled = {name for name in config.matching.extra if name in FIELDS and FIELDS[name].comparison}
    own = {field: column for field, column in raw.items() if field not in doubled}
    names = {field: own[field] for field in (*NAMES, "full_name", "name_suffix") if field in own}
    cleaner = NameCleaner(config.ingest.placeholder_names)
    columns |= cleaner.columns(names, settings.name_order == "family_first")
    columns |= clean_text_fields(own, config.ingest.placeholder_codes)
    for name in set(config.named_columns) & set(raw):
        is_label = name not in (*config.matching.extra, *config.eligibility.include)
        columns[extra_column(name)] = CLEANERS["label" if is_label else "text"].column(raw[name])
    records = pd.DataFrame(columns, index=file.rows)
    if "record_id" in file.located:
        ids = table.cells.columns[file.located["record_id"]]
        records["record_id"] = pd.array(ids, dtype="string[pyarrow]")
    fields = frozenset(file.located) | (frozenset(columns) & frozenset(NAMES))
    if contacts := stay_fields(fields):
        fields = fields.difference(contacts) | {"admitted"}
    kept, rejected = record_for_each_contact(records, stays, ~file.rejected), records[file.rejected]
    return CleanFile(kept, file.findings, fields, file.problems, rejected, file.checks)


def _reject_other_sites(file: OpenFile) -> None:
    """Reject the rows that `split_sites` left with this site because they have no real one."""
    file.note(found.NO_SITE, ~file.filled(SITE, ~file.rejected), SITE)
    if "site" in file.table.facts:
        own, column = file.table.facts["site"][0], file.raw[SITE]
        others = [text for text in column.cat.categories if values.site_name(text) != own]
        file.note(found.RARE_SITE, column.isin(others).to_numpy(), SITE)


def _refuse_rounded_ids(file: OpenFile) -> None:
    """Refuse ids that a spreadsheet has rounded, which would make strangers equal."""
    for column in (file.raw[field] for field in CODES if field in file.raw):
        rounded = column.isin(list(filter(values.has_lost_digits, column.cat.categories)))
        if rounded.any():
            raise InputError(
                f"{file.table.label}, row {rounded.idxmax()}, column '{column.name}': a "
                "spreadsheet has rounded this id. Export it again with the column as text."
            )


def _answers(file: OpenFile) -> dict[str, object]:
    """A questionnaire's yes/no columns as 1, 0 or NaN. Any other answer rejects the row."""
    answers: dict[str, object] = {}
    for name in map(list_column, file.settings.lists):
        column = file.raw[name]
        said = np.array(list(map(values.answer, column.cat.categories)), dtype=float)
        file.note(found.BAD_ANSWER, np.isnan(said[codes(column)]), name)
        answers[name] = said[codes(column)]
    return answers


def _age(file: OpenFile) -> object:
    if "age" not in file.raw:
        return np.nan
    age = np.floor(values.read_numbers(file.raw["age"]))
    age[(age > _OLDEST) | (age == 0)] = np.nan
    file.note(found.BAD_AGE, file.filled("age", np.isnan(age)), "age")
    return age
