"""What a block's list costs: quickly guessed from its sums, or truly, from the appointment solver.

Beside its own waiting, idle time and overtime, a list pays for when it ends (see `emergencies`). Where that
price is steep its times should be tighter, so they are set as if each minute until the end had a surcharge.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import int64, tight_kernel
from esp_ops.model.costs import Costs
from esp_ops.planning.appointments import FIXED, Workspace, cost_rates, minimise, normal_scores
from esp_ops.planning.running_order import arrange
from esp_ops.planning.search.week import Week

SCENARIOS = 128
"""Enough to rank lists. The chosen ones are timed again on a larger sample."""
_TOLERANCE = 0.1
"""How near to its least a list's cost is brought, in minutes of waiting."""
END_SURCHARGES = np.array([0.0, 0.03, 0.08, 0.16, 0.3, 0.5])
"""Prices for each minute by which a list ends later, as shares of the overtime cost. There are only a few
levels, so that a list's remembered cost outlasts small changes in the prices."""
_SIGMA_STEP = 0.05
"""Cases whose log-normal σ are this close share the shape of their sample."""

# Guesses are scaled from one typical list, which is solved for many lengths of its block.
_TYPICAL_SDS = np.array([15.0, 20.0, 27.0, 38.0])
_TYPICAL_MEAN = 200.0
"""So long that no sampled duration is negative. Otherwise the mean makes no difference."""
_TYPICAL_SHAPE = 5
"""That of σ = 0.3."""
_LEAST_SLACK, _MOST_SLACK, _ROWS_PER_SLACK = -3, 9, 4
"""Slack is a block's spare time in standard deviations of its list. Beyond these, costs are level."""
_SLACKS = np.linspace(_LEAST_SLACK, _MOST_SLACK, (_MOST_SLACK - _LEAST_SLACK) * _ROWS_PER_SLACK + 1)
_GAPS_COST, _OVERTIME_COST, _IDLE_MINUTES = _COLUMNS = range(3)
_LAST_SD_GROWTH = 0.45
"""The last case varies most: on a long list, by about this share more than the list's variance ÷ its sds."""
_END_SD_SHARE = 0.9
"""A list's end varies a little less than its sum, since gaps between the times absorb some delay."""
_LEAST_SD, _LEAST_VARIANCE = 1e-3, 1e-6
"""They keep divisors above 0 where durations are certain."""
_INSIDE = 0.001
"""Keeps a place in a table short of the last row, so that there is a next one to interpolate to."""

_MEMO = np.dtype([("key", "u8"), ("cost", "f4"), ("finish", "f4"), ("finish_sd", "f4")], align=True)


class Prices(NamedTuple):
    """What it costs the day that a block's list ends at each of some evenly spaced times, from 0."""

    cost: np.ndarray
    """Block × time."""
    surcharge_level: np.ndarray
    """Block × time: the index into END_SURCHARGES for a list whose means add up to that time."""
    points_per_minute: np.ndarray
    overflow: float
    """The price of each minute by which a list ends after the last of those times."""


class Sums(NamedTuple):
    """How many cases a list has, and the sums of their means, standard deviations and variances."""

    cases: int
    minutes: float
    sd: float
    variance: float


class Pricer(NamedTuple):
    """One thread's means of finding true costs."""

    rates: tuple[float, float, float]
    shapes: np.ndarray
    """Sigma × place × scenario: standardised durations. A case draws the row of its place on the list, so
    that sampling errors are alike for all lists, and the search can't pick out lucky ones."""
    space: Workspace
    memo: np.ndarray
    """The lists costed lately, by a hash of their cases, their block's length and their surcharge."""


def with_end_surcharge(costs: Costs, prices: Prices, block: int, minutes: float) -> Costs:
    """The costs for a list of these mean minutes, with a price added on its end, up to the block's."""
    price = END_SURCHARGES[_surcharge_level(prices, block, float(minutes))] * costs.overtime
    return replace(costs, idle=costs.idle + price, overtime=costs.overtime - price)


