"""The week as a packing problem: kinds of block, the lists that each may take, and the limits they share.

The limits are numbered. Each case has one, since it is booked once at most, and `rules.stock` has the rest.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from esp_ops.model.instance import Block, Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.appointments import cost_rates, normal_scores, optimal_times, sample_durations
from esp_ops.planning.eligibility import eligibility
from esp_ops.planning.method import Options
from esp_ops.planning.search.bound.cuts import Candidates
from esp_ops.rules.case_cap import CaseCap
from esp_ops.rules.kinds import SLACK
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.running_order import RunningOrder
from esp_ops.rules.stock import ALONE, stock_of

SCENARIOS = 256
"""Fewer than the final times get, since thousands of lists are solved on them."""
_LONGEST = 64
"""Longer lists are bounded by their overtime alone."""
_ALLOWANCE = 0
"""The run of a claim on a block's own places or minutes. Each list keeps those, so they need no price."""
_SINGLE_PRECISION = 1e-6
"""How far rounding may move a list's cost, as a share of its block's minutes at all three rates."""
_DOUBLE_PRECISION = 1e-12
"""And how far the sums of prices, as a share of the cost of postponing everyone."""


class Column(NamedTuple):
    """A list, by its places among the candidates, and its cost of waiting, idle time and overtime."""

    members: tuple[int, ...]
    cost: float


@dataclass(frozen=True)
class Kind:
    """Blocks that are alike in all that the bound looks at."""

    blocks: tuple[Block, ...]
    cases: np.ndarray
    """The candidates, by their index in the instance, in running order."""
    candidates: Candidates
    most_cases: int
    gains: np.ndarray
    """What booking each candidate saves over postponing it."""
    needs: np.ndarray
    """Candidate × thing that serves a whole list, such as a surgeon or a robot."""
    uses: csr_array
    """Limit × (each candidate, and then each of those things): how much it takes."""
    planned: tuple[Column, ...]
    """The plan's own lists."""

    def usage(self, members: Sequence[int]) -> np.ndarray:
        """What a list takes from each limit."""
        listed = np.zeros(len(self.cases), bool)
        listed[list(members)] = True
        return self.uses @ np.concatenate([listed, self.needs[listed].any(axis=0)])

    def saving(self, column: Column) -> float:
        return float(self.gains[list(column.members)].sum()) - column.cost


class Part(NamedTuple):
    """Kinds of block that share limits with one another, and with no others."""

    kinds: list[Kind]
    limits: np.ndarray
    all_postponed: float
    """The cost of postponing all its cases."""
    share: float
    """Of all the week's choices of a case for a kind."""


