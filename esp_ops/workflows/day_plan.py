"""Decides a day: runs the policy, checks its answer, and puts each decision into words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from esp_ops.model.day import DayPlan, Migration, Slot
from esp_ops.model.day_checker import after_migrations, check_day
from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.schedule import Entry
from esp_ops.online.forecast import forecast
from esp_ops.online.morning import plan_day
from esp_ops.workflows.commitments import RESTACKED
from esp_ops.workflows.day_problem import DayProblem


@dataclass(frozen=True)
class Cancellation:
    case_id: str
    reason: str
    non_clinical: bool


@dataclass(frozen=True)
class DayDecision:
    problem: DayProblem
    day: DayPlan
    plan: Plan
    """The electives' bookings afterwards."""
    forecast: Forecast

    def entries(self) -> Iterator[Entry]:
        """Today's bookings that haven't begun, emergencies among them."""
        by_block = sorted(self.day.slots, key=lambda slot: slot.block)
        for _, slots in groupby(by_block, key=lambda slot: slot.block):
            yield from self._list(list(slots))

    def moves(self) -> Iterator[Entry]:
        """New bookings on later days."""
        horizon, instance = self.problem.horizon, self.problem.instance
        last_rank = max((entry.rank for entry in horizon.own.values()), default=0)
        for rank, migration in enumerate(self.day.migrations, last_rank + 1):
            if migration.target:
                # Rounded down, so that the block is planned to end no later than was checked.
                start = self._on_grid(migration.target, migration.start, math.floor)
                booking = Booking(migration.case, migration.target, start)
                minutes = instance.case_by_id[migration.case].duration.mean
                yield horizon.entry(booking, minutes, rank, self._why_bumped(migration))

    def cancellations(self) -> Iterator[Cancellation]:
        for case_id, broken in self.problem.broken.items():
            yield Cancellation(case_id, broken.reason, broken.non_clinical)
        for migration in self.day.migrations:
            if not migration.target:
                yield Cancellation(migration.case, self._why_bumped(migration), non_clinical=True)

    def _list(self, slots: list[Slot]) -> Iterator[Entry]:
        """An elective keeps the time it was told, unless an emergency now goes ahead of it."""
        problem = self.problem
        told = {booking.case: booking.start for booking in problem.plan.bookings}
        emergencies = {emergency.id: emergency for emergency in problem.state.emergencies}
        begun = {started.case for started in problem.state.started}
        block = problem.instance.block_by_id[slots[0].block]
        ranks = [problem.horizon.own[slot.case].rank for slot in slots if slot.case in begun]
        rank, free, delayed = max(ranks, default=-1), -math.inf, False
        for index, slot in enumerate(slots):
            if slot.case in begun:
                continue
            start, minutes, rank = (
                self._on_grid(block.id, max(slot.start, free)),
                slot.end - slot.start,
                rank + 1,
            )
            if emergency := emergencies.get(slot.case):
                if emergency.latest_start is not None and slot.case not in self.day.late:
                    start = min(start, emergency.latest_start - block.opens)
                reason, delayed = (
                    self._why_here(slot, is_last=not any(s.case in told for s in slots[index:])),
                    True,
                )
            elif delayed and start > told[slot.case]:
                reason = "An emergency goes ahead of it"
            else:
                start, reason = told[slot.case], RESTACKED
            free = max(start, slot.start) + minutes + problem.instance.rules.turnover
            entry = problem.horizon.entry(Booking(slot.case, block.id, start), minutes, rank, reason)
            was = problem.horizon.own.get(slot.case)
            yield (
                replace(entry, reason="There is room for it after all")
                if was and was.status == "to-confirm"
                else entry
            )

    def _on_grid(self, block_key: str, start: float, rounded: Callable[[float], int] = math.ceil) -> float:
        """A five-minute mark on the clock, or the block's start."""
        opens = self.problem.instance.block_by_id[block_key].opens
        return max(5 * rounded(round((opens + start) / 5, 6)) - opens, 0) if start else 0

    def _why_here(self, slot: Slot, *, is_last: bool) -> str:
        record = self.problem.horizon.hospital.case_by_id[slot.case].record
        if slot.case in self.day.late:
            return "Emergency: placed as early as possible, but after its latest start"
        if record.latest_start:
            return f"Emergency: placed to start by {record.latest_start:%H:%M}"
        if self.problem.horizon.blocks[slot.block].emergency_only:
            return "Emergency: placed in the room kept for emergencies"
        if is_last:
            return "Emergency: placed in the first suitable room to come free"
        return "Emergency: placed in a gap between planned cases"

    def _why_bumped(self, migration: Migration) -> str:
        cause = "Bumped for an emergency" if self.problem.state.emergencies else "Bumped"
        place = self.problem.horizon.blocks[migration.source].place
        return f"{cause}: {place} was expected to overrun by {migration.expected_overrun:.0f} min"


def decide_day(problem: DayProblem) -> DayDecision:
    settings = problem.horizon.hospital.settings
    policy, seed = settings.morning.resolve(), settings.planning.seed
    day = plan_day(problem.instance, problem.plan, problem.state, policy, seed=seed)
    if violations := check_day(problem.instance, problem.plan, problem.state, day):
        raise EspOpsError(
            f"the checker refused the day, so nothing was saved: {'; '.join(map(str, violations[:5]))}"
        )
    expected = forecast(problem.instance, problem.plan, policy, seed=seed, state=problem.state)
    return DayDecision(problem, day, after_migrations(problem.plan, day), expected)
