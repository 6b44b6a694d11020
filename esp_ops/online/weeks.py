"""Runs a laid-out week under a policy, once for each scenario. Every caller comes through here."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.compiled import kernel
from esp_ops.model.day import Policy
from esp_ops.model.instance import MINUTES_PER_DAY
from esp_ops.online.arrivals import reveal
from esp_ops.online.events import run_greedy
from esp_ops.online.lookahead import TRIALS, Trials, run_lookahead
from esp_ops.online.reassign import shift_claims
from esp_ops.online.state import CASE, EPSILON, NOBODY, Floats, Record, Records, WeekState, step

_LONG_OVERRUN = 120 + EPSILON

_TALLIES = (
    "scheduling waiting_minutes idle_minutes overtime_minutes minutes_operated "
    "operated moved cancelled migrations no_room long_overruns"
)
TALLY = np.dtype([(name, "f8") for name in _TALLIES.split()])
FATE = np.dtype([("start", "f8"), ("end", "f8"), ("room", "i8"), ("team", "i8")])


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
    fates: Records = np.zeros(0, FATE)
    """For each of `arrivals`, not each scenario. Times count from day 0, and are NaN if it never started."""


def run(
    week: WeekState, scenarios: Scenarios, policy: Policy, seed: int, days: range
) -> tuple[Outcomes, WeekState]:
    """What happened in each scenario, and the state in which the last one ended."""
    count, listed = scenarios.durations.shape
    week = week._replace(today=week.today.copy(), moves=week.moves.copy())  # Threads may share the week.
    # An emergency that is left for the next day takes a new place on each.
    arrived = scenarios.bounds - scenarios.bounds[:, :1]
    most = int((arrived.sum(axis=1) if week.today["draws"][0] else arrived[:, -1]).max())
    for setting in ("alpha", "delta", "overrun_price"):
        week.today[setting] = getattr(policy, setting)
    live = _scratch(week, listed + most)
    fates = np.full(len(scenarios.arrivals), np.array((math.nan, math.nan, NOBODY, NOBODY), FATE))
    finishes, inside = np.empty((2, count, len(week.rooms)))
    outcomes = Outcomes(np.zeros(count, TALLY), np.empty((count, listed)), finishes, inside, fates)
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
            _open_day(live, day, week.today[0].now, arrivals)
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
    live.today[0].first_emergency = live.today[0].end_emergency = len(durations)


@step
def _open_day(live: WeekState, index: int, now: float, arrivals: Records) -> None:
    """Opens the day's rooms, and reveals the emergencies that are there by then."""
    rooms, day = live.rooms, live.today[0]
    day.index, day.now, day.urgent, day.pending = index, now, 0, 0
    while day.end_room < len(rooms) and rooms[day.end_room].day < index:
        day.end_room += 1
    day.first_room = day.end_room
    while day.end_room < len(rooms) and rooms[day.end_room].day == index:
        rooms[day.end_room].wake = max(rooms[day.end_room].opens, now)
        day.end_room += 1
    day.opens = max(rooms[day.first_room].opens, 0.0) if day.first_room < day.end_room else math.inf
    day.reopens = day.opens + MINUTES_PER_DAY
    if day.end_room < len(rooms):
        day.reopens = (rooms[day.end_room].day - index) * MINUTES_PER_DAY + rooms[day.end_room].opens
    _queue(live.cases, day, arrivals)
    reveal(live)


@step
def _queue(cases: Records, day: Record, arrivals: Records) -> None:
    """Lines up the day's emergencies, and among them by their deadlines those that yesterday left."""
    left, end, arrival = day.first_emergency, day.end_emergency, 0
    day.first_emergency = end
    while left < end or arrival < len(arrivals):
        if left < end and not cases[left].deferred:
            left += 1
            continue
        case = cases[day.end_emergency]
        if arrival == len(arrivals) or (
            left < end and cases[left].latest - MINUTES_PER_DAY <= arrivals[arrival].latest
        ):
            cases[day.end_emergency] = cases[left]
            cases[left].hidden = cases[left].deferred = case.deferred = False
            case.latest -= MINUTES_PER_DAY
            case.arrives = case.earliest = -math.inf
            case.holds, case.team, case.team_room = 0, NOBODY, NOBODY
            left += 1
        else:
            cases[day.end_emergency] = arrivals[arrival]
            arrival += 1
        case.hidden = True
        day.end_emergency += 1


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
            tally.no_room += case.hidden and not (case.deferred and case.latest >= day.reopens)
            continue
        room = live.rooms[case.room]
        if index >= outcomes.starts.shape[1]:
            fate, midnight = outcomes.fates[case.arrival], room.day * MINUTES_PER_DAY
            fate.start, fate.end = midnight + case.start, midnight + case.end
            fate.room, fate.team = case.room, case.team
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
