"""Prices the end of each list by what it does to the day's emergencies, and by the cancellations it risks.

The morning policy gives the longest emergency to the room that it overruns least. So with the other rooms'
lists as they stand, the day's expected cost is a function of when this room's list ends.
"""

import numpy as np

from esp_ops.model.day import Policy
from esp_ops.model.durations import Moments
from esp_ops.model.instance import Instance
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.appointments import tight_kernel
from esp_ops.planning.search.costs import HURRY, Prices
from esp_ops.planning.search.week import Week

_BUMP_LAG = 50
"""A list ends this much later than the policy expected when it last could have bumped a case, in minutes."""
_SLIP = 3
"""Points of the price curve over which its slope is taken."""
_SAMPLE = 1024
_POINTS = 32
_SAMPLED_DAYS = 4096
_DELTA = Policy().delta


class EmergencyPrices:
    def __init__(self, instance: Instance, week: Week, rng: np.random.Generator) -> None:
        self._rng = rng
        self._costs = instance.costs
        self._lengths = week.blocks["minutes"]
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
        own_risk = cancellation * (1 + np.tanh((overrun - _DELTA - _BUMP_LAG) / 40)) / 2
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
            overrun = finish[rooms] + finish_sd[rooms] * noise - self._lengths[rooms]
            total = np.zeros((len(rooms), _POINTS), np.float32)
            _place_emergencies(
                np.ascontiguousarray(emergencies),
                overrun.astype(np.float32),
                np.argsort(overrun, axis=1),
                (self._ends[rooms] - self._lengths[rooms, None]).astype(np.float32),
                (np.float32(self._costs.overtime), np.float32(cancellation)),
                np.zeros(_POINTS, np.float32),
                np.zeros_like(total),
                total,
            )
            prices[rooms] = total / len(emergencies)
        return prices

    def _hurry(self) -> np.ndarray:
        """How steeply the price rises over the hour or so by which a list's end could slip."""
        if not (self._costs.waiting and self._costs.overtime):
            return np.zeros(self._ends.shape, np.int8)
        last = (self._lengths / self._ends[:, 1]).astype(int)[:, None]
        high = np.clip(np.arange(_POINTS) + _SLIP, 1, np.maximum(last, 1))
        low = np.maximum(high - _SLIP, 0)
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
    overrun: np.ndarray,
    by_overrun: np.ndarray,
    trials: np.ndarray,
    rates: tuple[np.float32, np.float32],
    least: np.ndarray,
    rest: np.ndarray,
    total: np.ndarray,
) -> None:
    """Adds each sampled day's cost to `total`, for each trial overrun of each room. Slack is negative."""
    (rooms, points), (overtime, cancellation) = trials.shape, rates
    zero, delta = np.float32(0), np.float32(_DELTA)
    for day in range(len(emergencies)):
        for room in range(rooms):
            for p in range(points):
                least[p] = trials[room, p]
            others = passed = 0
            for e in range(emergencies.shape[1]):
                mean, actual = emergencies[day, e, 0], emergencies[day, e, 1]
                if mean == 0:
                    break
                if others < rooms - 1:  # Each emergency brings at most one more room into play.
                    passed += by_overrun[day, others] == room
                    newcomer = overrun[day, by_overrun[day, others + passed]]
                    for p in range(points):
                        rest[others, p] = newcomer
                    others += 1
                for other in range(others):
                    for p in range(points):
                        least[p], rest[other, p] = (
                            min(least[p], rest[other, p]),
                            max(least[p], rest[other, p]),
                        )
                for p in range(points):
                    added = max(least[p] + actual, zero) - max(least[p], zero)
                    total[room, p] += overtime * added + cancellation * np.float32(least[p] + mean > delta)
                    least[p] += actual
