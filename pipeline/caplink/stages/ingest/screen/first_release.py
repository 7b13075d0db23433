"""Text as version 0.1.0 cleaned it. Frozen: no correction may be made here.

That version stored digests of cleaned records: as ids where a source had none, in decisions and in
erasures. Cleaning has since improved, so only this copy can tell which row such a digest means.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

import pandas as pd
from anyascii import anyascii

from caplink.common.categories import categorical, codes, first_filled, map_distinct
from caplink.common.fields import BIRTH_PARTS, extra_column
from caplink.common.keys import StudyKey
from caplink.common.tokens import PREFIX
from caplink.config import Config
from caplink.stages.ingest.clean.open_file import OpenFile
from caplink.stages.ingest.tables.raw import RawTable

_NAMES = ("given_name", "middle_name", "family_name", "mother_given_name")
_CODES = ("client_id", "national_id", "code")
_HAN = re.compile("[\u3400-\u9fff\U00020000-\U0002ffff]")
_LETTER_FORMS = str.maketrans("يىئكةۀەأإآٱؤёς", "یییکهههااااوеσ", "ـءʼʻ'’‘`´")
_FIRST_INDIC = 0x900


def _fold(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("´", "")).casefold()
    return " ".join("".join(map(_letter, text.translate(_LETTER_FORMS))).split())


def _letter(letter: str) -> str:
    kind, script = unicodedata.category(letter), unicodedata.name(letter, "")
    if kind == "Nd":
        return str(unicodedata.digit(letter))
    if kind[0] not in "LM" or (kind[0] == "M" and ord(letter) < _FIRST_INDIC):
        return "" if kind == "Cf" or kind[0] == "M" else " "
    if script.startswith("LATIN"):
        return "".join(filter(str.isalpha, anyascii(letter).lower()))
    return unicodedata.normalize("NFD", letter)[0] if script.startswith("GREEK") else letter


def _words(text: str) -> frozenset[str]:
    return frozenset(map(_fold, text.split(",")))


_NO_VALUE = _words(
    "unknown,unk,unkn,not known,not stated,not given,not recorded,not available,not applicable,"
    "n/a,n/k,none,missing,blank,refused,declined,withheld,anonymous,anon,no name,noname,unnamed,"
    "unidentified,fnu,lnu,nfa,no fixed abode,no fixed address,homeless,inconnu,inconnue,anonyme,"
    "sans nom,neznámý,neznámá,neznámé,neuvedeno,nezjištěno,anonym,unbekannt,desconocido,"
    "desconocida,نامشخص,نامعلوم,ناشناس,不详,不明,未知,无名,无名氏,匿名"
)
_NOTHING = _NO_VALUE | _words(",na,nan,nat,null,nil")
_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_NO_PERSON = _words(
    "john doe,jane doe,test test,test patient,test client,test user,n n,unknown male,"
    "unknown female,unknown patient,first last,na na,null null,firstname lastname,nomen nescio,"
    "nan nan"
)
_TITLES, _SUFFIXES = _words("mr,mrs,ms,miss,dr,mme,mlle,sir"), _words("jr,sr")
_PARTICLES = _words("van,von,de,der,den,du,des,da,di,del,della,dos,st,ter")
_DOUBLE_SURNAMES = tuple(_words("欧阳,司马,上官,诸葛,司徒,东方,夏侯,皇甫,慕容,令狐"))
_SEXES = {
    "female": _words(
        "f,female,woman,w,girl,femme,féminin,žena,ž,ženské,weiblich,زن,مونث,مؤنث,女,女性"
    ),
    "male": _words("m,male,man,boy,h,homme,masculin,muž,mužské,männlich,مرد,مذکر,男,男性"),
    "other": _words("x,o,other,intersex,nonbinary,indeterminate,diverse,autre,jiné,其他"),
}
_SCIENTIFIC = re.compile(r"\d(?:\.\d+)?E\+\d\d?", re.A | re.I)
_PLACEHOLDER_CODE = re.compile(r"0+|[09x]{4,}|(.)\1{5,}|0?1234567(8|89|890)?")


def as_first_cleaned(
    rows: pd.DataFrame, table: RawTable, config: Config, source: str
) -> pd.DataFrame:
    """Return a file's cleaned `rows` with their text fields as version 0.1.0 had them."""
    if "encoded" in table.facts:
        return rows
    raw, settings = OpenFile(table, config, source).raw, config.sources[source]
    cleaners: dict[str, Callable[[str], str | None]] = {
        "client_id": _client_id,
        "national_id": _code,
        "code": _code,
        "postcode": _unspaced,
        "address": _text,
        "sex": _sex_reader(settings.sex_codes),
    }
    columns = {name: map_distinct(raw[name], cleaners[name]) for name in cleaners if name in raw}
    for name in {*config.matching.extra, *config.eligibility.include} & set(raw):
        columns[extra_column(name)] = map_distinct(raw[name], _text)
    names = _FirstNameCleaner(
        config.ingest.placeholder_names, settings.name_order == "family_first"
    )
    columns |= names.columns(raw)
    extras = [name for name in rows if name.startswith(extra_column(""))]
    text = dict.fromkeys([*_NAMES, *cleaners, *extras]) | {
        name: column.loc[rows["row"]].array for name, column in columns.items()
    }
    return rows.assign(**text)


