"""Words by which a file's language and columns can be recognised."""

import functools
import importlib
from collections.abc import Iterator

from caplink.common.writing_systems import fold
from caplink.stages.ingest.clean.calendars import month_words
from caplink.stages.ingest.clean.values import ANSWER_WORDS, SEX_WORDS
from caplink.stages.ingest.tables.headers import known_headers

_LOCALES = (
    *("en_US", "fr_FR", "fr_CA", "de_DE", "es_ES", "it_IT", "pt_PT", "sv_SE", "no_NO", "da_DK"),
    *("cs_CZ", "sk_SK", "pl_PL", "hu_HU", "hr_HR", "ro_RO", "fa_IR", "ar_AA", "zh_CN"),
    *("es_MX", "pt_BR", "ru_RU", "uk_UA", "th_TH", "id_ID", "vi_VN"),
)
_TABLES = {
    "female": ("first_names_female",),
    "male": ("first_names_male",),
    "family": ("last_names", "last_names_female", "last_names_male", "unisex_last_names"),
}


def _names(kind: str) -> Iterator[str]:
    for locale in _LOCALES:
        provider = importlib.import_module(f"faker.providers.person.{locale}").Provider
        for table in _TABLES[kind]:
            yield from getattr(provider, table, ())


@functools.cache
def common_names(kind: str) -> frozenset[str]:
    """Faker's 'female' or 'male' given names, or its 'family' names, folded."""
    return frozenset(map(fold, _names(kind)))


def sex_of_name(name: str) -> str | None:
    """The sex for which a given name is common, or None if it is common for both or neither."""
    for word in fold(name).split():
        if len(sexes := [sex for sex in ("female", "male") if word in common_names(sex)]) == 1:
            return sexes[0]
    return None


def accented_words() -> set[str]:
    """Names and the words of forms that have a letter beyond ASCII, in lower case."""
    texts = [*known_headers(), *SEX_WORDS.values(), *ANSWER_WORDS.values(), *dict(month_words())]
    texts += [name for kind in _TABLES for name in _names(kind)]
    words = " ".join(texts).lower().replace("-", " ").replace(",", " ").split()
    return {word for word in words if not word.isascii()}
