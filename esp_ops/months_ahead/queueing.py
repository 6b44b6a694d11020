"""A quick stand-in for the weekly job, which books many runs at once.

Each week it values the waiting cases as `planning.pricing` does, and takes the best for their length until
the blocks or the beds are used up. It makes no lists, so a week costs two sorts.
"""

from dataclasses import dataclass

import numpy as np

from esp_ops.months_ahead.arrivals import LUCK, Crowd, dice
from esp_ops.months_ahead.patients import FREE, ICU, NEVER, ROOM, SPECIALTY, SURGEON, WARD
from esp_ops.months_ahead.situation import Situation, Supply
from esp_ops.planning.pricing import SHORT_TARGET

MOST_QUEUES = 2**16
"""Over the runs of one crowd. NumPy sorts 16-bit numbers several times faster than longer ones."""
_PER_PATIENT, _FIT = 5.0, 0.11
"""The minutes that treating anyone is worth, and how much a case's value varies with how it happens to fit.

Both were tuned against the planner, which they follow only roughly, so each run has its own.
"""
_HABITS_SD = 0.5
_IN_STAGES = 10.0, 0.09, 0.6
"""What booking weeks ahead adds to those two, and to the value of a last chance. Lists that are filled in
stages have gaps that suit short cases, and a due date is seen coming."""
_NORMAL = np.random.default_rng(0).standard_normal(LUCK).astype(np.float32)


@dataclass(frozen=True)
class Outcome:
    operated: np.ndarray
    withdrawn: np.ndarray
    """Each patient's day, or `NEVER`. Only one of the two happens."""
    unused: np.ndarray
    """Run × queue × week: the minutes or bed-days that were left."""


