"""Keeps a day's decisions out of lost hours. The policy knows when a room closes, but may overrun that."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING

from esp_ops.model.plan import Booking
from esp_ops.model.schedule import minutes_after
from esp_ops.schedule.commitments import Broken, pin_warnings
from esp_ops.schedule.day_problem import DayProblem
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.running.trespasses import in_later_part, trespasses

if TYPE_CHECKING:
    from esp_ops.schedule.emergencies.placing import Placed


def within_hours(problem: DayProblem, place: Callable[[DayProblem], "Placed"]) -> "Placed":
    """Places the day again and again, each time with one more choice ruled out, until nobody trespasses."""
    problem = _open_in_breaks(problem)
    while True:
        placed = place(problem)
        if (narrower := next(_narrower(problem, placed), None)) is None:
            warnings = [*placed.problem.warnings, *_absent_seconds(placed)]
            return replace(placed, problem=replace(placed.problem, warnings=warnings))
        problem = narrower


def _narrower(problem: DayProblem, placed: "Placed") -> Iterator[DayProblem]:
    horizon, instance = problem.horizon, problem.instance
    found = list(trespasses(horizon, placed.timed))
    # An emergency comes first: the electives may have been delayed or bumped only for its sake.
    for line in (line for line, _ in found if line.emergency):
        emergencies = (
            replace(e, barred_blocks=e.barred_blocks | {line.block.id}) if e.id == line.case.id else e
            for e in problem.state.emergencies
        )
        yield replace(problem, state=replace(problem.state, emergencies=tuple(emergencies)))
    for line, lost in found:
        yield _later(problem, line.case.id) or _without(problem, line.case.id, Broken(lost.cause))
    for migration in placed.day.migrations:
        if later := _later(problem, migration.case):
            yield later
        if migration.target:
            case, block = instance.case_by_id[migration.case], instance.block_by_id[migration.target]
            if any(trespasses(horizon, [Line(case, block, migration.start, case.duration.mean)])):
                barred = replace(case, barred_blocks=case.barred_blocks | {block.id})
                cases = tuple(barred if other is case else other for other in instance.cases)
                yield replace(problem, instance=replace(instance, cases=cases))


def _absent_seconds(placed: "Placed") -> Iterator[str]:
    """An emergency doesn't wait for its second surgeon's leave to end."""
    horizon = placed.problem.horizon
    for line in (line for line in placed.timed if line.emergency and not line.begun):
        block = horizon.blocks[line.block.id]
        hours = [minutes_after(block.start, time) for time in (line.time, line.time + line.minutes)]
        for leave in horizon.hospital.running.known.away(line.case.second_surgeon, block):
            if leave.touches(*hours):
                yield f"Emergency {line.case.id} needs another second surgeon: {leave.cause}."


def _later(problem: DayProblem, case_id: str) -> DayProblem | None:
    """With the case in a later part of its block, if one has room."""
    going = {booking.case: booking for booking in problem.plan.bookings}
    lines = [line for line in problem.lines if line.begun or line.case.id in going]
    if not any(line.case.id == case_id for line in lines):
        return None
    if (moved := in_later_part(problem.horizon, lines, case_id)) is None:
        return None
    key = next(line.block.id for line in moved if line.case.id == case_id)
    ids = [line.case.id for line in moved if line.block.id == key and line.case.id in going]
    starts = accumulate((0.0 if id_ == case_id else going[id_].start for id_ in ids), max)
    others = (booking for booking in problem.plan.bookings if booking.case not in ids)
    bookings = (*others, *(Booking(id_, key, start) for id_, start in zip(ids, starts, strict=True)))
    return replace(problem, plan=replace(problem.plan, bookings=bookings), lines=moved)


def _without(problem: DayProblem, case_id: str, why: Broken) -> DayProblem:
    instance, plan = problem.instance, problem.plan
    return replace(
        problem,
        instance=replace(instance, cases=tuple(case for case in instance.cases if case.id != case_id)),
        plan=replace(plan, bookings=tuple(booking for booking in plan.bookings if booking.case != case_id)),
        lines=[line for line in problem.lines if line.case.id != case_id],
        broken=problem.broken | {case_id: why},
        warnings=[*problem.warnings, *pin_warnings(problem.horizon, {case_id: why})],
    )


def _open_in_breaks(problem: DayProblem) -> DayProblem:
    """An emergency doesn't wait for a break to end, so a room that is in one counts as still open."""
    horizon, now = problem.horizon, problem.state.now
    if now is None or not problem.state.emergencies:
        return problem
    resting = {
        key
        for key, block in horizon.blocks.items()
        if any(horizon.offset(start) <= now < horizon.offset(end) for start, end in block.breaks)
    }
    blocks = (
        replace(b, minutes=now + 1 - b.begins) if b.id in resting else b for b in problem.instance.blocks
    )
    return replace(problem, instance=replace(problem.instance, blocks=tuple(blocks)))
