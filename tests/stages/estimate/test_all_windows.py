"""One registry's whole history."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from caplink.stages.estimate import LinkageError, OpenPopulation
from caplink.stages.estimate.open_population import admission_histories
from caplink.stages.estimate.open_population.admission_histories import (
    BAND_STARTS,
    AdmissionHistories,
)
from caplink.stages.estimate.open_population.likelihood import Likelihood
from tests.benchmarks.all_windows import registry_of, year
from tests.benchmarks.centre import Centre, simulate_centre
from tests.stages.estimate.test_default import codes

YEAR = year(2025)


@pytest.fixture(scope="module")
def records():
    return simulate_centre(Centre(population=1500, years=3, rate=0.4), 0)[0]


def histories_of(records):
    registry = registry_of(records)
    return AdmissionHistories.of(registry.episodes, registry.last_day)


def plain_log_chance(stays, likelihood, parameters):
    """One person's history, a day at a time, over the chance of being seen at all."""
    histories, grid, rates = likelihood.histories, likelihood.grid, likelihood.rates(parameters)
    day, days = 1 / 365.25, round(histories.months * 365.25 / 12)
    years = histories.year_of_month[(np.arange(days) * day * 12).astype(int)]
    reach, joining, leaving = rates.reach[0, years], rates.joining[0, years], rates.leaving[0]
    shares = np.exp(rates.log_shares[0])
    unseen, arriving = np.ones(len(grid)), []
    for t in range(days):
        arriving.append(unseen * grid * reach[t])
        unseen = unseen * np.exp(-(grid * reach[t] + leaving) * day) + joining[t] * day
    ever_seen = np.sum(np.array(arriving) @ shares) * day
    stays = [(int(a - histories.first_day), int(b - histories.first_day)) for a, b in stays]
    member, gone = arriving[stays[0][0]], 0
    for t in range(stays[0][0], days):
        rate = 0
        if out := [until for _, until in stays if until <= t]:
            band = np.searchsorted(BAND_STARTS, (t - max(out)) * day * 12, side="right") - 1
            own = grid * reach[t] * rates.after_discharge[0, band]
            rate = own * (not any(start <= t < until for start, until in stays))
            if any(start == t for start, _ in stays):
                member = member * own
        if t >= stays[-1][0]:
            gone = gone + member * leaving * day
        member = member * np.exp(-(rate + leaving) * day)
    return math.log((member + gone) @ shares / ever_seen)


def test_the_likelihood_agrees_with_a_plain_one(records):
    registry = registry_of(records[records["person"] % 25 == 0])
    likelihood = Likelihood(AdmissionHistories.of(registry.episodes, registry.last_day))
    used = registry.episodes[registry.episodes["start"] >= likelihood.histories.first_day]
    persons = [stays[["start", "until"]].to_numpy() for _, stays in used.groupby("person")]
    scores = 0.7 * np.random.default_rng(0).standard_normal(len(likelihood.prior_mean))
    parameters = likelihood.prior_mean + likelihood.prior_spread * scores
    plain = sum(plain_log_chance(stays, likelihood, parameters) for stays in persons)
    # The fast one places first admissions and last discharges only to the month.
    error = likelihood(parameters)[0] + scores @ scores / 2 - plain
    assert abs(error) < 0.01 * len(persons)


def test_the_gradient_is_the_likelihoods(records):
    likelihood = Likelihood(histories_of(records))
    at = likelihood.prior_mean + 0.3 * likelihood.prior_spread
    wanted = approx_fprime(at, lambda point: likelihood(point)[0], 1e-6)
    assert likelihood(at)[1] == pytest.approx(wanted, abs=0.01)


@pytest.mark.slow
def test_a_growing_population_whose_people_rest_after_a_stay():
    records, sizes = simulate_centre(Centre(population=15_000, growth=0.1, respite_months=3), 1)
    registry = registry_of(records)
    for number in (2022, 2025):
        found = registry.estimate(year(number), 1, None, None)
        assert found.low < sizes[number - 2021] < found.high < 1.7 * found.low
    assert found.history["leaving"] == pytest.approx(0.105, abs=0.04)
    change, reach = registry.change(year(2022), YEAR)
    assert abs(change - math.log(sizes[4] / sizes[1])) < reach < change


@pytest.mark.slow
def test_a_centre_that_expands_is_no_growth():
    registry = registry_of(simulate_centre(Centre(expansion=0.2), 1)[0])
    change, reach = registry.change(year(2022), YEAR)
    assert abs(change) < reach < 0.3


@pytest.mark.slow
def test_missed_links_are_allowed_for(records):
    right = registry_of(records).estimate(YEAR, 1, None, None)
    twice = records[records.groupby("person")["person"].transform("size") == 2]
    split = twice.drop_duplicates("person").index[::6]
    registry = registry_of(
        records.assign(
            person=records["person"].mask(records.index.isin(split), -1 - records["person"])
        )
    )
    missed = pd.DataFrame({"one": [1], "other": [1], "joined": [2], "expected": [len(split)]})
    error = LinkageError(registry.times_seen, missed, missed[:0], 0, measured=True)
    found = registry.estimate(YEAR, 1, None, error)
    assert abs(found.adjusted["n"] - right.n) < (found.n - right.n) / 2
    assert found.cautious["low"] < found.adjusted["low"]


def test_the_order_and_numbering_of_persons_play_no_part(records, monkeypatch):
    monkeypatch.setattr(admission_histories, "_MOST_PERSONS", 400)
    shuffled = records.sample(frac=1, random_state=0).assign(person=lambda rows: -rows["person"])
    first, other = histories_of(records), histories_of(shuffled)
    assert first.scale > 2
    assert np.array_equal(first.at_risk, other.at_risk)
    assert first.known_time == other.known_time


def test_stray_early_dates_do_not_start_the_records(records):
    early = records[:3].assign(
        admitted=pd.Timestamp("2018-05-01"), discharged=pd.Timestamp("2018-06-01")
    )
    assert histories_of(pd.concat([early, records], ignore_index=True)).months == 36


@pytest.mark.slow
def test_missing_months_are_reported(records):
    kept = records[~records["admitted"].between("2024-03-01", "2024-05-31")]
    found = [registry_of(rows).estimate(YEAR, 1, None, None) for rows in (records, kept)]
    assert ["admissions_uneven" in codes(each) for each in found] == [False, True]


def test_too_little_history_gives_a_reason(records):
    def reason(rows):
        return registry_of(rows).estimate(YEAR, 1, None, None).reason

    assert "24 months" in reason(records[records["admitted"] > "2024-06-01"])
    assert "30 readmissions" in reason(records.drop_duplicates("person"))
    nothing = OpenPopulation(registry_of(records).episodes[:0], YEAR[1])
    assert nothing.estimate(YEAR, 0, None, None).status == "not_estimable"
