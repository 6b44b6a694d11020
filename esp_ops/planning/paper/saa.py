"""The paper's integrated SAA: one MIP for the blocks, the tentative times and every scenario's starts."""

import time

import numpy as np

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.draft import repaired
from esp_ops.planning.paper.mip import Program
from esp_ops.planning.paper.sampled_costs import SampledCosts, solve_sampled

_SCENARIOS = 50
_MOST_STARTS = 250_000


def solve(instance: Instance, options: Options) -> Result:
    return solve_sampled("saa", instance, options, _SCENARIOS, _improve)


def _improve(costs: SampledCosts, start: np.ndarray, gap: float, deadline: float) -> tuple[np.ndarray, float]:
    choices = costs.choices
    if (starts := len(choices.case) * costs.durations.shape[1]) > _MOST_STARTS:
        raise InputError(
            f"this week is too large for saa, which would need {starts:,} start times (the most is "
            f"{_MOST_STARTS:,}); use fewer scenarios or another method"
        )
    program = choices.program()
    for block in np.unique(choices.block):
        _add_block(program, costs, block)
    solution = program.solve(deadline - time.monotonic(), gap, choices.hint(start))
    if solution.values is None:
        return start, solution.bound
    return min(start, repaired(choices, solution.values), key=costs.total), solution.bound


def _add_block(program: Program, costs: SampledCosts, block: int) -> None:
    """Every candidate has a place on the list, and takes no time if it isn't chosen."""
    rates = costs.choices.instance.costs
    chosen = costs.in_order(np.arange(len(costs.choices.case)), block)[:, None]
    durations = costs.durations[costs.choices.case[chosen[:, 0]]]
    count, scenarios = durations.shape
    times = program.variables(np.zeros((count, 1)))
    starts = program.variables(np.zeros((count + 1, scenarios)))  # The last row is the list's finish.

    called = program.rows(np.zeros(durations.shape))
    program.add(called, starts[:-1])
    program.add(called, times, -1.0)

    # What a gap exceeds its case by is idle time, and so is the wait for the first case.
    idle = program.variables(np.full((count + 1, scenarios), rates.idle / scenarios))
    in_turn = program.rows(np.zeros(idle.shape), 0.0)
    program.add(in_turn, starts)
    program.add(in_turn, idle, -1.0)
    program.add(in_turn[1:], starts[:-1], -1.0)
    program.add(in_turn[1:], chosen, -durations)

    late = program.rows(np.full(scenarios, -costs.minutes[block]))
    program.add(late, program.variables(np.full(scenarios, rates.overtime / scenarios)))
    program.add(late, starts[-1], -1.0)

    # The paper's big M. Nobody need wait longer than all the candidates before them take.
    excused = np.cumsum(durations, axis=0) - durations
    waits = program.rows(-excused)
    program.add(waits, program.variables(np.full(durations.shape, rates.waiting / scenarios)))
    program.add(waits, starts[:-1], -1.0)
    program.add(waits, times)
    program.add(waits, chosen, -excused)