def duration_shapes(week: Week, seed: int) -> np.ndarray:
    """The `shapes` of a `Pricer`, for every σ and length of list that the week can have."""
    sigma = np.arange(1, week.cases["sigma"].max() / _SIGMA_STEP + 2)[:, None, None] * _SIGMA_STEP
    places = max(int(week.blocks["cap"].max()), len(_TYPICAL_SDS))
    spread = np.exp(sigma * normal_scores(places, SCENARIOS, seed))
    return ((spread / spread.mean(axis=2, keepdims=True) - 1) / sigma).astype(np.float32)


def new_pricer(costs: Costs, shapes: np.ndarray, memo_bits: int) -> Pricer:
    """A pricer that remembers up to 2 ** `memo_bits` lists."""
    space = Workspace.for_lists(*shapes.shape[1:])
    return Pricer(cost_rates(costs), shapes, space, np.zeros(2**memo_bits, _MEMO))


def guess_table(costs: Costs, shapes: np.ndarray) -> np.ndarray:
    """Surcharge level × slack × column: what a typical list costs, for each minute of its spread.

    Waiting and idling grow with the `early` spread, which is the sum of the standard deviations of all
    cases but the last. Overtime grows with the `whole` spread, the standard deviation of the list's sum.
    """
    pricer, count = new_pricer(costs, shapes, 0), len(_TYPICAL_SDS)
    shape, minutes = shapes[min(_TYPICAL_SHAPE, len(shapes) - 1), :count], count * _TYPICAL_MEAN
    pricer.space.durations[:count] = _TYPICAL_MEAN + _TYPICAL_SDS[:, None] * shape
    pricer.space.vectors[FIXED] = math.nan
    early, whole = _TYPICAL_SDS[:-1].sum(), math.hypot(*_TYPICAL_SDS)
    table = np.zeros((len(END_SURCHARGES), len(_SLACKS), len(_COLUMNS)))
    for level, row in np.ndindex(table.shape[:2]):
        length = minutes + _SLACKS[row] * (early + whole) / 2
        cost, finish, _ = _solve(pricer.space, pricer.rates, count, minutes, length, level)
        overfill = max(minutes - length, 0)
        late = np.maximum(pricer.space.finish - length, 0).mean() - overfill
        table[level, row, _GAPS_COST] = (cost - costs.overtime * (late + overfill)) / early
        table[level, row, _OVERTIME_COST] = costs.overtime * late / whole
        table[level, row, _IDLE_MINUTES] = (finish - minutes) / early
    return table


@tight_kernel
def guess(table: np.ndarray, prices: Prices, block: int, length: float, sums: Sums, overtime: float) -> float:
    """About what a list costs in a block of this length. `guess_table` explains the two spreads."""
    count, minutes, sd, variance = sums
    if count == 0:
        return prices.cost[block, 0]
    whole = math.sqrt(max(variance, _LEAST_VARIANCE))
    last_sd = whole * whole / max(sd, _LEAST_SD) * (1 + _LAST_SD_GROWTH - _LAST_SD_GROWTH / count)
    early = max(sd - last_sd, 0.0)
    slack = (length - minutes) * 2 / (early + whole)
    place = min(max((slack - _LEAST_SLACK) * _ROWS_PER_SLACK, 0.0), len(_SLACKS) - 1 - _INSIDE)
    level, row, share = _surcharge_level(prices, block, minutes), int(place), place - int(place)
    below, above = table[level, row], table[level, row + 1]
    cost = overtime * max(minutes - length, 0.0)
    cost += early * _between(below[_GAPS_COST], above[_GAPS_COST], share)
    cost += whole * _between(below[_OVERTIME_COST], above[_OVERTIME_COST], share)
    idle = early * _between(below[_IDLE_MINUTES], above[_IDLE_MINUTES], share)
    return cost + _ending_price(prices, block, minutes + idle, _END_SD_SHARE * whole)


