"""Runs a laid-out week under a policy, once for each scenario. Every caller comes through here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.compiled import kernel
from esp_ops.model.day import Policy
from esp_ops.online.events import run_greedy
from esp_ops.online.lookahead import TRIALS, Trials, run_lookahead
from esp_ops.online.projection import can_take
from esp_ops.online.reassign import shift_claims
from esp_ops.online.state import CASE, EPSILON, NOBODY, Floats, Records, WeekState, step

_LONG_OVERRUN = 120 + EPSILON

_TALLIES = (
    "scheduling waiting_minutes idle_minutes overtime_minutes minutes_operated "
    "operated moved cancelled migrations no_room long_overruns"
)
TALLY = np.dtype([(name, "f8") for name in _TALLIES.split()])


class Scenarios(NamedTuple):
    durations: Floats
    """The real duration of each listed case, a row for each scenario."""
    arrivals: Records
    """Emergencies, in the order in which a policy considers them."""
    bounds: NDArray[np.int64]
    """`arrivals[bounds[k, d] : bounds[k, d + 1]]` come on day d of scenario k."""


class Outcomes(NamedTuple):
    """A row for each scenario."""

    tallies: Records
    starts: Floats
    """Of each listed case; NaN if it didn't run where it was booked."""
    finishes: Floats
    """Of each room."""
    inside: Floats
    """Each room's minutes of operating within its hours."""


def run(
    week: WeekState, scenarios: Scenarios, policy: Policy, seed: int, days: range
) -> tuple[Outcomes, WeekState]:
    """What happened in each scenario, and the state in which the last one ended."""
    count, listed = scenarios.durations.shape
    most = int((scenarios.bounds[:, -1] - scenarios.bounds[:, 0]).max())
    week = week._replace(today=week.today.copy())
    for setting in ("alpha", "delta", "overrun_price"):
        week.today[setting] = getattr(policy, setting)
    live = _scratch(week, listed + most)
    outcomes = Outcomes(
        np.zeros(count, TALLY), np.empty((count, listed)), *np.empty((2, count, len(week.rooms)))
    )
    trials = _trials(week, listed + most, seed) if policy.name == "lookahead" else None
    _run(week, live, scenarios, trials, days.start, days.stop, outcomes)
    return outcomes, live


def _scratch(week: WeekState, cases: int) -> WeekState:
    return week._replace(
        rooms=week.rooms.copy(), cases=np.zeros(cases, CASE), today=week.today.copy(), stock=week.stock.copy()
    )


def _trials(week: WeekState, cases: int, seed: int) -> Trials:
    normals = np.random.default_rng(seed).standard_normal((cases, TRIALS)).T.copy()
    return Trials(_scratch(week, cases), np.empty(cases, np.int64), normals)


@kernel()
def _run(
    week: WeekState,
    live: WeekState,
    scenarios: Scenarios,
    trials: Trials | None,
    first_day: int,
    end_day: int,
    outcomes: Outcomes,
) -> None:
    for k in range(len(scenarios.durations)):
        _reset(week, live, scenarios.durations[k])
        for day in range(first_day, end_day):
            arrivals = scenarios.arrivals[scenarios.bounds[k, day] : scenarios.bounds[k, day + 1]]
            outcomes.tallies[k].no_room += _open_day(live, day, week.today[0].now, arrivals)
            if trials is None:  # Numba compiles only the branch that is taken.
                run_greedy(live)
            else:
                run_lookahead(live, trials)
        _tally(live, outcomes, k)


@step
def _reset(week: WeekState, live: WeekState, durations: Floats) -> None:
    for index in range(len(durations)):
        live.cases[index] = week.cases[index]
        case = live.cases[index]
        case.actual = durations[index]
        case.end = case.start + case.actual
    for r in range(len(week.rooms)):
        live.rooms[r] = week.rooms[r]
    for made in range(live.today[0].moves):  # Undoing the last scenario's few moves is quicker than copying.
        move = live.moves[live.today[0].moves - 1 - made]
        shift_claims(live, move.case, move.target, move.source)
    live.today[0] = week.today[0]
    live.today[0].end_emergency = len(durations)


@step
def _open_day(live: WeekState, index: int, now: float, arrivals: Records) -> int:
    """Reveals the day's emergencies, and counts those that no room can take."""
    rooms, day = live.rooms, live.today[0]
    day.index, day.now, day.urgent = index, now, 0
    while day.end_room < len(rooms) and rooms[day.end_room].day < index:
        day.end_room += 1
    day.first_room = day.end_room
    while day.end_room < len(rooms) and rooms[day.end_room].day == index:
        rooms[day.end_room].wake = max(rooms[day.end_room].opens, now)
        day.end_room += 1
    day.first_emergency = day.end_emergency
    for arrival in range(len(arrivals)):
        for r in range(day.first_room, day.end_room):
            if can_take(rooms[r], arrivals[arrival]):
                live.cases[day.end_emergency] = arrivals[arrival]
                day.end_emergency += 1
                day.urgent += arrivals[arrival].urgent
                break
    day.pending = day.end_emergency - day.first_emergency
    return len(arrivals) - day.pending


@step
def _tally(live: WeekState, outcomes: Outcomes, k: int) -> None:
    day, tally = live.today[0], outcomes.tallies[k]
    tally.migrations = day.moves
    for index in range(day.end_emergency):
        case = live.cases[index]
        if index < outcomes.starts.shape[1]:
            outcomes.starts[k, index] = (
                case.start if case.started and case.room == case.booked_room else np.nan
            )
        if case.elective and case.room == NOBODY:
            tally.cancelled += 1
            tally.scheduling += case.postpone_cost
        if not case.started:
            continue
        room = live.rooms[case.room]
        room.operations += 1
        room.operating += case.actual
        room.inside += max(min(case.end, room.closes) - max(case.start, room.opens), 0.0)
        room.finish = max(room.finish, case.end)
        if case.elective:
            tally.operated += 1
            tally.moved += case.room != case.booked_room
            tally.minutes_operated += case.actual
            tally.waiting_minutes += case.start - case.tentative
            tally.scheduling += live.day_costs[index, room.day]
    for r in range(len(live.rooms)):
        room = live.rooms[r]
        turnovers = max(room.operations - 1, 0) * day.turnover
        tally.idle_minutes += max(room.finish - room.opens - room.operating - turnovers, 0.0)
        tally.overtime_minutes += max(room.finish - room.closes, 0.0)
        tally.long_overruns += room.finish > room.closes + _LONG_OVERRUN
        outcomes.finishes[k, r], outcomes.inside[k, r] = room.finish, room.inside
