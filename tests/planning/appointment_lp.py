"""The paper's appointment LP, solved by HiGHS: the oracle for the compiled solver."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def lp_cost(durations, minutes, costs, fixed=None):
    """The least mean cost. The variables are tentative times, starts by case and scenario, and overtimes."""
    count, scenarios = durations.shape
    each, one = sparse.eye(scenarios), np.ones((scenarios, 1))
    last = np.eye(count)[-1:]
    following = (np.eye(count) - np.eye(count, k=1))[:-1]
    rows = sparse.bmat(
        [
            [sparse.kron(np.eye(count), one), -sparse.eye(count * scenarios), None],
            [None, sparse.kron(following, each), None],
            [None, sparse.kron(last, each), -each],
        ]
    )
    limits = np.concatenate([np.zeros(count * scenarios), -durations[:-1].ravel(), minutes - durations[-1]])
    starts = np.repeat(costs.waiting + costs.idle * last[0], scenarios) / scenarios
    objective = np.concatenate(
        [np.full(count, -costs.waiting), starts, one[:, 0] * costs.overtime / scenarios]
    )
    bounds = [(0, None) if time is None else (time, time) for time in fixed or [None] * count]
    bounds += [(0, None)] * (len(objective) - count)
    solution = linprog(objective, A_ub=rows, b_ub=limits, bounds=bounds)
    return solution.fun - costs.idle * durations[:-1].mean(axis=1).sum()
