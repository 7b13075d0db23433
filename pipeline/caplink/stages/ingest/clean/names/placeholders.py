"""Recognise what clerks write for a name that they do not have.

A phrase is a placeholder if it has a word that nobody is called, or two words that hardly anyone
is called together. So "Baby Boy A" and "Unknown Male 3" are, and "Twin Falls" and "Male" are not.
Placeholders that no list could hold are found from the data, in the match stage.
"""

import re
from collections.abc import Iterator, Sequence

from caplink.common.fields import BIRTH_ORDERS
from caplink.common.writing_systems import fold
from caplink.stages.ingest.clean.names.words import folded

# "Na", "Nan" and "Null" are real names, so they are not here.
NO_VALUE = frozenset(
    fold(word)
    for word in (
        *("unknown", "unk", "unkn", "not known", "not stated", "not given", "not recorded"),
        *("not available", "not applicable", "n/a", "n/k", "none", "missing", "blank", "refused"),
        *("declined", "withheld", "anonymous", "anon", "no name", "noname", "unnamed"),
        *("unidentified", "fnu", "lnu", "nfa", "no fixed abode", "no fixed address", "homeless"),
        *("inconnu", "inconnue", "anonyme", "sans nom", "neznámý", "neznámá", "neznámé"),
        *("neuvedeno", "nezjištěno", "anonym", "unbekannt", "desconocido", "desconocida"),
        *("نامشخص", "نامعلوم", "ناشناس", "不详", "不明", "未知", "无名", "无名氏", "匿名"),
    )
)
"""What stands for a blank in any field."""
NO_PERSON = frozenset(
    (
        *("john doe", "jane doe", "n n", "na na", "null null", "nan nan", "nomen nescio"),
        *("fulano de tal", "fulana de tal"),
    )
)

_NEVER_NAMES = folded(
    "unknown unk unkn refused refuses declined declines withheld anonymous unnamed unidentified "
    "undisclosed unspecified unavailable redacted confidential noname nofirstname nolastname "
    "firstname lastname surname fnu lnu nmn nmi tbd babyboy babygirl newborn neonate triplet "
    "testpatient zztest inconnu inconnue anonyme neznámý neznámá neznámé neuvedeno nezjištěno "
    "anonym unbekannt desconocido desconocida anónimo anónima ignorado ignorada desconhecido "
    "desconhecida sconosciuto sconosciuta ignoto onbekend anoniem okänd ukjent ukendt tuntematon "
    "nieznany nieznana ismeretlen necunoscut bilinmiyor isimsiz nepoznat неизвестно неизвестный "
    "неизвестная неизвестен аноним невідомо невідомий άγνωστος άγνωστο نامشخص نامعلوم ناشناس "
    "مجهول مجهولة نوزاد 不详 不明 未知 无名 无名氏 匿名 미상 불명 무명 익명 신원미상 ไม่ทราบ अज्ञात"
)
NEWBORN = folded("baby twin infant girl bébé jumeau jumelle gemelo gemela zwilling")
"""Alone, these are placeholders for a given name, though they may be family names."""
_NUMBERED = NEWBORN | folded("boy patient client paciente cliente klient")
"""These are placeholders with a letter after them, as in Twin B."""
_COUNTED = folded("male female test trauma doe anon")
"""These are with a number only, since a letter would be an initial."""
_SELDOM_NAMES = (_NUMBERED | _COUNTED) | folded(
    "child adult person user testing dummy sample name first last "
    "middle given family known know stated recorded provided collected available applicable answer "
    "data use missing blank none pending recién nacido nacida recém nascido nombre apellido "
    "datos masculino femenino nome sobrenome cognome identificado identificada informado consta "
    "nom prénom nouveau garçon fille homme femme vorname nachname angabe angaben männlich weiblich "
    "naam jména nazwiska imienia danych имени фамилии данных отчества معروف معلوم اسم نام"
)
_NEGATIONS = folded(
    "no not non doesnt dont sin sans sem não senza kein keine ohne geen bez brak без нет غير بدون"
)
_SMALL_WORDS = folded("of to the do does did prefers man woman one two three né")
WORDS = _NEVER_NAMES | _SELDOM_NAMES
"""A text with none of these holds no placeholder phrase."""
_PHRASE_WORDS = WORDS | _NEGATIONS | _SMALL_WORDS

_NEWBORN_WORDS = NEWBORN | folded("boy babyboy babygirl newborn triplet")
_BIRTH_ORDERS = {
    mark: order
    for order, numbers in zip(BIRTH_ORDERS, ("1 one", "2 two", "3 three", "4"), strict=True)
    for mark in (order, *numbers.split())
}
_CROSSED_OUT = re.compile(r"x[x ]+|([a-z])\1{2,}|[0-9 ]*|asdf\w*|qwert\w*")
_GLUED_MARK = re.compile(r"^(unknown|unk|anon|baby|twin)(\d+|(?<=twin)[ab])$")


def is_scribble(name: str) -> bool:
    """True for crosses, digits or a run along the keyboard."""
    return _CROSSED_OUT.fullmatch(name) is not None


def _is_mark(word: str) -> bool:
    """True for a number or a single letter, which tells one unnamed person from the next."""
    return word.isdigit() or (len(word) == 1 and word.isascii())


def _words(name: str) -> list[str]:
    return _GLUED_MARK.sub(r"\1 \2", name).split()


def is_phrase(name: str) -> bool:
    """True if the whole of a folded text is a placeholder."""
    words = _words(name)
    if WORDS.isdisjoint(words) or not all(w in _PHRASE_WORDS or _is_mark(w) for w in words):
        return False
    signs = sum(word in _SELDOM_NAMES for word in words) + (not _NEGATIONS.isdisjoint(words))
    signs += words[0] in _NUMBERED and _is_mark(words[-1])
    signs += words[0] in _COUNTED and words[-1].isdigit()
    return signs > 1 or not _NEVER_NAMES.isdisjoint(words)


def birth_order(phrase: str) -> str | None:
    """Which of a multiple birth a placeholder names: "a" for Twin A or Twin 1."""
    *words, mark = _words(phrase)
    return None if _NEWBORN_WORDS.isdisjoint(words) else _BIRTH_ORDERS.get(mark)


def without_marks(name: str) -> str:
    """The name without a last number: John Doe, for John Doe 3."""
    return name.rstrip("0123456789 ")


def phrases_in(parts: Sequence[str]) -> Iterator[range]:
    """Where placeholders stand among the parts of a longer name, as in Baby Girl Smith."""
    start = 0
    while start < len(parts):
        # Initials and small words before a placeholder are the person's own.
        opens = parts[start] in _NEGATIONS or not WORDS.isdisjoint(_words(parts[start]))
        ends = range(len(parts), start, -1) if opens else ()
        end = next((end for end in ends if is_phrase(" ".join(parts[start:end]))), None)
        if end:
            yield range(start, end)
        start = end or start + 1
