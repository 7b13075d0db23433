"""Keep every record of a site that has restarted or shifted its numbering."""

import numpy as np
import pandas as pd

from caplink.common.arrays import Flags, Ints, group_ids, rank_within
from caplink.stages.ingest import findings as found
from caplink.stages.ingest.screen.record_identity import compare, joint_digest, pair_records
from caplink.stages.ingest.screen.repeated_stays import longest_first

NUMBERED_AGAIN = found.Reason(
    "kept",
    "the site gave this record_id to another record too, so this one has ~ and a number after it",
    'If each file holds all records so far, set the source\'s deliveries = "cumulative".',
)
# One id on two people's records is a mistake, and is rejected. Several are a new numbering.
_FEWEST_REUSED = 2


def has_new_numbering(prints: pd.DataFrame, repeated: Flags) -> bool:
    """True if an id that comes again with changes is mostly someone else's.

    `prints` are one source's fingerprints, and `repeated` marks those that share their id.
    """
    again = prints[repeated]
    number = pd.factorize(again["record_id"])[0]
    last = pd.Series(np.arange(len(again))).groupby(number).transform("max").to_numpy()
    agreement = compare(again, again.iloc[last])
    strangers = agreement.is_stranger()
    reused = len(np.unique(number[strangers]))
    differing = len(np.unique(number[agreement.differs]))
    if reused < _FEWEST_REUSED:
        return False
    # A shift in the last rows alone shows by their being there still, under other ids.
    ids_of_content = prints.groupby(joint_digest(prints))["record_id"].transform("nunique")
    shifted = len(np.unique(number[strangers & (ids_of_content.to_numpy()[repeated] > 1)]))
    return 2 * reused > differing or 2 * shifted >= reused


def with_own_ids(
    rows: pd.DataFrame, prints: pd.DataFrame, version: Ints
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Return one source's records, each once and under an id of its own, and the findings.

    Rows with the same `version` have the same content.
    """
    delivery = rows["delivery"].to_numpy()
    number = pd.factorize(rows["record_id"], sort=True)[0]
    copies = rank_within(group_ids(delivery, number, version)) > 0
    replaced = np.zeros(len(rows), dtype=bool)
    standing, resent_in = np.empty(0, dtype=np.int64), 0
    in_order = np.lexsort((version, number, longest_first(rows)))
    for file in np.unique(delivery):
        new = in_order[((delivery == file) & ~copies)[in_order]]
        earlier, _ = pair_records(prints.iloc[standing], prints.iloc[new], same_day=True)
        superseded, successors = standing[earlier[earlier >= 0]], new[earlier >= 0]
        copies[superseded] = version[superseded] == version[successors]
        replaced[superseded] = ~copies[superseded]
        resent_in = file if 2 * len(superseded) > len(standing) else resent_in
        standing = in_order[np.isin(in_order, np.r_[np.setdiff1d(standing, superseded), new])]
    # An id stays with the first record that had it, counting from the last complete re-send.
    rank = (version, rows["admitted"].to_numpy(), delivery, delivery < resent_in)
    standing = standing[np.lexsort([column[standing] for column in rank])]
    kept, place = rows.iloc[standing], rank_within(number[standing])
    marks = pd.Series(
        np.where(place > 0, np.char.add("~", (place + 1).astype(str)), ""), kept.index
    )
    findings = [
        found.findings_for(found.DUPLICATE, rows[copies]),
        found.findings_for(found.REPLACED, rows[replaced]),
        found.findings_for(NUMBERED_AGAIN, kept[place > 0]),
    ]
    return kept.assign(record_id=kept["record_id"] + marks.astype("string[pyarrow]")), findings
