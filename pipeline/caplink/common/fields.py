"""The fields that a source can supply, and the table of records that the stages share.

That table is sorted by `source` and `record_id`, so no stage can depend on row order. Text fields
are categoricals with sorted categories. `birth_year`, `birth_month` and `birth_day` are integers,
0 where unknown, and may name an impossible date; `birth_date` holds real dates only. `eligible`
and `in_period` say whether a record may count as a capture.

Names are folded words with single spaces between them. `name_suffix` is one of `SUFFIXES` or, for
an unnamed twin such as "Baby Boy A", of `BIRTH_ORDERS`. `phone` is the last digits of the national
number. `area` is a label, as the source wrote it. `died` is a date, NaT where there is none.
"""

NAMES = ("given_name", "middle_name", "family_name", "mother_given_name")
BIRTH_PARTS = ("birth_year", "birth_month", "birth_day")
CODES = ("client_id", "national_id", "code")
DATES = ("birth_date", "admitted", "discharged")
TEXT = (*NAMES, *CODES, "sex", "postcode", "address", "name_suffix", "phone", "area")
FIELDS = ("record_id", *TEXT, "full_name", *BIRTH_PARTS, "age", *DATES, "died")

ADDED_FIELDS = ("name_suffix", "phone", "area", "died")
"""Fields that the first release lacked. A study may have an extra column of the same name, and
what is stored about a record, such as an id made from its content, must not depend on them."""

# Never stored or shown in the clear.
SECRET = (*NAMES, *CODES, *BIRTH_PARTS, "full_name", "birth_date", "name_suffix", "phone")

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
    """Where a questionnaire's answer about a list sits among the records: 1 for yes."""
    return f"list:{name}"


def extra_column(name: str) -> str:
    """Where a configured extra column sits among the records, clear of every built-in name."""
    return f"extra:{name}"


def value_column(name: str) -> str:
    """Where a field or a configured extra column sits among the records."""
    return name if name in FIELDS else extra_column(name)


def label_column(stratum: str) -> str:
    """Where a stratum's labels sit among the records: the only values that may be shown."""
    return f"label:{stratum}"
