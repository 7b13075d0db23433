"""What an encoded file's tokens are made of. Sites and the linking office share these rules."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from caplink.common.arrays import Flags, Ints
from caplink.common.fields import BIRTH_PARTS, SITE_ELIGIBLE, TOKEN_FIELDS, added_after

FIRST_PIECES = {
    "given_name": ("given", "given_sound", "given_start", "given_initial", "given_end", "sex"),
    "family_name": ("family", "family_sound", "family_start", "family_initial", "family_end"),
    "birth_date": ("birth", "year", "years_a", "years_b", "birthday"),
    "mother_given_name": ("mother", "mother_sound"),
    "home": ("postcode", "address"),
    "national_id": ("national_id",),
    "client_id": ("client_id",),
    "code": ("code",),
    "stay": ("apart",),
}
"""The pieces of each field, on which two records agree or not.

`years_a` and `years_b` are staggered spans of two birth years, so years that are one apart share
one of them. `birthday` is the day and month, in either order. Sex goes with the given name, since
namesakes nearly always share it.
"""

PIECES = FIRST_PIECES | {
    "given_name": (*FIRST_PIECES["given_name"], "given_part"),
    "family_name": (*FIRST_PIECES["family_name"], "family_part"),
    "national_id": ("national_id", "id_end"),
    **{field: (field,) for field in TOKEN_FIELDS},
    "name_suffix": ("suffix",),
}
"""With the pieces added since the first release.

A name has several parts: its words, the names that they are short for, and their spellings in
Latin letters. Two names agree on that piece if they share any. `id_end` is what a masked id shows.
"""

SLOTS = {"given_part": 8, "family_part": 4}
"""How many values those pieces may have. More would find rarer forms, and swell the file."""
MIDDLE_SLOTS = 2
"""The last of a given name's are for the middle name."""

FIRST_TOKENS = {
    # The family name, or the given name, is wrong or has changed.
    "given_birth": ("given", "birth"),
    "given_sound_birth": ("given_sound", "birth"),
    "family_birth": ("family", "birth"),
    "family_sound_birth": ("family_sound", "birth"),
    # Both names are misspelt, shortened or swapped.
    "sounds_birth": ("given_sound", "family_sound", "birth"),
    "initials_birth": ("given_initial", "family_initial", "birth"),
    "endings_birth": ("given_end", "family_end", "birth"),
    # The birth date is wrong, in whole or in part.
    "names": ("given", "family"),
    "names_years_a": ("given", "family", "years_a"),
    "names_years_b": ("given", "family", "years_b"),
    "names_birthday": ("given", "family", "birthday"),
    # A name and the birth date are wrong.
    "sounds_years_a": ("given_sound", "family_sound", "years_a"),
    "sounds_years_b": ("given_sound", "family_sound", "years_b"),
    "sounds_birthday": ("given_sound", "family_sound", "birthday"),
    "sounds": ("given_sound", "family_sound"),
    "start_family": ("given_start", "family"),
    "given_start": ("given", "family_start"),
    "initial_family_years_a": ("given_initial", "family", "years_a"),
    "initial_family_years_b": ("given_initial", "family", "years_b"),
    "ending_family_year": ("given_end", "family", "year"),
    "family_birthday": ("family", "birthday"),
    "family_year": ("family", "year"),
    "given_birthday": ("given", "birthday"),
    "given_year": ("given", "year"),
    "given_initial_birthday": ("given", "family_initial", "birthday"),
    "given_ending_year": ("given", "family_end", "year"),
    # Further fields, where a site has them.
    "mother_birth": ("mother", "birth"),
    "mother_initial_birth": ("mother_sound", "given_initial", "birth"),
    "mother_given_year": ("mother_sound", "given_sound", "year"),
    "mother_given_birthday": ("mother_sound", "given_sound", "birthday"),
    "mother_given": ("mother", "given"),
    "mother_family_initial": ("mother", "family", "given_initial"),
    "postcode_birth": ("postcode", "birth"),
    "postcode_given": ("postcode", "given"),
    "postcode_family_initial": ("postcode", "family", "given_initial"),
    "address_year": ("address", "year"),
    "address_initial": ("address", "given_initial"),
    "national_id_year": ("national_id", "year"),
    "national_id_initial": ("national_id", "given_initial"),
    "client_id_year": ("client_id", "year"),
    "client_id_initial": ("client_id", "given_initial"),
}
"""Files from the first release hold these, so neither they nor `FIRST_PIECES` may ever change."""


