"""What a report says of the workspace: which run it is, the runs before, and the audit."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from caplink.commands.audit.sampling import precision
from caplink.commands.run.samples import judged_sample, sampled_runs
from caplink.commands.run.trend import comparable_runs
from caplink.errors import InputError
from caplink.report import Audit, Provenance
from caplink.stages.outcome import Outcome
from caplink.workspace import Workspace
from caplink.workspace.saving import versions


def provenance_of(workspace: Workspace, outcome: Outcome, facts: Mapping[str, Any]) -> Provenance:
    estimate, end = outcome.estimate, outcome.intake.end
    now = {
        "study_end": end and str(end),
        "created": facts["created"],
        "observed": estimate.observed,
    }
    runs = [
        *comparable_runs(workspace, outcome.config, end),
        now | (estimate.adjusted or estimate.figures()),
    ]
    lines = {
        "Run": facts["run_id"],
        "Made": facts["created"].replace("T", " ").replace("+00:00", " UTC"),
        "Software": "caplink {caplink}, Python {python}".format(**versions()),
        "Key fingerprint": workspace.key.fingerprint,
        "Digest of inputs, settings and decisions": facts["stamp"][:16],
    }
    if facts["trial"]:
        lines["Trial"], runs = "It is not in the history, and cannot be replayed.", []
    else:
        lines["To replay it"] = f"caplink rerun CONFIG {facts['run_id']}"
    return Provenance(lines, runs, _latest_audit(workspace))


def _latest_audit(workspace: Workspace) -> Audit | None:
    """A sample is drawn from a run that exists, so it is always an earlier run's."""
    for run in reversed(sampled_runs(workspace)):
        # A damaged earlier run is for verify to report, and must not stop this one.
        with suppress(InputError):
            if one := judged_sample(workspace, run):
                return Audit(one.run_id, one.judged, *precision(one.right, one.judged - one.right))
    return None
