"""The best tentative times for one block's list, in a given order: the paper's LP, without an LP solver.

Given the times, a forward pass over the scenarios gives the cost and a backward pass its gradient. The
cost is convex and piecewise linear, and BFGS with a weak Wolfe line search converges on such functions.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import int64, tight_kernel
from esp_ops.model.costs import Costs
from esp_ops.model.durations import Duration

_TOLERANCE = 1e-3
# Rows of `Workspace.vectors`. The caller fills in FIXED and reads TIMES.
TIMES, FIXED, _MEAN, _SD, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _DIRECTION, _PRODUCT = range(9)


class Appointments(NamedTuple):
    times: np.ndarray
    cost: float
    """Waiting, idle time and overtime, averaged over the scenarios."""


class Workspace(NamedTuple):
    """What the kernels work in, for one list at a time."""

    durations: np.ndarray
    """Place on the list × scenario. Each includes a turnover, and so must the block's length."""
    waits: np.ndarray
    finish: np.ndarray
    """When the list ends in each scenario, at the times last tried."""
    weight: np.ndarray
    """What a minute's delay to the case in hand would cost, in each scenario."""
    vectors: np.ndarray
    inverse_hessian: np.ndarray

    @classmethod
    def for_lists(cls, longest: int, scenarios: int) -> "Workspace":
        return cls(
            np.zeros((longest, scenarios), np.float32),
            np.zeros((longest, scenarios), np.float32),
            np.zeros(scenarios, np.float32),
            np.zeros(scenarios, np.float32),
            np.zeros((9, longest)),
            np.zeros((longest, longest)),
        )


def sample_durations(durations: Sequence[Duration], scenarios: int, seed: int) -> np.ndarray:
    """Minutes for each case (rows) in each scenario (columns). Each row has exactly its case's mean."""
    sigma = np.array([duration.sigma for duration in durations])[:, None]
    mean = np.array([duration.mean for duration in durations])[:, None]
    spread = np.exp(sigma * normal_scores(len(durations), scenarios, seed))
    return mean * (spread / spread.mean(axis=1, keepdims=True))


