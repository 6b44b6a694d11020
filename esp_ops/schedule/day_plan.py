"""Decides a day: runs the policy, checks its answer, and puts each decision on the calendar with a reason."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from esp_ops.model.day import DayPlan, Migration, Slot
from esp_ops.model.day_checker import after_migrations, check_day
from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.instance import Block
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.schedule import Entry, minutes_between
from esp_ops.online.forecast import forecast
from esp_ops.online.morning import plan_day
from esp_ops.schedule.commitments import RESTACKED
from esp_ops.schedule.day_problem import DayProblem


@dataclass(frozen=True)
class Cancellation:
    case_id: str
    reason: str
    non_clinical: bool


@dataclass(frozen=True)
class DayDecision:
    problem: DayProblem
    day: DayPlan
    entries: list[Entry]
    """Today's bookings that haven't begun, emergencies among them."""
    moves: list[Entry]
    """New bookings on later days."""
    cancellations: list[Cancellation]
    forecast: Forecast

    @property
    def plan(self) -> Plan:
        """The electives' bookings afterwards."""
        return after_migrations(self.problem.plan, self.day)


def decide_day(problem: DayProblem) -> DayDecision:
    instance, plan, state = problem.instance, problem.plan, problem.state
    settings = problem.horizon.hospital.settings
    policy, seed = settings.morning.resolve(), settings.planning.seed
    day = plan_day(instance, plan, state, policy, seed)
    if violations := check_day(instance, plan, state, day):
        raise EspOpsError(
            f"the checker refused the day, so nothing was saved: {'; '.join(map(str, violations[:5]))}"
        )
    lists = groupby(sorted(day.slots, key=lambda slot: slot.block), key=lambda slot: slot.block)
    entries = [entry for _, slots in lists for entry in _entries(problem, day, list(slots))]
    electives = (entry for entry in entries if entry.case.kind == "elective")
    times = {entry.case.case_id: minutes_between(entry.block.start, entry.start) for entry in electives}
    expected = forecast(instance, plan, policy, seed, state, retimed=times)
    return DayDecision(
        problem, day, entries, list(_moves(problem, day)), list(_cancellations(problem, day)), expected
    )


def _entries(problem: DayProblem, day: DayPlan, slots: list[Slot]) -> Iterator[Entry]:
    """One list. An elective keeps the time it was told, unless an emergency now goes ahead of it."""
    horizon, turnover = problem.horizon, problem.instance.rules.turnover
    block = problem.instance.block_by_id[slots[0].block]
    told = {booking.case: booking.start for booking in problem.plan.bookings}
    latest = {e.id: e.latest_start for e in problem.state.emergencies if e.id not in day.late}
    begun = {started.case for started in problem.state.started}
    first_rank = max((horizon.own[slot.case].rank + 1 for slot in slots if slot.case in begun), default=0)
    to_come = [slot for slot in slots if slot.case not in begun]
    free, delay = 0.0, 0.0  # When the last emergency so far is over, and how far it has put the list back.
    for index, slot in enumerate(to_come):
        minutes = slot.end - slot.start
        if slot.case in told:
            delay = max(delay, free - told[slot.case])
            start = (
                _on_grid(block, max(min(told[slot.case] + delay, slot.start), free))
                if delay
                else told[slot.case]
            )
            reason = "An emergency goes ahead of it" if delay else RESTACKED
        else:
            start = _on_grid(block, max(slot.start, free))
            if (limit := latest.get(slot.case)) is not None:
                start = min(start, limit - block.opens)
            free = start + minutes + turnover
            reason = _why_here(
                problem, day, slot, in_gap=any(later.case in told for later in to_come[index:])
            )
        entry = horizon.entry(Booking(slot.case, block.id, start), minutes, first_rank + index, reason)
        was = horizon.own.get(slot.case)
        yield (
            replace(entry, reason="There is room for it after all")
            if was and was.status == "to-confirm"
            else entry
        )


def _moves(problem: DayProblem, day: DayPlan) -> Iterator[Entry]:
    horizon, instance = problem.horizon, problem.instance
    last_rank = max((entry.rank for entry in horizon.own.values()), default=0)
    for rank, migration in enumerate(day.migrations, last_rank + 1):
        if migration.target:
            # Rounded down, so that the block is planned to end no later than was checked.
            start = _on_grid(instance.block_by_id[migration.target], migration.start, math.floor)
            booking = Booking(migration.case, migration.target, start)
            minutes = instance.case_by_id[migration.case].duration.mean
            yield horizon.entry(booking, minutes, rank, _why_bumped(problem, migration))


def _cancellations(problem: DayProblem, day: DayPlan) -> Iterator[Cancellation]:
    for case_id, broken in problem.broken.items():
        yield Cancellation(case_id, broken.reason, broken.non_clinical)
    for migration in day.migrations:
        if not migration.target:
            yield Cancellation(migration.case, _why_bumped(problem, migration), non_clinical=True)


def _on_grid(block: Block, start: float, rounded: Callable[[float], int] = math.ceil) -> float:
    """A five-minute mark on the clock, or the block's start."""
    return max(5 * rounded(round((block.opens + start) / 5, 6)) - block.opens, 0) if start else 0


def _why_here(problem: DayProblem, day: DayPlan, slot: Slot, *, in_gap: bool) -> str:
    if slot.case in day.late:
        return "Placed as early as any room allows"
    if problem.horizon.blocks[slot.block].emergency_only:
        return "Placed in the room kept for emergencies"
    if problem.horizon.hospital.case_by_id[slot.case].record.latest_start:
        return "Placed to meet its latest start"
    return (
        "Placed in a gap between planned cases"
        if in_gap
        else "Placed in the first suitable room to come free"
    )


def _why_bumped(problem: DayProblem, migration: Migration) -> str:
    cause = "Bumped for an emergency" if problem.state.emergencies else "Bumped"
    place = problem.horizon.blocks[migration.source].place
    return f"{cause}: {place} was expected to overrun by {migration.expected_overrun:.0f} min"
