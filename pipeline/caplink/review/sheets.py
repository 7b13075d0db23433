"""The questions for one site. A sheet leaves the office, so it says nothing of any other site."""

import re
from collections import Counter, defaultdict

import pandas as pd

from caplink.review import kinds
from caplink.review.run_index import RunIndex
from caplink.review.shared_review import SharedReview
from caplink.stages.ingest.screen.record_ids import is_made_up
from caplink.workspace.team.deferrals import Deferral

CODE = re.compile(r"Q-[0-9A-F]{8}", re.IGNORECASE)
# For a site that has one of the two records, and for one that has both. A reviewer's note may name
# anyone, so the wording is fixed.
_WORDING = {
    kinds.TWINS: (
        "Is this client's given name right? Do they go by any other? Do they have a twin?",
        "Are these two records one person under two given names, or two people, such as twins?",
    ),
    kinds.SHARED_ID: (
        "Are this client's id numbers, names and birth date right? Please check your own files.",
        "These two records have the same id. Are they one person? If not, which id is wrong?",
    ),
}
_USUAL_WORDING = (
    "Are this client's names and birth date right? Have they ever given others?",
    "Are these two records one person, or two?",
)
_CODE_WORDING = (
    "Is this client's code written right? Have they ever given another?",
    "Are these two records one client's, or two?",
)
_COLUMNS = ["code", "record_id", "other_record_id", "where", "listed", "question", "answer"]


def own_records(lookup: RunIndex, left: int, right: int) -> dict[str, list[int]]:
    """Return a pair's records, by their site."""
    sites = defaultdict(list)
    for record in (left, right):
        sites[lookup.source(record)].append(record)
    return sites


def codes_of(review: SharedReview, left: int, right: int) -> dict[str, str]:
    """Return the code that each site quotes with its answer about a pair.

    It outlasts renumbering, and a change of key. Two sites get different codes for one pair, so
    that their sheets cannot be matched up.
    """
    lookup = review.lookup
    sites, pair = own_records(lookup, left, right), sorted(lookup.lasting_pair(left, right))
    texts = (f"{pair} {lookup.lasting[own].min()}" for own in sites.values())
    digests = review.first_key.digests("question", texts)
    return {site: f"Q-{digest[:8].upper()}" for site, digest in zip(sites, digests, strict=True)}


def questions_for(review: SharedReview, site: str) -> pd.DataFrame:
    """Return the open questions that have a record of this site."""
    questions = review.work.questions
    pairs = zip(questions["left"], questions["right"], strict=True)
    return questions.loc[[site in own_records(review.lookup, *pair) for pair in pairs]]


def questions_by_site(review: SharedReview, only_unsent: bool = False) -> Counter[str]:
    """Count each site's open questions, or those that were in none of its sheets."""
    sites = (
        site
        for question in review.work.questions.itertuples()
        for site in own_records(review.lookup, question.left, question.right)
        if not (only_unsent and site in review.sheets)
        or review.sheets[site].number < question.number
    )
    return Counter(sorted(sites))


def site_sheet(review: SharedReview, site: str) -> pd.DataFrame:
    """Return a site's sheet. The questions that matter most to the estimate come first."""
    rows = [
        _row(review, site, question.left, question.right, question.entry)
        for question in questions_for(review, site).itertuples()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _row(review: SharedReview, site: str, left: int, right: int, question: Deferral) -> list[str]:
    own = own_records(review.lookup, left, right)[site]
    ids = [review.lookup.ref(record).partition(":")[2] for record in own]
    made_up = (record for record, name in zip(own, ids, strict=True) if is_made_up(name))
    has_only_codes = review.lookup.outcome.identifiers.code_only.rows[own].all()
    wording = _CODE_WORDING if has_only_codes else _WORDING.get(question.why, _USUAL_WORDING)
    return [
        codes_of(review, left, right)[site],
        *(*ids, "")[:2],
        "; ".join(_where(review.lookup, record) for record in made_up),
        question.time[:10],
        wording[len(own) - 1],
        "",
    ]


def _where(lookup: RunIndex, record: int) -> str:
    """Return where a site can find a record. If it sent no ids, it does not know caplink's."""
    admitted = lookup.records["admitted"].iat[record]
    day = "" if pd.isna(admitted) else f"admitted {admitted.date()}"
    return ", ".join(filter(None, [lookup.place(record), day]))
