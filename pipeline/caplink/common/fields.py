"""The table of the fields that a source can supply, and the columns of the records.

The records are sorted by `source` and `record_id`, so no stage depends on row order. Text fields
are categoricals with sorted categories. `birth_year`, `birth_month` and `birth_day` are integers,
0 where unknown, and may name an impossible date; `birth_date` holds real dates only. `eligible`
and `in_period` say whether a record may count as a capture.

Names are folded words with single spaces between them. `name_suffix` is one of `SUFFIXES` or, for
an unnamed twin such as "Baby Boy A", of `BIRTH_ORDERS`. `phone` is the last digits of the national
number. `area` is a label, as the source wrote it. `died` is a date, NaT where there is none.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

Cleaning = Literal[
    "code", "client_id", "phone", "postcode", "text", "label",
    "name", "suffix", "sex", "full_name", "number", "date", "as_sent",
]  # fmt: skip
"""The first line names the cleaners of `ingest/clean/text_fields.py`, which work cell by cell.
The others depend on further columns or settings, and have their own modules beside it."""

FIRST_RELEASE = (0, 1)


@dataclass(frozen=True)
class Tokens:
    """Has a field encoded in two tokens: with the birth year, and with the given name's initial."""

    m: float
    u: float
    """The chances that it agrees in one person and among strangers, before any are learned."""
    household: bool = False
    """Whether relatives share it too."""


@dataclass(frozen=True)
class Field:
    """How a field is cleaned, compared, encoded and shown.

    It is recognised by a header of its own name, and in `init` by those in `headers.toml`.
    """

    name: str
    cleaning: Cleaning
    _: KW_ONLY
    comparison: Literal["own", "id", "text", "category"] | None = None
    """A general comparer, or "own" for a feature that `match/compare/features.py` makes for it."""
    encoding: Tokens | Literal["own", "clear"] | None = None
    """In an encoded file. "own" stands for the tokens that `common/tokens.py` lists."""
    shown: Literal["never", "on_request", "as_label"] = "never"
    """A field that is never shown names someone: only the review page and `--show-values` have it,
    and its column cannot also be a site or a record id. A label can be a stratum."""
    in_recipes: bool = False
    """Whether an identifier may be made from it."""
    since: tuple[int, int] = FIRST_RELEASE
    """The first release that reads it."""

    @property
    def is_text(self) -> bool:
        """Whether the records hold it as a categorical."""
        return self.cleaning not in ("full_name", "number", "date", "as_sent")

    @property
    def is_code(self) -> bool:
        """Whether it is a number or code that leads to a person."""
        return self.cleaning in ("code", "client_id", "phone")


# fmt: off
_TABLE = (
    Field("record_id", "as_sent", encoding="clear", shown="on_request"),
    Field("given_name", "name", comparison="own", encoding="own", in_recipes=True),
    Field("middle_name", "name", comparison="own", encoding="own", in_recipes=True),
    Field("family_name", "name", comparison="own", encoding="own", in_recipes=True),
    Field("mother_given_name", "name", comparison="own", encoding="own", in_recipes=True),
    Field("client_id", "client_id", comparison="own", encoding="own"),
    Field("national_id", "code", comparison="id", encoding="own", in_recipes=True),
    Field("code", "code", comparison="own", encoding="own"),
    Field("sex", "sex", comparison="own", encoding="clear", shown="as_label", in_recipes=True),
    Field("postcode", "postcode", comparison="text", encoding="own", shown="as_label",
          in_recipes=True),
    Field("address", "text", comparison="text", encoding="own", shown="on_request"),
    Field("name_suffix", "suffix", comparison="own", encoding="own", since=(0, 2)),
    Field("phone", "phone", comparison="text", encoding=Tokens(m=0.7, u=1e-6, household=True),
          since=(0, 2)),
    Field("area", "label", encoding="clear", shown="as_label", since=(0, 2)),
    Field("full_name", "full_name"),
    Field("birth_year", "number", comparison="own", encoding="own", in_recipes=True),
    Field("birth_month", "number", comparison="own", encoding="own", in_recipes=True),
    Field("birth_day", "number", comparison="own", encoding="own", in_recipes=True),
    Field("age", "number", comparison="own", encoding="own", shown="on_request", in_recipes=True),
    Field("birth_date", "date", comparison="own", encoding="own", in_recipes=True),
    Field("admitted", "date", encoding="clear", shown="on_request"),
    Field("discharged", "date", encoding="clear", shown="on_request"),
    Field("died", "date", encoding="clear", shown="on_request", since=(0, 2)),
)
# fmt: on
FIELDS = {field.name: field for field in _TABLE}

TEXT = tuple(field.name for field in _TABLE if field.is_text)
SECRET = tuple(field.name for field in _TABLE if field.shown == "never")
"""The fields that are never stored or printed in the clear."""
TOKEN_FIELDS = {
    field.name: field.encoding for field in _TABLE if isinstance(field.encoding, Tokens)
}


def added_after(release: tuple[int, ...]) -> tuple[str, ...]:
    """Return the fields that a release did not read."""
    return tuple(field.name for field in _TABLE if field.since > release)


ADDED_FIELDS = added_after(FIRST_RELEASE)
"""A study may have an extra column of the same name as one of these. What is stored about a
record, such as an id made from its content, must not depend on them."""

# Stored ids and fingerprints are made from these groups, so a new field must not join them.
NAMES = ("given_name", "middle_name", "family_name", "mother_given_name")
BIRTH_PARTS = ("birth_year", "birth_month", "birth_day")
CODES = ("client_id", "national_id", "code")
DATES = ("birth_date", "admitted", "discharged")

SEXES = ("female", "male", "other")
SUFFIXES = ("jr", "sr", "ii", "iii", "iv", "v")
BIRTH_ORDERS = ("a", "b", "c", "d")
STRATA = ("sex", "age_group")

SITE_ELIGIBLE = "site_eligible"
UNKNOWN = "unknown"
TIMES_SEEN = "times_seen"

# Columns that sit beside the occasions in a table of histories.
NOT_OCCASIONS = ("person_id", "count", TIMES_SEEN, *STRATA)


def list_column(name: str) -> str:
    """Return the records' column for a questionnaire's answer about a list: 1 for yes."""
    return f"list:{name}"


def extra_column(name: str) -> str:
    """Return the records' column for one of the study's own, clear of every built-in name."""
    return f"extra:{name}"


def value_column(name: str) -> str:
    """Return the records' column for a field, or for one of the study's own columns."""
    return name if name in FIELDS else extra_column(name)


def label_column(stratum: str) -> str:
    """Return the records' column for a stratum's labels, the only values that may be shown."""
    return f"label:{stratum}"
