"""Prices the end of each list by what it does to the day's emergencies, and by the cancellations it risks.

The morning policy gives the longest emergency to whichever room is free first. So with the other rooms'
lists as they stand, the day's expected cost is a function of when this room's list ends.
"""

import numpy as np

from esp_ops.model.day import Policy
from esp_ops.model.durations import Moments
from esp_ops.model.instance import Instance
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.appointments import tight_kernel
from esp_ops.planning.search_costs import HURRY, Prices
from esp_ops.planning.search_week import Week

_OWN = 10
_SPAN = 3
_SAMPLE = 1024
_POINTS = 32
_SAMPLED_DAYS = 4096
_DELTA = Policy().delta


class EmergencyPrices:
    def __init__(self, instance: Instance, week: Week, rng: np.random.Generator) -> None:
        self._rng = rng
        self._costs = instance.costs
        self._lengths = week.blocks["minutes"]
        self._opens = np.array([block.opens for block in instance.blocks], float)
        self._ends = np.linspace(0, self._lengths + 2 * _DELTA, _POINTS, axis=1)
        days = np.array([block.day for block in instance.blocks])
        rates = {day: instance.emergencies.rate_on(day) for day in np.unique(days).tolist()}
        samples = {rate: _sample_days(instance, rate, rng) for rate in sorted(set(rates.values())) if rate}
        self._days = [(np.flatnonzero(days == day), samples[rate]) for day, rate in rates.items() if rate]
        self._pooled = np.zeros_like(self._ends)

    def update(self, finish: np.ndarray, finish_sd: np.ndarray, cancellation: float, weight: float) -> Prices:
        """Moves the prices by `weight` towards those for lists that end as given."""
        fresh = self._sample(finish, finish_sd, cancellation, _SAMPLE)
        self._pooled += weight * (fresh - fresh[:, :1] - self._pooled)
        overrun = self._ends - self._lengths[:, None]
        own_risk = cancellation * (1 + np.tanh((overrun - _DELTA - _OWN) / 40)) / 2
        return Prices(self._pooled + own_risk, self._hurry(), 1 / self._ends[:, 1])

    def overtime(self, finish: np.ndarray, finish_sd: np.ndarray) -> float:
        """The week's expected cost of the overtime that emergencies add."""
        prices = self._sample(finish, finish_sd, 0.0, _SAMPLED_DAYS)
        return sum(
            float(np.mean([np.interp(finish[room], self._ends[room], prices[room]) for room in rooms]))
            for rooms, _ in self._days
        )

    def _sample(
        self, finish: np.ndarray, finish_sd: np.ndarray, cancellation: float, work: int
    ) -> np.ndarray:
        prices = np.zeros_like(self._ends)
        for rooms, emergencies in self._days:
            step = _SAMPLED_DAYS // max(work // len(rooms), 16)
            emergencies = emergencies[self._rng.integers(step) :: step]
            noise = self._rng.standard_normal((len(emergencies), len(rooms)))
            opens = self._opens[rooms]
            free = opens + finish[rooms] + finish_sd[rooms] * noise
            total = np.zeros((len(rooms), _POINTS), np.float32)
            _place_emergencies(
                np.ascontiguousarray(emergencies),
                free.astype(np.float32),
                np.argsort(free, axis=1),
                (opens + self._lengths[rooms]).astype(np.float32),
                (opens[:, None] + self._ends[rooms]).astype(np.float32),
                (np.float32(self._costs.overtime), np.float32(cancellation)),
                *(np.zeros(shape, np.float32) for shape in [_POINTS] * 2 + [total.shape] * 2),
                total,
            )
            prices[rooms] = total / len(emergencies)
        return prices

    def _hurry(self) -> np.ndarray:
        """How steeply the price rises over the hour or so by which a list's end could slip."""
        if not (self._costs.waiting and self._costs.overtime):
            return np.zeros(self._ends.shape, np.int8)
        span = _SPAN
        last = (self._lengths / self._ends[:, 1]).astype(int)[:, None]
        high = np.clip(np.arange(_POINTS) + span, 1, np.maximum(last, 1))
        low = np.maximum(high - span, 0)
        rise = np.take_along_axis(self._pooled, high, 1) - np.take_along_axis(self._pooled, low, 1)
        slope = rise / ((high - low) * self._ends[:, 1:2] * self._costs.overtime)
        return np.searchsorted((HURRY[1:] + HURRY[:-1]) / 2, slope).astype(np.int8)


def _sample_days(instance: Instance, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Day × emergency × (mean, actual) minutes, longest first and padded with zeros.

    Days are sorted by their minutes, so that every n-th day makes a stratified sample.
    """
    counts = rng.poisson(rate, _SAMPLED_DAYS)
    group = Moments(instance.emergencies.mean, instance.emergencies.sd)
    mu, sigma = draw_lognormals(group, rng, (_SAMPLED_DAYS, max(counts.max(), 1)))
    days = np.exp(np.stack([mu + sigma**2 / 2, rng.normal(mu, sigma)], axis=2)) + instance.rules.turnover
    days[np.arange(days.shape[1]) >= counts[:, None]] = 0
    days = np.take_along_axis(days, np.argsort(-days[:, :, :1], axis=1), axis=1)
    return days[np.argsort(days[:, :, 1].sum(axis=1), kind="stable")].astype(np.float32)


@tight_kernel
def _place_emergencies(
    emergencies: np.ndarray,
    free: np.ndarray,
    by_free: np.ndarray,
    closes: np.ndarray,
    trial_free: np.ndarray,
    rates: tuple[np.float32, np.float32],
    first_free: np.ndarray,
    first_closes: np.ndarray,
    other_free: np.ndarray,
    other_closes: np.ndarray,
    total: np.ndarray,
) -> None:
    """Adds to `total` each sampled day's cost, for each room being free at each of its trial times."""
    rooms, points = trial_free.shape
    zero, delta = np.float32(0), np.float32(_DELTA)
    for day in range(len(emergencies)):
        for room in range(rooms):
            for p in range(points):
                first_free[p], first_closes[p] = trial_free[room, p], closes[room]
            others = passed = 0
            for e in range(emergencies.shape[1]):
                mean, actual = emergencies[day, e, 0], emergencies[day, e, 1]
                if mean == 0:
                    break
                # Each emergency brings at most one more room into play.
                if others < rooms - 1:
                    passed += by_free[day, others] == room
                    other = by_free[day, others + passed]
                    for p in range(points):
                        other_free[others, p], other_closes[others, p] = free[day, other], closes[other]
                    others += 1
                for o in range(others):
                    for p in range(points):
                        mine, theirs = first_free[p], other_free[o, p]
                        swap = np.float32(theirs < mine) * (other_closes[o, p] - first_closes[p])
                        first_free[p], other_free[o, p] = min(mine, theirs), max(mine, theirs)
                        first_closes[p] += swap
                        other_closes[o, p] -= swap
                for p in range(points):
                    late = first_free[p] - first_closes[p]
                    total[room, p] += rates[0] * (max(late + actual, zero) - max(late, zero)) + rates[
                        1
                    ] * np.float32(late + mean > delta)
                    first_free[p] += actual
