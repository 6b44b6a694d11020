"""The paper's MIP on load costs, which `surrogate` and `deterministic` share."""

import time
from collections.abc import Callable
from itertools import combinations

import numpy as np

from esp_ops.model.instance import Case
from esp_ops.model.plan import Booking
from esp_ops.planning.method import Options
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.draft import repaired
from esp_ops.planning.paper.load_costs import LoadCosts
from esp_ops.planning.paper.mip import Program
from esp_ops.planning.paper.parts import Solved, close_enough
from esp_ops.planning.paper.surrogate_fit import cost_at
from esp_ops.planning.paper.warm_start import greedy_start, warm_start

MOST_CHOICES = 30_000
_ANNEALING_MOVES = (500, 2000, 8000)
"""For each choice, in runs of growing length. They stop once the gap is reached."""
_ANNEALING_SHARE = 0.5


def solve_on_loads(
    choices: Choices,
    costs: LoadCosts,
    options: Options,
    deadline: float,
    schedule: Callable[[dict[str, list[Case]]], tuple[Booking, ...]],
) -> Solved:
    """Bounds the cost, anneals towards that bound, and leaves any gap that remains to branch and bound."""

    def total(selection: np.ndarray) -> float:
        return costs.total(choices, selection)

    best = fallback = greedy_start(choices, costs)
    bound = _relaxation(choices, costs).solve((deadline - time.monotonic()) / 2).bound
    annealing_ends = deadline - (1 - _ANNEALING_SHARE) * (deadline - time.monotonic())
    rng = np.random.default_rng(options.seed % 2**63)
    for moves in _ANNEALING_MOVES:
        best = min(best, warm_start(choices, costs, best, moves, rng, annealing_ends), key=total)
        if close_enough(total(best), bound, options.gap):
            break
    if not close_enough(total(best), bound, options.gap) and time.monotonic() < deadline:
        program, hint = _exact(choices, costs, best)
        solution = program.solve(deadline - time.monotonic(), options.gap, hint)
        bound = max(bound, solution.bound)
        if solution.values is not None:
            best = min(best, repaired(choices, solution.values), key=total)
    return Solved(
        schedule(choices.lists(best)), total(best), bound, choices.shortlisted, best is not fallback
    )


def _with_loads(choices: Choices, costs: LoadCosts, integer: bool) -> tuple[Program, np.ndarray]:
    program = choices.program(integer)
    loads = program.variables(np.zeros(len(costs.lines)))
    balance = program.rows(np.zeros(len(loads)), 0.0)
    program.add(balance, loads, -1.0)
    program.add(balance[choices.block], np.arange(len(choices.block)), costs.sizes)
    return program, loads


def _exact(choices: Choices, costs: LoadCosts, start: np.ndarray) -> tuple[Program, dict[int, float]]:
    """The MIP, and `start` as its hint."""
    program, loads = _with_loads(choices, costs, integer=True)
    hint = choices.hint(start)
    costs.total(choices, start)  # Fills in the hosts.
    for pool, arrives in enumerate(costs.arrives):
        blocks, arrives = np.flatnonzero(costs.pool == pool), arrives[arrives > 0]
        slopes, intercepts = costs.lines[blocks].T
        # Rows are indexed by the number of emergencies, the piece and the block.
        chances = -np.diff([1.0, *arrives, 0.0])
        cost = program.variables(np.outer(chances, np.ones(len(blocks))))
        above = program.rows(np.broadcast_to(intercepts, (len(chances), *intercepts.shape)))
        program.add(above, cost[:, None])
        program.add(above, loads[blocks], -slopes)
        hosts = program.variables(np.zeros((len(arrives), len(blocks))), 0.0, 1.0, integer=True)
        program.add(program.rows(np.ones((len(arrives), 1)), 1.0), hosts)
        for j, host in enumerate(hosts):
            program.add(above[j + 1 :], host, -slopes * costs.emergency)
            hint.update(zip(host.tolist(), 1.0 * (blocks == costs.hosts[pool, j]), strict=True))
    return program, hint


def _relaxation(choices: Choices, costs: LoadCosts) -> Program:
    """An LP that is far tighter than the MIP's own, which spreads each emergency thinly over all rooms.

    Here a block is a mix of load levels, between which its cost is linear for any number of emergencies.
    Each level offers to take whole emergencies, one after another, at the rise in its cost.
    """
    program, loads = _with_loads(choices, costs, integer=False)
    for pool, arrives in enumerate(costs.arrives):
        shares, rises = [], []
        emergencies = costs.emergency * np.arange(len(arrives) + 1)
        for block in np.flatnonzero(costs.pool == pool):
            pieces = costs.lines[block].tolist()
            levels = np.unique(np.maximum(np.subtract.outer([0.0, *_kinks(pieces)], emergencies), 0.0))
            cost = cost_at(pieces, np.add.outer(levels, emergencies))
            share = program.variables(cost[:, 0])
            beyond = program.variables(max(0.0, *(slope for slope, _ in pieces)))
            program.add(program.rows(1.0, 1.0), share)
            program.add(program.rows(0.0, 0.0), [*share, beyond, loads[block]], [*levels, 1.0, -1.0])
            shares.append(np.repeat(share, len(arrives)))
            rises.append(np.diff(cost).ravel())
        prices, kind = np.unique(np.concatenate(rises).round(7), return_inverse=True)
        taken = program.variables(np.outer(arrives, prices))
        program.add(program.rows(np.ones((len(arrives), 1)), 1.0), taken)
        offered = program.rows(upper=np.zeros(len(prices)))
        program.add(offered, taken)
        program.add(offered[kind], np.concatenate(shares), -1.0)
    return program


def _kinks(pieces: list[list[float]]) -> list[float]:
    """The loads at which the cost's slope changes."""
    pairs = combinations([[0.0, 0.0], *pieces], 2)
    crossings = [((d - b) / (a - c), a, b) for (a, b), (c, d) in pairs if a != c]
    return [load for load, a, b in crossings if load > 0 and a * load + b >= cost_at(pieces, load) - 1e-6]
