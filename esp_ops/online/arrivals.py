"""What happens as an emergency arrives: it gets a team, and may go ahead of the lists or wait a day."""

import math

from esp_ops.model.instance import MINUTES_PER_DAY
from esp_ops.online.projection import MARGIN, can_take, project, project_list, room_free
from esp_ops.online.state import NOBODY, Record, Records, WeekState, holds, is_waiting, step

_LONGEST_BREAK = 120.0  # A team stays in the hospital between two lists that are so many minutes apart.


@step
def reveal(week: WeekState) -> None:
    """Tells the day of the emergencies that have arrived by now, and sets the time of the next."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    day.next_arrival, day.projected = math.inf, False
    for index in range(day.first_emergency, day.end_emergency):
        case = cases[index]
        if not case.hidden or case.deferred:
            continue
        if case.arrives > max(day.now, day.opens):
            day.next_arrival = min(day.next_arrival, case.arrives)
        elif not _has_a_room(rooms, day, case):
            case.deferred = day.draws
        else:
            if case.specialty != NOBODY and case.team == NOBODY and not case.teamless:
                _find_team(week, case)
            case.hidden = False
            day.pending += 1
            day.urgent += case.urgent
    alert_open_rooms(rooms, day)


@step
def _has_a_room(rooms: Records, day: Record, case: Record) -> bool:
    for r in range(day.first_room, day.end_room):
        if can_take(rooms[r], case) and not (day.draws and rooms[r].closes < day.now):
            return True
    return False


@step
def _find_team(week: WeekState, case: Record) -> None:
    """Whoever is on call, or else the team of its specialty's list that has the most time to spare."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    now = max(day.now, day.opens)
    for duty in week.duties:
        on_duty = duty.start <= day.index * MINUTES_PER_DAY + now < duty.end
        if day.draws and on_duty and duty.specialty == case.specialty:
            _give_team(case, duty.team)
            return
    best, best_rank = NOBODY, (math.inf, 0.0, 0.0)
    for r in range(day.first_room, day.end_room):
        room = rooms[r]
        if room.specialty != case.specialty or room.team == NOBODY:
            continue
        project_list(cases, day, room, room_free(rooms, cases, day, room))
        load = room.load
        for other in range(day.first_emergency, day.end_emergency):
            if is_waiting(cases[other]) and cases[other].team == room.team:
                load += cases[other].mean + day.turnover
        off_hours = room.closes <= now or room.opens > max(case.latest - MARGIN, now)
        rank = (1.0 * off_hours, 1.0 - room.emergency_only, load - room.closes)
        if rank < best_rank:
            best, best_rank = r, rank
    if best != NOBODY:
        _give_team(case, rooms[best].team)
        case.team_room = best
        if not best_rank[0]:
            case.earliest = max(case.earliest, _team_comes(rooms, day, best))


@step
def _team_comes(rooms: Records, day: Record, r: int) -> float:
    """When a list's team is in the hospital. It may have a list before a break, or in another room."""
    comes = rooms[r].opens
    for earlier in range(r - 1, day.first_room - 1, -1):
        if rooms[earlier].team == rooms[r].team and rooms[earlier].closes + _LONGEST_BREAK >= comes:
            comes = rooms[earlier].opens
    return comes


@step
def _give_team(case: Record, team: int) -> None:
    case.team = team
    if not holds(case, team):
        case.held[case.holds], case.units[case.holds] = team, 1
        case.holds += 1


@step
def promote(rooms: Records, cases: Records, day: Record) -> None:
    """Sends a drawn emergency ahead of the lists once its deadline is at risk, with all that are due sooner.

    `triage.KnownDays` does the same for real ones, with more care than thousands of weeks could afford.
    """
    while _any_due_today(cases, day):
        project(rooms, cases, day)
        last = NOBODY
        for index in range(day.first_emergency, day.end_emergency):
            case = cases[index]
            if is_waiting(case) and (case.urgent or case.expected_start > case.latest - MARGIN):
                last = index
        before = day.urgent
        for index in range(day.first_emergency, last + 1):
            if is_waiting(cases[index]) and not cases[index].urgent:
                cases[index].urgent = True
                day.urgent += 1
        if day.urgent == before:
            return
        day.projected = False
        alert_open_rooms(rooms, day)


@step
def _any_due_today(cases: Records, day: Record) -> bool:
    for index in range(day.first_emergency, day.end_emergency):
        if is_waiting(cases[index]) and not cases[index].urgent:
            return cases[index].latest < max(day.reopens, day.now) + 2 * MARGIN
    return False


@step
def may_wait(day: Record, case: Record) -> bool:
    """Whether a drawn emergency could safely be left for the next day's lists."""
    return day.draws and not case.urgent and day.reopens + 2 * MARGIN <= case.latest < math.inf


@step
def defer(rooms: Records, day: Record, case: Record) -> None:
    case.hidden = case.deferred = True
    day.pending -= 1
    day.projected = False
    alert_open_rooms(rooms, day)


@step
def alert_open_rooms(rooms: Records, day: Record) -> None:
    for r in range(day.first_room, day.end_room):
        rooms[r].alerted |= rooms[r].opens <= day.now
