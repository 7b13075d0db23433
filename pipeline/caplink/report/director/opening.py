"""The report's opening: who, where and when, how many, and how sure."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from caplink.report import words
from caplink.report.estimates import Estimates, Line, PublishedPeriod
from caplink.report.rounding import Size, percent, step_for, to_step
from caplink.stages.outcome import AnyOutcome, Outcome, TableOutcome

_MOST_NAMED = 3


@dataclass(frozen=True)
class Opening:
    """The first sentences, and the two ranges."""

    answer: str
    more: str
    """The sentences under the answer: the share of residents, or why there is no number."""
    size: Size | None
    cautious: Size | None
    """Its `n` is that of `size`."""


def opening(outcome: AnyOutcome, estimates: Estimates) -> Opening:
    """Return the opening, with the answer or the reason why there is none."""
    total, who = estimates.main.total, outcome.config.study.population
    when = _in_period(estimates.main)
    who = who or "people in the study’s population"
    about = " ".join(filter(None, [who, _where(outcome, estimates)]))
    if any(row["status"] == "not_covered" and row["observed"] for row in outcome.estimate.groups):
        about += " (with those seen in other areas)"
    lead = f"{when[0].upper()}{when[1:]}, there were" if when else "There were"
    if not (size := total.rounded):
        answer = f"This report gives no number for the {f'{about} {when}'.strip()}."
        return Opening(answer, " ".join(_why_none(outcome, total)), None, None)
    more = []
    if share := total.prevalence:
        residents = to_step(1 / share, 10**9)
        more.append(f"That is {percent(share)} of residents, or about 1 in {residents:,}.")
    if when:
        more.append("The figure is for the whole period: on any one day there were fewer.")
    elif isinstance(outcome, TableOutcome):
        more.append("The figure is for the period that the lists cover.")
    else:
        more.append("The records have no dates, so the period is the one that the lists cover.")
    answer = f"{lead} about {size.n:,} {about}."
    return Opening(answer, " ".join(more), size, _cautious(outcome, size, total.seen))


def _why_none(outcome: AnyOutcome, total: Line) -> Iterator[str]:
    if total.status == "hidden":
        yield "Too few persons were seen for an estimate to be released."
        return
    # Links that cannot support an estimate cannot support a count of persons either.
    if total.seen and not (isinstance(outcome, Outcome) and outcome.linkage.refusal):
        yield f"The services saw {total.seen:,} persons, but how many they missed is not known."
    yield f"The population is not estimable. {outcome.estimate.reason}"


def _cautious(outcome: AnyOutcome, size: Size, seen: int | None) -> Size | None:
    """Return the cautious range, rounded."""
    if not (limits := outcome.estimate.cautious):
        return None
    low, high = limits["low"] or 0, limits["high"]
    step = step_for(low, high or 2 * size.n)
    # Each range is rounded to its own width, and the wider must still hold the narrower.
    top = max(to_step(high, step), size.high) if high and size.high else None
    return Size(size.n, min(to_step(low, step, seen or 0), size.low), top)


def second_opinion(outcome: AnyOutcome, limit: int) -> str | None:
    """Return a sentence on the estimate from all of a registry's years, in a Leshan study."""
    whole = outcome.all_windows
    if not (whole and whole.status == "ok" and whole.observed > limit):
        return None
    size = Size.of(whole.headline).rounded()
    return (
        f"A second method, which uses all of the registry’s years, gives about {size.n:,} for the "
        f"last twelve months (likely {words.limits(size.low, size.high)})."
    )


def _where(outcome: AnyOutcome, estimates: Estimates) -> str:
    """Return the place that the answer is about, as in 'in Ohio'."""
    areas = estimates.main.by("area")
    counted_in = [line.label for line in areas if line.status != "not_covered"]
    is_partial = any(check.code == "area_not_covered" for check in outcome.estimate.checks)
    if place := outcome.config.study.place:
        return f"in the covered parts of {place}" if is_partial else f"in {place}"
    if not (counted_in and estimates.main.total.size):
        return "in the area that these services cover" if outcome.config.study.population else ""
    if "area" in estimates.unnamed:
        return "in the areas that the lists cover"
    if len(counted_in) <= _MOST_NAMED:
        return f"in {words.listed(counted_in)}"
    return (
        f"in {len(counted_in)} of the study’s areas"
        if is_partial
        else f"in the study’s {len(counted_in)} areas"
    )


def day(when: date) -> str:
    """Return a date as '31 March 2025'."""
    return f"{when.day} {when:%B %Y}"


def _is_calendar_year(period: PublishedPeriod) -> bool:
    year = period.end.year if period.end else 1
    return (period.start, period.end) == (date(year, 1, 1), date(year, 12, 31))


def period_name(period: PublishedPeriod) -> str:
    """Return '2025', or 'the twelve months to June 2025', for a period of the series."""
    assert period.end
    if _is_calendar_year(period):
        return str(period.end.year)
    is_months_end = (period.end + timedelta(days=1)).day == 1
    return f"the twelve months to {f'{period.end:%B %Y}' if is_months_end else day(period.end)}"


def _in_period(period: PublishedPeriod) -> str:
    if not period.end:
        return ""
    if _is_calendar_year(period):
        return f"in {period.end.year}"
    return (
        f"between {day(period.start)} and {day(period.end)}"
        if period.start
        else f"up to {day(period.end)}"
    )


def case_definitions(outcome: Outcome) -> dict[str, str]:
    """Return a sentence for each source with a case definition, an encoded site's own included."""
    stated = {
        name: f"A record counts only if {source.definition}."
        for name, source in outcome.config.sources.items()
        if source.definition
    }
    checks = outcome.intake.checks
    return stated | {
        check.source: outcome.config.list_labels.within(check.message)
        for check in checks
        if check.code == "site_definition" and check.source
    }


def who_is_in_table(outcome: TableOutcome) -> Iterator[str]:
    """Yield sentences on the lists of a table of counts."""
    names = outcome.occasion_names
    if names[1:]:
        yield f"The study uses counts of the people on {len(names)} lists: {words.listed(names)}."
    else:
        yield "The study uses counts of how often each person was seen by one registry."
    yield "The counts were taken as given, and everyone in them as belonging to the population."


def who_is_counted(outcome: Outcome) -> Iterator[str]:
    """Yield sentences on the lists, whether each has a case definition, and every filter."""
    config, labels = outcome.config, outcome.config.list_labels
    names = labels.each(config.lists)
    lists = f"{len(names)} lists: {words.listed(names)}" if names[1:] else f"one list, {names[0]}"
    yield f"The study uses the records of {lists}."
    if defined := list(case_definitions(outcome)):
        either = words.listed(labels.each(defined), "or")
        yield (
            f"A record of {either} counts only if it meets that list’s case "
            "definition, which the technical part gives."
        )
    if rest := [name for name in config.sources if name not in defined]:
        whose = f" of {words.listed(labels.each(rest))}" * bool(defined)
        yield (
            f"No case definition was applied to the records{whose}, so everyone in them is taken "
            "to belong to the population."
        )
    if ages := config.eligibility.age:
        yield f"Only persons aged {ages[0]} to {ages[1]} count. Those of unknown age are kept."
    for column, values in config.eligibility.include.items():
        yield f"A record counts only if its {column} is {words.listed(values, 'or')}."
    if by_admission := [
        labels.of(name) for name, source in config.sources.items() if source.counts == "admissions"
    ]:
        yield f"In {words.listed(by_admission)}, only those who were admitted in the period count."
