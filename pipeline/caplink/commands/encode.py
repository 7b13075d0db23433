"""At a site: one source's records as an encoded file, with no name or birth date in it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.commands.run.map_file import read_shapes, with_map_names
from caplink.common.categories import as_arrow, blanked, take
from caplink.common.checks import Check, as_output
from caplink.common.fields import FIELDS, UNKNOWN, label_column
from caplink.common.keys import StudyKey
from caplink.common.tokens import CODE_DETAILS
from caplink.config import Config
from caplink.errors import InputError, counted, suggest
from caplink.stages.identify import code_details, code_tokens, identify, token_rules, tokenise
from caplink.stages.ingest import (
    OPEN,
    Intake,
    RawTable,
    encoded,
    ingest,
    read_config,
    read_sources,
    with_code_details,
)
from caplink.stages.ingest.clean.encoded_records import LABEL
from caplink.stages.ingest.screen.labels import with_labels
from caplink.stages.ingest.tables.area_lookup import with_area_lookup
from caplink.stages.ingest.tables.columns import locate_columns
from caplink.stages.ingest.tables.residents import with_residents
from caplink.stages.match import without_placeholders
from caplink.workspace import read_key
from caplink.workspace.files import refuse_existing, write, writing_to

# Sites have different columns, so "auto" must not depend on them.
_SCHEME = "slk581"
# The office may divide the estimate by these later, without the sites encoding again.
_ALWAYS_SENT = [
    name for name, field in FIELDS.items() if (field.cleaning, field.encoding) == ("label", "clear")
]


def encode_source(
    path: Path, overrides: Mapping[str, object], source: str, out: Path
) -> dict[str, Any]:
    """Write the file, and give an account of every row."""
    whole = read_config(path, overrides)
    config = _with_named_places(_for_source(whole, source), path.parent)
    config = _with_own_lookup(config, source, path.parent)
    refuse_existing(out)
    key = read_key(path.parent / str(config.identifier.site_key_file), "identifier.site_key_file")
    tables = read_sources(config, path.parent)
    lacking: list[Check] = []
    if len(whole.sources) > 1:
        config, lacking = _without_others_columns(config, tables[source], source)
    intake = ingest(tables, config, key)
    if intake.chance is not None:
        raise InputError(f"The files of {source} are encoded already. Send them as they are.")
    _require_lookup(config, source, intake.fields[source])
    header, table, checks = encode_records(intake, config, key)
    with writing_to(out):
        write(out, encoded.encoded_bytes(header, table))
    return {
        "file": str(out),
        "format_version": encoded.FORMAT_VERSION,
        **{name: header[name] for name in ("key_fingerprint", "rules_digest")},
        "records": intake.tally.loc[source].to_dict(),
        "written": len(table),
        "findings": intake.findings.drop(columns="source").to_dict("records"),
        **as_output(config.checks.standing([*lacking, *intake.checks, *checks])),
    }


def _for_source(config: Config, source: str) -> Config:
    if source not in config.sources:
        raise InputError(f"There is no source '{source}'. {suggest(source, config.sources)}")
    if not config.identifier.site_key_file:
        raise InputError(
            "encode needs the key that the sites share. Set identifier.site_key_file to it; one "
            "site makes it with: caplink keygen sites.key"
        )
    if config.sources[source].lists or config.sources[source].site_column:
        raise InputError(
            f"An encoded file is one list. Remove lists and site_column from {source}."
        )
    scheme = config.identifier.scheme
    return config.model_copy(
        update={
            "sources": {source: config.sources[source]},
            "matching": config.matching.model_copy(update={"extra": {}}),
            "identifier": config.identifier.model_copy(
                update={"scheme": _SCHEME if scheme == "auto" else scheme}
            ),
        }
    )


def _with_named_places(config: Config, folder: Path) -> Config:
    """Name the areas of the residents table and the map, where the site has those files.

    They only keep rare areas from being withheld. The office places the areas.
    """
    labels = set(config.ingest.labels)
    if (table := config.estimate.residents_file) and (folder / table).is_file():
        for row in with_residents(config, folder).estimate.residents_rows:
            labels |= {*row.group.values(), *row.area_codes}
    ingest = config.ingest.model_copy(update={"labels": sorted(labels)})
    config = config.model_copy(update={"ingest": ingest})
    if config.report.map and (folder / config.report.map.path).is_file():
        config = with_map_names(config, read_shapes(config, folder))
    return config


def _with_own_lookup(config: Config, source: str, folder: Path) -> Config:
    """Read the lookup of areas, if the site has it and has not switched its area off."""
    if (config.columns | config.sources[source].columns).get("area") == "":
        ingest = config.ingest.model_copy(update={"area_lookup": None})
        return config.model_copy(update={"ingest": ingest})
    lookup = config.ingest.area_lookup
    return (
        with_area_lookup(config, folder) if lookup and (folder / lookup.path).is_file() else config
    )


def _require_lookup(config: Config, source: str, fields: frozenset[str]) -> None:
    """Raise if only the lookup could give the source's areas. The office gets no postcodes."""
    lookup = config.ingest.area_lookup
    is_needed = "postcode" in fields and "area" not in fields
    if lookup and is_needed and not config.ingest.area_lookup_rows:
        raise InputError(
            f"There is no file {lookup.path}, which turns the postcodes of {source} into areas. "
            f'Ask the office for it, or set sources.{source}.columns.area = "" to send no area.'
        )


