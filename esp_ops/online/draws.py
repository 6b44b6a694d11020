"""Draws when each of a day's emergencies arrives, and of what class and specialty it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.model.instance import MINUTES_PER_DAY, Instance
from esp_ops.online.state import NOBODY, Floats


class Drawn(NamedTuple):
    """Times are minutes into the day. Classes and specialties are indices into `Arrivals`', or NOBODY."""

    arrives: Floats
    latest: Floats
    urgency: NDArray[np.int64]
    specialty: NDArray[np.int64]


def draw_arrivals(instance: Instance, days: NDArray[np.int64], rng: np.random.Generator) -> Drawn:
    """One emergency for each of `days`.

    A day's emergencies arrive in the 24 hours before its last block ends, so those of the night before are
    waiting when it begins. Where the hours aren't known, all arrive as its first block opens.
    """
    model, (opens, closes) = instance.emergencies.arrivals, _hours(instance)
    arrives = opens[days]
    if model.by_hour:
        clock = 60 * (_choose(model.by_hour, days.shape, rng) + rng.random(days.shape))
        arrives = closes[days] - (closes[days] - clock) % MINUTES_PER_DAY
    urgency = _choose([urgency.weight for urgency in model.classes], days.shape, rng)
    allowed = np.array([*(urgency.minutes for urgency in model.classes), math.inf])[urgency]
    return Drawn(arrives, arrives + allowed, urgency, _choose([*model.specialties.values()], days.shape, rng))


def _hours(instance: Instance) -> tuple[Floats, Floats]:
    """When each day's first block opens, and its last ends. A day with no block lasts until midnight."""
    opens, closes = np.zeros(instance.days), np.full(instance.days, float(MINUTES_PER_DAY))
    for day in {block.day for block in instance.blocks}:
        blocks = [block for block in instance.blocks if block.day == day]
        opens[day] = max(min(block.opens for block in blocks), 0.0)
        closes[day] = max(block.opens + block.minutes for block in blocks)
    return opens, closes


def _choose(weights: Sequence[float], shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.int64]:
    if not weights:
        return np.full(shape, NOBODY)
    return rng.choice(len(weights), shape, p=np.divide(weights, sum(weights)))
