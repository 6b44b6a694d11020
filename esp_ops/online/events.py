"""A day as a sequence of events (the paper's Algorithm 1). Only this file knows real durations."""

import math

from esp_ops.online.arrivals import reveal
from esp_ops.online.greedy import BUMP, START, WAIT, choose
from esp_ops.online.projection import LAST, room_free
from esp_ops.online.reassign import reassign
from esp_ops.online.state import NOBODY, Record, Records, WeekState, is_waiting, step, unlink


@step
def run_greedy(week: WeekState) -> None:
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    while True:
        r = next_free_room(week)
        if r == NOBODY:
            return
        action, index = choose(rooms, cases, day, r)
        if action == BUMP:
            reassign(week, index)
        follow(rooms, cases, day, r, action, index)


@step
def next_free_room(week: WeekState) -> int:
    """Moves the clock on to the next room that can decide something. Ties go in input order."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    while True:
        first, time = NOBODY, math.inf
        for r in range(day.first_room, day.end_room):
            wake = day.now if rooms[r].alerted else rooms[r].wake
            if wake < time:
                first, time = r, wake
        if day.next_arrival < time:
            day.now = day.next_arrival
            reveal(week)
            continue
        if first == NOBODY:
            return NOBODY
        day.projected &= day.now == time
        day.now = time
        room = rooms[first]
        if room.wake <= time:
            _alert_watchers(rooms, day)
        room.alerted = room.watching = False
        end = cases[room.last].end if room.last != NOBODY else -math.inf
        if end + day.turnover > time:
            room.wake = end if end > time else end + day.turnover
        elif room.site and room_free(rooms, cases, day, room) > time:
            room.wake, room.watching, day.watched = math.inf, True, True
        else:
            return first


@step
def follow(rooms: Records, cases: Records, day: Record, r: int, action: int, index: int) -> None:
    """Carries out a decision, and sets the room's next event. A bumped case has already left the list."""
    room = rooms[r]
    day.projected &= action == WAIT
    if action == START:
        _start(rooms, cases, day, r, index)
        room.wake, room.watching = cases[index].end, False
        _alert_watchers(rooms, day)
    elif action == BUMP:
        room.wake = day.now
    else:
        day.watched |= room.watching
        due = cases[room.head].tentative if room.head != NOBODY else math.inf
        room.wake = due if due > day.now else math.inf
        if day.now < 0:  # Last night's block hears of today's emergencies at midnight.
            room.wake = min(room.wake, 0.0)
        for other in range(day.first_emergency, day.end_emergency if day.pending else 0):
            if cases[other].earliest > day.now and is_waiting(cases[other]):
                room.wake = min(room.wake, cases[other].earliest)


@step
def _start(rooms: Records, cases: Records, day: Record, r: int, index: int) -> None:
    case, room = cases[index], rooms[r]
    if case.room == NOBODY:
        case.room = r
        day.pending -= 1
        day.urgent -= case.urgent
    else:
        unlink(rooms, cases, index)
    case.started = True
    case.start, case.end = day.now, day.now + case.actual
    room.last = index
    room.dirty |= case.position == LAST


@step
def _alert_watchers(rooms: Records, day: Record) -> None:
    if day.watched:
        day.watched = False
        for r in range(day.first_room, day.end_room):
            rooms[r].alerted |= rooms[r].watching
