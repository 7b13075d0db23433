"""What the presets matched, as far as one copy of the report may show it."""

from dataclasses import dataclass

from caplink.report.publication import Publication
from caplink.stages.outcome import Outcome


@dataclass(frozen=True)
class PresetLines:
    """One preset in one source. Its entries are the preset's own words, and quote no cell."""

    name: str
    version: int
    entries: dict[str, int | None]
    """With their rows in the restricted copy. The released one has no count, and no rare entry."""
    omits_rare: bool


def preset_lines(outcome: Outcome, publication: Publication) -> dict[str, list[PresetLines]]:
    """Return each source's presets.

    Released counts of rows could be subtracted from the records' totals, so there are none, and the
    entries are in alphabetical order.
    """
    lines: dict[str, list[PresetLines]] = {}
    for source, presets in outcome.intake.presets.items():
        for used in presets:
            matched = used["matched"]
            entries: dict[str, int | None] = dict(matched)
            if not publication.is_restricted:
                common = (entry for entry in matched if matched[entry] > publication.hide_up_to)
                entries = dict.fromkeys(sorted(common))
            omits_rare = len(entries) < len(matched)
            lines.setdefault(source, []).append(
                PresetLines(used["preset"], used["version"], entries, omits_rare)
            )
    return lines


def preset_bases(outcome: Outcome) -> dict[str, str]:
    """Return where each preset that was used comes from."""
    presets = outcome.intake.presets.values()
    return {used["preset"]: used["basis"] for own in presets for used in own}
