"""Anneals on load costs. It finds in a moment the plans that an open MIP solver takes minutes to reach."""

import time

import numpy as np

from esp_ops.planning.appointments import tight_kernel
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.draft import Draft, book, fill, keeps_told_times, unbook
from esp_ops.planning.paper.load_costs import LoadCosts, pool_cost

_MOST_CHOICES = 5000
"""More choices than this earn no more moves."""
_STAGES = 100
_HOTTEST, _COLDEST = 0.012, 0.0003
"""Temperatures, as shares of what booking a typical case saves."""


def greedy_start(choices: Choices, costs: LoadCosts) -> np.ndarray:
    """Fills each block's hours with the choices that gain most for each minute."""
    by_gain = np.argsort(choices.cost / costs.sizes, kind="stable")
    return fill(choices, by_gain[choices.cost[by_gain] < 0], costs.sizes).selection()


def warm_start(
    choices: Choices,
    costs: LoadCosts,
    start: np.ndarray,
    moves_per_choice: int,
    rng: np.random.Generator,
    deadline: float,
) -> np.ndarray:
    """Where annealing from `start` ends. It cools faster if it would otherwise miss the deadline."""
    began = time.monotonic()
    worthwhile = np.flatnonzero((choices.cost < 0) & ~choices.pinned)
    if len(worthwhile) == 0 or began >= deadline:
        return start
    draft = fill(choices, start)
    choice_of = np.full((len(draft.chosen), len(draft.counts)), -1, np.int32)
    choice_of[choices.case[worthwhile], choices.block[worthwhile]] = worthwhile
    loads = costs.loads(choices, draft.selection())
    state = (choice_of, loads, costs.pool_costs(loads), np.zeros((2, 3), np.int64))
    saving = -np.median(choices.cost[worthwhile])
    moves = moves_per_choice * min(len(worthwhile), _MOST_CHOICES) // _STAGES
    for stage in range(1, _STAGES + 1):
        spent = (time.monotonic() - began) / (deadline - began)
        if spent >= 1:
            break
        temperature = saving * _HOTTEST * (_COLDEST / _HOTTEST) ** max(stage / _STAGES, spent)
        tried, dice = rng.choice(worthwhile, moves), rng.integers(2**62, size=moves)
        _anneal(draft, costs, choices.cost, *state, tried, dice, rng.exponential(temperature, moves))
    return draft.selection()


@tight_kernel
def _anneal(
    draft: Draft,
    costs: LoadCosts,
    price: np.ndarray,
    choice_of: np.ndarray,
    loads: np.ndarray,
    pool_costs: np.ndarray,
    move: np.ndarray,
    tried: np.ndarray,
    dice: np.ndarray,
    allowed_rise: np.ndarray,
) -> None:
    for turn in range(len(tried)):
        if not _propose(draft, choice_of, tried[turn], dice[turn], move):
            continue
        target = draft.block[tried[turn]]
        source = draft.block[move[0, 0]] if move[0, 0] >= 0 else target
        before, rise = (loads[target], loads[source]), 0.0
        for side in range(2):
            for choice in move[side]:
                if choice >= 0:
                    loads[draft.block[choice]] += (2 * side - 1) * costs.sizes[choice]
                    rise += (2 * side - 1) * price[choice]
        one, other = costs.pool[target], costs.pool[source]
        one_cost = other_cost = pool_cost(costs, one, loads)
        rise += one_cost - pool_costs[one]
        if other != one:
            other_cost = pool_cost(costs, other, loads)
            rise += other_cost - pool_costs[other]
        if rise <= allowed_rise[turn]:
            within = _exchange(draft, move[0], move[1])
            if within and keeps_told_times(draft, target) and keeps_told_times(draft, source):
                pool_costs[one], pool_costs[other] = one_cost, other_cost
                continue
            _exchange(draft, move[1], move[0])
        loads[target], loads[source] = before


@tight_kernel
def _propose(draft: Draft, choice_of: np.ndarray, choice: int, dice: int, move: np.ndarray) -> bool:
    """Fills in the choices to give up (row 0) and to make (row 1), with -1 for none.

    A choice that is already made is given up. Otherwise it displaces up to two cases, which mostly
    take its case's old block.
    """
    old, block = draft.chosen[draft.case[choice]], draft.block[choice]
    move[0, 0], move[1, 0] = old, -1 if old == choice else choice
    displaced = 0 if old == choice else min((dice % 8 + 3) // 4, draft.counts[block])
    for slot in range(1, 3):
        move[0, slot] = move[1, slot] = -1
        if slot <= displaced:
            bits = dice >> (20 * slot)
            case = draft.lists[block, (bits & 0xFFFF) * draft.counts[block] >> 16]
            if choice_of[case, block] < 0 or draft.chosen[case] == move[0, 1]:
                return False
            move[0, slot] = draft.chosen[case]
            if old >= 0 and bits >> 16 & 7:
                move[1, slot] = choice_of[case, draft.block[old]]
    return True


@tight_kernel
def _exchange(draft: Draft, leaving: np.ndarray, coming: np.ndarray) -> bool:
    within = True
    for choice in leaving:
        if choice >= 0:
            unbook(draft, choice)
    for choice in coming:
        if choice >= 0:
            within &= book(draft, choice)
    return within
