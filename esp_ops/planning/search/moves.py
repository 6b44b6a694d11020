"""Simulated annealing on who goes into which block. Every move keeps every hard rule."""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.planning.appointments import int64, tight_kernel
from esp_ops.planning.search.costs import Pricer, Prices, guess, true_cost
from esp_ops.planning.search.ledger import Ledger, book, unbook
from esp_ops.planning.search.week import WAITING, Week
from esp_ops.rules.stock import Stock as Claims

# Work is counted in moves proposed. These cost about as much time as that many proposals.
_TRIAL_WORK, _SOLVED_CASE_WORK = 4, 8
_CASE, _SOURCE, _TARGET = range(3)
_PERCENT, _FINE = int64(100), int64(2**20)


class Search(NamedTuple):
    """All that one thread works with."""

    week: Week
    claims: Claims
    ledger: Ledger
    prices: Prices
    pricer: Pricer
    guesses: np.ndarray
    move: np.ndarray
    """Rows of (case, source, target). A move touches at most two blocks."""
    margin: float
    """How far a guess must be from accepting a move for its true cost not to be worth finding."""


def move_buffer(week: Week) -> np.ndarray:
    return np.zeros((2 * week.blocks["cap"].max() + 6, 3), np.int64)


@tight_kernel
def price_lists(search: Search, blocks: np.ndarray) -> None:
    for block in blocks:
        _price_list(search, block)


@tight_kernel
def _price_list(search: Search, block: int) -> None:
    ledger, totals = search.ledger, search.ledger.totals[block]
    totals.guess = guess(
        search.guesses,
        search.prices,
        block,
        search.week.blocks[block].minutes,
        totals.count,
        totals.minutes,
        totals.sd,
        totals.variance,
        search.pricer.rates[2],
    )
    totals.cost, totals.finish, totals.finish_sd, _ = true_cost(
        search.week, search.prices, search.pricer, ledger.lists, ledger.totals, block
    )


@tight_kernel
def anneal(
    search: Search, cases: np.ndarray, blocks: np.ndarray, temperature: float, work: int, random: np.ndarray
) -> None:
    """Moves `cases` among `blocks` and the waiting list until the work is done."""
    booking, ledger = search.week.booking, search.ledger
    while work > 0:
        work -= 1
        case, block = cases[_below(random, len(cases))], blocks[_below(random, len(blocks))]
        if booking[case, block] == math.inf:
            continue
        size, other = _propose(
            booking, ledger.block_of, ledger.lists, ledger.totals, search.move, cases, case, block, random
        )
        threshold = -temperature * math.log((_below(random, _FINE) + 1) / _FINE)
        change = _guess_change(
            search.week,
            search.prices,
            search.guesses,
            ledger.totals,
            search.move,
            size,
            block,
            other,
            search.pricer.rates[2],
        )
        if change < threshold + search.margin:
            work -= _try(search, size, block, other, threshold)[1]


@tight_kernel
def fill(search: Search, cases: np.ndarray, swaps: bool) -> int:
    """Books each waiting case where that saves most, or with `swaps` in another's stead. Counts them."""
    week, ledger, move, booked = search.week, search.ledger, search.move, 0
    for case in cases:
        if ledger.block_of[case] != WAITING:
            continue
        best, best_block, best_rival = -1e-3, WAITING, case
        for block in range(len(week.blocks)):
            if week.booking[case, block] == math.inf:
                continue
            # `_try` reorders the list, so that one sweep may miss a rival. The next finds it.
            for place in range(-1, ledger.totals[block].count if swaps else 0):
                rival = ledger.lists[block, place] if place >= 0 else case
                size = _add(move, _add(move, int64(0), case, WAITING, block), rival, block, int64(WAITING))
                change = _guess_change(
                    week,
                    search.prices,
                    search.guesses,
                    ledger.totals,
                    move,
                    size,
                    block,
                    int64(WAITING),
                    search.pricer.rates[2],
                )
                if change < best + search.margin * (1 if place >= 0 else 10):
                    change = _try(search, size, block, int64(WAITING), -math.inf)[0]
                    if change < best:
                        best, best_block, best_rival = change, block, rival
        if best_block != WAITING:
            size = _add(
                move,
                _add(move, int64(0), case, WAITING, best_block),
                best_rival,
                best_block,
                int64(WAITING),
            )
            _try(search, size, best_block, int64(WAITING), 0.0)
            booked += 1
    return booked


