"""Recognise a run or a matching that is already done, by a digest of all that it depends on."""

import hashlib
import json
from collections.abc import Callable

from caplink.commands.run.context import Context, model_of
from caplink.common.keys import StudyKey
from caplink.config import Config
from caplink.stages.identify import Identifiers
from caplink.stages.ingest import Intake, Tables
from caplink.stages.match import Linkage
from caplink.stages.run import Cached
from caplink.workspace.cache import MatchCache
from caplink.workspace.saving import versions
from caplink.workspace.vault import input_name


def basis_of(tables: Tables, key: StudyKey, context: Context) -> list[object]:
    """Return what results depend on, apart from settings and decisions."""
    inputs = [
        [source, table.label, input_name(table, key)]
        for source, own in tables.items()
        for table in own
    ]
    model = model_of(context.frozen_from) if context.frozen_from else None
    frozen = model and [model.get("fields"), model.get("codes")]
    return [inputs, versions(), key.fingerprint, frozen]


def cached_matching(cache: MatchCache, basis: list[object]) -> Cached:
    """Return a function that gives the stored matching if nothing that it rests on has changed."""

    def cached(
        used: Config, intake: Intake, ids: Identifiers, afresh: Callable[[], Linkage]
    ) -> Linkage:
        # The study's end dates the ages in undated lists, and nothing else in matching.
        end = intake.end if intake.records["admitted"].isna().any() else None
        chance = ids.collision_rate if intake.records["code"].notna().any() else None
        settings = used.model_dump(
            mode="json",
            include={"columns", "sources", "ingest", "identifier", "matching"},
            exclude={"sources": {"__all__": {"label"}}},
        )
        stamp = digest_of(basis, settings, used.named_columns, str(end), chance)
        return cache(used.matching.method, stamp, afresh)

    return cached


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
