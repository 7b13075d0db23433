"""Apply the study period and eligibility."""

from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats
from caplink.common.days import YEAR_DAYS
from caplink.common.fields import SITE_ELIGIBLE, extra_column, list_column
from caplink.common.frames import with_columns
from caplink.common.labels import Gazetteer
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.clean import values


def study_end(records: pd.DataFrame, config: Config) -> date | None:
    """Return the configured end, or else that of the last admission's month or whole year."""
    last = records["admitted"].max()
    if config.study.end or pd.isna(last):
        return config.study.end
    end = last + pd.offsets.MonthEnd(0)
    return (pd.offsets.YearEnd().rollback(end) if config.study.calendar_years else end).date()


def ages(records: pd.DataFrame, end: date | None) -> Floats:
    """Return ages in whole years at admission; in an undated list, at the study's end."""
    on = records["admitted"].fillna(pd.Timestamp(end)).dt
    year, month, day = (records[f"birth_{part}"].to_numpy(int) for part in ("year", "month", "day"))
    # A birthday that is not known is taken to fall mid-year.
    birthday = np.where((month >= 1) & (month <= 12), 100 * month + np.clip(day, 1, 31), 701)
    age = (on.year - year - (100 * on.month + on.day < birthday)).to_numpy(float)
    age = np.where((year > 0) & (age >= 0) & (age <= 120), age, np.nan)
    stated = records["age"].to_numpy()
    exact = records["birth_date"].notna().to_numpy() & ~np.isnan(age)
    return np.where(exact | np.isnan(stated), age, stated)


def apply_eligibility(
    records: pd.DataFrame, config: Config, end: date | None
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Add `age`, `in_period` and `eligible`. An excluded record gets its first reason only."""
    age = ages(records, end)
    period = {
        found.BEFORE_START: (records["until"] < pd.Timestamp(config.study.start)).to_numpy(),
        found.AFTER_END: (records["admitted"] > pd.Timestamp(end)).to_numpy(),
    }
    criteria = {
        found.not_included(name): ~_is_listed(records, name, allowed)
        for name, allowed in config.eligibility.include.items()
        if SITE_ELIGIBLE not in records
    }
    limits = config.eligibility.age
    if SITE_ELIGIBLE in records:
        criteria[found.INELIGIBLE_AT_SITE], limits = ~records[SITE_ELIGIBLE].to_numpy(bool), None
    if answers := [name for name in records if name.startswith(list_column(""))]:
        criteria[found.ON_NO_LIST] = (records[answers].max(axis=1) == 0).to_numpy()
    if limits:
        if end is None and np.isnan(age).all() and len(records):
            raise InputError(
                "eligibility.age needs an age, or a day on which to work it out from the birth "
                "date. Map the column age or admitted, or set study.end."
            )
        # A stay that began before the period is tested at the period's start.
        waited = (pd.Timestamp(config.study.start) - records["admitted"]).dt.days / YEAR_DAYS
        tested = (
            age + np.floor(waited.fillna(0).clip(lower=0).to_numpy()) * ~period[found.BEFORE_START]
        )
        criteria[found.AGE_OUTSIDE] = (tested < limits[0]) | (tested > limits[1])
    used = np.ones(len(records), dtype=bool)
    findings = []
    for reason, fails in (period | criteria).items():
        findings.append(found.findings_for(reason, records[used & fails]))
        used &= ~fails
    if limits:
        findings.append(found.findings_for(found.AGE_UNKNOWN, records[used & np.isnan(age)]))
    flags = {
        name: ~np.any([np.zeros(len(records), dtype=bool), *tests.values()], axis=0)
        for name, tests in (("in_period", period), ("eligible", criteria))
    }
    return with_columns(records, {"age": age, **flags}), findings


def _is_listed(records: pd.DataFrame, name: str, allowed: list[str]) -> Flags:
    """True where a record's value of a column is among those `allowed`."""
    if name == "sex":
        return records["sex"].isin(map(values.sex_reader({}), allowed)).to_numpy()
    wanted = {values.clean_postcode(value) for value in allowed}
    column = records[extra_column(name)]
    listed = [value for value in column.cat.categories if value.replace(" ", "") in wanted]
    if name == "area":
        # The records' areas have one label each by now, whatever code or spelling they came in.
        places = Gazetteer(allowed)
        placed = [area for area in records["area"].cat.categories if places.find(area)]
        return (column.isin(listed) | records["area"].isin(placed)).to_numpy()
    return column.isin(listed).to_numpy()
