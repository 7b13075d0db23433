"""Decide whether two rows of one source are the same record, from their fingerprints and ids.

Re-sent rows, repeated stays, the workspace's register and erasures all go by this module. Whether
two records are the same *person* is for the matcher.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from caplink.common.arrays import Flags, Ints, group_ids, rank_within
from caplink.common.fields import CODES
from caplink.stages.ingest.screen.fingerprints import (
    CONTEXT,
    IDENTITY,
    IDENTITY_PIECES,
    PIECES,
    TOKEN_BASIS,
)
from caplink.stages.ingest.screen.record_ids import is_made_from_content

# The agreement that makes a record the same person's though its id or one aspect has changed: both
# names, or a name and a birth date, or a code. More would lose corrections, and less would take
# a relative's record for one.
TELLING_BITS = 14
# The agreement that is enough under an unchanged id when no aspect has changed entirely.
_SLIP_BITS = 6
# Serial codes share a half by chance, so most of a code's worth lies in its agreeing as a whole.
_WHOLE_CODE_BITS = 14
# With more of a source's records under another id than this, an equal id is no evidence.
_MOST_MOVED = 0.01
# The same, for ids whose record is no longer the same one.
_MOST_REPLACED = 0.1
# A block of more records than this singles none out, and would pair each with all.
_LARGEST_BLOCK = 20
_MIXER = np.uint64(0x9E3779B97F4A7C15)

_BIRTH = ("birth_year", "birthday")
_NAME_AND_BIRTH = ("given", "family", *_BIRTH)
# A record that is both corrected and renumbered is looked up by these, with its day of admission.
_BLOCKING_PIECES = (
    *(("given", "family"), ("given", *_BIRTH), ("family", *_BIRTH), _BIRTH),
    *((f"{code}_start", f"{code}_end") for code in CODES),
    *((token,) for token in IDENTITY["tokens"]),
)


class PairedAs(IntEnum):
    """How a new record stands to the old one that it was paired with."""

    NEW = 0
    UNCHANGED = 1
    RENUMBERED = 2
    CORRECTED = 3
    BY_ID_ALONE = 4
    """Nothing that names its person can be compared with what was there before."""


@dataclass(frozen=True)
class RecordAgreement:
    """How far each of some pairs of records agrees. A piece that either lacks is not compared."""

    bits: Ints
    changed: Ints
    """How many aspects have no piece in common."""
    differs: Flags
    """Whether any piece differs."""
    identity_compared: Ints
    """How many of the aspects that name the person both records have."""
    identity_kept: Ints
    """How many of those are the same: a whole name or code, the birth year, or any token."""
    moved_in_time: Flags

    def is_correction(self) -> Flags:
        """True where two records under one id are one: at most one aspect is new, enough stays."""
        needed = np.select([self.changed > 0, self.differs], [TELLING_BITS, _SLIP_BITS], 0)
        return (self.changed <= 1) & (self.bits >= needed)

    def is_stranger(self) -> Flags:
        """True where two records under one id are two people's: most of the identity differs.

        A pair that is neither this nor a correction may be either.
        """
        mostly_other = 2 * self.identity_kept < self.identity_compared
        return mostly_other & (self.changed > 0) & ~self.is_correction()


def compare(left: pd.DataFrame, right: pd.DataFrame) -> RecordAgreement:
    """Compare two tables of fingerprints row by row."""
    ours, theirs = (
        dict(zip(PIECES, side[PIECES].to_numpy().T, strict=True)) for side in (left, right)
    )
    swapped = (ours["given"] == theirs["family"]) & (ours["family"] == theirs["given"])
    for given, family in zip(IDENTITY["given_name"], IDENTITY["family_name"], strict=True):
        pair = theirs[given], theirs[family]
        theirs[given], theirs[family] = np.where(swapped, pair[::-1], pair)
    for token in IDENTITY["tokens"]:
        theirs[token] = theirs[token] * (ours[TOKEN_BASIS] == theirs[TOKEN_BASIS])
    bits = np.zeros(len(left), dtype=np.int64)
    compared, differs, changed, kept = {}, {}, {}, {}
    for aspect, pieces in {**IDENTITY, **CONTEXT}.items():
        known = np.array([(ours[piece] != 0) & (theirs[piece] != 0) for piece in pieces])
        equal = known & np.array([ours[piece] == theirs[piece] for piece in pieces])
        bits += np.array(list(pieces.values())) @ equal
        compared[aspect], differs[aspect] = known.any(axis=0), (known & ~equal).any(axis=0)
        changed[aspect] = compared[aspect] & ~equal.any(axis=0)
        if aspect in CODES:
            kept[aspect] = equal.all(axis=0)
            bits += _WHOLE_CODE_BITS * kept[aspect]
        else:
            kept[aspect] = equal.any(axis=0) if aspect == "tokens" else equal[0]
    return RecordAgreement(
        bits=bits,
        changed=np.sum(list(changed.values()), axis=0),
        differs=np.any(list(differs.values()), axis=0),
        identity_compared=np.sum([compared[aspect] for aspect in IDENTITY], axis=0),
        identity_kept=np.sum([kept[aspect] for aspect in IDENTITY], axis=0),
        moved_in_time=changed["admission"],
    )


def joint_digest(
    prints: pd.DataFrame, pieces: Sequence[str] = PIECES, rows: Ints | None = None
) -> Ints:
    """Return a number for each row that is equal where all of `pieces` are."""
    chosen = slice(None) if rows is None else rows
    mixed = np.zeros(len(prints if rows is None else rows), dtype=np.uint64)
    for piece in pieces:
        mixed = (mixed ^ mixed >> np.uint64(32) ^ prints[piece].to_numpy()[chosen]) * _MIXER
    return mixed.view(np.int64)


def shares_id(prints: pd.DataFrame, others: pd.DataFrame) -> Flags:
    """True where a `record_id` is among those of `others`. pandas' isin would take seconds."""
    ids, wanted = (pa.array(side["record_id"]).cast(pa.large_string()) for side in (prints, others))
    return np.asarray(pc.is_in(ids, wanted), dtype=bool)


