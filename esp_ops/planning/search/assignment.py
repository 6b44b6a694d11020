"""Finds who goes into which block: a greedy start, rounds of annealing, and a last sweep of the whole list.

Within a round the groups are annealed side by side, each from the same snapshot and with its own random
stream. They share no resource, so threads can't affect the result.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.method import Options
from esp_ops.planning.search.annealing import Round, Search, anneal, fill, price_lists
from esp_ops.planning.search.cooling import Cooling, Scales, is_quench, rounds_for, work_for
from esp_ops.planning.search.costs import Pricer, duration_shapes, guess_table, new_pricer
from esp_ops.planning.search.emergencies import EmergencyPrices, cancellation_costs
from esp_ops.planning.search.groups import Group, groups_of, shortlist
from esp_ops.planning.search.ledger import Ledger, open_ledger
from esp_ops.planning.search.moves import Choices, move_buffer
from esp_ops.planning.search.tolls import at_prices_alone, rigid_tolls, units_of
from esp_ops.planning.search.week import WAITING, loosened, tabulate
from esp_ops.rules.stock import stock_of

_MARGIN = 0.1
"""A move is costed truly only if its guess comes within this share of a case's uncertainty of passing."""
_DAMPING = 0.4
"""The furthest that the emergency prices move in a round, or the rooms would chase each other's slack."""
_FULLY_SCARCE = 0.1
"""A group's scarcity is 1 if the limits keep out this share of the cases that it would otherwise book."""
_MARGINAL = 0.2
"""The quantile of the booked cases' gains that stands for a marginal one. The most urgent gain far more."""
_LEAST_WORK = 200
"""Added in each round, so that the smallest group is searched too."""
_FROZEN_SHARE = 0.2
"""After a round that changed nothing, a group gets only this share of its work."""
_PRICE_TRAVEL, _LONGEST_PRICE_STEP, _FEWEST_PRICE_STEPS = 50, 0.5, 8
"""The steps of a limit's price add up to this at any effort, with at least so many steps in a round."""
_SHORTLISTED_AGAIN = (0.12, 0.25, 0.45)
"""At these shares of the rounds the shortlists are drawn afresh, since prices change who deserves a place."""
_SWEPT_PER_BLOCK = 15
"""With more cases than this for each block, the last sweep is less thorough with each."""
_SWEEP_MEMO_BITS, _MOST_MEMO_BITS, _SPARE_MEMO_BITS = 14, 16, 4
"""Sizes of the memory of costed lists. A few cases make only 2 ** cases lists, each at a few surcharges."""


@dataclass
class _Annealer:
    """A group, and what its search keeps from round to round."""

    group: Group
    choices: Choices
    cooling: Cooling
    work: float
    pricer: Pricer
    random: np.ndarray
    best: np.ndarray
    """The cheapest `block_of` so far that keeps every limit. Only the group's own blocks count in it."""
    frozen: bool = False


