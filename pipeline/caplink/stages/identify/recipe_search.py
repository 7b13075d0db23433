"""Find how a source's codes are made, by trying recipes on the records that have names.

Slices of fields are first ranked by how much they look like each stretch of the codes. The best
recipes are then judged, and improved, by how far the codes equal those of real named persons.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anyascii import anyascii

from caplink.common.arrays import Floats, Ints, first_of_each, group_ids
from caplink.common.categories import codes as category_numbers
from caplink.common.fields import BIRTH_PARTS, NAMES
from caplink.config import Identifier, Part
from caplink.stages.identify import schemes
from caplink.stages.identify.recipes import (
    ANY,
    Positions,
    characters_of,
    position,
    positions_of,
    recipe_text,
    recipe_words,
    sex_position,
    with_birth_years,
)

# The characters that a recipe is looked for among. A negative index counts from the end.
_INDEXES = {
    "given_name": range(-3, 5),
    "family_name": range(-3, 5),
    "mother_given_name": range(3),
    "middle_name": range(1),
    **{field: range(schemes.DIGITS[field]) for field in BIRTH_PARTS},
    "national_id": range(-4, 0),
}
_LONGEST_SLICE, _LONGEST_CODE = 4, 24
# Samples of these sizes bound the time. A smaller one of persons would hold too few clients.
_MOST_CODES, _MOST_PERSONS = 3000, 100_000
_RECIPES_KEPT = 60
# In nats: what one more slice costs a recipe, what an unexplained character costs for each code,
# and what a change must gain.
_SLICE_COST, _UNEXPLAINED_COST, _LEAST_GAIN = 3, 0.3, 4
# The factor on a recipe's score for each character that it explains. A right character may add no
# evidence, as the sex adds none to a given name, and loses a few matches; a wrong one loses many.
_EXPLAINED_FACTOR = 1.08
# The shares of clients who may be in a named source. The likelihood is taken at the best.
_OVERLAPS = np.array([0.02, 0.1, 0.3, 0.6, 0.9])
# A recipe explains codes if it gives this many standard errors more of them than chance does.
_STANDARD_ERRORS = 5
# A recipe that gives this share of the codes, beyond chance, cannot have a wrong character.
_PLAINLY_RIGHT = 0.2
# Fewer codes than this may share nobody with the named records by chance.
_FEW_CODES = 30


@dataclass(frozen=True)
class FoundRecipe:
    """How a source's codes are made."""

    recipe: str
    """As `identifier.scheme` takes it."""
    description: str
    match_rate: float
    """The share of the source's different codes that the recipe gives for some named record."""
    chance_rate: float
    """The share that it would give if the source and the named records had nobody in common."""


def find_recipe(
    codes: Iterable[str], named: pd.DataFrame, settings: Identifier | None = None
) -> FoundRecipe | None:
    """Return the recipe that makes these codes from the named records, or None if none does.

    `codes` and `named` are cleaned, as `ingest` leaves them. The scheme in `settings` is preferred.
    """
    settings = settings or Identifier()
    texts = sorted({plain_code(code) for code in codes})
    if not texts or not len(named):
        return None
    width = Counter(map(len, texts)).most_common(1)[0][0]
    if not 0 < width <= _LONGEST_CODE:
        return None
    trial = _Trial(
        as_characters([t for t in texts if len(t) == width]), with_birth_years(named), settings
    )
    scheme = schemes.scheme_text(settings)
    known = [positions_of(name) for name in (scheme, *schemes.BUILT_IN) if name != "auto"]
    fitting = [trial.usable(p) for p in known if p and len(p) == width and trial.has_shape(p)]

    best = next((p for p in fitting if trial.excess(p)[0] >= _PLAINLY_RIGHT), None)
    if best is None:
        best = _search(trial, fitting)
    if trial.excess(best)[1] < _STANDARD_ERRORS:
        # Too few codes, or too weak ones, cannot show their recipe. Their shape must do.
        untestable = (p for p in fitting if len(texts) < _FEW_CODES or trial.rates(p)[1] > 0.5)
        if (best := next(untestable, None)) is None:
            return None
    # A known scheme keeps its name, even where the named records lack one of its fields.
    whole = next((p for p in known if p and trial.usable(p) == best), best)
    is_configured = scheme != "auto" and whole == known[0]
    matched, chance = (rate * trial.size / len(texts) for rate in trial.rates(best))
    text = scheme if is_configured else recipe_text(whole)
    return FoundRecipe(text, recipe_words(whole), matched, chance)


def plain_code(code: str) -> str:
    """Return a code in the characters A to Z and 0 to 9, with one for each that it had."""
    return code if code.isascii() else "".join(anyascii(c)[:1].upper() for c in code)


