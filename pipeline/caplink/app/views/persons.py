"""Find a person by name, and erase them."""

from flask import render_template, request
from werkzeug.wrappers import Response

from caplink.app.study.stored_runs import stored_runs
from caplink.app.views.common import current_study, go_to, screens, text_in
from caplink.commands.audit import erasing, finding
from caplink.common.writing_systems import fold
from caplink.errors import InputError, counted


@screens.get("/persons")
def persons() -> str:
    if not stored_runs(current_study()).runs:
        return render_template("screens/no_run.html", step="persons")
    return render_template("screens/persons.html", found=None)


# Posted, so that a name stays out of addresses and the browser's history.
@screens.post("/persons")
def find_person() -> str:
    study, name, born = current_study(), text_in("name") or "", text_in("born")
    if not fold(name):
        raise InputError("Type the person's name.")
    query = finding.Query(name, finding.birth_readings(born) if born else [])
    with study.workspace() as workspace:
        found = finding.find(workspace, query, study.state.by)
    return render_template("screens/persons.html", found=found, name=name, born=born)


@screens.get("/persons/erase")
def erasure() -> str:
    """Say what an erasure would remove, and ask for its reason."""
    who = request.args.get("person", "")
    with current_study().workspace() as workspace:
        planned = erasing.erase(workspace, who, "", "", dry_run=True)
    return render_template("screens/erasure.html", who=who, planned=planned)


@screens.post("/persons/erase")
def erase() -> Response:
    study, reason = current_study(), text_in("reason")
    if not (reason and "sure" in request.form):
        raise InputError("An erasure needs a reason, and a tick to say that you are sure.")
    with study.workspace() as workspace:
        done = erasing.erase(workspace, request.form.get("person", ""), study.state.by, reason)
    return go_to(
        ".check",
        f"Erased {counted(done['records'], 'record')}. The sites' own files still hold them, and "
        "every later run leaves them out. Run the study again now.",
    )
