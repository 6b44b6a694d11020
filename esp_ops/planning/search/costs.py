"""What a block's list costs: quickly guessed from its sums, or truly, from the appointment solver.

Beside its own waiting, idle time and overtime, a list pays for when it ends (see `search_emergencies`).
Where that price is steep its times should be tighter, so they are set under one of a few degrees of HURRY.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.planning.appointments import FIXED, Workspace, int64, minimise, normal_scores, tight_kernel
from esp_ops.planning.running_order import arrange
from esp_ops.planning.search.week import Week

SCENARIOS = 128
_TOLERANCE = 0.1
HURRY = np.array([0.0, 0.03, 0.08, 0.16, 0.3, 0.5])
"""Prices for each minute by which a list ends later, as shares of the overtime cost."""
_SIGMA_STEP = 0.05
_SLACKS = np.linspace(-3, 9, 49)
_MEMO = np.dtype([("key", "u8"), ("cost", "f4"), ("finish", "f4"), ("finish_sd", "f4")], align=True)


class Prices(NamedTuple):
    """What it costs the day that a block's list ends at each of some evenly spaced times, from 0."""

    cost: np.ndarray
    hurry: np.ndarray
    """The index into HURRY for a list whose means add up to that time."""
    points_per_minute: np.ndarray


class Pricer(NamedTuple):
    """One thread's means of finding true costs."""

    rates: tuple[float, float, float]
    shapes: np.ndarray
    """Sigma × place × scenario: standardised durations. A case draws the row of its place on the list, so
    that sampling errors are alike for all lists, and the search can't pick out lucky ones."""
    space: Workspace
    memo: np.ndarray


def hurried(costs: Costs, prices: Prices, block: int, minutes: float) -> Costs:
    """The costs for a list of these mean minutes, with a price added on its end, up to the block's."""
    price = HURRY[_hurry(prices, block, float(minutes))] * costs.overtime
    return replace(costs, idle=costs.idle + price, overtime=costs.overtime - price)


def duration_shapes(week: Week, seed: int) -> np.ndarray:
    sigma = np.arange(1, week.cases["sigma"].max() / _SIGMA_STEP + 2)[:, None, None] * _SIGMA_STEP
    spread = np.exp(sigma * normal_scores(max(int(week.blocks["cap"].max()), 4), SCENARIOS, seed))
    return ((spread / spread.mean(axis=2, keepdims=True) - 1) / sigma).astype(np.float32)


def new_pricer(costs: Costs, shapes: np.ndarray, memo_bits: int) -> Pricer:
    rates = float(costs.waiting), float(costs.idle), float(costs.overtime)
    return Pricer(rates, shapes, Workspace.for_lists(*shapes.shape[1:]), np.zeros(2**memo_bits, _MEMO))


def guess_table(costs: Costs, shapes: np.ndarray) -> np.ndarray:
    """Hurry × slack: a typical list's waiting and idle cost, overtime cost and idle time, for its spread."""
    pricer, sds = new_pricer(costs, shapes, 0), np.array([15.0, 20.0, 27.0, 38.0])
    pricer.space.durations[:4] = 200 + sds[:, None] * shapes[min(5, len(shapes) - 1), :4]
    pricer.space.vectors[FIXED] = math.nan
    early, whole = sds[:-1].sum(), math.hypot(*sds)
    table = np.zeros((len(HURRY), len(_SLACKS), 3))
    for hurry, slack in np.ndindex(table.shape[:2]):
        minutes = 800 + _SLACKS[slack] * (early + whole) / 2
        cost, finish, _ = _solve(pricer.space, pricer.rates, 4, 800.0, minutes, hurry)
        late = np.maximum(pricer.space.finish - minutes, 0).mean() - max(800 - minutes, 0)
        overtime = costs.overtime * (late + max(800 - minutes, 0))
        table[hurry, slack] = (cost - overtime) / early, costs.overtime * late / whole, (finish - 800) / early
    return table


