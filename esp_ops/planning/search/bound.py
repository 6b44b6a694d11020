"""A lower bound on a week without emergencies, with every list in shortest-variance order, on one sample.

It is the Lagrangian bound of the set-partitioning model, and holds for any prices of the cases. Column
generation chooses the prices. Lists grow in a tree, each from its parent by one later case; a branch that
isn't explored counts at the most that it could be worth, so stopping early only loosens the bound.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from esp_ops.compiled import int64, kernel
from esp_ops.model.instance import Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.appointments import (
    FIXED,
    OVERTIME,
    PRECISE_STARTS,
    PRECISE_TOLERANCE,
    Workspace,
    cost_rates,
    minimise,
    optimal_times,
    sample_durations,
)
from esp_ops.planning.eligibility import eligibility
from esp_ops.planning.method import Options
from esp_ops.rules.running_order import RunningOrder

_SCENARIOS = 256
"""Fewer than the final times get, since every list in the tree is solved on them."""
_LISTS = 1_500_000
"""The most that are costed for each specialty and block length, at effort 1."""
_LONGEST = 24
"""A list of this many cases isn't extended. Its branch counts as unexplored."""
_NEW_COLUMNS = 40
"""The best so many lists of each kind of block join the LP in a round, which keeps it small."""
_LEAST_GROWTH = 5000
"""Between two pricings a tree grows by half and this many lists, so that fresh prices guide its growth."""
_SLOPES = 13
"""Prices of a minute, from 0 to that of overtime, at which a branch is bounded. Each gives a valid bound."""
_LEAST_GAIN, _LEAST_PROMISE = 1e-4, 1e-6
"""A column or a branch that offers less than this offers only rounding."""
_SOLVER_ERROR, _SOLVER_ERROR_SHARE = 0.05, 0.001
"""The appointment solver is tested to come within the larger of these of the least cost."""
_LIST = np.dtype(
    [("parent", "i4"), ("last", "i4"), ("size", "i4"), ("cost", "f8"), ("spare", "f8"), ("open", "?")]
)
"""A list is its `parent` and one `last` case. It leaves `spare` minutes, and is `open` until extended."""


def sampled_cost_and_bound(instance: Instance, plan: Plan, options: Options) -> tuple[float, float]:
    """The cost of the plan's assignment, and a bound on that of every assignment. No time may be pinned."""
    cost = bound = sum(case.postpone_cost for case in instance.cases)
    eligible, block_of = eligibility(instance), {booking.case: booking.block for booking in plan.bookings}
    costs, turnover = instance.costs, instance.rules.turnover
    every, turn = instance.cases, RunningOrder(instance.rules).turn
    for specialty in sorted({case.specialty for case in instance.cases}):
        rows = [row for row, case in enumerate(instance.cases) if case.specialty == specialty]
        rows.sort(key=lambda row: (every[row].position, turn(every[row]), every[row].duration.sd))
        cases: Sequence[Case] = [instance.cases[row] for row in rows]
        durations = sample_durations(
            [c.duration for c in cases], options.scenarios or _SCENARIOS, options.seed
        )
        kinds: Counter[tuple[float, tuple[float, ...]]] = Counter()
        for block, allowed in zip(instance.blocks, eligible[rows].T, strict=True):
            if allowed.any():
                gains = np.array([case.postpone_cost - case.day_costs[block.day] for case in cases])
                kinds[block.minutes, tuple(np.where(allowed, gains, -np.inf))] += 1
                listed = [block_of.get(case.id) == block.id for case in cases]
                cost += optimal_times(durations[listed], block.minutes, costs, turnover=turnover).cost
                cost -= gains[listed].sum()
        rates = cost_rates(costs)
        trees = {length: _Tree(durations + turnover, length + turnover, rates) for length, _ in kinds}
        blocks = [(trees[length], np.array(gains), count) for (length, gains), count in kinds.items()]
        bound -= _greatest_saving(blocks, len(cases), round(_LISTS * options.effort))
    return cost, bound


