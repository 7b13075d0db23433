from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.duration.survfunc import SurvfuncRight

from caplink import InputError
from caplink.stages.windows.episodes import make_episodes
from caplink.stages.windows.leshan import window_spans
from caplink.stages.windows.leshan_parameters import derive_length, kaplan_meier
from tests.helpers import outcome_of, rows

FIXED = {"windows.length_months": 2, "windows.interval_months": 6, "study.end": "2025-12-31"}


def windowed(*stays, design="leshan", **settings):
    """Each stay is 'person,admitted,discharged'."""
    frame = rows("code,admitted,discharged", *stays).assign(record_id=range(len(stays)))
    return outcome_of(
        {"a": frame}, {"matching.method": "exact", "windows.design": design} | settings
    )


def returning(*gaps):
    start = date(2020, 1, 1)
    days = [(i, start + timedelta(gap * n)) for i, gap in enumerate(gaps) for n in (0, 1)]
    return [f"P{i},{day},{day}" for i, day in days]


@pytest.mark.parametrize(
    ("stays", "counts"),
    [
        (["A,2025-01-01,2025-01-31", "A,2025-02-01,2025-03-02"], (1, 0, 0, 1)),
        (["A,2025-01-01,2025-03-02", "A,2025-01-10,2025-01-12", "A,2025-02-10,"], (1, 0, 0, 2)),
        (["A,2025-01-01,2025-01-31", "A,2025-02-02,2025-03-02"], (2, 0, 0, 0)),
        (["A,2025-01-01,2025-01-31", "A,2025-01-31,"], (0, 1, 0, 1)),
        (["A,2025-01-01,", "A,2025-09-01,"], (0, 1, 1, 0)),
        (["A,2025-12-01,2026-01-15"], (0, 1, 0, 0)),
        (["A,2025-03-01,2025-02-01"], (0, 0, 1, 0)),
    ],
    ids=[
        "transfer",
        "nested",
        "return",
        "open transfer",
        "never closed",
        "past the end",
        "backwards",
    ],
)
def test_episodes(stays, counts):
    leshan = windowed(*stays, **FIXED).windowing.leshan
    assert leshan.stays == dict(
        zip(("completed", "open", "unknown", "joined"), counts, strict=True)
    )


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 15)), min_size=1, max_size=8))
def test_episodes_are_the_unbroken_runs_of_days_in_residence(stays):
    admitted, days = np.array(stays).T
    admitted = np.datetime64("2025-01-01", "s") + admitted.astype("timedelta64[D]")
    discharged = admitted + days.astype("timedelta64[D]")
    admissions = pd.DataFrame({"admitted": admitted, "discharged": discharged})
    admissions = admissions.assign(person=0, open_stay=False, in_period=True)
    resident = {day + i for day, n in stays for i in range(n + 1)}
    runs = sum(day - 1 not in resident for day in resident)
    length = derive_length(make_episodes(admissions, date(2025, 12, 31), transfer_days=1))
    assert length.count == runs
    assert length.mean * 30.4375 == pytest.approx((len(resident) - runs) / runs)


@pytest.mark.parametrize(("days", "months"), [(0, 1), (91, 3), (92, 4)])
def test_l_rounds_the_mean_stay_up(days, months):
    outcome = windowed(f"A,2025-01-01,{date(2025, 1, 1) + timedelta(days)}", "B,2025-12-01,")
    assert outcome.windowing.leshan.length_months == months


@pytest.mark.parametrize(
    ("gaps", "months"),
    [([91] * 10, 2), ([92] * 10, 5), ([200] * 5 + [400] * 5, 8), ([400] * 10 + [1000] * 20, 14)],
    ids=["edge", "past the edge", "tie", "open class"],
)
def test_p_is_the_middle_of_the_fullest_class(gaps, months):
    assert windowed(*returning(*gaps)).windowing.leshan.interval_months == months


def test_l_and_p_use_records_from_before_the_studys_start():
    outcome = windowed(*returning(*[200] * 10), "Z,2025-06-01,", **{"study.start": "2025-01-01"})
    assert outcome.windowing.leshan.interval_months == 8