@tight_kernel
def guess(
    table: np.ndarray,
    prices: Prices,
    block: int,
    length: float,
    count: int,
    minutes: float,
    sd: float,
    variance: float,
    overtime: float,
) -> float:
    """A list's cost, from the sums of its cases' means, standard deviations and variances."""
    if count == 0:
        return prices.cost[block, 0]
    whole = math.sqrt(max(variance, 1e-6))
    early = max(sd - whole * whole / max(sd, 1e-3) * (1.45 - 0.45 / count), 0.0)
    slack = min(max(((length - minutes) * 2 / (early + whole) + 3) * 4, 0.0), 47.999)
    row, share, hurry = int(slack), slack - int(slack), _hurry(prices, block, minutes)
    cost = overtime * max(minutes - length, 0.0)
    cost += early * (table[hurry, row, 0] * (1 - share) + table[hurry, row + 1, 0] * share)
    cost += whole * (table[hurry, row, 1] * (1 - share) + table[hurry, row + 1, 1] * share)
    idle = early * (table[hurry, row, 2] * (1 - share) + table[hurry, row + 1, 2] * share)
    return cost + _ending_price(prices, block, minutes + idle, 0.9 * whole)


@tight_kernel
def true_cost(
    week: Week, prices: Prices, pricer: Pricer, lists: np.ndarray, totals: np.ndarray, block: int
) -> tuple[float, float, float, int]:
    """The list's cost (inf if it doesn't fit), the mean and sd of its end, and the work that took."""
    count, minutes = totals[block].count, totals[block].minutes
    if count == 0:
        return prices.cost[block, 0], 0.0, 0.0, 0
    hurry = _hurry(prices, block, minutes)
    key = totals[block].key ^ (week.blocks[block].key + np.uint64(hurry))
    known, work = pricer.memo[key & np.uint64(len(pricer.memo) - 1)], 0
    if known.key != key:
        known.key, work = key, count
        fits = arrange(week.order, lists[block], count, week.blocks[block].limit)
        for place in range(count):
            case = week.cases[lists[block, place]]
            mean, sd, shape = np.float32(case.minutes), np.float32(case.sd), int(case.sigma / _SIGMA_STEP)
            for k in range(pricer.shapes.shape[2]):
                pricer.space.durations[place, k] = mean + sd * pricer.shapes[shape, place, k]
            pricer.space.vectors[FIXED, place] = week.order[lists[block, place]].told
        solved = _solve(pricer.space, pricer.rates, count, minutes, week.blocks[block].minutes, hurry)
        known.cost, known.finish, known.finish_sd = solved[0] if fits else math.inf, solved[1], solved[2]
    finish, finish_sd = np.float64(known.finish), np.float64(known.finish_sd)
    return known.cost + _ending_price(prices, block, finish, finish_sd), finish, finish_sd, work


@tight_kernel
def _solve(
    space: Workspace, rates: tuple[float, ...], count: int, minutes: float, length: float, hurry: int
) -> tuple[float, float, float]:
    """The list's own cost at hurried times, and the mean and sd of its end."""
    price = HURRY[hurry] * rates[2]
    hurried_rates = rates[0], rates[1] + price, rates[2] - price
    cost = minimise(space, count, length, hurried_rates, _TOLERANCE * rates[0], int64(1))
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
def _hurry(prices: Prices, block: int, minutes: float) -> int:
    return int64(
        prices.hurry[block, min(int(minutes * prices.points_per_minute[block]), prices.hurry.shape[1] - 1)]
    )


@tight_kernel
def _ending_price(prices: Prices, block: int, finish: float, sd: float) -> float:
    price = 0.0
    for end in (finish - sd, finish + sd):
        point = min(max(end * prices.points_per_minute[block], 0.0), prices.cost.shape[1] - 1.001)
        below, share = int(point), point - int(point)
        price += prices.cost[block, below] * (1 - share) + prices.cost[block, below + 1] * share
    return price / 2