class _Tree:
    """The lists that have been costed for one block length. A parent comes before its children."""

    def __init__(self, durations: np.ndarray, minutes: float, rates: tuple[float, float, float]) -> None:
        self._durations, self._minutes, self._rates = durations.astype(np.float32), float(minutes), rates
        self._means = durations.mean(axis=1)
        self.lists = np.array([(-1, -1, 0, 0.0, minutes, True)], _LIST)

    def values(self, profits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each list's profit less its cost, and the most that any unexplored extension of it can reach."""
        # Later cases get the list's spare time for nothing, and pay overtime for the rest.
        slopes = np.linspace(0, self._rates[OVERTIME], _SLOPES)
        excess = np.maximum(profits[:, None] - self._means[:, None] * slopes, 0)
        tails = np.vstack([excess[::-1].cumsum(axis=0)[::-1], np.zeros(len(slopes))])
        return _values(self.lists, profits, slopes, tails)

    def members(self, index: int) -> list[int]:
        """The cases of a list, from its last to its first."""
        cases = []
        while index > 0:
            cases.append(int(self.lists["last"][index]))
            index = self.lists["parent"][index]
        return cases

    def extend(self, parents: np.ndarray, limit: int) -> bool:
        """Costs the children of as many of these lists as keep the tree within the limit."""
        parents = parents[self.lists["size"][parents] < _LONGEST]
        counts = len(self._durations) - 1 - self.lists["last"][parents]
        kept = counts.cumsum() <= min(limit - len(self.lists), len(self.lists) // 2 + _LEAST_GROWTH)
        parents, counts, first = parents[kept], counts[kept], len(self.lists)
        children = np.zeros(counts.sum(), _LIST)
        children["parent"] = np.repeat(parents, counts)
        children["last"] = (
            len(self._durations) + np.arange(len(children)) - np.repeat(counts.cumsum(), counts)
        )
        self.lists["open"][parents] = False
        self.lists = np.concatenate([self.lists, children])
        space = Workspace.for_lists(_LONGEST, self._durations.shape[1])
        space.vectors[FIXED] = np.nan
        _cost_lists(self.lists, first, self._durations, self._minutes, self._rates, space)
        return len(parents) > 0


def _greatest_saving(blocks: list[tuple[_Tree, np.ndarray, int]], cases: int, limit: int) -> float:
    """No assignment saves more than this over postponing everyone. Like blocks come with their count."""
    columns: dict[tuple[int, int], tuple[float, list[int]]] = {}
    prices, rents, best = np.zeros(cases), np.zeros(len(blocks)), np.inf
    while True:
        saving, known = prices.sum(), len(columns)
        promise = {tree: np.zeros(len(tree.lists)) for tree, _, _ in blocks}
        for kind, (tree, gains, count) in enumerate(blocks):
            value, reach = tree.values(gains - prices)
            saving += count * max(value.max(), reach.max())
            np.maximum(promise[tree], reach - value.max(), out=promise[tree])
            better = np.flatnonzero(value > rents[kind] + _LEAST_GAIN)
            for index in better[np.argsort(-value[better])[:_NEW_COLUMNS]].tolist():
                members = tree.members(index)
                columns[kind, index] = (
                    gains[members].sum() - tree.lists["cost"][index],
                    [*members, cases + kind],
                )
        best = min(best, saving)
        if len(columns) > known:
            duals = _duals(list(columns.values()), [1] * cases + [count for _, _, count in blocks])
            prices, rents = duals[:cases], duals[cases:]
            continue
        grown = False
        for tree, excess in promise.items():
            promising = np.flatnonzero(excess > _LEAST_PROMISE)
            grown |= tree.extend(promising[np.argsort(-excess[promising])], limit)
        if not grown:
            return best


def _duals(columns: list[tuple[float, list[int]]], limits: list[int]) -> np.ndarray:
    """The LP's price for each case, and then its rent for each kind of block."""
    rows, places = zip(*((row, n) for n, (_, used) in enumerate(columns) for row in used), strict=True)
    matrix = coo_array((np.ones(len(rows)), (rows, places)), (len(limits), len(columns)))
    solved = linprog([-saving for saving, _ in columns], A_ub=matrix, b_ub=limits)
    return np.maximum(-solved.ineqlin.marginals, 0)


@kernel()
def _values(
    lists: np.ndarray, profits: np.ndarray, slopes: np.ndarray, tails: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For `_Tree.values`. `tails` is case × slope: the most that this case and all later ones can add."""
    profit, value, reach = np.zeros(len(lists)), np.zeros(len(lists)), np.zeros(len(lists))
    for index in range(len(lists)):
        node = lists[index]
        if index > 0:
            profit[index] = profit[node.parent] + profits[node.last]
        value[index], further = profit[index] - node.cost, np.inf if node.open else -np.inf
        for step in range(len(slopes) if node.open else 0):
            further = min(further, slopes[step] * node.spare + tails[node.last + 1, step])
        reach[index] = value[index] + further
    return value, reach


@kernel()
def _cost_lists(
    lists: np.ndarray,
    first: int,
    durations: np.ndarray,
    minutes: float,
    rates: tuple[float, ...],
    space: Workspace,
) -> None:
    """Fills in the lists from `first` on, of which only the parent and the last case are known."""
    scenarios = durations.shape[1]
    for index in range(first, len(lists)):
        node, ancestor = lists[index], index
        node.size, node.open = lists[node.parent].size + 1, True
        for place in range(node.size - 1, -1, -1):
            for k in range(scenarios):
                space.durations[place, k] = durations[lists[ancestor].last, k]
            ancestor = lists[ancestor].parent
        for k in range(scenarios):
            spare = minutes
            for place in range(node.size):
                spare -= space.durations[place, k]
            node.spare += max(spare, 0.0) / scenarios
        cost = minimise(space, int64(node.size), minutes, rates, PRECISE_TOLERANCE, PRECISE_STARTS)
        node.cost = max(cost - max(_SOLVER_ERROR, _SOLVER_ERROR_SHARE * cost), 0.0)