@pytest.mark.parametrize(
    ("stays", "settings", "reason"),
    [
        (returning(200, 210), {}, "too few readmissions"),
        (["A,2025-01-01,"], {"windows.interval_months": 8}, "L cannot be derived"),
        (returning(200), FIXED | {"windows.interval_months": 1}, "windows overlap"),
        (["A,2025-05-01,", "B,2025-12-01,"], FIXED, "no overlap"),
        (["A,2026-05-01,"], FIXED, "No admission falls"),
    ],
)
def test_no_estimate_comes_with_its_reason(stays, settings, reason):
    estimate = windowed(*stays, **settings).estimate
    assert (estimate.status, estimate.n) == ("not_estimable", None)
    assert reason in estimate.reason


def test_captures_residents_and_the_grid():
    outcome = windowed(
        *("A,2025-05-01,2025-05-02", "A,2025-06-30,2025-07-01", "A,2025-11-01,"),
        *("B,2025-06-01,2025-11-05", "B,2025-11-06,2025-11-20"),
        *("C,2025-06-01,", "D,2025-04-30,2025-05-03", "E,2025-12-31,"),
        **FIXED,
    )
    assert outcome.histories.counts.to_numpy().tolist() == [[1, 1, 1], [1, 0, 2], [0, 1, 1]]
    assert outcome.windowing.leshan.still_in_residence == 2
    grid = outcome.grid.set_index(["length_months", "interval_months"])["n"]
    assert grid[2, 6] == outcome.estimate.n == 4 * 3 / 2 - 1


def test_censoring_shows_in_the_kaplan_meier_check():
    stays = [f"S{i},2025-01-01,2025-01-20" for i in range(5)] + [
        f"O{i},2025-01-01," for i in range(5)
    ]
    outcome = windowed(*stays, **{"study.end": "2025-12-31"})
    length = outcome.windowing.leshan.length
    assert (length.months, length.months_allowing_for_censoring) == (1, 7)
    messages = {check.code: check.message for check in outcome.estimate_checks}
    assert "L would be 7" in messages["window_censored"]
    assert messages["window_few_observations"].startswith("L rests on fewer than 30")


@given(
    st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=2).filter(
        lambda t: any(e for _, e in t)
    )
)
def test_kaplan_meier_agrees_with_statsmodels(times):
    durations, ended = map(np.array, zip(*times, strict=True))
    with np.errstate(all="ignore"):
        oracle = SurvfuncRight(durations, ended)
    assert kaplan_meier(durations, ended).at(oracle.surv_times) == pytest.approx(
        oracle.surv_prob, abs=1e-12
    )


@given(st.dates(date(2000, 1, 1), date(2030, 1, 1)), st.integers(1, 12), st.integers(0, 12))
def test_windows_never_touch_when_p_is_at_least_l(end, length, more):
    first, second = window_spans(end, length, length + more)
    assert first[0] <= first[1] < second[0] <= second[1] == end


@pytest.mark.parametrize(
    ("periods", "persons"),
    [
        ("quarters", {"2025Q1": 2, "2025Q2": 1}),
        ("months", {"2025-01": 1, "2025-02": 0, "2025-03": 1, "2025-04": 1}),
        (
            [
                ["2025-01-01", "2025-03-30"],
                {"name": "late", "start": "2025-03-31", "end": "2025-04-30"},
            ],
            {"period1": 1, "late": 2},
        ),
    ],
)
def test_periods(periods, persons):
    stays = "A,2025-01-01,2025-01-02", "B,2025-03-31,2025-03-31", "A,2025-04-01,2025-04-02"
    outcome = windowed(*stays, design="periods", **{"windows.periods": periods})
    assert {one.name: one.persons for one in outcome.windowing.occasions} == persons


def test_windows_in_time_need_dates():
    with pytest.raises(InputError, match="needs admission dates, and a has none"):
        outcome_of({"a": pd.DataFrame({"code": ["A", "B"]})}, {"windows.design": "leshan"})
