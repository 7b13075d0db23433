"""Warn when over a fifth of a source's links have no exactly equal field."""

from collections.abc import Iterator

import numpy as np

from caplink.common.arrays import Flags, Ints
from caplink.common.checks import Check
from caplink.stages.match.compare.features import IDS
from caplink.stages.match.verify.faults import LinkedStudy

# From this share of a source's links on, more were missed than the adjustment allows for.
_MOST_STRAINED, _FEWEST_STRAINED = 0.2, 15


def strained_sources(sources: list[str], pairs: Ints, strained: Flags) -> Iterator[Check]:
    """Warn of the source with the largest share of inexact links, if it is large.

    `pairs` has, for each linked pair, a bit for each source that it is in.
    """
    across = np.bitwise_count(pairs) > 1
    counts = [
        (np.sum(own & strained), own.sum())
        for own in (across & (pairs >> number & 1 > 0) for number in range(len(sources)))
    ]
    shares = [weak / total if weak >= _FEWEST_STRAINED else 0 for weak, total in counts]
    if max(shares) > _MOST_STRAINED:
        name = sources[int(np.argmax(shares))]
        message = (
            f"Many links between {name} and the other sources hold only loosely, since the names "
            "and birth dates are seldom quite the same. More links are then missed than can be "
            "measured, and the estimate may be too high. Map more columns if you can."
        )
        yield Check.of("links_strained", message, name, releasable=True)


def inexact_links(links: LinkedStudy) -> Flags:
    """Flag the scored pairs in which no name, birth date, code or id is the same in both records.

    None is flagged where other fields are many enough to vouch for a link.
    """
    pairs = links.scored.pairs
    if links.scored.crosschecks or len(links.identity) < 2:
        return np.zeros(len(pairs), dtype=bool)
    exact = pairs.left == pairs.right
    for name in {*links.identity, *IDS, "code"} & set(links.features):
        exact |= links.features[name].comparer.of_kind("variant")[pairs.levels[name]]
    return ~exact
