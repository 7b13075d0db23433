"""Run a study in its workspace, or open a stored run again."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from caplink.commands.run.context import (
    Context,
    context_now,
    context_of,
    decision_checks,
    memory_of,
    stored_memory,
)
from caplink.commands.run.erased import without_erased
from caplink.commands.run.last_run import ignoring_removed_sources, with_delivery_checks
from caplink.commands.run.map_file import read_shapes, with_map_names
from caplink.commands.run.migration import migrate
from caplink.commands.run.provenance import provenance_of
from caplink.commands.run.recognising import Recognition, recognise, recognition_checks
from caplink.commands.run.stamps import basis_of, cached_matching, stamp_of
from caplink.commands.run.tables import table_files
from caplink.commands.run.upgrading import upgrade_checks
from caplink.common.checks import Check
from caplink.common.keys import StudyKey
from caplink.common.parallel import side_by_side
from caplink.common.progress import Progress, silent
from caplink.config import Config
from caplink.errors import raise_all
from caplink.report import Publication, render_reports
from caplink.report.maps import map_checks
from caplink.report.publication import areas_of
from caplink.stages.identify import Identifiers
from caplink.stages.ingest import (
    Intake,
    Tables,
    read_config,
    read_sources,
    split_sites,
    unread_file_checks,
)
from caplink.stages.ingest.screen.erasure import fingerprints_in
from caplink.stages.ingest.tables.residents import with_residents
from caplink.stages.match import Linkage, PlacedDecision
from caplink.stages.outcome import Outcome
from caplink.stages.run import Cached, analyse
from caplink.workspace import Run, Workspace, lasting_ids, load_key, open_workspace
from caplink.workspace.cache import MatchCache
from caplink.workspace.contents import restricted_files
from caplink.workspace.decisions import Decision, handed_on, in_force, placed_decisions
from caplink.workspace.lasting import register as registers
from caplink.workspace.lasting.register import Register
from caplink.workspace.lasting.rosters import Roster, roster_path, sealed_roster
from caplink.workspace.saving import config_of, inputs_of, new_run, save_run, save_trial

Overrides = Mapping[str, object]


@contextmanager
def open_study(
    path: Path, overrides: Overrides, *, trusting: bool = True, migrating: bool = True
) -> Iterator[tuple[Config, Workspace]]:
    """A workspace of an earlier version is migrated, unless it is only to be listed or checked."""
    config = read_config(path, overrides)
    key = load_key(path.parent, config.study.key_file)
    with open_workspace(path.parent / config.study.workspace, key, trusting=trusting) as workspace:
        if migrating and registers.needs_migration(workspace):
            migrate(workspace)
        yield config, workspace


def run_study(
    path: Path, overrides: Overrides, progress: Progress = silent, *, trial: bool = False
) -> Run:
    """A `trial` takes from the workspace all that a run does, and leaves only its own folder."""
    with open_study(path, overrides) as (config, workspace):
        progress("Reading files", 0)
        shapes = read_shapes(config, path.parent)
        map_file = shapes and {"file": shapes.file, "sha256": shapes.sha256}
        sent = read_sources(config, path.parent)
        expected = ignoring_removed_sources(config, workspace, sent)
        unread = tuple(unread_file_checks(expected, path.parent))
        config = with_map_names(with_residents(config, path.parent), shapes)
        config, sent = split_sites(config, sent)
        register = registers.read_register(workspace)
        tables, register, unerased = without_erased(sent, config, workspace, register)
        progress("Reading files", 1)
        key, context = workspace.key, context_now(workspace, config)
        basis = basis_of(tables, key, context)
        entries = [one.number for one in context.decisions]
        entries += [one.number for one in workspace.ledger.of_kind("erase")]
        stamp = stamp_of(basis, config.model_dump(mode="json"), entries, map_file)
        if not trial and context.previous and context.previous.manifest["stamp"] == stamp:
            return replace(context.previous, unchanged=True, folder_checks=unread)

        cache, past = MatchCache(workspace), _Past(workspace, register, context, tables, config)
        cached = partial(past.before_matching, cached_matching(cache, basis))
        memory = memory_of(context, past.placed_decisions, cached)
        outcome = analyse(tables, config, key, memory, progress)
        found = past.recognition(outcome.intake)
        noted = (
            *upgrade_checks(context.previous),
            *unerased,
            *recognition_checks(found),
            *decision_checks(past.decisions(outcome.intake), found.register),
            *_key_checks(key),
            *unread,
            *(map_checks(shapes, areas_of(outcome)) if shapes else ()),
        )
        absorbed = found.absorbed["source"].value_counts().to_dict()
        outcome = with_delivery_checks(outcome, context.previous, absorbed)
        outcome = replace(outcome, workspace_checks=noted)
        progress("Writing the run", 0)
        records = outcome.intake.records.assign(lasting=found.lasting)
        earlier = pd.concat([past.links, found.returned])
        issued = context.previous.manifest["ids_issued"] if context.previous else 0
        persons = lasting_ids(records, outcome.linkage.person, key, earlier, issued, trial=trial)
        persons = persons.noting(found.returned, past.links)
        facts = new_run(workspace, trial) | {
            "stamp": stamp,
            "previous_run": context.previous and context.previous.run_id,
            "frozen_from": context.frozen_from and context.frozen_from.run_id,
            "ledger_entries": len(workspace.ledger.entries),
            "map": map_file,
            "ids_issued": persons.issued,
            "records_absorbed": absorbed,
            "matching_reused": cache.reused,
            "workspace_check_codes": sorted({check.code for check in noted}),
            "folder_check_codes": sorted({check.code for check in unread}),
        }
        released = Publication(outcome, config.report.hide_up_to, shapes)
        files, reports = side_by_side(
            partial(restricted_files, outcome, persons, found.tallies),
            partial(render_reports, outcome, provenance_of(workspace, outcome, facts), released),
        )
        files |= reports | table_files(released)
        if trial:
            run = save_trial(workspace, outcome, files, facts)
        else:
            register = found.register.after(persons.changes)
            beside = cache.files(facts["run_id"], outcome.linkage.pairs) | {
                registers.PATH: partial(registers.sealed_register, register, workspace),
                roster_path(facts["run_id"]): partial(
                    sealed_roster, records, found.returned, facts["run_id"], key
                ),
            }
            run = save_run(
                workspace, outcome, tables, files, facts, beside, past.heirs(outcome.intake)
            )
        progress("Writing the run", 1)
    return run


class _Past:
    """Recognises a new run's records, once, when the stages have made them."""

    def __init__(
        self,
        workspace: Workspace,
        register: Register,
        context: Context,
        tables: Tables,
        config: Config,
    ) -> None:
        self._workspace, self._register = workspace, register
        self._tables, self._config, self._decisions = tables, config, context.decisions
        self._found: Recognition | None = None
        self.links = register.records[["lasting", "person_id"]][: register.present]
        """The person id that each record had in the run before."""
        if context.previous:
            ids = context.previous.read("restricted/links.parquet", columns=["person_id"])
            self.links = self.links.assign(person_id=ids["person_id"].astype(registers.TEXT))

    def recognition(self, intake: Intake) -> Recognition:
        if self._found is None:
            config, workspace = self._config, self._workspace
            self._found = recognise(
                self._register,
                fingerprints_in(intake.records, self._tables, config, workspace.key),
                {name: source.formerly for name, source in config.sources.items()},
                self.links["person_id"],
                len(workspace.ledger.entries),
            )
            raise_all(self._found.unexplained)
        return self._found

    def heirs(self, intake: Intake) -> dict[int, int]:
        """Return the heir of each record that has a decision and has proved to be a repeat."""
        absorbed = self.recognition(intake).absorbed
        decided = {number for decision in self._decisions for number in decision.lasting}
        absorbed = absorbed[absorbed["lasting"].isin(decided)]
        return dict(zip(absorbed["lasting"].tolist(), absorbed["heir"].tolist(), strict=True))

    def decisions(self, intake: Intake) -> list[Decision]:
        return in_force(handed_on(self._decisions, self.heirs(intake)))

    def placed_decisions(self, intake: Intake) -> list[PlacedDecision]:
        return placed_decisions(self.decisions(intake), self.recognition(intake).lasting)

    def before_matching(
        self,
        cached: Cached,
        config: Config,
        intake: Intake,
        ids: Identifiers,
        afresh: Callable[[], Linkage],
    ) -> Linkage:
        """A source that was renamed without a word should stop the run before its slow part."""
        self.recognition(intake)
        return cached(config, intake, ids, afresh)


def reopen(
    workspace: Workspace, run: Run, roster: Roster, progress: Progress = silent
) -> tuple[Outcome, Tables]:
    """A stored run's outcome and inputs, in memory. The last run's matching is usually at hand."""
    tables, context = inputs_of(workspace, run), context_of(workspace, run)
    cached = cached_matching(MatchCache(workspace), basis_of(tables, workspace.key, context))
    memory = stored_memory(context, roster, cached)
    return analyse(tables, config_of(run), workspace.key, memory, progress), tables


def _key_checks(key: StudyKey) -> Iterator[Check]:
    if key.secret == StudyKey.public().secret:
        yield Check.of(
            "public_key",
            "This key is public and protects nothing. For real records: caplink keygen PATH",
        )
