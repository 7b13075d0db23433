"""Each record's source as a bit, and that source's settings."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, bits_by_group
from caplink.common.categories import codes
from caplink.config import Config


def source_bits(records: pd.DataFrame) -> Ints:
    """For each record, its own source's bit."""
    return np.int64(1) << codes(records["source"])


def sources_by_group(records: pd.DataFrame, group: Ints) -> Ints:
    """For each group of records, such as a profile or a person, the sources that it is in."""
    return bits_by_group(group, source_bits(records), int(group.max()) + 1)


def exclusive_bits(records: pd.DataFrame, config: Config) -> Ints:
    """For each record, its source's own bit if that source has one record a person."""
    is_exclusive = source_setting(records, config, "one_record_per_person")
    return is_exclusive.astype(np.int64) << codes(records["source"])


def source_setting(records: pd.DataFrame, config: Config, name: str) -> Flags:
    """One of the sources' switches, for each record."""
    switches = [
        getattr(config.sources[source], name) for source in records["source"].cat.categories
    ]
    return np.array(switches, dtype=bool)[codes(records["source"])]
