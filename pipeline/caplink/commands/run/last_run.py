"""Compare a run's sources with the last run's, allowing for what was changed on purpose."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from caplink.common.checks import Check
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.deliveries import delivery_checks
from caplink.stages.ingest import Tables
from caplink.stages.ingest.files.finding import fits
from caplink.stages.outcome import Outcome
from caplink.workspace import Run, Workspace


def with_delivery_checks(
    outcome: Outcome, previous: Run | None, absorbed: Mapping[str, int]
) -> Outcome:
    """Add the checks on each source's deliveries.

    `absorbed` counts each source's records of the `previous` run that have proved to be repeats.
    """
    config, intake = outcome.config, outcome.intake
    before = dict(previous.summary["deliveries"]) if previous else {}
    settings = previous.manifest["configuration"]["sources"] if previous else {}
    site_columns = {source.site_column for source in config.sources.values()} - {None}
    removed = []
    for name in sorted(before.keys() - _all_names(config)):
        site_column = settings[name].get("site_column")
        if site_column and before[name]["records"] <= config.report.hide_up_to:
            # So small a site was a stray cell, and may be someone's name.
            del before[name]
        elif site_column not in site_columns:
            message = f"{name} was in the last run, and has been taken out of the study file."
            removed.append(Check.of("source_gone", message, name, severity="info"))
            del before[name]
    for name, count in absorbed.items():
        if name in before:
            before[name] = before[name] | {"records": before[name]["records"] - count}
    if removed or not all(_names_of(config, name) & before.keys() for name in config.sources):
        # With a list more or less, every other list's overlap is bound to change.
        before = {name: described | {"overlap": None} for name, described in before.items()}
    odd = delivery_checks(intake.records, intake.end, outcome.deliveries, before, config)
    return replace(outcome, delivery_checks=(*removed, *odd))


def ignoring_removed_sources(config: Config, workspace: Workspace, tables: Tables) -> Config:
    """Return the settings with the files of sources that the study once had under `ignore`."""
    labels = [table.label for own in tables.values() for table in own]
    patterns = [
        pattern
        for pattern in dict.fromkeys(_paths_of_removed(config, workspace))
        # A pattern that also fits a file in use would hide that source's new deliveries.
        if not any(fits(label, f"{pattern}*") for label in labels)
    ]
    ingest = config.ingest.model_copy(update={"ignore": [*config.ingest.ignore, *patterns]})
    return config.model_copy(update={"ingest": ingest})


def _paths_of_removed(config: Config, workspace: Workspace) -> Iterator[str]:
    for run in workspace.runs():
        # A damaged earlier run is for verify to report, and must not stop this one.
        with suppress(InputError):
            sources = run.manifest["configuration"]["sources"]
            for name in sorted(sources.keys() - _all_names(config)):
                for table in (sources[name], *sources[name].get("join", ())):
                    for pattern in table["path"]:
                        archive, inside, _ = pattern.partition(".zip/")
                        yield from (pattern, f"{archive}.zip") if inside else (pattern,)


def _names_of(config: Config, source: str) -> set[str]:
    return {source, *(config.sources[source].formerly or ())}


def _all_names(config: Config) -> set[str]:
    return {name for source in config.sources for name in _names_of(config, source)}