@lru_cache(maxsize=64)
def normal_scores(rows: int, scenarios: int, seed: int) -> np.ndarray:
    """A Latin hypercube of standard normals, reordered so that its rows are all but uncorrelated."""
    normal = NormalDist()
    density = [0.0, *(normal.pdf(normal.inv_cdf(k / scenarios)) for k in range(1, scenarios)), 0.0]
    strata = -np.diff(density) * scenarios  # Each stratum's mean, which keeps the weight of the tails.
    scores = np.random.default_rng(seed % 2**63).permuted(np.tile(strata, (rows, 1)), axis=1)
    for _ in range(3):
        for row in range(1, rows):
            earlier = scores[max(row - scenarios // 4, 0) : row]
            residual = scores[row] - (earlier @ scores[row] / scenarios) @ earlier
            scores[row, np.argsort(residual)] = strata
    scores.flags.writeable = False
    return scores


def optimal_times(
    durations: np.ndarray,
    minutes: float,
    costs: Costs,
    *,
    turnover: float = 0.0,
    fixed: Sequence[float | None] | None = None,
) -> Appointments:
    """The best times for the rows of `durations` (cases × scenarios), keeping any that are `fixed`."""
    count = len(durations)
    if count == 0:
        return Appointments(np.zeros(0), 0.0)
    space = _workspace(durations, turnover)
    space.vectors[FIXED] = math.nan if fixed is None else np.array(fixed, float)
    cost = minimise(space, count, float(minutes + turnover), _rates(costs), _TOLERANCE, int64(8))
    return Appointments(space.vectors[TIMES].copy(), max(cost, 0.0))


def block_cost(
    durations: np.ndarray, times: Sequence[float], minutes: float, costs: Costs, *, turnover: float = 0.0
) -> float:
    """The mean cost of waiting, idle time and overtime at the given tentative times."""
    return optimal_times(durations, minutes, costs, turnover=turnover, fixed=times).cost


def _workspace(durations: np.ndarray, turnover: float) -> Workspace:
    space = Workspace.for_lists(*durations.shape)
    space.durations[:] = durations + turnover
    return space


def _rates(costs: Costs) -> tuple[float, float, float]:
    return float(costs.waiting), float(costs.idle), float(costs.overtime)


@tight_kernel
def minimise(
    space: Workspace, count: int, minutes: float, rates: tuple[float, ...], tolerance: float, starts: int
) -> float:
    """Fills in the TIMES whose FIXED is nan, and returns their cost. `rates` is waiting, idle, overtime.

    BFGS is started afresh, up to `starts` times, until that gains less than the tolerance.
    """
    vectors = space.vectors
    _first_guess(space, count, minutes, rates)
    cost = _evaluate(space, count, minutes, rates)
    _accept_trial(vectors, count)
    for _ in range(starts if rates[0] > 0 else 0):
        before = cost
        cost = _descend(space, count, minutes, rates, tolerance, cost)
        if before - cost < tolerance:
            break
    for i in range(1, count):
        if math.isnan(vectors[FIXED, i]):
            vectors[TIMES, i] = max(vectors[TIMES, i], vectors[TIMES, i - 1])
    return cost


@tight_kernel
def _first_guess(space: Workspace, count: int, minutes: float, rates: tuple[float, ...]) -> None:
    """Allows each case its mean and a margin."""
    durations, vectors = space.durations, space.vectors
    waiting, idle, overtime = rates
    scenarios = durations.shape[1]
    load = spread = 0.0
    for i in range(count):
        total = squares = np.float32(0)
        for k in range(scenarios):
            excess = durations[i, k] - durations[i, 0]
            total += excess
            squares += excess * excess
        vectors[_MEAN, i] = durations[i, 0] + total / scenarios
        vectors[_SD, i] = math.sqrt(max(squares / scenarios - (total / scenarios) ** 2, 0.0))
        load += vectors[_MEAN, i]
        spread += vectors[_SD, i]
    # A newsvendor's margin, in standard deviations. Idling costs overtime too, the fuller the block is.
    slack = (minutes - load) / (spread + 1e-9)
    risk = 1 / (1 + math.exp(min(1.5 * slack + 0.3, 5.0)))
    margin = 0.5 * math.log((waiting + 1e-9) / (idle + overtime * risk + 1e-9)) + 0.25
    margin = min(max(margin, -0.6), 3.0)
    time = 0.0
    for i in range(count):
        if not math.isnan(vectors[FIXED, i]):
            time = vectors[FIXED, i]
        vectors[_TRIAL, i] = time
        if waiting > 0:
            time += vectors[_MEAN, i] + margin * vectors[_SD, i]


@tight_kernel
def _descend(
    space: Workspace, count: int, minutes: float, rates: tuple[float, ...], tolerance: float, cost: float
) -> float:
    vectors, inverse = space.vectors, space.inverse_hessian
    _reset_curvature(space, count, rates)
    for _ in range(40 + 20 * count):
        slope = 0.0
        for i in range(count):
            vectors[_DIRECTION, i] = 0.0
            for j in range(count):
                vectors[_DIRECTION, i] -= inverse[i, j] * vectors[_GRADIENT, j]
            slope += vectors[_DIRECTION, i] * vectors[_GRADIENT, i]
        if -slope < tolerance:
            break
        low, high, step = 0.0, math.inf, 1.0
        while True:
            for i in range(count):
                vectors[_TRIAL, i] = vectors[TIMES, i] + step * vectors[_DIRECTION, i]
            trial_cost = _evaluate(space, count, minutes, rates)
            trial_slope = 0.0
            for i in range(count):
                trial_slope += vectors[_DIRECTION, i] * vectors[_TRIAL_GRADIENT, i]
            if not trial_cost <= cost + 1e-4 * step * slope:
                high = step
            elif trial_slope < 0.8 * slope and step < 1e6:
                low = step
            else:
                break
            if (high - low) * -slope < tolerance / 4:
                break
            step = (low + high) / 2 if high < math.inf else 2 * step
        # Where a kink blocks the way, a step that is not taken still teaches the next to run along it.
        _update_curvature(space, count, step, trial_slope - slope)
        if trial_cost < cost:
            _accept_trial(vectors, count)
            cost = trial_cost
        elif trial_slope <= slope:
            break
    return cost


@tight_kernel
def _evaluate(space: Workspace, count: int, minutes: float, rates: tuple[float, ...]) -> float:
    """The cost and the gradient at the trial times. Single precision puts eight scenarios in a register."""
    durations, waits, vectors = space.durations, space.waits, space.vectors
    finish, weight = space.finish, space.weight
    scenarios, zero = durations.shape[1], np.float32(0)
    waiting, idle, overtime = np.float32(rates[0]), np.float32(rates[1]), np.float32(rates[2])
    cost = 0.0
    for k in range(scenarios):
        finish[k] = zero
    for i in range(count):
        time, total = np.float32(vectors[_TRIAL, i]), zero
        for k in range(scenarios):
            start = max(finish[k], time)
            total += waiting * (start - time) + idle * (start - finish[k])
            waits[i, k] = start - time
            finish[k] = start + durations[i, k]
        cost += float(total)
    end, total = np.float32(minutes), zero
    for k in range(scenarios):
        total += max(finish[k] - end, zero)
        weight[k] = idle + overtime * np.float32(finish[k] > end)
    cost += float(overtime * total)
    for i in range(count - 1, 0, -1):
        total = zero
        for k in range(scenarios):
            delay = weight[k] + waiting
            weight[k] = delay if waits[i, k] > zero else zero
            total += delay - weight[k]
        vectors[_TRIAL_GRADIENT, i] = total / scenarios - waiting if math.isnan(vectors[FIXED, i]) else 0.0
    vectors[_TRIAL_GRADIENT, 0] = 0.0
    return cost / scenarios


@tight_kernel
def _accept_trial(vectors: np.ndarray, count: int) -> None:
    for i in range(count):
        vectors[TIMES, i] = vectors[_TRIAL, i]
        vectors[_GRADIENT, i] = vectors[_TRIAL_GRADIENT, i]


@tight_kernel
def _reset_curvature(space: Workspace, count: int, rates: tuple[float, ...]) -> None:
    """Starts from independent gaps between times, each as soft as its case is uncertain."""
    vectors, inverse = space.vectors, space.inverse_hessian
    stiffness = 0.35 * (rates[0] + math.sqrt(rates[0] * (rates[1] + 0.3 * rates[2])))
    for i in range(count):
        free = i > 0 and math.isnan(vectors[FIXED, i])
        for j in range(i):
            inverse[i, j] = inverse[j, i] = 0.7 * inverse[i - 1, j] if free else 0.0
        inverse[i, i] = 0.5 * inverse[i - 1, i - 1] + (vectors[_SD, i - 1] + 1) / stiffness if free else 0.0


@tight_kernel
def _update_curvature(space: Workspace, count: int, step: float, slope_change: float) -> None:
    """The BFGS update."""
    vectors, inverse = space.vectors, space.inverse_hessian
    if slope_change <= 0:
        return
    curvature = 0.0
    for i in range(count):
        vectors[_PRODUCT, i] = 0.0
        for j in range(count):
            vectors[_PRODUCT, i] += inverse[i, j] * (vectors[_TRIAL_GRADIENT, j] - vectors[_GRADIENT, j])
        curvature += vectors[_PRODUCT, i] * (vectors[_TRIAL_GRADIENT, i] - vectors[_GRADIENT, i])
    scale = step + curvature / slope_change
    for i in range(count):
        for j in range(count):
            along = vectors[_DIRECTION, i] * (scale * vectors[_DIRECTION, j] - vectors[_PRODUCT, j])
            inverse[i, j] += (along - vectors[_PRODUCT, i] * vectors[_DIRECTION, j]) / slope_change
