"""The resources and allowances as flat tables, which the search, the MIPs and the policies all read.

Each thing has a row of limits: one for each day, for each moment at which a block opens, or for each
block. A claim takes from a run of those, and which run depends on the block that its case is in.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esp_ops.compiled import kernel
from esp_ops.model.instance import Block, Case, Instance
from esp_ops.rules.book import Rulebook
from esp_ops.rules.kinds import SLACK, Claim, Days, Resource

ALONE = -1
"""The `sharers` of a claim that each case makes for itself."""
OWN_BLOCK = 0
"""The row of `Stock.runs` for allowances."""
_CLAIM = np.dtype([("first_limit", "i8"), ("run", "i8"), ("sharers", "i8"), ("amount", "f8")], align=True)


class Stock(NamedTuple):
    """What is left of every limit. Cases and blocks go by their index."""

    claims: np.ndarray
    case_claims: np.ndarray
    """Case c makes `claims[case_claims[c] : case_claims[c + 1]]`."""
    block_claims: np.ndarray
    """The same for the claims that any case makes by being in a block."""
    runs: np.ndarray
    """Run × block × (first, end): the limits that a claim takes from, counted from its `first_limit`."""
    left: np.ndarray
    sharers: np.ndarray
    """Thing × block: how many claims there are on a thing that serves a whole list."""

    def copy(self) -> "Stock":
        """One that can be taken from without changing this one."""
        return self._replace(left=self.left.copy(), sharers=self.sharers.copy())


def stock_of(
    instance: Instance, cases: Sequence[Case] | None = None, blocks: Sequence[Block] | None = None
) -> Stock:
    """What the standing bookings leave. `cases` and `blocks` are the instance's, unless they are given."""
    standing = [booking for booking in instance.standing if not booking.emergency]
    cases = [*(instance.cases if cases is None else cases), *(booking.case for booking in standing)]
    by_id = {block.id: block for block in (instance.blocks if blocks is None else blocks)}
    by_id |= {booking.block.id: booking.block for booking in standing if booking.block.id not in by_id}
    stock = _Tables(Rulebook(instance.rules), cases, list(by_id.values())).stock()
    number = {id_: index for index, id_ in enumerate(by_id)}
    for index, booking in enumerate(standing, len(cases) - len(standing)):
        take(stock, index, number[booking.block.id], 1)
    return stock


@kernel(_nrt=False)
def take(stock: Stock, case: int, block: int, sign: int) -> bool:
    """Takes what a case needs in a block, or with a `sign` of -1 gives it back. Says if there was enough."""
    enough = True
    for first, end in (
        (stock.case_claims[case], stock.case_claims[case + 1]),
        (stock.block_claims[block], stock.block_claims[block + 1]),
    ):
        for index in range(first, end):
            claim = stock.claims[index]
            if claim.sharers != ALONE:  # The first case on a list takes it, and the last gives it back.
                stock.sharers[claim.sharers, block] += sign
                if stock.sharers[claim.sharers, block] != max(sign, 0):
                    continue
            for step in range(stock.runs[claim.run, block, 0], stock.runs[claim.run, block, 1]):
                stock.left[claim.first_limit + step] -= sign * claim.amount
                enough &= stock.left[claim.first_limit + step] >= -SLACK
    return enough


_Row = tuple[int, int, int, float]
_Thing = tuple[Resource, str, bool]
"""A rule's thing, and whether it is taken by the hour. Hours and days have rows of their own."""


class _Tables:
    def __init__(self, rulebook: Rulebook, cases: Sequence[Case], blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._left: list[float] = []
        self._runs = [[(index, index + 1) for index in range(len(blocks))]]
        self._run_numbers: dict[Days | None, int] = {}
        self._things: dict[_Thing, tuple[int, int]] = {}
        self._shared = 0

        wanted = [list(rulebook.claims(case)) for case in cases]
        wanted += [list(rulebook.claims(None, block)) for block in blocks]
        every = [pair for claims in wanted for pair in claims]
        self._demand = Counter(_thing(rule, claim) for rule, claim in every)
        for rule, claim in (pair for claims in wanted[len(cases) :] for pair in claims):
            if not rule.serves_whole_list:  # Each case in the block makes the block's claim anew.
                self._demand[_thing(rule, claim)] += len(cases)
        self._moments = np.unique([block.begins for block in blocks])
        self._days = _days_to_count(set(every), blocks)
        self._rows = [list(self._resource_rows(claims)) for claims in wanted]
        self._cases = len(cases)
        for allowance in rulebook.allowances:
            capacities = [allowance.capacity(block) for block in blocks]
            if min(capacities, default=math.inf) < math.inf:
                for rows, case in zip(self._rows, cases, strict=False):
                    rows.append((len(self._left), OWN_BLOCK, ALONE, allowance.amount(case)))
                self._left += capacities

    def stock(self) -> Stock:
        starts = np.cumsum([0, *map(len, self._rows)])
        return Stock(
            claims=np.array([row for rows in self._rows for row in rows], _CLAIM),
            case_claims=starts[: self._cases + 1].copy(),
            block_claims=starts[self._cases :].copy(),
            runs=np.array(self._runs, np.int64).reshape(len(self._runs), len(self._blocks), 2),
            left=np.array(self._left, float),
            sharers=np.zeros((self._shared, len(self._blocks)), np.int32),
        )

    def _resource_rows(self, claims: list[tuple[Resource, Claim]]) -> Iterator[_Row]:
        for rule, claim in claims:
            thing, capacity = _thing(rule, claim), rule.capacity(claim.thing)
            if isinstance(capacity, int) and self._demand[thing] <= capacity:
                continue  # There is enough for all who could ever want it.
            if thing not in self._things:
                self._things[thing] = len(self._left), self._shared if rule.serves_whole_list else ALONE
                self._shared += rule.serves_whole_list
                if isinstance(capacity, int):
                    self._left += [capacity] * len(self._days if claim.days else self._moments)
                else:
                    by_day = dict(enumerate(capacity, rule.first_day))
                    self._left += [by_day.get(day, math.inf) for day in self._days]
            first_limit, sharers = self._things[thing]
            yield first_limit, self._run(claim), sharers, 1.0

    def _run(self, claim: Claim) -> int:
        if claim.days not in self._run_numbers:
            self._run_numbers[claim.days] = len(self._runs)
            scale = np.array(self._days) if claim.days else self._moments
            self._runs.append(np.searchsorted(scale, [claim.span(block) for block in self._blocks]).tolist())
        return self._run_numbers[claim.days]


def _thing(rule: Resource, claim: Claim) -> _Thing:
    return rule, claim.thing, claim.days is None


def _days_to_count(claims: set[tuple[Resource, Claim]], blocks: Sequence[Block]) -> range:
    """From day 0 or any earlier day with a limit, to the last that has one or on which a claim can begin."""
    first, end, last_block = 0, 0, max((block.day for block in blocks), default=0)
    for rule, claim in claims:
        if claim.days:
            capacity = rule.capacity(claim.thing)
            if isinstance(capacity, int):
                end = max(end, last_block + max(claim.days.after, 0) + 1)
            else:
                first, end = min(first, rule.first_day), max(end, rule.first_day + len(capacity))
    return range(first, end)
