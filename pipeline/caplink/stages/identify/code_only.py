"""Pick out the records that have only a code, in a study where others have names."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.common.coded_sources import CodedSource, CodeOnly, Spellings
from caplink.common.fields import BIRTH_PARTS, NAMES
from caplink.common.tokens import CODE_DETAILS, CODE_FIELDS, TOKENS, code_token_header, token_column
from caplink.config import Identifier
from caplink.errors import counted
from caplink.stages.identify import readings as read
from caplink.stages.identify import schemes
from caplink.stages.identify.recipe_search import FoundRecipe, find_recipe
from caplink.stages.identify.recipes import Positions, characters_of, positions_of

# With fewer codes or named records than this, nothing shows that no recipe explains the codes.
_FEWEST = 10
# Codes are shared between sites as they stand if named records elsewhere bear this share of them.
_BORNE_ELSEWHERE = 0.05
# Two coded sources cannot be linked if their recipes have so little in common that a client fits
# more than this many of the other's by chance.
_MOST_STRANGERS = 2
# Fields by which the matching of names can find a record again, whatever its code.
_TELLING = [*NAMES, "birth_date", "national_id", "phone", "address"]
_OWN_DETAILS = ("sex", *BIRTH_PARTS)


@dataclass(frozen=True)
class CodeReading:
    """What was made of the code-only records."""

    code_only: CodeOnly
    details: pd.DataFrame | None = None
    """The sex and the birth date's parts that their codes give, indexed by record."""
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True)
class _Explained:
    """A source whose recipe is known. Its own columns count as further parts of its codes."""

    name: str
    recipe: str
    positions: Positions
    code: Ints
    readings: Spellings


def recipes_by_source(
    records: pd.DataFrame, settings: Identifier | None = None
) -> dict[str, FoundRecipe | None]:
    """Return the recipe of each source that has code-only records; None where none explains them.

    The result is empty if there are no named records to try recipes on.
    """
    lacking, named = _lacking_and_named(records)
    if not named.any():
        return {}
    coded = records["code"].notna().to_numpy()
    return {
        name: find_recipe(
            records["code"][coded & (records["source"] == name)].unique(), records[named], settings
        )
        for name in records["source"][lacking & coded].unique()
    }


def read_code_only(
    records: pd.DataFrame, identifier: Ints, settings: Identifier, end: date | None
) -> CodeReading:
    """Set the code-only records apart, and spell their codes for all the other records."""
    rows = np.zeros(len(records), dtype=bool)
    if not records["code"].notna().any():
        return CodeReading(CodeOnly(rows))
    if token_column("names") in records:
        return _read_encoded(records, identifier)
    lacking, named = _lacking_and_named(records)
    has_code = schemes.site_codes(records, schemes.scheme_text(settings)).notna().to_numpy()
    explained, unlinkable, checks = [], [], []
    for name, found in recipes_by_source(records, settings).items():
        in_source = (records["source"] == name).to_numpy()
        own = in_source & lacking
        if found:
            explained.append(_explained(records, name, found.recipe, own & has_code, settings))
            checks += _recipe_checks(explained[-1], found, own & has_code, settings)
        elif (
            _has_no_other_way(records, own & has_code, named & ~in_source)
            and named.sum() >= _FEWEST
        ):
            unlinkable.append(name)
            checks.append(_unexplained(name, "No recipe that was tried makes them from the names"))
        else:
            continue
        rows |= own

    sources: list[CodedSource] = []
    linked: list[_Explained] = []
    # The most telling code goes first, since later ones are linked to its clients too.
    for source in sorted(explained, key=lambda source: _collision_rate(source.readings)):
        if other := next((other for other in linked if not _can_link(source, other)), None):
            unlinkable.append(source.name)
            checks.append(_unexplained(source.name, f"They have too little of {other.name}'s"))
            continue
        sources.append(_coded_source(records, source, linked, ~rows, settings))
        linked.append(source)
    details = [read.details_of(s.readings, s.positions, end) for s in explained]
    code_only = CodeOnly(rows, tuple(sources), _wholly(records, unlinkable, ~rows & named))
    return CodeReading(code_only, pd.concat(details) if details else None, tuple(checks))


