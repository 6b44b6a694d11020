"""What a day's emergencies cost each list, where they need teams, have deadlines and arrive through the day.

It follows the morning policy in outline. One whose surgeon has a list follows that list if its deadline
allows, and otherwise stops it. One whose surgeon is free takes an emergency room if that is in time, or else
a list of its own specialty, and another's only to spare a cancellation.
"""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import tight_kernel
from esp_ops.model.instance import MINUTES_PER_DAY, Instance
from esp_ops.online.draws import draw_arrivals
from esp_ops.online.projection import MARGIN
from esp_ops.rules.teams import admits

_BARRED, _OTHER, _PREFERRED = range(3)
"""How a specialty's emergencies stand to a room."""
_FREE, _A_LISTS = -1, -2
"""In place of the room whose list its surgeon has: they have none, or it takes any own list's team."""
_EMERGENCY = np.dtype(
    [
        *((name, "f8") for name in ("mean", "actual", "arrives", "start_by")),
        *((name, "i8") for name in ("specialty", "team")),
        ("may_wait", "?"),
    ],
    align=True,
)
_ROOM = np.dtype([("opens", "f8"), ("closes", "f8"), ("emergency_only", "?")], align=True)


class Terms(NamedTuple):
    """The cost of a minute's overtime, that of a cancellation, and the overrun that causes one."""

    overtime: np.float32
    cancellation: np.float32
    delta: np.float32


class TeamDay:
    """Samples of one day. `minutes` is sample × emergency × (mean, actual), padded with zeros."""

    def __init__(
        self, instance: Instance, rooms: np.ndarray, minutes: np.ndarray, rng: np.random.Generator
    ) -> None:
        blocks, rota = [instance.blocks[room] for room in rooms], instance.emergencies.rota
        day, names = blocks[0].day, list(instance.emergencies.arrivals.specialties)
        self._rooms = np.array([(b.opens, b.opens + b.minutes, b.emergency_only) for b in blocks], _ROOM)
        # The last row is for emergencies with no specialty, whose index is -1.
        self._standing = np.full((len(names) + 1, len(blocks)), _PREFERRED, np.int8)
        drawn = draw_arrivals(instance, np.full(minutes.shape[:2], day), rng)
        opens = self._rooms["opens"].min()
        known = day * MINUTES_PER_DAY + np.maximum(drawn.arrives, opens)
        team = np.full(known.shape, _FREE)
        for index, name in enumerate(names):
            self._standing[index] = [
                _PREFERRED if b.emergency_only or b.specialty == name else _OTHER * admits(rota, name, b)
                for b in blocks
            ]
            if any(block.specialty == name and not block.emergency_only for block in blocks):
                team[drawn.specialty == index] = _A_LISTS
            for duty in reversed([duty for duty in rota.on_call if duty.specialty == name]):
                lists = (
                    r for r, b in enumerate(blocks) if b.surgeon == duty.surgeon and not b.emergency_only
                )
                team[(drawn.specialty == index) & (duty.start <= known) & (known < duty.end)] = next(
                    lists, _FREE
                )
        later = [block.begins - day * MINUTES_PER_DAY for block in instance.blocks if block.day > day]
        reopens = min(later, default=opens + MINUTES_PER_DAY)
        self._emergencies = np.zeros(known.shape, _EMERGENCY)
        for field, column in (
            ("mean", minutes[:, :, 0]),
            ("actual", minutes[:, :, 1]),
            ("arrives", drawn.arrives),
            ("start_by", drawn.latest - MARGIN),
            ("specialty", drawn.specialty),
            ("team", team),
            ("may_wait", np.isfinite(drawn.latest) & (drawn.latest >= reopens + 2 * MARGIN)),
        ):
            self._emergencies[field] = column
        turn = np.lexsort((drawn.latest, known, minutes[:, :, 0] == 0))
        self._emergencies = np.take_along_axis(self._emergencies, turn, axis=1)

    def prices(self, samples: slice, overrun: np.ndarray, trials: np.ndarray, terms: Terms) -> np.ndarray:
        """Room × point: the day's mean cost if that list overruns by `trials`, the others by `overrun`."""
        emergencies, total = np.ascontiguousarray(self._emergencies[samples]), np.zeros(trials.shape)
        scratch = np.zeros((2, len(self._rooms)))
        shared = _charge(emergencies, self._rooms, self._standing, overrun, trials, terms, scratch, total)
        return (total + shared) / len(emergencies)


