"""Simulated annealing on who goes into which block.

Each move is first costed by a quick guess, and charged the tolls of what it takes. Only one that might be
accepted is made and costed truly, and it is undone if it then proves too dear.
"""

import math
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import inlined_kernel, int64, tight_kernel
from esp_ops.planning.appointments import OVERTIME
from esp_ops.planning.search.costs import Pricer, Prices, Sums, guess, true_cost
from esp_ops.planning.search.ledger import Ledger, book, unbook
from esp_ops.planning.search.moves import Board, Choices, Move, book_instead, propose, random_below
from esp_ops.planning.search.tolls import adjust_prices, charge_steps, refund_steps
from esp_ops.planning.search.week import WAITING, Week

# Work is counted in moves proposed. Charging a move's tolls, making it, and solving for one case's time
# take about as long as this many proposals.
_TOLL_WORK, _TRIAL_WORK, _SOLVED_CASE_WORK = 1, 4, 8
_CHANCE_STEPS = 2**20
"""How finely the chance of accepting a move is drawn."""
_LEAST_SAVING = 1e-3
"""A smaller change may be rounding. If `fill` took it, two cases could trade places for ever."""
_FREE_PLACE_MARGINS = 10
"""A case has few places that displace nobody, so `fill` can afford to doubt the guess more for those."""
_NOBODY_LEAVES = -1
_FORWARDS, _BACKWARDS = 1, -1


class Search(NamedTuple):
    """All that one thread works with."""

    week: Week
    ledger: Ledger
    prices: Prices
    tolls: np.ndarray
    pricer: Pricer
    guesses: np.ndarray
    """From `guess_table`."""
    steps: np.ndarray
    """Those of the move in hand."""
    margin: float
    """How far a guess must be from accepting a move for its true cost not to be worth finding."""
    rough: bool
    """Whether guesses stand in for true costs. They never do in a list with told times, which may not fit."""


class Round(NamedTuple):
    """Some annealing at one temperature."""

    choices: Choices
    random: np.ndarray
    """The state of the random stream."""
    temperature: float
    work: int
    limits: np.ndarray
    """Those that can be passed. Their prices move by `price_step` after each `price_work` of the work."""
    price_step: float
    price_work: int


_NONE = np.zeros(0, np.int64)
_NO_ROUND = Round(Choices(_NONE, _NONE, _NONE), np.zeros(1, np.uint64), 0.0, 0, _NONE, 0.0, 0)


def price_lists(search: Search, blocks: np.ndarray) -> None:
    """Notes in the ledger what the lists of these blocks cost, both as guessed and truly."""
    _run(search, blocks, _NONE, False, _NO_ROUND)


def fill(search: Search, blocks: np.ndarray, cases: np.ndarray, swaps: bool) -> int:
    """Books each waiting case where that saves most, or with `swaps` in another's stead. Counts them."""
    return _run(search, blocks, cases, swaps, _NO_ROUND)


def anneal(search: Search, blocks: np.ndarray, task: Round) -> int:
    """Moves cases among these blocks and the waiting list, and counts the moves that changed the cost."""
    return _run(search, blocks, _NONE, False, task)


@tight_kernel
def _run(search: Search, blocks: np.ndarray, cases: np.ndarray, swaps: bool, task: Round) -> int:
    """The one way in from Python, since each way is compiled anew with all that it calls."""
    for block in blocks:
        _price_list(search, block, keep=True)
    return _fill(search, blocks, cases, swaps) + _anneal(search, task)


@tight_kernel
def _anneal(search: Search, task: Round) -> int:
    ledger, (choices, random, temperature, work, limits, price_step, price_work) = search.ledger, task
    board = Board(
        search.week.booking, ledger.block_of, ledger.lists, ledger.totals, choices, random, search.steps
    )
    # Only a toll that is given back could make up for a guess that is too dear.
    hopeless = math.inf if len(limits) else temperature * math.log(_CHANCE_STEPS) + search.margin
    made, next_prices = 0, work - price_work
    while work > 0:
        work -= 1
        if work < next_prices:
            adjust_prices(search.tolls, ledger.stock.left, limits, price_step)
            next_prices -= price_work
        pair = random_below(random, len(choices.cases))
        move = propose(board, choices.cases[pair], choices.blocks[pair])
        guessed = _guess_change(search, move)
        if guessed >= hopeless:
            continue
        allowed_rise = -temperature * math.log((random_below(random, _CHANCE_STEPS) + 1) / _CHANCE_STEPS)
        spare = allowed_rise + search.margin - guessed
        if len(limits) or spare > 0:
            change, spent = _try(search, move, allowed_rise, spare)
            made += change < allowed_rise and abs(change) > _LEAST_SAVING
            work -= spent + _TOLL_WORK
    return made


