"""Knowing a record again, by its content and its id together."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from caplink.stages.ingest.screen.erasure import erased_among
from caplink.stages.ingest.screen.fingerprints import PIECES, fingerprints
from caplink.stages.ingest.screen.record_identity import PairedAs, pair_records
from tests.helpers import KEY, by_source, intake_of, rows, simulated
from tests.sites import HEADER, A

UNDATED = HEADER.removesuffix(",admitted")


def prints(*lines, header=HEADER):
    return fingerprints(intake_of(rows(header, *lines)).records, KEY)


def undated(*lines):
    return prints(*(line.rsplit(",", 1)[0] for line in lines), header=UNDATED)


def test_stored_fingerprints_never_change():
    assert int(prints(A[0])[PIECES].to_numpy().sum()) == 22982735529


@pytest.mark.parametrize(
    ("line", "same"),
    [
        ("1,Edwyna,Quarles,1975-07-30,F,2025-01-04", True),
        ("1,Quarles,Edwina,1975-07-30,F,2025-01-04", True),
        ("1,Edwina,Marsh,1975-07-30,F,2025-01-04", True),
        ("1,Edwina,Quarles,1957-03-07,F,2025-01-04", True),
        ("1,Edwina,Quarles,1975-07-30,M,2025-01-04", True),
        ("1,Edwina,Quarles,1975-07-30,F,2025-04-01", True),
        ("1,Edwyna,Quarls,1975-07-03,F,2025-01-04", True),
        ("1,,Quarles,,,2025-01-04", True),
        ("9,Edwyna,Quarles,1975-07-30,F,2025-01-04", True),
        ("1,Greta,Lindqvist,1982-02-12,F,2025-01-04", False),
        ("1,Edwina,Lindqvist,1982-02-12,F,2025-01-04", False),
        # Her twin brother, her twin sister on another day, and her mother.
        ("1,Arnold,Quarles,1975-07-30,M,2025-01-04", False),
        ("1,Berta,Quarles,1975-07-30,F,2025-04-01", False),
        ("1,Edwina,Quarles,1950-02-12,F,2025-04-01", False),
        # Her next admission.
        ("9,Edwina,Quarles,1975-07-30,F,2025-04-01", False),
    ],
)
def test_a_correction_is_the_same_record_and_a_relative_is_not(line, same):
    found, _ = pair_records(prints(*A[:5]), prints(line, *A[1:5]))
    assert (0 in found) == same


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("1,AB12CD34,2025-01-04", "1,AB12CD43,2025-01-04", True),
        ("1,AB12CD34,2025-01-04", "1,AB12CD34,2025-01-05", True),
        ("1,AB12CD34,2025-01-04", "2,AB12CD34,2025-01-04", True),
        ("1,AB12CD34,2025-01-04", "1,XY98ZW76,2025-01-04", False),
        ("1,P0000012,2025-01-04", "1,P0000013,2025-03-09", False),
    ],
)
def test_records_with_only_a_code(old, new, same):
    found, _ = pair_records(
        *(prints(line, header="record_id,code,admitted") for line in (old, new))
    )
    assert (found[0] == 0) == same


def test_an_erased_persons_twin_and_her_successor_under_her_id_are_let_in():
    erased, living = undated(A[0]), undated(*A[1:5])
    sent = undated(
        "1,Greta,Lind,1982-02-12,F,", *A[1:5], "7,Berta,Quarles,1975-07-30,F,", f"8{A[0][1:]}"
    )
    assert sent["record_id"][erased_among(sent, erased, living, ["a"])].tolist() == ["8"]


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 2**32), st.booleans())
def test_renumbered_and_corrected_records_are_found_and_none_is_mistaken(seed, dated):
    random = np.random.default_rng(seed)
    sent = by_source(simulated(population=3000))["clinic"].reset_index(drop=True)
    sent = sent if dated else sent.drop(columns=["admitted", "discharged"])
    person = simulated(population=3000).query("source == 'clinic'")["person"].to_numpy()
    old, new = (np.flatnonzero(random.random(len(sent)) < 0.9) for _ in range(2))
    new = random.permutation(new)
    changed = sent.copy()
    changed.loc[random.random(len(sent)) < 0.1, "given_name"] += "e"
    sides = [
        fingerprints(
            intake_of(frame.iloc[at].assign(record_id=range(10_000, 10_000 + len(at)))).records, KEY
        )
        for frame, at in ((sent, old), (changed, new))
    ]
    found, how = pair_records(*sides)
    assert (person[old[found[found >= 0]]] == person[new[found >= 0]]).mean() > 0.998
    assert np.isin(person[new[np.isin(new, old)]], person[new[found >= 0]]).mean() > 0.995
    assert {PairedAs.RENUMBERED, PairedAs.CORRECTED, PairedAs.NEW} <= set(how)


def test_rows_that_name_nobody_go_by_their_id_while_ids_are_steady():
    lines = [f"{n},{'FM'[n % 2]},2025-01-{n + 10}" for n in range(6)]
    old, amended, moved = (
        prints(*sent, header="record_id,sex,admitted")
        for sent in (
            lines,
            ["0,F,2025-03-03", *lines[1:]],
            [f"{n + 1}{lines[n][1:]}" for n in range(6)],
        )
    )
    assert (
        pair_records(old, amended)[0].tolist()
        == pair_records(old, moved)[0].tolist()
        == [*range(6)]
    )
