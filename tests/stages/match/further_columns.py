"""Studies with few fields, and further columns on which one person's records often disagree."""

import numpy as np

from tests.helpers import THIN
from tests.stages.match.linking import by_person, national_ids, study

AGE = ("given_name", "family_name", "age", "sex")
SETTINGS = {"matching.extra": {"district": "category", "city": "category"}}


def with_common_names(records, seed):
    """Give each person one of 40 given and 40 family names, and keep the records' slips."""
    generator = np.random.default_rng(seed)
    for field in ("given_name", "family_name"):
        usual = records.groupby("person")[field].transform(lambda names: names.mode()[0])
        pool, often = usual.unique()[:40], 1 / np.arange(3, 43)
        name = by_person(records, generator.choice(pool, len(records), p=often / often.sum()))
        records[field] = np.where(records[field] == usual, name, name + "e")
    return records


def with_years_only(records):
    """The clinic keeps only the year of birth."""
    born = records["birth_date"]
    return records.assign(birth_date=born.mask(records["source"] == "clinic", born.str[:4]))


BASES = {
    "thin": lambda size, seed: study(size, THIN, seed=seed),
    "common names": lambda size, seed: with_common_names(study(size, THIN, seed=seed), seed),
    "years only": lambda size, seed: with_years_only(study(size, THIN, seed=seed)),
    "ages": lambda size, seed: study(size, AGE, seed=seed),
}


def _homes(records, generator):
    """Each person's address and phone, and a postcode that lies in a district and a city."""
    size, streets = len(records), records["family_name"].unique()
    area = by_person(records, generator.integers(120, size=size))
    numbers = generator.integers(1, 3000, size).astype(str).astype(object)
    return {
        "address": by_person(records, numbers + " " + generator.choice(streets, size) + " Road"),
        "phone": by_person(records, generator.integers(2 * 10**9, 10**10, size).astype(str)),
        "postcode": (44_000 + area).astype(str),
        "district": np.char.add("D", (area // 4).astype(str)),
        "city": np.char.add("C", (area // 12).astype(str)),
    }


def _persons(records, generator, share):
    return by_person(records, generator.random(len(records)) < share)


def _moved(records, generator, changed):
    """Each column is also blank on a tenth of the records."""
    old, new = _homes(records, generator), _homes(records, generator)
    return {
        name: np.where(
            generator.random(len(records)) < 0.1, "", np.where(changed, new[name], old[name])
        )
        for name in old
    }


def moved_at_one_source(records, generator, share):
    changed = _persons(records, generator, share) & (records["source"] == "clinic")
    return _moved(records, generator, changed)


def moved_during_the_year(records, generator, share):
    changed = _persons(records, generator, share) & (records["admitted"] > "2025-07")
    return _moved(records, generator, changed)


def wrong_one_by_one(records, generator, share):
    old, new = _homes(records, generator), _homes(records, generator)
    wrong = generator.random((len(old), len(records))) < share / 2
    return {name: np.where(wrong[at], new[name], old[name]) for at, name in enumerate(old)}


def the_service_as_home(records, generator, share):
    """Those with no home get the address and phone of the source that sees them."""
    homeless = _persons(records, generator, share)
    first = records.reset_index(drop=True).drop_duplicates("source").reset_index()
    site = records["source"].map(first.set_index("source")["index"]).to_numpy()
    homes, sites = _homes(records, generator), _homes(records, generator)
    return {name: np.where(homeless, sites[name][site], homes[name]) for name in homes}


def second_id_at_one_source(records, generator, share):
    changed = _persons(records, generator, share) & (records["source"] == "clinic")
    return {"national_id": np.where(changed, national_ids(records, 1), national_ids(records))}


def second_id_at_any_visit(records, generator, share):
    changed = generator.random(len(records)) < share / 2
    return {"national_id": np.where(changed, national_ids(records, 1), national_ids(records))}


def moved_and_second_id(records, generator, share):
    moved = moved_during_the_year(records, generator, share)
    return moved | second_id_at_one_source(records, generator, share)


CHANGES = {
    change.__name__.replace("_", " "): change
    for change in (
        moved_at_one_source,
        moved_during_the_year,
        wrong_one_by_one,
        the_service_as_home,
        second_id_at_one_source,
        second_id_at_any_visit,
        moved_and_second_id,
    )
}


def with_columns(records, change, share, seed=0):
    """Return the records with the columns of one of `CHANGES`, and the settings that they need."""
    columns = CHANGES[change](records, np.random.default_rng(seed), share)
    return records.assign(**columns), SETTINGS if "city" in columns else {}
