"""Whether the sources overlap as lists do, and agree about the persons that they share."""

import numpy as np
import pandas as pd
import pytest

from caplink.common.categories import codes
from caplink.stages.counting import agreement_checks
from caplink.stages.ingest import ingest
from tests.helpers import KEY, configure, tables_of

NUMBERS = np.arange(600)
PEOPLE = pd.DataFrame(
    {
        "code": [f"P{number}" for number in NUMBERS],
        "sex": np.where(NUMBERS % 7 < 2, "F", "M"),
        "area": np.where(NUMBERS % 11 < 5, "North", "South"),
    }
)
A, B, C = (PEOPLE[NUMBERS % step == 0] for step in (2, 3, 5))
EXCHANGED_SEXES = {"sex": {"F": "M", "M": "F"}}


def found(**frames):
    config = configure(frames, {"estimate.strata": ["area"]})[0]
    intake = ingest(tables_of(frames), config, KEY)
    checks = agreement_checks(intake, codes(intake.records["code"]), config)
    return [(check.code, check.source) for check in checks]


@pytest.mark.parametrize(
    ("third", "expected"),
    [
        (C, []),
        (C.drop(columns=["sex", "area"]), []),
        (C.replace(EXCHANGED_SEXES), [("sexes_disagree", "c")]),
        (C.assign(area="North"), [("areas_disagree", "c")]),
        (C.assign(code=C["code"] + "X"), [("source_without_overlap", "c")]),
        (B, [("sources_look_like_one", "b")]),
    ],
    ids=["sound", "codes alone", "sexes", "areas", "strangers", "a copy"],
)
def test_the_source_that_is_out_of_line_is_named(third, expected):
    assert found(a=A, b=B, c=third) == expected


def test_of_two_sources_either_may_have_the_sexes_wrong():
    assert found(a=A, b=B.replace(EXCHANGED_SEXES)) == [("sexes_disagree", name) for name in "ab"]