def names_someone(prints: pd.DataFrame, bits: int = TELLING_BITS) -> Flags:
    """True where a record has enough of a name, birth date or code to single its person out."""
    undated = prints.assign(admitted=np.uint32(0))
    return compare(undated, undated).bits >= bits


def pair_records(
    old: pd.DataFrame, new: pd.DataFrame, *, same_day: bool = False
) -> tuple[Ints, Ints]:
    """Return, for each new record, the position of the old one that it is, or -1, and `PairedAs`.

    The surest pairs are taken first, and no record is taken twice. With `same_day`, a person's
    record with another admission date is another record, unless its id is sure to be the same.
    """
    pairing = _Pairing(old, new)
    content = joint_digest(old), joint_digest(new)
    ids = np.split(pd.factorize(pd.concat([old["record_id"], new["record_id"]]))[0], [len(old)])
    pairing.take_equal(PairedAs.UNCHANGED, ids, content)
    if pairing.is_done():
        return pairing.found, pairing.paired_as
    unchanged = pairing.count()
    old_rows, new_rows = pairing.candidates(*ids)
    replaced = np.count_nonzero(~compare(old.iloc[old_rows], new.iloc[new_rows]).is_correction())
    pairing.take_equal(PairedAs.RENUMBERED, content, only_named=True)
    moved = pairing.count() - unchanged
    steady_ids = moved <= _MOST_MOVED * unchanged and (
        replaced <= max(1, _MOST_REPLACED * (unchanged + len(old_rows)))
    )
    if not steady_ids:
        pairing.take_equal(PairedAs.RENUMBERED, content)

    old_rows, new_rows = pairing.candidates(*ids)
    agreement = compare(old.iloc[old_rows], new.iloc[new_rows])
    trusted = steady_ids | (agreement.bits >= TELLING_BITS) & ~(same_day & agreement.moved_in_time)
    old_named = old[IDENTITY_PIECES].iloc[old_rows].any(axis=1).to_numpy()
    new_named = new[IDENTITY_PIECES].iloc[new_rows].any(axis=1).to_numpy()
    # Between records that name nobody, such as a questionnaire's, a steady id is all there is.
    amended = steady_ids & ~old_named & ~new_named & (agreement.changed <= 1)
    unproven = (agreement.identity_compared == 0) & new_named
    pairing.take_best(
        old_rows,
        new_rows,
        agreement.is_correction() & trusted | amended,
        agreement.bits,
        np.where(unproven, PairedAs.BY_ID_ALONE, PairedAs.CORRECTED),
    )

    for pieces in _BLOCKING_PIECES:
        pairing.take_alike((*pieces, "admitted"), required=pieces)
    if not same_day and (not steady_ids or is_made_from_content(new["record_id"]).any()):
        pairing.take_alike(_NAME_AND_BIRTH, required=_NAME_AND_BIRTH)
    return pairing.found, pairing.paired_as


