"""The presets, on codes of each system and on free text; and `contains`."""

import hashlib
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from caplink.config.tables import PRESETS
from caplink.errors import InputError
from caplink.stages.ingest import ingest
from caplink.stages.ingest.assemble.presets import preset
from caplink.stages.ingest.assemble.presets.preset_files import every_file, read_toml, with_included
from tests.helpers import KEY, configure, encoded_tables, intake_of

OPIOIDS = [
    *("F11.20", "f1120", "F11", "F11 20", "T40.1", "T401X1A", "T40.411A", "T40.2X4D", "T40601A"),
    *("304.00", "30400", "965.01", "E8500", "E850.2", "305.51", "75544000", "5602001.0"),
    *("I10;F1123", "4019 30401", "['J189', 'T402X1A']", "I10^Hypertension~F11.20^Dependence"),
    *("Poss. Heroin <1g", "POSS FENTANYL-RELATED COMPOUND", "POSS SCH II - OXYCODONE"),
    *("herion", "fentanil", "fetanyl", "Percocets", "para-fluorofentanyl", "metonitazene"),
    *("Intoxicación por heroína", "Heroinintoxikation", "отравление метадоном", "海洛因中毒"),
    *("Surdose d'héroïne", "OD - HERION", "6-MAM", "Acetyl fentanyl", "OPIATE W/D"),
    *("not breathing after heroin", "no pulse, heroin overdose", "heroin no pulse"),
    *("non-fatal opioid overdose", "non-prescribed fentanyl", "denies cocaine, uses heroin"),
    *("opiates pos cocaine neg", "cocaine negative fentanyl positive", "Cocaine: no, Heroin: yes"),
    *("no cocaine, fentanyl toxicity", "negative for cocaine but positive for opiates", "Oxy"),
]
STIMULANTS = [
    *("F14.10", "F1520", "T40.5X1A", "T43.621A", "T43.651A", "T43.6", "T43.61", "304.21", "97081"),
    *("31956009", "Acute methamphetamine toxicity", "Meth", "Crack", "smoked crack", "Ice/Meth"),
    *("Kokain", "cocaína", "吸食冰毒", "neg opiates pos cocaine", "denies heroin. Cocaine daily"),
]
BOTH = ["Heroin/Meth", "speedball", "Combined toxic effects of fentanyl and cocaine", "F11.2,F14.2"]
OTHER_DRUGS = [
    *("F12.10", "F19.20", "T40.711A", "T424X1A", "X42", "X44", "304.30", "305.90", "6525002"),
    *("Drug use disorder", "Both alcohol and drug use disorders", "POSS CONTROLLED SUBSTANCE"),
    *("Mixed drug toxicity", "marijuana", "drug overdose"),
]
NO_DRUG = [
    *("", "F10.129", "F17.210", "Z79.891", "T40.2X5A", "T402X6A", "T40.605A", "T43.611A", "X60"),
    *("305.00", "305.1", "965.4", "E935.2", "E85.0", "E850", "96.50", "969.71", "130400", "2"),
    *("room 3040", "965 Main St", "AF11", "Alcohol use disorder", "Complications of alcoholism"),
    *(
        "heroic effort",
        "apomorphine",
        "methanol",
        "methicillin",
        "something",
        "Bitten by crocodile",
    ),
    *("crack in a rib", "excessive speed", "ice pack", "saw PCP today", "meth resistant staph"),
    *("denies any use of heroin", "Denies heroin, cocaine, or meth use", "no h/o opioid abuse"),
    *("opiates negative", "Neg. for fentanyl", "Heroin: no", "non-opioid analgesic", "nonopioid"),
    *("allergy to codeine", "morphine allergy", "T40.2X5A Adverse effect of other opioids"),
    *("Long term (current) use of opiate analgesic", "family history of drug abuse", "opioid-free"),
    *(
        "niega consumo de heroína",
        "否认吸食海洛因",
        "Pas d'opiacés",
        "insulin overdose",
        "Drug court",
    ),
]


def presets_of(cell, header="DX", beside=()):
    return {name for name in PRESETS if preset(name).numbers([cell, *beside], header)[0]}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (OPIOIDS, {"opioids", "drugs"}),
        (STIMULANTS, {"stimulants", "drugs"}),
        (BOTH, set(PRESETS)),
        (OTHER_DRUGS, {"drugs"}),
        (NO_DRUG, set()),
    ],
    ids=["opioids", "stimulants", "both", "other drugs", "none"],
)
def test_each_cell_meets_just_its_presets(cells, expected):
    assert {cell: presets_of(cell) for cell in cells if presets_of(cell) != expected} == {}


@given(st.sampled_from(OPIOIDS[19:]), st.lists(st.sampled_from(NO_DRUG), max_size=3), st.randoms())
def test_other_clauses_do_not_hide_a_drug(named, others, random):
    clauses = [named, *others]
    random.shuffle(clauses)
    assert presets_of("; ".join(clauses)) == {"opioids", "drugs"}


