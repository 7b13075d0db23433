"""Cyrillic and Greek, as passports and English, French, German and Polish clerks spell them."""

from caplink.common.spellings.patterns import Choices, Pattern, table

# A dollar sign marks the end of a name. The longest entry that fits is taken.
_CYRILLIC = table(
    "а a; б b; в v w; г g h gh gu; д d; е e ye ie je yo io jo; ж zh j z sh; з z s; и i y; й y i "
    "j -; к k c; л l; м m; н n; о o; п p; р r; с s ss; т t; у u ou oo; ф f ph; х kh h ch x; ц ts "
    "c tz z tc; ч ch tch c cz tsch; ш sh ch s sch sz; щ shch sch shh sc sht sh szcz chtch "
    "schtsch; ъ - a u i y; ы y i; ь - i y j; э e; ю yu iu ju u you iou; я ya ia ja a; кс ks x; "
    "дж dzh j dj dz; сс ss s; лл ll l; в$ v w ff f; др$ dr der dre; ин$ in ine yn; ий$ y iy ii "
    "ij i yi yy yj; ый$ y yi yy iy ii yj i; "
    "ей$ ey ei ej ii; ь$ -; "
    # Ukrainian and Belarusian; Serbian and Macedonian; Central Asian.
    "і i y; ї i yi ji; є ye ie je e; ґ g; ў u w v; ій$ ii iy y ij i; "
    "ј j y i; љ lj ly l; њ nj ny n; ћ c ch; ђ dj d; џ dz dzh j; ѓ gj g; ќ kj k; ѕ dz; "
    "ә a e; ғ g gh; қ k q; ң n ng; ө o; ұ u; ү u; һ h; ҳ h kh; ҷ j ch; ӣ i; ӯ u o"
)
_GREEK = table(
    "α a; β v b; γ g y gh; δ d dh; ε e; ζ z; η i e; θ th; ι i y j; κ k c; λ l; μ m; ν n; ξ x ks; "
    "ο o; π p; ρ r; σ s ss; τ t; υ y i u; φ f ph; χ ch h kh; ψ ps; ω o; ου ou u; αι ai e ae; "
    "ει ei i; οι oi i; αυ av af au; ευ ev ef eu; μπ b mp mb; ντ nt d nd; γκ gk g ng nk; "
    "γγ ng gg g; τζ tz j; γι gi y yi"
)
_LONGEST_ENTRY = 3


def cyrillic(name: str) -> list[Pattern]:
    return _letter_by_letter(name, _CYRILLIC)


def greek(name: str) -> list[Pattern]:
    return _letter_by_letter(name, _GREEK)


def _letter_by_letter(name: str, spellings: dict[str, Choices]) -> list[Pattern]:
    """The one pattern that comes of taking the longest entry that fits, again and again."""
    pattern, rest = [], f"{name}$"
    while rest.strip("$"):
        starts = (rest[:size] for size in range(_LONGEST_ENTRY, 0, -1))
        written = next((start for start in starts if start in spellings), rest[0])
        pattern.append(spellings.get(written, (written,)))
        rest = rest.removeprefix(written)
    return [tuple(pattern)]
