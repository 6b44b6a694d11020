"""One random week as it is known at a moment: what has happened, and what is expected to."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from esp_ops.model.day import DayPlan, DayState, Migration, Policy, Slot, Started, after_migrations
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.instance import Emergency, Instance
from esp_ops.model.plan import Plan
from esp_ops.model.sampling import draw_lognormals
from esp_ops.online.morning import plan_day
from esp_ops.online.replay import replay


class Timeline:
    """The draws depend on the seed and the cases alone, so two plans for one list meet the same week."""

    def __init__(self, instance: Instance, plan: Plan, policy: Policy, seed: int) -> None:
        self._instance, self._plan, self._policy = instance, plan, policy
        rng, arrivals = np.random.default_rng([seed, 1]), instance.emergencies
        durations = {case.id: rng.lognormal(case.duration.mu, case.duration.sigma) for case in instance.cases}
        self._emergencies: dict[int, list[Emergency]] = {}
        for day in range(instance.days):
            drawn = draw_lognormals(
                Moments(arrivals.mean, arrivals.sd), rng, rng.poisson(arrivals.rate_on(day))
            )
            self._emergencies[day] = []
            for number, (mu, sigma) in enumerate(zip(*drawn, strict=True), 1):
                self._emergencies[day].append(Emergency(f"Emergency {day + 1}.{number}", Duration(mu, sigma)))
                durations[self._emergencies[day][-1].id] = rng.lognormal(mu, sigma)
        self._real = replay(instance, plan, durations, self._emergencies, policy)

    def at(self, day: int, minute: float) -> dict[str, Any]:
        """Later days are shown on mean durations and without emergencies, which aren't yet revealed."""
        blocks = self._instance.block_by_id

        def is_past(block: str, offset: float) -> bool:
            return (blocks[block].day, blocks[block].opens + offset) < (day, minute)

        begun = [op for op in self._real.operations if is_past(op.block, op.start)]
        migrations = [m for m in self._real.migrations if is_past(m.source, m.decided_at)]
        slots = [Slot(op.case, op.block, op.start, op.end) for op in begun if blocks[op.block].day < day]
        started = tuple(
            Started(op.case, op.block, op.start, op.end if is_past(op.block, op.end) else None)
            for op in begun
            if blocks[op.block].day == day
        )
        plan = self._plan
        for migration in migrations:
            plan = after_migrations(plan, DayPlan((), (migration,), (), ()))
        for later in range(day, self._instance.days):
            plan = replace(plan, bookings=tuple(b for b in plan.bookings if blocks[b.block].day >= later))
            state = (
                DayState(day, tuple(self._emergencies[day]), started, minute)
                if later == day
                else DayState(later)
            )
            expected = plan_day(self._instance, plan, state, self._policy)
            slots += expected.slots
            migrations += expected.migrations
            plan = after_migrations(plan, expected)
        return {"slots": [self._bar(slot) for slot in slots], "counts": self._counts(migrations)}

    def _bar(self, slot: Slot) -> dict[str, Any]:
        case = self._instance.case_by_id.get(slot.case)
        return {
            "case": slot.case,
            "block": slot.block,
            "start": slot.start,
            "end": slot.end,
            "emergency": case is None,
        }

    def _counts(self, migrations: list[Migration]) -> dict[str, Counter[str]]:
        """By specialty: how many cases are scheduled as planned, postponed, moved and cancelled."""
        fates = {booking.case: "scheduled" for booking in self._plan.bookings}
        fates |= {migration.case: "moved" if migration.target else "cancelled" for migration in migrations}
        counts: dict[str, Counter[str]] = {name: Counter() for name in self._instance.specialties}
        for case in self._instance.cases:
            counts[case.specialty][fates.get(case.id, "postponed")] += 1
        return counts
