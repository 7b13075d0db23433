"""Compare caplink's code-page detector with charset-normalizer, on exports in many code pages.

python -m tests.benchmarks.code_pages

caplink's word list comes from Faker, so the names here come from Mimesis, which it has not seen.
"""

import re
import time
from collections import Counter, defaultdict

import charset_normalizer
from mimesis import Locale, Person

from caplink import InputError
from caplink.common.writing_systems import fold
from caplink.stages.ingest.formats.code_pages import CODE_PAGES
from caplink.stages.ingest.formats.decoding import to_utf8

KNOWN_PAGES = {
    "cp1252": ["fr", "de", "es-mx", "pt-br", "sv", "fi", "is"],
    "cp1250": ["cs", "pl", "hu", "sk"],
    "cp1251": ["ru", "uk"],
    "cp866": ["ru"],
    "cp1256": ["fa"],
    "gb18030": ["zh"],
}
OTHER_PAGES = {
    "cp850": ["fr", "es-mx"],
    "mac_roman": ["fr"],
    "cp852": ["cs"],
    "iso8859_2": ["cs", "pl"],
    "koi8_r": ["ru"],
    "cp1253": ["el"],
    "cp1254": ["tr"],
    "cp1257": ["et"],
    "cp932": ["ja"],
    "cp949": ["ko"],
}
SIZES = (5, 50, 2000)
SEEDS = range(10, 14)
OUTCOMES = ("right", "asked", "wrong")


def export(locale, code_page, rows, seed):
    """A clinic's CSV file of synthetic people. Letters that the code page lacks are left out."""
    person = Person(Locale(locale), seed=seed)
    lines = [
        f"{row},{person.last_name()},{person.first_name()},19{50 + row % 50}-03-25,2025-01-05"
        for row in range(rows)
    ]
    text = "\r\n".join(["id,family_name,given_name,birth_date,admitted", *lines])
    # Windows 1256 writes the Persian ی as the Arabic ي.
    return text.replace("ی", "ي").encode(code_page, "ignore")


def with_caplink(data):
    try:
        return to_utf8(data, "a.csv", "")[0].decode()
    except InputError:
        return None


def with_peer(data):
    """As its documentation shows: the best match for the whole file."""
    match = charset_normalizer.from_bytes(data).best()
    return match and str(match)


def with_careful_peer(data, code_pages=None):
    """On the words beyond ASCII alone, and asking if a different reading scores about as well."""
    words = [word for word in re.split(rb"[,\r\n]", data) if not word.isascii()]
    matches = list(charset_normalizer.from_bytes(b" ".join(words), cp_isolation=code_pages))
    if not matches:
        return None
    best = matches[0]
    for rival in matches[1:]:
        # The margins are those within which it takes two matches for equal.
        is_close = abs(rival.chaos - best.chaos) < 0.01 and best.coherence - rival.coherence < 0.02
        if is_close and fold(str(rival)) != fold(str(best)):
            return None
    return data.decode(best.encoding, "replace")


DETECTORS = {
    "caplink": with_caplink,
    "charset-normalizer": with_peer,
    "The same, made to ask": with_careful_peer,
    "The same, with caplink's code pages only": lambda data: with_careful_peer(data, CODE_PAGES),
}


def outcome(text, truth):
    """A reading is right if the names are the same once folded, as matching sees them."""
    if not text:
        return "asked"
    return "right" if text == truth or fold(text) == fold(truth) else "wrong"


def files(pages):
    for code_page, locales in pages.items():
        for locale in locales:
            for rows in SIZES:
                for seed in SEEDS:
                    if not (data := export(locale, code_page, rows, seed)).isascii():
                        yield f"{locale} in {code_page}", rows, data, data.decode(code_page)


def main():
    for title, pages in (("Code pages that caplink knows", KNOWN_PAGES), ("Others", OTHER_PAGES)):
        counts, seconds, misread = defaultdict(Counter), Counter(), Counter()
        for kind, rows, data, truth in files(pages):
            for name, detect in DETECTORS.items():
                start = time.process_time()
                text = detect(data)
                seconds[name] += time.process_time() - start
                result = outcome(text, truth)
                counts[name, rows][result] += 1
                misread[kind, rows] += name == "caplink" and result == "wrong"
        print(f"\n| {title} | " + " | ".join(f"{rows:,} rows" for rows in SIZES) + " | Seconds |")
        for name in DETECTORS:
            cells = [" / ".join(str(counts[name, rows][o]) for o in OUTCOMES) for rows in SIZES]
            print(f"| {name} | {' | '.join(cells)} | {seconds[name]:.1f} |")
        print("Misread by caplink:", dict(+misread))


if __name__ == "__main__":
    main()
