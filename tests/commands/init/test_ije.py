"""The US death file, in the forms in which offices send it."""

import pytest

from caplink.commands.init import propose_study
from tests.commands.init.exports import admissions, people, save, table, zipped
from tests.commands.init.test_omop import agreed

DEAD = people(admissions(size=12)).reset_index(drop=True)
DEAD.loc[0, "family_name"] = "Muñoz"
OVERDOSES = DEAD[::2]


def record(person, codes, year=2025, void="0", alias="0"):
    """A record's texts, by their first positions in the specification."""
    return {
        1: f"{year}OH{person.client:06}{void}",
        27: person.given_name,
        78: person.family_name,
        138: alias,
        189: person.sex,
        205: person.birth_date.replace("-", ""),
        237: person.admitted[5:].replace("-", ""),
        710: codes[:4],
        876: codes,
    }


def laid_out(fields, encoding, by_bytes):
    line = b"" if by_bytes else ""
    for start, text in [*fields.items(), (5001, "")]:
        line = line.ljust(start - 1) + (text.encode(encoding) if by_bytes else text)
    return line if by_bytes else line.encode(encoding)


def lines(encoding="utf-8", by_bytes=False, year=2025):
    # The flag for pregnancy runs from the second code into the third.
    causes = ["X42  O9931T401", "I219 I10"]
    records = [record(person, causes[person.Index % 2], year) for person in DEAD.itertuples()]
    first = next(DEAD.assign(family_name="Otherwise").itertuples())
    records += [record(first, causes[0], year, **{flag: "1"}) for flag in ("void", "alias")]
    return [laid_out(fields, encoding, by_bytes) for fields in records]


FORMS = {
    "lines": lambda: {"deaths_2025.MOR": b"\r\n".join(lines())},
    "no line ends": lambda: {"deaths.txt": b"".join(lines())},
    "no line ends, padded to bytes": lambda: {"deaths.ije": b"".join(lines(by_bytes=True))},
    "trimmed": lambda: {"deaths.dth": b"\n".join(map(bytes.rstrip, lines()))},
    "longer": lambda: {"deaths.mor": b"".join(line + b"state's own\n" for line in lines())},
    "shorter": lambda: {"deaths.mor": b"".join(line[:1000] for line in lines(by_bytes=True))},
    "zipped": lambda: {"deaths.zip": zipped({"OH.MOR": b"\n".join(lines())})},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_deaths_by_overdose(tmp_path, form):
    proposal, intake = agreed(tmp_path, FORMS[form]())
    assert 'kind = "deaths"' in proposal.text
    assert "Muñoz" not in proposal.text
    read = intake.records[["record_id", "birth_date", "died", "admitted"]].astype(str)
    assert read.to_numpy().tolist() == [
        [f"2025OH{person.client:06}", person.birth_date, person.admitted, person.admitted]
        for person in OVERDOSES.itertuples()
    ]
    assert intake.records["family_name"][0] == "munoz"
    assert intake.tally.iloc[0].tolist() == [len(DEAD) + 2, len(OVERDOSES), len(DEAD) // 2 + 2, 0]


def test_two_years_may_use_the_same_certificate_numbers(tmp_path):
    files = {f"deaths_{year}.mor": b"\n".join(lines(year=year)) for year in (2024, 2025)}
    assert len(agreed(tmp_path, files)[1].records) == 2 * len(OVERDOSES)


def test_a_table_under_the_layouts_field_names_is_known_too(tmp_path):
    parts = {"DOD_YR": 2025, "DOD_MO": DEAD["admitted"].str[5:7], "DOD_DY": 1}
    files = {"deaths.csv": table(DEAD, **parts, GNAME="given_name", LNAME="family_name")}
    assert agreed(tmp_path, files)[1].records["died"].notna().sum() == len(DEAD)


def test_a_file_of_births_begins_alike_and_is_not_taken_for_it(tmp_path):
    save(tmp_path / "exports", {"births.txt": "2025OH0000010".ljust(4000, "N") + "\n"})
    assert "IJE" not in propose_study([tmp_path / "exports"], tmp_path).text
