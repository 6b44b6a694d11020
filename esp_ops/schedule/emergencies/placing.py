"""Runs the policy on a day until each emergency has a team that is there when it starts, and times it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.checker import TOLERANCE
from esp_ops.model.day import DayPlan
from esp_ops.model.instance import Emergency
from esp_ops.model.schedule import WORTH_TELLING, Team, minutes_between
from esp_ops.online.morning import plan_day
from esp_ops.rules.book import as_case
from esp_ops.schedule.day_problem import DayProblem, with_delays_undone
from esp_ops.schedule.emergencies.day_limits import within_hours
from esp_ops.schedule.emergencies.reprieves import with_reprieves
from esp_ops.schedule.emergencies.teams import NOBODY, Cover
from esp_ops.schedule.lineup import lineup
from esp_ops.schedule.retiming import Line, retime, standing_lines


@dataclass(frozen=True)
class Placed:
    problem: DayProblem
    """With each emergency's surgeon."""
    day: DayPlan
    timed: Sequence[Line]
    """The day's lines in the policy's order, at the times that people are told."""
    teams: Mapping[str, Team | None]
    """For the emergencies that haven't begun."""

    @property
    def teamless(self) -> list[str]:
        return [id_ for id_, team in self.teams.items() if team == NOBODY]

    @property
    def taken_off(self) -> list[str]:
        """The cases that don't go ahead today as they were booked."""
        return [*self.problem.broken, *(migration.case for migration in self.day.migrations)]

    @property
    def harm(self) -> tuple[int, ...]:
        """What is wrong with the day, worst first."""
        return tuple(map(len, (self.day.unplaced, self.day.late, self.teamless, self.day.migrations)))

    @property
    def starts(self) -> dict[str, float]:
        """Of the emergencies that haven't begun, in minutes into the day."""
        return {line.case.id: line.begins for line in self.timed if line.emergency and not line.begun}

    @property
    def ends(self) -> dict[str, float]:
        """When each list ends, if that is after its hours."""
        return {line.block.id: max(line.ends, line.block.ends) for line in self.timed}


def place(problem: DayProblem) -> Placed:
    """The day's emergencies in their rooms and its lists retimed, with nobody in hours that are lost."""
    return within_hours(problem, _place_steadily)


def _place_steadily(problem: DayProblem) -> Placed:
    """Emergencies that are on a list already stay in their rooms, with their teams, unless that does harm."""
    afresh, own = _place(problem), problem.horizon.own
    stays = {}
    for id_ in own.keys() & {*afresh.teams, *afresh.day.unplaced}:
        if booking := problem.horizon.booking(own[id_]):
            stays[id_] = booking.block
    if not stays:
        return afresh
    kept = _place(problem, stays)
    starts = afresh.starts
    delays = (start - starts.get(id_, start) for id_, start in kept.starts.items())
    is_worse = kept.harm > afresh.harm or (kept.harm == afresh.harm and sum(delays) > WORTH_TELLING)
    return _with_told_times(afresh if is_worse else kept)


def _place(problem: DayProblem, stays: Mapping[str, str] = {}) -> Placed:
    return with_reprieves(problem, lambda asked: _closed_up(asked, stays))


def _closed_up(problem: DayProblem, stays: Mapping[str, str]) -> Placed:
    placed = _with_teams(problem, stays)
    # What once put a list back may have gone elsewhere, and left a gap that would cost a case its place.
    undone = with_delays_undone(problem, {migration.source for migration in placed.day.migrations})
    if undone.plan != problem.plan and (other := _with_teams(undone, stays)).harm < placed.harm:
        return other
    # Or a gap that keeps the room open late for nothing.
    undone = with_delays_undone(problem, set(_idle_then_late(placed)))
    if undone.plan != problem.plan and (other := _with_teams(undone, stays)).harm <= placed.harm:
        ends, sooner = placed.ends, other.ends
        if sum(ends[key] - sooner.get(key, ends[key]) for key in ends) >= WORTH_TELLING:
            return other
    return placed


def _idle_then_late(placed: Placed) -> Iterator[str]:
    """The blocks that would long stand empty, with their team free, before a case that ends after hours."""
    teams = {team.surgeon or team.block for team in placed.teams.values() if team}
    expected = {slot.case: slot for slot in placed.day.slots}
    free: dict[str, float] = {}
    for line in placed.timed:
        block, slot = line.block, expected.get(line.case.id)
        now = (placed.problem.state.now or 0.0) - block.begins
        idle = line.time - max(free.get(block.id, 0.0), now)
        is_wanted = not teams.isdisjoint((block.surgeon or block.id, line.case.surgeon or block.id))
        if idle > 2 * WORTH_TELLING and line.ends > block.ends and not (line.emergency or is_wanted):
            yield block.id
        free[block.id] = slot.end if slot else line.time + line.minutes


