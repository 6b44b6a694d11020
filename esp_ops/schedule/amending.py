"""Looks in a plan for what planners can't see, and changes their problem so that the next plan heeds it."""

from collections.abc import Collection
from dataclasses import replace

from esp_ops.model.checker import check
from esp_ops.model.instance import Instance, Pin
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import monday_of
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.running.trespasses import clear_of_leave, trespasses
from esp_ops.schedule.week_problem import WeekProblem


def amended(problem: WeekProblem, plan: Plan, loosened: set[str]) -> Instance | None:
    """The instance to solve again, or None if the plan will do. It adds to `loosened`."""
    return (
        _with_times_back(problem, plan)
        or clear_of_leave(problem.horizon, problem.instance, plan)
        or _at_their_ages(problem, plan)
        or _making_way(problem, plan, loosened)
    )


def _with_times_back(problem: WeekProblem, plan: Plan) -> Instance | None:
    """Where a new order has broken a rule, the day's bookings keep their stored times, which break none."""
    instance = problem.instance
    cases, blocks = instance.case_by_id, instance.block_by_id
    untimed = [line for line in problem.kept if cases[line.case.id].pin == Pin(line.block.id)]
    if not untimed:
        return None
    lines = [
        Line(cases[b.case], blocks[b.block], b.start, cases[b.case].duration.mean) for b in plan.bookings
    ]
    at_fault = {id_ for violation in check(instance, plan) for id_ in violation.cases}
    at_fault.update(line.case.id for line, _ in trespasses(problem.horizon, lines) if line.case.pin)
    days = {line.block.day for line in lines if line.case.id in at_fault}
    pins = {x.case.id: Pin(x.block.id, x.time, x.grace) for x in untimed if x.block.day in days}
    return _repinned(instance, pins) if pins else None


def _at_their_ages(problem: WeekProblem, plan: Plan) -> Instance | None:
    """A child goes first by their age in the operation's week, which may not be the week that was assumed."""
    horizon, cases = problem.horizon, dict(problem.instance.case_by_id)
    if horizon.weeks == 1:
        return None
    mondays = {key: monday_of(block.day) for key, block in horizon.blocks.items()}
    changed = False
    for booking in plan.bookings:
        case, record = cases[booking.case], horizon.hospital.case_by_id[booking.case].record
        position = horizon.terms.position(record, mondays[booking.block])
        if position != case.position:
            others = {key for key, day in mondays.items() if horizon.terms.position(record, day) != position}
            cases[case.id] = replace(case, position=position, barred_blocks=case.barred_blocks | others)
            changed = True
    return replace(problem.instance, cases=tuple(cases.values())) if changed else None


def _making_way(problem: WeekProblem, plan: Plan, loosened: set[str]) -> Instance | None:
    """Frees the times on a later week's list, if only they keep a short target from being met.

    The dates stay. No list is freed twice: its block is added to `loosened`.
    """
    days = {booking.case: problem.instance.block_by_id[booking.block].day for booking in plan.bookings}
    wanted = set()
    for id_, block in problem.granted.items():
        demand = problem.demands[id_]
        if demand.is_short and 7 <= block.day <= demand.due_day < days.get(id_, demand.due_day + 1):
            wanted.add(block.id)
    pins = _without_times(problem, wanted - loosened)
    loosened |= wanted
    return _repinned(problem.instance, pins) if pins else None


def _without_times(problem: WeekProblem, blocks: Collection[str]) -> dict[str, Pin]:
    listed = problem.horizon.hospital.case_by_id
    return {
        case.id: Pin(case.pin.block)
        for case in problem.instance.cases
        if case.pin and case.pin.block in blocks and case.pin.start is not None and not listed[case.id].pinned
    }


def _repinned(instance: Instance, pins: dict[str, Pin]) -> Instance:
    return replace(
        instance, cases=tuple(replace(c, pin=pins[c.id]) if c.id in pins else c for c in instance.cases)
    )
