"""The sections about identifiers and matching."""

from typing import Literal

from pydantic import (
    Field,
    StrictBool,
    field_validator,
)

from caplink.config.base import Section
from caplink.config.recipe import parse_recipe


class Identifier(Section):
    scheme: str | list[str] = "auto"
    """`"hr"`, `"survudi"`, `"slk581"` or a recipe of field slices."""
    pad: str = Field(default="X", pattern="^[A-Z0-9]$")
    """Fills out a short name."""
    ch_is_one_letter: bool = False
    """Count CH as one letter, as Czech does."""
    unknown_mother: str | None = Field(default=None, pattern="^[A-Z0-9]+$")
    """Letters to use where the mother's name is blank."""
    site_key_file: str | None = None
    """The key that sites share, for `encode`. `run` never reads it."""

    @field_validator("scheme")
    @classmethod
    def _readable(cls, scheme: str | list[str]) -> str | list[str]:
        if scheme != "auto":
            parse_recipe(scheme)
        return scheme


class Matching(Section):
    method: Literal["probabilistic", "exact"] = "probabilistic"
    """Exact matching links equal identifiers and nothing else."""
    extra: dict[str, Literal["category", "text"]] = {}
    """Further columns to compare, as in `{ district = "category", street = "text" }`."""
    freeze: StrictBool | str = False
    """A run whose model to use without learning, or `true` for the last."""
    max_copies: int = Field(default=500, ge=2)
    """An identity on more records than this, and not as one person's visits, is a placeholder."""
    max_candidates: int = Field(default=100_000_000, ge=1)
    """More candidate pairs than this stop the run."""
