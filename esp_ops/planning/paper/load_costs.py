"""A week's cost when each block's cost depends on its load alone, with room reserved for emergencies.

The paper's MIP chooses a block for the day's first emergency, its second, and so on. Costs are convex,
so giving each in turn to the block where it adds least is best, however many of them arrive.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import tight_kernel
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.surrogate_fit import Pieces

_SLOPE, _INTERCEPT = range(2)
_LOAD, _COST, _RISE = _SCRATCH_ROWS = range(3)


class LoadCosts(NamedTuple):
    """Blocks that share emergencies form a pool. Any other block is a pool of its own."""

    sizes: np.ndarray
    """The minutes that each choice adds to its block's load."""
    lines: np.ndarray
    """Block × piece × (slope, intercept)."""
    emergency: float
    """The minutes that an emergency adds."""
    pool: np.ndarray
    """Each block's pool."""
    pool_starts: np.ndarray
    """Where each pool begins in `pool_blocks`, and where the last one ends."""
    pool_blocks: np.ndarray
    """The blocks, pool by pool."""
    arrives: np.ndarray
    """Pool × j: the chance that emergency j, counting from 0, arrives."""
    hosts: np.ndarray
    """Pool × j: the block to which `pool_cost` last gave it."""
    scratch: np.ndarray
    """Room for `pool_cost` to work in."""

    @classmethod
    def of(
        cls,
        choices: Choices,
        sizes: np.ndarray,
        pieces: Sequence[Pieces],
        arrivals: Mapping[int, np.ndarray] | None = None,
    ) -> "LoadCosts":
        """`pieces` are each block's, and `arrivals` gives a row of `arrives` for days with emergencies."""
        instance, arrivals = choices.instance, arrivals or {}
        lines = np.zeros((len(pieces), max(map(len, pieces), default=0), 2))
        for own, given in zip(lines, pieces, strict=True):
            own[: len(given)] = given
        # A block whose day has no emergencies gets a negative key of its own.
        keys = [block.day if block.day in arrivals else -1 - n for n, block in enumerate(instance.blocks)]
        days, pool, counts = np.unique(keys, return_inverse=True, return_counts=True)
        arrives = np.zeros((len(days), max(map(len, arrivals.values()), default=0)))
        for row, day in zip(arrives, days, strict=True):
            chances = arrivals.get(day, ())
            row[: len(chances)] = chances
        return cls(
            sizes=sizes,
            lines=lines,
            emergency=float(instance.emergencies.mean + instance.rules.turnover),
            pool=pool,
            pool_starts=np.cumsum([0, *counts]),
            pool_blocks=np.argsort(pool, kind="stable"),
            arrives=arrives,
            hosts=np.zeros(arrives.shape, np.int64),
            scratch=np.zeros((len(_SCRATCH_ROWS), len(pieces))),
        )

    def loads(self, choices: Choices, selection: np.ndarray) -> np.ndarray:
        """The minutes that the selected choices put in each block."""
        return np.bincount(choices.block[selection], self.sizes[selection], len(self.lines)).astype(float)

    def pool_costs(self, loads: np.ndarray) -> np.ndarray:
        """Each pool's expected cost at these loads."""
        return np.array([pool_cost(self, pool, loads) for pool in range(len(self.arrives))])

    def total(self, choices: Choices, selection: np.ndarray) -> float:
        """The objective of the paper's MIP."""
        second_stage = self.pool_costs(self.loads(choices, selection)).sum()
        return choices.scheduling_cost(selection) + float(second_stage)


@tight_kernel
def pool_cost(costs: LoadCosts, pool: int, loads: np.ndarray) -> float:
    """The expected cost of the pool's blocks, with each emergency given to the one where it adds least."""
    first, last = costs.pool_starts[pool], costs.pool_starts[pool + 1]
    if costs.arrives.shape[1] == 0:
        return _block_cost(costs.lines, costs.pool_blocks[first], loads[costs.pool_blocks[first]])
    # For each block: its load and its cost with one more emergency, and what that one adds.
    load, cost, rise = costs.scratch[_LOAD], costs.scratch[_COST], costs.scratch[_RISE]
    total = 0.0
    for i in range(first, last):
        block = costs.pool_blocks[i]
        without = _block_cost(costs.lines, block, loads[block])
        load[i] = loads[block] + costs.emergency
        cost[i] = _block_cost(costs.lines, block, load[i])
        rise[i] = cost[i] - without
        total += without
    for j in range(costs.arrives.shape[1]):
        best, least = first, math.inf
        for i in range(first, last):
            if rise[i] < least:
                best, least = i, rise[i]
        total += costs.arrives[pool, j] * least
        costs.hosts[pool, j] = costs.pool_blocks[best]
        load[best] += costs.emergency
        rise[best] = _block_cost(costs.lines, costs.pool_blocks[best], load[best]) - cost[best]
        cost[best] += rise[best]
    return total


@tight_kernel
def _block_cost(lines: np.ndarray, block: int, load: float) -> float:
    """The highest of the block's lines at this load, and at least 0."""
    cost = 0.0
    for piece in range(lines.shape[1]):
        cost = max(cost, lines[block, piece, _SLOPE] * load + lines[block, piece, _INTERCEPT])
    return cost
