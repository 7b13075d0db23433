"""Sets of sources as numbers, with a bit for each source."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints, bits_by_group
from caplink.common.categories import codes


def source_bits(records: pd.DataFrame) -> Ints:
    """For each record, its own source."""
    return np.int64(1) << codes(records["source"])


def sources_by_group(records: pd.DataFrame, group: Ints) -> Ints:
    """For each group of records, such as a profile or a person, the sources that it is in."""
    return bits_by_group(group, source_bits(records), int(group.max()) + 1)
