"""Ask for what must not stand on a command line, where the shell's history would keep it."""

import re
import sys

from caplink.commands.audit.finding import Query, birth_readings
from caplink.common.writing_systems import fold
from caplink.errors import InputError


def ask_for_person() -> Query:
    """Read a name and any birth date from standard input. The end of input is an error."""
    name, born = _ask("Name"), _ask("Birth date, as YYYY-MM-DD, or nothing")
    if born and not re.search(r"\d", born):
        # Someone who has typed a given name takes the next question to be the family name.
        name, born = f"{name} {born}", _ask("Birth date, as YYYY-MM-DD, or nothing")
    if not fold(name):
        raise InputError("find needs a name. Type it at the prompt.")
    return Query(name, birth_readings(born) if born else [])


def _ask(question: str) -> str:
    print(f"{question}: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()
