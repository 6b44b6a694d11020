"""The instance as flat tables, which the search's kernels read."""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.eligibility import eligibility, latest_finish
from esp_ops.planning.running_order import order_table
from esp_ops.rules.case_cap import CaseCap

WAITING = -1
"""The block of a case that has none."""

_CASE = np.dtype([("minutes", "f8"), ("sd", "f8"), ("sigma", "f8"), ("key", "u8")], align=True)
_BLOCK = np.dtype(
    [("minutes", "f8"), ("limit", "f8"), ("cap", "i8"), ("key", "u8"), ("told", "?")], align=True
)
_LONGEST_LIST = 150


class Week(NamedTuple):
    """Every length includes one turnover, a block's too, so that no kernel needs to know of them."""

    cases: np.ndarray
    blocks: np.ndarray
    order: np.ndarray
    booking: np.ndarray
    """What each case costs in each block beyond its postponement, inf if it can't go there. WAITING too."""


def tabulate(instance: Instance) -> Week:
    turnover = instance.rules.turnover
    order = order_table(instance.cases, turnover, instance.rules.running_order)
    keys = np.random.default_rng(0)
    cases = np.zeros(len(instance.cases), _CASE)
    cases["minutes"] = order["minutes"]
    cases["sigma"] = [case.duration.sigma for case in instance.cases]
    cases["sd"] = (cases["minutes"] - turnover) * cases["sigma"]
    cases["key"] = keys.integers(2**63, size=len(cases))

    booking = np.zeros((len(cases), len(instance.blocks) + 1))
    day_costs = np.array([case.day_costs[: instance.days] for case in instance.cases], float)
    day_costs -= np.array([case.postpone_cost for case in instance.cases])[:, None]
    booking[:, :WAITING] = day_costs[:, [block.day for block in instance.blocks]]
    booking[:, :WAITING][~eligibility(instance)] = math.inf
    booking[order["pinned"], WAITING] = math.inf

    blocks = np.zeros(len(instance.blocks), _BLOCK)
    blocks["minutes"] = [block.minutes + turnover for block in instance.blocks]
    lengths = np.unique(blocks["minutes"], return_inverse=True)[1]
    blocks["key"] = keys.integers(2**63, size=len(blocks))[lengths]
    places = CaseCap(instance.rules).capacity
    # These two let a move be dismissed from its sums alone. The ledger's stock has the last word.
    for row, block, allowed in zip(blocks, instance.blocks, np.isfinite(booking.T), strict=False):
        pinned = cases["minutes"][allowed & order["pinned"]]
        row["told"] = not np.isnan(order["told"][allowed]).all()
        row["limit"] = max(latest_finish(instance, block) + turnover, pinned.sum()) + 1e-6
        shortest = np.sort(cases["minutes"][allowed])[:_LONGEST_LIST]
        worth_trying = np.searchsorted(shortest.cumsum(), 2 * row["minutes"]) + 8
        row["cap"] = max(min(worth_trying + len(pinned), len(cases), places(block)), len(pinned), 1)
    return Week(cases, blocks, order, booking)


def loosened(week: Week) -> Week:
    """The same, but a list with no told times may pass its limit by a typical case, at the limit's toll."""
    blocks = week.blocks.copy()
    blocks["limit"][~blocks["told"]] += np.median(week.cases["minutes"])
    return week._replace(blocks=blocks)
