"""Screen 9: give the new files to their lists, and see the history of runs."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from flask import render_template, request
from werkzeug.wrappers import Response

from caplink.app.study import file_roles
from caplink.app.study.state import CurrentStudy
from caplink.app.study.stored_runs import stored_runs
from caplink.app.views.checking import start_job
from caplink.app.views.common import current_study, go_to, screens
from caplink.app.views.files import chosen_roles, role_choices
from caplink.errors import InputError
from caplink.stages.ingest.files.stamps import newest
from caplink.workspace import Run


@screens.get("/monthly")
def monthly() -> str:
    study = current_study()
    stored = stored_runs(study)
    if not stored.runs:
        return render_template("screens/no_run.html", step="monthly")
    arrived = list(_read_unasked(study, stored.runs[-1]))
    unsettled = [file for file in file_roles.other_files(study) if not file.role]
    heard = {name for _, name in arrived}
    heard |= {file.continues.table.source for file in unsettled if file.continues}
    return render_template(
        "screens/monthly.html",
        arrived=arrived,
        unsettled=unsettled,
        silent=[name for name in study.config.sources if name not in heard] if heard else [],
        roles=role_choices(study),
        runs=stored.listed,
        settings=study.config.study,
    )


def _read_unasked(study: CurrentStudy, run: Run) -> Iterator[tuple[str, str]]:
    """Yield each file that a list's path finds and that the run did not read, with the list."""
    made = datetime.fromisoformat(run.manifest["created"]).timestamp() + 1
    read = [entry["file"] for entry in run.manifest["inputs"]]
    for table in (table for table in file_roles.tables_of(study) if table.join is None):
        labels = table.files
        if labels and study.config.sources[table.source].deliveries == "cumulative":
            with suppress(InputError):
                labels = newest(labels, "")
        for label in labels:
            was_read = any(file_roles.is_part_of(name, label) for name in read)
            if not was_read or (study.root / label).stat().st_mtime > made:
                yield label, table.source


@screens.post("/monthly")
def take_new_files() -> Response:
    study = current_study()
    study.save(
        file_roles.with_roles(study, chosen_roles(study)), "Gave the new files to their lists"
    )
    if file_roles.NEW_LIST in request.form.values():
        return go_to(".files", "A new list was added. Go through its columns and who counts.")
    start_job("run" if request.form.get("kind") == "run" else "check")
    return go_to(".check")
