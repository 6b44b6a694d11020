"""The bookings that the paper's methods may make, with the hard rules as linear limits on them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from esp_ops.model.instance import Block, Case, Instance
from esp_ops.planning.eligibility import eligibility
from esp_ops.planning.paper.linear_limits import linear_limits
from esp_ops.planning.paper.mip import Program
from esp_ops.rules.stock import stock_of

_SHORTLIST_DEPTH = 2.0
"""A shortlist holds this many times the minutes that a specialty has."""


@dataclass(frozen=True)
class Choices:
    """Each choice is one case in one block: the paper's x. A selection is an array of their indices.

    A duty is the presence in a block of a surgeon, or of anything else that serves a whole list. It follows
    from any one of several choices.
    """

    instance: Instance
    case: np.ndarray
    block: np.ndarray
    cost: np.ndarray
    """The day's cost, less the postponement cost that it saves."""
    minutes: np.ndarray
    """The mean duration and a turnover."""
    pinned: np.ndarray
    duty: np.ndarray
    """For each choice, the rows of `usage` for those of its duties that can clash, padded with -1."""
    usage: csr_array
    """What each choice, and after them each duty, takes of each limit."""
    limits: np.ndarray
    shortlisted: bool

    @classmethod
    def of(cls, instance: Instance, most: float = np.inf) -> "Choices":
        """If there are more than `most`, only those that gain the most for each minute are kept."""
        cases, blocks = instance.cases, instance.blocks
        case, block = np.nonzero(eligibility(instance))
        savings = [[cost - c.postpone_cost for cost in c.day_costs[: instance.days]] for c in cases]
        day = np.array([b.day for b in blocks], int)[block]
        cost = np.array(savings, float).reshape(len(cases), instance.days)[case, day]
        minutes = np.array([c.duration.mean + instance.rules.turnover for c in cases])[case]
        pinned = np.array([c.pin is not None for c in cases], bool)[case]
        kept = np.ones(len(case), bool)
        if len(case) > most:
            kept = pinned | _shortlist(blocks, block, cost, minutes)
        case, block, cost, minutes, pinned = (part[kept] for part in (case, block, cost, minutes, pinned))
        duty, usage, limits = linear_limits(stock_of(instance), case, block)
        # Pinned cases stay, whatever they take.
        pins = np.union1d(np.flatnonzero(pinned), duty[pinned[:, None] & (duty >= 0)])
        limits = np.maximum(limits, usage[pins].sum(axis=0))
        return cls(instance, case, block, cost, minutes, pinned, duty, usage, limits, not kept.all())

    @property
    def all_postponed(self) -> float:
        return sum(case.postpone_cost for case in self.instance.cases)

    def scheduling_cost(self, selection: np.ndarray) -> float:
        return self.all_postponed + float(self.cost[selection].sum())

    def lists(self, selection: np.ndarray) -> dict[str, list[Case]]:
        """The selected cases, by block id."""
        lists = defaultdict(list)
        for choice in selection:
            lists[self.instance.blocks[self.block[choice]].id].append(self.instance.cases[self.case[choice]])
        return dict(lists)

    def program(self, integer: bool = True) -> Program:
        """The scheduling costs and the hard rules. Its first variables are the choices, then the duties."""
        program = Program(self.all_postponed)
        program.variables(self.cost, self.pinned.astype(float), 1.0, integer)
        program.variables(np.zeros(self.usage.shape[0] - len(self.case)), 0.0, 1.0, integer)
        once = program.rows(upper=np.ones(len(self.instance.cases)))
        program.add(once[self.case], np.arange(len(self.case)))
        usage = self.usage.tocoo()
        program.add(program.rows(upper=self.limits)[usage.col], usage.row, usage.data)
        on_duty, which = np.nonzero(self.duty >= 0)
        present = program.rows(upper=np.zeros(len(on_duty)))
        program.add(present, on_duty)
        program.add(present, self.duty[on_duty, which], -1.0)
        return program

    def hint(self, selection: np.ndarray) -> dict[int, float]:
        """The selection as values of the program's variables."""
        ones = [
            index for index in (*selection.tolist(), *self.duty[selection].ravel().tolist()) if index >= 0
        ]
        return dict.fromkeys(range(self.usage.shape[0]), 0.0) | dict.fromkeys(ones, 1.0)

    def selected(self, values: np.ndarray) -> np.ndarray:
        return np.flatnonzero(values[: len(self.case)] > 0.5)


def _shortlist(
    blocks: Sequence[Block], block: np.ndarray, cost: np.ndarray, minutes: np.ndarray
) -> np.ndarray:
    kept = np.zeros(len(block), bool)
    for index, own in enumerate(blocks):
        capacity = sum(other.minutes for other in blocks if other.specialty == own.specialty)
        choices = np.flatnonzero(block == index)
        ranked = choices[np.argsort(cost[choices] / minutes[choices], kind="stable")]
        kept[ranked] = np.cumsum(minutes[ranked]) - minutes[ranked] < _SHORTLIST_DEPTH * capacity
    return kept
