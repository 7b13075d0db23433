"""Checks of the links that tokens gave. A model can be wrong and still be sure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, first_of_each, group_ids
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.common.tokens import PIECES
from caplink.stages.match.encoded.fitting import Chances, Fits
from caplink.stages.match.encoded.patterns import BIT, DATED, KEYED, Patterns, Signs, signs_with
from caplink.stages.match.result import FIELDS_CANNOT_TELL, Doubts
from caplink.stages.match.verify.sources import MOST_DOUBLES
from caplink.stages.match.verify.uneven_linking import Part

_GIVEN_NAME = signs_with(set(PIECES["given_name"]) - {"sex"})
_FIRM = signs_with({"national_id", "code"}) | sum(
    BIT[name] for name in ("names", "given_birth", "family_birth", "mother_birth", "mother_given")
)
_MOST_CONFLICTS = 0.15
"""Of the linked pairs. Aliases and wrong dates stay below it even in the noisiest benchmarks."""
_FEWEST_CONFLICTS = _FEWEST_RECORDS = 10
_DOUBTFUL, _TOO_DOUBTFUL = 0.05, 0.25
"""Missed or false links expected for each that is made. Names with a birth date give 0.02."""
_LOOSE_TOKENS = ("given_year", "family_year")
_NEXT_TO_NONE, _FEWEST_EXPECTED = 0.05, 40
"""Sources of different ages or origins still share more than this of what one population would."""
_USUAL_SIGN = 0.1
"""A source has a sign if this share of its records do. Those without are left out of the count."""


def conflict_checks(linked: Patterns) -> Iterator[Check]:
    """`linked` are the likely pairs within persons, with identical records among them."""
    for signs, what, cause in (
        (_GIVEN_NAME, "given names", "they are twins"),
        (DATED, "birth dates", "they only have the same name"),
        (BIT["sex"], "sexes", "a site's sex_codes are wrong"),
    ):
        conflicts = int(linked.differ_on(signs).sum())
        compared = int((linked.compared & signs > 0).sum())
        if conflicts >= max(_MOST_CONFLICTS * compared, _FEWEST_CONFLICTS):
            yield Check.of(
                "token_links_conflict",
                f"In {conflicts / compared:.0%} of the linked pairs, the {what} differ wholly. If "
                f"{cause}, too few persons are counted. Have the sites check their columns, and "
                "encode a further field that tells people apart, such as national_id.",
            )


def doubt_checks(doubts: Doubts, joins: int) -> Iterator[Check]:
    """By the model's own account, since no token can vouch for another where there are so few."""
    wrong = doubts.missed["probability"].sum() + doubts.false["probability"].sum()
    remedy = "Have the sites encode more of their columns, such as the whole birth date."
    if wrong >= max(_TOO_DOUBTFUL * joins, _FEWEST_CONFLICTS):
        message = f"The tokens cannot tell which records are the same persons. {remedy}"
        yield Check.of(FIELDS_CANNOT_TELL, message, releasable=True)
    elif wrong >= max(_DOUBTFUL * joins, _FEWEST_CONFLICTS):
        message = f"Many links are in doubt, so the estimate may be well off. {remedy}"
        yield Check.of("token_links_doubtful", message, releasable=True)


def thin_sources(records: pd.DataFrame, signs: Signs, u: Chances) -> Iterator[Check]:
    """Sources that would seem to share nobody, or anybody, whatever the truth."""
    source, names = codes(records["source"]), records["source"].cat.categories
    sizes = np.bincount(source, minlength=len(names))
    usual = np.zeros(len(names), dtype=np.int64)
    # A client number means nothing outside its source.
    for name in (name for name in signs.values if not name.startswith("client_id")):
        having = np.bincount(source, signs.has(name)[signs.profiles.of_record], len(names))
        usual |= (having > _USUAL_SIGN * sizes) * BIT[name]
    present = np.flatnonzero(sizes)
    for one in present[sizes[present] >= _FEWEST_RECORDS] if len(present) > 1 else ():
        others = present[present != one]
        shared = usual[one] & usual[others]
        # The other source that this one can be told from best.
        doubles = Fits(Patterns(shared, shared)).likelihood(u) * sizes[others]
        if -np.expm1(-np.where(shared & KEYED, doubles, np.inf).min()) > MOST_DOUBLES:
            yield Check.of(
                FIELDS_CANNOT_TELL,
                f"The tokens cannot tell which records of {names[one]} are the same persons as "
                "others: it has too few fields in common with any other source. Have the site "
                "encode more of its columns, or leave it out.",
                names[one],
                releasable=True,
            )


def unlike_sources(records: pd.DataFrame, signs: Signs, person: Ints) -> Iterator[Check]:
    """A source that shares next to nobody, and not even the names that strangers would share."""
    source, names = codes(records["source"]), records["source"].cat.categories
    loose = [signs.values[n][signs.profiles.of_record] for n in _LOOSE_TOKENS if n in signs.values]
    for one in np.unique(source):
        own = source == one
        if np.isin(person[own], person[~own]).mean() > _NEXT_TO_NONE:
            continue
        across = expected = 0.0
        for values in loose:
            here, there = (_bearers(values, person, rows) for rows in (own, ~own))
            pairs_there = max(there.sum() * (there.sum() - 1), 1)
            expected += float(there @ (there - 1) / pairs_there * here.sum() * there.sum())
            across += float(here @ there)
        if expected >= _FEWEST_EXPECTED and across < _NEXT_TO_NONE * expected:
            yield Check.of(
                FIELDS_CANNOT_TELL,
                f"The tokens cannot tell whether the persons of {names[one]} are in another "
                "source: its names or birth dates are unlike theirs. Have the site check that it "
                "encoded them as they are, and not as codes.",
                names[one],
                releasable=True,
            )
            return


def incomplete_records(signs: Signs) -> list[Part]:
    """Return the part of the records whose tokens may say little of who someone is."""
    incomplete = ~signs.has("initials_birth")[signs.profiles.of_record]
    return [("lack a name or a whole birth date", incomplete)]


def inexact_links(linked: Patterns) -> Flags:
    """Flag the linked pairs in which no token of whole fields agrees."""
    return linked.differ_on(_FIRM)


def _bearers(values: Ints, person: Ints, rows: Flags) -> Ints:
    """For each value of a token, how many persons have it in these rows."""
    known = np.flatnonzero(rows & (values >= 0))
    one_each = known[first_of_each(group_ids(values[known], person[known]))]
    return np.bincount(values[one_each], minlength=values.max() + 1)
