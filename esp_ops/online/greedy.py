"""The paper's greedy policy: what a room does when it is free (its Algorithm 2)."""

import math
from typing import cast

import numpy as np

from esp_ops.online.arrivals import defer, may_wait, promote
from esp_ops.online.projection import (
    LAST,
    MARGIN,
    can_take,
    fits,
    latest_end,
    preference,
    project,
    project_list,
    team_free,
)
from esp_ops.online.state import EPSILON, NOBODY, Record, Records, compete, is_waiting, step

# Numba would compile a callee once for each plain integer constant that it is given.
WAIT, START, BUMP = cast(list[int], list(np.arange(3)))


@step
def choose(rooms: Records, cases: Records, day: Record, r: int) -> tuple[int, int]:
    """An action and its case. A room that waits on another is marked as `watching`."""
    room = rooms[r]
    revealed = day.pending > 0 and day.now >= 0
    if revealed and day.draws:
        promote(rooms, cases, day)
    list_is_done = room.head == NOBODY or cases[room.head].position == LAST
    if revealed and (day.urgent or list_is_done):
        project(rooms, cases, day)
        room.watching = True
        awaited = False
        for index in range(day.first_emergency, day.end_emergency):
            case = cases[index]
            if is_waiting(case) and case.projected_room == r and (case.urgent or list_is_done):
                too_long = room.work > latest_end(day, room) + day.turnover + EPSILON
                if may_wait(day, case) and (too_long or day.now > room.closes + MARGIN):
                    _defer_one(rooms, cases, day, r)
                    return WAIT, NOBODY  # The room has been alerted, and so decides again at once.
                if case.ready <= day.now and not _delays_urgent(rooms, cases, day, r, index):
                    return START, index
                awaited = list_is_done
        if awaited:
            return WAIT, NOBODY
    if room.head == NOBODY:
        return WAIT, NOBODY
    if cases[room.head].tentative <= day.now:
        return _run_list(rooms, cases, day, r)
    if revealed:
        return _fill_gap(rooms, cases, day, r)
    return WAIT, NOBODY


@step
def _run_list(rooms: Records, cases: Records, day: Record, r: int) -> tuple[int, int]:
    """The Δ rule: the next elective starts, unless the list must be shortened."""
    room = rooms[r]
    team_is_away = team_free(rooms, cases, day, cases[room.head]) > day.now
    if team_is_away or (day.now >= 0 and _delays_urgent(rooms, cases, day, r, room.head)):
        room.watching = True
        return WAIT, NOBODY
    limit = -math.inf if room.closed else latest_end(day, room) + day.turnover + EPSILON
    project_list(cases, day, room, day.now)
    own_work = worst = room.work
    for index in range(day.first_emergency, day.end_emergency):
        if is_waiting(cases[index]):
            worst += cases[index].mean + day.turnover
    if worst > limit and day.pending:
        project(rooms, cases, day)
    if room.work > limit:
        if day.draws and room.work > own_work and _defer_one(rooms, cases, day, r):
            return WAIT, NOBODY
        victim = _victim(cases, room, room.closed or room.work > own_work)
        if victim != NOBODY:
            return BUMP, victim
    return START, room.head


@step
def _defer_one(rooms: Records, cases: Records, day: Record, r: int) -> bool:
    """Leaves the room's least pressing emergency for the next day, if one may wait."""
    for index in range(day.end_emergency - 1, day.first_emergency - 1, -1):
        case = cases[index]
        if is_waiting(case) and case.projected_room == r and may_wait(day, case):
            defer(rooms, day, case)
            return True
    return False


@step
def _victim(cases: Records, room: Record, any_helps: bool) -> int:
    """The last case that may come off the list, and whose going would shorten it."""
    victim = protected = NOBODY
    index = room.head
    while index != NOBODY:
        case = cases[index]
        as_planned = not any_helps and case.expected_start <= case.tentative + EPSILON
        if as_planned:  # This one will start on time, whatever goes before it.
            victim = protected = NOBODY
        if not case.pinned and not case.protection:
            victim = index
        elif not (case.pinned or as_planned) and (
            protected == NOBODY or case.protection <= cases[protected].protection
        ):
            protected = index
        index = case.follower
    return victim if victim != NOBODY else protected


@step
def _fill_gap(rooms: Records, cases: Records, day: Record, r: int) -> tuple[int, int]:
    """The α rule: the longest emergency that fits before the next elective."""
    room = rooms[r]
    for index in range(day.first_emergency, day.end_emergency):
        case = cases[index]
        if is_waiting(case) and fits(day, case, cases[room.head].tentative - day.now):
            project(rooms, cases, day)
            room.watching = True
            if may_insert(rooms, cases, day, r, index):
                return START, index
    return WAIT, NOBODY


@step
def may_insert(rooms: Records, cases: Records, day: Record, r: int, index: int) -> bool:
    """Whether the hospital's rules let an emergency start here and now. It needs a fresh projection."""
    case = cases[index]
    if not can_take(rooms[r], case) or rooms[r].dirty or case.ready > day.now:
        return False
    better = rooms[case.projected_room]
    has_own_room = better.emergency_only or preference(better, case) < preference(rooms[r], case)
    return not has_own_room and not _delays_urgent(rooms, cases, day, r, index)


@step
def _delays_urgent(rooms: Records, cases: Records, day: Record, r: int, index: int) -> bool:
    """Whether the case would hold a room, a person or a thing that a more urgent one is about to need."""
    if not day.urgent:
        return False
    case = cases[index]
    for other in range(day.first_emergency, day.end_emergency):
        urgent = cases[other]
        if other == index:
            break
        if not (urgent.urgent and is_waiting(urgent)):
            continue
        same_site = rooms[r].site != 0 and rooms[r].site == rooms[urgent.projected_room].site
        competes = urgent.projected_room == r or same_site or compete(case, urgent)
        if competes and day.now + case.mean + day.turnover > urgent.expected_start + EPSILON:
            return True
    return False
