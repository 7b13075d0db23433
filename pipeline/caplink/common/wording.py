"""Lists of names as they are written in a sentence."""

from collections.abc import Sequence

_MOST_NAMED = 5


def listed(names: Sequence[str], word: str = "and") -> str:
    """Return 'a, b and c'."""
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some_of(names: Sequence[str]) -> str:
    """Return 'a, b and 3 others' for a long list, and every name of a short one."""
    if len(names) <= _MOST_NAMED + 1:
        return listed(names)
    return listed([*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} others"])
