"""The vectorised code against plain, slow implementations, on generated input."""

import itertools
from datetime import date

import jellyfish
import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from caplink.common import parallel
from caplink.common.arrays import group_ids
from caplink.common.categories import change_each
from caplink.stages.ingest.clean import values
from caplink.stages.ingest.clean.names import NameCleaner
from caplink.stages.match import tuning
from caplink.stages.match.blocking import candidates, screening
from caplink.stages.match.clustering.components import connect
from caplink.stages.match.compare import DateComparer, NameComparer, TextComparer
from caplink.stages.match.compare.names import name_vocabulary
from tests.helpers import THIN, by_source, simulated
from tests.stages.match.linking import linked, matched, study


def all_levels(comparer, vocabulary):
    a, b = np.divmod(np.arange(len(vocabulary) ** 2), len(vocabulary))
    for i, j, level in zip(a, b, comparer.compare(a, b), strict=True):
        yield vocabulary[i], vocabulary[j], comparer.levels[level].name


def plain_name_level(a, b):
    shorter, longer = sorted((len(a), len(b)))
    edits = OSA.distance(a, b)
    edits = edits if edits <= min(longer // 2, 3) else None
    if shorter == 1:
        return "initial" if a[0] == b[0] else "different"
    if a == b:
        return "exact"
    if edits == 1:
        return "one_edit"
    if 3 <= shorter < longer and (a[:3] == b[:3] or a[-3:] == b[-3:]) and (a in b or b in a):
        return "contained"
    short, long = sorted((a, b), key=len)
    letters = iter(long)
    if longer - shorter > 1 and (a[0], a[-1]) == (b[0], b[-1]) and all(c in letters for c in short):
        return "contracted"
    if edits and jellyfish.metaphone(a) == jellyfish.metaphone(b):
        return "sounds_alike"
    if edits == 2 and longer >= 5:
        return "two_edits"
    return "resembles" if edits or a[:3] == b[:3] else "different"


@given(st.lists(st.text("qkuxz", min_size=1, max_size=8), min_size=1, max_size=25, unique=True))
def test_names(names):
    for a, b, level in all_levels(NameComparer(name_vocabulary(pa.array(names))[0]), names):
        assert level == plain_name_level(a, b), (a, b)


@given(st.lists(st.text("ab19ž李", min_size=1, max_size=12), min_size=1, max_size=25, unique=True))
def test_text(texts):
    for a, b, level in all_levels(TextComparer(pa.array(texts)), texts):
        edits = OSA.distance(a, b)
        near = edits <= min((max(len(a), len(b)) + 1) // 3, 5)
        assert level == (["exact", "one_edit", "similar"][min(edits, 2)] if near else "different")


def plain_date_level(a, b):
    same = [a.year == b.year, a.month == b.month, a.day == b.day]
    x, y = f"{a:%Y%m%d}", f"{b:%Y%m%d}"
    wrong = [i for i in range(8) if x[i] != y[i]]
    transposed = len(wrong) == 2 and x[wrong[0] : wrong[1] + 1] == y[wrong[0] : wrong[1] + 1][::-1]
    apart = abs(a.year - b.year)
    is_slip = apart > 2 and sum(same) == 2 and (len(wrong) == 1 or transposed)
    if 0 < apart <= 10 and "0101" in (x[4:], y[4:]) and not is_slip:
        limits = {"close": 1, "within_2_years": 2, "within_5_years": 5, "within_10_years": 10}
        return next(name for name, most in limits.items() if apart <= most)
    tests = {
        "exact": a == b,
        "day_month_swapped": same[0] and (a.month, a.day) == (b.day, b.month),
        "one_digit": len(wrong) == 1
        or (transposed and wrong[1] == wrong[0] + 1 and sum(same) == 2),
        "first_of_january": same[0] and "0101" in (x[4:], y[4:]),
        "one_part": sum(same) == 2,
        "close": abs(12 * (a.year - b.year) + a.month - b.month) <= 13 and abs(a.day - b.day) <= 3,
        "two_digits": len(wrong) == 2,
        "one_part_agrees": any(same),
    }
    return next((level for level, holds in tests.items() if holds), "different")


@given(
    st.lists(
        st.builds(
            date,
            st.sampled_from([1978, 1979, 1987]),
            st.integers(1, 12),
            st.sampled_from([1, 2, 3, 10, 12, 21]),
        ),
        min_size=1,
        max_size=30,
        unique=True,
    )
)
def test_dates(days):
    comparer = DateComparer(np.array([int(f"{day:%Y%m%d}") for day in days]))
    for a, b, level in all_levels(comparer, days):
        assert level == plain_date_level(a, b), (a, b)


@given(
    st.lists(
        st.text("aXxN 0é.") | st.sampled_from(["Unknown", "NA", "XXX", "Mr Bo", "None"]),
        max_size=20,
    )
)
def test_cleaning_shortcuts(texts):
    names, array = NameCleaner(["Ax"]), pa.array(texts, pa.string())
    for clean, shortcut in (
        (names.clean, names.shortcut),
        (values.clean_text, values.TEXT_SHORTCUT),
    ):
        assert change_each(array, clean, shortcut).to_pylist() == list(map(clean, texts))


@given(st.lists(st.tuples(*[st.sampled_from([-1, 0, 3, 2**20, 2**31 - 2])] * 4), min_size=1))
def test_group_ids(rows):
    assert group_ids(*np.array(rows).T).tolist() == [sorted(set(rows)).index(row) for row in rows]


@given(st.lists(st.tuples(st.integers(-1, 3), st.integers(-1, 2)), min_size=1, max_size=40))
def test_blocks(rows):
    members, partners = candidates._blocks(candidates.BlockingKey((), tuple(np.array(rows).T)), 4)
    found = {
        (members[i], members[i + 1 + n]) for i in range(len(members)) for n in range(partners[i])
    }
    assert found == {
        (i, j)
        for (i, a), (j, b) in itertools.combinations(enumerate(rows), 2)
        if a == b and min(a) >= 0 and rows.count(a) <= 4
    }


@given(
    st.lists(st.sampled_from([0, 0, 1, 2]), min_size=8, max_size=8),
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1, max_size=12),
)
def test_connecting_under_one_record_per_person(sources, pairs):
    groups = [{i} for i in range(8)]
    for a, b in pairs:
        joined = groups[a] | groups[b]
        restricted = [sources[i] for i in joined if sources[i]]
        if len(restricted) == len(set(restricted)):
            groups = [joined if i in joined else group for i, group in enumerate(groups)]
    found = connect(*np.array(pairs).T, np.array(sources))
    assert [set(np.flatnonzero(found == one)) for one in found] == groups


def test_keys_find_what_comparing_all_pairs_finds(monkeypatch):
    frames = by_source(simulated(population=2000, noise=2), THIN)
    by_keys = matched(frames).linkage.pairs.set_index(["left", "right"]).index
    monkeypatch.setattr(tuning, "ALL_PAIRS_UP_TO", 10_000)
    likely = matched(frames).linkage.pairs.query("probability > 0.5").set_index(["left", "right"])
    assert likely.index.isin(by_keys).mean() > 0.998


def test_batches_and_threads_change_nothing(monkeypatch):
    frames = by_source(simulated(population=2000))
    expected = matched(frames).linkage.pairs
    monkeypatch.setattr(parallel, "_BATCH", 997)
    monkeypatch.setattr(parallel, "_THREADS", 5)
    assert matched(frames).linkage.pairs.equals(expected)


def test_remembering_a_small_vocabularys_levels_changes_nothing(monkeypatch):
    frames = by_source(simulated(population=150))
    expected = matched(frames).linkage.pairs
    monkeypatch.setattr("caplink.stages.match.compare.levels._REMEMBERED_UP_TO", -1)
    assert matched(frames).linkage.pairs.equals(expected)


def test_the_cheap_screen_saves_work_and_spares_a_small_source(monkeypatch):
    records = study(1500, [*THIN, "postcode"])
    small = (records["source"] == "detox") & (records["person"] % 8 == 0)
    records.loc[small, "source"] = "shelter"
    whole, seen = linked(records), []
    barren = screening.in_barren_patterns

    def noted(scorer, pairs):
        dropped = barren(scorer, pairs)
        source = scorer.features["source"].values
        seen.append((dropped, np.any([source[side] == 3 for side in candidates.unpack(pairs)], 0)))
        return dropped

    monkeypatch.setattr(screening, "in_barren_patterns", noted)
    monkeypatch.setattr(tuning, "BARREN_PATTERNS_FROM", 0)
    monkeypatch.setattr(tuning, "BARREN_LOSS", 2e-3)
    assert linked(records).score.missed <= whole.score.missed + 3
    ((dropped, of_shelter),) = seen
    assert dropped.mean() > 0.2 and of_shelter.any() and not dropped[of_shelter].any()
