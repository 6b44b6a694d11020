"""Plans and runs week after week, each from the list that the last one left."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from esp_ops.config.settings import Settings
from esp_ops.model.instance import Case, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import ListedCase
from esp_ops.planning import Options
from esp_ops.planning.timetable import timetable
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.ready_times import publishable
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.study.closed_loop.demand import BLOCKS, FIRST_MONDAY, Demand, Pressure
from esp_ops.study.played_week import play

Planned = tuple[Instance, Plan]
Rule = Callable[[Horizon], Planned]


@dataclass(frozen=True)
class Year:
    weeks: list[dict[str, float]]
    """Each week's simulated figures, with `listed` and `blocks_with_room`."""
    patients: list[tuple[CaseRecord, dt.date | None]]
    """Everyone who was ever listed, and the day of their operation."""


def run_year(rule: Rule, settings: Settings, pressure: Pressure, seed: int, weeks: int) -> Year:
    demand = Demand(pressure, seed)
    waiting: list[ListedCase] = []
    operated: dict[str, dt.date] = {}
    records, figures = [], []
    for monday in (FIRST_MONDAY + dt.timedelta(weeks=week) for week in range(weeks)):
        referred = demand.referrals(monday)
        records += [case.record for case in referred]
        hospital = Hospital(settings=settings, cases=waiting + referred, blocks=BLOCKS)
        horizon = week_horizon(hospital, monday)
        instance, plan = rule(horizon)
        played = play(horizon, instance, plan, demand.emergencies(monday), demand.minutes)
        waiting = played.waiting
        operated |= played.operated
        counts = {"listed": len(hospital.cases), "blocks_with_room": blocks_with_room(instance, plan)}
        figures.append({**played.figures, **counts})
    return Year(figures, [(record, operated.get(record.case_id)) for record in records])


def weekly_job(horizon: Horizon) -> Planned:
    week = plan_week(horizon, solver_options(horizon.hospital.settings.planning))
    return week.problem.instance, week.plan


def due_date_first(horizon: Horizon, level: float, *, timed: bool) -> Planned:
    """Goes down the whole list by due date, and books whoever fits within `level` minutes, on means.

    A case takes the emptiest block, before its due date if it can. One that is longer than `level` may
    have an empty block. Cases follow each other by their means, or if `timed` as the weekly job has them.
    """
    hospital = horizon.hospital
    instance = horizon.instance(map(horizon.case, hospital.cases))
    instance = replace(instance, rules=replace(instance.rules, max_overrun=None))
    due = {c.id: (hospital.deadline(c, horizon.first)[0] - horizon.first).days for c in hospital.cases}
    lists: dict[str, list[Case]] = {block.id: [] for block in instance.blocks}
    load = dict.fromkeys(lists, 0.0)
    bookings = []
    for case in sorted(instance.cases, key=lambda case: (not case.protected, due[case.id])):
        room = max(level - case.duration.mean, 0)
        fitting = [b for b in instance.blocks if b.specialty == case.specialty and load[b.id] <= room]
        if fitting:
            block = min(fitting, key=lambda b: (0 <= due[case.id] < b.day, load[b.id]))
            bookings.append(Booking(case.id, block.id, load[block.id]))
            lists[block.id].append(case)
            load[block.id] += case.duration.mean
    chosen = timetable(instance, lists, Options()).bookings if timed else tuple(bookings)
    return instance, publishable(instance, Plan("due-date-first", chosen))


def blocks_with_room(instance: Instance, plan: Plan) -> int:
    """Counts the blocks that could add a waiting patient to their list and still end on time, on means.

    The day must also keep the free minutes that its emergencies are expected to need.
    """
    finish = dict.fromkeys(instance.block_by_id, 0.0)
    for booking in plan.bookings:
        start = max(finish[booking.block], booking.start)
        finish[booking.block] = start + instance.case_by_id[booking.case].duration.mean
    free = {block: block.minutes - finish[block.id] for block in instance.blocks}
    spare = [-instance.emergencies.rate_on(day) * instance.emergencies.mean for day in range(instance.days)]
    for block, minutes in free.items():
        spare[block.day] += minutes

    booked = {booking.case for booking in plan.bookings}
    shortest: dict[str, float] = defaultdict(lambda: math.inf)
    for case in instance.cases:
        if case.id not in booked:
            shortest[case.specialty] = min(shortest[case.specialty], case.duration.mean)
    return sum(shortest[block.specialty] <= min(free[block], spare[block.day]) for block in instance.blocks)
