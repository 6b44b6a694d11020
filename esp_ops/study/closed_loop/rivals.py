"""The rules that a hospital would book by without a planner. Both get the weekly job's order and times."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

from esp_ops.model.plan import Plan
from esp_ops.model.schedule import DatedBlock, Entry, monday_of
from esp_ops.planning import Options
from esp_ops.planning.pricing import SHORT_TARGET
from esp_ops.planning.timetable import timetable
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.notice import Notice
from esp_ops.schedule.ready_times import publishable
from esp_ops.schedule.week_plan import week_horizon
from esp_ops.schedule.weeks_ahead import WEEK
from esp_ops.study.closed_loop import due_date_first
from esp_ops.study.closed_loop.ahead import Booked


def due_date_filling(hospital: Hospital, monday: dt.date, *, level: float) -> Booked:
    """`due_date_first`, one week at a time."""
    horizon = week_horizon(hospital, monday, hospital.now)
    instance, plan = due_date_first(horizon, level, timed=True)
    entries = [horizon.entry(b, instance.case_by_id[b.case].duration.mean, 0) for b in plan.bookings]
    return Booked(hospital.with_cases(hospital.cases, entries), horizon, instance, plan)


def first_free_slot(hospital: Hospital, monday: dt.date, *, level: float, share: float) -> Booked:
    """Books each patient into the first planned block that has room within `level` minutes and their notice.

    The urgent go first, then the cancelled, then the rest by due date. A `share` of each specialty's week is
    kept for the urgent until it is the coming week. An urgent case that would otherwise be late may take a
    list to the limit on overrun.
    """
    settings, notice = hospital.settings, Notice(hospital, binds=True)
    blocks: dict[str, list[DatedBlock]] = defaultdict(list)
    open_to_all: dict[tuple[str, dt.date], float] = defaultdict(float)
    for block in hospital.dated_blocks(monday, monday + settings.planning.weeks_ahead * WEEK - DAY):
        blocks[block.specialty].append(block)
        open_to_all[block.specialty, monday_of(block.day)] += (1 - share) * level
    deadlines = {case.id: hospital.deadline(case, monday) for case in hospital.cases}
    urgent = {id_ for id_, (_, target) in deadlines.items() if target <= SHORT_TARGET}
    entries: list[Entry] = []
    load: dict[str, float] = defaultdict(float)

    def book(entry: Entry) -> None:
        entries.append(entry)
        load[entry.block.key] += entry.minutes
        if entry.case.case_id not in urgent:
            open_to_all[entry.block.specialty, monday_of(entry.block.day)] -= entry.minutes

    for entry in hospital.entries:
        book(entry)
    waiting = (case for case in hospital.cases if case.state == "waiting")
    for case in sorted(waiting, key=lambda c: (c.id not in urgent, not c.bumped_on, deadlines[c.id][0])):
        minutes, earliest, due = (
            case.record.duration_min or 0.0,
            notice.earliest(case.record),
            deadlines[case.id][0],
        )
        own = [block for block in blocks[case.record.specialty] if block.day >= earliest]
        free = [block for block in own if load[block.key] <= max(level - minutes, 0)]
        if case.id not in urgent:
            weeks = ((block, monday_of(block.day)) for block in free)
            free = [b for b, week in weeks if week == monday or open_to_all[b.specialty, week] >= minutes]
        elif not (free and free[0].day <= due):
            squeezed = (b for b in own if load[b.key] + minutes <= b.minutes + settings.rules.max_overrun)
            free = sorted((b for b in squeezed if b.day <= due), key=lambda b: load[b.key]) + free
        for block in free[:1]:
            book(
                Entry(
                    case=case.record, block=block, start=block.start, expected_end=block.end, minutes=minutes
                )
            )
    return _coming_week(hospital, entries, monday)


def _coming_week(hospital: Hospital, entries: list[Entry], monday: dt.date) -> Booked:
    ids = {entry.case.case_id for entry in entries}
    listed = (replace(case, state="booked") if case.id in ids else case for case in hospital.cases)
    after = hospital.with_cases(listed, entries)
    horizon = week_horizon(after, monday, after.now)
    instance = horizon.instance(map(horizon.case_of, horizon.own.values()))
    instance = replace(instance, rules=replace(instance.rules, max_overrun=None))
    lists = defaultdict(list)
    for case in instance.cases:
        lists[horizon.own[case.id].block.key].append(case)
    plan = Plan("first-free-slot", timetable(instance, lists, Options()).bookings)
    return Booked(after, horizon, instance, publishable(instance, plan))
