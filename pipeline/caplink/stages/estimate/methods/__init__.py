"""The methods for two or more lists. `method_table.py` names them all."""

from caplink.stages.estimate.methods.base import Method, fit_checks, found, warned

__all__ = ["Method", "fit_checks", "found", "warned"]
