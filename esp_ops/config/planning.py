"""How the weekly and morning jobs decide."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from esp_ops.config.section import Section
from esp_ops.model.costs import COST_STRUCTURES, Costs
from esp_ops.model.day import GREEDY, Policy, PolicyName
from esp_ops.model.records import fold
from esp_ops.planning.method import DEFAULT_METHOD, MethodName, Ordering

Amount = Annotated[float, Field(ge=0, le=1_000_000, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, le=1_000_000, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0, le=100_000)]
Minutes = Annotated[float, Field(ge=0, le=1440, allow_inf_nan=False)]
MeanMinutes = Annotated[float, Field(ge=1, le=1440, allow_inf_nan=False)]
Rate = Annotated[float, Field(ge=0, le=200, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, le=1_000_000_000, allow_inf_nan=False)]

PRIORITY_PRESETS = {
    "30-90-365": {"urgent": 30, "soon": 90, "routine": 365},
    # The Federation of Surgical Specialty Associations: within one month, within three, and beyond three.
    "fssa": {"P2": 30, "P3": 90, "P4": 365},
}

URGENCY_HOURS = {"immediate": 1.0, "urgent": 6.0, "expedited": 72.0, "P1a": 24.0, "P1b": 72.0}
"""NCEPOD's three classes, which it defines only as minutes, hours and days, and the FSSA's two."""


class ReferralSettings(Section):
    """What isn't set is learned from the list."""

    rate: Annotated[float, Field(ge=0, le=1000, allow_inf_nan=False)] | None = None
    mean: MeanMinutes | None = None
    sd: Minutes | None = None


class PlanningSettings(Section):
    """The weekly job."""

    method: MethodName = DEFAULT_METHOD
    """search, surrogate, deterministic, first-fit, saa or benders."""
    weeks_ahead: int = Field(default=1, ge=1, le=26)
    """How many weeks are kept planned, from next week on. More gives patients more notice."""
    flowtime: Literal["target", "day", "week"] = "target"
    """How waiting is priced: against each patient's target, or by the paper's day or week rule."""
    price: Positive = 0.5
    """What a minute of operating is worth, in minutes of overtime. Higher books more and overruns more."""
    effort: float = Field(default=1.0, gt=0, le=1000)
    """Scales the work that search does."""
    time_limit: Positive | None = Field(default=None, examples=[120])
    """Seconds after which the best plan so far is taken. Each method has its own default."""
    ordering: Ordering = "svf"
    """svf (shortest variance first), or exact (the best of all orders)."""
    running_order: Literal["cheapest", "majors-first", "day-cases-first"] = "cheapest"
    """cheapest, majors-first (longest first) or day-cases-first. Children and marked cases come before it."""
    seed: int = Field(default=0, ge=0)
    """The same inputs and seed give the same plan."""
    notice: dict[str, Annotated[int, Field(ge=0, le=365)]] = Field(
        default={}, examples=[{"urgent": 0, "routine": 3}]
    )
    """The fewest days' notice of a new date, by priority. Patients marked short_notice waive it."""
    times_ahead: int | None = Field(default=None, ge=1, le=26, examples=[1])
    """Patients in only this many of the planned weeks are given times. Those in later weeks get a date."""
    hold_back: float = Field(default=1.0, ge=0, le=10)
    """Scales the room that later weeks keep for urgent patients who are yet to be referred. 0 keeps none."""
    referrals: dict[str, dict[str, ReferralSettings]] = Field(
        default={}, examples=[{"Urology": {"urgent": {"rate": 4, "mean": 80, "sd": 40}}}]
    )
    """Referrals a week and their minutes, by specialty and priority, in place of what the list shows."""

    @model_validator(mode="after")
    def _notice_can_be_given(self) -> Self:
        for name, days in self.notice.items():
            if days > 7 * self.weeks_ahead:
                raise ValueError(
                    f"{days} days' notice for {name} reaches past the weeks that are planned; "
                    f"set weeks_ahead to at least {days // 7 + 1}"
                )
        return self


