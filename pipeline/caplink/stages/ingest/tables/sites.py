"""Turn a source whose rows name their site into a source for each site."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.common.categories import categorical
from caplink.config import Config, validate_config
from caplink.config.sources import MOST_SOURCES, unknown_referrals
from caplink.errors import InputError, raise_all
from caplink.stages.ingest.clean.file import clean_file
from caplink.stages.ingest.clean.open_file import not_records
from caplink.stages.ingest.clean.values import site_name
from caplink.stages.ingest.intake import stack_files
from caplink.stages.ingest.screen.labels import FEWEST_PEOPLE, may_be_labels
from caplink.stages.ingest.tables.columns import SITE, locate_columns
from caplink.stages.ingest.tables.raw import RawTable, Tables


def split_sites(config: Config, tables: Tables) -> tuple[Config, dict[str, list[RawTable]]]:
    """Return the configuration and tables as if each site had sent its own files."""
    divided = [name for name in tables if config.sources[name].site_column]
    if not divided:
        return config, dict(tables)
    by_site = {name: _by_site(tables[name], config, name) for name in divided}
    sites_of = {name: list(sites) for name, sites in by_site.items() if sites}
    settings = config.model_dump(mode="json")
    sources, split = {}, {}
    for name, files in tables.items():
        for site, theirs in (by_site.get(name) or {name: files}).items():
            if site in sources:
                raise InputError(
                    f"Two sources would be called '{site}'. Rename one, or list the files under "
                    "one source's path."
                )
            targets = _referred_to(config, name, sites_of)
            others = [target for target in targets if target != site]
            sources[site] = settings["sources"][name] | {"refers_to": others or None}
            if by_site.get(name):
                sources[site]["label"] = None  # it names them all, so each goes by its own name
            split[site] = theirs
    result = validate_config(settings | {"sources": sources}, "site_column")
    # Where a source's files could not be read, its sites are not known.
    if len(sites_of) == len(divided):
        known = [*result.sources, *result.lists]
        stated = {name: _referred_to(config, name, sites_of) for name in config.sources}
        raise_all([*unknown_referrals(stated, known), *config.checks.unknown_sources(known)])
    return result, split


def _referred_to(config: Config, source: str, sites_of: Mapping[str, list[str]]) -> list[str]:
    """Return a source's `refers_to`, in which a source with sites stands for all of them."""
    sites = {site for names in sites_of.values() for site in names}
    targets = []
    for target in config.sources[source].refers_to or ():
        if target in config.sources and target not in sites:
            targets += sites_of.get(target, [target])
        else:
            targets.append(site_name(target) if site_name(target) in sites else target)
    return list(dict.fromkeys(targets))


def _by_site(files: list[RawTable], config: Config, source: str) -> dict[str, list[RawTable]]:
    written = [_written_sites(table, config, source) for table in files]
    sizes = Counter(site for sites in written for site in sites if site)
    if not sizes:
        return {}
    real = _real_sites(files, written, config, source)
    if not 0 < len(real) <= MOST_SOURCES:
        many = len(sizes) > MOST_SOURCES
        raise InputError(
            f"sources.{source}.site_column has more than {MOST_SOURCES} different values, so it "
            "hardly names sites. Name another column."
            if many
            else f"sources.{source}.site_column has no value that {FEWEST_PEOPLE} people share. "
            "Name another column, or list the sites in ingest.labels."
        )
    # Rows with no real site need a home in which to be rejected.
    largest = min(real, key=lambda site: (-sizes[site], site))
    by_site: dict[str, list[RawTable]] = {site: [] for site in sorted(real)}
    for table, sites in zip(files, written, strict=True):
        homes = np.array([site if site in real else largest for site in sites], dtype=object)
        for site, theirs in by_site.items():
            cells = table.cells.where(homes == site)
            cells = cells if site == largest else replace(cells, ragged_rows=[])
            facts = {**table.facts, "site": [site, site == largest]}
            theirs.append(replace(table, cells=cells, facts=facts))
    return by_site


def _written_sites(table: RawTable, config: Config, source: str) -> list[str]:
    """Return each row's site as a source's name, or '' where it has none."""
    located = locate_columns(table.cells.headers, table.label, config, source)
    column: pa.DictionaryArray = table.cells.columns[located[SITE]].dictionary_encode()
    names = list(map(site_name, column.dictionary.to_pylist()))
    sites = np.array(names, dtype=object)[np.asarray(column.indices)]
    return np.where(not_records(table.cells, located.values()), "", sites).tolist()


def _real_sites(
    files: list[RawTable], written: list[list[str]], config: Config, source: str
) -> set[str]:
    """Return the sites that may be labels. Telling people apart takes their cleaned fields."""
    cleaned = []
    for table, sites in zip(files, written, strict=True):
        file = clean_file(table, config, source)
        # A site whose every row is rejected must still be seen to have failed.
        rows = pd.concat([file.first_records, file.rejected]).loc[table.cells.rows]
        cleaned.append(replace(file, records=rows.assign(site=sites)))
    records = stack_files({source: cleaned}, config)
    index, names = pd.factorize(records["site"])
    column = pd.Series(categorical(index, list(names)))
    sites = column.cat.categories
    return set(sites[may_be_labels(column, records, sites.isin(_named_sites(config)))])


def _named_sites(config: Config) -> set[str]:
    targets = (target for source in config.sources.values() for target in source.refers_to or ())
    in_formula = re.findall(r"\w+", config.estimate.model)
    return set(map(site_name, [*config.ingest.labels, *targets, *in_formula]))
