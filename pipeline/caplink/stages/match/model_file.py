"""The types of a run's model, as `model.json` holds it: numbers and names, never a value."""

from typing import Literal, NotRequired, TypedDict

from caplink.stages.match.codes.stored_rates import StoredCodeRates


class _WithCodes(TypedDict):
    codes: NotRequired[dict[str, StoredCodeRates]]
    """By source, if some had only codes and were linked after the named records."""


class NoModel(_WithCodes):
    """Exact matching and questionnaires learn nothing."""

    method: Literal["exact", "none"]


class StoredLimit(TypedDict):
    """The highest log odds for lookalikes who have these flaws and this level."""

    flaws: str
    level: str
    log_odds: float


class StoredShift(TypedDict):
    """How much more often a column differs between two sources than in the whole study."""

    sources: list[str]
    log_odds_ratios: dict[str, float]
    """By context."""


class StoredField(TypedDict):
    m: dict[str, dict[str, float]]
    """The m probabilities, by context and level."""
    parent: str | None
    """The first of `parents`. Version 1 had no others."""
    parents: NotRequired[list[str]]
    """The columns with which this one changes. They decide the context."""
    shifts: NotRequired[list[StoredShift]]
    shared_through: dict[str, float]
    equal_through: NotRequired[dict[str, float]]
    """For each field that this one depends on: the chance of near, and of exact, agreement."""
    lookalikes: NotRequired[list[StoredLimit]]


class StoredFieldModel(_WithCodes):
    """A model of fields in the clear. Release 0.1.0 stored only the required entries."""

    method: Literal["probabilistic"]
    version: NotRequired[int]
    """Absent in version 1, which releases 0.1.0 and 0.2.0 stored."""
    candidate_pairs: int
    left_out: NotRequired[list[str]]
    profiles: int
    rounds: int
    converged: bool
    true_pairs: float
    faint_per_doubtful: float
    match_odds: float
    twin_odds: float
    swap_rate: float
    fresh_share: float
    twin_doubt: float
    name_doubt: NotRequired[float]
    renamed: float
    fields: dict[str, StoredField]


class StoredTokenField(TypedDict):
    """The m and u probability of each state, which is named by the pieces that agree in it."""

    states: list[str]
    m: list[float]
    u: list[float]


class StoredTokenModel(_WithCodes):
    """A model of encoded files. Release 0.1.0 stored no `version`."""

    method: Literal["tokens"]
    version: NotRequired[int]
    fields: dict[str, StoredTokenField]
    odds: dict[str, float]
    true_pairs: float
    converged: bool
    candidate_pairs: int


StoredModel = NoModel | StoredFieldModel | StoredTokenModel


def compared_fields(model: StoredModel) -> list[str]:
    """List the fields that a model weighs."""
    if model["method"] == "probabilistic" or model["method"] == "tokens":
        return list(model["fields"])
    return []


def left_out_columns(model: StoredModel) -> list[str]:
    """List the columns that were filled, but that matching chose not to compare."""
    return list(model.get("left_out", [])) if model["method"] == "probabilistic" else []
