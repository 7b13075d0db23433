"""Clean the fields whose cells stand by themselves, as the table of fields says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from caplink.common.categories import Shortcut, map_distinct
from caplink.common.fields import FIELDS, Cleaning
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.phones import PHONE_SHORTCUT, clean_phone


@dataclass(frozen=True)
class CellCleaner:
    clean: Callable[[str], str | None]
    shortcut: Shortcut | None = None

    def column(self, cells: pd.Series) -> pd.Series:
        return map_distinct(cells, self.clean, self.shortcut)


CLEANERS: dict[Cleaning, CellCleaner] = {
    "code": CellCleaner(values.clean_code),
    "client_id": CellCleaner(values.clean_client_id),
    "phone": CellCleaner(clean_phone, PHONE_SHORTCUT),
    "postcode": CellCleaner(values.clean_postcode),
    "text": CellCleaner(values.clean_text, values.TEXT_SHORTCUT),
    "label": CellCleaner(values.clean_label),
}


def clean_text_fields(
    raw: Mapping[str, pd.Series], placeholder_codes: list[str]
) -> dict[str, pd.Series]:
    """Return each of the `raw` fields that one of `CLEANERS` serves, cleaned."""
    columns = {}
    for name, field in FIELDS.items():
        if name in raw and (cleaner := CLEANERS.get(field.cleaning)):
            column = cleaner.column(raw[name])
            if field.is_code and placeholder_codes:
                column = _without(column, set(map(cleaner.clean, placeholder_codes)))
            columns[name] = column
    return columns


def _without(column: pd.Series, placeholders: set[str | None]) -> pd.Series:
    return map_distinct(column, lambda code: None if code in placeholders else code)
