"""The moves that the search tries. Each is a few steps, and a step takes one case from one place to another.

A move is only written down here. `annealing` costs it, tests it against the rules, and makes it.
"""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import inlined_kernel, int64, tight_kernel
from esp_ops.planning.search.week import WAITING, Week

NO_BLOCK = int64(WAITING)
"""WAITING, in the form in which one kernel passes it to another."""

_STEP = np.dtype([("case", "i8"), ("source", "i8"), ("target", "i8")], align=True)
_MOST_STEPS_BESIDE_LISTS = 6
# Knuth's 64-bit linear congruential generator.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_PERCENT = int64(100)


def _wheel(percentages: dict[int, int]) -> np.ndarray:
    """A hundred slots, of which each outcome has its share."""
    return np.repeat(list(percentages), list(percentages.values()))


# Most gains come from moving one case and making room for it. The rarer moves get the search out of plans
# in which no such move pays.
_INSERT, _SWAP_LISTS, _BRING_COMPANION, _REFILL, _POSTPONE_ANOTHER, _FETCH_ANOTHER = range(6)
_MOVE_FOR_BOOKED_CASE = _wheel({_SWAP_LISTS: 2, _BRING_COMPANION: 28, _REFILL: 15, _INSERT: 55})
_MOVE_FOR_WAITING_CASE = _wheel({_POSTPONE_ANOTHER: 10, _FETCH_ANOTHER: 35, _INSERT: 55})
_CASES_DISPLACED = _wheel({0: 12, 1: 58, 2: 30})
"""Good lists are nearly full, so a newcomer mostly needs the time of one case, or of two shorter ones."""
_DISPLACED_CASE_SWAPS = _wheel({False: 15, True: 85})
"""Whether it takes the newcomer's old place, rather than going back to the waiting list."""


class Move(NamedTuple):
    """A move whose steps have been written down. It touches at most two blocks."""

    size: int
    """How many steps it has."""
    block: int
    other: int
    """The second block, or NO_BLOCK."""


class Choices(NamedTuple):
    """The pairs of a case and a block that may be picked at random, in the order of their blocks."""

    cases: np.ndarray
    blocks: np.ndarray
    starts: np.ndarray
    """Block b has the pairs from `starts[b]` up to `starts[b + 1]`."""


class Board(NamedTuple):
    """What moves are chosen from, and where their steps are written."""

    booking: np.ndarray
    """As in `Week`. `block_of`, `lists` and `totals` are the `Ledger`'s."""
    block_of: np.ndarray
    lists: np.ndarray
    totals: np.ndarray
    choices: Choices
    random: np.ndarray
    """The state of the random stream."""
    steps: np.ndarray


def move_buffer(week: Week) -> np.ndarray:
    """Room for the steps of any move, even a swap of two full lists."""
    return np.zeros(2 * week.blocks["cap"].max() + _MOST_STEPS_BESIDE_LISTS, _STEP)


@inlined_kernel
def propose(board: Board, case: int, block: int) -> Move:
    """A random move that takes `case` into `block`, or out of it if it is already there."""
    source = board.block_of[case]
    if source == block:
        return _postpone(board.steps, case, block)
    slot = random_below(board.random, _PERCENT)
    kind = _MOVE_FOR_WAITING_CASE[slot] if source == WAITING else _MOVE_FOR_BOOKED_CASE[slot]
    if kind == _SWAP_LISTS:
        return _swap_lists(board, block, source)
    move = _insert(board, case, block)
    if kind == _INSERT:
        return move
    if kind == _BRING_COMPANION:
        return _bring_companion(board, move)
    first, end = 0, len(board.choices.cases)
    if kind != _POSTPONE_ANOTHER:
        needy = source if kind == _REFILL else block
        first, end = board.choices.starts[needy], board.choices.starts[needy + 1]
    another = board.choices.cases[first + random_below(board.random, end - first)]
    its_block = board.block_of[another]
    if kind == _REFILL:
        return _refill(board.steps, move, another) if its_block == WAITING else move
    if its_block == block:
        return move
    if kind == _POSTPONE_ANOTHER and its_block != WAITING:
        return _postpone_another(board.steps, move, another, its_block)
    return _fetch_another(board.steps, move, another, its_block)


