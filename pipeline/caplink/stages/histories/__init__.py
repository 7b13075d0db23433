"""Persons -> capture histories, a row a person and as counts."""

from caplink.stages.histories.doubtful_links import (
    changes_like_links,
    code_history_changes,
    history_changes,
    link_histories,
)
from caplink.stages.histories.restoring import history_numbers, restore
from caplink.stages.histories.strata import When, check_strata
from caplink.stages.histories.tables import Histories, make_histories, summed, times_seen

__all__ = [
    "Histories",
    "When",
    "changes_like_links",
    "check_strata",
    "code_history_changes",
    "history_changes",
    "history_numbers",
    "link_histories",
    "make_histories",
    "restore",
    "summed",
    "times_seen",
]
