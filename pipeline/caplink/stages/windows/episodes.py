"""Join transfers and overlapping stays, so that only a true return is a readmission."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import run_starts
from caplink.common.days import day_number, day_numbers

Span = tuple[date, date]


def make_episodes(admissions: pd.DataFrame, end: date, transfer_days: int) -> pd.DataFrame:
    """A row for each episode, by person and start. Days are counted from 1970.

    `state` is 'completed'; 'open', still running at `end`; or 'unknown', where the discharge is
    lost or wrong, or the person returned without one. `until` is the last day of known residence.
    """
    start, left = day_numbers(admissions["admitted"]), day_numbers(admissions["discharged"])
    stays = pd.DataFrame({"person": admissions["person"], "start": start, "left": left})
    stays = stays.assign(
        record=admissions.index, blank=admissions["open_stay"], in_period=admissions["in_period"]
    )
    stays = stays[start <= day_number(end)].sort_values(["person", "start", "record"])
    reached = stays["left"].fillna(stays["start"]).groupby(stays["person"]).cummax()
    begins = run_starts(stays["person"].to_numpy()) | (
        stays["start"] > reached.shift() + transfer_days
    )
    # An episode's end is lost if its last stay has no discharge and no other stay outlasts it.
    endless = stays["start"].where(stays["left"].isna())
    episodes = stays.assign(endless=endless, blank=endless.where(stays["blank"])).groupby(
        begins.cumsum().to_numpy()
    )
    episodes = episodes.agg(
        person=("person", "first"),
        record=("record", "first"),
        in_period=("in_period", "first"),
        start=("start", "first"),
        latest=("start", "max"),
        left=("left", "max"),
        endless=("endless", "max"),
        blank=("blank", "max"),
        admissions=("start", "size"),
    ).reset_index(drop=True)
    is_last = episodes["person"] != episodes["person"].shift(-1)
    ended = episodes["left"].notna() & ~(episodes["endless"] >= episodes["left"])
    running = (episodes["left"] > day_number(end)) | (
        ~ended & is_last & (episodes["blank"] == episodes["endless"])
    )
    state = np.select([running, ended], ["open", "completed"], "unknown")
    until = np.where(running, day_number(end), episodes[["left", "latest"]].max(axis=1))
    kept = episodes[["person", "record", "in_period", "start", "admissions"]]
    return kept.assign(state=state, until=until)


def captures_in(episodes: pd.DataFrame, spans: Sequence[Span]) -> pd.DataFrame:
    """The captures of each span: the episodes that start in it."""
    captures = [
        episodes.loc[
            episodes["in_period"] & episodes["start"].between(*map(day_number, span)),
            ["record", "person"],
        ].assign(occasion=i)
        for i, span in enumerate(spans)
    ]
    nobody = pd.DataFrame(columns=["record", "person", "occasion"], dtype=np.int64)
    return pd.concat([nobody, *captures], ignore_index=True)
