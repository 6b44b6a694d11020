"""What a policy is told about a day, and what it decides.

Starts and ends are minutes from their block's start, as in a plan.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Emergency
from esp_ops.model.plan import Booking, Plan

PolicyName = Literal["greedy", "lookahead"]


@dataclass(frozen=True, slots=True)
class Policy:
    name: PolicyName = "greedy"
    alpha: float = 0.7
    """α: an emergency goes into an idle gap that is at least this share of its mean duration."""
    delta: float = 120.0
    """Δ: a case comes off a list that is expected to overrun by more than this."""
    overrun_price: float = 300.0
    """`lookahead` has no such limit, but counts this cost for each block that ends more than Δ late."""

    def __post_init__(self) -> None:
        if self.name not in get_args(PolicyName):
            raise InputError(f"the policy must be {' or '.join(get_args(PolicyName))}, not {self.name!r}")
        if not (self.alpha >= 0 and self.delta >= 0 and 0 <= self.overrun_price < math.inf):
            raise InputError("a policy's alpha, delta and overrun price must each be at least 0")


GREEDY = Policy()


@dataclass(frozen=True, slots=True)
class Started:
    """An elective or an emergency that has begun. It is still running if it has no end."""

    case: str
    block: str
    start: float
    end: float | None = None


@dataclass(frozen=True, slots=True)
class DayState:
    day: int
    emergencies: tuple[Emergency, ...] = ()
    """All of the day's emergencies, those that have started included."""
    started: tuple[Started, ...] = ()
    now: float | None = None
    """Minutes into the day, on the scale of `Block.opens`; None before the first block opens."""


@dataclass(frozen=True, slots=True)
class Slot:
    """When a case is expected to run, on mean durations."""

    case: str
    block: str
    start: float
    end: float
    team: str = ""
    """For an emergency that a block's team operates on, that block."""


@dataclass(frozen=True, slots=True)
class Migration:
    """An elective taken off its list: moved to a later day's block, or cancelled if there is none."""

    case: str
    source: str
    expected_overrun: float
    """How far past its end the source block would have run with this case on it."""
    target: str | None = None
    start: float = 0.0
    """Its tentative start in the target block."""
    decided_at: float = 0.0
    """When the policy takes it off the source block's list."""


@dataclass(frozen=True, slots=True)
class DayPlan:
    slots: tuple[Slot, ...]
    """Everything that runs on the day, started cases included, in running order within each block."""
    migrations: tuple[Migration, ...]
    unplaced: tuple[str, ...]
    """Emergencies that no open room can take."""
    late: tuple[str, ...]
    """Emergencies that are placed, but can't start by their latest start."""


def after_migrations(plan: Plan, day: DayPlan) -> Plan:
    """The electives' bookings once the day's moves and cancellations have been made."""
    gone = {migration.case for migration in day.migrations}
    moved = (Booking(m.case, m.target, m.start) for m in day.migrations if m.target)
    return replace(
        plan, bookings=(*(booking for booking in plan.bookings if booking.case not in gone), *moved)
    )
