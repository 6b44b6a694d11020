"""Prices the end of each list by what it does to the day's emergencies, and by the cancellations it risks.

The morning policy gives the longest emergency to the room that it overruns least. So with the other rooms'
lists as they stand, the day's expected cost is a function of when this room's list ends. Where emergencies
need teams or arrive through the day, `teams` works that function out instead.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import tight_kernel
from esp_ops.model.costs import Costs
from esp_ops.model.day import GREEDY
from esp_ops.model.durations import Moments
from esp_ops.model.instance import Instance
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.search.costs import END_SURCHARGES, Prices
from esp_ops.planning.search.teams import TeamDay, Terms
from esp_ops.planning.search.week import Week

_BUMP_LAG = 50
"""A list ends this much later than the policy expected when it last could have bumped a case, in minutes."""
_BUMP_BLUR = 40
"""The minutes over which a cancellation goes from unlikely to likely, on either side of that."""
_OVERRUN_PAST_DELTA = 30
"""A list is about this many minutes beyond Δ when it loses a case, which limits the overtime saved."""
_ORDINARY_GAIN = 3
"""A case counts as gaining at most so many times the lower quartile, for each minute. One that gains more is
seldom the one to be cancelled."""
_PAST_DELTA = 120
"""Prices run this many minutes beyond an overrun of Δ, by when a cancellation is all but certain."""
_LARGEST_DELTA = 480
"""They run no further for a larger Δ, since few lists end so late and the points would lie too far apart."""
_POINTS = 32
"""The times of ending at which each block is priced."""
_SLIP = 3
"""Points of the price curve over which its slope is taken."""
_SAMPLED_DAYS = 4096
"""Days of emergencies that are drawn once. Each round uses some of them."""
_ROOM_DAYS = 1024
"""A round's sampled days times the rooms, so that a day with many rooms takes no longer."""
_FEWEST_DAYS = 16
_SHORTER, _LONGER = 0.5, 1.15
"""What the steps of a day's prices are multiplied by when they turn back, and when they don't."""
_OWN_CAUTION = 0.3
"""What sets a room's prices apart from the others' overshoots less, and is slowed by only this power."""
_NOISE = 0.05
"""A turn of less than this share of the cost of overtime, for each minute, is no overshoot."""
_MEAN, _ACTUAL = range(2)


class _Days(NamedTuple):
    """Samples of one day of the week. An overrun is negative where a list ends early."""

    emergencies: np.ndarray
    """As from `_sample_days`."""
    overrun: np.ndarray
    """Sample × room."""
    by_overrun: np.ndarray
    """Sample × rank: the rooms, from the one that ends soonest."""