def cover_for(problem: DayProblem, emergency: Emergency) -> Cover:
    blocks = [block for block in problem.instance.blocks if block.day == problem.state.day]
    opens = max(min((block.begins for block in blocks), default=0.0), problem.state.now or 0.0)
    return Cover(problem.horizon, emergency, opens, max((block.ends for block in blocks), default=0.0))


def _with_teams(problem: DayProblem, stays: Mapping[str, str]) -> Placed:
    horizon, instance, state = problem.horizon, problem.instance, problem.state
    settings, begun = horizon.hospital.settings, {started.case for started in state.started}
    covers = {e.id: cover_for(problem, e) for e in state.emergencies if e.id not in begun}
    rota = horizon.rota
    while True:  # Each round moves a choice on to a later one, or takes a list's team out of play.
        emergencies = {e.id: e for e in state.emergencies}
        for id_, cover in covers.items():
            emergency = replace(cover.emergency(), block=stays.get(id_, ""))
            was = horizon.own[id_].team if id_ in stays else None
            if (
                was
                and not emergency.surgeon
                and _is_free(problem, was, rota.short_handed, emergency.specialty)
            ):
                emergency = replace(emergency, team=was.block)
            emergencies[id_] = emergency
        asked = replace(
            problem,
            instance=replace(instance, emergencies=replace(instance.emergencies, rota=rota)),
            state=replace(state, emergencies=tuple(emergencies.values())),
        )
        day = plan_day(
            asked.instance, asked.plan, asked.state, settings.morning.resolve(), settings.planning.seed
        )
        teams = {slot.case: covers[slot.case].team(slot.team) for slot in day.slots if slot.case in covers}
        timed = _timed(asked, day, teams)
        starts = {line.case.id: line.begins for line in timed if line.case.id in teams}
        absent = {
            team.block
            for id_, team in teams.items()
            if team and team.block and covers[id_].is_away(team.surgeon, starts[id_])
        }
        if all([covers[id_].settle(start) for id_, start in starts.items()]) and not absent:  # noqa: C419
            break
        rota = replace(rota, short_handed=rota.short_handed | absent)

    # A surgeon's going off duty may have hurried one, but only its own deadline makes it late.
    real = (replace(emergencies[e.id], latest_start=e.latest_start) for e in state.emergencies)
    asked = replace(asked, state=replace(state, emergencies=tuple(real)))
    limits = {e.id: math.inf if e.latest_start is None else e.latest_start for e in state.emergencies}
    late = tuple(id_ for id_, start in starts.items() if start > limits[id_] + TOLERANCE)
    return Placed(asked, replace(day, late=late), timed, teams)


def _is_free(problem: DayProblem, team: Team, short_handed: frozenset[str], specialty: str) -> bool:
    """Whether a list's team that an emergency was given can still take it."""
    block = problem.instance.block_by_id.get(team.block)
    return block is not None and block.specialty == specialty and block.id not in short_handed


def _timed(problem: DayProblem, day: DayPlan, teams: Mapping[str, Team | None]) -> list[Line]:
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
            team = teams[slot.case] or NOBODY
            case = as_case(replace(emergency, surgeon=problem.horizon.hospital.surgeon(team.surgeon)))
            latest = math.inf if emergency.latest_start is None else emergency.latest_start - block.opens
            line = Line(case, block, slot.start, slot.end - slot.start, told=False)
            lines.append(replace(line, latest=latest, emergency=True, team=problem.horizon.unnamed(team)))
        else:
            lines.append(known[slot.case])
    timed = _retimed(problem, lines)
    if set(_late(timed)) - set(day.late):  # Round times are worth less than a latest start.
        return _retimed(problem, lines, step=1)
    return timed


def _with_told_times(placed: Placed) -> Placed:
    """An emergency that could now go a little sooner keeps its time, if that puts nobody else back."""
    problem, timed = placed.problem, list(placed.timed)
    horizon = problem.horizon
    for index in reversed(range(len(timed))):
        line = timed[index]
        was = horizon.own.get(line.case.id)
        if not (was and line.case.id in placed.teams and was.block.key == line.block.id):
            continue
        told = minutes_between(horizon.blocks[line.block.id].start, was.start)
        if was.team == placed.teams[line.case.id] and line.time < told <= min(
            line.time + WORTH_TELLING, line.latest
        ):
            tried = [replace(other, told=True) for other in timed]
            tried[index] = replace(tried[index], time=told)
            if [other.time for other in _retimed(problem, tried)] == [other.time for other in tried]:
                timed[index] = replace(line, time=told)
    return replace(placed, timed=timed)


def _retimed(problem: DayProblem, lines: Sequence[Line], **options: int) -> list[Line]:
    now = -math.inf if problem.state.now is None else problem.state.now
    around = standing_lines(problem.instance, now)
    return retime(lines, problem.instance.rules, around=around, now=now, **options)


def _late(timed: Sequence[Line]) -> Iterator[str]:
    return (line.case.id for line in timed if line.time > line.latest + TOLERANCE)
