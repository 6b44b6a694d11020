"""Decides a day: runs the policy, and puts each decision on the calendar with a reason."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.checker import TOLERANCE, Violation
from esp_ops.model.day import DayPlan, Migration, Slot, after_migrations
from esp_ops.model.day_checker import check_day
from esp_ops.model.forecast import Forecast
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import Entry
from esp_ops.online.forecast import forecast
from esp_ops.online.morning import plan_day
from esp_ops.rules.book import as_case
from esp_ops.schedule.day_problem import DayProblem, with_delays_undone
from esp_ops.schedule.later_days import later_days
from esp_ops.schedule.lineup import entry_of, lineup
from esp_ops.schedule.retiming import Line, retime, standing_lines


@dataclass(frozen=True)
class Cancellation:
    case_id: str
    reason: str
    non_clinical: bool
    rank: int = 0
    """Its place in the new running order, for as long as the cancellation waits to be confirmed."""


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
    violations: Sequence[Violation] = ()
    """What the checker finds wrong with the policy's answer. The list must go out all the same."""
    put_back: Sequence[Entry] = ()
    """Tomorrow's lists into which tonight's work is expected to run, with their new times."""

    @property
    def plan(self) -> Plan:
        """The electives' bookings afterwards."""
        return after_migrations(self.problem.plan, self.day)


def decide_day(problem: DayProblem) -> DayDecision:
    settings = problem.horizon.hospital.settings
    instance, state = problem.instance, problem.state
    policy, seed = settings.morning.resolve(), settings.planning.seed
    day = plan_day(instance, problem.plan, state, policy, seed)
    # What once put a list back may have gone elsewhere, and left a gap that would cost a case its place.
    undone = with_delays_undone(problem, {migration.source for migration in day.migrations})
    if undone.plan != problem.plan:
        other = plan_day(instance, undone.plan, state, policy, seed)
        if len(other.migrations) < len(day.migrations) and len(other.late) <= len(day.late):
            problem, day = undone, other
    plan = problem.plan
    violations = check_day(instance, plan, state, day)
    timed = _timed(problem, day)
    day = replace(day, late=tuple(dict.fromkeys([*day.late, *_late(timed)])))
    entries = list(_entries(problem, day, timed))
    times = {line.case.id: line.time for line in timed if not (line.begun or line.emergency)}
    expected = forecast(instance, plan, policy, seed, state, retimed=times)
    moved = {m.case: (m.target, _why_bumped(problem, m)) for m in day.migrations if m.target}
    moves, put_back = later_days(problem, timed, moved)
    cancellations = list(_cancellations(problem, day, entries))
    return DayDecision(problem, day, entries, moves, cancellations, expected, violations, put_back)


def _timed(problem: DayProblem, day: DayPlan) -> list[Line]:
    """The day's lines in the policy's order. An elective keeps its time, unless something now goes ahead."""
    instance, state = problem.instance, problem.state
    known = {
        line.case.id: line for line in problem.lines or lineup(problem.horizon, problem.horizon.own.values())
    }
    emergencies = {emergency.id: emergency for emergency in state.emergencies}
    begun = {started.case for started in state.started}
    lines = [line for line in known.values() if line.case.id in begun]
    for slot in sorted(day.slots, key=lambda slot: instance.block_by_id[slot.block].begins + slot.start):
        block = instance.block_by_id[slot.block]
        if slot.case in begun:
            continue
        if emergency := emergencies.get(slot.case):
            latest = math.inf if emergency.latest_start is None else emergency.latest_start - block.opens
            line = Line(as_case(emergency), block, slot.start, slot.end - slot.start, told=False)
            lines.append(replace(line, latest=latest, emergency=True))
        else:
            lines.append(known[slot.case])
    now = -math.inf if state.now is None else state.now
    around = standing_lines(instance, now)
    timed = retime(lines, instance.rules, around=around, now=now)
    if set(_late(timed)) - set(day.late):  # Round times are worth less than a latest start.
        return retime(lines, instance.rules, around=around, now=now, step=1)
    return timed


def _late(timed: Sequence[Line]) -> Iterator[str]:
    return (line.case.id for line in timed if line.time > line.latest + TOLERANCE)


def _entries(problem: DayProblem, day: DayPlan, timed: Sequence[Line]) -> Iterator[Entry]:
    horizon, ranks = problem.horizon, Counter[str]()
    slots = {slot.case: slot for slot in day.slots}
    for index, line in enumerate(timed):
        key, was = line.block.id, horizon.own.get(line.case.id)
        if was and line.begun:
            ranks[key] = max(ranks[key], was.rank + 1)
            continue
        if line.emergency:
            in_gap = any(later.block.id == key and not later.emergency for later in timed[index:])
            yield entry_of(
                horizon, line, ranks[key], _why_here(problem, day, slots[line.case.id], in_gap=in_gap)
            )
        elif was and was.status == "to-confirm":
            yield replace(entry_of(horizon, line, ranks[key]), reason="There is room for it after all")
        elif was and line.begins < horizon.offset(was.start):
            yield entry_of(horizon, line, ranks[key], "Brought forward, so that the list can be finished")
        else:
            yield entry_of(horizon, line, ranks[key])
        ranks[key] += 1


def _cancellations(problem: DayProblem, day: DayPlan, entries: Sequence[Entry]) -> Iterator[Cancellation]:
    own, electives = problem.horizon.own, [entry for entry in entries if entry.case.kind == "elective"]

    def rank(case_id: str) -> int:
        """That of the last elective that was ahead of it and still goes ahead."""
        was = own[case_id]
        mates = (entry for entry in electives if own[entry.case.case_id].block == was.block)
        ahead = [entry.rank for entry in mates if own[entry.case.case_id].rank <= was.rank]
        return max(ahead, default=min(was.rank, min((e.rank for e in entries), default=0) - 1))

    for case_id, broken in problem.broken.items():
        yield Cancellation(case_id, broken.reason, broken.non_clinical, rank(case_id))
    for migration in day.migrations:
        if not migration.target:
            yield Cancellation(migration.case, _why_bumped(problem, migration), True, rank(migration.case))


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