class CostSettings(Section):
    """Prices, in minutes of overtime. A value set here overrides the preset's."""

    preset: Literal["cs1", "cs2", "cs3", "cs4", "cs5", "cs6"] = "cs4"
    """One of the paper's cost structures, cs1 to cs6."""
    overtime: Amount | None = Field(default=None, examples=[1.0])
    """For each minute past a block's end."""
    waiting: Amount | None = Field(default=None, examples=[0.2])
    """For each minute that a patient waits past the time they were told."""
    idle: Amount | None = Field(default=None, examples=[0.5])
    """For each minute that a room stands empty between cases."""
    migration: Amount | None = Field(default=None, examples=[120])
    """For each case moved or cancelled on the day."""

    def resolve(self) -> Costs:
        preset = COST_STRUCTURES[self.preset]
        chosen = self.model_dump(exclude={"preset"})
        return Costs(**{name: getattr(preset, name) if x is None else x for name, x in chosen.items()})


class MorningSettings(Section):
    """The morning job."""

    policy: PolicyName = "greedy"
    """greedy (the paper's), or lookahead (simulates the rest of the day)."""
    alpha: float = Field(default=GREEDY.alpha, gt=0, le=1000)
    """An emergency goes into an idle gap that is at least this share of its expected duration."""
    delta: float = Field(default=GREEDY.delta, ge=0, allow_inf_nan=False)
    """A case comes off a list that is expected to overrun by more than this many minutes."""
    overrun_price: Amount = GREEDY.overrun_price
    """lookahead has no such limit, but counts this cost for each block that ends more than delta late."""
    confirm_cancellations: bool = False
    """Hold each cancellation until someone runs `esp-ops confirm`."""

    def resolve(self) -> Policy:
        return Policy(self.policy, self.alpha, self.delta, self.overrun_price)


class RuleSettings(Section):
    """Hard limits."""

    turnover: Minutes = 0
    """Minutes between two cases in a room."""
    max_overrun: float = Field(default=60, ge=0)
    """The most minutes by which a block may be planned to overrun; inf for no limit."""
    max_cases: Count | None = Field(default=None, examples=[8])
    """The most elective cases in a block that has no cap of its own."""
    children_first_under: int | None = Field(default=None, ge=0, le=150, examples=[16])
    """Patients under this age go first on their list."""
    capabilities: dict[str, list[str]] = Field(default={}, examples=[{"Theatre 1": ["laser", "robot"]}])
    """What each room has, to match a case's `needs`."""
    equipment: dict[str, Count] = Field(default={}, examples=[{"robot": 1}])
    """How many there are of something movable that cases name in `needs`. It can go to any room."""
    beds: dict[str, Count | Annotated[list[Count], Field(min_length=7, max_length=7)]] = Field(
        default={}, examples=[{"ICU": 4, "Ward A": [12, 12, 12, 12, 12, 6, 6]}]
    )
    """Beds for elective patients in each ward and in ICU: one number, or seven from Monday."""
    surgeon_aliases: dict[str, str] = Field(default={}, examples=[{"S007": "7"}])
    """Other spellings of a surgeon's id, each with the id that it stands for."""


class PrioritySettings(Section):
    """Priority classes, and the days within which each should be treated."""

    preset: Literal["30-90-365", "fssa"] = "30-90-365"
    """30-90-365 (urgent, soon, routine), or fssa (P2, P3, P4)."""
    targets: dict[str, Annotated[int, Field(gt=0, le=3650)]] = Field(default={}, examples=[{"cancer": 14}])
    """Further classes, or other days for the preset's. A case with no class gets the longest target."""

    def resolve(self) -> dict[str, int]:
        """Target days by folded class name."""
        return {fold(name): days for name, days in (PRIORITY_PRESETS[self.preset] | self.targets).items()}


