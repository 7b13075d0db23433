"""Join transfers and overlapping stays, so that only a true return is a readmission."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import Floats, run_starts
from caplink.common.days import day_number, day_numbers

Span = tuple[date, date]


def make_episodes(admissions: pd.DataFrame, end: date, transfer_days: int) -> pd.DataFrame:
    """A row for each episode, by person and start. Days are counted from 1970.

    `state` is 'completed'; 'open', still running at `end`; or 'unknown', where the discharge is
    lost or wrong, or the person returned without one. `until` is the last day of known residence.
    """
    start, left = day_numbers(admissions["admitted"]), day_numbers(admissions["discharged"])
    person, record, last_day = admissions["person"].to_numpy(), admissions.index, day_number(end)
    rows = np.lexsort((record, start, person))
    rows = rows[start[rows] <= last_day]
    start, left, person = start[rows], left[rows], person[rows]
    reached = pd.Series(np.where(np.isnan(left), start, left)).groupby(person).cummax().shift()
    firsts = np.flatnonzero(run_starts(person) | (start > reached.to_numpy() + transfer_days))

    def latest(days: Floats) -> Floats:
        """By episode: the latest of its stays' days, or NaN if none has one."""
        return np.fmax.reduceat(days, firsts)

    # An episode's end is lost if its last stay has no discharge and no other stay outlasts it.
    endless = np.where(np.isnan(left), start, np.nan)
    still_open = np.where(admissions["open_stay"].to_numpy(bool)[rows], endless, np.nan)
    discharge, is_last = latest(left), run_starts(person[firsts][::-1])[::-1]
    ended = ~np.isnan(discharge) & ~(latest(endless) >= discharge)
    running = (discharge > last_day) | (~ended & is_last & (latest(still_open) == latest(endless)))
    return pd.DataFrame(
        {
            "person": person[firsts],
            "record": record[rows[firsts]],
            "in_period": admissions["in_period"].to_numpy()[rows[firsts]],
            "start": start[firsts],
            "admissions": np.diff(firsts, append=len(rows)),
            "state": np.select([running, ended], ["open", "completed"], "unknown"),
            "until": np.where(running, last_day, np.fmax(discharge, latest(start))),
        }
    )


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
