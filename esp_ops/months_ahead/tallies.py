"""Runs the simulation, and counts what became of the patients."""

from dataclasses import dataclass, fields

import numpy as np

from esp_ops.months_ahead.arrivals import Crowd, draw
from esp_ops.months_ahead.patients import NEVER
from esp_ops.months_ahead.queueing import MOST_QUEUES, Outcome, play
from esp_ops.months_ahead.situation import Situation, Variation

_CROWD = 120_000
"""The patients that are simulated at once. More would no longer fit the processor's cache."""
_FULL_SIZE = 4000


@dataclass(frozen=True)
class Tallies:
    """Counts are run × specialty × priority × point. Point 0 is today, and point n the end of the nth week.

    Patients who are held or not ready count only in `listed`.
    """

    listed: np.ndarray
    waiting: np.ndarray
    days_waited: np.ndarray
    """The sum over those who are waiting."""
    overdue: np.ndarray
    fell_due: np.ndarray
    """From here on, counts are totals since today."""
    breaches: np.ndarray
    avoidable: np.ndarray
    """As `overdue`, without those who are too long for any block, or weren't free or booked in time."""
    operated: np.ndarray
    days_to_operation: np.ndarray
    unused: np.ndarray
    """Run × queue × week."""
    days: np.ndarray
    """Run × case on today's list: the day of its operation, `NEVER`, or `NEVER` + 1 if it is withdrawn."""


def simulate(situation: Situation, variation: Variation, runs: int, seed: int | None) -> Tallies:
    """The same seed gives every variation the same luck. With none, nothing is left to chance."""
    supply = situation.supply(variation)
    at_once = max(min(_CROWD // _size(situation), MOST_QUEUES // len(supply.whole)), 1)
    parts = []
    for first in range(0, runs, at_once):
        own_seed = None if seed is None else (seed, first)
        crowd = draw(situation, supply.waiting, variation, min(at_once, runs - first), own_seed)
        parts.append(_count(situation, crowd, play(situation, supply, crowd, own_seed)))
    return Tallies(*(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(Tallies)))


def affordable(situation: Situation, runs: int) -> int:
    """A large hospital gets as few as a third of the runs, so that its outlook takes minutes at most."""
    return round(runs * min(max(_FULL_SIZE / _size(situation), 1 / 3), 1))


def _size(situation: Situation) -> int:
    """About how many patients one run has."""
    weekly = sum(stream.rate for stream in situation.referrals.streams)
    return len(situation.patients.waiting) + round(weekly * situation.weeks) + 1


def _count(situation: Situation, crowd: Crowd, outcome: Outcome) -> Tallies:
    rows, points = crowd.rows, situation.weeks + 2  # The last point collects whatever comes later.
    shape = (crowd.runs, len(situation.specialties), len(situation.patients.priorities), points)
    cell = (crowd.run * shape[1] * shape[2] + rows["group"]) * points
    listed, due, active = rows["listed"].copy(), rows["due"].copy(), ~rows["paused"]
    gone = np.minimum(outcome.operated, outcome.withdrawn)

    def point(day: np.ndarray) -> np.ndarray:
        return np.clip(day // 7 + 1, 1, points - 1)

    def total(at: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(cell + at, amounts, np.prod(shape)).reshape(shape).cumsum(axis=3)[..., :-1]

    def present(since: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return total(since, amounts) - total(leaves, amounts)

    comes, leaves = point(listed), point(gone)
    comes[: crowd.known] = 0
    late = active & (gone > due)
    late_from = np.maximum(np.where(due < situation.today, 0, point(due + 1)), comes)
    coming_due = active & (due >= situation.today) & (outcome.withdrawn > due)
    waiting, done = present(comes, active), outcome.operated < NEVER
    ends = np.array([situation.today, *range(6, 7 * situation.weeks, 7)])
    is_free = rows["barred"] >> np.clip(due // 7, 0, situation.weeks - 1) & 1 == 0
    days = np.where(outcome.withdrawn < 7 * situation.weeks, NEVER + 1, outcome.operated)
    return Tallies(
        listed=present(comes, np.ones(len(rows))),
        waiting=waiting,
        days_waited=waiting * ends - present(comes, active * listed),
        overdue=present(late_from, late),
        fell_due=total(late_from, coming_due),
        breaches=total(late_from, coming_due & late),
        avoidable=present(late_from, late & is_free & ~rows["too_long"] & (rows["booked"] == NEVER)),
        operated=total(leaves, done),
        days_to_operation=total(leaves, done * (outcome.operated - listed)),
        unused=outcome.unused.astype(np.float32),
        days=days[: crowd.known].reshape(crowd.runs, -1).astype(np.int16),
    )
