"""Simulated annealing on who goes into which block. A move is made only if it keeps every hard rule.

Each move is first costed by a quick guess. Only one that might be accepted is made and costed truly, and it
is undone if it then proves too dear.
"""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import inlined_kernel, int64, tight_kernel
from esp_ops.planning.appointments import OVERTIME
from esp_ops.planning.search.costs import Pricer, Prices, Sums, guess, true_cost
from esp_ops.planning.search.ledger import Ledger, book, unbook
from esp_ops.planning.search.moves import Board, Move, book_instead, propose, random_below
from esp_ops.planning.search.week import WAITING, Week

# Work is counted in moves proposed. Making a move, and solving for one case's time, take about as long as
# this many proposals.
_TRIAL_WORK, _SOLVED_CASE_WORK = 4, 8
_CHANCE_STEPS = int64(2**20)
"""How finely the chance of accepting a move is drawn."""
_LEAST_SAVING = 1e-3
"""`fill` ignores a smaller saving, which may be rounding and could have two cases trade places for ever."""
_FREE_PLACE_MARGINS = 10
"""A case has few places that displace nobody, so `fill` can afford to doubt the guess more for those."""
_NOBODY_LEAVES = -1
_FORWARDS, _BACKWARDS = int64(1), int64(-1)


class Search(NamedTuple):
    """All that one thread works with."""

    week: Week
    ledger: Ledger
    prices: Prices
    pricer: Pricer
    guesses: np.ndarray
    """From `guess_table`."""
    steps: np.ndarray
    """Those of the move in hand."""
    margin: float
    """How far a guess must be from accepting a move for its true cost not to be worth finding."""


@tight_kernel
def anneal(
    search: Search, cases: np.ndarray, blocks: np.ndarray, temperature: float, work: int, random: np.ndarray
) -> None:
    """Moves `cases` among `blocks` and the waiting list, at one temperature, until the work is done."""
    booking, ledger = search.week.booking, search.ledger
    board = Board(booking, ledger.block_of, ledger.lists, ledger.totals, cases, random, search.steps)
    while work > 0:
        work -= 1
        case, block = cases[random_below(random, len(cases))], blocks[random_below(random, len(blocks))]
        if booking[case, block] == math.inf:
            continue
        move = propose(board, case, block)
        allowed_rise = -temperature * math.log((random_below(random, _CHANCE_STEPS) + 1) / _CHANCE_STEPS)
        if _guess_change(search, move) < allowed_rise + search.margin:
            _, spent = _try(search, move, allowed_rise)
            work -= spent


@tight_kernel
def fill(search: Search, cases: np.ndarray, swaps: bool) -> int:
    """Books each waiting case where that saves most, or with `swaps` in another's stead. Counts them."""
    week, ledger, booked = search.week, search.ledger, 0
    for case in cases:
        if ledger.block_of[case] != WAITING:
            continue
        best, best_block, best_rival = -_LEAST_SAVING, WAITING, case
        for block in range(len(week.blocks)):
            if week.booking[case, block] == math.inf:
                continue
            # `_try` reorders the list, so that one sweep may miss a rival. The next finds it.
            for place in range(_NOBODY_LEAVES, ledger.totals[block].count if swaps else 0):
                rival = case if place == _NOBODY_LEAVES else ledger.lists[block, place]
                margin = search.margin * (_FREE_PLACE_MARGINS if place == _NOBODY_LEAVES else 1)
                move = book_instead(search.steps, case, block, rival)
                if _guess_change(search, move) < best + margin:
                    change, _ = _try(search, move, -math.inf)
                    if change < best:
                        best, best_block, best_rival = change, block, rival
        if best_block != WAITING:
            _try(search, book_instead(search.steps, case, best_block, best_rival), 0.0)
            booked += 1
    return booked


@tight_kernel
def price_lists(search: Search, blocks: np.ndarray) -> None:
    """Notes in the ledger what the lists of these blocks cost, both as guessed and truly."""
    for block in blocks:
        _price_list(search, block)


@tight_kernel
def _price_list(search: Search, block: int) -> None:
    ledger, totals = search.ledger, search.ledger.totals[block]
    sums = Sums(totals.count, totals.minutes, totals.sd, totals.variance)
    length, overtime = search.week.blocks[block].minutes, search.pricer.rates[OVERTIME]
    totals.guess = guess(search.guesses, search.prices, block, length, sums, overtime)
    totals.cost, totals.finish, totals.finish_sd, _ = true_cost(
        search.week, search.prices, search.pricer, ledger.lists, ledger.totals, block
    )


@inlined_kernel
def _guess_change(search: Search, move: Move) -> float:
    """About what the move would add to the cost; inf if it breaks a rule that the sums can show."""
    week, steps, overtime = search.week, search.steps, search.pricer.rates[OVERTIME]
    change = _booking_change(week.booking, steps, move.size)
    for block in (move.block, move.other):
        if block == WAITING or change == math.inf:
            break
        now, room = search.ledger.totals[block], week.blocks[block]
        count, minutes, sd, variance = now.count, now.minutes, now.sd, now.variance
        for row in range(move.size):
            case = week.cases[steps[row].case]
            sign = int64(steps[row].target == block) - int64(steps[row].source == block)
            count += sign
            minutes += sign * case.minutes
            sd += sign * case.sd
            variance += sign * case.sd * case.sd
        if count > room.cap or minutes > room.limit:
            return math.inf
        sums = Sums(count, minutes, sd, variance)
        change += guess(search.guesses, search.prices, block, room.minutes, sums, overtime) - now.guess
    return change


@tight_kernel
def _try(search: Search, move: Move, allowed_rise: float) -> tuple[float, int]:
    """Makes the move if it truly adds less than is allowed. Returns what it adds, and the work done."""
    week, ledger, work = search.week, search.ledger, _TRIAL_WORK
    keeps_rules = _relocate(search, move.size, _FORWARDS)
    change = _booking_change(week.booking, search.steps, move.size) if keeps_rules else math.inf
    for block in (move.block, move.other):
        if block != WAITING and change < math.inf:
            cost, _, _, solved = true_cost(
                week, search.prices, search.pricer, ledger.lists, ledger.totals, block
            )
            change += cost - ledger.totals[block].cost
            work += solved * _SOLVED_CASE_WORK
    if change < allowed_rise:
        for block in (move.block, move.other):
            if block != WAITING:
                _price_list(search, block)
    else:
        _relocate(search, move.size, _BACKWARDS)
    return change, work


@tight_kernel
def _booking_change(booking: np.ndarray, steps: np.ndarray, size: int) -> float:
    """What the steps add to the cost of the cases' days and postponements."""
    change = 0.0
    for row in range(size):
        step = steps[row]
        change += booking[step.case, step.target] - booking[step.case, step.source]
    return change


@tight_kernel
def _relocate(search: Search, size: int, direction: int) -> bool:
    """Takes the steps, or takes them back. Says whether that kept clear of every clash."""
    cases, steps, clear = search.week.cases, search.steps, True
    for row in range(size):
        unbook(cases, search.ledger, steps[row].case)
    for row in range(size):
        block = steps[row].target if direction == _FORWARDS else steps[row].source
        clear &= book(cases, search.ledger, steps[row].case, block)
    return clear