def _lacking_and_named(records: pd.DataFrame) -> tuple[Flags, Flags]:
    """Flag the records that lack a name, and those that have one. Beside a code, it takes two.

    One with the id of a named record is neither: the id links it.
    """
    names = records[["given_name", "family_name", "mother_given_name"]].notna().to_numpy().sum(1)
    named = names > records["code"].notna().to_numpy()
    lacking = ~named
    client = codes(records["client_id"])
    client = np.where(client < 0, -1, group_ids(codes(records["source"]), client))
    for ids in (client, codes(records["national_id"])):
        lacking &= (ids < 0) | ~np.isin(ids, ids[named])
    return lacking, named


def _has_no_other_way(records: pd.DataFrame, own: Flags, named_elsewhere: Flags) -> bool:
    """Whether only a recipe could link these records to the named ones."""
    code = codes(records["code"])
    distinct = np.unique(code[own])
    return bool(
        len(distinct) >= _FEWEST
        and np.isin(distinct, code[named_elsewhere]).mean() < _BORNE_ELSEWHERE
        and records.loc[own, _TELLING].notna().any(axis=1).mean() < 0.5
    )


def _wholly(records: pd.DataFrame, sources: list[str], named: Flags) -> tuple[str, ...]:
    """Return those of the sources that have no named record."""
    return tuple(name for name in sources if not (records["source"][named] == name).any())


def _explained(
    records: pd.DataFrame, name: str, recipe: str, own: Flags, settings: Identifier
) -> _Explained:
    positions = positions_of(recipe) or ()
    mine = records[own]
    readings = read.read_codes(mine["code"], positions, settings)
    positions = read.as_read(positions)
    further = [p for p in positions_of("+".join(_OWN_DETAILS)) or () if p not in positions]
    columns = characters_of(mine, further, settings)
    filled = np.asarray(columns.any(axis=0))
    positions += tuple(part for part, is_filled in zip(further, filled, strict=True) if is_filled)
    characters = np.hstack([readings.characters, columns[readings.owner][:, filled]])
    readings = Spellings(np.flatnonzero(own)[readings.owner], characters, readings.share)
    code = np.full(len(records), -1)
    code[own] = group_ids(codes(mine["code"]), *columns.T)
    code[~np.isin(np.arange(len(records)), readings.owner)] = -1
    return _Explained(name, recipe, positions, code, readings)


def _coded_source(
    records: pd.DataFrame,
    source: _Explained,
    earlier: list[_Explained],
    others: Flags,
    settings: Identifier,
) -> CodedSource:
    positions = source.positions
    spellings = [
        _spelled(records, others, positions, settings),
        _own_codes(records, others & (records["source"] == source.name), source, settings),
        *(read.under_recipe(other.readings, other.positions, positions) for other in earlier),
    ]
    return CodedSource(
        source.name,
        source.recipe,
        tuple(part.field for part in positions),
        source.code,
        read.with_swaps(source.readings, positions),
        Spellings.joined(spellings),
    )


def _spelled(
    records: pd.DataFrame, rows: Flags, positions: Positions, settings: Identifier
) -> Spellings:
    """Return the codes that these records' details give."""
    named, owner = records[rows], np.flatnonzero(rows)
    # An age gives the birth year within one, which is a slip like any other.
    from_age = (named["admitted"] - pd.to_timedelta(365.25 * (named["age"] + 0.5), "D")).dt.year
    year = named["birth_year"].where(named["birth_year"] > 0, from_age.fillna(0).astype(int))
    versions = [(named.assign(birth_year=year), 1.0)]
    fields = {part.field for part in positions}
    if "family_name" in fields and not read.swapped_order(positions, "given_name", "family_name"):
        exchanged = {"given_name": named["family_name"], "family_name": named["given_name"]}
        versions.append((named.assign(birth_year=year, **exchanged), read.SWAPPED))
    return Spellings.joined(
        [
            Spellings(
                owner, characters_of(version, positions, settings), np.full(len(owner), share)
            )
            for version, share in versions
        ]
    )


