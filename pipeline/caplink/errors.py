"""Errors that a user can act on. A message gives the problem, then the remedy, never a cell."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import PurePath

from caplink.version import VERSION


class InputError(ValueError):
    """The configuration, a file or an argument is wrong."""


class SettingNeededError(InputError):
    """A file leaves something open that a source's setting must state."""

    def __init__(self, message: str, setting: str = "", likeliest: object = None) -> None:
        super().__init__(message)
        self.setting, self.likeliest = setting, likeliest


class WorkspaceBusyError(RuntimeError):
    """Another command holds the workspace, or another program holds one of its files."""


class CaplinkWarning(UserWarning):
    """Something about the data that should change how far a result is trusted."""


def raise_all(problems: list[str]) -> None:
    """Report every problem at once, so that they can be mended in one pass."""
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def describe_defect(error: BaseException) -> str:
    """Return an error's kind and place, without its message, which may quote a cell."""
    frames = traceback.extract_tb(error.__traceback__)
    places = "".join(
        f"\n  {PurePath(frame.filename).name}:{frame.lineno} {frame.name}" for frame in frames
    )
    return (
        f"caplink {VERSION} failed with {type(error).__name__}. Please report this text, which "
        f"holds none of your data.{places}"
    )


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def counted(number: int, noun: str) -> str:
    """'1 record', '1,200 records'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
