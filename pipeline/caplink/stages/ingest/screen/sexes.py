"""Whether a source's sexes fit its given names. Codes that are read the wrong way round do not."""

from collections.abc import Iterator

import pandas as pd

from caplink.common.checks import Check
from caplink.config import Config
from caplink.stages.ingest.formats.lexicon import sex_of_name
from caplink.stages.ingest.soundness import FEWEST_RECORDS

# Common names tell the sex far more often than this share is left to doubt.
_CONTRADICTED = 0.2
_MOSTLY = 0.5
_SAMPLE = 2000


def sex_code_checks(records: pd.DataFrame, config: Config) -> Iterator[Check]:
    """A run looks only where the steward has said what the codes mean."""
    for name in (name for name, source in config.sources.items() if source.sex_codes):
        found = sex_checks(name, records[records["source"] == name])
        yield from (check for check in found if check.severity == "serious")


def sex_checks(name: str, records: pd.DataFrame) -> Iterator[Check]:
    """`records` are the source's own."""
    people = records[["given_name", "family_name", "sex"]].dropna(subset="sex")
    sample = people.drop_duplicates().dropna(subset="given_name")[:_SAMPLE].astype(object)
    by_name = sample["given_name"].map(sex_of_name)
    wrong = (by_name != sample["sex"])[by_name.notna() & (sample["sex"] != "other")]
    advice = f"Check sources.{name}.sex_codes and columns.sex."
    one_sex = len(people) >= FEWEST_RECORDS and people["sex"].nunique() == 1
    if len(wrong) >= FEWEST_RECORDS and wrong.mean() > (_CONTRADICTED if one_sex else _MOSTLY):
        message = f"{name}: the sex goes against the given name in {wrong.mean():.0%} of records."
        yield Check.of("sex_against_names", f"{message} {advice}", name)
    elif one_sex:
        message = f"{name}: everyone has the same sex. If the service is not for one sex: {advice}"
        yield Check.of("sex_of_one_value", message, name)
