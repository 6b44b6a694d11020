"""The paper's Benders decomposition, with its cut mended so that the master's value is a true bound.

The printed cut overestimates a list from which a case has been removed: it keeps charging for the
waiting of the case that has gone. Here that charge lapses when any later case leaves the list.
"""

import math
import time

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.model.instance import Instance
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.draft import repaired
from esp_ops.planning.paper.mip import Program
from esp_ops.planning.paper.parts import close_enough
from esp_ops.planning.paper.sampled_costs import SampledCosts, solve_sampled

_SCENARIOS = 450
_MASTER_SHARE = 0.25
"""One solve of the master gets this share of the time that is left."""


def solve(instance: Instance, options: Options) -> Result:
    return solve_sampled("benders", instance, options, _SCENARIOS, _improve)


def _improve(costs: SampledCosts, start: np.ndarray, gap: float, deadline: float) -> tuple[np.ndarray, float]:
    choices, master = costs.choices, _Master(costs)
    best, least, bound, patience = start, costs.total(start), -math.inf, _MASTER_SHARE
    while not close_enough(least, bound, gap) and (left := deadline - time.monotonic()) > 0:
        solution = master.program.solve(max(left * patience, min(left, 0.1)), gap / 2, choices.hint(best))
        bound = max(bound, solution.bound)
        if solution.values is not None:
            candidate = repaired(choices, solution.values)
            if (total := costs.total(candidate)) < least:
                best, least = candidate, total
            if master.cut_off(choices.selected(solution.values), deadline):
                continue
        if solution.finished or patience == 1:
            break
        patience = 1  # Nothing new was learned, so only more time can help.
    return best, bound


class _Master:
    """The assignment, with an underestimate of each block's cost that cuts raise."""

    def __init__(self, costs: SampledCosts) -> None:
        self.costs, self.rates = costs, costs.choices.instance.costs
        self.program = costs.choices.program()
        self.block_costs = self.program.variables(np.ones(len(costs.minutes)))
        self.seen: set[tuple[float, ...]] = set()
        overtime = self.rates.overtime
        self._add(overtime * costs.durations.mean(axis=1), 0.0, overtime, np.arange(len(costs.minutes)))

    def cut_off(self, selection: np.ndarray, deadline: float) -> bool:
        """Adds a cut for each new list, to all blocks that could take it. Says whether there was one."""
        costs, choices, known = self.costs, self.costs.choices, len(self.seen)
        for block in np.unique(choices.block[selection]):
            cases, minutes = choices.case[costs.in_order(selection, block)], costs.minutes[block]
            if (minutes, *cases) in self.seen:
                continue
            weights = delay_weights(costs.durations[cases], minutes, self.rates, deadline - time.monotonic())
            if weights is None:
                break
            self.seen.add((minutes, *cases))
            blocks = np.unique(choices.block[np.isin(choices.case, cases)])
            self._add(*mended_cut(costs.durations, costs.rank, cases, weights, self.rates), blocks)
        return len(self.seen) > known

    def _add(self, factors: np.ndarray, constant: float, overtime: float, blocks: np.ndarray) -> None:
        choices = self.costs.choices
        rows = self.program.rows(constant - overtime * self.costs.minutes[blocks])
        self.program.add(rows, self.block_costs[blocks])
        own = np.flatnonzero(np.isin(choices.block, blocks))
        self.program.add(rows[np.searchsorted(blocks, choices.block[own])], own, -factors[choices.case[own]])


def delay_weights(durations: np.ndarray, minutes: float, rates: Costs, seconds: float) -> np.ndarray | None:
    """The dual of the appointment LP: what a minute more of each case costs, in each scenario.

    A weight exceeds the next case's by at most the waiting rate, and on average not at all. The last
    case's is the idle rate and up to the overtime rate. None if time ran out.
    """
    gains, lower, upper = durations.copy(), np.zeros(durations.shape), np.full(durations.shape, math.inf)
    gains[-1] -= minutes
    lower[-1], upper[-1] = rates.idle, rates.idle + rates.overtime
    dual = Program()
    weights = dual.variables(-gains, lower, upper)
    for limits in (np.full(weights[1:].shape, rates.waiting), np.zeros((len(weights) - 1, 1))):
        steps = dual.rows(upper=limits)
        dual.add(steps, weights[:-1])
        dual.add(steps, weights[1:], -1.0)
    solution = dual.solve(seconds)
    return solution.values[weights] if solution.finished and solution.values is not None else None


def mended_cut(
    durations: np.ndarray, rank: np.ndarray, cases: np.ndarray, weights: np.ndarray, rates: Costs
) -> tuple[np.ndarray, float, float]:
    """Any list costs at least its cases' `factors` + `constant` - `overtime` * its block's minutes.

    The list `cases`, whose `weights` are given, costs exactly that. For another list, the weights stay
    feasible for the longest tail of `cases` that it holds in full. Every other case on it borrows the
    weights of the next case in that tail, or else the last's, and is charged the least of those.
    """
    charges = durations @ (weights - rates.idle).T / durations.shape[1]  # Case × whose weights.
    may_borrow = rank[:, None] <= rank[cases]
    may_borrow[:, -1] = True
    factors = np.where(may_borrow, charges, math.inf).min(axis=1)
    # A case earns the rest of its own charge only if it and all later cases are on the list.
    rest = charges[cases, np.arange(len(cases))] - factors[cases]
    factors[cases] += np.cumsum(rest)
    constant = -float(rest @ np.arange(len(cases))[::-1])
    return factors, constant, float(weights[-1].mean() - rates.idle)
