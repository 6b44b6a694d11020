"""The order of a block's list: by position, by the hospital's order, by variance, and around told times."""

import math
from collections.abc import Sequence

import numpy as np

from esp_ops.compiled import int64, tight_kernel
from esp_ops.model.instance import Case, Rules
from esp_ops.rules.running_order import RunningOrder

_CASE = np.dtype(
    [
        *((name, "i8") for name in ("rank", "position", "turn")),
        *((name, "f8") for name in ("minutes", "told", "grace")),
        ("pinned", "?"),
    ],
    align=True,
)
_SLACK = 1e-4  # minutes
_ANY_GAP, _IN_TURN = int64(0), int64(1)


def order_table(cases: Sequence[Case], turnover: float, running_order: str = "") -> np.ndarray:
    """What `arrange` needs to know of each case. `minutes` is its mean and a turnover."""
    table = np.zeros(len(cases), _CASE)
    table["position"] = [case.position for case in cases]
    table["turn"] = list(map(RunningOrder(Rules(running_order=running_order)).turn, cases))
    table["minutes"] = [case.duration.mean + turnover for case in cases]
    table["told"] = np.array([case.pin.start if case.pin else None for case in cases], float)
    table["grace"] = [case.pin.grace if case.pin else 0.0 for case in cases]
    table["pinned"] = [case.pin is not None for case in cases]
    # Told cases rank before all others, by their times.
    sds = np.array([case.duration.sd for case in cases])
    by_rank = np.lexsort((sds, table["turn"], table["position"], table["told"]))
    table["rank"][by_rank] = np.arange(len(cases))
    return table


@tight_kernel
def arrange(table: np.ndarray, order: np.ndarray, count: int, limit: float, hours: float) -> bool:
    """Puts `order[:count]` in running order, and says whether the list fits.

    It fits if it ends, with a last turnover, by `limit`, and if no told case is expected to be kept
    waiting beyond its grace by a free one. Pinned cases alone always fit, since there is no choice.

    A free case takes the first gap among the told ones. It passes over a gap that is ahead of its turn,
    unless that makes the list end later and after `hours`. Whether a list fits doesn't depend on those.
    """
    told = pinned = 0
    turns_differ = False
    for i in range(count):
        told += not math.isnan(table[order[i]].told)
        pinned += table[order[i]].pinned
        turns_differ |= table[order[i]].turn != table[order[0]].turn
    fits, finish = _into_gaps(table, order, count, told, _ANY_GAP)
    if fits and finish <= limit + _SLACK:
        if turns_differ and 0 < told < count:
            fits, in_turn = _into_gaps(table, order, count, told, _IN_TURN)
            if not fits or in_turn > max(min(hours, limit), finish) + _SLACK:
                _into_gaps(table, order, count, told, _ANY_GAP)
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
def _into_gaps(table: np.ndarray, order: np.ndarray, count: int, told: int, gaps: int) -> tuple[bool, float]:
    """Orders the list. Says whether every free case has found a place, and when the list then ends."""
    _sort_by_rank(table, order, count)
    fits = True
    for i in range(told if told else count, count):
        place = _first_gap(table, order, i, gaps)
        fits &= place >= 0
        _move_up(order, i, place if fits else i)
    finish = 0.0
    for i in range(count):
        finish = _start(table, order[i], finish) + table[order[i]].minutes
    return fits, finish


@tight_kernel
def _first_gap(table: np.ndarray, order: np.ndarray, count: int, gaps: int) -> int:
    """The first place among `order[:count]` for the free case that follows them, or -1."""
    case, finish, earliest = table[order[count]], 0.0, 0
    for place in range(count if gaps == _IN_TURN else 0):
        if table[order[place]].position == case.position and table[order[place]].turn < case.turn:
            earliest = place + 1
    for place in range(count):
        other = table[order[place]]
        may_lead = place >= earliest and other.position >= case.position
        if may_lead and finish + case.minutes <= other.told + other.grace + _SLACK:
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
