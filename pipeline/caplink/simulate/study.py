"""A simulation as the files of a study."""

import json
from dataclasses import asdict

from caplink.common.csv_files import VERBATIM, csv_text
from caplink.simulate.registries import END, START, Simulation

_RESIDENTS_PER_PERSON = 125


def study_files(simulation: Simulation) -> dict[str, str]:
    """The text of each of the study's files, by path. The key is not among them."""
    records, scenario = simulation.records, simulation.scenario
    files = {"study.toml": _configuration(simulation)}
    for name, rows in records.groupby("source"):
        table = rows.drop(columns=["source", "person"])
        files[f"data/{name}.csv"] = csv_text(table, VERBATIM)
    truth = records[["source", "record_id", "person"]].sort_values(["source", "record_id"])
    files["truth.csv"] = csv_text(truth, VERBATIM)
    facts = {"synthetic": True, "records": len(records), "persons": records["person"].nunique()}
    files["truth.json"] = json.dumps(facts | asdict(scenario), indent=2) + "\n"
    return files


def _configuration(simulation: Simulation) -> str:
    sources = "".join(
        f'[sources.{name}]\npath = "data/{name}.csv"\n\n'
        for name in sorted(simulation.records["source"].unique())
    )
    return f"""\
# A synthetic study: nobody in it is real. truth.csv says whose each record is.

[study]
name = "Synthetic study"
key_file = "study.key"
start = {START}
end = {END}
residents = {_RESIDENTS_PER_PERSON * simulation.scenario.population}

# The files' headers are named like caplink's fields, so no [columns] section is needed.
{sources}[matching]
method = "probabilistic"  # try "exact" to see what typing errors do to the estimate

[windows]
design = "sources"  # each source is a list
"""
