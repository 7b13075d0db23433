"""Read the presets' TOML files."""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)
import functools
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple

from caplink.config.base import Section

ICD_10, ICD_9, SNOMED, HMIS, TEXT = "ICD-10", "ICD-9-CM", "SNOMED CT", "HMIS", "Text"


class Entry(NamedTuple):
    """One thing that a preset looks for. It quotes no cell, so reports may name it."""

    system: str
    code: str
    """Blank where several concepts or words share the entry."""
    meaning: str

    def __str__(self) -> str:
        return f"{f'{self.system} {self.code}'.strip()}: {self.meaning}"


class PresetFile(Section):
    version: int
    subject: str
    """What a matching cell shows, as in "opioid use"."""
    basis: str
    """Where its codes and words come from. The report quotes it."""
    links: list[str]
    includes: list[str] = []
    icd10: dict[str, str] = {}
    icd9: dict[str, str] = {}
    """These two give the meaning of each code's first characters. The longest that fits is used."""
    except_codes: list[str] = []
    snomed: dict[str, list[str]] = {}
    hmis: dict[str, str] = {}
    """Answers in the column DisabilityResponse."""
    words: dict[str, list[str]] = {}
    """Each drug's names. `*` stands for any start or end of the word."""
    slang: dict[str, list[str]] = {}
    """Further names, which have other meanings too."""
    medicines: list[str] = []
    """The drugs that services give, so that a column of them says nothing of who is a client."""

    def own_entries(self) -> Iterator[Entry]:
        """Yield the entries in the file's order, without those of the presets that it includes."""
        yield from (Entry(TEXT, "", drug) for drug in self.words)
        yield from (Entry(SNOMED, "", meaning) for meaning in self.snomed)
        for system, codes in ((HMIS, self.hmis), (ICD_9, self.icd9), (ICD_10, self.icd10)):
            yield from (Entry(system, code, meaning) for code, meaning in codes.items())


def read_toml(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))


@functools.cache
def preset_file(name: str) -> PresetFile:
    return PresetFile.model_validate(read_toml(name))


def with_included(name: str) -> list[PresetFile]:
    """Return a preset's file, and then those that it includes."""
    return [preset_file(name), *map(preset_file, reversed(preset_file(name).includes))]


def every_file() -> list[PresetFile]:
    return with_included("drugs")