@tight_kernel
def _fill(search: Search, blocks: np.ndarray, cases: np.ndarray, swaps: bool) -> int:
    week, ledger, booked = search.week, search.ledger, 0
    for case in cases:
        if ledger.block_of[case] != WAITING:
            continue
        best, best_block, best_rival = -_LEAST_SAVING, WAITING, case
        for block in blocks:
            if week.booking[case, block] == math.inf:
                continue
            # `_try` reorders the list, so that one sweep may miss a rival. The next finds it.
            for place in range(_NOBODY_LEAVES, ledger.totals[block].count if swaps else 0):
                rival = case if place == _NOBODY_LEAVES else ledger.lists[block, place]
                margin = search.margin * (_FREE_PLACE_MARGINS if place == _NOBODY_LEAVES else 1)
                move = book_instead(search.steps, case, block, rival)
                spare = best + margin - _guess_change(search, move)
                if spare > 0:
                    change, _ = _try(search, move, -math.inf, spare)
                    if change < best:
                        best, best_block, best_rival = change, block, rival
        if best_block != WAITING:
            _try(search, book_instead(search.steps, case, best_block, best_rival), 0.0, math.inf)
            booked += 1
    return booked


@tight_kernel
def _price_list(search: Search, block: int, keep: bool) -> tuple[float, int]:
    """The list's cost, and how many cases were timed to find it. With `keep`, the ledger notes it."""
    ledger, totals, room = search.ledger, search.ledger.totals[block], search.week.blocks[block]
    sums = Sums(totals.count, totals.minutes, totals.sd, totals.variance)
    guessed = guess(search.guesses, search.prices, block, room.minutes, sums, search.pricer.rates[OVERTIME])
    cost, finish, finish_sd, solved = guessed, 0.0, 0.0, 0
    if room.told or not search.rough:
        cost, finish, finish_sd, solved = true_cost(
            search.week, search.prices, search.pricer, ledger.lists, ledger.totals, block
        )
    if keep:
        totals.guess, totals.cost, totals.finish, totals.finish_sd = guessed, cost, finish, finish_sd
    return cost, solved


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


@inlined_kernel
def _try(search: Search, move: Move, allowed_rise: float, most_toll: float) -> tuple[float, int]:
    """Makes the move if it truly adds less than is allowed. Returns what it adds, and the work done.

    One whose tolls come to `most_toll` isn't worth costing, and counts as adding inf.
    """
    change, work = math.inf, 0
    toll = charge_steps(search.ledger.stock, search.tolls, search.steps, move.size)
    if toll < most_toll:
        change, work = _try_lists(search, move, allowed_rise, toll)
    if not change < allowed_rise:
        refund_steps(search.ledger.stock, search.steps, move.size)
    return change, work


@tight_kernel
def _try_lists(search: Search, move: Move, allowed_rise: float, toll: float) -> tuple[float, int]:
    """The rest of `_try`, once the stock has been taken."""
    _relocate(search, move.size, _FORWARDS)
    change, work = toll + _booking_change(search.week.booking, search.steps, move.size), _TRIAL_WORK
    for block in (move.block, move.other):
        if block != WAITING and change < math.inf:
            cost, solved = _price_list(search, block, keep=False)
            change += cost - search.ledger.totals[block].cost
            work += solved * _SOLVED_CASE_WORK
    if change < allowed_rise:
        for block in (move.block, move.other):
            if block != WAITING:
                _price_list(search, block, keep=True)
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
def _relocate(search: Search, size: int, direction: int) -> None:
    """Takes the steps on the lists, or takes them back."""
    cases, steps = search.week.cases, search.steps
    for row in range(size):
        unbook(cases, search.ledger, steps[row].case)
    for row in range(size):
        block = steps[row].target if direction == _FORWARDS else steps[row].source
        book(cases, search.ledger, steps[row].case, block)
