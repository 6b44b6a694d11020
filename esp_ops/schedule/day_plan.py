"""Decides a day: runs the policy, and puts each decision on the calendar with a reason."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.checker import Violation
from esp_ops.model.day import DayPlan, Migration, Slot, after_migrations
from esp_ops.model.day_checker import check_day
from esp_ops.model.forecast import Forecast
from esp_ops.model.plan import Plan
from esp_ops.model.report import Deferred
from esp_ops.model.schedule import Entry, Team, minutes_between
from esp_ops.online.forecast import forecast
from esp_ops.schedule.day_problem import DayProblem
from esp_ops.schedule.emergencies.deferring import place_or_defer
from esp_ops.schedule.emergencies.no_room import why_no_room
from esp_ops.schedule.emergencies.placing import Placed
from esp_ops.schedule.emergencies.steady import steadied
from esp_ops.schedule.emergencies.teams import Cover
from esp_ops.schedule.later_days import later_days, with_beds_later
from esp_ops.schedule.lineup import entry_of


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
    deferred: Sequence[Deferred] = ()
    """The emergencies that are left for a later day. `problem` and `day` know nothing of them."""

    @property
    def deadlines(self) -> dict[str, dt.datetime]:
        """When each of the day's emergencies must start by, if it has a deadline."""
        horizon = self.problem.horizon
        listed = horizon.hospital.case_by_id
        records = [listed[e.id].record for e in self.problem.state.emergencies if e.id in listed]
        records += (waits.case for waits in self.deferred)
        return {record.case_id: time for record in records if (time := horizon.start_by(record))}

    @property
    def on_hand(self) -> dict[str, Team]:
        """For each emergency that is on no list: the team of its later day, or else who could come now."""
        horizon, now = self.problem.horizon, self.problem.state.now or 0.0
        found = {waits.case.case_id: waits.team for waits in self.deferred}
        for id_ in self.day.unplaced:
            emergency = horizon.emergency(horizon.hospital.case_by_id[id_].record)
            found[id_] = Cover(horizon, emergency, now, now).team("")
        return {id_: team for id_, team in found.items() if team}

    @property
    def why_unplaced(self) -> dict[str, str]:
        return {id_: why_no_room(self.problem, id_) for id_ in self.day.unplaced}

    @property
    def plan(self) -> Plan:
        """The electives' bookings afterwards."""
        return after_migrations(self.problem.plan, self.day)


def decide_day(problem: DayProblem) -> DayDecision:
    placed, deferred = _sparing_later_lists(problem)
    placed = steadied(placed)
    problem, day, timed = placed.problem, placed.day, placed.timed
    instance, plan, state = problem.instance, problem.plan, problem.state
    settings = problem.horizon.hospital.settings
    violations = check_day(instance, plan, state, day)
    entries = list(_entries(placed))
    times = {line.case.id: line.time for line in timed if not (line.begun or line.emergency)}
    policy, seed = settings.morning.resolve(), settings.planning.seed
    expected = forecast(instance, plan, policy, seed, state, retimed=times, day=day)
    moved = {m.case: (m.target, _why_bumped(problem, m)) for m in day.migrations if m.target}
    moved |= {id_: (key, problem.broken[id_].reason) for id_, key in with_beds_later(problem, day)}
    moves, put_back = later_days(problem, timed, moved)
    cancellations = [one for one in _cancellations(problem, day, entries) if one.case_id not in moved]
    return DayDecision(problem, day, entries, moves, cancellations, expected, violations, put_back, deferred)


def _sparing_later_lists(problem: DayProblem) -> tuple[Placed, list[Deferred]]:
    """An afternoon list loses nobody for a delay by morning cases that are themselves taken off."""
    placed, deferred = place_or_defer(problem)
    own = problem.horizon.own

    for begins in sorted({own[id_].block.start for id_ in placed.taken_off})[1:]:
        leaving = [m.case for m in placed.day.migrations if own[m.case].block.start < begins]
        if leaving:
            other, waiting = place_or_defer(problem.again(leaving))
            if len(other.taken_off) < len(placed.taken_off) and other.harm[:3] <= placed.harm[:3]:
                placed, deferred = other, waiting
    return placed, deferred


def _entries(placed: Placed) -> Iterator[Entry]:
    problem, day, timed = placed.problem, placed.day, placed.timed
    horizon, ranks = problem.horizon, Counter[str]()
    slots = {slot.case: slot for slot in day.slots}
    for index, line in enumerate(timed):
        key, was = line.block.id, horizon.own.get(line.case.id)
        if was and line.begun:
            ranks[key] = max(ranks[key], was.rank + 1)
            continue
        if line.emergency:
            in_gap = any(later.block.id == key and not later.emergency for later in timed[index:])
            reason = _why_here(problem, day, slots[line.case.id], in_gap=in_gap)
            if was and was.block.key == key and line.begins < horizon.offset(was.start):
                reason = "Brought forward: its room and its team are free sooner"
            elif was and was.block.key == key and line.case.id not in day.late:
                reason = "Put back: its room or its team is needed for another case until then"
            yield replace(entry_of(horizon, line, ranks[key], reason), team=placed.teams[line.case.id])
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
    emergency = next(emergency for emergency in problem.state.emergencies if emergency.id == slot.case)
    if emergency.specialty == problem.instance.block_by_id[slot.block].specialty:
        return "Placed on a list of its own specialty"
    if emergency.latest_start is not None and in_gap:
        return "Placed to meet its latest start"
    return (
        "Placed in a gap between planned cases"
        if in_gap
        else "Placed in the first suitable room to come free"
    )


def _why_bumped(problem: DayProblem, migration: Migration) -> str:
    cause = "Bumped for an emergency" if problem.state.emergencies else "Bumped"
    block, overrun = problem.horizon.blocks[migration.source], migration.expected_overrun
    stop = block.stop if block.stop and minutes_between(block.end, block.stop.start) < overrun else None
    why = f"{cause}: {block.place} was expected to overrun by {overrun:.0f} min"
    return f"{why}, and {stop.cause}" if stop else why
