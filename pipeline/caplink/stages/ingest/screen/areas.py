"""Give each area one label, however the sources write it, and say what could not be placed."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.categories import categorical, codes
from caplink.common.checks import Check
from caplink.common.labels import Gazetteer, name_and_kind, plain_label
from caplink.common.writing_systems import fold
from caplink.config import Config
from caplink.stages.ingest.screen.area_readings import AreaReading, AreaReporter
from caplink.stages.ingest.screen.labels import may_be_labels
from caplink.stages.ingest.screen.unplaced_areas import (
    UnplacedArea,
    list_unplaced,
    lookup_checks,
)
from caplink.stages.ingest.tables.area_lookup import AreaFinder, lookup_key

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


class PlacedAreas(NamedTuple):
    records: pd.DataFrame
    checks: list[Check]
    unplaced: list[UnplacedArea]


class _Written(NamedTuple):
    """A value as one source writes it."""

    source: str
    text: str
    is_postcode: bool


def with_placed_areas(
    records: pd.DataFrame, config: Config, looked_up: Collection[str] = ()
) -> PlacedAreas:
    """Give each record its area's label.

    `looked_up` are the sources whose sites applied the lookup before they encoded.
    """
    index, written = _written_values(records, config)
    if not written:
        return PlacedAreas(records, [], [])
    speller = _Speller(config, looked_up)
    spellings = [speller.spelling(value) for value in written]
    uses = {name: Counter[str]() for name in config.sources}
    counts = np.bincount(index + 1)[1:].tolist()
    for value, (text, is_missed), count in zip(written, spellings, counts, strict=True):
        if not is_missed:
            uses[value.source][text] += count
    spelt = pd.Series(categorical(index, [text for text, _ in spellings]), records.index)
    showable = _showable_spellings(spelt, records, config)
    readings = _read(uses, showable, config)
    names = [
        None if is_missed else readings[value.source].names.get(text)
        for value, (text, is_missed) in zip(written, spellings, strict=True)
    ]
    records = records.assign(area=categorical(index, names))
    places = records[["source", "file", "row"]].assign(spelling=spelt)
    unplaced = list_unplaced(places[spelt.notna() & records["area"].isna()], showable)
    checks: list[Check] = []
    if "area" in (*config.estimate.strata, *config.eligibility.include):
        for name, reading in readings.items():
            checks += AreaReporter(name, reading, uses[name], showable, places, config).checks()
        lacking = np.array([*(is_missed for _, is_missed in spellings), False])[index]
        missed = list_unplaced(places[lacking], showable)
        checks += lookup_checks(missed, records["source"].value_counts())
    return PlacedAreas(records, checks, unplaced)


def _written_values(records: pd.DataFrame, config: Config) -> tuple[Ints, list[_Written]]:
    """Return each record's place among the values, or -1, and the values.

    Each source has its own, since one code may mean two things in two sources. With a lookup, the
    postcodes of a source that has no area stand in.
    """
    source, value = codes(records["source"]).astype(np.int64), codes(records["area"])
    texts = list(records["area"].cat.categories)
    areas = len(texts)
    if config.ingest.area_lookup_rows:
        postcode = codes(records["postcode"]).astype(np.int64)
        has_area = np.bincount(source, value >= 0) > 0
        value = np.where(has_area[source] | (postcode < 0), value, areas + postcode)
        texts += list(records["postcode"].cat.categories)
    index = np.full(len(records), -1)
    filled = value >= 0
    index[filled], pairs = pd.factorize(source[filled] * len(texts) + value[filled], sort=True)
    names = records["source"].cat.categories
    numbers = (divmod(pair, len(texts)) for pair in pairs.tolist())
    return index, [_Written(names[own], texts[at], at >= areas) for own, at in numbers]


class _Speller:
    """Applies what the study file says of values: `area_codes`, and then the lookup."""

    def __init__(self, config: Config, looked_up: Collection[str]) -> None:
        rows = config.ingest.area_lookup_rows
        # A cleaned postcode has lost its spaces.
        self._key = lookup_key if rows else plain_label
        self._codes = {
            name: {self._key(code): area for code, area in source.area_codes.items()}
            for name, source in config.sources.items()
        }
        self._finder = AreaFinder(rows) if rows else None
        self._looked_up = looked_up
        self._gazetteers = [
            Gazetteer(area for _, area in rows if area),
            _listed_areas(config) or Gazetteer([]),
            Gazetteer(config.named_labels("area")),
        ]

    def spelling(self, value: _Written) -> tuple[str, bool]:
        """Return what a value stands for, and whether a lookup has failed to place it."""
        own = self._codes[value.source]
        short = self._finder.shortened(value.text) if self._finder else value.text
        for key in map(self._key, (value.text, short)):
            if key in own:
                return own[key], False
        if self._finder is None:
            return value.text, False
        area = self._finder.find(value.text)
        # An area's own name or code needs no lookup, and what a site has looked up needs no second.
        if not value.is_postcode and (area is None or value.source in self._looked_up):
            area = self._known_area(value.text) or area
        return (short, True) if area is None else (area, False)

    def _known_area(self, text: str) -> str | None:
        """Return the area that a text names. One with a slip stays as it is, to be mended later."""
        name = next(filter(None, (known.find(text) for known in self._gazetteers)), None)
        is_near = not name and any(known.one_slip_from(text) for known in self._gazetteers)
        return text if is_near else name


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
        looked_up = (area for _, area in config.ingest.area_lookup_rows)
        named = Gazetteer([*config.ingest.labels, *looked_up])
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
