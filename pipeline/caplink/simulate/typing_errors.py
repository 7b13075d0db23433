"""Typing errors: the ways in which one value is written down wrongly."""

import functools
import random
import string

from anyascii import anyascii
from nicknames import NickNamer

from caplink.common.writing_systems import has_han

_ROWS = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_BESIDE = {
    letter: row[max(i - 1, 0) : i] + row[i + 1 : i + 2]
    for row in _ROWS
    for i, letter in enumerate(row)
}
_SPELLINGS = "ph/f ck/k c/k y/i ie/y s/z ll/l nn/n tt/t er/ar au/o ou/u w/v"
_SOUNDS = [pair.split("/") for pair in _SPELLINGS.split()]
_PERSIAN_SOUNDS = ("سصث", "زذضظ", "تط", "قغ", "هح")
_ARABIC_FORMS = str.maketrans("یک", "يك")


def typo(text: str, generator: random.Random) -> str:
    """The text with a wrong, lost, doubled or transposed letter, or spelt by ear."""
    if has_han(text):
        position = generator.randrange(len(text))
        return (
            text[:position] + generator.choice(_homophones(text[position])) + text[position + 1 :]
        )
    if len(text) < 3:
        return text
    by_ear = [(a, b) for pair in _SOUNDS for a, b in (pair, pair[::-1]) if a in text[1:]]
    by_ear += [
        (a, b) for same in _PERSIAN_SOUNDS for a in same for b in same if a != b and a in text[1:]
    ]
    kind, position = generator.random(), generator.randrange(len(text))
    if kind < 0.25 and by_ear:
        return text[0] + text[1:].replace(*generator.choice(by_ear), 1)
    if kind < 0.55:
        letter = text[position].lower()
        others = string.digits if letter.isdigit() else _BESIDE.get(letter, text.lower())
        return text[:position] + generator.choice(others) + text[position + 1 :]
    if kind < 0.72:
        return text[:position] + text[position + 1 :]
    if kind < 0.85 or position == len(text) - 1:
        return text[: position + 1] + text[position:]
    return text[:position] + text[position + 1] + text[position] + text[position + 2 :]


def nickname(name: str, generator: random.Random) -> str:
    """A known nickname of the name, or else its first letters."""
    known = sorted(_nick_namer().nicknames_of(name))
    if known:
        return generator.choice(known).title()
    return name[: generator.choice((3, 4))] if len(name) > 5 else name


def other_keyboard(name: str, generator: random.Random) -> str:
    """The same name as another keyboard gives it: capitals, no accents, Arabic forms, pinyin."""
    if has_han(name):
        from pypinyin import lazy_pinyin

        return "".join(lazy_pinyin(name)).title()
    if any("\u0600" <= letter <= "\u06ff" for letter in name):
        return name.translate(_ARABIC_FORMS).replace(" ", generator.choice(("", "\u200c")))
    return generator.choice((name.upper(), anyascii(name)))


def date_slip(iso: str, generator: random.Random) -> str:
    """A date in the form YYYY-MM-DD with one error. It may come out impossible."""
    year, month, day = iso.split("-")
    kind = generator.random()
    if kind < 0.2 and int(day) <= 12:
        month, day = day, month
    elif kind < 0.45:
        year = str(int(year) + generator.choice((-1, 1, -1, 1, -2, 2, -10, 10)))
    elif kind < 0.65:
        day = day[0] + generator.choice(string.digits) if generator.random() < 0.8 else day[::-1]
    elif kind < 0.8:
        month = f"{generator.randint(1, 12):02}"
    elif kind < 0.93:
        month, day = "01", "01"
    else:
        year = str(int(year) + generator.randint(-4, 4))
        month, day = f"{generator.randint(1, 12):02}", f"{generator.randint(1, 28):02}"
    return f"{year}-{month}-{day}"


@functools.cache
def _nick_namer() -> NickNamer:
    return NickNamer()


@functools.cache
def _homophones(character: str) -> list[str]:
    """Other Chinese characters with the same sound, or the character itself if there are none."""
    return [other for other in _by_sound().get(_sound(character), []) if other != character] or [
        character
    ]


def _sound(character: str) -> str:
    from pypinyin import lazy_pinyin

    return lazy_pinyin(character)[0]


@functools.cache
def _by_sound() -> dict[str, list[str]]:
    """The 3,755 everyday characters of GB 2312, by their sound."""
    table: dict[str, list[str]] = {}
    for i in range(3755):
        character = bytes((0xB0 + i // 94, 0xA1 + i % 94)).decode("gb2312")
        table.setdefault(_sound(character), []).append(character)
    return table
