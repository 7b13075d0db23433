"""The quick array idioms give what the plain ways give."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from caplink.common.arrays import bits_by_group, group_ids, in_groups, rank_within
from caplink.common.frames import with_columns

NUMBERS = st.sampled_from([-1, 0, 1, 2, 7, 1000, 2**31, 2**40])


@given(st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS)), st.booleans())
def test_group_ids_number_the_distinct_rows_in_order(rows, is_sorted):
    rows = sorted(rows) if is_sorted else rows
    columns = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    assert group_ids(*columns).tolist() == [sorted(set(rows)).index(row) for row in rows]


@given(st.lists(NUMBERS), st.booleans())
def test_a_rank_counts_the_earlier_members_of_the_group(groups, is_sorted):
    groups = sorted(groups) if is_sorted else groups
    ranks = rank_within(np.array(groups, dtype=np.int64))
    assert ranks.tolist() == [groups[:at].count(group) for at, group in enumerate(groups)]


@given(st.lists(st.integers(0, 4)))
def test_in_groups_is_a_stable_order(groups):
    order = in_groups(np.array(groups, dtype=np.int32))
    assert order.tolist() == sorted(range(len(groups)), key=groups.__getitem__)


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([0, 1, 2, 6, 8, 2**62]))))
def test_a_group_has_the_bits_of_all_its_members(members):
    group, bits = np.array(members, dtype=np.int64).reshape(-1, 2).T
    expected = np.zeros(5, dtype=np.int64)
    np.bitwise_or.at(expected, group, bits)
    assert bits_by_group(group, bits, 5).tolist() == expected.tolist()


def test_replacing_a_column_leaves_the_first_frame_as_it_was():
    frame = pd.DataFrame({"year": [1980, 1990], "month": [1, 2]})
    changed = with_columns(frame, {"year": np.array([0, 0]), "day": 5})
    assert changed.to_dict("list") == {"year": [0, 0], "month": [1, 2], "day": [5, 5]}
    assert frame.to_dict("list") == {"year": [1980, 1990], "month": [1, 2]}
