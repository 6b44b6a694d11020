"""Column generation: an LP over the lists found so far suggests prices, at which the blocks offer new lists.

The LP only guides. The bound is worked out from the prices alone, and holds whatever they are.
"""

from concurrent.futures import Executor
from functools import partial

import numpy as np
from ortools.linear_solver import pywraplp

from esp_ops.planning.search.bound.kinds import Column, Part
from esp_ops.planning.search.bound.pricing import Pricer

_PRECISION = 2e-4
"""The prices are good enough once no others could raise the bound by this share."""
_STEADINESS = 0.8
"""The LP's prices swing widely, so those tried keep this share of the best so far (Wentges's smoothing)."""
_ROUGHNESS = 0.05
"""The pricing may be out by this share of the distance between the bound and the LP."""
_PATIENCE, _MORE_PATIENCE, _MOST_PATIENCE = 2e4, 4, 2e7
"""See `tree.search`. It grows by the second factor whenever a round achieves nothing."""
_GREATEST_GAIN = 1e5
"""The LP counts in a larger unit if any case gains more, since its solver's tolerances are absolute."""
_MEMORY = 200e6
"""Bytes, for the cuts of the whole week."""
_ENTRIES_PER_UNIT, _PIVOTS_TO_START = 2, 10
"""A pivot is a unit of work for so many of the LP's rows and columns."""
_ROUND = 1e4
"""The work of a round for each kind of block, beside its searches."""


class Master:
    """For one part of a week."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.columns: list[dict[tuple[int, ...], Column]] = [{} for _ in part.kinds]
        """The lists of each kind, by their members."""
        self._counts = np.array([len(kind.blocks) for kind in part.kinds])
        self._unit = max(1.0, *(kind.gains.max() / _GREATEST_GAIN for kind in part.kinds))
        self._lp = pywraplp.Solver.CreateSolver("GLOP")
        # Either of these would keep a solve from starting where the last one ended.
        self._lp.SetSolverSpecificParametersAsString("use_preprocessing: false use_scaling: false")
        self._lp.Objective().SetMaximization()
        self._rows = [self._lp.Constraint(-np.inf, float(most)) for most in (*part.limits, *self._counts)]
        self._saving, self._prices, self._rents = 0.0, np.zeros(len(part.limits)), np.zeros(len(part.kinds))
        """The LP's value, its price for each limit, and its rent for each kind of block."""

    def greatest_saving(self, work: float, pool: Executor) -> float:
        """No plan saves more than this over postponing every case. Stops after about so much work."""
        part, blocks = self.part, self._counts.sum()
        pricers = [Pricer(kind, _MEMORY * part.share / len(part.kinds)) for kind in part.kinds]
        centre = prices = self._prices
        self._add([list(kind.planned) for kind in part.kinds])
        proven, patience = np.inf, min(_PATIENCE, work + 1.0)
        tolerance = _ROUGHNESS * max(abs(self._saving), 1.0) / blocks
        while True:
            ask = partial(Pricer.offer, prices=prices, tolerance=tolerance, patience=patience)
            offers = list(pool.map(ask, pricers))
            saving = prices @ part.limits + self._counts @ [offer.ceiling for offer in offers]
            solving = self._add([offer.columns for offer in offers])
            if not solving and saving > proven - tolerance:
                patience *= _MORE_PATIENCE
            if saving < proven:
                proven, centre = saving, prices
            work -= solving + sum(offer.work + _ROUND for offer in offers)
            close = proven - self._saving <= _PRECISION * max(abs(part.all_postponed - self._saving), 1.0)
            if close or not (work > 0 and patience <= _MOST_PATIENCE):
                return proven
            prices = _STEADINESS * centre + (1 - _STEADINESS) * self._prices
            tolerance = _ROUGHNESS * (proven - self._saving) / blocks

    def _add(self, offered: list[list[Column]]) -> float:
        """Takes each kind's lists that could improve the LP, and if any can, solves it. Returns the work."""
        lp, known = self._lp, self._lp.NumVariables()
        for number, (kind, columns) in enumerate(zip(self.part.kinds, offered, strict=True)):
            for column in columns:
                if column.members in self.columns[number]:
                    continue
                usage, saving = kind.usage(column.members), kind.saving(column)
                if saving > usage @ self._prices + self._rents[number]:
                    self.columns[number][column.members] = column
                    share = lp.NumVar(0, np.inf, "")
                    lp.Objective().SetCoefficient(share, saving / self._unit)
                    self._rows[len(usage) + number].SetCoefficient(share, 1)
                    for row in np.flatnonzero(usage).tolist():
                        self._rows[row].SetCoefficient(share, usage[row])
        if lp.NumVariables() == known:
            return 0.0
        # Costs of wildly different sizes may defeat the solver, and then the old prices stay.
        if lp.Solve() == lp.OPTIMAL:
            duals = np.maximum([row.dual_value() for row in self._rows], 0.0) * self._unit
            self._prices, self._rents = np.split(duals, [len(self.part.limits)])
            self._saving = lp.Objective().Value() * self._unit
        entries = lp.NumVariables() + len(self._rows)
        return (lp.iterations() + _PIVOTS_TO_START) * entries / _ENTRIES_PER_UNIT
