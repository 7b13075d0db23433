"""Whether the sources are about the same people and places, as far as their overlaps show."""

import math
import statistics
from collections.abc import Iterator, Sequence

import pandas as pd

from caplink.common.arrays import Ints
from caplink.common.categories import codes
from caplink.common.checks import Check
from caplink.config import Config
from caplink.stages.estimate.result_types import HoldoutRow

# All lists are somewhat larger than the others can account for, since people differ. One that holds
# outsiders stands out from the rest by this factor, and from its own upper limit by the next.
_OVER_THE_REST, _OVER_ITS_LIMIT = 1.5, 1.1
_FEWEST_SHARED = 30
# People move, but most of those whom two sources know are in one area in both.
_FEWEST_AGREEING = 0.6


def outsider_checks(holdout: Sequence[HoldoutRow], config: Config) -> Iterator[Check]:
    """People outside the population are on no other list, so those cannot account for them."""
    if config.windows.design != "sources":
        return
    excess = {row["list"]: row["true_size"] / (row["n"] or math.inf) for row in holdout}
    for row in holdout:
        name = row["list"]
        usual = statistics.median_low([one for n, one in excess.items() if n != name] or [1])
        beyond_chance = row["true_size"] > _OVER_ITS_LIMIT * (row["high"] or math.inf)
        if beyond_chance and excess[name] > _OVER_THE_REST * max(usual, 1):
            source = config.lists.get(name, name)
            # Two lists that depend on each other fall short in the same way.
            is_sure = len(config.lists) > 3
            yield Check.of(
                "list_holds_outsiders",
                f"{name} holds far more people than the other lists can account for. "
                + "Either those two depend on each other, or it holds outsiders. " * (not is_sure)
                + "If some of its people are outside the population, the estimate is too high: "
                f"say which rows count in sources.{source}.where. If it reaches a group that the "
                "others miss, keep it.",
                source,
                releasable=True,
                severity="serious" if is_sure else "warning",
            )


def area_agreement_checks(records: pd.DataFrame, person: Ints, config: Config) -> Iterator[Check]:
    """Finds codes that were read by the wrong list, and areas that are the service's."""
    if "area" not in config.estimate.strata:
        return
    homes = pd.DataFrame(
        {"person": person, "source": codes(records["source"]), "area": codes(records["area"])}
    )
    homes = homes[homes["area"] >= 0].drop_duplicates()
    homes["agrees"] = homes.duplicated(["person", "area"], keep=False)
    known = homes.groupby(["person", "source"])["agrees"].any().reset_index()
    shared = known[known.duplicated("person", keep=False)].groupby("source")["agrees"]
    shares = shared.mean()[shared.size() >= _FEWEST_SHARED]
    # A wrong source drags the others down with it, so only the worst are named.
    for code, share in shares[(shares < _FEWEST_AGREEING) & (shares < shares.min() + 0.1)].items():
        name = records["source"].cat.categories[code]
        yield Check.of(
            "areas_disagree",
            f"Of the people in {name} who are in another source too, only {share:.0%} are in the "
            f"same area there. Check that sources.{name}.columns.area is the area of the home, and "
            'what its codes mean (area_codes). To do without it, set it to "".',
            name,
        )
