"""Screen 8: open the latest run for the review's own pages, when the first of them is visited."""

from flask import current_app, render_template, request

from caplink.app.views.common import current_study
from caplink.review import SharedReview
from caplink.review.server import use_review
from caplink.workspace import load_key


def open_review() -> str | None:
    """Make the review ready, or return the page that says why there is nothing to review."""
    if request.blueprint != "pages":
        return None
    study = current_study()
    settings = study.config.study
    if not study.has_runs:
        return render_template("screens/no_run.html", step="review")

    def opened() -> None:
        with study.workspace() as workspace:
            folder, key = workspace.folder, workspace.key
        use_review(current_app, SharedReview(folder, key, study.state.by))

    fingerprint = load_key(study.root, settings.key_file).fingerprint
    study.state.remembered("review", (settings.workspace, fingerprint), opened)
    return None
