"""One week's planning problem, in minutes and day numbers.

With every optional field at its default, this is exactly the paper's model. `esp_ops.rules` says what
each further field demands of a plan.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from esp_ops.model.arrivals import Arrivals, Rota
from esp_ops.model.costs import Costs
from esp_ops.model.durations import PAPER_EMERGENCY, Duration, Moments
from esp_ops.model.errors import InputError

MINUTES_PER_DAY = 1440
RUNNING_ORDERS = ("majors-first", "day-cases-first")


class Position(IntEnum):
    """Where on a list a case belongs. A block's electives run in this order."""

    FIRST = 0
    ANY = 1
    LAST = 2


@dataclass(frozen=True, slots=True)
class Block:
    """A room, staffed for a stretch of time."""

    id: str
    day: int
    specialty: str
    minutes: float
    opens: float = 0.0
    """Minutes into its day. `day * 1440 + opens` is true elapsed time, across clock changes too."""
    room: str = ""
    surgeon: str = ""
    capabilities: frozenset[str] = frozenset()
    max_cases: int | None = None
    """A cap on elective cases."""
    emergency_only: bool = False
    leeway: float | None = None
    """Minutes from its end until a closure, a leave or a break, into which no list may be planned to run."""
    firm: bool = False
    """Nor may its list run past the leeway on the day."""
    part_of: str = ""
    """The blocks that have the same one are parts of one session, and share its `max_cases`."""
    covers_for: str = ""
    """A surgeon whose cases the block's own surgeon takes too."""

    def __post_init__(self) -> None:
        if self.day < 0 or not 0 < self.minutes < math.inf or not math.isfinite(self.opens):
            raise InputError(f"block {self.id}: day must be at least 0, and minutes above 0")

    @property
    def begins(self) -> float:
        """Minutes since the week began."""
        return self.day * MINUTES_PER_DAY + self.opens

    @property
    def ends(self) -> float:
        return self.begins + self.minutes


@dataclass(frozen=True, slots=True)
class Pin:
    """The case must be in this block, and at this time if one is given (the patient has been told)."""

    block: str
    start: float | None = None
    grace: float = 0.0
    """How long past that time a case that is added ahead of it may be expected to keep it waiting."""


@dataclass(frozen=True, slots=True)
class Stay:
    """A bed in `unit` for `days` days, beginning `after` days after the operation's day.

    A day's bed is for the night that follows it, so a stay with an `after` of -1 begins the night before.
    """

    unit: str
    days: int
    after: int = 0


@dataclass(frozen=True, slots=True)
class Case:
    """An elective operation."""

    id: str
    specialty: str
    duration: Duration
    day_costs: tuple[float, ...]
    postpone_cost: float
    surgeon: str = ""
    patient: str = ""
    needs: frozenset[str] = frozenset()
    """Capabilities that the room must have."""
    barred_blocks: frozenset[str] = frozenset()
    """Blocks for which the patient or the surgeon isn't available."""
    position: Position = Position.ANY
    stays: tuple[Stay, ...] = ()
    pin: Pin | None = None
    """A policy never moves or cancels a pinned case."""
    protected: bool = False
    """Bumped before: a policy takes any other case off the list first."""
    second_surgeon: str = ""
    """Operates beside the case's own surgeon, or else the block's."""
    stands_in: bool = False
    """Its surgeon is a colleague who takes it, whoever's block it is in."""
    pressing: bool = False
    """It is near a short target, or past it: a policy takes even a protected case off the list first."""

    @property
    def protection(self) -> int:
        """Of the cases that could come off a list, one with the least does."""
        return 2 if self.pressing else int(self.protected)


@dataclass(frozen=True, slots=True)
class Emergency:
    """An emergency that has been revealed. Any block of its day may take it, unless the rota says not."""

    id: str
    duration: Duration
    latest_start: float | None = None
    """Minutes into the day, on the scale of `Block.opens`. It comes before cost."""
    surgeon: str = ""
    patient: str = ""
    needs: frozenset[str] = frozenset()
    specialty: str = ""
    """With a specialty and no `surgeon` or `team`, it is given the team of one of that specialty's blocks."""
    team: str = ""
    """The block whose team operates."""
    teamless: bool = False
    """No team is to be looked for."""
    earliest: float | None = None
    """It can't start before this minute of the day, when it or its team arrives."""
    block: str = ""
    """The only block that may take it, if it is to stay where it was put."""
    second_surgeon: str = ""
    barred_blocks: frozenset[str] = frozenset()
    """Blocks whose room would close before it was over."""


