"""The most that one kind of block can make at given prices, and the lists that come nearest to it."""

import heapq
from typing import NamedTuple

import numpy as np

from esp_ops.planning.appointments import OVERTIME, Workspace
from esp_ops.planning.search.bound.kinds import Column, Kind
from esp_ops.planning.search.bound.tree import Cuts, search

_COLUMNS = 8
"""The most that are kept from the search of one size of list."""
_SLOPES = np.linspace(0, 1, 17)
"""Prices of a minute, as shares of the highest that could help. Each bounds every size of list."""
_BRANCHES = 24
"""The most searches that are made to settle which surgeons and equipment a list should pay for."""


class Offer(NamedTuple):
    best: float
    """The profit of the best list that was found, or of the empty list."""
    ceiling: float
    """No list makes more."""
    columns: list[Column]
    """The best comes last."""
    work: float


class Pricer:
    """Keeps its cuts from one set of prices to the next, while they take no more than `memory` bytes."""

    def __init__(self, kind: Kind, memory: float) -> None:
        self._kind, self._memory, self._takers = kind, memory, kind.uses.T.tocsr()
        self._cuts: dict[int, Cuts] = {}
        self._usual_size = max((len(column.members) for column in kind.planned), default=1)
        self._longest, scenarios = kind.candidates.ranks.shape
        self._space = Workspace.for_lists(min(self._longest, kind.most_cases), scenarios)

    def offer(self, prices: np.ndarray, tolerance: float, patience: float) -> Offer:
        """A list pays once for a thing that serves all its cases, which no sum over the cases can say.

        So things are free at first. For each that the best list needs, one branch does without it, and the
        other pays for it whether or not it is used.
        """
        kind = self._kind
        charges, fees = np.split(self._takers @ prices, [len(kind.cases)])
        best = ceiling = work = 0.0
        columns: list[Column] = []
        branches: list[tuple[float, list[int], list[int]]] = [(-np.inf, [], [])]
        for _ in range(_BRANCHES):
            if not branches or -branches[0][0] <= best + tolerance:
                break
            _, paid, barred = heapq.heappop(branches)
            profits = np.where(kind.needs[:, barred].any(axis=1), -np.inf, kind.gains - charges)
            free = self._without_fees(profits, best + fees[paid].sum(), tolerance, patience)
            columns, work = columns + free.columns, work + free.work
            if free.columns:
                needed = np.flatnonzero(kind.needs[list(free.columns[-1].members)].any(axis=0) & (fees > 0))
                for thing in sorted(set(needed.tolist()) - set(paid), key=lambda n: (-fees[n], n)):
                    heapq.heappush(branches, (fees[paid].sum() - free.ceiling, paid, [*barred, thing]))
                    paid = [*paid, thing]
                best = max(best, free.best - fees[paid].sum())
            ceiling = max(ceiling, free.ceiling - fees[paid].sum())
        return Offer(best, max(ceiling, -branches[0][0] if branches else 0.0), columns, work)

    def _without_fees(self, profits: np.ndarray, best: float, tolerance: float, patience: float) -> Offer:
        """Looks for lists that make more than `best`. The ceiling leaves out the empty list."""
        candidates, rough = self._kind.candidates, self._rough_ceilings(profits)
        ceiling, work, columns = rough[self._longest :].max(initial=-np.inf), float(len(profits)), []
        found = np.empty((_COLUMNS, 1 + self._longest))
        sizes = range(1, min(len(rough), self._longest) + 1)
        for size in sorted(sizes, key=lambda size: abs(size - self._usual_size)):
            most = rough[size - 1]
            if most > best + tolerance:
                cuts = self._cuts.get(size) or Cuts.of_overtime(candidates, size)
                if size not in self._cuts and cuts.terms.nbytes <= self._memory:
                    self._cuts[size], self._memory = cuts, self._memory - cuts.terms.nbytes
                best, searched, count, spent = search(
                    candidates, cuts, profits, float(best), tolerance, patience, self._space, found
                )
                most, work = min(most, searched), work + spent
                for row in range(max(count - _COLUMNS, 0), count):
                    cost, *members = found[row % _COLUMNS, : 1 + size].tolist()
                    columns.append(Column(tuple(map(int, members)), cost))
            ceiling = max(ceiling, most)
        if columns:
            self._usual_size = len(columns[-1].members)
        return Offer(best, ceiling, columns, work)

    def _rough_ceilings(self, profits: np.ndarray) -> np.ndarray:
        """For lists of 1, 2, ... cases, if only their overtime on mean durations cost anything."""
        candidates = self._kind.candidates
        overtime = candidates.rates[OVERTIME]
        slopes, refunds = overtime * _SLOPES, overtime * _SLOPES * candidates.minutes
        if candidates.capacity < np.inf:
            tolls = max((profits / candidates.loads).max() - overtime, 0.0) * _SLOPES
            slopes = np.concatenate([slopes, overtime + tolls])
            refunds = np.concatenate([refunds, refunds[-1] + tolls * candidates.capacity])
        losses = np.sort(slopes[:, None] * candidates.loads - profits)[:, : self._kind.most_cases]
        return (refunds[:, None] - losses.cumsum(axis=1)).min(axis=0)