class CalendarSettings(Section):
    """Which days the weekly template runs on."""

    holidays: str = Field(default="", examples=["GB-ENG"])
    """The country, or country-region, on whose public holidays the template's elective blocks don't run."""
    cycle_weeks: int = Field(default=2, ge=1, le=52)
    """The length of an alternating template."""
    cycle_start: dt.date = dt.date(2024, 1, 1)
    """Any day in a week 1 of that template."""

    @field_validator("holidays")
    @classmethod
    def _known_country(cls, code: str) -> str:
        if code:
            public_holidays(code, ())
        return code


def public_holidays(code: str, years: tuple[int, ...]) -> dict[dt.date, str]:
    import holidays

    country, _, region = (part.strip() for part in code.partition("-"))
    country = country.upper()
    try:
        whole = holidays.country_holidays(country)
    except NotImplementedError:
        raise ValueError(f"no holidays are known for {code!r}; use an ISO code like DE or GB-ENG") from None
    regions = {fold(name): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)}
    if region and fold(region) not in regions:
        known = ", ".join(whole.subdivisions) or "none"
        raise ValueError(f"no holidays are known for {code!r}; the regions of {country} are: {known}")
    return dict(holidays.country_holidays(country, subdiv=regions.get(fold(region)), years=years))


class DurationPrior(Section):
    mean: MeanMinutes
    sd: Minutes


class DurationSettings(Section):
    """What is assumed until history says better."""

    specialties: dict[str, DurationPrior] = Field(default={}, examples=[{"Urology": {"mean": 72, "sd": 38}}])
    """Minutes for a case of each specialty that has no estimate of its own."""


class EmergencySettings(Section):
    """Emergencies, and the room kept for them. What isn't set here is learned from history."""

    rate: Rate | Annotated[list[Rate], Field(min_length=7, max_length=7)] | None = Field(
        default=None, examples=[2]
    )
    """Mean arrivals a day: one number, or seven from Monday. With no history, 0."""
    mean: MeanMinutes | None = Field(default=None, examples=[90])
    """Mean minutes of an emergency. With no history, 90."""
    sd: Minutes | None = Field(default=None, examples=[70])
    """Their standard deviation. With no history, 70."""
    classes: dict[str, Annotated[float, Field(gt=0, le=2400)]] = Field(
        default={}, examples=[{"urgent": 12, "category 2": 4}]
    )
    """Hours from arrival to start. Built in: immediate 1, urgent 6, expedited 72, P1a 24 and P1b 72."""
    rooms: dict[str, list[str]] = Field(default={}, examples=[{"Orthopaedics": ["Theatre 3", "Theatre 4"]}])
    """Where a specialty's emergencies may go besides emergency rooms and its own lists. Default: anywhere."""
    team_banner: bool = True
    """Head the report with each emergency that has no surgeon. A hospital with no rota can turn this off."""
    by_hour: Annotated[list[Weight], Field(min_length=24, max_length=24)] | None = Field(
        default=None, examples=[[1] * 7 + [3] * 13 + [2] * 4]
    )
    """24 weights from midnight, for when they arrive. With no history, all are known by the morning."""
    by_class: dict[str, Weight] = Field(default={}, examples=[{"immediate": 1, "urgent": 5, "expedited": 4}])
    """Weights for their classes."""
    by_specialty: dict[str, Weight] = Field(default={}, examples=[{"General": 5, "Orthopaedics": 3}])
    """Weights for their specialties."""

    @model_validator(mode="after")
    def _usable_weights(self) -> Self:
        known = self.hours_by_class()
        if unknown := [name for name in self.by_class if fold(name) not in map(fold, known)]:
            raise ValueError(
                f"by_class has {unknown[0]!r}, which isn't among the classes: {', '.join(known)}"
            )
        for name in ("by_hour", "by_class", "by_specialty"):
            weights = getattr(self, name)
            if weights and not any(weights.values() if isinstance(weights, dict) else weights):
                raise ValueError(f"{name} needs a weight above 0")
        return self

    def hours_by_class(self) -> dict[str, float]:
        """Every class, as the settings spell it, with its hours."""
        own = set(map(fold, self.classes))
        return {name: hours for name, hours in URGENCY_HOURS.items() if fold(name) not in own} | self.classes
