"""Gives cases the times that people are told. Both jobs and every edit come through `retime`.

A time is when the patient must be ready, so it may fall before the case ahead is expected to
end. Otherwise no two times overlap in one room, or where cases need the same surgeon, patient or thing.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from esp_ops.model.instance import MINUTES_PER_DAY, Block, Case, Instance, Rules
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning.timetable import CLOCK_STEP
from esp_ops.rules.book import Rulebook
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.teams import team_of

ROOM = "room"
_TINY = 1e-6  # minutes


class Delay(NamedTuple):
    """Whom a case has to wait for, and for what: ROOM, or a key of `Rulebook.in_theatre`."""

    by: "Line"
    thing: Hashable


@dataclass(frozen=True, slots=True)
class Line:
    """A case on a list. Times are minutes from its block's start."""

    case: Case
    block: Block
    time: float
    minutes: float
    told: bool = True
    """Whether somebody has been given `time`. If so it is kept where it can be; if not it is rounded."""
    grace: float = 0.0
    """How long past its time it may be expected to wait for the elective ahead of it."""
    latest: float = math.inf
    """An emergency's latest start, which rounding must not make it miss."""
    emergency: bool = False
    fixed: bool = False
    begun: bool = False
    """It has started or is over, or its turn has come. Such a line is fixed too."""
    recorded: bool = False
    """Its start is a real one."""
    delay: Delay | None = None
    """Why `retime` put it back, if another list, an emergency or a late case was the cause."""
    team: str = ""
    """For an emergency, the block whose team operates, if that block names no surgeon."""

    @property
    def begins(self) -> float:
        return self.block.begins + self.time

    @property
    def ends(self) -> float:
        """As it is published."""
        return self.begins + (self.minutes if self.recorded else round(self.minutes))


def retime(
    lines: Sequence[Line],
    limits: Rules,
    *,
    around: Iterable[Line] = (),
    now: float = -math.inf,
    step: int = CLOCK_STEP,
) -> list[Line]:
    """The lines with times that can be kept. None is brought forward, and none is put before `now`.

    Each list's lines come in running order, and where two lists want one thing the line that comes first
    gets it. `around` are other bookings to keep clear of. `now` is in minutes since day 0 began.
    """
    busy = _Busy(Rulebook(limits), [*around, *(line for line in lines if line.fixed)])
    deadlines, lists, timed = _deadlines(lines, limits, step), defaultdict[str, _List](_List), []
    for line in lines:
        ahead = lists[line.block.id]
        if not line.fixed:
            line = _placed(line, ahead, busy, _Clock(line.block, step, deadlines[line.case.id]), now)
            busy.add(line)
        ahead.append(line, limits.turnover)
        timed.append(line)
    return timed


def waits(lines: Iterable[Line], turnover: float) -> dict[str, float]:
    """How long past its time each case is expected to start, on mean durations."""
    lists, found = defaultdict[str, _List](_List), {}
    for line in lines:
        found[line.case.id] = max(lists[line.block.id].free - line.time, 0.0)
        lists[line.block.id].append(line, turnover)
    return found


def put_back_by(timed: Iterable[Line], blocks: Collection[str]) -> Iterator[str]:
    """The other blocks whose lists have had to wait for these, or for one that has."""
    causes = set(blocks)
    for line in timed:
        if line.delay and line.delay.by.block.id in causes and line.block.id not in causes:
            causes.add(line.block.id)
            yield line.block.id


def closed_up(lines: Sequence[Line], limits: Rules, now: float = -math.inf) -> list[Line]:
    """One list's electives, brought forward where their times alone would have it overrun. Pins stay."""
    deadline, closed = Overrun(limits).capacity(lines[0].block) if lines else 0.0, []
    for line in reversed(lines):
        deadline -= line.minutes + limits.turnover
        if line.time > deadline + _TINY and not (line.fixed or line.case.pin) and line.begins > now:
            line = replace(line, time=max(deadline, 0.0), told=False)
        closed.append(line)
    return closed[::-1]


def standing_lines(instance: Instance, until: float = math.inf) -> list[Line]:
    """The bookings to keep clear of. On the day, an elective that begins after `until` gives way instead."""
    lines = (
        Line(s.case, s.block, s.start, s.case.duration.mean, emergency=s.emergency, fixed=True, team=s.team)
        for s in instance.standing
    )
    return [line for line in lines if line.emergency or line.begins < until]


def plan_of(lines: Iterable[Line], method: str = "published") -> Plan:
    return Plan(method, tuple(Booking(line.case.id, line.block.id, line.time) for line in lines))


class _List:
    """What is known of a list, as far as it has been timed."""

    def __init__(self) -> None:
        self.last: Line | None = None
        self.free = -math.inf
        """When the next case is expected to be able to start."""
        self.begun_until = -math.inf
        """The same, for the cases that have begun."""

    def append(self, line: Line, turnover: float) -> None:
        if line.recorded:
            self.free = self.begun_until = max(self.begun_until, line.time + line.minutes + turnover)
        else:
            self.free = max(self.free, line.time) + line.minutes + turnover
            self.begun_until = self.free if line.begun else self.begun_until
        self.last = line