class EmergencyPrices:
    """The price of each time at which each block's list might end. `delta` is the morning policy's Δ."""

    def __init__(
        self, instance: Instance, week: Week, rng: np.random.Generator, delta: float = GREEDY.delta
    ) -> None:
        self._rng = rng
        self._costs = instance.costs
        self._delta = min(delta, float(np.finfo(np.float32).max))
        self._lengths = week.blocks["minutes"]
        latest = self._lengths + (min(delta, _LARGEST_DELTA) + _PAST_DELTA)
        self._ends = np.linspace(0, latest, _POINTS, axis=1)
        days = np.array([block.day for block in instance.blocks])
        rates = {day: instance.emergencies.rate_on(day) for day in np.unique(days).tolist()}
        samples = {rate: _sample_days(instance, rate, rng) for rate in sorted(set(rates.values())) if rate}
        self._days = [(np.flatnonzero(days == day), samples[rate]) for day, rate in rates.items() if rate]
        self._teams = [
            TeamDay(instance, rooms, emergencies, rng) if instance.emergencies.arrivals else None
            for rooms, emergencies in self._days
        ]
        self._pooled = np.zeros_like(self._ends)
        self._caution = np.ones(len(self._days))
        self._pull = np.zeros(len(self._days))

    def update(
        self,
        finish: np.ndarray,
        finish_sd: np.ndarray,
        cancellation: float,
        weight: float,
        overflow: float = 0.0,
        pool: Executor | None = None,
    ) -> Prices:
        """Moves the prices by up to `weight` towards those for lists that end as given.

        `finish` and `finish_sd` have the mean and standard deviation of each list's end. `cancellation` is
        what it costs to take a case off a list, and `overflow` what each further minute taken off costs.
        """
        fresh = self._sample(finish, finish_sd, cancellation, _ROOM_DAYS, pool)
        self._move_towards(fresh - fresh[:, :1], finish, weight)
        overrun = self._ends - self._lengths[:, None]
        own_risk = cancellation * (1 + np.tanh((overrun - self._delta - _BUMP_LAG) / _BUMP_BLUR)) / 2
        overflow = float(overflow) if self._delta <= _LARGEST_DELTA else 0.0
        return Prices(self._pooled + own_risk, self._surcharge_levels(), 1 / self._ends[:, 1], overflow)

    def _move_towards(self, fresh: np.ndarray, finish: np.ndarray, weight: float) -> None:
        """A day's rooms all answer to its prices at once, and the more of them there are, the further they
        overshoot together. So a day's prices take shorter steps each time that they have to turn back."""
        gap = fresh - self._pooled
        point = np.clip(finish / self._ends[:, 1], _SLIP, _POINTS - 1 - _SLIP).astype(int)
        every = np.arange(len(gap))
        slope = (gap[every, point + _SLIP] - gap[every, point - _SLIP]) / (2 * _SLIP * self._ends[:, 1])
        for day, (rooms, _) in enumerate(self._days):
            pull = slope[rooms].mean() if weight else 0.0
            turned = pull * self._pull[day] < 0 and abs(pull) > _NOISE * self._costs.overtime
            self._caution[day] = min(self._caution[day] * (_SHORTER if turned else _LONGER), 1.0)
            self._pull[day] = pull
            common, caution = pull * self._ends[rooms], self._caution[day]
            self._pooled[rooms] += weight * (caution * common + caution**_OWN_CAUTION * (gap[rooms] - common))

    def overtime(self, finish: np.ndarray, finish_sd: np.ndarray) -> float:
        """The week's expected cost of the overtime that emergencies add."""
        prices = self._sample(finish, finish_sd, 0.0, _SAMPLED_DAYS)
        return sum(
            float(np.mean([np.interp(finish[room], self._ends[room], prices[room]) for room in rooms]))
            for rooms, _ in self._days
        )

    def _sample(
        self,
        finish: np.ndarray,
        finish_sd: np.ndarray,
        cancellation: float,
        room_days: int,
        pool: Executor | None = None,
    ) -> np.ndarray:
        """Block × point: the day's mean cost if that list ends then, and the others as given."""
        terms = Terms(*map(np.float32, (self._costs.overtime, cancellation, self._delta)))
        draws = []
        for rooms, emergencies in self._days:
            step = _SAMPLED_DAYS // max(room_days // len(rooms), _FEWEST_DAYS)
            chosen = slice(self._rng.integers(step), None, step)
            noise = self._rng.standard_normal((len(emergencies[chosen]), len(rooms)))
            draws.append((chosen, finish[rooms] + finish_sd[rooms] * noise - self._lengths[rooms]))

        def price_day(day: int) -> np.ndarray:
            (rooms, emergencies), (chosen, overrun) = self._days[day], draws[day]
            trials = (self._ends[rooms] - self._lengths[rooms, None]).astype(np.float32)
            if teams := self._teams[day]:
                return teams.prices(chosen, overrun, trials, terms)
            drawn = np.ascontiguousarray(emergencies[chosen])
            days = _Days(drawn, overrun.astype(np.float32), np.argsort(overrun, axis=1))
            total = np.zeros_like(trials)
            _place_emergencies(
                days, trials, terms, np.zeros(_POINTS, np.float32), np.zeros_like(total), total
            )
            return total / len(drawn)

        prices, priced = np.zeros_like(self._ends), (pool.map if pool else map)(price_day, range(len(draws)))
        for (rooms, _), day in zip(self._days, priced, strict=True):
            prices[rooms] = day
        return prices

    def _surcharge_levels(self) -> np.ndarray:
        """The surcharge nearest to the price's slope, over the hour or so by which a list could slip."""
        if not (self._costs.waiting and self._costs.overtime):
            return np.zeros(self._ends.shape, np.int8)
        last = (self._lengths / self._ends[:, 1]).astype(int)[:, None]
        high = np.clip(np.arange(_POINTS) + _SLIP, 1, np.maximum(last, 1))
        low = np.maximum(high - _SLIP, 0)
        rise = np.take_along_axis(self._pooled, high, 1) - np.take_along_axis(self._pooled, low, 1)
        slope = rise / ((high - low) * self._ends[:, 1:2] * self._costs.overtime)
        return np.searchsorted((END_SURCHARGES[1:] + END_SURCHARGES[:-1]) / 2, slope).astype(np.int8)


def cancellation_costs(
    costs: Costs, delta: float, gains: np.ndarray, minutes: np.ndarray
) -> tuple[float, float]:
    """What it costs to cancel a typical one of the booked cases, and then each further minute of them.

    Both are net of the overtime saved. Without the second, a list that was sure to lose one case could take
    any number more at no further risk.
    """
    if not len(gains):
        return 0.0, 0.0
    lost = costs.migration + np.minimum(gains, _ORDINARY_GAIN * np.quantile(gains / minutes, 0.25) * minutes)
    saved = costs.overtime * np.minimum(minutes, delta + _OVERRUN_PAST_DELTA)
    per_minute = float(np.median(lost / minutes)) - costs.overtime
    return max(float(np.median(lost - saved)), 0.0), max(per_minute, 0.0)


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
    return days[np.argsort(days[:, :, _ACTUAL].sum(axis=1), kind="stable")].astype(np.float32)


@tight_kernel
def _place_emergencies(
    days: _Days, trials: np.ndarray, terms: Terms, least: np.ndarray, rest: np.ndarray, total: np.ndarray
) -> None:
    """Adds each sampled day's cost to `total`, for each overrun in `trials`. Both are room × point.

    Each emergency goes to the room that overruns least. `least` holds that overrun for each point, and
    `rest` those of the other rooms in play. The loops over points are innermost, to be vectorised.
    """
    emergencies, overrun, by_overrun = days
    overtime, cancellation, delta = terms
    (rooms, points), zero = trials.shape, np.float32(0)
    for day in range(len(emergencies)):
        for room in range(rooms):
            for p in range(points):
                least[p] = trials[room, p]
            others = passed = 0
            for e in range(emergencies.shape[1]):
                mean, actual = emergencies[day, e, _MEAN], emergencies[day, e, _ACTUAL]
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