@dataclass(frozen=True, slots=True)
class Standing:
    """A booking in a block that isn't the planner's to change, but that shares a day or hours with one."""

    case: Case
    block: Block
    start: float
    emergency: bool = False
    """An emergency keeps its room and its people only while it lasts, not for the whole block."""
    team: str = ""
    """For an emergency, the block whose team operates, if that block names no surgeon."""


@dataclass(frozen=True, slots=True)
class Emergencies:
    """What is known of emergencies before their day: Poisson arrivals, and their marginal duration."""

    rate: float = 0.0
    mean: float = PAPER_EMERGENCY.mean
    sd: float = PAPER_EMERGENCY.sd
    day_rates: tuple[float, ...] = ()
    """Rates for day 0, 1, ...; `rate` holds for the days beyond them."""
    arrivals: Arrivals = field(default_factory=Arrivals)
    rota: Rota = field(default_factory=Rota)

    def __post_init__(self) -> None:
        Moments(self.mean, self.sd)
        if not all(0 <= rate < math.inf for rate in (self.rate, *self.day_rates)):
            raise InputError("an emergency rate must be at least 0")

    def rate_on(self, day: int) -> float:
        return self.day_rates[day] if day < len(self.day_rates) else self.rate


@dataclass(frozen=True, slots=True)
class Rules:
    """Limits that hold across the hospital."""

    turnover: float = 0.0
    """Minutes between two cases in a room. They aren't idle time, and none follows the last case."""
    max_overrun: float | None = None
    """How far past its end a block's electives may be planned to finish, on mean durations."""
    beds: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """Free beds in each unit on each day from `beds_from`. Other units and later days have no limit."""
    equipment: Mapping[str, int] = field(default_factory=dict)
    """How many there are of each movable thing that cases name in their `needs`."""
    beds_in_use: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The rest of each unit's beds on those days. They limit nothing, but let a message give its size."""
    running_order: str = ""
    """ "majors-first" runs the longest cases first, and "day-cases-first" those with no stay."""
    beds_from: int = 0
    """The lists of beds begin with this day, which is -1 for the eve of day 0. Earlier days have no limit."""

    def __post_init__(self) -> None:
        if not (0 <= self.turnover < math.inf and 0 <= (self.max_overrun or 0) < math.inf):
            raise InputError("turnover and max_overrun must be at least 0")
        if self.running_order not in ("", *RUNNING_ORDERS):
            orders = " or ".join(RUNNING_ORDERS)
            raise InputError(f"running_order must be {orders}, not {self.running_order!r}")


@dataclass(frozen=True)
class Instance:
    """Everything a planner is given. It is validated once, here."""

    costs: Costs
    emergencies: Emergencies
    specialties: Mapping[str, Moments]
    blocks: tuple[Block, ...]
    cases: tuple[Case, ...]
    rules: Rules = field(default_factory=Rules)
    standing: tuple[Standing, ...] = ()

    def __post_init__(self) -> None:
        for kind, items in (("block", self.blocks), ("case", self.cases)):
            repeated = [id_ for id_, count in Counter(item.id for item in items).items() if count > 1]
            if repeated:
                raise InputError(f"{kind} id {repeated[0]} is used more than once")
        for case in self.cases:
            if case.specialty not in self.specialties:
                raise InputError(f"case {case.id}: specialty {case.specialty} isn't among the specialties")
            if len(case.day_costs) < self.days:
                raise InputError(f"case {case.id}: day_costs needs {self.days} values, one for each day")
            if not all(map(math.isfinite, (*case.day_costs, case.postpone_cost))):
                raise InputError(f"case {case.id}: its costs must be finite numbers")
            if case.pin and case.pin.block not in self.block_by_id:
                raise InputError(f"case {case.id}: it is pinned to {case.pin.block}, which is no block")

    @cached_property
    def days(self) -> int:
        """The number of days up to and including the last block's."""
        return max((block.day for block in self.blocks), default=-1) + 1

    @cached_property
    def block_by_id(self) -> dict[str, Block]:
        return {block.id: block for block in self.blocks}

    @cached_property
    def case_by_id(self) -> dict[str, Case]:
        return {case.id: case for case in self.cases}