@tight_kernel
def _charge(
    emergencies: np.ndarray,
    rooms: np.ndarray,
    standing: np.ndarray,
    overrun: np.ndarray,
    trials: np.ndarray,
    terms: Terms,
    scratch: np.ndarray,
    total: np.ndarray,
) -> float:
    """Returns the samples' cost as the lists stand, and adds to `total` how each trial would change it."""
    added, costs = scratch[0], scratch[1]
    shared = 0.0
    for day in range(len(emergencies)):
        for r in range(len(rooms)):
            added[r] = 0.0
        for case in emergencies[day]:
            if case.mean == 0:
                break
            spare = _emergency_room(rooms, overrun[day], added)
            spare_ends = -math.inf
            if spare >= 0:
                spare_ends = rooms[spare].closes + overrun[day, spare] + added[spare]
            best, least, runner_up = -1, math.inf, math.inf
            for r in range(len(rooms)):
                costs[r] = math.inf
                if _may_take(rooms[r], r, case, standing[case.specialty, r]):
                    costs[r] = _cost(rooms, r, overrun[day, r] + added[r], case, spare, spare_ends, terms)
                    rank = costs[r] + _reluctance(standing[case.specialty, r], terms)
                    if rank < least:
                        best, least, runner_up = r, rank, least
                    elif rank < runner_up:
                        runner_up = rank
            if best < 0:
                continue
            shared += costs[best]
            for r in range(len(rooms)):
                if costs[r] < math.inf and not rooms[r].emergency_only:
                    rival = least
                    if r == best:
                        rival = runner_up
                    reluctance = _reluctance(standing[case.specialty, r], terms)
                    for p in range(trials.shape[1]):
                        cost = _cost(rooms, r, trials[r, p] + added[r], case, spare, spare_ends, terms)
                        total[r, p] += min(cost + reluctance, rival) - least
            added[best] += case.actual
    return shared


@tight_kernel
def _emergency_room(rooms: np.ndarray, overrun: np.ndarray, added: np.ndarray) -> int:
    """The emergency room with the most time left, or -1."""
    best = -1
    for r in range(len(rooms)):
        if rooms[r].emergency_only and (best < 0 or overrun[r] + added[r] < overrun[best] + added[best]):
            best = r
    return best


@tight_kernel
def _may_take(room: np.record, r: int, case: np.record, standing: int) -> bool:
    if case.team == _A_LISTS:
        return standing == _PREFERRED and not room.emergency_only
    if case.team == _FREE:
        return standing != _BARRED and case.arrives < room.closes
    return r == case.team


@tight_kernel
def _reluctance(standing: int, terms: Terms) -> float:
    """Another specialty's list is used only where its own would overrun by Δ."""
    return min(float(terms.delta), MINUTES_PER_DAY) * float(terms.overtime) * (standing == _OTHER)


@tight_kernel
def _cost(
    rooms: np.ndarray, r: int, overrun: float, case: np.record, spare: int, spare_ends: float, terms: Terms
) -> float:
    """What the emergency costs if it falls to this room's list, which overruns by so much without it."""
    ends = rooms[r].closes + overrun
    start = max(ends, case.arrives)
    late = start - rooms[r].closes
    cost = terms.overtime * (max(late + case.actual, 0.0) - max(late, 0.0))
    if rooms[r].emergency_only:
        # One that can't be in time here goes ahead of a list, however dear that is.
        return cost + 2 * max(start - max(case.start_by, case.arrives, rooms[r].opens) - MARGIN, 0.0)
    if case.arrives < ends and late + case.mean > terms.delta and not case.may_wait:
        cost += terms.cancellation
    if case.team != _FREE and spare >= 0 and max(start, spare_ends) <= case.start_by:
        late = max(start, spare_ends) - rooms[spare].closes
        cost = min(cost, terms.overtime * (max(late + case.actual, 0.0) - max(late, 0.0)))
    return cost
