"""Lists of names as they are written in a sentence."""

from collections.abc import Sequence


def listed(names: Sequence[str], word: str = "and") -> str:
    """Return 'a, b and c'."""
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some_of(names: Sequence[str], most: int = 8) -> str:
    """Return 'a, b and 3 others' for a long list, and every name of a short one."""
    if len(names) <= most + 1:
        return listed(names)
    return listed([*names[:most], f"{len(names) - most:,} others"])
