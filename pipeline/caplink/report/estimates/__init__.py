"""The estimate for each period and group, as it may be published."""

from caplink.report.estimates.lines import Line
from caplink.report.estimates.periods import Estimates, PublishedPeriod, publish_estimates
from caplink.report.estimates.table import estimates_table

__all__ = ["Estimates", "Line", "PublishedPeriod", "estimates_table", "publish_estimates"]
