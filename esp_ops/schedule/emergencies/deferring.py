"""Leaves an emergency for a later day's list, where that is safe and today would pay for it."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain

from esp_ops.model.instance import MINUTES_PER_DAY, Emergency
from esp_ops.model.report import Deferred
from esp_ops.model.schedule import WORTH_TELLING, Team
from esp_ops.online.projection import MARGIN
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.day_problem import DayProblem, day_problem
from esp_ops.schedule.emergencies.no_room import NONE_OPEN, why_no_room
from esp_ops.schedule.emergencies.placing import Placed, place
from esp_ops.schedule.emergencies.teams import NOBODY
from esp_ops.schedule.emergencies.urgency import MORNING

_FURTHEST = 7
"""Days ahead in which a list is looked for."""


def place_or_defer(problem: DayProblem) -> tuple[Placed, list[Deferred]]:
    """Only those are left whose staying would do harm: first those not yet on a list, and the least pressing.

    One that has been told to wait is brought back only if it can now be done within a room's hours.
    """
    placed, begun = _placed(problem), {started.case for started in problem.state.started}
    to_come = (emergency for emergency in problem.state.emergencies if emergency.id not in begun)
    can_wait = [emergency for emergency in to_come if (emergency.latest_start or 0) > MINUTES_PER_DAY]
    can_wait.sort(key=lambda e: (e.id in problem.horizon.own, -(e.latest_start or 0), -e.duration.mean))
    if not (can_wait and any(_cost(placed))):
        return placed, []
    days: dict[str, dt.date] = {}
    teams: dict[str, Team | None] = {}
    for emergency in can_wait:
        safe = _safe_days(problem, emergency, days)
        first = next(safe, None)
        found = next((x for x in chain([first], safe) if x[1] != NOBODY), None) if first else None
        if found is None and emergency.id in (*placed.teamless, *placed.day.unplaced):
            found = first  # It gives up no team by waiting.
        if found:
            days[emergency.id], teams[emergency.id] = found
    best, deferred = _placed(problem, days) if days else placed, []
    for id_ in reversed(list(days)):
        other = _placed(problem, days.keys() - {id_}) if len(days) > 1 else placed
        if _cost(other) <= _cost(best):
            best = other
            del days[id_]
        else:
            record = problem.horizon.hospital.case_by_id[id_].record
            reason = _why(id_, other, best)
            deferred.append(Deferred(case=record, day=days[id_], reason=reason, team=teams[id_]))
            if id_ in problem.horizon.own:  # No newcomer takes the overtime that it was refused.
                newcomers = days.keys() - problem.horizon.own.keys()
                problem = replace(problem, told_to_wait={*problem.told_to_wait, *newcomers})
    return best, deferred


def _cost(placed: Placed) -> tuple[int, int, int, float]:
    """What waiting can spare: emergencies with no room or late, cancellations, and long overtime."""
    problem, overtime = placed.problem, 0.0
    for line in (line for line in placed.timed if line.emergency and not line.begun):
        # It may end as late as an elective could, if it starts about within the room's hours.
        allowed = min(problem.horizon.hospital.settings.morning.delta, line.minutes + MARGIN)
        if line.case.id in problem.told_to_wait:
            allowed = 0.0
        elif line.case.id in problem.horizon.own:
            allowed += WORTH_TELLING
        overtime += min(max(line.ends - line.block.ends - allowed, 0.0), line.minutes)
    return len(placed.day.unplaced), len(placed.day.late), len(placed.taken_off), overtime


def _why(case_id: str, staying: Placed, leaving: Placed) -> str:
    if case_id in staying.day.unplaced:
        cause = why_no_room(staying.problem, case_id)
        return "No room is open for it today" if cause == NONE_OPEN else f"Today {cause}"
    if len(staying.day.late) > len(leaving.day.late):
        return "Today it would hold up a more urgent emergency"
    if len(staying.taken_off) > len(leaving.taken_off):
        return "Today it would cost an elective patient their operation"
    return "Today it would keep a room open after its hours"


def _placed(problem: DayProblem, left: Collection[str] = ()) -> Placed:
    """The day without the `left` emergencies. Nobody loses a bed to those, or to one that has no room."""

    def attempt(absent: Collection[str]) -> Placed:
        eased = problem.again(absent) if absent and problem.bedless else problem
        emergencies = tuple(emergency for emergency in eased.state.emergencies if emergency.id not in left)
        return place(replace(eased, state=replace(eased.state, emergencies=emergencies)))

    placed = attempt(left)
    if placed.day.unplaced and placed.problem.bedless:
        other = attempt([*left, *placed.day.unplaced])
        return other if other.day.unplaced == placed.day.unplaced else placed
    return placed


def _safe_days(
    problem: DayProblem, emergency: Emergency, left: dict[str, dt.date]
) -> Iterator[tuple[dt.date, Team | None]]:
    """Each later day that would start it well in time, beside those `left` for that day, with its team."""
    horizon = problem.horizon
    hospital, zone = horizon.hospital, horizon.hospital.settings.zone
    for day in (horizon.first + n * DAY for n in range(1, _FURTHEST + 1)):
        blocks = hospital.dated_blocks(day, day)
        morning = min([moment(day, MORNING, zone), *(block.start for block in blocks)])
        if horizon.offset(morning) > (emergency.latest_start or 0):
            break
        if not blocks:
            continue
        ids = {emergency.id, *(id_ for id_, other in left.items() if other == day)}
        cases = [replace(case, state="waiting") if case.id in ids else case for case in hospital.cases]
        entries = [entry for entry in hospital.entries if entry.case.case_id not in ids]
        then = place(day_problem(hospital.with_cases(cases, entries), day, morning.astimezone(zone), ids))
        limits = {e.id: e.latest_start or 0 for e in then.problem.state.emergencies}
        if all(id_ in then.starts and then.starts[id_] <= limits[id_] - MARGIN for id_ in ids):
            yield day, then.teams[emergency.id]