def _without_others_columns(
    config: Config, files: list[RawTable], source: str
) -> tuple[Config, list[Check]]:
    """Drop the mappings that this source has no column for, with a warning for each.

    A study file that the sites share may map columns that only another site has.
    """
    found = {
        field
        for table in files
        for field in locate_columns(table.cells.headers, table.label, config, source)
    }
    lacking = [field for field, header in config.columns.items() if header and field not in found]
    columns = {field: header for field, header in config.columns.items() if field not in lacking}
    checks = [
        Check.of(
            "column_not_encoded",
            f"{source} has no column '{config.columns[f]}', so no {f} is encoded.",
            source,
        )
        for f in lacking
    ]
    return config.model_copy(update={"columns": columns}), checks


def encode_records(
    intake: Intake, config: Config, key: StudyKey
) -> tuple[dict[str, Any], pa.Table, list[Check]]:
    """Return the encoded file's header, its table and the warnings."""
    records, most = intake.records, config.matching.max_copies
    ids = identify(records, intake.fields, config.identifier, key, required=False)
    # Only the site can see which names, ids and dates are placeholders.
    screened = without_placeholders(records, most)
    identifier = np.where(screened.blanked, -1, ids.index)
    made = tokenise(screened.records, identifier, intake.end, key, most)
    of_codes, chance_of_code = code_tokens(screened.records, config.identifier, key)
    if not made.tokens and (ids.index < 0).all():
        raise InputError(
            "The records give no token and no identifier. Map their names and birth date, or "
            'their code, under [columns], as in given_name = "First name".'
        )
    table = _plain_columns(records, config.estimate.age_groups)
    table |= _shown_by_codes(intake, config)
    undivided = [name for name in _ALWAYS_SENT if name not in config.estimate.strata]
    records, label_checks = with_labels(records, undivided, config)
    labels = _labels(records, config)
    table |= labels
    table["identifier"] = take(pa.array(ids.digests(), pa.string()), identifier)
    settings = config.identifier.model_dump(exclude={"site_key_file"}) | {"scheme": ids.scheme}
    rules = {f"identifier.{name}": value for name, value in settings.items()}
    rules |= {"estimate.age_groups": config.estimate.age_groups} | token_rules()
    header = {
        "format_version": encoded.FORMAT_VERSION,
        "key_fingerprint": key.fingerprint,
        "rules_digest": encoded.rules_digest(rules),
        "rules": rules,
        "eligibility": config.eligibility.model_dump(mode="json"),
        "dated": any({"admitted", "died"} & fields for fields in intake.fields.values()),
        "definition": next(iter(config.sources.values())).definition,
        "chance": made.chance,
        "chance_of_parts": made.chance_of_parts,
        "chance_of_code": chance_of_code,
    }
    if config.ingest.area_lookup_rows:
        header["area_lookup"] = True
    checks = [*ids.checks, *screened.checks, *label_checks]
    if labels:
        names = ", ".join(header.removeprefix(LABEL) for header in labels)
        message = f'The file shows these in the clear: {names}. To leave one out, map it to "".'
        checks.append(Check.of("encoded_in_the_clear", message))
    if made.dropped:
        checks.append(
            Check.of(
                "tokens_dropped",
                f"{counted(made.dropped, 'record')} lost a token that too many others share.",
            )
        )
    return header, pa.table(table | made.tokens | of_codes), checks


def _shown_by_codes(intake: Intake, config: Config) -> dict[str, pa.Array]:
    """Return the sex, age group and eligibility that nameless records' codes show, by header.

    They have columns of their own, since the office uses them only beside sources with names.
    """
    details = code_details(intake.records, config.identifier, intake.end)
    if details is None or details.empty:
        return {}
    records = with_code_details(intake, details, config).records
    columns = _plain_columns(records, config.estimate.age_groups)
    return {header: columns[header.removeprefix("code_")] for header in CODE_DETAILS}


def _labels(records: pd.DataFrame, config: Config) -> dict[str, pa.Array]:
    """Return the columns of strata and of dates of death that the site has, by header."""
    labels = {
        LABEL + name: blanked(as_arrow(records[label_column(name)]), frozenset([UNKNOWN]))
        for name in sorted({*_ALWAYS_SENT, *config.estimate.labelled_strata})
    }
    labels["died"] = _days(records["died"])
    return {header: column for header, column in labels.items() if column.null_count < len(column)}


def _days(dates: pd.Series) -> pa.Array:
    days = np.datetime_as_string(dates.to_numpy().astype("datetime64[D]"))
    return pa.array(days, mask=dates.isna().to_numpy())


def _plain_columns(records: pd.DataFrame, age_groups: list[int]) -> dict[str, pa.Array]:
    ages = records["age"].to_numpy()
    starts = np.array([0, *age_groups])[np.searchsorted(age_groups, ages, side="right")]
    return {
        "record_id": pa.array(records["record_id"].tolist(), pa.string()),
        "admitted": _days(records["admitted"]),
        "discharged": pc.if_else(
            records["open_stay"].to_numpy(bool), OPEN, _days(records["discharged"])
        ),
        "sex": as_arrow(records["sex"]),
        "age_from": pa.array(starts, mask=np.isnan(ages)),
        "eligible": pa.array(records["eligible"].to_numpy(np.int8)),
    }
