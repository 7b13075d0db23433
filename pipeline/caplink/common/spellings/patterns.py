"""The types of a spelling pattern, and the short notation in which the scripts' tables are kept."""

Choices = tuple[str, ...]
"""The ways to spell one sound, the most usual first. An empty one leaves the sound out."""
Pattern = tuple[Choices, ...]


def choices(text: str) -> Choices:
    """Parse choices that are separated by spaces. A dash is the empty choice."""
    return tuple("" if word == "-" else word for word in text.split())


def table(text: str) -> dict[str, Choices]:
    """Parse entries such as "ш sh ch", which are separated by semicolons."""
    entries = (entry.split(maxsplit=1) for entry in text.split(";"))
    return {written: choices(spelt) for written, spelt in entries}
