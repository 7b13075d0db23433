"""Give a FHIR resource one name, one address and its numbers by kind, as a table's row needs."""

import re
from typing import Any

RESOURCE_TYPE = "resourceType"
_Element = dict[str, Any]

_BULKY = {"text", "meta", "extension", "contained", "photo"}
# A person's former and informal names and addresses come after the current one.
_USES = ("official", "usual", "home", "mobile", None, "temp", "work", "nickname", "maiden", "old")
_IDENTIFIERS = {
    "national": r"\bSS\b|us-ssn|Social Security|nhs-number|\bNI\b|\bNN[A-Z]{3}\b",
    "record": r"\bMR\b|Medical Record",
}
_USUAL_PATHS = {
    "Patient": (
        *("id", "name.family", "name.given", "name.given 2", "name.suffix", "name.text", "gender"),
        *("birthDate", "deceasedDateTime", "identifier.national", "telecom.phone", "address.line"),
        *("address.postalCode", "address.district"),
    ),
    "Encounter": (
        *("id", "status", "class.code", "subject.reference", "period.start", "period.end"),
        "reasonCode.coding.code",
    ),
    "Condition": ("id", "subject.reference", "encounter.reference", "code.coding.code"),
}


def usual_paths(kind: str | None) -> tuple[str, ...]:
    """The columns that a type of resource always gets, since FHIR leaves out what is blank."""
    return _USUAL_PATHS.get(kind or "", ())


def simplified(resource: _Element) -> _Element:
    """The resource without its bulky parts; a patient with only current details."""
    simple = {name: value for name, value in resource.items() if name not in _BULKY}
    if resource[RESOURCE_TYPE] == "Encounter" and "actualPeriod" in simple:
        simple["period"] = simple.pop("actualPeriod")  # its name from release 5 on
    if resource[RESOURCE_TYPE] == "Patient":
        for name in {"name", "address"} & set(simple):
            simple[name] = _current(simple[name])
        contacts = sorted(simple.get("telecom", []), key=_rank, reverse=True)
        simple["telecom"] = {
            contact.get("system", "other"): contact.get("value") for contact in contacts
        }
        numbers = sorted(simple.get("identifier", []), key=_rank, reverse=True)
        simple["identifier"] = {_identifier_kind(number): number.get("value") for number in numbers}
    return simple


def _current(elements: list[_Element]) -> _Element:
    current = min(elements, key=_rank, default={})
    return {name: value for name, value in current.items() if name != "extension"}


def _rank(element: _Element) -> tuple[bool, int]:
    """An order in which current and official elements come first."""
    use = element.get("use")
    return "end" in element.get("period", {}), _USES.index(use if use in _USES else None)


def _identifier_kind(identifier: _Element) -> str:
    described = f"{identifier.get('system')} {identifier.get('type')}"
    return next(
        (kind for kind, mark in _IDENTIFIERS.items() if re.search(mark, described)), "other"
    )


def referenced_id(reference: str) -> str:
    """The id in Patient/12, in a full address, in one version of it, or in urn:uuid:12."""
    if "?" in reference:
        return reference
    return re.split("[/:]", reference.partition("/_history/")[0])[-1]
