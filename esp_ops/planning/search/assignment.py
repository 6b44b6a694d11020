"""Finds who goes into which block: a greedy start, rounds of annealing, and a last sweep of the whole list.

Within a round the specialties are annealed side by side, each from the same snapshot and with its own
random stream, so that threads can't affect the result.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.method import Options
from esp_ops.planning.search.costs import Pricer, duration_shapes, guess_table, new_pricer
from esp_ops.planning.search.emergencies import EmergencyPrices
from esp_ops.planning.search.ledger import open_ledger
from esp_ops.planning.search.moves import Search, anneal, fill, move_buffer, price_lists
from esp_ops.planning.search.week import WAITING, tabulate
from esp_ops.rules.stock import stock_of as claims

# Temperatures and the margin are shares of a typical case's cost of uncertainty.
_HOT, _COLD = 0.15, 0.0007
_MARGIN = 0.1
"""A move is costed truly only if its guessed cost comes within this of being accepted."""
_DAMPING = 0.3
"""How far the emergency prices move in a round."""
_WORK_PER_CASE = 150_000
_SHORTLIST = 24


@dataclass(frozen=True)
class _Group:
    """Blocks, and the cases worth trying in them."""

    blocks: np.ndarray
    cases: np.ndarray
    pricer: Pricer
    random: np.ndarray

    @property
    def work(self) -> float:
        """Grows with the cases that could be booked, and falls away where there are few ways to book them."""
        cases, blocks = len(self.cases), len(self.blocks)
        return _WORK_PER_CASE * min(cases, 7 * blocks) * min(cases * blocks / 120, 1)


class Assignment:
    """The search's current answer, and the steps that improve it. It keeps every rule after each."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._effort = instance, options.effort
        self._rng = np.random.default_rng(options.seed % 2**63)
        self._week, self._claims = tabulate(instance), claims(instance)
        self._shapes = duration_shapes(self._week, options.seed)
        self._guesses = guess_table(instance.costs, self._shapes)
        self._pricer = new_pricer(instance.costs, self._shapes, 14)
        self._emergencies = EmergencyPrices(instance, self._week, self._rng)
        self._all_blocks = np.arange(len(instance.blocks))
        cases, costs = self._week.cases, instance.costs
        self._scale = float(np.median(cases["sd"] + 0.05 * cases["minutes"])) * (
            costs.overtime + (costs.waiting + costs.idle) / 2
        )
        self._gain = -self._week.booking[:, :WAITING].min(axis=1)
        self._pinned = self._week.order["pinned"]
        self._by_worth = np.lexsort((-self._gain / cases["minutes"], ~self._pinned))
        self.block_of = np.where(self._pinned, self._week.booking.argmin(axis=1), WAITING)
        empty = np.zeros(len(instance.blocks))
        self.prices = self._emergencies.update(empty, empty, 0.0, 0.0)
        self._fill(swaps=False)

    def anneal(self, pool: Executor) -> Iterator[float]:
        """Runs one round at a time, and yields the share that is done."""
        groups = sorted(self._specialties(), key=lambda group: -group.work)
        work = self._effort * sum(group.work for group in groups)
        rounds = int(np.clip(math.sqrt(work) / 100, 6, 100))
        self._reprice(1.0)
        for done, heat in enumerate(np.geomspace(_HOT, _COLD, rounds)):
            run = partial(self._anneal_group, temperature=heat * self._scale, share=1 / rounds)
            block_of = self.block_of.copy()
            for group, found in zip(groups, pool.map(run, groups), strict=True):
                block_of[group.cases] = found[group.cases]
            self._adopt(block_of)
            self._reprice(_DAMPING)
            yield (done + 1) / rounds

    def finish(self) -> None:
        """Books any waiting case, shortlisted or not, that lowers the cost."""
        while self._fill(swaps=True):
            pass

    def emergency_overtime(self) -> float:
        totals = self._search(self._pricer, self._all_blocks).ledger.totals
        return self._emergencies.overtime(totals["finish"], totals["finish_sd"])

    def _search(self, pricer: Pricer, blocks: np.ndarray) -> Search:
        ledger = open_ledger(self._week, self._claims, self.block_of, self._by_worth)
        move = move_buffer(self._week)
        margin = _MARGIN * self._scale
        search = Search(self._week, self._claims, ledger, self.prices, pricer, self._guesses, move, margin)
        price_lists(search, blocks)
        return search

    def _fill(self, swaps: bool) -> int:
        search = self._search(self._pricer, self._all_blocks)
        booked = fill(search, self._by_worth, swaps)
        self.block_of = search.ledger.block_of
        return booked

    def _anneal_group(self, group: _Group, temperature: float, share: float) -> np.ndarray:
        search = self._search(group.pricer, group.blocks)
        work = math.ceil(group.work * self._effort * share) + 200
        anneal(search, group.cases, group.blocks, temperature, work, group.random)
        return search.ledger.block_of

    def _adopt(self, block_of: np.ndarray) -> None:
        """Where two specialties took the same bed, surgeon or patient, a case that didn't move keeps it."""
        turn = self._by_worth[np.argsort((block_of != self.block_of)[self._by_worth], kind="stable")]
        self.block_of = open_ledger(self._week, self._claims, block_of, turn).block_of

    def _reprice(self, weight: float) -> None:
        totals = self._search(self._pricer, self._all_blocks).ledger.totals
        cancellation = self._cancellation_cost()
        self.prices = self._emergencies.update(totals["finish"], totals["finish_sd"], cancellation, weight)

    def _cancellation_cost(self) -> float:
        """What cancelling a typical booked case costs, beyond the overtime that it saves."""
        booked, costs = self.block_of != WAITING, self._instance.costs
        saved = costs.overtime * np.minimum(self._week.cases["minutes"][booked], 150)
        net = costs.migration + self._gain[booked] - saved
        return max(float(np.median(net)), 0.0) if booked.any() else 0.0

    def _specialties(self) -> Iterator[_Group]:
        specialty = np.array([block.specialty for block in self._instance.blocks])
        for name in np.unique(specialty):
            blocks = np.flatnonzero(specialty == name)
            if len(cases := self._shortlist(blocks)):
                pricer = new_pricer(self._instance.costs, self._shapes, min(len(cases) + 4, 16))
                yield _Group(blocks, cases, pricer, self._rng.integers(2**63, size=1).astype(np.uint64))

    def _shortlist(self, blocks: np.ndarray) -> np.ndarray:
        """The cases booked in these blocks, and for each block the waiting cases nearest to deserving it."""
        chosen = np.isin(self.block_of, blocks)
        waiting = np.flatnonzero(self.block_of == WAITING)
        for block in blocks:
            gain = -self._week.booking[:, block]
            size = _SHORTLIST + np.isfinite(gain[chosen & (self.block_of != WAITING)]).sum()
            rivals = waiting[gain[waiting] > 0]
            if len(rivals) > size:
                minutes = self._week.cases["minutes"][rivals] + self._week.cases["sd"][rivals]
                going_rate = -np.partition(-gain[rivals] / minutes, size // 3)[size // 3]
                rivals = rivals[np.argsort(going_rate * minutes - gain[rivals], kind="stable")[:size]]
            chosen[rivals] = True
        return np.flatnonzero(chosen & ~self._pinned)
