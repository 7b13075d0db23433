"""Hangul: the Revised and McCune-Reischauer romanisations, and what people put in passports."""

import unicodedata
from collections.abc import Iterator

from caplink.common.spellings.patterns import Choices, Pattern, table


def _jamo(kind: str, text: str) -> dict[str, Choices]:
    """A table of spellings by jamo, from one by the jamo's Unicode names."""
    return {
        unicodedata.lookup(f"HANGUL {kind} {name}"): spellings
        for name, spellings in table(text).items()
    }


_JAMO = (
    _jamo(
        "CHOSEONG",
        "KIYEOK g k; SSANGKIYEOK kk gg k; NIEUN n; TIKEUT d t; SSANGTIKEUT tt dd; RIEUL r l; "
        "MIEUM m; PIEUP b p; SSANGPIEUP pp bb; SIOS s sh; SSANGSIOS ss s; IEUNG -; CIEUC j ch; "
        "SSANGCIEUC jj tch; CHIEUCH ch; KHIEUKH k; THIEUTH t; PHIEUPH p; HIEUH h",
    )
    | _jamo(
        "JUNGSEONG",
        "A a ah; AE ae ai ay; YA ya; YAE yae; EO eo u o uh ou; E e ae eh; "
        "YEO yeo yu you yo yoo; YE ye yeh yae; O o oh; WA wa oa; WAE wae; OE oe oi we; YO yo; "
        "U u oo woo wu ou uh; WEO wo weo wu; WE we; WI wi wee; YU yu yoo you ew; EU eu u; "
        "YI ui ee i eui; I i ee yi ie",
    )
    | _jamo(
        "JONGSEONG",
        "KIYEOK k g ck; NIEUN n; TIKEUT t d; RIEUL l r ll; MIEUM m; PIEUP p b; SIOS t s; IEUNG ng",
    )
)
# Family names keep older sounds, and spellings of their own.
FAMILY_NAMES = table(
    "이 lee rhee li ri rhie yee; 리 lee rhee; 박 park; 최 choi choy; 노 noh roh ro; "
    "임 lim rim leem; 유 ryu ryoo lyu; 류 yu yoo; 나 ra la; 양 ryang; 여 ryeo; 라 na; 서 suh; "
    "허 hur huh her; 조 joe; 백 baik paik back; 곽 kwack; 강 khang; 소 soh; 우 woo"
)


def patterns(name: str) -> list[Pattern]:
    """The spelling patterns of a name: letter by letter, and with any older family name."""
    found = [tuple(_sounds(name))]
    if name[0] in FAMILY_NAMES:
        found.append((FAMILY_NAMES[name[0]], *_sounds(name[1:])))
    return found


def _sounds(syllables: str) -> Iterator[Choices]:
    for jamo in unicodedata.normalize("NFD", syllables):
        yield _JAMO.get(jamo, (jamo,))
