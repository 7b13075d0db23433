"""A simulated state as files: two deliveries, a finished study file, and the truth beside them."""

import json
from dataclasses import asdict
from datetime import date, timedelta
from importlib.resources import files

import numpy as np
import pandas as pd

from caplink.common.csv_files import VERBATIM, csv_text
from caplink.simulate.registries import Scenario
from caplink.simulate.state import hmis, redcap, registers
from caplink.simulate.state.counties import residents_table, shapes_text
from caplink.simulate.state.records import LAST_YEAR, NEXT_MONTH_END, State, as_known_on
from caplink.simulate.state.writing import as_text

# For each source: what its system adds to the records, and how it exports them.
_SYSTEMS = {
    "hmis": (hmis.hmis_rows, hmis.hmis_files),
    "ssp": (redcap.redcap_rows, redcap.redcap_files),
    "hospital": (registers.hospital_rows, registers.hospital_files),
    "jail": (registers.jail_rows, registers.jail_files),
    "deaths": (registers.death_rows, registers.death_files),
}
_YEAR_END = date(LAST_YEAR, 12, 31)
_DELIVERIES = {"data": _YEAR_END, "next-month": NEXT_MONTH_END}
_DAYS_TO_SEND = timedelta(5)


def state_files(state: State, next_month: bool = True) -> dict[str, str]:
    """The text of each file by its path, which may lead into a zip. The key is not among them."""
    years, generator = (
        state.scenario.calendar_years,
        np.random.default_rng([state.scenario.seed, 2]),
    )
    start, made, kept = date(years[0], 1, 1), dict[str, str](), []
    for source, (fill_in, export) in _SYSTEMS.items():
        rows = fill_in(state.records[state.records["source"] == source], generator)
        for folder, end in list(_DELIVERIES.items())[: 1 + next_month]:
            sent = export(as_known_on(rows, end), start, end, end + _DAYS_TO_SEND)
            made |= {
                f"{folder}/{name}": text
                for name, text in sent.items()
                if f"data/{name}" not in made
            }
        kept.append(rows.loc[rows["case"], ["source", "record_id", "person"]])
    return made | {
        "data/county_population.csv": as_text(residents_table(state.counties, years, generator)),
        "data/counties.geojson": shapes_text(state.counties, generator),
        "study.toml": _packaged("study.toml"),
        "README.txt": _packaged("README.txt"),
        "truth.csv": csv_text(pd.concat(kept).drop_duplicates(), VERBATIM),
        "truth.json": json.dumps(_truth(state), indent=2) + "\n",
    }


def _packaged(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _truth(state: State) -> dict[str, object]:
    """The content of truth.json. `population`, `persons` and `areas` are those of the last year."""
    scenario, world, year_start = state.scenario, state.world, date(LAST_YEAR, 1, 1)
    by_year = {
        year: world.members(date(year, 1, 1), date(year, 12, 31))
        for year in scenario.calendar_years
    }
    records = as_known_on(state.records, _YEAR_END)
    seen = records[records["case"] & ~(records["discharged"] < str(year_start))]
    homes = by_year[LAST_YEAR]["area"].value_counts().reindex(state.counties.index, fill_value=0)
    year_before = NEXT_MONTH_END.replace(LAST_YEAR) + timedelta(1)
    # The entries that every simulation's truth has had.
    usual = Scenario(len(by_year[LAST_YEAR]), len(_SYSTEMS), scenario.noise, scenario.seed)
    return {
        "synthetic": True,
        "records": len(records),
        "persons": seen["person"].nunique(),
        **asdict(usual),
        "locale": scenario.locale,
        "twins": 0.0,
        "heterogeneity": world.scenario.differences,
        "years": {year: len(members) for year, members in by_year.items()},
        "areas": homes.set_axis(state.counties["name"]).sort_index().to_dict(),
        "twelve_months_to_next_month": len(world.members(year_before, NEXT_MONTH_END)),
    }