def as_characters(texts: list[str]) -> Ints:
    """Return plain codes of one length as a table of bytes."""
    return np.frombuffer("".join(texts).encode(), dtype=np.uint8).reshape(len(texts), -1)


def misfits(characters: Ints, positions: Positions) -> Ints:
    """Count in each code the letters where the recipe has a digit, and the reverse."""
    is_digit = (characters >= ord("0")) & (characters <= ord("9"))
    digits = np.array([part.field in BIRTH_PARTS for part in positions])
    # Later places of a name may be padded with a digit.
    letters = np.array([part.field in NAMES and part.start == 0 for part in positions])
    return np.asarray(((characters > 0) & np.where(is_digit, letters, digits)).sum(axis=1))


class _Trial:
    """Samples of the codes and of the named persons, on which recipes are tried."""

    def __init__(self, codes: Ints, named: pd.DataFrame, settings: Identifier) -> None:
        generator = np.random.default_rng(0)
        columns = [category_numbers(named[name]) for name in (*NAMES, "sex")]
        persons = first_of_each(group_ids(*columns, *named[list(BIRTH_PARTS)].to_numpy().T))
        self.size = len(codes)
        self.codes = generator.permutation(codes)[:_MOST_CODES]
        self._persons = named.iloc[generator.permutation(persons)[:_MOST_PERSONS]]
        self._settings = settings
        self._multipliers: Ints = generator.integers(2**62, size=(codes.shape[1],))
        self._columns: dict[Part, Ints] = {}
        self._shares: dict[tuple[tuple[int, Part], ...], Floats] = {}

    def column(self, part: Part) -> Ints:
        """Return the persons' character under a part."""
        if part not in self._columns:
            self._columns[part] = characters_of(self._persons, [part], self._settings)[:, 0]
        return self._columns[part]

    def usable(self, positions: Positions) -> Positions:
        """Return the recipe without the fields that no named record has."""
        return tuple(part if self.column(part).any() else ANY for part in positions)

    def has_shape(self, positions: Positions) -> bool:
        return bool((misfits(self.codes, positions) == 0).mean() > 0.5)

    def bearers(self, placed: Iterable[tuple[int, Part]], codes: Ints | None = None) -> Ints:
        """Count for each code the persons who have its characters at these places."""
        codes = self.codes if codes is None else codes
        of_code = np.zeros(len(codes), dtype=np.int64)
        of_person = np.zeros(len(self._persons), dtype=np.int64)
        for place, part in placed:
            of_code += codes[:, place].astype(np.int64) * self._multipliers[place]
            of_person += self.column(part).astype(np.int64) * self._multipliers[place]
        numbers = pd.factorize(np.concatenate([of_code, of_person]))[0]
        return np.bincount(numbers[len(codes) :], minlength=len(codes))[numbers[: len(codes)]]

    def shares(self, placed: tuple[tuple[int, Part], ...]) -> Floats:
        """Return for each code the share of the persons who have its characters at these places."""
        if placed not in self._shares:
            self._shares[placed] = self.bearers(placed) / len(self._persons)
        return self._shares[placed]

    def score(self, positions: Positions) -> float:
        """Return the log likelihood ratio of codes that are real persons', to random mixtures."""
        fields = _by_field(positions)
        expected = np.prod([self.shares(placed) for placed in fields], axis=0) * len(self._persons)
        found = self.bearers(itertools.chain(*fields))
        ratio = (found / np.maximum(expected, 1e-300))[found > 0, None]
        absent = (len(found) - len(ratio)) * np.log1p(-_OVERLAPS)
        likelihood = (np.log1p(_OVERLAPS * (ratio - 1)).sum(axis=0) + absent).max()
        return float(likelihood * _EXPLAINED_FACTOR ** -positions.count(ANY))

    def rates(self, positions: Positions) -> tuple[float, float]:
        """Return the share of codes that some person has: as they are, and with fields shuffled."""
        fields, shuffled = _by_field(positions), self.codes.copy()
        for shift, placed in enumerate(fields):
            places = [place for place, _ in placed]
            shuffled[:, places] = np.roll(self.codes[:, places], shift, axis=0)
        placed = tuple(itertools.chain(*fields))
        matched, chance = (self.bearers(placed, codes) > 0 for codes in (self.codes, shuffled))
        return float(matched.mean()), float(chance.mean())

    def excess(self, positions: Positions) -> tuple[float, float]:
        """Return the share of codes matched beyond chance, and that in standard errors."""
        matched, chance = self.rates(positions)
        variance = (2 * chance * (1 - chance) + 1 / len(self.codes)) / len(self.codes)
        return matched - chance, (matched - chance) / math.sqrt(variance)


