"""Studies in which a source keeps only a code. The codes are spelled without caplink's own code."""

import random
import re
import string

from anyascii import anyascii

from caplink.simulate import Scenario, simulate
from tests.other_studies import other_study

NAMED = ["given_name", "family_name", "mother_given_name", "birth_date", "sex", "admitted"]


def _letters(name, *places, pad="X"):
    letters = re.sub("[^A-Z]", "", anyascii(name).upper())
    return "".join(letters[i] if -len(letters) <= i < len(letters) else pad for i in places)


def _hr(given, family, mother, year, month, day, sex):
    return _letters(mother, 0, 1, 2) + day + _letters(given, 0, 1, 2) + month


def _survudi(given, family, mother, year, month, day, sex):
    return _letters(given, 0) + _letters(family, 0) + year + month + day + sex


def _slk581(given, family, mother, year, month, day, sex):
    letters = _letters(family, 1, 2, 4, pad="2") + _letters(given, 1, 2, pad="2")
    return letters + day + month + year + {"M": "1", "F": "2"}.get(sex, "9")


def _short(given, family, mother, year, month, day, sex):
    return _letters(given, 0, 1) + _letters(family, 0, 1) + year + sex


def _weak(given, family, mother, year, month, day, sex):
    return _letters(given, 0) + _letters(family, 0) + year[2:] + sex


def _urn(given, family, mother, year, month, day, sex):
    letters = _letters(given, 0, 2) + _letters(family, 0, 2)
    return letters + month + day + year[2:] + {"M": "1", "F": "2"}.get(sex, "9")


def _endings(given, family, mother, year, month, day, sex):
    sex = {"M": "H", "F": "M"}.get(sex, "X")
    return f"PX-{sex}-{_letters(family, -2, -1)}{_letters(given, 0)}-{day}/{month}/{year[2:]}"


RECIPES = {
    "hr": (_hr, "hr"),
    "survudi": (_survudi, "survudi"),
    "slk581": (_slk581, "slk581"),
    "short": (_short, "given_name[:2] + family_name[:2] + birth_year + sex"),
    "weak": (_weak, "given_name[0] + family_name[0] + birth_year[2:] + sex"),
    "urn": (
        _urn,
        "given_name[0] + given_name[2] + family_name[0] + family_name[2] + birth_month"
        " + birth_day + birth_year[2:] + sex(male=1, female=2)",
    ),
    "endings": (
        _endings,
        "?? + sex(male=H, female=M) + family_name[-2:] + given_name[0] + birth_day + birth_month"
        " + birth_year[2:]",
    ),
}
"""For each kind of code, how a site spells it and its recipe."""


def own_study(size, seed):
    """Records of caplink's simulator, whose sites often copy a returning client's details."""
    records = simulate(Scenario(population=size, seed=seed)).records
    return records.assign(record_id=records.index.astype(str))


def study_with_mothers(size, seed):
    """Records of the other simulator, in which every visit's details are asked for anew."""
    records, chance = other_study(size, seed), random.Random(seed)
    women = records["given_name"][records["sex"] == "F"].tolist()
    mothers = {person: chance.choice(women) for person in records["person"].unique()}
    names = [
        chance.choice(women) if chance.random() < 0.02 else mothers[p] for p in records["person"]
    ]
    return records.assign(mother_given_name=names)


def mistyped(code, chance):
    """Return the code with a character changed, dropped, doubled or moved."""
    at = chance.randrange(len(code))
    other = chance.choice(string.digits if code[at].isdigit() else string.ascii_uppercase)
    return chance.choice(
        [
            *[code[:at] + other + code[at + 1 :]] * 4,
            code[:at] + code[at + 1 :],
            code[:at] + code[at] + code[at:],
            code[:at] + code[at : at + 2][::-1] + code[at + 2 :],
        ]
    )


def with_codes(records, kind, typing=0.02, seed=0):
    """Return the records with a `code`, of which the share `typing` is mistyped."""
    chance, spell = random.Random(seed), RECIPES[kind][0]

    def code(row):
        born = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", row.birth_date)
        if not born:
            return ""
        names = row.given_name, row.family_name, row.mother_given_name
        text = spell(*names, *born.groups(), row.sex[:1].upper() or "U")
        text = mistyped(text, chance) if chance.random() < typing else text
        return text.lower() if chance.random() < 0.05 else text

    return records.assign(code=[code(row) for row in records.fillna("").itertuples()])


def frames_of(records, coded, named=NAMED, beside=(), typing=0.02):
    """Return each source's frame. `coded` gives the kind of code of those that keep no names."""
    return {
        name: with_codes(own, coded[name], typing)[["record_id", "code", "admitted", *beside]]
        if name in coded
        else own[["record_id", *named]]
        for name, own in records.groupby("source")
    }
