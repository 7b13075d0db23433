"""A check or a run, in a process of its own that outlives the tab and the server."""

from caplink.app.jobs.control import JobKind, Jobs, JobStatus

__all__ = ["JobKind", "JobStatus", "Jobs"]
