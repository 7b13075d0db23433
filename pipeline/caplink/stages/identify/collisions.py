"""How many pairs of different persons share an identifier by chance."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Ints, group_ids
from caplink.common.fields import NAMES
from caplink.common.parallel import in_parallel
from caplink.config import Part
from caplink.stages.identify.schemes import width

# A given name says much about sex, and a day little without its month.
_GOES_WITH = {"sex": "given_name", "birth_day": "birth_month"}
_ROUNDS = 6
_MOST_BEARERS = 5


def chance_collisions(
    distinct: pa.Array, recipes: list[tuple[Part, ...]]
) -> tuple[float, float | None]:
    """Return the chance that two persons' codes are equal, and how many such pairs to expect.

    Each piece of a code has its own frequencies, so common names count as common. Codes that follow
    none of the recipes may be serial numbers, so nothing is claimed for them.
    """
    if len(distinct) < 2:
        return 0.0, 0.0
    pieces = next(filter(None, (_pieces(distinct, parts) for parts in recipes)), None)
    if pieces is None:
        return 0.0, None
    bearers = np.ones(len(distinct))
    # A likely code already stands for several persons; EM for a truncated Poisson says how many.
    for _ in range(_ROUNDS if len(pieces) > 1 else 0):
        mean = np.full(len(distinct), bearers.sum())
        for piece in pieces:
            mean *= (np.bincount(piece, bearers)[piece] - bearers) / bearers.sum()
        mean = mean.clip(1e-12, _MOST_BEARERS)
        bearers = mean / -np.expm1(-mean)
    pairs = bearers.sum() * (bearers.sum() - 1) / 2
    chance = 1.0
    for piece in pieces:
        counts = np.bincount(piece, bearers)
        # Half a pair stands in where a small study happens to show none.
        chance *= max((counts * (counts - 1)).sum() / 2, 0.5) / pairs
    return float(chance), float(chance * pairs)


def _pieces(distinct: pa.Array, parts: tuple[Part, ...]) -> list[Ints] | None:
    """Cut the codes into pieces that vary independently. None if they follow another recipe."""
    patterns = [f"(?P<p{i}>{_pattern(part)})" for i, part in enumerate(parts)]
    whole = f"^{''.join(patterns)}$"
    if pc.mean(pc.match_substring_regex(distinct[:2000], whole)).as_py() < 0.5:
        return None
    widths = [size for part in parts if (size := width(part)) is not None]
    if len(widths) == len(parts):
        ends = np.cumsum(widths)
        numbered = in_parallel(
            lambda at: _numbers(pc.utf8_slice_codeunits(distinct, ends[at] - widths[at], ends[at])),
            range(len(parts)),
        )
    else:
        numbered = map(_numbers, pc.extract_regex(distinct, whole).flatten())
    together: dict[str, list[Ints]] = {}
    for part, numbers in zip(parts, numbered, strict=True):
        together.setdefault(_GOES_WITH.get(part.field, part.field), []).append(numbers)
    return [group_ids(*columns) for columns in together.values()]


def _numbers(texts: pa.Array) -> Ints:
    return np.asarray(texts.dictionary_encode().indices.fill_null(-1))


def _pattern(part: Part) -> str:
    if (size := width(part)) is None:
        return r"[^|]*\|"
    if part.field.startswith("birth"):
        return rf"\d{{{size}}}"
    # A name's part starts with a letter, unless it is all padding.
    return f"[A-Z].{{{size - 1}}}" if part.field in NAMES and not part.start else f".{{{size}}}"