@tight_kernel
def book_instead(steps: np.ndarray, case: int, block: int, rival: int) -> Move:
    """Books a waiting case, and postpones `rival` from the same block. With itself as rival, nobody goes."""
    size = _add_step(steps, int64(0), case, NO_BLOCK, block)
    return Move(_add_step(steps, size, rival, block, NO_BLOCK), block, NO_BLOCK)


@tight_kernel
def _postpone(steps: np.ndarray, case: int, block: int) -> Move:
    """Sends the case back to the waiting list."""
    return Move(_add_step(steps, int64(0), case, block, NO_BLOCK), block, NO_BLOCK)


@inlined_kernel
def _swap_lists(board: Board, block: int, other: int) -> Move:
    """Two blocks exchange their whole lists, so that a list that fits well can change its day."""
    size = int64(0)
    for source, target in ((other, block), (block, other)):
        for place in range(board.totals[source].count):
            size = _add_step(board.steps, size, board.lists[source, place], source, target)
    return Move(size, block, other)


@inlined_kernel
def _insert(board: Board, case: int, block: int) -> Move:
    """Puts the case in the block, and displaces up to two others. The moves below add a step to this one."""
    source, count, random = board.block_of[case], board.totals[block].count, board.random
    size = _add_step(board.steps, int64(0), case, source, block)
    for _ in range(min(_CASES_DISPLACED[random_below(random, _PERCENT)], count)):
        leaver = board.lists[block, random_below(random, count)]
        swaps = (
            board.booking[leaver, source] < math.inf and _DISPLACED_CASE_SWAPS[random_below(random, _PERCENT)]
        )
        size = _add_step(board.steps, size, leaver, block, source if swaps else NO_BLOCK)
    return Move(size, block, source)


@inlined_kernel
def _bring_companion(board: Board, move: Move) -> Move:
    """A second case comes along from the same block, so that two can be traded for one or two."""
    companion = board.lists[move.other, random_below(board.random, board.totals[move.other].count)]
    return Move(_add_step(board.steps, move.size, companion, move.other, move.block), move.block, move.other)


@tight_kernel
def _refill(steps: np.ndarray, move: Move, waiting_case: int) -> Move:
    """A waiting case takes the time that the inserted case left free."""
    return Move(_add_step(steps, move.size, waiting_case, NO_BLOCK, move.other), move.block, move.other)


@tight_kernel
def _postpone_another(steps: np.ndarray, move: Move, case: int, source: int) -> Move:
    """A case of another block is postponed, which may free a bed or a surgeon for the inserted case."""
    return Move(_add_step(steps, move.size, case, source, NO_BLOCK), move.block, source)


@tight_kernel
def _fetch_another(steps: np.ndarray, move: Move, case: int, source: int) -> Move:
    """A second case joins the inserted one, from the waiting list or from another block."""
    return Move(_add_step(steps, move.size, case, source, move.block), move.block, source)


@tight_kernel
def _add_step(steps: np.ndarray, size: int, case: int, source: int, target: int) -> int:
    """Writes a step after the first `size`, unless the case already has one. Returns the new size."""
    for row in range(size):
        if steps[row].case == case:
            return size
    steps[size].case, steps[size].source, steps[size].target = case, source, target
    return size + 1


@tight_kernel
def random_below(random: np.ndarray, limit: int) -> int:
    """A random whole number from 0 to `limit - 1`. It uses the state's high bits, which are the better."""
    random[0] = random[0] * _MULTIPLIER + _INCREMENT
    return int64(random[0] >> np.uint64(32)) * limit >> 32