def field_tokens(field: str) -> dict[str, tuple[str, ...]]:
    """Return the tokens of one of `TOKEN_FIELDS`."""
    return {f"{field}_year": (field, "year"), f"{field}_initial": (field, "given_initial")}


ADDED_TOKENS = {
    "given_part_birth": ("given_part", "birth"),
    "family_part_birth": ("family_part", "birth"),
    "id_end_year": ("id_end", "year"),
    "id_end_initial": ("id_end", "given_initial"),
    **field_tokens("phone"),
    "suffix_family": ("suffix", "family"),
}
"""Files from the second release hold a digest of these, so they may not change either."""

LATER_TOKENS = {
    field: field_tokens(field) for field in added_after((0, 2)) if field in TOKEN_FIELDS
}
"""By field. Each has a digest of its own, so that files with and without it can be linked."""

TOKENS = FIRST_TOKENS | ADDED_TOKENS
TOKENS |= {name: pieces for tokens in LATER_TOKENS.values() for name, pieces in tokens.items()}

CODE_FIELDS = ("given_name", "family_name", "mother_given_name", *BIRTH_PARTS, "sex")
"""For each of these that the scheme uses, a token holds the identifier without that field. A code
with a slip in one part is found by it. These tokens are compared apart from all the others."""

CODE_CHANCE = "code:"
"""Among the sites' counts of chance agreement, this comes before a field of the identifier."""

CODE_DETAILS = {"code_sex": "sex", "code_age_from": "age", "code_eligible": SITE_ELIGIBLE}
"""The file's columns for what a code shows, each with the records' column that it can fill."""

TOKEN_DIGITS = 12
"""Of each digest. With fewer, strangers' tokens would clash in a study of millions."""

MOST_IDENTITIES = 8
"""A token that more identities share is dropped: its frequency could tell what it stands for."""

PREFIX = "token:"
"""Of the first tokens' columns only, since stored decisions hold a digest of all that have it."""
_ADDED_PREFIX = "added_token:"
_WORDS = {
    "given": "given name",
    "family": "family name",
    "mother": "mother's name",
    "birth": "birth date",
    "year": "birth year",
    "years_a": "birth year within one",
    "years_b": "birth year within one",
    "national_id": "national id",
    "client_id": "client id",
    "id_end": "national id's end",
    "given_part": "a form of the given name",
    "family_part": "a form of the family name",
    **{field: field.replace("_", " ") for field in TOKEN_FIELDS},
}


def either_way(pieces: tuple[str, ...]) -> bool:
    """Whether a token takes the same of both names, and so survives their changing places."""
    return pieces[0].startswith("given") and pieces[1:2] == (pieces[0].replace("given", "family"),)


def known_to_agree(tokens: Iterable[str]) -> str:
    """Say in words what two records must share if these tokens of theirs agree."""
    pieces = {piece for token in tokens for piece in TOKENS[token]}
    for whole in ("given", "family", "mother"):
        pieces -= {piece for piece in pieces if whole in pieces and piece.startswith(f"{whole}_")}
    if "birth" in pieces:
        pieces -= {"year", "years_a", "years_b", "birthday"}
    if "national_id" in pieces:
        pieces -= {"id_end"}
    if "year" in pieces:
        pieces -= {"years_a", "years_b"}
    ordered = (piece for field in PIECES.values() for piece in field if piece in pieces)
    return ", ".join(
        dict.fromkeys(_WORDS.get(piece, piece.replace("_", " name's ")) for piece in ordered)
    )


def token_headers(name: str) -> list[str]:
    """Return a token's columns in the file: one for each slot of its first piece."""
    slots = SLOTS.get(TOKENS[name][0])
    return [f"{name}_{slot + 1}" for slot in range(slots)] if slots else [name]


def token_column(header: str) -> str:
    """Return the records' column for a token, which holds integers, and 0 for none."""
    return (PREFIX if header in FIRST_TOKENS else _ADDED_PREFIX) + header


def code_token_header(field: str) -> str:
    """Return the file's column for the token of the identifier without one of `CODE_FIELDS`."""
    return f"identifier_without_{field}"


def share_a_value(left: Ints, right: Ints, piece: str) -> Flags:
    """Return which pairs have a value in common among their slots, where -1 is empty.

    Two middle names don't count, since twins may share one.
    """
    own = left.shape[1] - MIDDLE_SLOTS * (piece == "given_part")
    filled = (np.flatnonzero(side.max(axis=0, initial=-1) >= 0) for side in (left, right))
    shared = np.zeros(len(left), dtype=bool)
    for i, j in product(*filled):
        if min(i, j) < own:
            shared |= (left[:, i] == right[:, j]) & (left[:, i] >= 0)
    return shared