def _own_codes(
    records: pd.DataFrame, rows: Flags, source: _Explained, settings: Identifier
) -> Spellings:
    """Return the codes that the source wrote on its records that have names too."""
    readings = _explained(records, source.name, source.recipe, np.asarray(rows), settings)
    return read.under_recipe(readings.readings, readings.positions, source.positions)


def _collision_rate(readings: Spellings, places: Flags | None = None) -> float:
    """Return the chance that two different codes agree at these places, were each independent."""
    distinct = readings.characters[first_of_each(group_ids(*readings.characters.T))]
    columns = distinct.T if places is None else distinct.T[places]
    return float(np.prod([np.square(np.bincount(c) / len(c)).sum() for c in columns if len(c)]))


def _can_link(source: _Explained, other: _Explained) -> bool:
    shown = read.under_recipe(other.readings, other.positions, source.positions)
    shared = np.asarray(shown.characters.any(axis=0))
    if (shared == source.readings.characters.any(axis=0)).all():
        return True
    clients = len(np.unique(other.code))
    return clients * _collision_rate(source.readings, shared) <= _MOST_STRANGERS


def _recipe_checks(
    source: _Explained, found: FoundRecipe, own: Flags, settings: Identifier
) -> list[Check]:
    message = (
        f"The codes of {source.name} are made of {found.description}. Named records give "
        f"{found.match_rate:.0%} of them, where chance would give {found.chance_rate:.0%}."
    )
    if schemes.scheme_text(settings) not in ("auto", found.recipe):
        message += f' They are linked by "{found.recipe}", and not by identifier.scheme.'
    checks = [Check.of("code_recipe", message, source.name)]
    if unread := int((own & (source.code < 0)).sum()):
        message = (
            f"On {counted(unread, 'record')} of {source.name}, the code has not the shape of the "
            "others. Such a code links nobody."
        )
        checks.append(Check.of("code_incomplete", message, source.name))
    return checks


def _unexplained(name: str, reason: str) -> Check:
    return Check.of(
        "codes_unlinkable",
        f"The records of {name} that have only a code cannot be linked, and are not counted. "
        f"{reason}. Ask the site how it makes its codes, and set identifier.scheme to that. If "
        "they are serial numbers, ask for names, or for a code made from them.",
        name,
    )


def _read_encoded(records: pd.DataFrame, identifier: Ints) -> CodeReading:
    """Do the same for encoded files, whose sites have all spelled one scheme."""
    of_names = [
        token_column(name)
        for name, pieces in TOKENS.items()
        if token_column(name) in records and pieces[0].startswith(("given", "family", "mother"))
    ]
    named = np.any([records[column].to_numpy() != 0 for column in of_names], axis=0)
    lacking = ~named & (identifier >= 0)
    rows = np.zeros(len(records), dtype=bool)
    if not (named.any() and lacking.any()):
        return CodeReading(CodeOnly(rows))
    columns = {field: token_column(code_token_header(field)) for field in CODE_FIELDS}
    fields = [f for f, column in columns.items() if records[column][lacking].any()]
    tokens = np.column_stack([identifier + 1, *(records[columns[field]] for field in fields)])

    def spellings(owners: Flags) -> Spellings:
        return Spellings(np.flatnonzero(owners), tokens[owners], np.ones(owners.sum()))

    sources, unlinkable, known = [], [], ~lacking
    for name in records["source"][lacking].unique():
        in_source = (records["source"] == name).to_numpy()
        own = lacking & in_source
        if np.isin(identifier[own], identifier[named]).any():
            code = np.where(own, identifier, -1)
            parts = spellings(own), spellings(known)
            sources.append(CodedSource(name, "", ("code", *fields), code, *parts, is_encoded=True))
            known = known | own
        elif min(len(np.unique(identifier[own])), named.sum()) >= _FEWEST:
            unlinkable.append(name)
        else:
            continue
        rows |= in_source & ~named
    reason = "The scheme that the sites encoded with gives none of them"
    checks = tuple(_unexplained(name, reason) for name in unlinkable)
    code_only = CodeOnly(rows, tuple(sources), _wholly(records, unlinkable, named))
    details = records.loc[rows, list(CODE_DETAILS)].rename(columns=CODE_DETAILS)
    return CodeReading(code_only, details, checks)
