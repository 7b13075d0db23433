"""Small studies, each with a fault that one of the matcher's mechanisms is there for.

Each function returns the records, with their true `person`, and the settings that they need.
"""

import numpy as np
import pandas as pd

from tests.stages.match.further_columns import BASES, with_columns, with_years_only
from tests.stages.match.linking import by_person, national_ids, planted, study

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


def moved_among_common_names():
    return with_columns(BASES["common names"](1000, 0), "moved at one source", 0.3)


def second_id_at_a_small_source():
    """It keeps only birth years and names are common, so an id that differs can break a link."""
    records = with_years_only(BASES["common names"](1500, 0))
    records = records[(records["source"] != "clinic") | (records["person"] % 5 == 0)]
    return with_columns(records, "second id at one source", 0.9)


def namesakes_with_other_ids():
    records = study(2500)
    records["national_id"] = national_ids(records)
    alone = records.drop_duplicates("person", keep=False)
    namesakes = alone[alone["source"] == "clinic"][:12]
    namesakes = namesakes.assign(source="detox", national_id=national_ids(namesakes, seed=1))
    return planted(records, namesakes.drop(columns="person").to_dict("records")), {}


def twins_with_like_names():
    records = study(1000)
    names = [("Paul", "Paula"), ("Dario", "Daria"), ("Martin", "Martina"), ("Emil", "Emily")]
    families = study(300, seed=9, errors=0).drop_duplicates("person")[:8]
    twins = [
        {"source": source, "given_name": name, "sex": sex}
        | {"family_name": family.family_name, "birth_date": family.birth_date}
        for pair, family in zip(2 * names, families.itertuples(), strict=True)
        for name, sex, source in zip(pair, "MF", ("clinic", "detox"), strict=True)
    ]
    return planted(records, twins), {}


def twins_of_one_sex():
    records = study(2500, seed=3)
    twins = records.drop_duplicates("person")[:40].drop(columns="person")
    twins["given_name"] = twins.groupby("sex")["given_name"].transform(np.roll, 1)
    return planted(records, twins.to_dict("records")), {}


def _two_lists(size, fields):
    """Everyone is on a first list, and the first two thirds are on a second. Nobody is a twin."""
    people = study(size, (*NAMES, "birth_date", "sex"), errors=0).drop_duplicates("person")
    people = people.drop_duplicates(["family_name", "birth_date"])[["person", "admitted", *fields]]
    lists = people.assign(source="first"), people[: 2 * len(people) // 3].assign(source="second")
    records = pd.concat(lists, ignore_index=True)
    return records.assign(record_id=records.index.astype(str)), records["source"] == "second"


def replaced_given_names():
    records, second = _two_lists(2400, [*NAMES, "birth_date"])
    replaced = second & (records["person"] % 25 == 0)
    records.loc[replaced, "given_name"] = records["given_name"].to_numpy()[-replaced.sum() :][::-1]
    return records, {}


def contracted_given_names():
    records, second = _two_lists(900, NAMES)
    given = records["given_name"]
    short = second & (records["person"] % 3 == 0) & (given.str.len() > 5)
    records.loc[short, "given_name"] = given.str[0] + given.str[3] + given.str[-1] + "."
    return records, {}


def birth_years_from_ages():
    """A third of the first list have a child of their name, who is on it too."""
    records, second = _two_lists(900, [*NAMES, "birth_date"])
    drift = np.random.default_rng(0).laplace(0, 2, len(records)).round().astype(int)
    records["birth_year"] = records.pop("birth_date").str[:4].astype(int) - 30 + drift * second
    sons = records[~second][::3].drop(columns="person")
    sons["birth_year"] += 20 + np.arange(len(sons)) % 10
    settings = {f"sources.{name}.one_record_per_person": True for name in ("first", "second")}
    return planted(records, sons.to_dict("records")), settings


def ages_guessed_at_each_visit():
    records, generator = study(600), np.random.default_rng(0)
    visits = by_person(records, generator.choice([1, 1, 1, 8], len(records)))
    records = records.loc[
        records.index.repeat(np.where(records["source"] == "outreach", visits, 1))
    ]
    year = pd.to_numeric(records["birth_date"].str[:4]) + generator.integers(-4, 5, len(records))
    guessed = (records["source"] == "outreach") & year.notna()
    records.loc[guessed, "birth_date"] = year[guessed].map("{:.0f}-01-01".format).to_numpy()
    return records.assign(record_id=np.arange(len(records)).astype(str)), {}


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
        moved_among_common_names,
        second_id_at_a_small_source,
        namesakes_with_other_ids,
        twins_with_like_names,
        twins_of_one_sex,
        replaced_given_names,
        contracted_given_names,
        birth_years_from_ages,
        ages_guessed_at_each_visit,
    )
}
