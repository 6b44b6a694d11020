"""A rerun leaves the day's lists as they were published, unless they no longer hold or it can do better.

The policy alone wouldn't: given the times that came of its last answer, it may well give another.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from esp_ops.model.checker import TOLERANCE
from esp_ops.model.day import DayPlan, Slot
from esp_ops.model.instance import Emergency
from esp_ops.model.schedule import WORTH_TELLING, Entry
from esp_ops.rules.book import Rulebook
from esp_ops.rules.teams import admits
from esp_ops.schedule import gate
from esp_ops.schedule.commitments import Broken
from esp_ops.schedule.day_problem import DayProblem
from esp_ops.schedule.emergencies.placing import Placed, cover_for
from esp_ops.schedule.lineup import lineup
from esp_ops.schedule.retiming import Line, plan_of, retime, standing_lines


class _Proposed(Broken):
    """A cancellation that was proposed before, with the reason that was given then."""

    @property
    def reason(self) -> str:
        return self.cause


def steadied(replanned: Placed) -> Placed:
    """The lists as they are stored, if they are sound and `replanned` gains nothing that is worth telling."""
    horizon = replanned.problem.horizon
    today = [entry for entry in horizon.own.values() if entry.block.day <= horizon.first]
    stored = _as_stored(replanned, today)
    if stored is None or _is_better(replanned, stored) or not _is_sound(stored):
        return replanned
    return stored


def _as_stored(replanned: Placed, today: Sequence[Entry]) -> Placed | None:
    """None unless the stored lists have the same emergencies, and each still has its room and its team."""
    problem, now = replanned.problem, replanned.problem.horizon.hospital.now
    horizon, instance = problem.horizon, problem.instance
    proposed = {
        e.case.case_id: _Proposed(e.reason, e.rebook_by is not None)
        for e in today
        if e.status == "to-confirm"
    }
    going = [entry for entry in today if entry.case.case_id not in proposed]
    listed = {entry.case.case_id for entry in going if entry.case.kind == "emergency"}
    given = {emergency.id for emergency in problem.state.emergencies}
    if not (listed or proposed) or listed != given.difference(replanned.day.unplaced):
        return None
    if problem.broken.keys() - proposed.keys():
        return None
    lines = sorted(lineup(horizon, going, now), key=lambda line: (not line.begun, line.begins))
    lines = [replace(line, block=instance.block_by_id[line.block.id]) for line in lines]
    placed = [line for line in lines if line.emergency and not line.begun]
    staffed = {one.id: one for one in _staffed(problem, placed)}
    if len(lines) < len(going) or len(staffed) < len(placed):
        return None

    electives = (replace(line, time=0.0) if line.begun else line for line in lines if not line.emergency)
    later = (b for b in problem.plan.bookings if instance.block_by_id[b.block].day > problem.state.day)
    emergencies = tuple(staffed.get(one.id, one) for one in problem.state.emergencies)
    standing = replace(
        problem,
        instance=replace(instance, cases=tuple(case for case in instance.cases if case.id not in proposed)),
        plan=replace(problem.plan, bookings=(*plan_of(electives).bookings, *later)),
        state=replace(problem.state, emergencies=emergencies),
        broken=dict(proposed),
        bedless=(),
    )
    latest = {id_: math.inf if e.latest_start is None else e.latest_start for id_, e in staffed.items()}
    late = tuple(line.case.id for line in placed if line.begins > latest[line.case.id] + TOLERANCE)
    day = DayPlan(tuple(_slots(replanned, lines, staffed)), (), replanned.day.unplaced, late)
    return Placed(standing, day, lines, {id_: horizon.own[id_].team for id_ in staffed})


def _staffed(problem: DayProblem, lines: Sequence[Line]) -> Iterator[Emergency]:
    """Those of these emergencies that may still have the room, the time and the team that they were given."""
    horizon, rulebook = problem.horizon, Rulebook(problem.instance.rules)
    for line in lines:
        entry = horizon.own[line.case.id]
        cover = cover_for(problem, horizon.emergency(entry.case))
        while not cover.settle(line.begins):
            pass
        emergency, key = cover.emergency(), entry.team.block if entry.team else ""
        chosen = next(one for one in problem.state.emergencies if one.id == emergency.id)
        if (
            (not key or cover.may_have_team_of(key, line.begins))
            and cover.team(key) == entry.team
            and (emergency.earliest or 0.0) <= line.begins + TOLERANCE
            and rulebook.suitable_for(emergency, [line.block])[0]
            and admits(horizon.rota, emergency.specialty, line.block)
        ):
            yield replace(emergency, latest_start=chosen.latest_start, team=key)


def _slots(replanned: Placed, lines: Sequence[Line], staffed: dict[str, Emergency]) -> Iterator[Slot]:
    begun = {started.case for started in replanned.problem.state.started}
    turnover = replanned.problem.instance.rules.turnover
    for block in dict.fromkeys(line.block.id for line in lines):
        free = -math.inf
        for slot in (slot for slot in replanned.day.slots if slot.block == block and slot.case in begun):
            free = slot.end + turnover
            yield slot
        for line in (line for line in lines if line.block.id == block and line.case.id not in begun):
            id_, start = line.case.id, max(line.time, free)
            free = start + line.minutes + turnover
            yield Slot(id_, block, start, start + line.minutes, staffed[id_].team if id_ in staffed else "")


def _is_better(replanned: Placed, stored: Placed) -> bool:
    new, old = ((*one.harm[:3], len(one.taken_off)) for one in (replanned, stored))
    if new != old:
        return new < old
    times = {line.case.id: line.begins for line in replanned.timed}
    if any(times.get(x.case.id, math.inf) > x.begins + TOLERANCE for x in stored.timed if not x.emergency):
        return False  # No elective patient is put back, or taken off in another's place, to gain minutes.
    sooner = sum(stored.starts.values()) - sum(replanned.starts.values())
    shorter = sum(end - replanned.ends.get(key, end) for key, end in stored.ends.items())
    return sooner > WORTH_TELLING or (shorter >= WORTH_TELLING and sooner >= 0)


def _is_sound(stored: Placed) -> bool:
    """Whether every time and rule is kept, and no list ends much later than the policy allows."""
    problem = stored.problem
    hospital, instance, clock = problem.horizon.hospital, problem.instance, problem.state.now or 0.0
    timed = retime(stored.timed, instance.rules, around=standing_lines(instance, clock), now=clock)
    if any(was.time != line.time for was, line in zip(stored.timed, timed, strict=True)):
        return False
    limit = hospital.settings.morning.delta + WORTH_TELLING
    free = {x.block.id: x.block.minutes for x in timed if not (x.begun or x.emergency or x.case.pin)}
    if any(slot.end > free.get(slot.block, math.inf) + limit for slot in stored.day.slots):
        return False
    found = gate.breaches(hospital, hospital.now) if hospital.now else ()
    return not any(breach.day <= problem.horizon.first for breach in found)