class _Busy:
    """When each room, person and thing is taken."""

    def __init__(self, rulebook: Rulebook, lines: Iterable[Line]) -> None:
        self._rulebook = rulebook
        self.turnover = rulebook.limits.turnover
        self._lines: dict[tuple[Hashable, int], list[Line]] = defaultdict(list)
        """By thing and day, so that a plan of many weeks takes no longer for each."""
        for line in lines:
            self.add(line)

    def add(self, line: Line) -> None:
        for thing in self._needs(line):
            for day in _days(line.begins, line.ends):
                self._lines[thing, day].append(line)

    def obstacle(self, line: Line, turnover: float = 0.0) -> Delay | None:
        """The booking whose end the line must wait for, if it can't be had at its time.

        Its room must also have been free for the `turnover` before that.
        """
        for index, (thing, count) in enumerate(self._needs(line).items()):
            begins, ends = line.begins - (0.0 if index else turnover), line.ends
            nearby = {id(other): other for day in _days(begins, ends) for other in self._lines[thing, day]}
            rivals = [
                other
                for other in nearby.values()
                if other.begins < ends - _TINY
                and begins < other.ends - _TINY
                and (other.block.id != line.block.id or other.emergency or line.emergency)
            ]
            for moment in sorted(max(other.begins, begins) for other in rivals):
                holders = [other for other in rivals if other.begins <= moment < other.ends]
                if len({other.block.id for other in holders}) >= max(count, 1):
                    return Delay(min(holders, key=lambda other: other.ends), thing if index else ROOM)
        return None

    def _needs(self, line: Line) -> dict[Hashable, int]:
        """Its room comes first."""
        held = self._rulebook.in_theatre(line.case, None if line.emergency else line.block)
        if team := line.team or (
            "" if line.emergency or line.block.surgeon else line.block.part_of or line.block.id
        ):
            held[team_of("", team)] = 1
        return {(ROOM, line.block.room or line.block.id): 1, **held}


def _days(begins: float, ends: float) -> range:
    return range(int(min(begins, ends) // MINUTES_PER_DAY), int(max(begins, ends) // MINUTES_PER_DAY) + 1)


class _Clock(NamedTuple):
    """The marks to which one case's time is rounded."""

    block: Block
    step: int
    deadlines: tuple[float, ...]
    """Times that rounding shouldn't carry it past."""

    def mark(self, time: float, earliest: float, *, up: bool) -> float:
        """The block's start, or a mark of the clock; a whole minute where no mark will do."""
        if time <= _TINY:
            return 0.0
        opens, steps = self.block.opens, round((self.block.opens + time) / self.step, 6)
        mark = round(steps) * self.step - opens
        if up or mark < earliest - _TINY:
            mark = math.ceil(steps) * self.step - opens
        deadline = min((limit for limit in self.deadlines if time <= limit + _TINY), default=math.inf)
        if mark > deadline + _TINY:
            mark = math.floor((opens + deadline + _TINY) / self.step) * self.step - opens
        if mark < earliest - _TINY:
            mark = math.ceil(round(earliest, 6))
        return float(mark)


def _placed(line: Line, ahead: _List, busy: _Busy, clock: _Clock, now: float) -> Line:
    last = ahead.last
    exact = line.emergency or (last is not None and last.emergency)
    due = ahead.free - (0.0 if exact else line.grace)
    in_turn = max(last.time + 1 if last else 0.0, 0.0)
    if line.told and line.time >= max(in_turn, due - clock.step / 2) and not busy.obstacle(line):
        return line

    earliest = max(in_turn, now - line.block.begins, ahead.begun_until)
    if exact:
        earliest = max(earliest, due, line.time if line.emergency else 0.0)
    delay = None
    if last and max(due, earliest) > line.time + _TINY:
        delay = Delay(last, ROOM) if last.emergency or last.recorded else last.delay
    apart = min(last.time + clock.step, *clock.deadlines) if last else 0.0
    while True:
        time = max(line.time, due, earliest, apart)
        placed = replace(line, time=clock.mark(time, earliest, up=time > line.time + _TINY), delay=delay)
        is_put_back = time > line.time + _TINY
        if (obstacle := busy.obstacle(placed, busy.turnover * is_put_back)) is None:
            return placed
        delay = obstacle
        same_room = obstacle.by.block.id == line.block.id or obstacle.thing == ROOM
        earliest = max(earliest, obstacle.by.ends + busy.turnover * same_room - line.block.begins)


def _deadlines(lines: Sequence[Line], limits: Rules, step: int) -> dict[str, tuple[float, ...]]:
    """For each case, the latest times that keep its list within the limit, and that put nobody back."""
    overrun = Overrun(limits)
    found: dict[str, tuple[float, ...]] = {}
    behind: dict[str, tuple[float, float, float]] = {}
    for line in reversed(lines):
        limit, room_wanted, next_call = behind.get(
            line.block.id, (overrun.capacity(line.block), math.inf, math.inf)
        )
        length = line.minutes + limits.turnover
        limit, room_wanted, next_call = limit - length, room_wanted - length, next_call - step
        found[line.case.id] = (line.latest,) if line.emergency else (limit, min(room_wanted, next_call))
        if line.told:
            room_wanted, next_call = line.time + line.grace, line.time
        behind[line.block.id] = limit, room_wanted, next_call
    return found
