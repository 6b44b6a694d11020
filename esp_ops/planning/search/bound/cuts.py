"""Cuts: lower bounds on a list's cost that are sums of one term for each case at its place.

Give the delay after each place a weight in each scenario. At the last place it lies between the cost of
idling and that of idling and overtime. At any other it is at least 0, at most the next place's weight and
the cost of waiting, and has the same mean as the next. Such weights are feasible in the dual of the
appointment LP whatever the durations are. So with `slope` as their mean less the cost of idling,

    cost ≥ Σ over places of mean((weight − idling) × duration) − slope × the block's minutes

for every list of that many cases, at any times. The weights are taken from one list's best times, which
makes the cut tight there and close for like lists. It holds however poor those times are.
"""

from typing import NamedTuple

import numpy as np

from esp_ops.compiled import kernel
from esp_ops.planning.appointments import FIXED, PRECISE_STARTS, PRECISE_TOLERANCE, TIMES, Workspace, minimise

vector_kernel = kernel(fastmath={"reassoc", "contract", "nsz", "nnan"})
"""Its sums and minima may be reordered, so that they fill the processor's vector registers."""
_BISECTIONS = 20


class Candidates(NamedTuple):
    """The cases that a block may take, in running order. Every length of time includes one turnover."""

    samples: np.ndarray
    """Case × its sampled durations, from the shortest."""
    ranks: np.ndarray
    """Place × scenario: which of its samples the case at that place takes."""
    loads: np.ndarray
    """Each case's mean."""
    lightest: np.ndarray
    """The least load of 0, 1, 2, ... cases."""
    minutes: float
    capacity: float
    """The greatest load of a list; inf for no limit."""
    rates: tuple[float, float, float]


@vector_kernel
def seat(candidates: Candidates, space: Workspace, place: int, case: int, kept: float, share: float) -> None:
    """Blends a share of the case's durations into those at a place, of which so much is `kept`."""
    space.vectors[FIXED, place] = np.nan
    for k in range(candidates.samples.shape[1]):
        own = candidates.samples[case, candidates.ranks[place, k]]
        space.durations[place, k] = kept * space.durations[place, k] + share * own


@vector_kernel
def cost_and_cut(candidates: Candidates, space: Workspace, terms: np.ndarray) -> tuple[float, float]:
    """The least cost of the workspace's list, and its cut's slope. Fills in `terms`: place × case."""
    samples, ranks, size = candidates.samples, candidates.ranks, len(terms)
    waiting, idle, overtime = candidates.rates
    scenarios = samples.shape[1]
    cost = minimise(space, size, candidates.minutes, candidates.rates, PRECISE_TOLERANCE, PRECISE_STARTS)

    lateness, finish = np.empty((size, scenarios)), np.zeros(scenarios)
    for place in range(size):
        time = space.vectors[TIMES, place]
        for k in range(scenarios):
            lateness[place, k] = finish[k] - time
            finish[k] = max(finish[k], time) + space.durations[place, k]
    weights, by_rank, total = np.empty(scenarios), np.empty(scenarios), 0.0
    for k in range(scenarios):
        weights[k] = idle + overtime * (finish[k] > candidates.minutes)
        total += weights[k]
    for place in range(size - 1, -1, -1):
        for k in range(scenarios):
            by_rank[ranks[place, k]] = (weights[k] - idle) / scenarios
        for case in range(len(samples)):
            term = 0.0
            for k in range(scenarios):
                term += by_rank[k] * samples[case, k]
            terms[place, case] = term
        if place > 0 and waiting > 0:
            _pass_back(weights, total, waiting, lateness[place])
    return max(cost, 0.0), total / scenarios - idle


@vector_kernel
def _pass_back(weights: np.ndarray, total: float, waiting: float, lateness: np.ndarray) -> None:
    """Turns a place's weights into the previous place's, by giving their total to the latest scenarios."""
    low = high = above_high = 0.0
    for k in range(len(weights)):
        weights[k] += waiting
        low, high = min(low, lateness[k] - 1), max(high, lateness[k])
    above_low = total + waiting * len(weights)
    for _ in range(_BISECTIONS):
        middle, above = (low + high) / 2, 0.0
        for k in range(len(weights)):
            above += weights[k] * (lateness[k] > middle)
        if above > total:
            low, above_low = middle, above
        else:
            high, above_high = middle, above
    share = (total - above_high) / (above_low - above_high) if above_low > above_high else 0.0
    for k in range(len(weights)):
        weights[k] *= 1.0 if lateness[k] > high else share if lateness[k] > low else 0.0
