"""Anneals on load costs. It finds in a moment the plans that an open MIP solver takes minutes to reach."""

import time
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import tight_kernel
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.draft import Draft, book, fill, keeps_told_times, unbook
from esp_ops.planning.paper.load_costs import LoadCosts, pool_cost

_MOST_CHOICES = 5000
"""More choices than this earn no more moves."""
_STAGES = 100
"""Between stages the temperature falls and the clock is read."""
_HOTTEST, _COLDEST = 0.012, 0.0003
"""Temperatures, as shares of what booking a typical case saves."""

_NONE = -1
_GIVEN_UP, _MADE = range(2)
"""The rows of a move. Its first column is for the picked case, and the others for those displaced."""
_MOST_DISPLACED = 2

# One random number decides a whole move. Its lowest bits say how many cases are displaced, and then each of
# those has a field, which gives its place on the list and where it goes.
_DICE_BITS, _FIELD_BITS, _PLACE_BITS = 62, 20, 16
_CASES_DISPLACED = np.array([0, 1, 1, 1, 1, 2, 2, 2])
"""Equally likely. Good blocks are nearly full, so a newcomer mostly needs the time of one case or two."""
_POSTPONED_ONE_IN = 8
"""So often a displaced case is postponed, although it could take the newcomer's old block."""


class _State(NamedTuple):
    """What the annealer keeps beside its draft."""

    price: np.ndarray
    """What each choice costs, apart from its load."""
    choice_of: np.ndarray
    """Case × block: the choice that books it there, or _NONE if that isn't worth trying."""
    loads: np.ndarray
    pool_costs: np.ndarray
    move: np.ndarray
    """The choices that the move in hand gives up and makes, with _NONE in the unused places."""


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
    """Where annealing from `start` ends. It cools faster if it would otherwise miss the deadline.

    `start` and the result are selections of `choices`. The deadline is a time of `time.monotonic`.
    """
    began = time.monotonic()
    worthwhile = np.flatnonzero((choices.cost < 0) & ~choices.pinned)
    if len(worthwhile) == 0 or began >= deadline:
        return start
    draft = fill(choices, start)
    choice_of = np.full((len(draft.chosen), len(draft.counts)), _NONE, np.int32)
    choice_of[choices.case[worthwhile], choices.block[worthwhile]] = worthwhile
    loads = costs.loads(choices, draft.selection())
    move = np.zeros((2, 1 + _MOST_DISPLACED), np.int64)
    state = _State(choices.cost, choice_of, loads, costs.pool_costs(loads), move)
    saving = -np.median(choices.cost[worthwhile])
    moves = moves_per_choice * min(len(worthwhile), _MOST_CHOICES) // _STAGES
    for stage in range(1, _STAGES + 1):
        spent = (time.monotonic() - began) / (deadline - began)
        if spent >= 1:
            break
        temperature = saving * _HOTTEST * (_COLDEST / _HOTTEST) ** max(stage / _STAGES, spent)
        tried, dice = rng.choice(worthwhile, moves), rng.integers(2**_DICE_BITS, size=moves)
        _anneal(draft, costs, state, tried, dice, rng.exponential(temperature, moves))
    return draft.selection()


@tight_kernel
def _anneal(
    draft: Draft,
    costs: LoadCosts,
    state: _State,
    tried: np.ndarray,
    dice: np.ndarray,
    allowed_rise: np.ndarray,
) -> None:
    """Tries a move for each choice in `tried`, and makes those that add no more than their allowed rise."""
    price, choice_of, loads, pool_costs, move = state
    for turn in range(len(tried)):
        choice = tried[turn]
        old = draft.chosen[draft.case[choice]]
        if old == choice:
            _postpone(move, choice)
        elif not _insert(draft, choice_of, choice, dice[turn], move):
            continue
        target = draft.block[choice]
        source = target if old == _NONE else draft.block[old]
        before, rise = (loads[target], loads[source]), 0.0
        for side in (_GIVEN_UP, _MADE):
            sign = 1 if side == _MADE else -1
            for changed in move[side]:
                if changed != _NONE:
                    loads[draft.block[changed]] += sign * costs.sizes[changed]
                    rise += sign * price[changed]
        one, other = costs.pool[target], costs.pool[source]
        one_cost = other_cost = pool_cost(costs, one, loads)
        rise += one_cost - pool_costs[one]
        if other != one:
            other_cost = pool_cost(costs, other, loads)
            rise += other_cost - pool_costs[other]
        if rise <= allowed_rise[turn]:
            within = _exchange(draft, move[_GIVEN_UP], move[_MADE])
            if within and keeps_told_times(draft, target) and keeps_told_times(draft, source):
                pool_costs[one], pool_costs[other] = one_cost, other_cost
                continue
            _exchange(draft, move[_MADE], move[_GIVEN_UP])
        loads[target], loads[source] = before


@tight_kernel
def _postpone(move: np.ndarray, choice: int) -> None:
    """Writes the move that gives up a choice, and makes none."""
    for slot in range(1 + _MOST_DISPLACED):
        move[_GIVEN_UP, slot] = move[_MADE, slot] = _NONE
    move[_GIVEN_UP, 0] = choice


@tight_kernel
def _insert(draft: Draft, choice_of: np.ndarray, choice: int, dice: int, move: np.ndarray) -> bool:
    """Writes the move that makes a choice and displaces up to two cases, mostly to its case's old block.

    It fails if the dice pick a case that may not move, or the same case twice.
    """
    old, block = draft.chosen[draft.case[choice]], draft.block[choice]
    move[_GIVEN_UP, 0], move[_MADE, 0] = old, choice
    displaced = min(_CASES_DISPLACED[dice % len(_CASES_DISPLACED)], draft.counts[block])
    for slot in range(1, 1 + _MOST_DISPLACED):
        move[_GIVEN_UP, slot] = move[_MADE, slot] = _NONE
        if slot <= displaced:
            field = dice >> (_FIELD_BITS * slot)
            fate, fraction = field >> _PLACE_BITS, field % (1 << _PLACE_BITS)
            case = draft.lists[block, fraction * draft.counts[block] >> _PLACE_BITS]
            if choice_of[case, block] == _NONE or draft.chosen[case] == move[_GIVEN_UP, 1]:
                return False
            move[_GIVEN_UP, slot] = draft.chosen[case]
            if old != _NONE and fate % _POSTPONED_ONE_IN != 0:
                move[_MADE, slot] = choice_of[case, draft.block[old]]
    return True


@tight_kernel
def _exchange(draft: Draft, leaving: np.ndarray, coming: np.ndarray) -> bool:
    """Gives up some choices and makes others. Says whether the limits hold."""
    within = True
    for choice in leaving:
        if choice != _NONE:
            unbook(draft, choice)
    for choice in coming:
        if choice != _NONE:
            within &= book(draft, choice)
    return within