class SampledWeek:
    """A list's durations are `sample_durations` of its cases in running order, as for a plan's final times.

    So the luck of a scenario belongs to the place on the list, and not to the case. Like lists then have like
    costs, and none is cheap merely because its cases' samples happen to offset one another.
    """

    def __init__(self, instance: Instance, plan: Plan, options: Options) -> None:
        self._instance, self._seed, cases = instance, options.seed, instance.cases
        certain = not any(case.duration.sigma for case in cases)
        self._scenarios = 1 if certain else options.scenarios or SCENARIOS
        self._stock = stock_of(instance)

        turn, block_of = RunningOrder(instance.rules).turn, {b.case: b.block for b in plan.bookings}
        ranked = sorted((case.position, turn(case), case.duration.sd, n) for n, case in enumerate(cases))
        self._order = np.array([key[-1] for key in ranked], int)
        self._lists: dict[str | None, list[int]] = defaultdict(list)
        for index in self._order.tolist():
            self._lists[block_of.get(cases[index].id)].append(index)
        self._list_costs = {block.id: self._list_cost(block) for block in instance.blocks}
        self.cost = sum(self._list_costs.values()) + sum(cases[n].postpone_cost for n in self._lists[None])
        self.cost += sum(cases[n].day_costs[b.day] for b in instance.blocks for n in self._lists[b.id])
        """Of the plan."""
        self.floor = sum(min((*case.day_costs, case.postpone_cost)) for case in cases)
        """The cost if every case had its cheapest day, and lists cost nothing."""

        # A pinned case may be postponed, at a price at which any such plan is dearer than this one.
        forfeit = 1 + self.cost - self.floor
        self._postponing = np.array([case.postpone_cost + forfeit * bool(case.pin) for case in cases])
        self.all_postponed = float(self._postponing.sum())
        minutes = sum(block.minutes for block in instance.blocks)
        self.rounding = _SINGLE_PRECISION * minutes * sum(cost_rates(instance.costs))
        self.rounding += _DOUBLE_PRECISION * float(np.abs(self._postponing).sum())

    def parts(self) -> Iterator[Part]:
        kinds = list(self._kinds())
        if not kinds:
            return
        # Pins and standing bookings may overdraw a limit, so each has room for the plan at least.
        planned = sum((kind.usage(column.members) for kind in kinds for column in kind.planned), np.zeros(1))
        limits = np.maximum(np.concatenate([np.ones(len(self._order)), self._stock.left]), planned)
        touched = csr_array(np.array([np.diff(kind.uses.indptr) > 0 for kind in kinds]))
        _, part_of = connected_components(touched @ touched.T, directed=False)
        choices = np.array([len(kind.cases) for kind in kinds])
        for number in np.argsort(-np.bincount(part_of, choices), kind="stable"):
            own = np.flatnonzero(part_of == number)
            rows = np.unique(touched[own].indices)
            narrowed = [replace(kinds[n], uses=kinds[n].uses[rows]) for n in own]
            postponed = self._postponing[rows[rows < len(self._order)]].sum()
            yield Part(narrowed, limits[rows], postponed, choices[own].sum() / choices.sum())

    def _list_cost(self, block: Block) -> float:
        instance = self._instance
        listed = [instance.cases[index].duration for index in self._lists[block.id]]
        durations = sample_durations(listed, self._scenarios, self._seed)
        return optimal_times(durations, block.minutes, instance.costs, turnover=instance.rules.turnover).cost

    def _kinds(self) -> Iterator[Kind]:
        instance, stock = self._instance, self._stock
        eligible, overrun = eligibility(instance), Overrun(instance.rules)
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for index, block in enumerate(instance.blocks):
            eligible[self._lists[block.id], index] = True
            claims = stock.claims[stock.block_claims[index] : stock.block_claims[index + 1]].tolist()
            spans = np.delete(stock.runs[:, index], _ALLOWANCE, axis=0)
            size = block.minutes, block.max_cases, overrun.capacity(block)
            if eligible[:, index].any():
                alike[block.day, size, eligible[:, index].tobytes(), spans.tobytes(), *claims].append(index)
        # Every row of scores has the same values, so a case's durations differ by place only in their order.
        samples = np.sort(
            [sample_durations([c.duration], self._scenarios, self._seed)[0] for c in instance.cases]
        )
        ranks = normal_scores(_LONGEST, self._scenarios, self._seed).argsort(axis=1).argsort(axis=1)
        shared: dict[bytes, np.ndarray] = {}
        for indices in alike.values():
            cases = self._order[eligible[self._order, indices[0]]]
            if cases.tobytes() not in shared:
                shared[cases.tobytes()] = samples[cases] + instance.rules.turnover
            yield self._kind(indices, cases, shared[cases.tobytes()], ranks)

    def _kind(self, indices: list[int], cases: np.ndarray, samples: np.ndarray, ranks: np.ndarray) -> Kind:
        instance, overrun = self._instance, Overrun(self._instance.rules)
        blocks = tuple(instance.blocks[index] for index in indices)
        block, place = blocks[0], {case: n for n, case in enumerate(cases.tolist())}
        planned = tuple(
            Column(tuple(place[case] for case in self._lists[each.id]), self._list_costs[each.id])
            for each in blocks
            if self._lists[each.id]
        )
        loads = np.array([overrun.amount(instance.cases[case]) for case in place])
        lightest = np.concatenate([[0.0], np.sort(loads).cumsum()])
        capacity = max([overrun.capacity(block), *(loads[list(c.members)].sum() for c in planned)]) + SLACK
        cap = max([CaseCap(instance.rules).capacity(block), *(len(c.members) for c in planned)])
        minutes, rates = float(block.minutes + instance.rules.turnover), cost_rates(instance.costs)
        return Kind(
            blocks,
            cases,
            Candidates(samples, ranks, loads, lightest, minutes, float(capacity), rates),
            int(min(cap, (lightest[1:] <= capacity).sum())),
            self._postponing[cases] - [instance.cases[case].day_costs[block.day] for case in place],
            *self._needs_and_uses(indices[0], list(place)),
            planned,
        )

    def _needs_and_uses(self, block: int, cases: list[int]) -> tuple[np.ndarray, csr_array]:
        stock, first_row = self._stock, len(self._order)
        runs, limited = stock.runs[:, block].tolist(), np.isfinite(stock.left)
        of_block = stock.claims[stock.block_claims[block] : stock.block_claims[block + 1]].tolist()
        entries = [(case, place, 1.0) for place, case in enumerate(cases)]
        wanted_by: dict[int, list[int]] = {}
        for place, case in enumerate(cases):
            own = stock.claims[stock.case_claims[case] : stock.case_claims[case + 1]].tolist()
            for first_limit, run, thing, amount in (*own, *of_block):
                if run == _ALLOWANCE:
                    continue
                if thing in wanted_by:
                    wanted_by[thing].append(place)
                    continue
                taker = place
                if thing != ALONE:
                    taker, wanted_by[thing] = len(cases) + len(wanted_by), [place]
                span = range(first_limit + runs[run][0], first_limit + runs[run][1])
                entries += [(first_row + limit, taker, amount) for limit in span if limited[limit]]
        needs = np.zeros((len(cases), len(wanted_by)), bool)
        for number, places in enumerate(wanted_by.values()):
            needs[places, number] = True
        rows, takers, amounts = zip(*entries, strict=True)
        shape = first_row + len(stock.left), len(cases) + len(wanted_by)
        return needs, coo_array((amounts, (rows, takers)), shape).tocsr()
