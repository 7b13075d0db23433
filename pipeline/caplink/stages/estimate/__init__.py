"""Counts of capture histories -> the size of the population. Knows nothing of records."""

from caplink.stages.estimate.corrections.link_influence import link_effects
from caplink.stages.estimate.corrections.linkage_error import LinkageError
from caplink.stages.estimate.corrections.uncoded_clients import corrected_table
from caplink.stages.estimate.estimator import estimate_population
from caplink.stages.estimate.loglinear.intervals import lognormal
from caplink.stages.estimate.methods.chapman import chapman
from caplink.stages.estimate.open_population.estimator import Registry
from caplink.stages.estimate.plan import check_settings
from caplink.stages.estimate.result import Estimate
from caplink.stages.estimate.result_types import EstimateDict, GroupRow, group_labels
from caplink.stages.estimate.single_registry.chao_zelterman import repeats_formula

__all__ = [
    "Estimate",
    "EstimateDict",
    "GroupRow",
    "LinkageError",
    "Registry",
    "chapman",
    "check_settings",
    "corrected_table",
    "estimate_population",
    "group_labels",
    "link_effects",
    "lognormal",
    "repeats_formula",
]
