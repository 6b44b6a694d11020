"""A policy that tries each sensible action on simulated rests of the day, and takes the cheapest.

In a trial, emergencies go in greedily and nobody else is bumped. Its cost is the paper's, plus
`overrun_price` for each block that ends more than Δ late. All actions meet the same durations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from esp_ops.compiled import kernel
from esp_ops.online.events import follow, next_free_room, run_greedy
from esp_ops.online.greedy import BUMP, START, WAIT, choose, may_insert
from esp_ops.online.projection import project
from esp_ops.online.reassign import find_target, reassign
from esp_ops.online.state import NOBODY, Floats, Record, Records, Week, step, unlink
from esp_ops.online.tails import duration_beyond

_RIVALS = 3  # How many of the waiting emergencies are tried at one decision.


@kernel()
def run_lookahead(week: Week, trial: Week, normals: Floats) -> None:
    """Runs the day. `trial` is scratch space; `normals` has a row for each case, a column for each trial."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    unfinished = np.empty(len(cases), np.int64)
    durations = np.empty(normals.shape)
    delta = day.delta
    while True:
        r = next_free_room(rooms, cases, day)
        if r == NOBODY:
            return
        day.delta = math.inf
        action, index = choose(rooms, cases, day, r)
        day.delta = delta
        if action != BUMP and not day.urgent and day.now >= 0:
            action, index = _improve(week, trial, normals, unfinished, durations, r, action, index)
        if action == BUMP:
            reassign(week, index)
        follow(rooms, cases, day, r, action, index)


@step
def _improve(
    week: Week,
    trial: Week,
    normals: Floats,
    unfinished: NDArray[np.int64],
    durations: Floats,
    r: int,
    action: int,
    index: int,
) -> tuple[int, int]:
    """The best of the greedy action, an emergency in its place, waiting, and bumping the next elective."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    room = rooms[r]
    project(rooms, cases, day)
    starts_list = action == START and index == room.head
    may_bump = starts_list and room.work > room.closes and _bumpable(cases, index)
    may_switch = day.pending > 0 and (action == START or room.head != NOBODY) and not room.ends_dirty
    if not may_bump and not may_switch:
        return action, index
    unfinished = unfinished[: _draw(week, normals, unfinished, durations)]
    best, least = (action, index), _try(week, trial, unfinished, durations, r, action, index)
    rivals = 0
    for other in range(day.first_emergency, day.end_emergency if may_switch else 0):
        if other != index and not cases[other].started and may_insert(rooms, cases, day, r, other):
            cost = _try(week, trial, unfinished, durations, r, START, other)
            if cost < least:
                best, least = (START, other), cost
            rivals += 1
            if rivals == _RIVALS:
                break
    if may_switch and action == START and not starts_list and room.head != NOBODY:
        cost = _try(week, trial, unfinished, durations, r, WAIT, NOBODY)
        if cost < least:
            best, least = (WAIT, NOBODY), cost
    if may_bump:
        cost = _try(week, trial, unfinished, durations, r, BUMP, index)
        if cost < least and not _better_bumped_later(week, trial, unfinished, durations, r, cost):
            best = (BUMP, index)
    return best


@step
def _bumpable(cases: Records, index: int) -> bool:
    """A protected case may go only if no case behind it could."""
    if cases[index].pinned:
        return False
    later = cases[index].follower if cases[index].protected else NOBODY
    while later != NOBODY and (cases[later].pinned or cases[later].protected):
        later = cases[later].follower
    return later == NOBODY


@step
def _better_bumped_later(
    week: Week, trial: Week, unfinished: NDArray[np.int64], durations: Floats, r: int, cost: float
) -> bool:
    """Whether a case further down would do as well. That decision can wait for its turn."""
    later = week.cases[week.rooms[r].head].follower
    while later != NOBODY:
        case = week.cases[later]
        if (
            not (case.pinned or case.protected)
            and _try(week, trial, unfinished, durations, r, BUMP, later) <= cost
        ):
            return True
        later = case.follower
    return False


@step
def _draw(week: Week, normals: Floats, unfinished: NDArray[np.int64], durations: Floats) -> int:
    """Lists the cases that bear on the rest of the day, draws their durations, and counts them."""
    cases, day = week.cases, week.today[0]
    count = 0
    for index in range(day.end_emergency):
        case = cases[index]
        waiting_emergency = index >= day.first_emergency and not case.started
        listed_today = day.first_room <= case.room < day.end_room
        if waiting_emergency or (listed_today and (not case.started or week.rooms[case.room].last == index)):
            elapsed = day.now - case.start if case.started and case.end > day.now else 0.0
            for k in range(normals.shape[1]):
                durations[count, k] = duration_beyond(case.mu, case.sigma, elapsed, normals[index, k])
            unfinished[count] = index
            count += 1
    return count


@step
def _try(
    week: Week, trial: Week, unfinished: NDArray[np.int64], durations: Floats, r: int, action: int, index: int
) -> float:
    """The mean cost of the rest of the day after one action, up to a constant."""
    today = week.today[0]
    rooms, cases, day = trial.rooms, trial.cases, trial.today[0]
    for emergency in range(today.first_emergency, today.end_emergency):
        cases[emergency] = week.cases[emergency]
    total = 0.0
    for k in range(durations.shape[1]):
        trial.today[0] = today
        day.delta = math.inf
        for other in range(day.first_room, day.end_room):
            rooms[other] = week.rooms[other]
            rooms[other].closed &= rooms[other].head == NOBODY  # Or its cases would be bumped.
        for row, unfinished_index in enumerate(unfinished):
            cases[unfinished_index] = week.cases[unfinished_index]
            case = cases[unfinished_index]
            case.actual = durations[row, k]
            if case.started and case.end > day.now:
                case.end = rooms[case.room].wake = case.start + case.actual
        if action == BUMP:
            unlink(rooms, cases, index)
        follow(rooms, cases, day, r, action, index)
        run_greedy(trial)
        total += _cost(rooms, cases, today, unfinished)
    return total / durations.shape[1] + (_bump_cost(week, index) if action == BUMP else 0.0)


@step
def _cost(rooms: Records, cases: Records, day: Record, unfinished: NDArray[np.int64]) -> float:
    cost = 0.0
    for index in unfinished:
        case = cases[index]
        if case.started and case.start >= day.now:
            cost -= day.idle_cost * (case.actual + day.turnover)
            cost += day.waiting_cost * (case.start - case.tentative) * case.elective
    for r in range(day.first_room, day.end_room):
        room = rooms[r]
        finish = cases[room.last].end if room.last != NOBODY else room.opens - day.turnover
        cost += day.idle_cost * finish + day.overtime_cost * max(finish - room.closes, 0.0)
        cost += day.overrun_price * (finish > room.closes + day.delta)
    return cost


@step
def _bump_cost(week: Week, index: int) -> float:
    day = week.today[0]
    target, _ = find_target(week, index)
    later = (
        week.cases[index].postpone_cost if target == NOBODY else week.day_costs[index, week.rooms[target].day]
    )
    return day.migration_cost + later - week.day_costs[index, day.index]
