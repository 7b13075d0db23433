"""Choose the blocking keys: so many that any one field may be wrong."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from caplink.common.arrays import Ints, group_ids
from caplink.stages.match import tuning
from caplink.stages.match.compare.features import BIRTH, CIRCUMSTANCES, Features, collision_rate


@dataclass(frozen=True)
class BlockingKey:
    """Columns on which two profiles must all agree to be candidates. -1 agrees with nothing."""

    fields: tuple[str, ...]
    columns: tuple[Ints, ...]
    chain: bool = False
    """Whether it is tight enough to be worth following through a large block."""


def blocking_keys_for(features: Features, size: int) -> Iterator[BlockingKey]:
    """Yield the blocking keys that suit these fields and this number of profiles."""
    usable = {
        name: feature
        for name, feature in features.items()
        if name not in ("sex", "name_suffix", *CIRCUMSTANCES)
    }
    exact = {name: feature.blocking_values() for name, feature in usable.items()}
    rough = {
        name: list(map(feature.blocking_values, feature.comparer.rough_blocking_keys()))
        for name, feature in usable.items()
    }
    chance = {name: collision_rate(column) for name, column in exact.items()}
    strong = [
        name
        for name in usable
        if chance[name] < tuning.STRONG_FIELD and (exact[name] >= 0).mean() > 0.5
    ]
    if len(strong) < 2:
        yield from _weak_blocking_keys(
            exact | {name: feature.values for name, feature in features.items() if name == "sex"},
            size,
        )
    for name in usable:
        yield BlockingKey((name,), (exact[name],))
    for first, second in itertools.combinations(usable, 2):
        if size * chance[first] * chance[second] < tuning.LARGEST_BLOCK:
            yield BlockingKey((first, second), (exact[first], exact[second]), chain=True)
    names = [name for name in ("given_name", "family_name", "mother_given_name") if name in usable]
    main = [*names, *(name for name in BIRTH if name in usable)]
    for first, second in itertools.permutations(main, 2):
        for column in rough[second]:
            yield BlockingKey((first, second), (exact[first], column))
    if size <= tuning.TWO_ROUGH_FIELDS_UP_TO:
        for first, second in itertools.combinations(main, 2):
            for columns in itertools.product(rough[first][-2:], rough[second][-2:]):
                yield BlockingKey((first, second), columns)
    if size <= tuning.ONE_ROUGH_NAME_UP_TO:
        yield from (
            BlockingKey((name,), (column,)) for name in names for column in rough[name][-2:]
        )
    # With strong further fields, two of them nearly always agree exactly.
    thin = (
        [name for name in main if name in (*names[:2], *BIRTH)]
        if len(set(strong) - set(main)) < 2
        else []
    )
    for whole in thin:
        for first, second in itertools.combinations([name for name in thin if name != whole], 2):
            if {first, second} != set(BIRTH):
                for columns in itertools.product(rough[first][-2:], rough[second][-2:]):
                    yield BlockingKey((whole, first, second), (exact[whole], *columns))
    if len(thin) > 2:
        for three in itertools.product(*(rough[name][-2:] for name in thin[:3])):
            yield BlockingKey(tuple(thin[:3]), three)
    if names[:2] == ["given_name", "family_name"]:
        for given, family in [
            [exact[name] for name in names[:2]],
            [rough[name][0] for name in names[:2]],
        ]:
            either_way = np.minimum(given, family), np.maximum(given, family)
            yield BlockingKey(tuple(names[:2]), either_way)
            for name in main[2:]:
                yield BlockingKey((*names[:2], name), (*either_way, exact[name]), chain=True)


def _weak_blocking_keys(columns: dict[str, Ints], size: int) -> Iterator[BlockingKey]:
    """Yield random sets of fields, each just large enough that few strangers share it."""
    generator = np.random.default_rng(0)
    found: set[tuple[str, ...]] = set()
    for _ in range(tuning.WEAK_BLOCKING_KEYS):
        chosen: list[str] = []
        combined: Ints = np.zeros(size, dtype=np.int64)
        for name in generator.permutation(list(columns)).tolist():
            chosen.append(name)
            combined = group_ids(combined, columns[name])
            if size * collision_rate(combined) < tuning.WEAK_BLOCK:
                break
        found.add(tuple(sorted(chosen)))
    yield from (
        BlockingKey(names, tuple(columns[name] for name in names)) for names in sorted(found)
    )
