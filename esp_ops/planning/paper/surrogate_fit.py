"""The paper's surrogate: a block's cost as a convex, piecewise linear function of its mean load."""

import functools
import hashlib
import math
from collections.abc import MutableMapping, Sequence
from itertools import combinations, pairwise

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.model.durations import Moments
from esp_ops.model.instance import Instance
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.appointments import normal_scores, optimal_times

Pieces = list[list[float]]
"""Lines as [slope, intercept]. The cost is the highest of them, and at least 0."""
Fits = MutableMapping[str, Pieces]

_RECIPE = 1  # Part of the digest. Raise it when the way of fitting changes.
_SAMPLED_BLOCKS = 1000
_SCENARIOS = 256
_PIECES = 3
_THIRDS = [(334, 667)]
_SPLITS = list(combinations(range(100, 801, 35), _PIECES - 1))
_FULLEST = 1.5
_LONGEST_LIST = 24


def fitted(
    moments: Moments, costs: Costs, minutes: float, cache: Fits, turnover: float = 0.0, thirds: bool = False
) -> Pieces:
    """The surrogate for a specialty's blocks of one length. A load counts a turnover for every case.

    The paper doesn't say where it splits its sample in three. Splitting where the lines fit best gives
    cheaper plans than equal `thirds`, which leave the bend before a full block unseen.
    """
    digest = _digest(moments, costs, minutes, turnover, thirds)
    if digest not in cache:
        loads, true_costs = sampled_blocks(moments, costs, minutes, turnover)
        for even, splits in ((True, _THIRDS), (False, _SPLITS)):
            pieces = _regress(loads, true_costs, splits)
            if len(pieces) < _PIECES:
                pieces += overtime_only(costs, minutes + turnover)
            cache[_digest(moments, costs, minutes, turnover, even)] = pieces
    return cache[digest]


def overload_slope(moments: Moments, costs: Costs, minutes: float, cache: Fits) -> float:
    """The paper's ᾱ: what one more minute of work costs in a block that is already overfull."""
    return max(slope for slope, _ in fitted(moments, costs, minutes, cache, thirds=True))


def fits_in_thirds(instance: Instance, cache: Fits) -> Fits:
    """A value for `Options.surrogates` with which `surrogate` plans on equal thirds, for comparisons."""
    fits, turnover = {}, instance.rules.turnover
    for block in instance.blocks:
        inputs = (instance.specialties[block.specialty], instance.costs, block.minutes)
        fits[_digest(*inputs, turnover, thirds=False)] = fitted(*inputs, cache, turnover, thirds=True)
    return fits


def overtime_only(costs: Costs, minutes: float) -> Pieces:
    """The cost of a load that is certain."""
    return [[costs.overtime, -costs.overtime * minutes]]


def cost_at(pieces: Pieces, loads: np.ndarray | float) -> np.ndarray:
    slopes, intercepts = np.array([[0.0, 0.0], *pieces]).T
    return (np.multiply.outer(loads, slopes) + intercepts).max(axis=-1)


def sampled_blocks(
    moments: Moments, costs: Costs, minutes: float, turnover: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The mean load and the true cost of random lists, from one case to half as much again as fits."""
    fullest = _FULLEST * (minutes + turnover)
    # The time to solve a list grows steeply with its length, so very short cases are lumped together.
    lump = max((fullest / _LONGEST_LIST - turnover) / moments.mean, 1.0)
    moments = Moments(moments.mean * lump, moments.sd * math.sqrt(lump))
    longest = max(math.ceil(fullest / (moments.mean + turnover)), 2)
    rng = np.random.default_rng(0)
    scores = normal_scores(longest, _SCENARIOS, 0)
    loads, true_costs = np.zeros((2, _SAMPLED_BLOCKS))
    for block, count in enumerate(rng.integers(1, longest, _SAMPLED_BLOCKS, endpoint=True)):
        mu, sigma = draw_lognormals(moments, rng, count)
        means = np.exp(mu + sigma**2 / 2)
        by_variance = np.argsort(means**2 * np.expm1(sigma**2))
        durations = np.exp(mu[by_variance, None] + sigma[by_variance, None] * scores[:count])
        loads[block] = means.sum() + turnover * count
        true_costs[block] = optimal_times(durations, minutes, costs, turnover=turnover).cost
    return loads, true_costs


def _digest(moments: Moments, costs: Costs, minutes: float, turnover: float, thirds: bool) -> str:
    inputs = (moments.mean, moments.sd, costs.overtime, costs.waiting, costs.idle, minutes, turnover, thirds)
    return hashlib.sha256(np.array((_RECIPE, *inputs), "<f8").tobytes()).hexdigest()


def _regress(loads: np.ndarray, true_costs: np.ndarray, splits: Sequence[tuple[int, ...]]) -> Pieces:
    """A line through each group whose loads differ enough to give one, for the split that deviates least."""
    by_load = np.argsort(loads)

    @functools.cache
    def line(first: int, last: int) -> Pieces:
        group = by_load[first:last]
        spread = np.ptp(loads[group]) > 0.01 * loads.max()
        return [np.polyfit(loads[group], true_costs[group], 1).tolist()] if spread else []

    fits = (
        [piece for ends in pairwise((0, *split, len(loads))) for piece in line(*ends)] for split in splits
    )
    return min(
        fits, key=lambda pieces: np.abs(cost_at(pieces, loads) - true_costs).mean() if pieces else math.inf
    )
