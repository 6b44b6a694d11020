"""One week under a policy, on the durations and emergencies that really came."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from esp_ops.model.day import GREEDY, Migration, Policy
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Emergency, Instance
from esp_ops.model.plan import Plan
from esp_ops.online.layout import Layout
from esp_ops.online.simulator import priced
from esp_ops.online.triage import KnownDays


@dataclass(frozen=True, slots=True)
class Operation:
    """Times are minutes from the block's start."""

    case: str
    block: str
    start: float
    end: float
    tentative: float | None
    """When the patient was told to be ready; None for an emergency."""


@dataclass(frozen=True, slots=True)
class Replay:
    operations: tuple[Operation, ...]
    """Day by day and block by block, in running order."""
    migrations: tuple[Migration, ...]
    """In the order decided. A case that is moved may be moved or cancelled again."""
    unplaced: tuple[str, ...]
    late: tuple[str, ...]
    figures: Mapping[str, float]
    """The costs and counts that a `Simulation` has."""


def replay(
    instance: Instance,
    plan: Plan,
    durations: Mapping[str, float],
    emergencies: Mapping[int, Sequence[Emergency]] | None = None,
    policy: Policy = GREEDY,
    seed: int = 0,
) -> Replay:
    """`durations` has the real minutes of every booked case and emergency; `emergencies` goes by day."""
    by_day = {0: (), max(instance.days - 1, 0): (), **(emergencies or {})}
    if min(by_day) < 0:
        raise InputError("an emergency's day must be at least 0")
    arriving = [emergency for day in by_day.values() for emergency in day]
    ids = [booking.case for booking in plan.bookings]
    for id_ in (*ids, *(emergency.id for emergency in arriving)):
        if not 0 <= durations.get(id_, math.nan) < math.inf:
            raise InputError(f"case {id_} needs a real duration of at least 0 minutes")
    layout = Layout(instance, arriving)
    week = layout.week(plan.bookings)
    days = KnownDays(layout, week, ids, week.cases["mean"], by_day, policy, seed)
    ran, tallies = days.run(durations)
    told = {booking.case: booking.start for booking in plan.bookings} | {
        m.case: m.start for m in ran.migrations
    }
    operations = (Operation(s.case, s.block, s.start, s.end, told.get(s.case)) for s in ran.slots)
    figures = priced(instance, plan, tallies).means()
    return Replay(tuple(operations), ran.migrations, ran.unplaced, ran.late, figures)