def _by_field(positions: Positions) -> list[tuple[tuple[int, Part], ...]]:
    """Group the explained places by field. Sex goes with the given name, which says much of it."""
    fields: dict[str, list[tuple[int, Part]]] = {}
    for place, part in enumerate(positions):
        if part != ANY:
            field = "given_name" if part.field == "sex" else part.field
            fields.setdefault(field, []).append((place, part))
    return [tuple(placed) for placed in fields.values()]


def _search(trial: _Trial, known: list[Positions]) -> Positions:
    """Return the recipe that scores best. A known one wins a near tie."""
    options = [_slices_at(trial, place) for place in range(trial.codes.shape[1])]
    alike = max(_most_alike(options), key=trial.score)
    # Wrong letters spoil every match, and birth dates are seldom mistaken.
    undecided = tuple(part if part.field in BIRTH_PARTS else ANY for part in alike)
    found = max((_improved(trial, start, options) for start in (alike, undecided)), key=trial.score)
    return next((p for p in known if trial.score(p) + _LEAST_GAIN >= trial.score(found)), found)


def _slices_at(trial: _Trial, place: int) -> dict[Positions, float]:
    """Return the slices that could start at a place, each with how well it fits the codes there.

    That is its log likelihood, less that of the codes' own frequencies of characters.
    """
    size, width = trial.codes.shape
    own = [np.bincount(column)[column] / size for column in trial.codes.T[place:]]
    slices = [
        tuple(position(field, index) for index in indexes[first : first + length])
        for field, indexes in _INDEXES.items()
        for first in range(len(indexes))
        for length in range(1, min(_LONGEST_SLICE, width - place, len(indexes) - first) + 1)
        if not indexes[first] < 0 <= indexes[first + length - 1]
    ]
    commonest = Counter(trial.codes[:, place].tolist()).most_common(2)
    if len(commonest) == 2 and sum(count for _, count in commonest) > 0.8 * size:
        letters = "".join(chr(character) for character, _ in commonest)
        slices += [(sex_position(order),) for order in (letters, letters[::-1])]

    fits: dict[Positions, float] = {(ANY,): -_UNEXPLAINED_COST * size}
    for parts in slices:
        known = float(np.mean([trial.column(part) > 0 for part in parts]))
        if known and (len(parts) == 1 or parts[:1] in fits):
            ratio = trial.shares(tuple(enumerate(parts, place))) / np.prod(
                own[: len(parts)], axis=0
            )
            # The floor stands for slips, and for values that no named person happens to have.
            fit = float(np.log(0.9 * ratio / known + 0.1).sum())
            if fit > -size * len(parts):
                fits[parts] = fit - _SLICE_COST
    return fits


def _most_alike(options: list[dict[Positions, float]]) -> list[Positions]:
    """Return the recipes whose slices fit best, by beam search."""
    begun: list[dict[Positions, float]] = [{(): 0.0}, *({} for _ in options)]
    for place, fits in enumerate(options):
        for start in heapq.nlargest(_RECIPES_KEPT, begun[place], key=begun[place].__getitem__):
            taken = set(map(_source_of, start)) - {ANY}
            for parts, fit in fits.items():
                if taken.isdisjoint(map(_source_of, parts)):
                    longer, total = begun[place + len(parts)], begun[place][start] + fit
                    longer[start + parts] = max(total, longer.get(start + parts, -math.inf))
    return heapq.nlargest(_RECIPES_KEPT, begun[-1], key=begun[-1].__getitem__)


def _source_of(part: Part) -> Part:
    """Return the character that a part takes, however it is written."""
    return replace(part, letters="") if part.letters else part


def _improved(trial: _Trial, best: Positions, options: list[dict[Positions, float]]) -> Positions:
    """Make the change that raises the score most, until none does."""
    while True:
        changed = max(_changes(best, options), key=trial.score)
        if trial.score(changed) < trial.score(best) + _LEAST_GAIN:
            return best
        best = changed


def _changes(positions: Positions, options: list[dict[Positions, float]]) -> Iterator[Positions]:
    """Yield the recipe without each field, and with each other slice in each place."""
    for field in dict.fromkeys(part.field for part in positions):
        yield tuple(ANY if part.field == field else part for part in positions)
    for place, fits in enumerate(options):
        for parts in fits:
            before, after = positions[:place], positions[place + len(parts) :]
            taken = set(map(_source_of, before + after)) - {ANY}
            if taken.isdisjoint(map(_source_of, parts)):
                yield before + parts + after
