"""The order of a block's list: first cases first, shortest variance first, and around times already told."""

import math
from collections.abc import Sequence

import numpy as np

from esp_ops.compiled import tight_kernel
from esp_ops.model.instance import Case

_CASE = np.dtype(
    [("rank", "i8"), ("position", "i8"), ("minutes", "f8"), ("told", "f8"), ("grace", "f8"), ("pinned", "?")],
    align=True,
)
_SLACK = 1e-4  # minutes


def order_table(cases: Sequence[Case], turnover: float) -> np.ndarray:
    """What `arrange` needs to know of each case. `minutes` is its mean and a turnover."""
    table = np.zeros(len(cases), _CASE)
    table["position"] = [case.position for case in cases]
    table["minutes"] = [case.duration.mean + turnover for case in cases]
    table["told"] = np.array([case.pin.start if case.pin else None for case in cases], float)
    table["grace"] = [case.pin.grace if case.pin else 0.0 for case in cases]
    table["pinned"] = [case.pin is not None for case in cases]
    # Told cases rank before all others, by their times.
    by_rank = np.lexsort((np.array([case.duration.sd for case in cases]), table["position"], table["told"]))
    table["rank"][by_rank] = np.arange(len(cases))
    return table


@tight_kernel
def arrange(table: np.ndarray, order: np.ndarray, count: int, limit: float) -> bool:
    """Puts `order[:count]` in running order, and says whether the list fits.

    It fits if it ends, with a last turnover, by `limit`, and if no told case is expected to be kept
    waiting beyond its grace by a free one. Pinned cases alone always fit, since there is no choice.
    """
    _sort_by_rank(table, order, count)
    told = pinned = 0
    for i in range(count):
        told += not math.isnan(table[order[i]].told)
        pinned += table[order[i]].pinned
    fits = True
    for i in range(told if told else count, count):
        place = _first_gap(table, order, i)
        fits &= place >= 0
        _move_up(order, i, place if fits else i)
    finish = 0.0
    for i in range(count):
        finish = _start(table, order[i], finish) + table[order[i]].minutes
    if fits and finish <= limit + _SLACK:
        return True
    # With free cases as early as their positions allow, the list ends as soon as it can.
    _sort_by_rank(table, order, count)
    for i in range(told, count):
        place = i
        while place > 0 and _may_pass(table, order[i], order[place - 1]):
            place -= 1
        _move_up(order, i, place)
    return pinned == count


@tight_kernel
def _first_gap(table: np.ndarray, order: np.ndarray, count: int) -> int:
    """The first place among `order[:count]` for the free case that follows them, or -1."""
    case, finish = table[order[count]], 0.0
    for place in range(count):
        other = table[order[place]]
        if other.position >= case.position and finish + case.minutes <= other.told + other.grace + _SLACK:
            return place
        if other.position > case.position:
            return -1
        finish = _start(table, order[place], finish) + other.minutes
    return count


@tight_kernel
def _may_pass(table: np.ndarray, free: int, other: int) -> bool:
    return not math.isnan(table[other].told) and table[other].position >= table[free].position


@tight_kernel
def _start(table: np.ndarray, case: int, ready: float) -> float:
    return table[case].told if table[case].told > ready else ready


@tight_kernel
def _sort_by_rank(table: np.ndarray, order: np.ndarray, count: int) -> None:
    for i in range(1, count):
        place = i
        while place > 0 and table[order[place - 1]].rank > table[order[i]].rank:
            place -= 1
        _move_up(order, i, place)


@tight_kernel
def _move_up(order: np.ndarray, source: int, target: int) -> None:
    case = order[source]
    for i in range(source, target, -1):
        order[i] = order[i - 1]
    order[target] = case
