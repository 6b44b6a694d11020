"""The paper's `reassign`: the first later block with room for a case, within the hospital's rules."""

from esp_ops.compiled import int64
from esp_ops.online.state import EPSILON, NOBODY, WeekState, join_list, step, unlink
from esp_ops.rules.stock import take

_TAKE, _GIVE_BACK = int64(1), int64(-1)


@step
def reassign(week: WeekState, index: int) -> None:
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
    shift_claims(week, index, case.room, target)
    case.room = target
    if target == NOBODY:
        return
    room = rooms[target]
    case.tentative = tentative
    join_list(case, room)
    if room.head == NOBODY:
        room.head = index
        return
    tail = room.head
    while cases[tail].follower != NOBODY:
        tail = cases[tail].follower
    cases[tail].follower = index


@step
def find_target(week: WeekState, index: int) -> tuple[int, float]:
    """The room at the end of whose list the case could go, and its expected start there."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    case = cases[index]
    for r in range(day.end_room, len(rooms)):
        if not week.suits[index, r]:
            continue
        room = rooms[r]
        start, position, listed = room.opens, 0, room.head
        while listed != NOBODY:
            other = cases[listed]
            start = max(start, other.tentative) + other.mean + day.turnover
            position, listed = other.position, other.follower
        if start + case.mean <= room.closes + EPSILON and position <= case.position:
            enough = shift_claims(week, index, case.room, r)
            shift_claims(week, index, r, case.room)
            if enough:
                return r, start
    return NOBODY, 0.0


@step
def shift_claims(week: WeekState, index: int, source: int, target: int) -> bool:
    """Moves an elective's claims between two rooms, either of which may be NOBODY. Says if they fit."""
    if source != NOBODY:
        take(week.stock, index, source, _GIVE_BACK)
    return target == NOBODY or take(week.stock, index, target, _TAKE)


@step
def take_all(week: WeekState) -> None:
    """Makes each elective's claims in the room where it is booked."""
    for index in range(len(week.suits)):
        take(week.stock, index, week.cases[index].room, _TAKE)
        join_list(week.cases[index], week.rooms[week.cases[index].room])
