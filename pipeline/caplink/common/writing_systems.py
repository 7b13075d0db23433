"""Writing systems: one spelling for each letter, and a Latin reading of any name."""

import re
import unicodedata

from anyascii import anyascii

_HAN = re.compile("[\u3400-\u9fff\U00020000-\U0002ffff]")
_PLAIN_GAPS = re.compile("[^a-z0-9]+")

# Arabic and Persian keyboards give the same letter different code points.
_LETTER_FORMS = str.maketrans("يىئكةۀەأإآٱؤёς", "یییکهههااااوеσ", "ـءʼʻ'’‘`´")
# Below this point marks are accents or optional vowels; in the scripts above they are letters.
_FIRST_INDIC = 0x900


def fold(text: str) -> str:
    """The text as lower-case words with no accents or punctuation, in the script it came in."""
    if text.isascii():
        return _PLAIN_GAPS.sub(" ", text.lower().replace("'", "").replace("`", "")).strip()
    text = unicodedata.normalize("NFKC", text.replace("´", "")).casefold()
    return " ".join("".join(map(_fold_letter, text.translate(_LETTER_FORMS))).split())


def _fold_letter(letter: str) -> str:
    kind = unicodedata.category(letter)
    if kind == "Nd":
        return str(unicodedata.digit(letter))
    if kind == "Cf" or (kind[0] == "M" and ord(letter) < _FIRST_INDIC):
        return ""
    if kind[0] not in "LM":
        return " "
    script = unicodedata.name(letter, "")
    if script.startswith("LATIN"):
        return "".join(filter(str.isalpha, anyascii(letter).lower()))
    return unicodedata.normalize("NFD", letter)[0] if script.startswith("GREEK") else letter


def has_han(text: str) -> bool:
    """True if the text has a Chinese character."""
    return not text.isascii() and _HAN.search(text) is not None


def latin(folded: str) -> str:
    """A folded name as unspaced Latin letters: pinyin for Chinese, else a transliteration."""
    if has_han(folded):
        from pypinyin import lazy_pinyin  # slow to load, and most studies never need it

        folded = "".join(lazy_pinyin(folded))
    return folded.replace(" ", "") if folded.isascii() else fold(anyascii(folded)).replace(" ", "")


def ascii_digits(text: str) -> str:
    """The text with its Persian, Arabic and full-width digits as 0 to 9."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text)
    shown = (letter for letter in text if unicodedata.category(letter) != "Cf")
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in shown)
