"""Check a run's links by counting, so that a model gone wrong cannot vouch for itself."""

from caplink.common.checks import Check
from caplink.stages.match.verify.codes import unlike_codes
from caplink.stages.match.verify.columns import decisive_columns
from caplink.stages.match.verify.faults import Fault, Links
from caplink.stages.match.verify.inexact_links import strained_links
from caplink.stages.match.verify.persons import large_persons, mixed_persons
from caplink.stages.match.verify.sources import missed_links, unlinked_sources, weak_sources
from caplink.stages.match.verify.uneven_linking import parts_by_fields, uneven_sources
from caplink.stages.match.verify.unlinked_excess import unrecognised_persons

__all__ = ["Links", "find_fault", "remarks"]


def find_fault(links: Links) -> Fault | None:
    """The first sign that the links are wrong in bulk, with the field that is behind it."""
    return mixed_persons(links) or missed_links(links)


def remarks(links: Links) -> list[Check]:
    """What else the steward should know of the links that stand."""
    person = links.scored.person[links.profiles.of_record]
    counted = links.scored.identifiable[links.profiles.of_record]
    codes = unlike_codes(links.records, person) if "given_name" not in links.features else ()
    return [
        *weak_sources(links),
        *codes,
        *unrecognised_persons(links),
        *unlinked_sources(links.sources, links.person_in_sources),
        *uneven_sources(links.records, person, counted, parts_by_fields(links)),
        *strained_links(links),
        *large_persons(links.records, person),
        *decisive_columns(links),
    ]