def first_identities(rows: pd.DataFrame, key: StudyKey) -> list[str]:
    """Return the digest that a decision of version 0.1.0 noted for each of its records."""
    tokens = [name for name in rows if name.startswith(PREFIX)]
    cells = rows[[*_NAMES, *BIRTH_PARTS, *_CODES, "sex", *tokens]].to_numpy(object)
    texts = ("\x1f".join("" if pd.isna(cell) else str(cell) for cell in row) for row in cells)
    return [digest[:16] for digest in key.digests("identity", texts)]


def _number(text: str) -> str:
    if _SCIENTIFIC.fullmatch(text) and (number := Decimal(text)) == int(number):
        return str(int(number))
    return text.removesuffix(".0")


def _text(text: str) -> str | None:
    folded = _fold(_number(text))
    return None if folded in _NOTHING or text in _ERRORS else folded


def _unspaced(text: str) -> str | None:
    return (_text(text) or "").replace(" ", "") or None


def _code(text: str) -> str | None:
    code = _unspaced(text)
    return None if code is None or _PLACEHOLDER_CODE.fullmatch(code) else code.upper()


def _client_id(text: str) -> str | None:
    shown = (
        sign for sign in unicodedata.normalize("NFKC", text) if unicodedata.category(sign) != "Cf"
    )
    digits = "".join(str(unicodedata.decimal(sign, sign)) for sign in shown)
    return " ".join(_number(digits).upper().split()) if _code(text) else None


def _sex_reader(stated: Mapping[str, str]) -> Callable[[str], str | None]:
    meanings = {word: sex for sex, words in _SEXES.items() for word in words}
    meanings |= {_fold(code).replace(" ", ""): sex for code, sex in stated.items()}
    known = {word: sex for word, sex in meanings.items() if sex != "unknown"}
    return lambda text: known.get(_fold(_number(text)).replace(" ", ""))


class _FirstNameCleaner:
    def __init__(self, placeholders: Iterable[str], family_first: bool) -> None:
        own = set(map(_fold, placeholders))
        pairs = {name for name in _NO_PERSON | own if " " in name}
        self._pairs = pairs | {" ".join(name.split()[::-1]) for name in pairs}
        self._blank, self._family_first = _NO_VALUE | own | self._pairs, family_first

    def columns(self, raw: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
        names = {field: map_distinct(raw[field], self._clean) for field in _NAMES if field in raw}
        if (whole := raw.get("full_name")) is not None:
            split = list(map(self._split, whole.cat.categories))
            for place, field in enumerate(_NAMES[:3]):
                part = pd.Series(categorical(codes(whole), [s[place] for s in split]), whole.index)
                names[field] = first_filled(names[field], part) if field in names else part
        if (given := names.get("given_name")) is not None:
            names["given_name"] = given = given.mask(given.isin(_TITLES))
            if (family := names.get("family_name")) is not None:
                both = pd.MultiIndex.from_arrays([given, family])
                nobody = both.isin([tuple(name.rsplit(" ", 1)) for name in self._pairs])
                names |= {"given_name": given.mask(nobody), "family_name": family.mask(nobody)}
        return names

    def _clean(self, text: str) -> str | None:
        words = [] if text.startswith("#") else _fold(text).split()
        if len(words) > 1:
            words = words[words[0] in _TITLES :]
            words = words[:-1] if len(words) > 1 and words[-1] in _SUFFIXES else words
        name = ("" if _HAN.search(_fold(text)) else " ").join(words)
        crossed_out = len(name) > 1 and not name.strip("x ")
        return None if crossed_out or name in self._blank or not name.strip("0123456789 ") else name

    def _split(self, text: str) -> tuple[str | None, ...]:
        if (whole := self._clean(text)) is None:
            return None, None, None
        if _HAN.search(whole):
            cut = 1 + (len(whole) > 2 and whole.startswith(_DOUBLE_SURNAMES))
            return whole[cut:], None, whole[:cut]
        family, comma, rest = text.partition(",")
        words = [
            w for w in (rest if comma else text).split() if _fold(w) not in _TITLES | _SUFFIXES
        ]
        if comma and not words:
            return self._split(family)
        if not comma:
            size, first = int(len(words) > 1), self._family_first
            while (
                size < len(words) - 1
                and _fold(words[size - 1 if first else -size - 1]) in _PARTICLES
            ):
                size += 1
            cut = size if first else len(words) - size
            front, back = words[:cut], words[cut:]
            family, words = (" ".join(front), back) if first else (" ".join(back), front)
        return tuple(map(self._clean, (" ".join(words[:1]), " ".join(words[1:]), family)))
