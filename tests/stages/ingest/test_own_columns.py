"""A study's own column may have a name that a later release gave to a field or a part of one."""

import pytest

from caplink.common.fields import ADDED_FIELDS, extra_column
from caplink.config.tables import PARTS
from tests.helpers import intake_of, rows


@pytest.mark.parametrize("name", [*PARTS, *ADDED_FIELDS])
def test_it_is_compared_and_filtered_by_as_it_stands(name):
    frame = rows(f"record_id,code,{name}", "1,A1,AB", "2,B2,CD", "3,C3,AB")
    settings = {"matching.extra": {name: "category"}, "eligibility.include": {name: ["AB"]}}
    records = intake_of(frame, settings).records
    assert records["eligible"].tolist() == [True, False, True]
    assert records[extra_column(name)].nunique() == 2
    assert records[["given_name", "sex", "admitted"]].isna().all(axis=None)


def test_it_is_still_a_part_where_the_other_parts_are_mapped():
    frame = rows("record_id,code,y,m,d", "1,A1,2024,3,5", "2,B2,2025,4,6")
    columns = {"admitted_year": "y", "admitted_month": "m", "admitted_day": "d"}
    settings = {"columns": columns, "eligibility.include": {"admitted_year": ["2025"]}}
    records = intake_of(frame, settings).records
    assert records["admitted"].astype(str).tolist() == ["2024-03-05", "2025-04-06"]
    assert records["eligible"].tolist() == [False, True]
