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

WAITING_TIME, IDLE_TIME, OVERTIME = range(3)
"""The places in `rates`, which are the costs of a minute of each."""
TIMES, FIXED, _MEAN, _SD, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _DIRECTION, _PRODUCT = _ROWS = range(9)
"""The rows of `Workspace.vectors`. The caller fills in FIXED and reads TIMES."""

PRECISE_TOLERANCE, PRECISE_STARTS = 1e-3, int64(8)
"""With these, `minimise` comes within 0.1% or 0.05 of the LP's cost."""

_SHUFFLES = 3
"""Passes in which a sample's rows are made less correlated."""
_SCENARIOS_PER_ROW = 4
"""A row is decorrelated from one earlier row for each so many scenarios, which leaves it room to vary."""
_TINY = 1e-9
"""Keeps a divisor above 0."""

# The first guess and the first curvature are rules of thumb. They decide how soon BFGS ends, not where.
_RISK_SLOPE, _RISK_SHIFT, _MOST_LOG_ODDS = 1.5, 0.3, 5.0
"""The log-odds that a list ends on time, as a line in its slack."""
_MARGIN_SLOPE, _MARGIN_SHIFT = 0.5, 0.25
"""A case's margin, as a line in the logarithm of the cost of waiting over that of idling."""
_LEAST_MARGIN, _MOST_MARGIN = -0.6, 3.0
_STIFFNESS = 0.35
"""Scales the curvature. It is near the normal density about its middle."""
_TYPICAL_RISK = 0.3
"""The chance that an idle minute becomes one of overtime."""
_SHIFT_CARRIED, _VARIANCE_CARRIED = 0.7, 0.5
"""How much of a change in one time passes to the next, and about the square of that."""

_BASE_STEPS, _STEPS_PER_CASE = 40, 20
"""They limit one run of BFGS, in case rounding keeps it from ending."""
_ENOUGH_DECREASE, _ENOUGH_FLATTENING = 1e-4, 0.8
"""Wolfe's c₁ and c₂: a step must gain this share of what its slope promised, and leave at most this share."""
_LONGEST_STEP = 1e6
"""Stops the doubling along a direction in which the cost never flattens."""
_LINE_PRECISION = 4
"""A line search ends once it could gain less than the tolerance divided by this."""


class Appointments(NamedTuple):
    """A list's tentative times, in minutes from the start of its block, and what they cost."""

    times: np.ndarray
    cost: float
    """Waiting, idle time and overtime, averaged over the scenarios."""


class Workspace(NamedTuple):
    """What the kernels work in, for one list at a time."""

    durations: np.ndarray
    """Place on the list × scenario. Each includes a turnover, and so must the block's length."""
    waits: np.ndarray
    """Place × scenario: how long the patient waits, at the times last tried."""
    finish: np.ndarray
    """When the list ends in each scenario, at the times last tried."""
    weight: np.ndarray
    """What a minute's delay to the case in hand would cost, in each scenario."""
    vectors: np.ndarray
    """Row × place: the times, and what BFGS keeps for each."""
    inverse_hessian: np.ndarray

    @classmethod
    def for_lists(cls, longest: int, scenarios: int) -> "Workspace":
        """Room for any list of up to `longest` cases."""
        return cls(
            np.zeros((longest, scenarios), np.float32),
            np.zeros((longest, scenarios), np.float32),
            np.zeros(scenarios, np.float32),
            np.zeros(scenarios, np.float32),
            np.zeros((len(_ROWS), longest)),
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
    for _ in range(_SHUFFLES):
        for row in range(1, rows):
            earlier = scores[max(row - scenarios // _SCENARIOS_PER_ROW, 0) : row]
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
    """The best times for the rows of `durations` (cases × scenarios), keeping any that are `fixed`.

    The rows are in running order. The block is `minutes` long, and `turnover` minutes pass between cases.
    `fixed` has a time or None for each case.
    """
    count = len(durations)
    if count == 0:
        return Appointments(np.zeros(0), 0.0)
    space = _workspace(durations, turnover)
    space.vectors[FIXED] = math.nan if fixed is None else np.array(fixed, float)
    cost = minimise(
        space, count, float(minutes + turnover), cost_rates(costs), PRECISE_TOLERANCE, PRECISE_STARTS
    )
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


def cost_rates(costs: Costs) -> tuple[float, float, float]:
    """The `rates` that the kernels take."""
    return float(costs.waiting), float(costs.idle), float(costs.overtime)


@tight_kernel
def minimise(
    space: Workspace, count: int, minutes: float, rates: tuple[float, ...], tolerance: float, starts: int
) -> float:
    """Fills in the TIMES whose FIXED is nan, and returns their cost.

    The list is the first `count` rows of the workspace's durations, in a block that is `minutes` long.
    BFGS is started afresh, up to `starts` times, until that gains less than the tolerance.
    """
    vectors = space.vectors
    _first_guess(space, count, minutes, rates)
    cost = _evaluate(space, count, minutes, rates)
    _accept_trial(vectors, count)
    for _ in range(starts if rates[WAITING_TIME] > 0 else 0):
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
    slack = (minutes - load) / (spread + _TINY)
    risk = 1 / (1 + math.exp(min(_RISK_SLOPE * slack + _RISK_SHIFT, _MOST_LOG_ODDS)))
    margin = _MARGIN_SLOPE * math.log((waiting + _TINY) / (idle + overtime * risk + _TINY)) + _MARGIN_SHIFT
    margin = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)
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
    """One run of BFGS from the TIMES, which cost `cost`. Returns the cost at which it ends."""
    vectors, inverse = space.vectors, space.inverse_hessian
    _reset_curvature(space, count, rates)
    for _ in range(_BASE_STEPS + _STEPS_PER_CASE * count):
        slope = 0.0
        for i in range(count):
            vectors[_DIRECTION, i] = 0.0
            for j in range(count):
                vectors[_DIRECTION, i] -= inverse[i, j] * vectors[_GRADIENT, j]
            slope += vectors[_DIRECTION, i] * vectors[_GRADIENT, i]
        if -slope < tolerance:
            break
        # The step doubles until it is too long, and is then bisected.
        low, high, step = 0.0, math.inf, 1.0
        while True:
            for i in range(count):
                vectors[_TRIAL, i] = vectors[TIMES, i] + step * vectors[_DIRECTION, i]
            trial_cost = _evaluate(space, count, minutes, rates)
            trial_slope = 0.0
            for i in range(count):
                trial_slope += vectors[_DIRECTION, i] * vectors[_TRIAL_GRADIENT, i]
            if not trial_cost <= cost + _ENOUGH_DECREASE * step * slope:
                high = step
            elif trial_slope < _ENOUGH_FLATTENING * slope and step < _LONGEST_STEP:
                low = step
            else:
                break
            if (high - low) * -slope < tolerance / _LINE_PRECISION:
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
    waiting, idle = np.float32(rates[WAITING_TIME]), np.float32(rates[IDLE_TIME])
    overtime = np.float32(rates[OVERTIME])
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
    waiting, idle, overtime = rates
    stiffness = _STIFFNESS * (waiting + math.sqrt(waiting * (idle + _TYPICAL_RISK * overtime)))
    for i in range(count):
        free = i > 0 and math.isnan(vectors[FIXED, i])
        for j in range(i):
            inverse[i, j] = inverse[j, i] = _SHIFT_CARRIED * inverse[i - 1, j] if free else 0.0
        if free:
            inverse[i, i] = _VARIANCE_CARRIED * inverse[i - 1, i - 1] + (vectors[_SD, i - 1] + 1) / stiffness
        else:
            inverse[i, i] = 0.0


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