@tight_kernel
def true_cost(
    week: Week, prices: Prices, pricer: Pricer, lists: np.ndarray, totals: np.ndarray, block: int
) -> tuple[float, float, float, int]:
    """The list's cost (inf if it doesn't fit), the mean and sd of its end, and how many cases were timed.

    None are if the list is remembered. Otherwise it is also put in running order.
    """
    count, minutes = totals[block].count, totals[block].minutes
    if count == 0:
        return prices.cost[block, 0], 0.0, 0.0, 0
    level = _surcharge_level(prices, block, minutes)
    key = totals[block].key ^ (week.blocks[block].key + np.uint64(level))
    known, work = pricer.memo[key & np.uint64(len(pricer.memo) - 1)], 0
    if known.key != key:
        known.key, work = key, count
        fits = arrange(week.order, lists[block], count, week.blocks[block].limit, week.blocks[block].minutes)
        for place in range(count):
            case = week.cases[lists[block, place]]
            mean, sd, shape = np.float32(case.minutes), np.float32(case.sd), int(case.sigma / _SIGMA_STEP)
            for k in range(pricer.shapes.shape[2]):
                pricer.space.durations[place, k] = mean + sd * pricer.shapes[shape, place, k]
            pricer.space.vectors[FIXED, place] = week.order[lists[block, place]].told
        solved = _solve(pricer.space, pricer.rates, count, minutes, week.blocks[block].minutes, level)
        known.cost, known.finish, known.finish_sd = solved[0] if fits else math.inf, solved[1], solved[2]
    finish, finish_sd = np.float64(known.finish), np.float64(known.finish_sd)
    return known.cost + _ending_price(prices, block, finish, finish_sd), finish, finish_sd, work


@tight_kernel
def _solve(
    space: Workspace, rates: tuple[float, ...], count: int, minutes: float, length: float, level: int
) -> tuple[float, float, float]:
    """The list's own cost at the times that are best under a surcharge, and the mean and sd of its end."""
    waiting, idling, overrunning = rates
    price = END_SURCHARGES[level] * overrunning
    surcharged = waiting, idling + price, overrunning - price
    cost = minimise(space, count, length, surcharged, _TOLERANCE * waiting, int64(1))
    idle = squares = overtime = np.float32(0)
    for k in range(len(space.finish)):
        excess = space.finish[k] - np.float32(minutes)
        idle += excess
        squares += excess * excess
        overtime += max(space.finish[k] - np.float32(length), np.float32(0))
    share = 1 / len(space.finish)
    variance = max(float(squares) * share - (float(idle) * share) ** 2, 0.0)
    return cost + price * (overtime - idle) * share, minutes + float(idle) * share, math.sqrt(variance)


@tight_kernel
def _surcharge_level(prices: Prices, block: int, minutes: float) -> int:
    point = min(int(minutes * prices.points_per_minute[block]), prices.surcharge_level.shape[1] - 1)
    return int64(prices.surcharge_level[block, point])


@tight_kernel
def _ending_price(prices: Prices, block: int, finish: float, sd: float) -> float:
    """The mean of the prices one standard deviation before and after the list's mean end."""
    price = 0.0
    for end in (finish - sd, finish + sd):
        point = min(max(end * prices.points_per_minute[block], 0.0), prices.cost.shape[1] - (1 + _INSIDE))
        below, share = int(point), point - int(point)
        price += _between(prices.cost[block, below], prices.cost[block, below + 1], share)
    last_time = (prices.cost.shape[1] - 1) / prices.points_per_minute[block]
    return price / 2 + prices.overflow * max(finish - last_time, 0.0)


@tight_kernel
def _between(below: float, above: float, share: float) -> float:
    return below * (1 - share) + above * share
