"""Divide an estimate among strata."""

from caplink.stages.estimate.strata.allocation import with_strata
from caplink.stages.estimate.strata.area_coverage import size_without, uncovered_areas

__all__ = ["size_without", "uncovered_areas", "with_strata"]
