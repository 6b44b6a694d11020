"""Looks in a plan for what planners can't see, and changes their problem so that the next plan heeds it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from esp_ops.model.checker import check
from esp_ops.model.instance import Block, Case, Instance, Pin
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import monday_of
from esp_ops.planning import Options
from esp_ops.planning.timetable import running_order
from esp_ops.schedule.ready_times import untangled
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.running.trespasses import clear_of_leave, trespasses
from esp_ops.schedule.week_problem import WeekProblem


class Amender:
    """Follows one problem through its solves. It tries no remedy twice, so they come to an end."""

    def __init__(self) -> None:
        self._loosened: set[str] = set()
        """The blocks whose told times have been freed."""
        self._enforced: set[str] = set()
        """The cases that have been pinned to the places that they were granted."""

    def amended(self, problem: WeekProblem, plan: Plan) -> Instance | None:
        """The instance to solve again, or None if the plan will do."""
        return (
            self._undone(problem, plan)
            or clear_of_leave(problem.horizon, problem.instance, plan)
            or _at_their_ages(problem, plan)
            or self._making_way(problem, plan)
            or self._as_granted(problem, plan)
        )

    def released(self, instance: Instance) -> Instance:
        """Without the pins that only served to get a grant met."""
        return _repinned(instance, dict.fromkeys(self._enforced)) if self._enforced else instance

    def _undone(self, problem: WeekProblem, plan: Plan) -> Instance | None:
        """Planners keep a pin at any cost. Where one without a time breaks a rule, that day has them no more.

        An enforced grant is freed. Failing that, bookings keep their stored times, which break no rule.
        """
        instance = problem.instance
        cases, blocks = instance.case_by_id, instance.block_by_id
        untimed = [line for line in problem.kept if cases[line.case.id].pin == Pin(line.block.id)]
        if not (untimed or self._enforced):
            return None
        lines = [
            Line(cases[b.case], blocks[b.block], b.start, cases[b.case].duration.mean) for b in plan.bookings
        ]
        at_fault = {id_ for violation in check(instance, plan) for id_ in violation.cases}
        at_fault.update(line.case.id for line, _ in trespasses(problem.horizon, lines) if line.case.pin)
        # If they were free to go, these would be taken off for running into a list that can't wait.
        loose = _repinned(instance, dict.fromkeys([*self._enforced, *(line.case.id for line in untimed)]))
        at_fault |= {b.case for b in plan.bookings} - {
            b.case for b in untangled(loose, plan, Options()).bookings
        }
        days = {line.block.day for line in lines if line.case.id in at_fault}
        freed = [
            x.case.id for x in lines if x.case.id in self._enforced and x.case.pin and x.block.day in days
        ]
        timed = {x.case.id: Pin(x.block.id, x.time, x.grace) for x in untimed if x.block.day in days}
        return _repinned(instance, dict.fromkeys(freed) or timed) if freed or timed else None

    def _making_way(self, problem: WeekProblem, plan: Plan) -> Instance | None:
        """Frees the times on a later week's list, if they may be what keeps a short target from being met."""
        wanted = {block.id for block in _unmet(problem, plan).values() if block.day >= 7} - self._loosened
        self._loosened |= wanted
        listed = problem.horizon.hospital.case_by_id
        pins = {
            case.id: Pin(case.pin.block)
            for case in problem.instance.cases
            if case.pin
            and case.pin.block in wanted
            and case.pin.start is not None
            and not listed[case.id].pinned
        }
        return _repinned(problem.instance, pins) if pins else None

    def _as_granted(self, problem: WeekProblem, plan: Plan) -> Instance | None:
        """No planner is sure to find the cheapest plan. If it has missed a grant, the grants become pins."""
        instance, by_target = (
            problem.instance,
            problem.horizon.hospital.settings.planning.flowtime == "target",
        )
        if self._enforced or not (by_target and _unmet(problem, plan)):
            return None
        lists: dict[str, list[Case]] = defaultdict(list)
        for case in instance.cases:
            if case.pin:
                lists[case.pin.block].append(case)
        pins, granted = {}, _short_grants(problem)
        for id_, block in granted.items():
            case = instance.case_by_id[id_]
            if block.id not in case.barred_blocks and running_order(
                instance, block, [*lists[block.id], case]
            ):
                lists[block.id].append(case)
                pins[id_] = Pin(block.id)
        self._enforced |= granted.keys()
        return _repinned(instance, pins) if pins else None


def _short_grants(problem: WeekProblem) -> dict[str, Block]:
    return {id_: block for id_, block in problem.granted.items() if problem.demands[id_].is_short}


def _unmet(problem: WeekProblem, plan: Plan) -> dict[str, Block]:
    """The grants to short targets whose cases the plan leaves out, or makes late needlessly."""
    days = {booking.case: problem.instance.block_by_id[booking.block].day for booking in plan.bookings}
    return {
        id_: block
        for id_, block in _short_grants(problem).items()
        if id_ not in days or block.day <= problem.demands[id_].due_day < days[id_]
    }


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


def _repinned(instance: Instance, pins: Mapping[str, Pin | None]) -> Instance:
    return replace(
        instance, cases=tuple(replace(c, pin=pins[c.id]) if c.id in pins else c for c in instance.cases)
    )
