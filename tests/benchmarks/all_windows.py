"""One registry: the design all_windows beside Leshan's two windows, with perfect ids.

Usage: python -m tests.benchmarks.all_windows [REPEATS]
"""

import sys
from datetime import date

import numpy as np

from caplink.common.days import day_number
from caplink.config import Windows
from caplink.simulate.living import LivingScenario, simulate_living
from caplink.stages.estimate import OpenPopulation, chapman
from caplink.stages.windows.episodes import make_episodes
from caplink.stages.windows.leshan import plan_leshan
from tests.benchmarks.centre import END, Centre, simulate_centre
from tests.benchmarks.tables import markdown

FIRST_SEED = 1000
SCENARIOS = {
    "The living simulator's centre": None,
    "Log-normal differences": Centre(),
    "No differences": Centre(differences="none"),
    "Two kinds of people": Centre(differences="two kinds"),
    "Newcomers leave soonest": Centre(career_shape=0.7),
    "Each person's rate wanders": Centre(drift=0.5),
    "Four months' respite after a stay": Centre(respite_months=4),
    "15% return within weeks": Centre(relapse=0.15),
    "10% of stays end the drug use": Centre(cured=0.1),
    "The population grows 8% a year": Centre(growth=0.08),
    "The centre's reach grows 15% a year": Centre(expansion=0.15),
    "The centre is often full": Centre(beds=0.03),
    "As few readmissions as Leshan": Centre(population=4000, rate=0.1),
}


def year(number):
    return day_number(date(number, 1, 1)), day_number(date(number, 12, 31))


def registry_of(records):
    stays = records.assign(open_stay=records["discharged"].isna(), in_period=True)
    return OpenPopulation(make_episodes(stays, END.date(), 1), day_number(END.date()))


def simulated(centre, seed):
    if centre:
        records, sizes = simulate_centre(centre, seed)
        return records, sizes[-1]
    world = simulate_living(LivingScenario(sources=("rehab",), seed=seed))
    return world.records, len(world.members(date(END.year, 1, 1), END.date()))


def two_windows(episodes):
    plan = plan_leshan(episodes, END.date(), Windows())
    cell = plan.grid.query(
        f"length_months == {plan.length_months} and interval_months == {plan.interval_months}"
    )
    if cell.empty or not cell["both"].item():
        return np.nan, np.nan, np.nan
    n, se = chapman(*cell[["first", "second", "both"]].iloc[0])
    return n, n - 1.96 * se, n + 1.96 * se


def study(centre, seed):
    """Both methods' figures over the truth, and whether the last year's change was significant."""
    records, truth = simulated(centre, seed)
    registry = registry_of(records)
    found = registry.estimate(year(END.year), 1, None, None)
    change, reach = registry.change(year(END.year - 1), year(END.year))
    sizes = np.array([found.n, found.low, found.high, *two_windows(registry.episodes)])
    return [*sizes / truth, abs(change) > reach]


def cells(ratios):
    n, low, high = ratios[~np.isnan(ratios[:, 0])].T
    if not len(n):
        return "none"
    held = ((low <= 1) & (high >= 1)).sum()
    return f"{np.abs(n - 1).mean():.1%}, {(n - 1).mean():+.1%}, {held} of {len(n)}"


def main(repeats):
    rows, results = [], {}
    for i, (name, centre) in enumerate(SCENARIOS.items()):
        seeds = FIRST_SEED * (i + 1) + np.arange(repeats)
        results[name] = np.array([study(centre, int(seed)) for seed in seeds])
        print(name, cells(results[name][:, :3]), file=sys.stderr, flush=True)
    results["All"] = np.vstack(list(results.values()))
    for name, found in results.items():
        rows.append([name, cells(found[:, :3]), cells(found[:, 3:6]), int(found[:, 6].sum())])
    print(markdown(["Scenario", "all_windows", "Two windows", "Significant changes"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 8)
