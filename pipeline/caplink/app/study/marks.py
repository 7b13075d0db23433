"""The CHECK comments of a drafted study file. A question is open for as long as its mark stands."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from caplink.app.study.toml_edits import Setting
from caplink.commands.init import Question
from caplink.commands.init.text.toml_lines import MARK, one_line

_HEADER = re.compile(r"\s*\[.*\]\s*(#.*)?")


class TextSection(NamedTuple):
    table: Setting
    """Empty for the lines above the first header."""
    lines: list[str]


def sections_of(text: str) -> list[TextSection]:
    """Split a study file's lines at the headers of its tables."""
    sections = [TextSection((), [])]
    for line in text.removesuffix("\n").split("\n"):
        if table := _table_of(line):
            sections.append(TextSection(table, []))
        sections[-1].lines.append(line)
    return sections


def text_of(sections: Iterable[TextSection]) -> str:
    return "".join(f"{line}\n" for section in sections for line in section.lines)


def _table_of(line: str) -> Setting:
    try:
        table: Any = tomllib.loads(line) if _HEADER.fullmatch(line) else {}
    except tomllib.TOMLDecodeError:  # a row of a longer list
        return ()
    keys = []
    while isinstance(table, dict) and table:
        ((key, table),) = table.items()
        keys.append(key)
    return tuple(keys)


def _marked(sections: list[TextSection], question: Question) -> Iterator[tuple[list[str], int]]:
    """Yield each line that has a question's mark, as its section's lines and its place there."""
    mark = MARK + one_line(question.text)
    for table, lines in sections:
        if table == question.setting[:-1]:
            yield from ((lines, at) for at, line in enumerate(lines) if line.endswith(mark))


def still_open(text: str, questions: Iterable[Question]) -> list[Question]:
    """Return the questions whose marks are in the text."""
    sections = sections_of(text)
    return [question for question in questions if any(_marked(sections, question))]


def without_marks(text: str, questions: Iterable[Question]) -> str:
    """Return the text without these questions' marks, or the commented lines that they offer."""
    sections = sections_of(text)
    for question in questions:
        for lines, at in reversed(list(_marked(sections, question))):
            kept = lines[at].removesuffix(MARK + one_line(question.text)).rstrip()
            lines[at : at + 1] = [kept] if kept.lstrip()[:1] not in ("", "#") else []
    return text_of(sections) if text else text
