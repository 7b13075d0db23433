"""A living population as the files of a study, with names and the errors of clerks."""

import json

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Floats
from caplink.common.csv_files import VERBATIM, csv_text
from caplink.common.days import from_day_numbers
from caplink.simulate.entries import ERROR_RATES, make_entries
from caplink.simulate.living.scenario import DEATHS, LivingScenario
from caplink.simulate.living.world import World
from caplink.simulate.names import NamePool
from caplink.simulate.people import make_people

_SIBLINGS = 0.05
# However much noise is asked for, some entries stay right.
_HIGHEST_ERROR_RATE = 0.9


def living_files(world: World, noise: float = 1, locale: str = "en") -> dict[str, str]:
    """The text of each of the study's files, by path. The key is not among them."""
    scenario, records = world.scenario, _named(world, noise, locale)
    files = {"study.toml": _configuration(world)}
    for name, rows in records.groupby("source", observed=True):
        table = rows.drop(columns=["source", "person"])
        if name == DEATHS:
            table = table.drop(columns="discharged")
        files[f"data/{name}.csv"] = csv_text(table, VERBATIM)
    residents = world.areas["residents"].rename_axis("area").reset_index()
    files["residents.csv"] = csv_text(residents, VERBATIM)
    links = records[["source", "record_id", "person"]]
    files["truth.csv"] = csv_text(links, VERBATIM)
    by_year = {
        year: world.members(scenario.start.replace(year), scenario.end.replace(year))
        for year in range(scenario.start.year, scenario.last_year + 1)
    }
    last_year = by_year[scenario.last_year]
    facts = {
        "synthetic": True,
        "records": len(records),
        "persons": records["person"].nunique(),
        "population": len(world.members(scenario.start, scenario.end)),
        "years": {year: len(members) for year, members in by_year.items()},
        "areas": last_year["area"].value_counts().sort_index().to_dict(),
        "seed": scenario.seed,
    }
    return files | {"truth.json": json.dumps(facts, indent=2) + "\n"}


def _named(world: World, noise: float, locale: str) -> pd.DataFrame:
    """The world's records, with ids and with names as clerks entered them."""
    scenario, lives = world.scenario, world.lives
    records = world.records.sort_values(["source", "admitted", "person"], ignore_index=True)
    pool = NamePool(locale, np.random.default_rng([scenario.seed, 1]))
    entries = entries_of(records, lives.female.astype(bool), lives.born, scenario, pool, noise)
    number = records.groupby("source", observed=True).cumcount() + 1
    kept = records[["area", "admitted", "discharged", "source", "person"]]
    return pd.concat([number.rename("record_id"), entries, kept], axis=1)


def entries_of(
    records: pd.DataFrame,
    female: Flags,
    born: Floats,
    scenario: LivingScenario,
    pool: NamePool,
    noise: float,
) -> pd.DataFrame:
    """What a clerk entered for each record. `female` and `born` are indexed by its `person`."""
    people = make_people(len(female), pool, np.datetime64(scenario.start), _SIBLINGS, 0).assign(
        given_name=pool.given(female),
        sex=np.where(female, "F", "M").astype(object),
        birth_date=from_day_numbers(np.floor(born)),
    )
    if pool.locale != "en":
        # A family name may show its bearer's sex, and the sexes have just been set anew.
        people["family_name"] = pool.as_borne(pool.family(len(female)), female)
    span = pd.Timedelta(scenario.end - scenario.start)
    when = ((records["admitted"] - pd.Timestamp(scenario.start)) / span).to_numpy()
    rates = {kind: min(rate * noise, _HIGHEST_ERROR_RATE) for kind, rate in ERROR_RATES.items()}
    return make_entries(people, records["person"].to_numpy(), when, pool, rates)


def _configuration(world: World) -> str:
    scenario, sources = world.scenario, ""
    for name in scenario.sources:
        sources += f'[sources.{name}]\npath = "data/{name}.csv"\n'
        if name == DEATHS:
            sources += 'kind = "deaths"\n'
        sources += 'kind = "custody"\n\n' if _confines(world, name) else "residential = false\n\n"
    return f"""\
# A synthetic study: nobody in it is real. truth.json has each year's and each area's true size.

[study]
name = "Synthetic living population"
key_file = "study.key"
start = {scenario.start.replace(scenario.last_year)}
end = {scenario.end}

{sources}[estimate]
strata = ["area", "sex", "age_group"]
series = "years"
residents_file = "residents.csv"
"""


def _confines(world: World, name: str) -> bool:
    return name != DEATHS and world.scenario.services[name].confines
