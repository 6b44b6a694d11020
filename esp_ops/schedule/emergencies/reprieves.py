"""Puts back a case that was bumped for nothing.

`greedy` takes a case off as soon as its list looks too long. The emergency that it made room for may then go
elsewhere, or have time to wait for it. The morning job sees the whole day before anyone is told.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from esp_ops.model.instance import Pin
from esp_ops.model.schedule import WORTH_TELLING
from esp_ops.online.projection import MARGIN
from esp_ops.schedule.day_problem import DayProblem

if TYPE_CHECKING:
    from esp_ops.schedule.emergencies.placing import Placed


def with_reprieves(problem: DayProblem, place: Callable[[DayProblem], "Placed"]) -> "Placed":
    """The day as `place` makes it, with each bumped case kept that its list turns out to have time for."""
    placed, spared = place(problem), set[str]()
    if problem.horizon.hospital.settings.morning.resolve().name != "greedy":
        return placed
    for migration in reversed(placed.day.migrations):
        case = problem.instance.case_by_id[migration.case]
        needed = problem.instance.rules.turnover + case.duration.mean
        if case.id not in placed.taken_off:
            continue
        has_time = _spare(placed, migration.source) >= needed
        eased = problem if has_time else _using_the_wait(problem, placed, migration.source, needed)
        if eased is None:
            continue
        other = place(_pinning(eased, {*spared, case.id}))
        lists = {slot.block for slot in other.day.slots}
        if other.harm < placed.harm and all(
            _spare(other, key) >= min(_spare(placed, key), 0) for key in lists
        ):
            unpinned = replace(other.problem.instance, cases=problem.instance.cases)
            placed = replace(other, problem=replace(other.problem, instance=unpinned))
            problem = eased
            spared.add(case.id)
    return placed


def _using_the_wait(problem: DayProblem, placed: "Placed", key: str, needed: float) -> DayProblem | None:
    """If the list stands idle until its team's emergency, the problem with that starting a little later.

    It waits at most `WORTH_TELLING` longer, for a case of `needed` minutes, and must still be well in time.
    """
    block, starts = problem.instance.block_by_id[key], placed.starts
    theirs = (
        id_ for id_, x in placed.teams.items() if x and (x.surgeon or x.block) == (block.surgeon or key)
    )
    if (first := min(theirs, key=starts.__getitem__, default=None)) is None:
        return None
    ahead = (s for s in placed.day.slots if s.block == key and block.begins + s.start < starts[first])
    free = [block.begins + slot.end + problem.instance.rules.turnover for slot in ahead if slot.case != first]
    earliest = max([block.begins, problem.state.now or 0.0, *free]) + needed
    emergency = next(one for one in problem.state.emergencies if one.id == first)
    latest = math.inf if emergency.latest_start is None else emergency.latest_start - MARGIN
    if not starts[first] < earliest <= min(starts[first] + WORTH_TELLING, latest):
        return None
    later = (
        replace(one, earliest=earliest) if one is emergency else one for one in problem.state.emergencies
    )
    return replace(problem, state=replace(problem.state, emergencies=tuple(later)))


def _spare(placed: "Placed", key: str) -> float:
    """The minutes from a list's expected end to the latest that the policy allows."""
    problem = placed.problem
    block, delta = problem.instance.block_by_id[key], problem.horizon.hospital.settings.morning.delta
    ends = [slot.end for slot in placed.day.slots if slot.block == key]
    ends += (line.time + line.minutes for line in placed.timed if line.block.id == key)
    allowed = min(delta, block.leeway or 0.0) if block.firm else delta
    return block.minutes + allowed - max([(problem.state.now or 0.0) - block.begins, 0.0, *ends])


def _pinning(problem: DayProblem, ids: Collection[str]) -> DayProblem:
    pins = {booking.case: Pin(booking.block) for booking in problem.plan.bookings if booking.case in ids}
    cases = tuple(replace(case, pin=pins.get(case.id, case.pin)) for case in problem.instance.cases)
    return replace(problem, instance=replace(problem.instance, cases=cases))
