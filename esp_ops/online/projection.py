"""The paper's `estimate_expected_load`: the rest of the day on expected durations.

Each list runs on as early as it can. Then the emergencies take their turns: the urgent ones, the soonest due,
and the longest. Each goes to the room that suits it best: with equal blocks, the least loaded. One that has
a specialty prefers an emergency room, and then its own specialty's lists.
"""

import math

from esp_ops.model.instance import Position
from esp_ops.online.state import EPSILON, NOBODY, Record, Records, holds, is_waiting, step
from esp_ops.online.tails import expected_remaining

LAST = int(Position.LAST)
MARGIN = 30.0
"""An emergency that is expected to start within so many minutes of its deadline is at risk."""
EMERGENCY_ROOM, OWN_LIST, OTHER_LIST = 0.0, 1.0, 2.0


@step
def _expected_end(case: Record, now: float) -> float:
    if case.end <= now:
        return case.end
    return now + expected_remaining(case.mean, case.mu, case.sigma, now - case.start)


@step
def room_free(rooms: Records, cases: Records, day: Record, room: Record) -> float:
    """When the room can next take a patient. A block on the same site may still be using it."""
    free = max(day.now, room.opens)
    if room.last != NOBODY:
        free = max(free, _expected_end(cases[room.last], day.now) + day.turnover)
    if room.site:
        for r in range(day.first_room, day.end_room):
            if rooms[r].site == room.site and rooms[r].last != NOBODY:
                free = max(free, _expected_end(cases[rooms[r].last], day.now) + day.turnover)
    return free


@step
def team_free(rooms: Records, cases: Records, day: Record, case: Record) -> float:
    """When all that the case holds, its surgeon and patient included, is out of other operations."""
    free = day.now
    for place in range(case.holds):
        free = max(free, _out_of_theatre(rooms, cases, day, case.held[place], case.units[place] - 1)[0])
    return free


@step
def _out_of_theatre(rooms: Records, cases: Records, day: Record, thing: int, spare: int) -> tuple[float, int]:
    """When one of a thing is free, if `spare` others may be in use; and how many of those aren't."""
    in_use, first, last = 0, math.inf, day.now
    for r in range(day.first_room, day.end_room):
        if rooms[r].last != NOBODY and holds(cases[rooms[r].last], thing):
            end = _expected_end(cases[rooms[r].last], day.now)
            if end > day.now:
                in_use, first, last = in_use + 1, min(first, end), max(last, end)
    if in_use <= spare:
        return day.now, spare - in_use
    return first if in_use == spare + 1 else last, 0


@step
def project_list(cases: Records, day: Record, room: Record, free: float) -> None:
    """Runs the room's list on from `free`. Its `load` is when a further case could start."""
    day.projected = False
    room.free = free
    room.gap = 0.0
    index = room.head
    room.ends_dirty = False
    while index != NOBODY:
        case = cases[index]
        room.gap = max(room.gap, case.tentative - free)
        case.expected_start = max(free, case.tentative)
        free = case.expected_start + case.mean + day.turnover
        room.ends_dirty = case.position == LAST
        index = case.follower
    room.load = room.work = free


@step
def project(rooms: Records, cases: Records, day: Record) -> None:
    """Sets each room's `work`, and each waiting emergency's `projected_room` and `ready`.

    Every idle room asks for this at every event, so it is kept until the clock, a list or the queue changes.
    Whatever changes one of those must clear `day.projected`.
    """
    if day.projected:
        return
    for r in range(day.first_room, day.end_room):
        project_list(cases, day, rooms[r], room_free(rooms, cases, day, rooms[r]))
        rooms[r].lull = rooms[r].lull_ends = 0.0
    for index in range(day.first_emergency, day.end_emergency):
        case = cases[index]
        if not is_waiting(case):
            continue
        case.ready = _ready(rooms, cases, day, index) if case.holds else max(day.now, case.earliest)
        if case.specialty == NOBODY:
            case.projected_room = _best_room(rooms, cases, day, case)
        else:
            case.projected_room = _preferred_room(rooms, cases, day, case)
        room = rooms[case.projected_room]
        case.expected_start = _start_in(day, room, case)
        length = case.mean + day.turnover
        if case.urgent:
            project_list(cases, day, room, case.expected_start + length)
            continue
        if case.expected_start < room.load:
            room.lull = case.expected_start + length
            continue
        if case.specialty != NOBODY and case.expected_start - room.load > room.lull_ends - room.lull:
            room.lull, room.lull_ends = room.load, case.expected_start
        room.load = case.expected_start + length
        # Waiting for a surgeon isn't `work`: no cancellation in this room would shorten it.
        if room.thinned and fits(day, case, room.gap):
            room.work += max(length - room.gap, 0.0)
            room.gap = max(room.gap - length, 0.0)
        else:
            room.work += length
    day.projected = True


@step
def _start_in(day: Record, room: Record, case: Record) -> float:
    """While a room waits for one emergency's team, it has a lull that another can use."""
    if case.urgent:
        return max(case.ready, room.free)
    start = max(case.ready, room.lull)
    if room.lull < room.lull_ends and start + case.mean + day.turnover <= room.lull_ends + EPSILON:
        return start
    return max(case.ready, room.load)


