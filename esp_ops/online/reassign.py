"""The paper's `reassign`: the first later block with room for a case, within the hospital's rules."""

from esp_ops.model.instance import MINUTES_PER_DAY
from esp_ops.online.state import EPSILON, NOBODY, Record, Week, step, unlink


@step
def reassign(week: Week, index: int) -> None:
    """Moves an elective to a later day, or cancels it, and logs the move."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    case = cases[index]
    source = rooms[case.room]
    target, tentative = find_target(week, index)
    move = week.moves[day.moves]
    day.moves += 1
    move.case, move.source, move.target = index, case.room, target
    move.time, move.tentative, move.overrun = day.now, tentative, source.work - day.turnover - source.closes
    source.thinned |= case.follower != NOBODY
    unlink(rooms, cases, index)
    _take_beds(week, case, source.day, -1)
    case.room = target
    if target == NOBODY:
        return
    room = rooms[target]
    case.tentative = tentative
    case.surgeon = room.surgeon or case.own_surgeon
    _take_beds(week, case, room.day, 1)
    if room.head == NOBODY:
        room.head = index
        return
    tail = room.head
    while cases[tail].follower != NOBODY:
        tail = cases[tail].follower
    cases[tail].follower = index


@step
def find_target(week: Week, index: int) -> tuple[int, float]:
    """The room at the end of whose list the case could go, and its expected start there."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    case = cases[index]
    for r in range(day.end_room, len(rooms)):
        if not week.suits[index, r]:
            continue
        room = rooms[r]
        start, count, position = room.opens, 0, 0
        listed = room.head
        while listed != NOBODY:
            other = cases[listed]
            start = max(start, other.tentative) + other.mean + day.turnover
            count, position, listed = count + 1, other.position, other.follower
        has_room = start + case.mean <= room.closes + EPSILON and count < room.max_cases
        if (
            has_room
            and position <= case.position
            and not _clashes(week, index, r)
            and _has_beds(week, case, r)
        ):
            return r, start
    return NOBODY, 0.0


@step
def _clashes(week: Week, index: int, r: int) -> bool:
    case, room = week.cases[index], week.rooms[r]
    surgeon = room.surgeon or case.own_surgeon
    if not surgeon and not case.patient:
        return False
    for other_index in range(len(week.suits)):
        other = week.cases[other_index]
        if other_index == index or other.room == NOBODY:
            continue
        there = week.rooms[other.room]
        shift = (there.day - room.day) * MINUTES_PER_DAY
        at_once = there.opens + shift < room.closes and room.opens < there.closes + shift
        if surgeon and other.surgeon == surgeon and at_once and other.room != r:
            return True
        if case.patient and other.patient == case.patient and (at_once or there.day == room.day):
            return True
    return False


@step
def _has_beds(week: Week, case: Record, r: int) -> bool:
    old_day, new_day = week.rooms[case.room].day, week.rooms[r].day
    _take_beds(week, case, old_day, -1)
    _take_beds(week, case, new_day, 1)
    enough = _take_beds(week, case, new_day, 0)
    _take_beds(week, case, new_day, -1)
    _take_beds(week, case, old_day, 1)
    return enough


@step
def _take_beds(week: Week, case: Record, operation_day: int, count: int) -> bool:
    """Takes `count` beds for each of the case's stays, and tells whether there were enough."""
    enough = True
    for index in range(case.first_stay, case.end_stay):
        stay = week.stays[index]
        first = operation_day + stay.after
        for day in range(first, min(first + stay.days, week.beds.shape[1])):
            week.beds[stay.unit, day] -= count
            enough &= week.beds[stay.unit, day] >= 0
    return enough
