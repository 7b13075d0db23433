"""The keys by which candidates are found: so many that any one field may be wrong."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Ints, group_ids
from caplink.stages.match.compare.features import BIRTH, CIRCUMSTANCES, Features, collision_rate

LARGEST_BLOCK = 120
"""A block gives the square of its size in pairs, and a value so common says little."""
# A field is strong if fewer strangers than this share it, and most records have it.
_STRONG = 0.02
# Keys made of weak fields: how many, and how many strangers should share a profile's value of one.
_WEAK_KEYS, _WEAK_BLOCK = 40, 3
# Up to these numbers of profiles, two rough fields make a key, and even one rough name does.
_TWO_ROUGH_UP_TO, _ONE_ROUGH_UP_TO = 20_000, 5_000


@dataclass(frozen=True)
class Key:
    """Profiles are candidates if they agree on every column; -1 agrees with nothing."""

    fields: tuple[str, ...]
    columns: tuple[Ints, ...]
    chain: bool = False
    """Whether the key is tight enough to be worth following through a large block."""


def keys_for(features: Features, size: int) -> Iterator[Key]:
    usable = {n: f for n, f in features.items() if n not in ("sex", "name_suffix", *CIRCUMSTANCES)}
    exact = {name: feature.keyed() for name, feature in usable.items()}
    rough = {name: list(map(one.keyed, one.comparer.rough_keys())) for name, one in usable.items()}
    chance = {name: collision_rate(key) for name, key in exact.items()}
    strong = [n for n in usable if chance[n] < _STRONG and (exact[n] >= 0).mean() > 0.5]
    if len(strong) < 2:
        yield from _weak_keys(
            exact | {n: f.values for n, f in features.items() if n == "sex"}, size
        )
    for name in usable:
        yield Key((name,), (exact[name],))
    for one, other in itertools.combinations(usable, 2):
        if size * chance[one] * chance[other] < LARGEST_BLOCK:
            yield Key((one, other), (exact[one], exact[other]), chain=True)
    names = [name for name in ("given_name", "family_name", "mother_given_name") if name in usable]
    main = [*names, *(name for name in BIRTH if name in usable)]
    for one, other in itertools.permutations(main, 2):
        for key in rough[other]:
            yield Key((one, other), (exact[one], key))
    if size <= _TWO_ROUGH_UP_TO:
        for one, other in itertools.combinations(main, 2):
            for keys in itertools.product(rough[one][-2:], rough[other][-2:]):
                yield Key((one, other), keys)
    if size <= _ONE_ROUGH_UP_TO:
        yield from (Key((name,), (key,)) for name in names for key in rough[name][-2:])
    # With strong further fields, two of them nearly always agree exactly.
    thin = (
        [name for name in main if name in (*names[:2], *BIRTH)]
        if len(set(strong) - set(main)) < 2
        else []
    )
    for whole in thin:
        for one, other in itertools.combinations([name for name in thin if name != whole], 2):
            if {one, other} != set(BIRTH):
                for keys in itertools.product(rough[one][-2:], rough[other][-2:]):
                    yield Key((whole, one, other), (exact[whole], *keys))
    if len(thin) > 2:
        for three in itertools.product(*(rough[name][-2:] for name in thin[:3])):
            yield Key(tuple(thin[:3]), three)
    if names[:2] == ["given_name", "family_name"]:
        for given, family in [[exact[n] for n in names[:2]], [rough[n][0] for n in names[:2]]]:
            either_way = np.minimum(given, family), np.maximum(given, family)
            yield Key(tuple(names[:2]), either_way)
            for name in main[2:]:
                yield Key((*names[:2], name), (*either_way, exact[name]), chain=True)


def _weak_keys(columns: dict[str, Ints], size: int) -> Iterator[Key]:
    """Random sets of fields, each just large enough that few strangers agree on all of it."""
    generator = np.random.default_rng(0)
    found: set[tuple[str, ...]] = set()
    for _ in range(_WEAK_KEYS):
        chosen: list[str] = []
        combined: Ints = np.zeros(size, dtype=np.int64)
        for name in generator.permutation(list(columns)).tolist():
            chosen.append(name)
            combined = group_ids(combined, columns[name])
            if size * collision_rate(combined) < _WEAK_BLOCK:
                break
        found.add(tuple(sorted(chosen)))
    yield from (Key(names, tuple(columns[name] for name in names)) for names in sorted(found))
