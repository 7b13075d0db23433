"""Keep the last run's matching, so that new windows, models or decisions need not redo it."""

import dataclasses
import functools
import hashlib
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from caplink.stages.match import Linkage
from caplink.workspace import vault
from caplink.workspace.runs import Run
from caplink.workspace.store import CACHE, Workspace


class MatchCache:
    """Gives a stored linkage if its `stamp`, a digest of all that it depends on, is the same."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._made: dict[str, tuple[str, Linkage]] = {}

    @property
    def reused(self) -> bool:
        """True if no matching had to be made afresh."""
        return not self._made

    def __call__(self, method: str, stamp: str, match: Callable[[], Linkage]) -> Linkage:
        # The cache only saves time, so one that cannot be read, for any reason, is made again.
        with suppress(Exception):
            if linkage := self._stored(method, stamp):
                return linkage
        self._made[method] = stamp, (linkage := match())
        return linkage

    def files(self, run_id: str, pairs: pd.DataFrame) -> dict[str, object]:
        """Return the cache files to store with the run whose pairs.parquet will hold `pairs`."""
        return {
            f"{CACHE}/{method}": functools.partial(self._sealed, method, run_id, pairs)
            for method in self._made
        }

    def _stored(self, method: str, stamp: str) -> Linkage | None:
        workspace = self._workspace
        facts, tables = vault.unseal(workspace.folder / CACHE / method, workspace.ledger.keys)
        if facts["stamp"] != stamp:
            return None
        return _restored(facts["linkage"], tables, workspace.find_run(facts["run_id"]))

    def _sealed(self, method: str, run_id: str, pairs: pd.DataFrame) -> bytes:
        stamp, linkage = self._made[method]
        tables: dict[str, pa.Table] = {}
        # Decisions only add rows to the pairs and change outcomes, so the scores are there already.
        scores = pairs.select_dtypes("floating")[: len(linkage.pairs)]
        in_run = {_digest(scores[name].to_numpy()): name for name in scores}
        facts = {"stamp": stamp, "run_id": run_id, "linkage": _described(linkage, tables, in_run)}
        return vault.seal(facts, tables, method, self._workspace.key)


def _digest(values: np.ndarray) -> str:
    # Parquet stores every NaN as a blank, whatever its bits.
    return hashlib.sha256(np.where(np.isnan(values), np.inf, values).tobytes()).hexdigest()


def _described(value: Any, tables: dict[str, pa.Table], in_run: dict[str, str]) -> list[Any]:
    """Return a value as JSON: its kind, then its parts.

    An array goes among `tables`, unless it is `in_run`. A dataclass is followed by its own fields,
    so a new field of `Linkage` needs nothing here.
    """
    part = functools.partial(_described, tables=tables, in_run=in_run)
    if dataclasses.is_dataclass(value):
        fields = {
            member.name: part(getattr(value, member.name)) for member in dataclasses.fields(value)
        }
        return ["dataclass", f"{type(value).__module__}:{type(value).__qualname__}", fields]
    if isinstance(value, pd.DataFrame):
        return ["frame", {name: part(value[name].values) for name in value}]
    if isinstance(value, pd.Categorical):
        return ["categorical", part(value.codes), value.categories.tolist()]
    if isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray):
        array = np.asarray(value)
        if array.dtype.kind == "f" and array.size and (digest := _digest(array)) in in_run:
            return ["scores", in_run[digest], len(array), digest]
        tables[name := str(len(tables))] = pa.table({"values": array.ravel()})
        return ["array", name, array.shape, array.dtype.str]
    if isinstance(value, tuple | list):
        return [type(value).__name__, list(map(part, value))]
    if isinstance(value, dict):
        return ["dict", [[name, part(item)] for name, item in value.items()]]
    return ["plain", value.item() if isinstance(value, np.generic) else value]


def _restored(described: list[Any], tables: dict[str, pa.Table], run: Run) -> Any:
    """Return the value that `_described` made this JSON from."""
    part = functools.partial(_restored, tables=tables, run=run)
    match described:
        case ["dataclass", name, fields]:
            return pkgutil.resolve_name(name)(**{n: part(field) for n, field in fields.items()})
        case ["frame", columns]:
            return pd.DataFrame({name: part(column) for name, column in columns.items()})
        case ["categorical", codes, categories]:
            return pd.Categorical.from_codes(part(codes), categories)
        case ["array", name, shape, dtype]:
            return np.array(tables[name]["values"].to_numpy(), dtype).reshape(shape)
        case ["scores", name, rows, digest]:
            scores = np.array(run.read("restricted/pairs.parquet", columns=[name])[name][:rows])
            if _digest(scores) == digest:
                return scores
        case ["tuple" | "list" as kind, items]:
            return (tuple if kind == "tuple" else list)(map(part, items))
        case ["dict", items]:
            return {name: part(item) for name, item in items}
        case ["plain", value]:
            return value
    raise ValueError("not a cached value")
