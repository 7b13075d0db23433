"""How a source's areas were read, and what the steward should hear of that."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from caplink.common.checks import Check
from caplink.config import Config

# Shares of a source's records.
_NOTABLE, _GRAVE = 0.05, 0.25
_MOST_NAMED = 8


@dataclass
class Reading:
    """What one source's labels mean."""

    names: dict[str, str | None] = field(default_factory=dict)
    """None where the area is not known."""
    mended: list[str] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    """The rare ones among the unlisted. If the areas are listed, these count as unknown."""
    unlisted: list[str] = field(default_factory=list)
    """Labels that are no known area, the commonest first."""
    set_aside: bool = False


def reading_checks(
    name: str, reading: Reading, uses: Counter[str], config: Config
) -> Iterator[Check]:
    setting = f"sources.{name}.area_codes"
    if reading.set_aside:
        yield Check.of(
            "area_codes_unknown",
            f"{name} writes its areas as numbers whose meaning is not known, such as "
            f"{_named(reading.unlisted[:3])}, so its areas are not used. Put a column of these "
            f"codes beside the names in estimate.residents_file, or say what each means in "
            f'{setting}, as in {{ 1 = "North" }}. To do without them, set its columns.area to "".',
            name,
        )
        return
    if reading.mended:
        pairs = [f"{one} as {reading.names[one]}" for one in reading.mended]
        message = f"{name}: misspelt areas are read as the nearest: {_named(pairs)}."
        yield Check.of("area_respelled", f"{message} {setting} can overrule that.", name)
    if any("area" in row.group for row in config.estimate.residents_rows):
        yield from _beyond_the_list(name, reading, uses, setting)
    elif reading.strays and not all(map(str.isdigit, reading.strays)):
        yield Check.of(
            "area_unlisted",
            f"{name} alone writes these areas, and seldom: {_named(reading.strays)}. Each counts "
            "as an area of its own, though it may be misspelt. List the real areas in "
            f"estimate.residents_file, or correct these in {setting}.",
            name,
        )


def _beyond_the_list(
    name: str, reading: Reading, uses: Counter[str], setting: str
) -> Iterator[Check]:
    outside = (
        "People who live outside the study make its estimate too high: leave them out with where."
    )
    if unlisted := [one for one in reading.unlisted if one not in reading.strays]:
        share = sum(uses[one] for one in unlisted) / uses.total()
        yield Check.of(
            "area_unlisted",
            f"{name}: {_share(share)} of its records are in areas that the residents file lacks: "
            f"{_named(unlisted)}. Each counts as an area of its own. If it is another name for a "
            f'listed one, say so in {setting}, as in {{ "{unlisted[0]}" = "North" }}; "" there '
            f"means unknown. {outside}",
            name,
            severity="serious" if share > _GRAVE else "warning",
        )
    if reading.strays:
        share = sum(uses[one] for one in reading.strays) / uses.total()
        yield Check.of(
            "area_unknown",
            f"{name}: {_share(share)} of its records have a rare area that the residents file "
            f"lacks: {_named(reading.strays)}. Those people are counted, with their area unknown. "
            f"To place them, use {setting}." + f" {outside}" * (share > _NOTABLE),
            name,
            severity="warning" if share > _NOTABLE else "info",
        )


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _named(labels: list[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(labels[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
