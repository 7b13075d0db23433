"""The labels of strata, and one label's many spellings: Alder County, ALDER CO. and a code."""

import functools
import re
from collections.abc import Iterable, Mapping

from rapidfuzz.distance import OSA

from caplink.common.writing_systems import fold

ALL = "all"
"""Stands in a row of estimates for a stratum that the row is not divided by."""

# Words that say what kind of area a name is, each with its short forms.
_KINDS = (
    *("county|co|cnty|cty", "parish", "borough", "city", "district|dist", "region", "province"),
    *("municipality", "departement", "okres", "kraj", "municipio", "provincia", "distrito"),
    *("landkreis|kreis", "bezirk", "kabupaten|kab", "huyen", "tinh", "район", "область|обл"),
)
_KIND = "|".join(f"(?P<kind{number}>{words})" for number, words in enumerate(_KINDS))
_KIND_PLACES = (
    re.compile(f"(?P<bare>.+) (?:{_KIND})"),
    re.compile(f"(?:{_KIND})(?: of| de)? (?P<bare>.+)"),
)
# Shorter names are often one letter apart, as Lake and Lane are.
_SHORTEST_MENDED = 5


@functools.cache
def plain_label(label: str) -> str:
    """Return the form that a label's spellings share: 06037 is 6037, `25 to 34` is `25-34`."""
    text = re.sub(r"(?<=\d) (and|or) (over|older)$", "+", label.lower())
    text = re.sub(r"(?<=\d) to (?=\d)", "-", re.sub(r"^under (?=\d)", "<", text))
    signs = "".join(sign for sign in text if sign in "<>+≤≥")
    return re.sub(r"^0+(?=\d+$)", "", fold(text)) + signs or label


def stratum_of(group: Mapping[str, object]) -> str | None:
    """Return the one stratum that a row of `strata.groups` is about; None if it crosses several."""
    labelled = [n for n, v in group.items() if isinstance(v, str) and n != "status" and v != ALL]
    return labelled[0] if len(labelled) == 1 else None


def name_and_kind(label: str) -> tuple[str, str | None]:
    """Return an area's bare name, and a code for the word beside it, such as County."""
    for text in (fold(label.partition(",")[0]), fold(label)):
        for place in _KIND_PLACES:
            if found := place.fullmatch(text):
                kind = next(k for k, word in found.groupdict().items() if word and k != "bare")
                return _bare(found["bare"]), kind
    return _bare(label), None


def _bare(text: str) -> str:
    return re.sub(r"\bsaint(e?)\b", r"st\1", plain_label(text)).replace(" ", "")


class Gazetteer:
    """The areas that are known, by which any other label is read."""

    def __init__(self, names: Iterable[str], codes: Mapping[str, str] | None = None) -> None:
        """`codes` gives the name that each code stands for."""
        self._exact = {plain_label(code): name for code, name in (codes or {}).items()}
        self._by_bare: dict[str, dict[str | None, str]] = {}
        for name in sorted(names):
            self._exact[plain_label(name)] = name
            bare, kind = name_and_kind(name)
            self._by_bare.setdefault(bare, {})[kind] = name

    def find(self, label: str) -> str | None:
        """Return the known area that a label means.

        None if there is none, or two, as Baltimore could be the city or the county.
        """
        if name := self._exact.get(plain_label(label)):
            return name
        bare, kind = name_and_kind(label)
        kinds = self._by_bare.get(bare, {})
        if kind in kinds:
            return kinds[kind]
        if len(kinds) == 1 and (kind is None or (None in kinds and fold(label)[-5:] != " city")):
            return next(iter(kinds.values()))
        # In James City County, the first of the two words is part of the name.
        whole = self._by_bare.get(_bare(label), {})
        return next(iter(whole.values())) if len(whole) == 1 else None

    def one_slip_from(self, label: str) -> str | None:
        """Return the only name that differs from the label by one letter."""
        bare = name_and_kind(label)[0]
        near = [
            name
            for known, kinds in self._by_bare.items()
            if len(known) >= _SHORTEST_MENDED and OSA.distance(bare, known, score_cutoff=1) <= 1
            for name in kinds.values()
        ]
        # Area 12 is no slip for Area 13.
        return near[0] if len(near) == 1 and not any(map(str.isdigit, bare + near[0])) else None
