"""The paper's method, SMB2SS: a MIP on fitted block costs, then the best times for each list."""

import time
from dataclasses import replace

import numpy as np

from esp_ops.model.instance import Block, Instance
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.load_costs import LoadCosts
from esp_ops.planning.paper.load_mip import MOST_CHOICES, solve_on_loads
from esp_ops.planning.paper.parts import Solved, solve_in_parts
from esp_ops.planning.paper.surrogate_fit import Pieces, fitted, overtime_only
from esp_ops.planning.timetable import timetable

_RESERVED_CHANCE = 0.999
"""By default, room is reserved for as many emergencies as cover this share of days."""


def solve(instance: Instance, options: Options) -> Result:
    began = time.monotonic()
    pieces = {block.id: _pieces(instance, block, options) for block in instance.blocks}
    arrivals = {
        day: chances
        for day in {block.day for block in instance.blocks}
        if len(chances := _arrival_chances(instance.emergencies.rate_on(day), options.reservations))
    }

    def solve_part(part: Instance, deadline: float) -> Solved:
        choices = Choices.of(part, MOST_CHOICES)
        costs = LoadCosts.of(choices, choices.minutes, [pieces[block.id] for block in part.blocks], arrivals)
        return solve_on_loads(
            choices, costs, options, deadline, lambda lists: timetable(part, lists, options).bookings
        )

    result = solve_in_parts("surrogate", instance, options, solve_part, pooled=bool(arrivals))
    return replace(result, runtime=time.monotonic() - began)


def _pieces(instance: Instance, block: Block, options: Options) -> Pieces:
    moments, turnover = instance.specialties.get(block.specialty), instance.rules.turnover
    if moments is None or block.emergency_only:
        return overtime_only(instance.costs, block.minutes + turnover)
    return fitted(moments, instance.costs, block.minutes, options.surrogates, turnover)


def _arrival_chances(rate: float, reservations: int | None) -> np.ndarray:
    """The chance of at least 1, 2, ... `reservations` emergencies, with Poisson's law cut off there."""
    if rate == 0:
        return np.zeros(0)
    most = int(rate + 6 * rate**0.5 + 6) if reservations is None else reservations
    log_chances = np.cumsum([0.0, *np.log(rate / np.arange(1, most + 1))])
    chances = np.exp(log_chances - log_chances.max())
    if reservations is None:
        chances = chances[: np.searchsorted(np.cumsum(chances), _RESERVED_CHANCE * chances.sum()) + 1]
    return np.cumsum(chances[::-1])[::-1][1:] / chances.sum()
