"""Seeded random tables of counts and studies, with random settings for the estimator."""

from datetime import date

import numpy as np
import pandas as pd

from caplink.config import Estimation
from caplink.stages.estimate import LinkageError

AREAS = ["North", "South", "East", "West", "Far"]
LABELS = {"sex": ["female", "male", "unknown"], "age_group": ["under 25", "25 and over"]}
FOR_LISTS = ["auto"] * 4 + ["independent", "chao", "darroch", "poisson", "gamma + equal", "a*b"]
FOR_REPEATS = ["auto", "chao", "zelterman", "truncated_poisson"]


def random_case(seed):
    """Arguments for `estimate_population`: from a handful of persons to many millions, with lists
    that are nested, empty or absent from an area."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    lists = list("abcd"[: pick(0, 2, 2, 2, 3, 3, 4)])
    strata = [name for name in ("sex", "age_group", "area") if random.random() < 0.55]
    frame = pick(_from_persons, _from_persons, _arbitrary)(random, pick, lists, strata)
    models = [*FOR_LISTS] if lists else [*FOR_REPEATS, *(f"chao + {name}" for name in strata)]
    if "sex" in strata and len(lists) < 4:
        models += ["covariates", "a*sex" if lists else "zelterman + sex"]
    settings = {"model": pick(*models), "strata": strata or ["sex"]}
    if random.random() < 0.4:
        profiles = ("profile", "deviance") if lists else ()
        settings["interval"] = pick("wald", "lognormal", *profiles)
    if settings["model"] == "auto" and len(lists) > 2 and random.random() < 0.2:
        settings["search"] = pick("pairs", "all", "staged", "stepwise")
    if "area" in strata and random.random() < 0.6:
        settings["residents_rows"] = [
            {"group": {"area": area}, "residents": pick(40, 5_000, 5_000, 300_000)}
            for area in AREAS
            if random.random() < 0.85
        ]
    case = {"frame": frame, "settings": Estimation(**settings)}
    case["residents"] = pick(None, None, None, 300, 1_000_000)
    if lists and random.random() < 0.2:
        case["surveys"] = {"a": pick((5, 4), (264, 217), (90, 30))}
    if random.random() < 0.3 and len(frame):
        case["error"] = _linkage_error(pick, frame, len(lists))
    return case


def _arbitrary(random, pick, lists, strata):
    """Counts that follow no model, with many empty cells."""
    levels = dict.fromkeys(lists, (0, 1)) or {"times_seen": (1, 2, 3, 9)}
    levels |= {name: LABELS.get(name, AREAS[:3]) for name in strata}
    cells = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    cells = cells[cells[lists or ["times_seen"]].any(axis=1)]
    sizes = pick([0, 0, 0, 1], [0, 0, 1, 2, 7], [0, 1, 7, 90, 4000], [0, 0, 0, 0, 3, 10**6])
    return cells.assign(count=random.choice(sizes, len(cells)))


def _from_persons(random, pick, lists, strata):
    reach = np.array([pick(0.03, 0.3, 0.3, 0.6, 0.9, 1.0) for _ in lists or "x"])
    frames = []
    for area in AREAS[: pick(1, 2, 3, 4)]:
        size = pick(4, 30, 200, 200, 600)
        own = reach * pick(1, 1, 1, 0.05, np.arange(len(reach)) == 0)
        frailty = random.lognormal(0, pick(0, 0, 1), (size, 1))
        if lists:
            seen = (random.random((size, len(lists))) < own * frailty).astype(int)
        else:
            seen = random.poisson(2 * own * frailty).clip(max=60)
        persons = pd.DataFrame(seen, columns=lists or ["times_seen"])
        for name in strata:
            persons[name] = random.choice(LABELS.get(name, [area] * 19 + ["unknown"]), size)
        frames.append(persons[seen.any(axis=1)])
    counts = pd.concat(frames).value_counts(sort=False).reset_index()
    return counts.assign(count=counts["count"] * pick(1, 1, 1, 1, 30, 100_000))


def _linkage_error(pick, frame, lists):
    """Wrong links between the last list's persons and those of the one before it."""
    histories = [1, 2, 3] if lists else [1, 1, 2]
    missed, false = (
        pd.DataFrame(
            [[*histories, pick(0, 0.002, 0.02, 0.1) * frame["count"].sum()]],
            columns=["one", "other", "joined", "expected"],
        )
        for _ in range(2)
    )
    return LinkageError(frame, missed, false, pick(0, 0, 1.5), measured=pick(True, True, False))


def random_study(seed):
    """Frames and settings for `outcome_of`: three years of stays, in any design, with a series."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    size, frames = pick(8, 60, 400), {}
    homes = random.choice(AREAS[:3], size, p=[0.5, 0.4, 0.1])
    frailty = random.lognormal(0, pick(0.1, 1), size)
    sources = "abc"[: pick(1, 2, 2, 3)]
    for name in sources:
        rates = pick(0.2, 1, 4) * frailty * np.where(homes == AREAS[2], pick(0, 1), 1)
        person = np.r_[0, np.repeat(np.arange(size), random.poisson(rates))]
        opened = pick(0, 0, 0, 500, 900)
        admitted = np.datetime64("2023-01-01") + random.integers(opened, 1096, len(person))
        discharged = admitted + random.integers(0, pick(1, 30, 200), len(person))
        frames[name] = {
            "record_id": np.arange(len(person)),
            "code": [f"C{number}" for number in person],
            "admitted": admitted.astype(str),
            "discharged": discharged.astype(str),
            "area": homes[person],
        }
    designs = ["sources"] * 2 * len(sources) + ["periods", "leshan", "all_windows"]
    settings = {
        "matching.method": "exact",
        "study.start": date(2025, 1, 1),
        "study.end": date(2025, 12, 31),
        "windows.design": pick(*designs),
        "estimate.series": "years",
        "estimate.strata": pick([], ["area"]),
    }
    if settings["windows.design"] == "periods":
        settings["windows.periods"] = "quarters"
    elif settings["windows.design"] == "sources" and len(sources) == 1:
        settings["estimate.model"] = pick(*FOR_REPEATS[1:])
    elif settings["windows.design"] == "sources":
        settings["sources.a.kind"] = pick("service", "service", "custody")
    if settings["estimate.strata"] and pick(False, True):
        residents = [{"group": {"area": area}, "residents": 9000} for area in AREAS[: pick(2, 4)]]
        settings["estimate.residents_rows"] = residents
    return frames, settings
