"""Find a person by id or by name, and show their records."""

import re

import numpy as np
from flask import redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from caplink.commands.audit.finding import MOST_FOUND, Query, birth_readings, log_search
from caplink.common.arrays import unordered_pairs
from caplink.common.fields import BIRTH_PARTS
from caplink.common.writing_systems import fold
from caplink.review.comparison import in_order, timeline
from caplink.review.name_parts import whole_name
from caplink.review.queue import ends
from caplink.review.sheets import CODE, codes_of
from caplink.review.views.common import pages, reviewer_session, shared_review

_MOST_ROWS = 300
_MOST_NEAR = 10
# A name has no digit or colon. A birth date may stand before it or after it.
_NAME_AND_BIRTH = re.compile(r"(?:(\d[\d./-]*)[\s,]+)?([^\d:]+?)(?:[\s,]+(\d[\d\s./-]*))?")


@pages.get("/person")
def person() -> str:
    """Show a person's records, and the other persons who may be the same."""
    review = shared_review()
    lookup, questions = review.lookup, review.work.questions
    record = lookup.position(request.args.get("record", ""))
    members = lookup.members(record)
    by_date = members[np.argsort(lookup.records["admitted"].to_numpy()[members], kind="stable")]
    rows = {lookup.ref(member): lookup.values(member) for member in by_date[:_MOST_ROWS].tolist()}
    near = lookup.pairs(members[:_MOST_ROWS])
    near = near[lookup.person[near["left"]] != lookup.person[near["right"]]]
    # The same pair that the queue shows stands for each other person.
    near = near.sort_values(
        "probability" if "probability" in near else "chance", ascending=False, kind="stable"
    )
    first = np.unique(unordered_pairs(*lookup.person[[*ends(near)]]), return_index=True)[1]
    near = near.iloc[first].sort_values("chance", ascending=False, kind="stable")
    return render_template(
        "person.html",
        person_id=lookup.person_id(record),
        record=lookup.ref(record),
        size=len(members),
        rows=rows,
        fields=in_order(field for values in rows.values() for field in values if values[field]),
        timeline=timeline(lookup, [members]),
        near=near[["left", "right"]][:_MOST_NEAR].to_numpy().tolist(),
        decisions=review.work.decisions_about(record),
        questions=[*questions[np.isin(ends(questions), members).any(axis=0)].itertuples()],
    )


# Posted, so that a name stays out of addresses and the browser's history.
@pages.post("/search")
def search() -> Response | str:
    """Find a person, a pair or a question, by id, code or name."""
    review, text = shared_review(), request.form.get("text", "").strip()
    found = [review.lookup.ref(record) for record in review.lookup.search(text)]
    if len(found) == 1:
        return redirect(url_for(".person", record=found[0]), 303)
    if not found and (pair := _pair_named(text)):
        left, right = map(review.lookup.ref, pair)
        return redirect(url_for(".pair", left=left, right=right), 303)
    if not found and not CODE.fullmatch(text) and (query := _query(text)):
        persons = review.lookup.names.find(query)
        with review.writing() as workspace:
            log_search(workspace, review.lookup.run, persons, reviewer_session().reviewer)
        # Kept here, so that going back to the list neither asks to send the form nor logs it again.
        reviewer_session().found = review.state, persons
        return redirect(url_for(".found_by_name"), 303)
    return render_template("found.html", found=found)


def _pair_named(text: str) -> tuple[int, int] | None:
    """Return the pair that the text names by two ids, or by the code of a question."""
    review = shared_review()
    if CODE.fullmatch(text):
        asked = zip(*(end.tolist() for end in ends(review.work.questions)), strict=True)
        return next(
            (pair for pair in asked if text.upper() in codes_of(review, *pair).values()), None
        )
    two = [review.lookup.search(word) for word in text.split()]
    return (two[0][0], two[1][0]) if list(map(len, two)) == [1, 1] else None


def _query(text: str) -> Query | None:
    parts = _NAME_AND_BIRTH.fullmatch(text)
    if not (parts and fold(parts[2])):
        return None
    born = parts[1] or parts[3]
    return Query(parts[2], birth_readings(born) if born else [])


@pages.get("/found")
def found_by_name() -> Response | str:
    """Show the persons whom this browser's last search by name found."""
    review, (state, persons) = shared_review(), reviewer_session().found
    if state != review.state:
        return redirect(url_for(".queue"), 303)
    lookup, rows = review.lookup, []
    for person in persons:
        at = lookup.positions(person["records"]) if person["in_latest_run"] else np.array([-1])
        at = at[at >= 0][:_MOST_ROWS]
        rows.append((person, lookup.ref(at[0]) if len(at) else None, _spellings(at.tolist())))
    return render_template("named.html", rows=rows, cut_short=len(persons) >= MOST_FOUND)


def _spellings(records: list[int]) -> dict[str, list[str]]:
    """Return each way in which these records give the name, and the birth."""
    values = [shared_review().lookup.values(record) for record in records[:MOST_FOUND]]
    birth = ("birth_date", *BIRTH_PARTS)
    births = {" ".join(filter(None, map(cells.get, birth))) for cells in values}
    return {"names": sorted(set(map(whole_name, values)) - {""}), "births": sorted(births - {""})}