def play(situation: Situation, supply: Supply, crowd: Crowd, seed: tuple[int, ...] | None) -> Outcome:
    rows, weeks = crowd.rows, situation.weeks
    capacity = _capacity(situation, supply, crowd.runs, seed)
    own_queues = np.ascontiguousarray(rows["queues"].T)
    queues = (own_queues + crowd.run * len(supply.whole)).astype(np.uint16)
    amounts, limited = np.ascontiguousarray(rows["amounts"].T), own_queues != FREE
    due, target, barred = (np.ascontiguousarray(rows[name]) for name in ("due", "target", "barred"))
    luck, is_short = (crowd.chance[:, 0] * LUCK).astype(int), target <= SHORT_TARGET

    cancelled = (rows["booked"] >= 0) & (rows["booked"] < NEVER)
    cancelled &= crowd.chance[:, 2] < situation.yields.cancelled
    operated = np.where(cancelled, NEVER, rows["booked"])
    ready = np.where(cancelled, rows["booked"] // 7 + 1, np.where(operated < NEVER, NEVER, crowd.ready))
    # Ties are broken by each patient's own luck, so that one specialty's change doesn't shuffle another.
    head_start = 100 * (rows["owed"] | cancelled) + 1e-6 * crowd.chance[:, 0]
    withdrawn = np.full(len(rows), NEVER)
    if rate := situation.referrals.withdrawal_rate:
        stay = np.minimum(-7 / rate * np.log1p(-crowd.chance[:, 1]), NEVER).astype(int)
        withdrawn = np.where(operated < NEVER, NEVER, np.maximum(rows["listed"], situation.today) + stay)

    habits = np.exp(_HABITS_SD * dice(seed, 4).standard_normal((2, crowd.runs))).astype(np.float32)
    shorter, looser, foresight = (situation.in_stages * added for added in _IN_STAGES)
    per_minute = 1 + (_PER_PATIENT + shorter) * habits[0, crowd.run] / amounts[SPECIALTY]
    fickle = (_FIT + looser) * habits[1, crowd.run]

    waiting = np.zeros(0, int)
    for week in range(weeks):
        monday, left = 7 * week, capacity[week]
        waiting = np.concatenate([waiting, np.flatnonzero(ready == week)])
        waiting = waiting[(operated[waiting] == NEVER) & (withdrawn[waiting] >= monday + 3)]
        able = waiting[barred[waiting] >> week & 1 == 0]

        days_left = (due[able] - monday).astype(np.float32)
        last_chance = (days_left >= 0) & (days_left < 8)
        cant_wait = is_short[able] & (days_left < 8)
        urgency = (8 - days_left) / target[able] + 0.1 * last_chance + head_start[able] + 200 * cant_wait
        order = np.argsort(-urgency)
        able, last_chance, cant_wait = able[order], last_chance[order], cant_wait[order]
        minutes, room = amounts[SPECIALTY, able], np.maximum(left, 1)
        place = np.zeros(len(able), np.float32)
        for slot in (ROOM, SURGEON):
            (named,) = limited[slot, able].nonzero()
            own = queues[slot, able[named]]
            place[named] = np.maximum(place[named], _ahead(own, minutes[named]) / room[own])
        own = queues[SPECIALTY, able]
        place = np.maximum(place, _ahead(own, minutes * (place < 1.5)) / room[own])

        weight = np.where(place < 1, 1 + 3 * (1 - place) ** 2, 0.9 + 0.1 / np.maximum(place, 1))
        weight *= 1 + last_chance * (np.maximum(1 - place, 0.1) / 2 + foresight)
        weight[cant_wait] = 100 / (1 + place[cant_wait])
        fit = np.exp(fickle[able] * _NORMAL[(luck[able] + 157 * week) % LUCK])
        chosen = able[np.argsort(-weight * fit * per_minute[able])]
        for slot in (ICU, WARD, ROOM, SURGEON, SPECIALTY):
            (named,) = limited[slot, chosen].nonzero()
            own, amount = queues[slot, chosen[named]], amounts[slot, chosen[named]]
            chosen = np.delete(chosen, named[_ahead(own, amount) + amount * _rounding(week, own) > left[own]])
        left -= np.bincount(queues[:, chosen].ravel(), amounts[:, chosen].ravel(), len(left))

        narrowest = own_queues[:ICU, chosen].max(axis=0)
        first, last = monday + supply.first_day[narrowest, week], monday + supply.last_day[narrowest, week]
        last = np.where(due[chosen] >= first, np.minimum(last, due[chosen]), last)
        operated[chosen] = first + luck[chosen] % (last - first + 1)

    withdrawn = np.where(operated < NEVER, NEVER, np.minimum(withdrawn, NEVER))
    unused = np.maximum(capacity, 0).reshape(weeks, crowd.runs, -1).transpose(1, 2, 0)
    return Outcome(operated, withdrawn, unused)


def _capacity(situation: Situation, supply: Supply, runs: int, seed: tuple[int, ...] | None) -> np.ndarray:
    """Week × (run × queue): what the bookings leave. Blocks yield more in some runs and weeks than others."""
    rng, yields, count = dice(seed, 3), situation.yields, len(situation.specialties)
    lasting = rng.standard_normal((runs, count)) @ np.linalg.cholesky(yields.covariance).T
    variances = np.array([yields.variance(index, length) for index, length in enumerate(situation.lengths)])
    work = np.maximum(supply.whole[situation.specialty_queues], situation.usual_work[:, None])
    weekly = np.sqrt((variances / situation.usual_work)[:, None] / work)
    multiple = np.maximum(1 + lasting[:, :, None] + weekly * rng.standard_normal((runs, *work.shape)), 0)
    whole = supply.whole * np.where(situation.owner[:, None] < 0, 1, multiple[:, situation.owner])
    left = np.maximum(whole - (1 - yields.cancelled) * supply.booked, 0) * supply.is_open
    return np.ascontiguousarray(left.transpose(2, 0, 1)).reshape(situation.weeks, -1)


def _rounding(week: int, queues: np.ndarray) -> np.ndarray:
    """How much of a case must fit for it to be taken. It varies, so that rounding evens out."""
    return 0.001 + 0.998 * ((0.5 + 0.618034 * week + 0.414214 * queues) % 1)


def _ahead(queues: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """For each patient in turn, the sum of the amounts of those before them in the same queue."""
    order = np.argsort(queues, kind="stable")
    in_order = amounts[order].astype(float)
    totals = np.bincount(queues, amounts)
    ahead = np.empty(len(queues), np.float32)
    ahead[order] = np.maximum(in_order.cumsum() - in_order - (totals.cumsum() - totals)[queues[order]], 0)
    return ahead
