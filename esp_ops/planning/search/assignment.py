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
from esp_ops.planning.search.annealing import Search, anneal, fill, price_lists
from esp_ops.planning.search.costs import Pricer, duration_shapes, guess_table, new_pricer
from esp_ops.planning.search.emergencies import EmergencyPrices
from esp_ops.planning.search.ledger import open_ledger
from esp_ops.planning.search.moves import move_buffer
from esp_ops.planning.search.week import WAITING, tabulate
from esp_ops.rules.stock import stock_of

# Temperatures and the margin are shares of a typical case's cost of uncertainty.
_HOT, _COLD = 0.15, 0.0007
_MARGIN = 0.1
"""A move is costed truly only if its guessed cost comes within this of being accepted."""
_SD_PER_MINUTE = 0.05
"""Added to each case's uncertainty, so that there is a temperature even where durations are certain."""
_DAMPING = 0.3
"""How far the emergency prices move in a round. Further, and the rooms would chase each other's slack."""
_OVERRUN_PAST_DELTA = 30
"""A list is about this many minutes beyond Δ when it loses a case, which limits the overtime saved."""

_WORK_PER_CASE = 150_000
"""Moves proposed, at effort 1."""
_CASES_PER_BLOCK = 7
"""About the most that a block takes. More cases than this for each block earn no more work."""
_FULL_WORK_PAIRS = 120
"""With fewer pairs of a case and a block than this, the work shrinks in proportion."""
_LEAST_WORK = 200
"""Added in each round, so that the smallest specialty is searched too."""
_ROUND_WORK_ROOT = 100
"""The rounds number the root of the work divided by this, so more effort gives more and longer ones."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 6, 100
"""The prices need a few rounds to settle, and every round pays for new ones."""

_SHORTLIST = 24
"""The waiting cases that are tried in a block, beyond one for each booked case that could go there."""
_SHORTLISTED_PER_PLACE = 3
"""About one in so many of a shortlist is booked, and the last of those sets the going rate for a minute."""

_SWEEP_MEMO_BITS, _MOST_MEMO_BITS, _SPARE_MEMO_BITS = 14, 16, 4
"""Sizes of the memory of costed lists. A few cases make only 2 ** cases lists, each at a few surcharges."""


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
        bookable = min(cases, _CASES_PER_BLOCK * blocks)
        return _WORK_PER_CASE * bookable * min(cases * blocks / _FULL_WORK_PAIRS, 1)


class Assignment:
    """The search's current answer, and the steps that improve it. It keeps every rule after each.

    `block_of` has the index of each case's block, or WAITING. `prices` has those of the lists' ends.
    """

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._effort, self._delta = instance, options.effort, options.delta
        self._rng = np.random.default_rng(options.seed % 2**63)
        self._week, self._stock = tabulate(instance), stock_of(instance)
        self._shapes = duration_shapes(self._week, options.seed)
        self._guesses = guess_table(instance.costs, self._shapes)
        self._pricer = new_pricer(instance.costs, self._shapes, _SWEEP_MEMO_BITS)
        self._emergencies = EmergencyPrices(instance, self._week, self._rng, options.delta)
        self._all_blocks = np.arange(len(instance.blocks))
        cases, costs = self._week.cases, instance.costs
        typical_sd = float(np.median(cases["sd"] + _SD_PER_MINUTE * cases["minutes"]))
        self._uncertainty_cost = typical_sd * (costs.overtime + (costs.waiting + costs.idle) / 2)
        self._gain = -self._week.booking[:, :WAITING].min(axis=1)
        self._pinned = self._week.order["pinned"]
        self._by_worth = np.lexsort((-self._gain / cases["minutes"], ~self._pinned))
        self.block_of = np.where(self._pinned, self._week.booking.argmin(axis=1), WAITING)
        empty = np.zeros(len(instance.blocks))
        self.prices = self._emergencies.update(empty, empty, cancellation=0.0, weight=0.0)
        self._fill(swaps=False)

    def anneal(self, pool: Executor) -> Iterator[float]:
        """Runs one round at a time, and yields the share that is done."""
        groups = sorted(self._specialties(), key=lambda group: -group.work)
        work = self._effort * sum(group.work for group in groups)
        rounds = int(np.clip(math.sqrt(work) / _ROUND_WORK_ROOT, _FEWEST_ROUNDS, _MOST_ROUNDS))
        self._reprice(weight=1.0)
        for done, heat in enumerate(np.geomspace(_HOT, _COLD, rounds)):
            run = partial(self._anneal_group, temperature=heat * self._uncertainty_cost, share=1 / rounds)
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
        """The expected cost of the overtime that emergencies add to the lists as they stand."""
        totals = self._search(self._pricer, self._all_blocks).ledger.totals
        return self._emergencies.overtime(totals["finish"], totals["finish_sd"])

    def _search(self, pricer: Pricer, blocks: np.ndarray) -> Search:
        """A copy of the current answer for one thread to change, with the lists of `blocks` costed."""
        search = Search(
            week=self._week,
            ledger=open_ledger(self._week, self._stock, self.block_of, self._by_worth),
            prices=self.prices,
            pricer=pricer,
            guesses=self._guesses,
            steps=move_buffer(self._week),
            margin=_MARGIN * self._uncertainty_cost,
        )
        price_lists(search, blocks)
        return search

    def _fill(self, swaps: bool) -> int:
        search = self._search(self._pricer, self._all_blocks)
        booked = fill(search, self._by_worth, swaps)
        self.block_of = search.ledger.block_of
        return booked

    def _anneal_group(self, group: _Group, temperature: float, share: float) -> np.ndarray:
        search = self._search(group.pricer, group.blocks)
        work = math.ceil(group.work * self._effort * share) + _LEAST_WORK
        anneal(search, group.cases, group.blocks, temperature, work, group.random)
        return search.ledger.block_of

    def _adopt(self, block_of: np.ndarray) -> None:
        """Where two specialties took the same bed, surgeon or patient, a case that didn't move keeps it."""
        turn = self._by_worth[np.argsort((block_of != self.block_of)[self._by_worth], kind="stable")]
        self.block_of = open_ledger(self._week, self._stock, block_of, turn).block_of

    def _reprice(self, weight: float) -> None:
        totals = self._search(self._pricer, self._all_blocks).ledger.totals
        cancellation = self._cancellation_cost()
        self.prices = self._emergencies.update(
            totals["finish"], totals["finish_sd"], cancellation, weight, self._overflow_cost()
        )

    def _cancellation_cost(self) -> float:
        """What cancelling a typical booked case costs, beyond the overtime that it saves."""
        booked, costs = self.block_of != WAITING, self._instance.costs
        saved = costs.overtime * np.minimum(
            self._week.cases["minutes"][booked], self._delta + _OVERRUN_PAST_DELTA
        )
        net = costs.migration + self._gain[booked] - saved
        return max(float(np.median(net)), 0.0) if booked.any() else 0.0

    def _overflow_cost(self) -> float:
        """What a booked minute that is sure to be cancelled costs, beyond the overtime that it saves.

        Without it, a list that was sure to lose one case could take any number more at no further risk.
        """
        booked, costs = self.block_of != WAITING, self._instance.costs
        per_minute = (costs.migration + self._gain[booked]) / self._week.cases["minutes"][booked]
        return max(float(np.median(per_minute)) - costs.overtime, 0.0) if booked.any() else 0.0

    def _specialties(self) -> Iterator[_Group]:
        specialty = np.array([block.specialty for block in self._instance.blocks])
        for name in np.unique(specialty):
            blocks = np.flatnonzero(specialty == name)
            if len(cases := self._shortlist(blocks)):
                memo_bits = min(len(cases) + _SPARE_MEMO_BITS, _MOST_MEMO_BITS)
                pricer = new_pricer(self._instance.costs, self._shapes, memo_bits)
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
                places = size // _SHORTLISTED_PER_PLACE
                going_rate = -np.partition(-gain[rivals] / minutes, places)[places]
                rivals = rivals[np.argsort(going_rate * minutes - gain[rivals], kind="stable")[:size]]
            chosen[rivals] = True
        return np.flatnonzero(chosen & ~self._pinned)