@tight_kernel
def _propose(
    booking: np.ndarray,
    block_of: np.ndarray,
    lists: np.ndarray,
    totals: np.ndarray,
    move: np.ndarray,
    cases: np.ndarray,
    case: int,
    block: int,
    random: np.ndarray,
) -> tuple[int, int]:
    """A move that takes `case` into `block`. Returns its size, and the other block that it touches."""
    source, size, waiting = block_of[case], int64(0), int64(WAITING)
    if source == block:
        return _add(move, size, case, block, waiting), waiting
    kind = _below(random, _PERCENT)
    if source != WAITING and kind < 2:
        for place in range(totals[source].count):
            size = _add(move, size, lists[source, place], source, block)
        for place in range(totals[block].count):
            size = _add(move, size, lists[block, place], block, source)
        return size, source
    size, other = _add(move, size, case, source, block), source
    leaving = _below(random, _PERCENT)
    for _ in range(min((leaving >= 12) + (leaving >= 70), totals[block].count)):
        leaver = lists[block, _below(random, totals[block].count)]
        stays = booking[leaver, source] < math.inf and _below(random, _PERCENT) >= 15
        size = _add(move, size, leaver, block, source if stays else waiting)
    if source != WAITING and kind < 30:
        size = _add(move, size, lists[source, _below(random, totals[source].count)], source, block)
    elif kind < 45:
        third = cases[_below(random, len(cases))]
        if block_of[third] == WAITING:
            size = _add(move, size, third, waiting, block if source == WAITING else source)
        elif source == WAITING and block_of[third] != block:
            other = block_of[third]
            size = _add(move, size, third, other, waiting if kind < 10 else block)
    return size, other


@tight_kernel
def _add(move: np.ndarray, size: int, case: int, source: int, target: int) -> int:
    for row in range(size):
        if move[row, _CASE] == case:
            return size
    move[size, _CASE], move[size, _SOURCE], move[size, _TARGET] = case, source, target
    return size + 1


@tight_kernel
def _guess_change(
    week: Week,
    prices: Prices,
    guesses: np.ndarray,
    totals: np.ndarray,
    move: np.ndarray,
    size: int,
    one: int,
    other: int,
    overtime: float,
) -> float:
    """About what the move would add to the cost; inf if it breaks a rule that the sums can show."""
    change = 0.0
    for row in range(size):
        change += (
            week.booking[move[row, _CASE], move[row, _TARGET]]
            - week.booking[move[row, _CASE], move[row, _SOURCE]]
        )
    for block in (one, other):
        if block == WAITING or change == math.inf:
            break
        now = totals[block]
        count, minutes, sd, variance = now.count, now.minutes, now.sd, now.variance
        for row in range(size):
            case = week.cases[move[row, _CASE]]
            sign = int64(move[row, _TARGET] == block) - int64(move[row, _SOURCE] == block)
            count += sign
            minutes += sign * case.minutes
            sd += sign * case.sd
            variance += sign * case.sd * case.sd
        if count > week.blocks[block].cap or minutes > week.blocks[block].limit:
            return math.inf
        change += (
            guess(guesses, prices, block, week.blocks[block].minutes, count, minutes, sd, variance, overtime)
            - now.guess
        )
    return change


@tight_kernel
def _try(search: Search, size: int, one: int, other: int, threshold: float) -> tuple[float, int]:
    """Makes the move if its true change in cost is below the threshold. Returns that, and the work done."""
    week, ledger, move = search.week, search.ledger, search.move
    change, work = 0.0 if _relocate(search, size, int64(_TARGET)) else math.inf, _TRIAL_WORK
    for row in range(size):
        change += (
            week.booking[move[row, _CASE], move[row, _TARGET]]
            - week.booking[move[row, _CASE], move[row, _SOURCE]]
        )
    for block in (one, other):
        if block != WAITING and change < math.inf:
            cost, _, _, solved = true_cost(
                week, search.prices, search.pricer, ledger.lists, ledger.totals, block
            )
            change += cost - ledger.totals[block].cost
            work += solved * _SOLVED_CASE_WORK
    if change < threshold:
        for block in (one, other):
            if block != WAITING:
                _price_list(search, block)
    else:
        _relocate(search, size, int64(_SOURCE))
    return change, work


@tight_kernel
def _relocate(search: Search, size: int, column: int) -> bool:
    clear = True
    for row in range(size):
        unbook(search.week.cases, search.claims, search.ledger, search.move[row, _CASE])
    for row in range(size):
        clear &= book(
            search.week.cases, search.claims, search.ledger, search.move[row, _CASE], search.move[row, column]
        )
    return clear


@tight_kernel
def _below(random: np.ndarray, limit: int) -> int:
    """A random whole number, from the high bits of Knuth's 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int64(random[0] >> np.uint64(32)) * limit >> 32
