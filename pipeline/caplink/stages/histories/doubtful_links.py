"""What doubtful links would do to the histories."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Ints

MOST_TIMES = 60


def history_changes(
    person: Ints,
    core: Ints,
    doubts: tuple[pd.DataFrame, pd.DataFrame],
    captures: pd.DataFrame,
    occasions: int | None,
) -> list[pd.DataFrame]:
    """The kinds of missed and false links, as in `link_histories`, with the `expected` number."""
    missed, false = doubts
    ends = missed["one"].to_numpy(), missed["other"].to_numpy(), false["one"].to_numpy()
    kinds = []
    for links, doubt in zip(
        link_histories(person, core, *ends, captures, occasions), doubts, strict=True
    ):
        links["expected"] = doubt["probability"].to_numpy()
        seen = links[(links["one"] > 0) & (links["other"] > 0)]
        kinds.append(seen.groupby(["one", "other", "joined"], as_index=False).sum())
    return kinds


def changes_like_links(
    person: Ints, part: Ints, parting: Ints, captures: pd.DataFrame, occasions: int | None
) -> pd.DataFrame:
    """Return the kinds of missed link, supposing that they are like some links that were made.

    Those join the `part` of each record in `parting` to the rest of its person. `expected` is each
    kind's share of the links whose part was captured.
    """
    none = parting[:0]
    links = link_histories(person, part, none, none, parting, captures, occasions)[1]
    links = links[links["one"] > 0]
    links = links.assign(expected=1 / max(len(links), 1))[links["other"] > 0]
    return links.groupby(["one", "other", "joined"], as_index=False).sum()


def link_histories(
    person: Ints,
    core: Ints,
    first: Ints,
    second: Ints,
    parting: Ints,
    captures: pd.DataFrame,
    occasions: int | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the histories that links would change: those of joins, and those of splits.

    The joins are of the persons of records `first` and `second`. The splits take the core of each
    record in `parting` from its person. Each table has the columns `one`, `other` and `joined`. A
    history is a binary number, or with `occasions` None the number of times seen.
    """
    width = occasions or 1
    record, occasion = (captures[name].to_numpy(np.int64) for name in ("record", "occasion"))

    def captures_of(group: Ints, members: Ints) -> Ints:
        wanted, position = np.unique(group[members], return_inverse=True)
        number = np.full(group.max(initial=0) + 1, len(wanted))
        number[wanted] = np.arange(len(wanted))
        tally = np.bincount(
            number[group[record]] * width + occasion, minlength=(len(wanted) + 1) * width
        )
        return tally.reshape(-1, width)[position]

    def history(tally: Ints) -> Ints:
        if occasions is None:
            return np.minimum(tally[:, 0], MOST_TIMES)
        return (tally > 0) @ 2 ** np.arange(width)[::-1]

    def histories(a: Ints, b: Ints) -> pd.DataFrame:
        return pd.DataFrame({"one": history(a), "other": history(b), "joined": history(a + b)})

    part, whole = (captures_of(group, parting) for group in (core, person))
    joins = histories(captures_of(person, first), captures_of(person, second))
    return joins, histories(part, whole - part)
