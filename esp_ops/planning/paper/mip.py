"""A mixed-integer program, built from arrays and solved by HiGHS through OR-Tools."""

import ctypes
import logging
import math
import os
import threading
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ortools.math_opt import model_pb2
from ortools.math_opt.python import mathopt
from scipy.sparse import coo_array

Indices = NDArray[np.int64]
Floats = NDArray[np.float64]

_LONGEST_SOLVE = 1e8  # seconds


@dataclass(frozen=True)
class Solution:
    values: Floats | None
    """Each variable's value, by its index. None if no feasible point was found."""
    bound: float
    """No feasible point costs less. It is -inf if the solver got nowhere."""
    finished: bool
    """Whether the gap was reached."""


class Program:
    """A minimisation. Variables and rows are arrays of indices, and all arguments broadcast."""

    def __init__(self, offset: float = 0.0) -> None:
        self._proto = model_pb2.ModelProto()
        self._proto.objective.offset = offset
        self._entries = [[np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)]]

    def variables(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, integer: ArrayLike = False
    ) -> Indices:
        """One new variable for each cost."""
        table, objective = self._proto.variables, self._proto.objective.linear_coefficients
        costs, lowers, uppers, integers = np.broadcast_arrays(cost, lower, upper, integer)
        indices = _append(table, lowers, uppers)
        table.integers.extend(integers.ravel().tolist())
        objective.ids.extend(indices[costs != 0].tolist())
        objective.values.extend(costs[costs != 0].tolist())
        return indices

    def rows(self, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Indices:
        """One new, empty constraint for each pair of limits."""
        return _append(self._proto.linear_constraints, *np.broadcast_arrays(lower, upper))

    def add(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add `factor * variable` to each row."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, variables, factors)])

    def solve(self, seconds: float, gap: float = 0.0, hint: dict[int, float] | None = None) -> Solution:
        """`hint` is a plan to start from: a value for every integer variable."""
        if seconds <= 0:
            return Solution(None, -math.inf, False)
        model = self._model()
        limit = timedelta(seconds=min(seconds, _LONGEST_SOLVE))
        limits = mathopt.SolveParameters(time_limit=limit, relative_gap_tolerance=gap)
        start = mathopt.ModelSolveParameters()
        if hint:
            start.solution_hints.append(mathopt.SolutionHint({model.get_variable(i): hint[i] for i in hint}))
        try:
            with _silence:
                result = mathopt.solve(model, mathopt.SolverType.HIGHS, params=limits, model_params=start)
        except (AttributeError, RuntimeError, ValueError) as error:  # MathOpt's own wrapping can fail too.
            logging.getLogger(__name__).warning("The MIP solver failed: %s", error.__context__ or error)
            return Solution(None, -math.inf, False)
        found = result.has_primal_feasible_solution()
        bound = result.termination.objective_bounds.dual_bound
        return Solution(
            np.array(result.variable_values(list(model.variables()))) if found else None,
            bound if math.isfinite(bound) else -math.inf,
            result.termination.reason == mathopt.TerminationReason.OPTIMAL,
        )

    def _model(self) -> mathopt.Model:
        rows, variables, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = (len(self._proto.linear_constraints.ids), len(self._proto.variables.ids))
        matrix = coo_array((factors, (rows, variables)), shape).tocsr().tocoo()  # Summed, and in row order.
        kept = np.abs(matrix.data) > 1e-8  # HiGHS refuses anything smaller.
        entries = self._proto.linear_constraint_matrix
        entries.Clear()
        entries.row_ids.extend(matrix.row[kept].tolist())
        entries.column_ids.extend(matrix.col[kept].tolist())
        entries.coefficients.extend(matrix.data[kept].tolist())
        return mathopt.Model.from_model_proto(self._proto)


def _append(table: Any, lower: Floats, upper: Floats) -> Indices:
    indices = len(table.ids) + np.arange(lower.size)
    table.ids.extend(indices.tolist())
    table.lower_bounds.extend(lower.ravel().tolist())
    table.upper_bounds.extend(upper.ravel().tolist())
    return indices.reshape(lower.shape)


class _Silence:
    """Shuts the process's standard output while any thread solves: HiGHS prints to it unasked."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solving = 0
        self._stdout = -1

    def __enter__(self) -> None:
        with self._lock:
            self._solving += 1
            if self._solving == 1:
                nowhere = os.open(os.devnull, os.O_WRONLY)
                self._stdout = os.dup(1)
                os.dup2(nowhere, 1)
                os.close(nowhere)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solving -= 1
            if self._solving == 0:
                ctypes.CDLL(None).fflush(None)
                os.dup2(self._stdout, 1)
                os.close(self._stdout)


_silence = _Silence()
