"""What can be set about a living population. Rates are per person and year."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class Service:
    """How people come to one service, and how long they stay."""

    rate: float
    """Of coming to the service, while free and not already in it."""
    median_stay: float = 0
    """In days. Stays are log-normal; 0 is a visit, which has no discharge."""
    stay_spread: float = 0.8
    """The standard deviation of a stay's logarithm."""
    further_visits: float = 0
    """The mean number of visits that follow a first one over the next weeks."""
    women: float = 1
    """Women's rate over men's."""
    per_decade: float = 1
    """How ten more years of age multiply the rate."""
    confines: bool = False
    """Whether nobody inside can come to another service."""


SERVICES: Mapping[str, Service] = {
    "treatment": Service(0.22, median_stay=240, stay_spread=1.2, women=1.15, per_decade=1.15),
    "hospital": Service(0.20, median_stay=4, women=1.1, per_decade=1.2),
    "outreach": Service(0.32, further_visits=1.5, women=0.8, per_decade=0.85),
    "jail": Service(0.13, median_stay=60, stay_spread=1, women=0.5, per_decade=0.8, confines=True),
    "rehab": Service(0.15, median_stay=95, stay_spread=0.5, women=0.8, confines=True),
}
DEATHS = "deaths"


@dataclass(frozen=True)
class Referral:
    """One service's habit of sending people on to another."""

    sender: str
    receiver: str
    share: float
    """Of the sender's contacts."""
    mean_wait: float = 10
    """Days from leaving the one to arriving at the other."""


@dataclass(frozen=True)
class LivingScenario:
    """The settings of an open population, whose people join, leave, move and die."""

    population: int = 10_000
    """On the first day, seen or not."""
    years: int = 5
    last_year: int = 2025
    seed: int = 1
    sources: tuple[str, ...] = ("treatment", "hospital", "outreach", "jail")
    """The services that exist and keep records, and "deaths" for a register of them."""
    services: Mapping[str, Service] = field(default_factory=lambda: SERVICES)
    stopping: float = 0.08
    dying: float = 0.02
    registered_deaths: float = 0.8
    """The share of deaths that the register has."""
    growth: float = 0.0
    """Newcomers beyond those who replace the leavers."""
    moving: float = 0.04
    differences: float = 0.5
    """The coefficient of variation of a person's openness to all services: a gamma frailty."""
    tastes: float = 0.5
    """The same, for a liking for each service of its own."""
    areas: int = 14
    reach_spread: float = 0.3
    """The standard deviation between areas of the logarithm of all services' rates."""
    local_spread: float = 0.25
    """The same, for each service of its own."""
    unserved_areas: int = 0
    """Middle-sized areas whose people have next to no access to any service."""
    referrals: tuple[Referral, ...] = ()
    opened: Mapping[str, date] = field(default_factory=dict)
    """The day from which a source has records, if later than the first."""
    lost_discharges: Mapping[str, float] = field(default_factory=dict)
    """The share of a source's stays that it never closes."""

    @property
    def start(self) -> date:
        return date(self.last_year - self.years + 1, 1, 1)

    @property
    def end(self) -> date:
        return date(self.last_year, 12, 31)