class _Pairing:
    """A one-to-one pairing of old and new records, built up pass by pass."""

    def __init__(self, old: pd.DataFrame, new: pd.DataFrame) -> None:
        self._old, self._new = old, new
        self._taken = np.zeros(len(old), dtype=bool)
        self.found = np.full(len(new), -1)
        self.paired_as = np.zeros(len(new), dtype=np.int8)

    def count(self) -> int:
        return int(self._taken.sum())

    def is_done(self) -> bool:
        return self.count() == min(len(self._old), len(self._new))

    def _unpaired(self) -> tuple[Ints, Ints]:
        return np.flatnonzero(~self._taken), np.flatnonzero(self.found < 0)

    def _take(self, old_rows: Ints, new_rows: Ints, paired_as: int | Ints) -> None:
        self._taken[old_rows] = True
        self.found[new_rows] = old_rows
        self.paired_as[new_rows] = paired_as

    def take_equal(
        self, paired_as: PairedAs, *values: Sequence[Ints], only_named: bool = False
    ) -> None:
        """Pair off, in order, records that are equal in all `values`: old and new numbers each."""
        old_rows, new_rows = self._unpaired()
        if not (len(old_rows) and len(new_rows)):
            return
        if only_named:
            old_rows = old_rows[names_someone(self._old.iloc[old_rows])]
        split = len(old_rows)
        group = group_ids(
            *(pd.factorize(np.r_[old[old_rows], new[new_rows]])[0] for old, new in values)
        )
        copy = np.r_[rank_within(group[:split]), rank_within(group[split:])]
        slot = group_ids(group, copy)
        holder = np.full(len(slot), -1)
        holder[slot[:split]] = old_rows
        found = holder[slot[split:]]
        self._take(found[found >= 0], new_rows[found >= 0], paired_as)

    def candidates(self, old_blocks: Ints, new_blocks: Ints) -> tuple[Ints, Ints]:
        """Return every pair of unpaired records that lie in the same block."""
        old_rows, new_rows = self._unpaired()
        return _pairs_in_blocks(old_rows, old_blocks[old_rows], new_rows, new_blocks[new_rows])

    def take_alike(self, pieces: Sequence[str], required: Sequence[str]) -> None:
        """Pair records under different ids, which agree on `pieces` and little else has changed."""
        sides = []
        for prints, rows in zip((self._old, self._new), self._unpaired(), strict=True):
            rows = rows[np.all([prints[piece].to_numpy()[rows] for piece in required], axis=0)]
            if not len(rows):
                return
            sides += [rows, joint_digest(prints, pieces, rows)]
        old_rows, new_rows = _pairs_in_blocks(*sides)
        if not len(old_rows):
            return
        agreement = compare(self._old.iloc[old_rows], self._new.iloc[new_rows])
        days = self._new["admitted"].to_numpy()
        dated = days[new_rows] != 0
        # The more records there are to choose from, the likelier a namesake is among them.
        waiting = days[self.found < 0]
        rivals = pd.Series(waiting).value_counts().reindex(days[new_rows]).to_numpy()
        needed = TELLING_BITS + np.log2(np.where(agreement.moved_in_time, len(waiting), rivals))
        # Without a shared day, a record whose given name is wholly new may as well be a twin's.
        sound = (agreement.changed <= dated) & (agreement.bits >= needed)
        self.take_best(old_rows, new_rows, sound, agreement.bits, PairedAs.CORRECTED)

    def take_best(
        self, old_rows: Ints, new_rows: Ints, sound: Flags, bits: Ints, paired_as: int | Ints
    ) -> None:
        """Take the `sound` ones among candidate pairs, those with the most `bits` first."""
        kinds = np.broadcast_to(paired_as, old_rows.shape)
        left = np.flatnonzero(sound)[np.argsort(-bits[sound], kind="stable")]
        while len(left):
            first = left[(rank_within(old_rows[left]) == 0) & (rank_within(new_rows[left]) == 0)]
            self._take(old_rows[first], new_rows[first], kinds[first])
            left = left[~self._taken[old_rows[left]] & (self.found[new_rows[left]] < 0)]


def _pairs_in_blocks(
    old_rows: Ints, old_blocks: Ints, new_rows: Ints, new_blocks: Ints
) -> tuple[Ints, Ints]:
    """Return every pair of an old and a new row whose blocking values are equal."""
    shared = np.isin(old_blocks, new_blocks)
    old_rows, old_blocks = old_rows[shared], old_blocks[shared]
    if not len(old_rows):
        return old_rows, old_rows
    old = pd.DataFrame({"block": old_blocks, "old": old_rows})
    new = pd.DataFrame({"block": new_blocks, "new": new_rows})
    pairs = old[rank_within(old_blocks) < _LARGEST_BLOCK].merge(new, on="block")
    return pairs["old"].to_numpy(), pairs["new"].to_numpy()
