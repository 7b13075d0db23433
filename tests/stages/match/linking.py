"""Link variations of one synthetic study that the model was not designed on."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caplink.stages.ingest import Intake
from caplink.stages.match import Linkage
from caplink.stages.run import Memory, link, prepare
from tests.helpers import KEY, THIN, by_source, codes_of, configure, encoded_tables, tables_of
from tests.other_studies import other_study
from tests.scoring import score

_cached = functools.cache(other_study)


def study(size=2000, fields=THIN, **options):
    return _cached(size, **options)[["source", "person", "record_id", "admitted", *fields]].copy()


def by_person(records, values):
    """A value for each record, the same for all of one person's."""
    return np.asarray(values)[pd.factorize(records["person"])[0]]


def national_ids(records, seed=0):
    numbers = np.random.default_rng(seed).integers(10**8, 10**9, len(records))
    return by_person(records, numbers.astype(str))


def planted(records, rows):
    """Add records, given as dicts. Those with no `person` are persons of their own."""
    added = pd.DataFrame(rows).assign(record_id=[f"x{i}" for i in range(len(rows))])
    own = pd.Series(10**6 + np.arange(len(added)))
    added["person"] = added["person"].fillna(own) if "person" in added else own
    added["admitted"] = "2025-06-01"
    return pd.concat([records, added], ignore_index=True).fillna("")


@dataclass
class Linked:
    records: pd.DataFrame
    """With the person that each was `found` to be."""
    linkage: Linkage

    @property
    def score(self):
        return score(self.records["person"], self.records["found"])

    @property
    def codes(self):
        return codes_of(self.linkage)

    def wrong_among_planted(self):
        """Missed and false pairs that have a planted record."""
        old = self.records[~self.records["record_id"].str.startswith("x")]
        now, before = self.score, score(old["person"], old["found"])
        return now.missed - before.missed + now.false - before.false


@dataclass
class Matched:
    intake: Intake
    linkage: Linkage

    @property
    def persons(self):
        return len(np.unique(self.linkage.person))


def matched(frames, settings=None, encoded=False):
    """Ingest and link each source's frame. With no estimate, that takes far less time."""
    config = configure(frames, settings)[0]
    tables = encoded_tables(frames) if encoded else tables_of(frames)
    intake, ids = prepare(tables, config, KEY)
    return Matched(intake, link(intake, ids, config, Memory()))


def linked(records, settings=None, encoded=False):
    found = matched(by_source(records), settings, encoded)
    ordered = records.set_index("record_id").loc[found.intake.records["record_id"]].reset_index()
    return Linked(ordered.assign(found=found.linkage.person), found.linkage)