@step
def fits(day: Record, case: Record, gap: float) -> bool:
    """The paper's α rule."""
    return day.alpha * case.mean + day.turnover <= gap + EPSILON


@step
def can_take(room: Record, case: Record) -> bool:
    return not room.closed and case.needs & ~room.capabilities == 0


@step
def _ready(rooms: Records, cases: Records, day: Record, index: int) -> float:
    """When all that an emergency holds can come to it. They leave a list only for an urgent one."""
    case = cases[index]
    ready = max(day.now, case.earliest)
    for place in range(case.holds):
        thing = case.held[place]
        free, spare = _out_of_theatre(rooms, cases, day, thing, case.units[place] - 1)
        ready = max(ready, free)
        for earlier in range(day.first_emergency, index):
            other = cases[earlier]
            if is_waiting(other) and holds(other, thing):
                spare -= 1
                if spare < 0:
                    ready = max(ready, other.expected_start + other.mean)
        if case.urgent:
            continue
        for r in range(day.first_room, day.end_room):
            done = _list_done_with(cases, day, rooms[r], case, thing, ready)
            if done > ready:
                spare -= 1
                if spare < 0:
                    ready = done
    return ready


@step
def _list_done_with(
    cases: Records, day: Record, room: Record, case: Record, thing: int, ready: float
) -> float:
    """When the room's list can spare a thing for long enough for an emergency, from `ready` on."""
    listed = room.head
    while listed != NOBODY:
        other = cases[listed]
        due = other.position != LAST and not fits(day, case, other.expected_start - ready)
        if due and holds(other, thing):
            ready = max(ready, other.expected_start + other.mean)
        listed = other.follower
    return ready


@step
def _best_room(rooms: Records, cases: Records, day: Record, case: Record) -> int:
    best, best_rank = NOBODY, (math.inf, 0.0, 0.0, 0.0, 0.0)
    beaten_load, beaten_closes = math.inf, -math.inf
    for r in range(day.first_room, day.end_room):
        room = rooms[r]
        beaten = (room.load >= beaten_load) & (room.closes <= beaten_closes) & (not room.emergency_only)
        if beaten or not can_take(room, case):
            continue
        reluctance, start = _reluctance(cases, day, room, case), _start_in(day, room, case)
        ordinary = 0.0 if room.emergency_only and room.opens <= day.now else 1.0
        if case.urgent:
            rank = (max(start - case.latest, 0.0), reluctance, start, ordinary, room.load - room.closes)
        else:
            rank = (0.0, reluctance, max(start + case.mean - room.closes, 0.0), ordinary, start)
        if rank < best_rank:
            best, best_rank = r, rank
            if not reluctance and not case.urgent:  # Most rooms can now be dismissed at a glance.
                beaten_load, beaten_closes = room.load, room.closes
    return best


@step
def _preferred_room(rooms: Records, cases: Records, day: Record, case: Record) -> int:
    """For an emergency with a specialty. It goes to another's list only to be in time, or to spare a case."""
    length, own_excess = case.mean + day.turnover, 0.0
    for r in range(day.first_room, day.end_room):
        if case.urgent and rooms[r].head != NOBODY and case.team != NOBODY and rooms[r].team == case.team:
            own_excess = _excess(day, rooms[r], rooms[r].load + length)  # That list stops, wherever it goes.
    best, best_rank = NOBODY, (math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for r in range(day.first_room, day.end_room):
        room = rooms[r]
        if not can_take(room, case):
            continue
        reluctance, start = _reluctance(cases, day, room, case), _start_in(day, room, case)
        sort = preference(room, case)
        if case.urgent:
            at_risk = max(start - case.latest + MARGIN, 0.0)
            excess = max(_excess(day, room, max(room.load, start) + length), own_excess)
            rank = (at_risk, reluctance, excess, sort, start, 1.0 * (room.team != case.team), room.load)
        else:
            excess, overrun = _excess(day, room, start + length), max(start + case.mean - room.closes, 0.0)
            rank = (0.0, reluctance, 1.0 * (excess > 0), 1.0 * (sort == OTHER_LIST), overrun, sort, start)
        if rank < best_rank:
            best, best_rank = r, rank
    return best


@step
def preference(room: Record, case: Record) -> float:
    if room.emergency_only:
        return EMERGENCY_ROOM
    if case.specialty == NOBODY or room.specialty == case.specialty:
        return OWN_LIST
    return OTHER_LIST


@step
def _excess(day: Record, room: Record, load: float) -> float:
    """The minutes by which a room with this load would end later than the Δ rule allows."""
    return max(load - day.turnover - latest_end(day, room) - EPSILON, 0.0)


@step
def latest_end(day: Record, room: Record) -> float:
    """How late the Δ rule lets a room's list end."""
    return min(room.closes + day.delta, room.shuts)


@step
def _reluctance(cases: Records, day: Record, room: Record, case: Record) -> float:
    if room.shuts < math.inf and _start_in(day, room, case) + case.mean > room.shuts + EPSILON:
        return 3.0
    if room.closes < day.now and room.head == NOBODY and _gone_home(cases, day, room):
        return 2.0
    return 1.0 * (room.dirty or (room.ends_dirty and case.ready > room.load))


@step
def _gone_home(cases: Records, day: Record, room: Record) -> bool:
    return room.last == NOBODY or cases[room.last].end + day.turnover < day.now
