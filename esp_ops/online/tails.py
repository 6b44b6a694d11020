"""How long a lognormal operation lasts, given that it has already run for a while."""

import math

import numpy as np

from esp_ops.online.state import EPSILON, step

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_LOWEST, _HIGHEST, _STEP = -8.5, 2.5, 1 / 64
_KNOTS = np.array(
    [
        (math.erfc(z / math.sqrt(2)) / 2, -_STEP * math.exp(-z * z / 2 - _LOG_ROOT_TWO_PI))
        for z in np.arange(_LOWEST, _HIGHEST + 2 * _STEP, _STEP)
    ]
)
"""P(Z > z), and its slope over one step."""


@step
def _survival(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


@step
def _quick_survival(z: float) -> float:
    """The same to eight digits, by cubics between knots. Each projection asks it twice of every room."""
    if not z < _HIGHEST:
        return _survival(z)
    place = (max(z, _LOWEST) - _LOWEST) / _STEP
    knot = int(place)
    t, rise = place - knot, _KNOTS[knot + 1, 0] - _KNOTS[knot, 0]
    bend = (1 - t) * (_KNOTS[knot, 1] - rise) - t * (_KNOTS[knot + 1, 1] - rise)
    return _KNOTS[knot, 0] + t * (rise + (1 - t) * bend)


@step
def _mills(z: float) -> float:
    """P(Z > z) over the normal density at z, for z ≥ 0. Unlike either, it doesn't underflow."""
    if z < 25:
        return _survival(z) * math.exp(z * z / 2 + _LOG_ROOT_TWO_PI)
    return 1 / (z + 1 / (z + 2 / (z + 3 / (z + 4 / z))))


@step
def expected_remaining(mean: float, mu: float, sigma: float, elapsed: float) -> float:
    """E[P − a | P > a] for a = `elapsed`. It is above 0, however overdue the case."""
    if elapsed <= 0 or sigma == 0:
        return max(mean - elapsed, EPSILON)
    z = (math.log(elapsed) - mu) / sigma
    if z < 20:
        return max(mean * _quick_survival(z - sigma) / _quick_survival(z) - elapsed, EPSILON)
    return max(elapsed * (_mills(z - sigma) / _mills(z) - 1), EPSILON)


@step
def duration_beyond(mu: float, sigma: float, elapsed: float, normal: float) -> float:
    """Turns a standard normal draw into a draw of P, given P > `elapsed`."""
    if elapsed <= 0 or sigma == 0:
        return max(math.exp(mu + sigma * normal), elapsed + EPSILON)
    floor = (math.log(elapsed) - mu) / sigma
    share = _survival(normal)
    if floor > 20:  # So far out, the tail is exponential.
        return elapsed * math.exp(-sigma * math.log(share) / floor) + EPSILON
    target = math.log(share * _survival(floor))
    z = max(floor, normal)
    for _ in range(30):  # Newton's method on log P(Z > z), which is concave.
        log_survival = math.log(_survival(z))
        change = (log_survival - target) * math.exp(log_survival + z * z / 2 + _LOG_ROOT_TWO_PI)
        z += min(change, 2.0)
        if abs(change) < 1e-4:
            break
    return max(math.exp(mu + sigma * z), elapsed + EPSILON)
