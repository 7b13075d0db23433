"""Keep erased records out of a new delivery."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags
from caplink.common.checks import Check
from caplink.common.keys import StudyKey
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest import RawTable, Tables
from caplink.stages.ingest.screen.erasure import (
    erased_among,
    every_row,
    fingerprints_in,
    of_erased_persons,
    without_records,
)
from caplink.stages.ingest.screen.first_release import as_first_cleaned
from caplink.stages.ingest.screen.likeness import How, pair_up, shares_id
from caplink.stages.ingest.screen.resends import with_ids
from caplink.workspace import Workspace
from caplink.workspace.lasting.register import Register
from caplink.workspace.ledger import DamagedError
from caplink.workspace.saving import config_of

# With more of a file's known ids on other records than this, an id says nothing of who it is.
_MOST_MISPLACED = 0.1


def without_erased(
    tables: Tables, config: Config, workspace: Workspace, register: Register
) -> tuple[Tables, Register, list[Check]]:
    early = _EarlyErasures(workspace, register)
    if not (early.marks or len(register.erased)):
        return tables, register, []
    kept: dict[str, list[RawTable]] = {source: [] for source in tables}
    for source, files in tables.items():
        names = register.names_of(source, config.sources[source].formerly)
        for table in files:
            # What is wrong with a file is for the stages to say, with all else that is.
            with suppress(InputError):
                rows = every_row(table, config, source)
                prints = fingerprints_in(
                    with_ids(rows, workspace.key), tables, config, workspace.key
                )
                gone = erased_among(prints, register.erased, register.records, names)
                gone |= of_erased_persons(
                    prints, rows["admitted"], register.erased, register.records
                )
                gone |= early.among(table, rows, prints, config, names)
                table = without_records(table, rows["row"].to_numpy()[gone])
            kept[source].append(table)
    register = replace(
        register,
        erased=pd.concat([register.erased, *early.found_rows], ignore_index=True),
        found_marks=register.found_marks | early.found,
    )
    return kept, register, list(early.checks())


def early_marks(workspace: Workspace) -> set[str]:
    return {
        mark for one in workspace.ledger.of_kind("erase") for mark in one.body.get("records", ())
    }


class _EarlyErasures:
    """Version 0.1.0 noted only a digest of each erased 'source:record_id', here called a mark.

    When the row is next seen, its fingerprints take the mark's place.
    """

    def __init__(self, workspace: Workspace, register: Register) -> None:
        self._key, self._living = workspace.key, register.records
        self.marks = early_marks(workspace) - register.found_marks
        self.found: set[str] = set()
        self.found_rows: list[pd.DataFrame] = []
        self._doubtful: dict[str, set[str]] = {}
        self._configs: list[Config] = []
        if self.marks:
            early = [
                one for one in workspace.ledger.of_kind("run") if "format_version" not in one.body
            ]
            with suppress(DamagedError):
                self._configs = [config_of(workspace.find_run(early[-1].body["run_id"]))]

    def among(
        self,
        table: RawTable,
        rows: pd.DataFrame,
        prints: pd.DataFrame,
        config: Config,
        names: list[str],
    ) -> Flags:
        gone = np.zeros(len(rows), dtype=bool)
        if not self.marks:
            return gone
        stated = (rows["record_id"].fillna("") != "").to_numpy(bool)
        guesses = self._earlier_ids(prints, names).where(stated) if stated.any() else None
        for name in names:
            candidates = [] if stated.all() else self._made_ids(table, rows, config, names[0], name)
            for ids in [*(one.mask(stated) for one in candidates), *[guesses] * bool(stated.any())]:
                marks = _marks(ids, name, self._key)
                hit = marks.isin(self.marks).to_numpy()
                self.found |= set(marks[hit])
                gone |= hit
            as_sent = set(_marks(rows["record_id"].where(stated), name, self._key))
            self._doubtful.setdefault(names[0], set()).update(as_sent & self.marks)
        self.found_rows.append(prints[gone])
        return gone

    def _made_ids(
        self, table: RawTable, rows: pd.DataFrame, config: Config, source: str, name: str
    ) -> list[pd.Series]:
        """The ids that 0.1.0 would make from the content, under today's settings and its own."""
        made = [as_first_cleaned(rows, table, config, source)]
        for then in (one for one in self._configs if name in one.sources):
            with suppress(InputError):
                again = as_first_cleaned(every_row(table, then, name), table, then, name)
                if again["row"].tolist() == rows["row"].tolist():
                    made.append(again)
        return [with_ids(one.assign(source=name), self._key)["record_id"] for one in made]

    def _earlier_ids(self, prints: pd.DataFrame, names: list[str]) -> pd.Series:
        """The id that each row which no run has would have had before; blank if that is unsure."""
        living = self._living[self._living["source"].isin(names)]
        found, how = pair_up(living, prints, same_day=True)
        ids, known = prints["record_id"], found >= 0
        before = pd.Series(living["record_id"].array.take(found, allow_fill=True), ids.index)
        in_use = shares_id(prints, living)
        misplaced = (how == How.RENUMBERED) | (in_use & ~known)
        if misplaced.sum() <= _MOST_MISPLACED * in_use.sum() and not (how == How.RENUMBERED).any():
            return ids.mask(known)
        # Where the numbering has shifted, a row has moved as far as those on both sides of it.
        pattern = r"^(?P<stem>.*?)(?P<digits>\d{1,15})$"
        now, then = ids.str.extract(pattern), before.str.extract(pattern)
        number = now["digits"].astype(float).sort_values()
        steps = then.assign(shift=number - then["digits"].astype(float)).loc[number.index]
        below, above = steps.ffill().bfill(), steps.bfill().ffill()
        sure = (below["shift"] == above["shift"]) & number.notna() & before.isna()
        guesses = pd.Series(pd.NA, ids.index, ids.dtype)
        for row, like in below[sure.loc[number.index]].iterrows():
            width = len(like["digits"]) * like["digits"].startswith("0")
            guesses[row] = like["stem"] + str(int(number[row] - like["shift"])).zfill(width)
        return guesses

    def checks(self) -> Iterator[Check]:
        for source in (name for name, marks in self._doubtful.items() if marks - self.found):
            yield Check.of(
                "erasure_unrecognised",
                f"{source} has given the id of an erased record to another one. caplink 0.1.0 made "
                "that erasure and noted only the id, so the erased record may be back under a new "
                "one. Look for the person with caplink find, and erase them again.",
                source,
            )


def _marks(ids: pd.Series, source: str, key: StudyKey) -> pd.Series:
    filled = ids.dropna()
    marks = key.digests("erased", (f"{source}:{one}" for one in filled.tolist()))
    return pd.Series(marks, filled.index, object).reindex(ids.index)
