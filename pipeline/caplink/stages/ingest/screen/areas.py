"""Give each area one label, however the sources write it, and say what could not be placed."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from caplink.common.categories import categorical, codes
from caplink.common.checks import Check
from caplink.common.labels import Gazetteer, name_and_kind, plain_label
from caplink.common.writing_systems import fold
from caplink.config import Config
from caplink.stages.ingest.screen.area_readings import AreaReading, AreaReporter
from caplink.stages.ingest.screen.labels import may_be_labels

_NOWHERE = re.compile(
    r"\d{0,2}999+|00+|homeless|transient|unsheltered|unhoused|nfa|no fixed \w+|unk|unknown \w+"
    r"|not \w+|refused|declined|missing"
)
# A FIPS code is two digits for the state and three for the county.
_FIPS_DIGITS, _COUNTY_DIGITS = 5, 3
# An unlisted label on less than this share of a source's records is taken for a slip.
_RARE = 0.01
# Above this share of a source's records, labels that are its alone are a code of its own.
_OWN_CODE = 0.25
_Uses = Mapping[str, Counter[str]]
"""For each source, its labels with their numbers of records."""


def with_placed_areas(records: pd.DataFrame, config: Config) -> tuple[pd.DataFrame, list[Check]]:
    written, source = list(records["area"].cat.categories), records["source"]
    if not written:
        return records, []
    label, uses, stated = codes(records["area"]), {}, dict[str, dict[int, str]]()
    for name, settings in config.sources.items():
        own = {plain_label(code): area for code, area in settings.area_codes.items()}
        counts = np.bincount(label[(source == name).to_numpy()] + 1, minlength=len(written) + 1)[1:]
        stated[name], uses[name] = {}, Counter[str]()
        for i in np.flatnonzero(counts).tolist():
            stated[name][i] = text = own.get(plain_label(written[i]), written[i])
            uses[name][text] += int(counts[i])
    # Each source gets a copy of the labels, since one code may mean two things in two sources.
    copies = [(name, stated[name].get(i, "")) for name in stated for i in range(len(written))]
    copy = pd.Index(list(config.sources)).get_indexer(source.cat.categories)[codes(source)]
    index = np.where(label < 0, -1, copy * len(written) + label)
    spelt = pd.Series(categorical(index, [text for _, text in copies]), records.index)
    showable = _showable_spellings(spelt, records, config)
    readings = _read(uses, showable, config)
    placed = categorical(index, [readings[name].names.get(text) for name, text in copies])
    checks: list[Check] = []
    if "area" in (*config.estimate.strata, *config.eligibility.include):
        places = records[["source", "file", "row"]].assign(spelling=spelt)
        for name, reading in readings.items():
            checks += AreaReporter(name, reading, uses[name], showable, places, config).checks()
    return records.assign(area=placed), checks


def _showable_spellings(spelt: pd.Series, records: pd.DataFrame, config: Config) -> set[str]:
    """Return the spellings that a message may quote. Any other may be a client's name."""
    named = set(map(plain_label, config.named_labels("area")))
    spellings = spelt.cat.categories
    is_named = np.array([plain_label(text) in named for text in spellings], dtype=bool)
    return set(spellings[may_be_labels(spelt, records, is_named)])


def _read(uses: _Uses, showable: set[str], config: Config) -> dict[str, AreaReading]:
    listed, doubtful = _listed_areas(config), _doubtful_labels(uses)
    if not listed:
        # What the steward has named is no slip, however rare.
        named = Gazetteer(config.ingest.labels)
        doubtful = {label for label in doubtful if not named.find(label)}
    known = listed or _areas_in_records(uses, doubtful, showable)
    readings = {name: _read_source(own, known, doubtful) for name, own in uses.items()}
    numbered = {
        name: sum(uses[name][label] for label in filter(_is_number, reading.unlisted))
        > _OWN_CODE * uses[name].total()
        for name, reading in readings.items()
    }
    has_names = listed or any(uses[name] and not numbered[name] for name in uses)
    for name, reading in readings.items():
        reading.strays = [label for label in reading.unlisted if label in doubtful]
        if listed:
            reading.names |= dict.fromkeys(reading.strays)
        if has_names and numbered[name]:
            # Its 1 to 20 would be read in part as the codes 001 to 039, and wrongly.
            reading.names, reading.set_aside = dict.fromkeys(uses[name]), True
    return readings


def _doubtful_labels(uses: _Uses) -> set[str]:
    """Return the labels that one source writes, and seldom. What two write is a real place."""
    bare = {label: name_and_kind(label)[0] for own in uses.values() for label in own}
    writers = Counter(
        bare_name for own in uses.values() for bare_name in {bare[label] for label in own}
    )
    doubtful = set()
    for own in uses.values():
        records = Counter[str]()
        for label, count in own.items():
            records[bare[label]] += count
        rare = {bare_name for bare_name, count in records.items() if count < _RARE * own.total()}
        doubtful |= {label for label in own if bare[label] in rare and writers[bare[label]] == 1}
    return doubtful


def _read_source(uses: Counter[str], known: Gazetteer, doubtful: set[str]) -> AreaReading:
    reading = AreaReading()
    for label in sorted(uses, key=lambda text: (-uses[text], text)):
        name = known.find(label)
        if name is None and label and not _NOWHERE.fullmatch(fold(label)):
            name = known.one_slip_from(label) if label in doubtful else None
            (reading.mended if name else reading.unlisted).append(label)
            name = name or label
        reading.names[label] = name
    return reading


def _is_number(label: str) -> bool:
    return fold(label).replace(" ", "").isdigit()


def _listed_areas(config: Config) -> Gazetteer | None:
    """Return the residents file's areas with their codes, or None if it has none."""
    rows = [row for row in config.estimate.residents_rows if "area" in row.group]
    names = {row.group["area"] for row in rows}
    coded = {code: row.group["area"] for row in rows for code in row.area_codes}
    full = {
        code.zfill(_FIPS_DIGITS): name
        for code, name in (coded | {name: name for name in names}).items()
        if code.isdigit() and _COUNTY_DIGITS < len(code) <= _FIPS_DIGITS
    }
    short = {code[-_COUNTY_DIGITS:]: name for code, name in full.items()}
    # Within one state, a county is also known by its own three digits.
    return Gazetteer(names, (short if len(short) == len(full) else {}) | coded) if rows else None


def _areas_in_records(uses: _Uses, doubtful: set[str], showable: set[str]) -> Gazetteer:
    """Return the records' areas, each in its commonest spelling that is not in capitals."""
    total = sum(uses.values(), Counter[str]())
    labels = [label for label in total if label and not _NOWHERE.fullmatch(fold(label))]
    labels = [label for label in labels if not _is_number(label) and label not in doubtful]
    kinds: dict[str, dict[str | None, str]] = {}
    for label in sorted(
        labels, key=lambda text: (text not in showable, text.isupper(), -total[text], text)
    ):
        bare, kind = name_and_kind(label)
        kinds.setdefault(bare, {}).setdefault(kind, label)
    names = []
    for spellings in kinds.values():
        best, *others = spellings.values()
        names += [best, *(other for other in others if not Gazetteer([best]).find(other))]
    return Gazetteer(names)
