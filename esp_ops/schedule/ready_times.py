"""Turns a planner's tentative times into the times at which patients are told to be ready."""

from collections.abc import Iterator
from dataclasses import replace

from esp_ops.model.durations import Duration
from esp_ops.model.instance import Block, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning.method import Options
from esp_ops.planning.timetable import CLOCK_STEP, latest_starts, timetable
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.words import Words
from esp_ops.schedule.retiming import Line, retime, standing_lines, waits

_READY_CHANCE = 0.1
"""Nobody is called for a time at which the room is less likely than this to be ready."""


def publishable(instance: Instance, plan: Plan) -> Plan:
    """The plan with times fit to give to people: on the clock's five minutes, and none absurdly early.

    A list starts later if the one before it is expected to overrun into its room or its surgeon's time.
    Times that were told are kept.
    """
    times = {line.case.id: line.time for line in _timed(instance, plan) if not line.told}
    listed = (booking for bookings in plan.by_block().values() for booking in bookings)
    return replace(plan, bookings=tuple(replace(b, start=times.get(b.case, b.start)) for b in listed))


def untangled(instance: Instance, plan: Plan, options: Options) -> Plan:
    """The plan without any new case that makes one list overrun into another that has no time to spare.

    Planners see each block's overrun alone, so they don't know that the next list may need the room.
    """
    while newcomers := _in_the_way(instance, _timed(instance, plan)):
        weakest = min(newcomers, key=lambda line: line.case.postpone_cost)
        block, gone = weakest.block.id, weakest.case.id
        rest = [instance.case_by_id[b.case] for b in plan.by_block()[block] if b.case != gone]
        others = (booking for booking in plan.bookings if booking.block != block)
        plan = replace(plan, bookings=(*others, *timetable(instance, {block: rest}, options).bookings))
    return plan


def _in_the_way(instance: Instance, timed: list[Line]) -> list[Line]:
    """The new cases that may be to blame for the first delay that a list can't take."""
    for index, line in enumerate(timed):
        if line.delay is None:
            continue
        own = [(other.case, other.time) for other in timed if other.block.id == line.block.id]
        overruns = Overrun(instance.rules).fault(line.block, own, Words())
        if line.told or overruns:
            lists = {line.block.id, line.delay.by.block.id}
            blamed = [o for o in (timed if overruns else timed[:index]) if o.block.id in lists]
            if newcomers := [other for other in blamed if not other.case.pin]:
                return newcomers
    return []


def _timed(instance: Instance, plan: Plan) -> list[Line]:
    lists = plan.by_block()
    blocks = sorted((instance.block_by_id[id_] for id_ in lists), key=lambda block: block.begins)
    lines = [line for block in blocks for line in _wanted(instance, block, lists[block.id])]
    planned_waits = waits(lines, instance.rules.turnover)
    # Rounding the times ahead of a case may add to its wait, and is no reason to put it back.
    lines = [replace(line, grace=planned_waits[line.case.id] + CLOCK_STEP) for line in lines]
    return retime(lines, instance.rules, around=standing_lines(instance))


def _wanted(instance: Instance, block: Block, booked: list[Booking]) -> Iterator[Line]:
    order = [instance.case_by_id[booking.case] for booking in booked]
    work = variance = 0.0
    for booking, case, latest in zip(booked, order, latest_starts(instance, block, order), strict=True):
        told = case.pin.start if case.pin else None
        if told is None:
            ready = Duration.from_moments(work, variance**0.5).quantile(_READY_CHANCE) if work > 1 else 0
            yield Line(case, block, min(max(booking.start, ready), latest), case.duration.mean, told=False)
        else:
            work, variance = (told, 0.0) if told > work else (work, variance)
            yield Line(case, block, told, case.duration.mean)
        work += case.duration.mean + instance.rules.turnover
        variance += case.duration.sd**2
