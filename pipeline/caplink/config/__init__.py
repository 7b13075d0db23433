"""The typed study file."""

from caplink.config.counts import CountSettings
from caplink.config.estimating import Estimation, NamedPeriod, Windows
from caplink.config.linking import Identifier, Matching, Part, parse_recipe
from caplink.config.parse import (
    parse_config,
    parse_count_settings,
    validate_config,
    validate_estimation,
)
from caplink.config.sections import Config
from caplink.config.sources import Eligibility, Ingest, Source
from caplink.config.tables import Condition, Files, Join

__all__ = [
    "Condition",
    "Config",
    "CountSettings",
    "Eligibility",
    "Estimation",
    "Files",
    "Identifier",
    "Ingest",
    "Join",
    "Matching",
    "NamedPeriod",
    "Part",
    "Source",
    "Windows",
    "parse_config",
    "parse_count_settings",
    "parse_recipe",
    "validate_config",
    "validate_estimation",
]