class Assignment:
    """The search's current answer, and the steps that improve it. It keeps every rule after `finish`.

    `block_of` has the index of each case's block, or WAITING. `prices` has those of the lists' ends.
    """

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._effort, self._delta = instance, options.effort, options.delta
        self._rng = np.random.default_rng(options.seed % 2**63)
        self._week, self._stock = tabulate(instance), stock_of(instance)
        self._loose_week, self._scales = loosened(self._week), Scales.of(instance, self._week)
        self._shapes = duration_shapes(self._week, options.seed)
        self._guesses = guess_table(instance.costs, self._shapes)
        self._pricer = new_pricer(instance.costs, self._shapes, _SWEEP_MEMO_BITS)
        self._emergencies = EmergencyPrices(instance, self._week, self._rng, options.delta)
        self._all_blocks = np.arange(len(instance.blocks))
        self._gain = -self._week.booking[:, :WAITING].min(axis=1)
        self._pinned = self._week.order["pinned"]
        self._by_worth = np.lexsort((-self._gain / self._week.cases["minutes"], ~self._pinned))
        self.block_of = np.where(self._pinned, self._week.booking.argmin(axis=1), WAITING)
        # Where the pins alone pass a limit, there is none left for others, but no debt to repay either.
        self._stock.left[:] -= np.minimum(self._ledger().stock.left, 0)
        self._rigid, self._tolls = rigid_tolls(self._stock), rigid_tolls(self._stock)
        self._units = units_of(self._stock)
        empty = np.zeros(len(instance.blocks))
        self.prices = self._emergencies.update(empty, empty, cancellation=0.0, weight=0.0)
        self._annealers = sorted(self._start(), key=lambda annealer: -annealer.work)

    def anneal(self, pool: Executor) -> Iterator[float]:
        """Runs one round at a time, and yields the share that is done."""
        rounds = rounds_for(sum(annealer.work for annealer in self._annealers))
        self._reprice(pool)
        for number in range(rounds):
            done = number / (rounds - 1)
            self._remember_best(return_to_it=is_quench(done))
            afresh = number in (int(share * rounds) for share in _SHORTLISTED_AGAIN)
            run = partial(self._anneal_group, done=done, rounds=rounds, shortlist_again=afresh)
            block_of = self.block_of.copy()
            for annealer, found in zip(self._annealers, pool.map(run, self._annealers), strict=True):
                block_of[annealer.choices.cases] = found[annealer.choices.cases]
            self.block_of = block_of
            self._reprice(pool)
            yield (number + 1) / rounds

    def finish(self) -> None:
        """Books any waiting case, shortlisted or not, that lowers the cost."""
        self._remember_best(return_to_it=True)
        # So many of a very long list are near the margin that only the best guesses are worth costing.
        doubt = min(_SWEPT_PER_BLOCK * len(self._all_blocks) / len(self.block_of), 1.0)
        blocks = self._all_blocks
        while len(changed := self._fill(self._rigid, blocks, doubt, swaps=True)):
            blocks = self._all_blocks if doubt == 1 else changed

    def emergency_overtime(self) -> float:
        """The expected cost of the overtime that emergencies add to the lists as they stand."""
        totals = self._totals()
        return self._emergencies.overtime(totals["finish"], totals["finish_sd"])

    def _start(self) -> Iterator[_Annealer]:
        """Books greedily, first as if nothing were limited, which shows how scarce things are."""
        self._fill(at_prices_alone(self._rigid), self._all_blocks)
        wished = np.where(self._pinned, WAITING, self.block_of)
        self._keep_limits()
        kept_out = (wished != WAITING) & (self.block_of == WAITING)
        if kept_out.any():
            self._fill(self._rigid, self._all_blocks)
        ledger = self._ledger()
        for group in groups_of(self._instance, self._stock):
            choices = shortlist(self._week, ledger, at_prices_alone(self._rigid), group.blocks)
            if not len(choices.cases):
                continue
            own, scarcity, marginal = np.isin(wished, group.blocks), 0.0, 0.0
            if kept_out[own].any():
                scarcity = min(float(kept_out[own].mean()) / _FULLY_SCARCE, 1.0)
                marginal = float(np.quantile(self._gain[own], _MARGINAL))
            memo_bits = min(len(np.unique(choices.cases)) + _SPARE_MEMO_BITS, _MOST_MEMO_BITS)
            yield _Annealer(
                group,
                choices,
                Cooling(self._scales, scarcity, marginal),
                self._effort * work_for(self._instance, choices, scarcity),
                new_pricer(self._instance.costs, self._shapes, memo_bits),
                self._rng.integers(2**63, size=1).astype(np.uint64),
                self.block_of,
            )

    def _remember_best(self, return_to_it: bool) -> None:
        """A search that passes limits may wander off a good answer, and not find its way back in time."""
        scarce = [annealer for annealer in self._annealers if annealer.cooling.scarcity]
        within_limits = self._ledger(strict=True).block_of if scarce else self.block_of
        for annealer in scarce:
            annealer.best = min(within_limits, annealer.best, key=partial(self._group_cost, annealer))
            if return_to_it:
                blocks = annealer.group.blocks
                others = np.where(np.isin(self.block_of, blocks), WAITING, self.block_of)
                self.block_of = np.where(np.isin(annealer.best, blocks), annealer.best, others)

    def _group_cost(self, annealer: _Annealer, block_of: np.ndarray) -> float:
        ledger, blocks = open_ledger(self._week, self._stock, block_of, self._by_worth), annealer.group.blocks
        price_lists(self._search(annealer.pricer, self._rigid, ledger), blocks)
        cases = np.flatnonzero(np.isin(block_of, blocks))
        return ledger.totals["cost"][blocks].sum() + self._week.booking[cases, block_of[cases]].sum()

    def _anneal_group(
        self, annealer: _Annealer, done: float, rounds: int, shortlist_again: bool
    ) -> np.ndarray:
        (blocks, limits), cooling, tolls = annealer.group, annealer.cooling, self._tolls
        if is_quench(done) or not cooling.scarcity:
            limits, tolls = limits[:0], self._rigid
        else:
            tolls["stiffness"][limits] = cooling.stiffness(done, tolls["price"][limits], self._units[limits])
            if shortlist_again:
                annealer.choices = shortlist(self._week, self._ledger(), at_prices_alone(tolls), blocks)
        work = math.ceil(annealer.work / rounds) + _LEAST_WORK
        every = min(len(annealer.choices.cases) + len(limits), work // _FEWEST_PRICE_STEPS)
        step = min(_PRICE_TRAVEL * every / (work * rounds), _LONGEST_PRICE_STEP)
        if annealer.frozen and not len(limits):
            work = math.ceil(work * _FROZEN_SHARE)
        search = self._search(annealer.pricer, tolls, self._ledger(), cooling.is_rough(done))
        task = Round(annealer.choices, annealer.random, cooling.temperature(done), work, limits, step, every)
        annealer.frozen = not anneal(search, blocks, task)
        return search.ledger.block_of

    def _ledger(self, strict: bool = False) -> Ledger:
        """A copy of the current answer, for one thread to change."""
        return open_ledger(self._week, self._stock, self.block_of, self._by_worth, strict)

    def _keep_limits(self) -> None:
        """Wherever a limit is passed, the cases that gain least for each minute go back to waiting."""
        self.block_of = self._ledger(strict=True).block_of

    def _search(self, pricer: Pricer, tolls: np.ndarray, ledger: Ledger, rough: bool = False) -> Search:
        return Search(
            week=self._week if tolls is self._rigid else self._loose_week,
            ledger=ledger,
            prices=self.prices,
            tolls=tolls,
            pricer=pricer,
            guesses=self._guesses,
            steps=move_buffer(self._week),
            margin=0.0 if rough else _MARGIN * self._scales.uncertainty,
            rough=rough,
        )

    def _fill(
        self, tolls: np.ndarray, blocks: np.ndarray, doubt: float = 0, swaps: bool = False
    ) -> np.ndarray:
        """Offers each waiting case a place, and returns the blocks that took one.

        `doubt` is the share of the usual margin that guesses get. With none, they stand for true costs.
        """
        search = self._search(self._pricer, tolls, self._ledger(), rough=not doubt)
        fill(search._replace(margin=doubt * search.margin), blocks, self._by_worth, swaps)
        before, self.block_of = self.block_of, search.ledger.block_of
        return np.unique(self.block_of[(self.block_of != before) & (self.block_of != WAITING)])

    def _totals(self) -> np.ndarray:
        search = self._search(self._pricer, self._tolls, self._ledger())
        price_lists(search, self._all_blocks)
        return search.ledger.totals

    def _reprice(self, pool: Executor) -> None:
        totals, booked = self._totals(), self.block_of != WAITING
        cancellation, overflow = cancellation_costs(
            self._instance.costs, self._delta, self._gain[booked], self._week.cases["minutes"][booked]
        )
        self.prices = self._emergencies.update(
            totals["finish"], totals["finish_sd"], cancellation, _DAMPING, overflow, pool
        )
