"""A policy that tries each sensible action on simulated rests of the day, and takes the cheapest.

In a trial, emergencies go in greedily and nobody else is bumped. Its cost is the paper's, plus
`overrun_price` for each block that ends more than Δ late. Rival actions meet the same durations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.online.events import follow, next_free_room, run_greedy
from esp_ops.online.greedy import BUMP, START, WAIT, choose, may_insert
from esp_ops.online.projection import project
from esp_ops.online.reassign import find_target, reassign
from esp_ops.online.state import NOBODY, Floats, Record, Records, WeekState, is_waiting, step, unlink
from esp_ops.online.tails import duration_beyond

TRIALS = 256  # At most, in one comparison.
_ROUND = 16  # After each so many trials, a comparison ends if its outcome is clear.
_WORTHWHILE = 2.0  # The least saving that is worth more trials, in minutes of overtime.
_RIVALS = 3  # How many of the waiting emergencies are tried at one decision.

Action = tuple[int, int]


class Trials(NamedTuple):
    week: WeekState
    """Scratch space, like `unfinished`."""
    unfinished: NDArray[np.int64]
    normals: Floats
    """A row for each trial, and a column for each case."""


@step
def run_lookahead(week: WeekState, trials: Trials) -> None:
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    delta = day.delta
    while True:
        r = next_free_room(week)
        if r == NOBODY:
            return
        day.delta, day.projected = math.inf, False
        action, index = choose(rooms, cases, day, r)
        day.delta, day.projected = delta, False
        if not rooms[r].closed and not day.urgent and day.now >= 0:
            action, index = _improve(week, trials, r, (action, index))
        if action == BUMP:
            reassign(week, index)
        follow(rooms, cases, day, r, action, index)


@step
def _improve(week: WeekState, trials: Trials, r: int, greedy: Action) -> Action:
    """The best of the greedy action, an emergency in its place, waiting, and bumping the next elective."""
    rooms, cases, day = week.rooms, week.cases, week.today[0]
    room, best = rooms[r], greedy
    project(rooms, cases, day)
    if not room.ends_dirty and (greedy[0] == START or room.head != NOBODY):
        rivals = 0
        for other in range(day.first_emergency, day.end_emergency):
            waits = other != greedy[1] and is_waiting(cases[other])
            if waits and rivals < _RIVALS and may_insert(rooms, cases, day, r, other):
                rivals += 1
                if _beats(week, trials, r, (START, other), best):
                    best = (START, other)
    if room.head == NOBODY or greedy[0] != START:
        return best
    if greedy[1] != room.head:
        may_wait = not room.ends_dirty and _beats(week, trials, r, (WAIT, room.head), best)
        return (WAIT, room.head) if may_wait else best
    bump = (BUMP, room.head)
    if room.work <= room.closes or not _bumpable(cases, room.head) or not _beats(week, trials, r, bump, best):
        return best
    later = cases[room.head].follower
    while later != NOBODY:  # If a case further down would do as well, the decision can wait for its turn.
        case = cases[later]
        if not (case.pinned or case.protection or _beats(week, trials, r, bump, (BUMP, later))):
            return best
        later = case.follower
    return bump


@step
def _bumpable(cases: Records, index: int) -> bool:
    """A protected case may go only if no case behind it could that has less protection."""
    if cases[index].pinned:
        return False
    protection = cases[index].protection
    later = cases[index].follower if protection else NOBODY
    while later != NOBODY and (cases[later].pinned or cases[later].protection >= protection):
        later = cases[later].follower
    return later == NOBODY


@step
def _beats(week: WeekState, trials: Trials, r: int, rival: Action, holder: Action) -> bool:
    """Whether `rival` is cheaper, by more than chance would explain."""
    unfinished = trials.unfinished[: _list_unfinished(week, trials)]
    known_saving = _bump_cost(week, holder) - _bump_cost(week, rival)
    total = squares = saving = error = 0.0
    for k in range(TRIALS):
        difference = 0.0
        for sign, action in ((1.0, holder), (-1.0, rival)):
            difference += sign * _try(week, trials.week, unfinished, trials.normals[k], r, action)
        total, squares = total + difference, squares + difference**2
        if (k + 1) % _ROUND == 0:
            saving = known_saving + total / (k + 1)
            error = math.sqrt(max(squares - total**2 / (k + 1), 0.0) / (k + 1) / k)
            if saving + error <= _WORTHWHILE * week.today[0].overtime_cost:
                return False
            if saving > 3 * error:
                break
    return saving > error


@step
def _list_unfinished(week: WeekState, trials: Trials) -> int:
    """Lists the cases that bear on the rest of the day, and counts them."""
    day, count = week.today[0], 0
    for index in range(day.end_emergency):
        case = week.cases[index]
        in_a_room = day.first_room <= case.room < day.end_room
        if index >= day.first_emergency or (
            in_a_room and (not case.started or week.rooms[case.room].last == index)
        ):
            trials.unfinished[count] = index
            count += 1
    return count


@step
def _try(
    week: WeekState, trial: WeekState, unfinished: NDArray[np.int64], normals: Floats, r: int, action: Action
) -> float:
    """The cost of one rest of the day after an action, up to a constant."""
    rooms, cases, day = trial.rooms, trial.cases, trial.today[0]
    trial.today[0] = week.today[0]
    day.projected = False
    day.delta = day.next_arrival = math.inf  # The policy knows nothing of those who haven't arrived.
    # We would fill any gap that is worth keeping two patients waiting for. A trial that left it empty
    # would overrun, and make a needless cancellation look cheap.
    delay = 2 * day.waiting_cost
    day.alpha = min(day.alpha, delay / (delay + day.idle_cost + day.overtime_cost + 1e-9))
    for other in range(day.first_room, day.end_room):
        rooms[other] = week.rooms[other]
        if rooms[other].closed:  # Its cases will be bumped whatever we do.
            rooms[other].head = NOBODY
    for index in unfinished:
        cases[index] = week.cases[index]
        case = cases[index]
        if not case.started:
            case.actual = math.exp(case.mu + case.sigma * normals[index])
        elif case.end > day.now:
            case.actual = duration_beyond(case.mu, case.sigma, day.now - case.start, normals[index])
            case.end = rooms[case.room].wake = case.start + case.actual
    if action[0] == BUMP:
        unlink(rooms, cases, action[1])
    follow(rooms, cases, day, r, action[0], action[1])
    run_greedy(trial)
    return _cost(rooms, cases, week.today[0], unfinished)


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
def _bump_cost(week: WeekState, action: Action) -> float:
    if action[0] != BUMP:
        return 0.0
    day, index = week.today[0], action[1]
    target, _ = find_target(week, index)
    costs = week.day_costs[index]
    later = week.cases[index].postpone_cost if target == NOBODY else costs[week.rooms[target].day]
    return day.migration_cost + later - costs[day.index]
