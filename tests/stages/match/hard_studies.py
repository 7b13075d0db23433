"""Small studies, each with a fault that one of the matcher's mechanisms is there for.

Each function returns the records, with their true `person`, and the settings that they need.
"""

import numpy as np
import pandas as pd

from tests.stages.match.linking import national_ids, planted, study

NAMES = ["given_name", "family_name"]


def exchanged_name_columns():
    records = study(1000)
    own = records["source"] == "detox"
    records.loc[own, NAMES] = records.loc[own, NAMES[::-1]].to_numpy()
    return records, {}


def names_cut_to_two_letters():
    records = study(1000)
    own = records["source"] == "detox"
    records.loc[own, NAMES] = records.loc[own, NAMES].map(lambda name: name[:2])
    return records, {}


def default_day_of_the_year():
    records = study(1000)
    vague = (records["source"] == "detox") & (records["birth_date"] != "")
    records.loc[vague, "birth_date"] = records["birth_date"].str[:4] + "-07-01"
    return records, {}


def unlisted_placeholder_name():
    crowd = [
        {"source": ["clinic", "detox"][i % 2], "sex": "MFM"[i % 3]}
        | {"given_name": "Asiakas", "family_name": "Kieltäytyi"}
        | {"birth_date": f"{1970 + i * 7 % 30}-01-01"}
        for i in range(60)
    ]
    return planted(study(1000), crowd), {}


def default_national_id():
    """It is on nameless records too, which nothing else keeps apart."""
    records = study(1000)
    default = records["person"] % 10 == 0
    records["national_id"] = np.where(default, "481516234", national_ids(records))
    records.loc[records["person"] % 30 == 0, [*NAMES, "birth_date"]] = ""
    return records, {}


def columns_made_from_others():
    records = study(1000)
    made = {
        "born": records["birth_date"],
        "whole": records["given_name"] + " " + records["family_name"],
    }
    return records.assign(**made), {"matching.extra": dict.fromkeys(made, "text")}


def community_with_few_names():
    generator = np.random.default_rng(0)
    given = [a + b for a in ("Ba", "Ke", "Zu", "Ti") for b in ("shiro", "mandu", "lofa", "wene")]
    family = [a + b for a in ("Ok", "Ad", "Um", "Ez") for b in ("oyeli", "anwu", "ibe", "ukpo")]
    born = np.datetime64("1965-01-02") + generator.integers(14_000, size=300)
    community = [
        {"source": generator.choice(["clinic", "detox"]), "sex": "M", "birth_date": str(day)}
        | {"given_name": generator.choice(given), "family_name": generator.choice(family)}
        for day in born
    ]
    return planted(study(), community), {}


def nameless_strangers():
    nameless = study(600, seed=9).assign(given_name="", family_name="")
    return planted(study(), nameless.drop(columns=["person", "record_id"]).to_dict("records")), {}


def weak_fields_alone():
    generator = np.random.default_rng(0)
    sizes = {"a": 20, "b": 12, "c": 8, "d": 8, "e": 5, "f": 4}
    people = pd.DataFrame(
        {name: generator.integers(size, size=3000) for name, size in sizes.items()}
    )
    people = people.assign(birth_year=generator.integers(1940, 2005, 3000), person=range(3000))
    records = pd.concat(
        [people[:2000].assign(source="one"), people[1000:].assign(source="two")], ignore_index=True
    )
    for name, size in sizes.items():
        wrong = generator.random(len(records)) < 0.04
        records[name] = np.where(wrong, generator.integers(size, size=len(records)), records[name])
    settings = {f"sources.{name}.one_record_per_person": True for name in ("one", "two")}
    settings["matching.extra"] = dict.fromkeys(sizes, "category")
    return records.assign(record_id=records.index.astype(str)), settings


def many_twins_and_no_errors():
    records = study(1000, errors=0)
    twins = records.drop_duplicates("person")[:40].drop(columns="person")
    twins["given_name"] = np.roll(twins["given_name"], 1)
    twins["sex"] = np.roll(twins["sex"], 1)
    return planted(records, twins.to_dict("records")), {}


STUDIES = {
    make.__name__.replace("_", " "): make
    for make in (
        exchanged_name_columns,
        names_cut_to_two_letters,
        default_day_of_the_year,
        unlisted_placeholder_name,
        default_national_id,
        columns_made_from_others,
        community_with_few_names,
        nameless_strangers,
        weak_fields_alone,
        many_twins_and_no_errors,
    )
}
