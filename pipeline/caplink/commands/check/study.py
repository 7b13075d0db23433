"""Go through a study's stages up to the estimate, and gather what each has to say."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict

from caplink.commands.check.columns import column_checks
from caplink.commands.check.sources import overlap_checks, table_checks
from caplink.commands.run.map_file import read_shapes, with_map_names
from caplink.common.checks import Check, CheckRow, as_output
from caplink.common.keys import StudyKey
from caplink.config import Config
from caplink.errors import InputError
from caplink.report.maps import Shapes, map_checks
from caplink.stages.counting import area_agreement_checks, count_persons, list_checks
from caplink.stages.deliveries import delivery_checks
from caplink.stages.estimate import check_settings
from caplink.stages.histories import check_strata
from caplink.stages.identify import identify
from caplink.stages.ingest import (
    Intake,
    read_config,
    split_sites,
    unread_file_checks,
    with_residents,
)
from caplink.stages.ingest.assemble.sources import readable_sources
from caplink.stages.ingest.clean.encoded_records import unlinkable
from caplink.stages.ingest.intake import clean_all, column_problems, gather, too_many_rejected
from caplink.stages.ingest.quality import SourceQuality, source_quality
from caplink.stages.match import require_identifying, unmatched
from caplink.stages.run import Memory, link
from caplink.stages.series import check_series
from caplink.workspace import load_key, read_key
from caplink.workspace.ledger import Ledger

# A run goes on after these, but its number would be wrong. They count where they are serious.
_PROBLEMS = (
    *("column_mostly_flawed", "column_mostly_empty", "column_of_one_value", "date_in_future"),
    *("sex_codes_ambiguous", "sex_against_names", "no_case_definition", "join_leaves_people_out"),
    *("source_without_overlap", "sources_look_like_one", "area_codes_unknown", "areas_disagree"),
)
# Every real export has a few such rows. Where there are many, another check says so.
ROUTINE = ("rows_flawed", "rows_rejected")


class Checked(TypedDict):
    ok: bool
    """There is no problem that would stop a run or make its number wrong."""
    sound: bool
    """Nor is there a warning that may affect the number."""
    problems: list[str]
    sources: dict[str, SourceQuality]
    warnings: list[str]
    checks: list[CheckRow]


def check_study(path: Path, overrides: Mapping[str, object]) -> Checked:
    problems: list[str] = []
    checks: list[Check] = []
    sources = {}
    with _noting(problems):
        config = read_config(path, overrides)
        key = StudyKey.public()
        with _noting(problems):
            key = _key(config, path.parent)
        with _noting(problems):
            config = with_residents(config, path.parent)
        shapes = None
        with _noting(problems):
            shapes = read_shapes(config, path.parent)
            config = with_map_names(config, shapes)
        checks += unread_file_checks(config, path.parent)
        sources = _check_files(config, path.parent, key, shapes, problems, checks)
    checks = list(dict.fromkeys(checks))
    problems += [c.message for c in checks if c.code in _PROBLEMS and c.severity == "serious"]
    problems = list(dict.fromkeys(problems))
    quiet = all(check.severity == "info" or check.code in ROUTINE for check in checks)
    said = as_output(checks)
    return Checked(
        ok=not problems, sound=quiet and not problems, problems=problems, sources=sources, **said
    )


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += str(error).splitlines()


def _key(config: Config, folder: Path) -> StudyKey:
    site_key = config.identifier.site_key_file
    if site_key and (folder / site_key).exists() and not (folder / config.study.key_file).exists():
        return read_key(folder / site_key, "identifier.site_key_file")
    return Ledger(folder / config.study.workspace, load_key(folder, config.study.key_file)).key


def _check_files(
    config: Config,
    folder: Path,
    key: StudyKey,
    shapes: Shapes | None,
    problems: list[str],
    checks: list[Check],
) -> dict[str, SourceQuality]:
    tables, unread = readable_sources(config, folder)
    with _noting(unread):
        config, tables = split_sites(config, tables)
    cleaned, unclean = clean_all(tables, config)
    sound = not unread and not unclean
    mismatched = list(unlinkable(tables, config))
    problems += [*unread, *unclean, *mismatched, *column_problems(cleaned, config, sound)]
    cleaned = {name: files for name, files in cleaned.items() if files}
    sources = {}
    with _noting(problems):
        if cleaned and not mismatched:
            intake = gather(cleaned, config, key)
            config = config.model_copy(update={"study": config.study.ending(intake.end)})
            problems += too_many_rejected(intake, config.ingest.max_rejected_share)
            sources = {n: source_quality(n, cleaned, intake, config) for n in cleaned}
            checks += intake.checks
            checks += delivery_checks(intake.records, intake.end, {}, {}, config)
            checks += [one for n in sources for one in column_checks(n, sources[n], intake)]
            checks += table_checks(intake, {name: tables[name] for name in cleaned}, config)
            if sound and len(intake.records):
                checks += _check_stages(intake, config, key, problems)
                checks += map_checks(shapes, _areas(intake, config)) if shapes else ()
    return sources


def _areas(intake: Intake, config: Config) -> list[str]:
    """Those that a run would report on."""
    if "area" not in config.estimate.strata:
        return []
    listed = (row.group.get("area") for row in config.estimate.residents_rows)
    seen = intake.records["area"][intake.records["eligible"] & intake.records["in_period"]]
    return sorted({*seen.dropna().unique(), *filter(None, listed)})


def _check_stages(
    intake: Intake, config: Config, key: StudyKey, problems: list[str]
) -> list[Check]:
    """What the later stages would refuse or warn of."""
    checks: list[Check] = []
    linkage = unmatched(intake.records)
    with _noting(problems):
        exact = config.needs_identifiers
        ids = identify(intake.records, intake.fields, config.identifier, key, required=exact)
        checks += ids.checks
        if not (exact or config.is_one_questionnaire) and intake.chance is None:
            require_identifying(intake.records, config)
        linkage = link(intake, ids, config, Memory())
        problems += [linkage.refusal] if linkage.refusal else []
        checks += [*linkage.checks, *overlap_checks(intake, linkage.person, config)]
    with _noting(problems):
        counted = count_persons(intake, linkage, config)
        problems += filter(None, [counted.too_many_occasions])
        checks += [*counted.windowing.checks, *list_checks(counted, config)]
        checks += area_agreement_checks(intake.records, linkage.person, config)
        if names := [occasion.name for occasion in counted.windowing.occasions]:
            check_settings(config.estimate, names)
    with _noting(problems):
        check_strata(intake.records, config)
    with _noting(problems):
        check_series(intake, config)
    return checks
