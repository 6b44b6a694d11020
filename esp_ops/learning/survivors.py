"""A rate of arrivals, from weekly counts that miss whoever had left before anyone looked.

A day's referrals are seen in the next export of the list, by when only a share of them is still waiting. That
share is 1 at first and then falls, in a way that isn't known. So each of a few hundred curves is weighed by
how well it explains the counts, and the rate's mean and spread are taken over them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

WEEKS = 26
"""How far back referrals are counted."""

_USUAL_WAITS = np.geomspace(7, 1500, 40)
_SHARPNESS = {1: 0.05, 2: 0.15, 4: 0.25, 10: 0.3, 30: 0.25}
"""Weibull shapes, each with its weight: 1 is a list served at random, and 30 one served strictly in turn."""
_STRAGGLERS = {0.002: 0.5, 0.03: 0.35, 0.15: 0.15}
"""The share who stay on long after their turn, with its weight."""
_CURVES = np.array(list(product(_USUAL_WAITS, _SHARPNESS, _STRAGGLERS)))
_WEIGHTS = np.array([a * b for _, a, b in product(_USUAL_WAITS, _SHARPNESS.values(), _STRAGGLERS.values())])


@dataclass(frozen=True)
class Counts:
    """One stream's referrals, by the week of their listing."""

    by_week: np.ndarray
    seen: np.ndarray
    """From `shares_seen`."""
    target_days: int


def shares_seen(ages: np.ndarray, dated: np.ndarray) -> np.ndarray:
    """For each curve and week, the share of the week's referrals that would have been counted.

    Both arguments go by day: how long it was until the next export, and the share of cases with a date.
    """
    daily = _still_waiting()[:, np.clip(ages, 0, 7 * WEEKS)] * dated
    return daily.reshape(len(_CURVES), WEEKS, 7).mean(axis=2)


def rates(streams: Sequence[Counts]) -> tuple[list[tuple[float, float]], float]:
    """Each stream's weekly rate with its standard deviation, and the dispersion of the counts."""
    dispersion = _dispersion(streams, _weighed(streams, 1.0))
    found = []
    for stream, weights in zip(streams, _weighed(streams, dispersion), strict=True):
        total = stream.by_week.sum()
        by_curve = total / stream.seen.sum(axis=1)
        mean = weights @ by_curve
        variance = weights @ ((by_curve - mean) ** 2 + dispersion * by_curve**2 / total)
        found.append((float(mean), float(np.sqrt(variance))))
    return found, dispersion


@cache
def _still_waiting() -> np.ndarray:
    usual, sharpness, stragglers = _CURVES.T[:, :, None]
    return stragglers + (1 - stragglers) * np.exp(-((np.arange(7 * WEEKS + 1) / usual) ** sharpness))


def _weighed(streams: Sequence[Counts], dispersion: float) -> list[np.ndarray]:
    """The curves' weights for each stream. Half of its prior is what the others with its target show."""
    priors, fits = [], []
    for stream in streams:
        usual = np.log(_CURVES[:, 0] / (0.5 * stream.target_days))
        priors.append(_normalised(_WEIGHTS * np.exp(-(usual**2) / 2)))
        shares = stream.seen / stream.seen.sum(axis=1, keepdims=True)
        fit = np.log(np.maximum(shares, 1e-12)) @ stream.by_week / dispersion
        fits.append(np.exp(fit - fit.max()))
    alone = [_normalised(prior * fit) for prior, fit in zip(priors, fits, strict=True)]
    weights = []
    for index, stream in enumerate(streams):
        peers = [
            alone[n] for n, s in enumerate(streams) if n != index and s.target_days == stream.target_days
        ]
        weights.append(_normalised((priors[index] + (np.mean(peers, axis=0) if peers else 0)) * fits[index]))
    return weights


def _dispersion(streams: Sequence[Counts], weights: Sequence[np.ndarray]) -> float:
    """Pearson's measure, less its standard error, so that chance alone seldom raises it above 1."""
    misfit, cells = 0.0, 0
    for stream, weight in zip(streams, weights, strict=True):
        expected = stream.by_week.sum() * _normalised(weight @ stream.seen)
        telling = expected >= 1
        misfit += float(((stream.by_week - expected)[telling] ** 2 / expected[telling]).sum())
        cells += max(int(telling.sum()) - 1, 0)
    return max(misfit / cells - (2 / cells) ** 0.5, 1.0) if cells else 1.0


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()