@given(st.text(max_size=40) | st.text("@0123 ,;./-noheri", max_size=30))
def test_any_text_is_read_and_the_widest_preset_holds_the_others(text):
    assert "drugs" in presets_of(text) or not presets_of(text)


def test_a_spreadsheets_lost_zeros_are_told_from_the_column():
    assert presets_of("304", beside=["401.9"]) == {"opioids", "drugs"}
    assert presets_of("304", beside=["401"]) == {"drugs"}
    assert presets_of("305", beside=["401.9"]) == set()


def test_hmis_answers_show_drug_use_but_not_which_drug():
    answers = {
        cell: presets_of(cell, "DisabilityResponse") for cell in ("0", "1", "2", "3.0", "99")
    }
    assert answers == {"0": set(), "1": set(), "2": {"drugs"}, "3.0": {"drugs"}, "99": set()}


def test_each_snomed_concept_has_its_check_digit():
    def verhoeff(number):
        product = 0
        for place, digit in enumerate(map(int, reversed(number))):
            for _ in range(place % 8):
                digit = (1, 5, 7, 6, 2, 8, 3, 0, 9, 4)[digit]
            turn = product + digit if product < 5 else product - digit
            product = turn % 5 + 5 * ((product < 5) != (digit < 5))
        return product

    concepts = [code for file in every_file() for codes in file.snomed.values() for code in codes]
    assert verhoeff("75544001")
    assert [concept for concept in concepts if verhoeff(concept)] == []


@pytest.mark.parametrize(
    ("name", "version", "digest"),
    [("opioids", 1, "9b10d8b3"), ("stimulants", 1, "f6aa8a11"), ("drugs", 1, "1075fdbe")],
)
def test_a_changed_preset_has_a_new_version(name, version, digest):
    """Once a version is released, a new digest needs a new version."""
    files = [file.model_dump(exclude={"basis", "links"}) for file in with_included(name)]
    now = hashlib.sha256(json.dumps([files, read_toml("context")]).encode()).hexdigest()[:8]
    assert (preset(name).file.version, now) == (version, digest)


def people(**columns):
    size = len(next(iter(columns.values())))
    names = {"given_name": "Ann", "family_name": [f"Lee{'e' * n}" for n in range(size)]}
    return pd.DataFrame(names | {"birth_date": "1990-03-25"} | columns)


def kept(cells, condition, settings=None):
    where = {"sources.a.where": [{"columns": "Charge", **condition}]}
    intake = intake_of(people(Charge=cells), where | (settings or {}))
    return [cells[row - 1] for row in sorted(intake.records["row"])]


def test_contains_looks_anywhere_in_a_cell():
    cells = ["POSS. HÉROIN", "acetylfentanyl", "other ointment", "I10 T401X1A", "theft"]
    wanted = {"contains": ["heroin", "fentanyl", "T40.1"]}
    assert kept(cells, wanted) == ["POSS. HÉROIN", "acetylfentanyl", "I10 T401X1A"]


def test_a_preset_can_be_widened_in_its_own_condition():
    cells = ["heroin", "LOCAL-7", "theft"]
    assert kept(cells, {"preset": "opioids", "is": "local 7"}) == cells[:2]


def test_the_study_chooses_the_preset_once():
    cells = ["heroin", "cocaine"]
    assert kept(cells, {"preset": "study"}, {"study.preset": "stimulants"}) == ["cocaine"]
    with pytest.raises(InputError, match="must name one"):
        kept(cells, {"preset": "study"})
    with pytest.raises(InputError, match="'opioids', 'stimulants', 'drugs'"):
        kept(cells, {"preset": "opiates"})


def test_what_was_matched_is_counted_among_the_rows_that_are_kept(study):
    study.write("a.csv", people(record_id=[1, 2, 3, 4], Class=["in", "in", "in", "test"]))
    codes = {"record_id": [1, 1, 2, 3, 4], "DX": ["F11.20", "T401X1A", "30400", "I10", "F11.20"]}
    study.write("dx.csv", pd.DataFrame(codes))
    where = [{"columns": "DX", "preset": "opioids"}, {"columns": "Class", "is": "in"}]
    join = {"path": "dx.csv", "on": "record_id"}
    (used,) = study.intake({"sources.a.where": where, "sources.a.join": join}).presets["a"]
    assert used["matched"] == {
        "ICD-10 T40.1: poisoning by heroin": 1,
        "ICD-9-CM 304.0: opioid dependence": 1,
    }


def test_a_file_that_an_earlier_release_encoded_has_the_same_definition():
    stated = {"sources.a.where": [{"columns": "DX", "starts_with": "F11"}]}
    tables, config = encoded_tables({"a": people(DX=["F11"])}, stated), configure("a", stated)[0]
    assert config.sources["a"].definition == "DX has a word or code that starts with F11"
    tables["a"][0].facts["encoded"]["definition"] = "DX starts with F11"
    assert "site_definition_differs" not in {c.code for c in ingest(tables, config, KEY).checks}
