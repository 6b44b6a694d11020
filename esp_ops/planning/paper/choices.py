"""The bookings that the paper's methods may make, with the hard rules as linear limits on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from esp_ops.model.instance import Block, Case, Instance
from esp_ops.planning.eligibility import beds_taken, eligibility, latest_finish, shared_patients
from esp_ops.planning.paper.mip import Program

# Who counts against a limit, by how much each, and the limit.
_Limit = tuple[np.ndarray, np.ndarray | float, float]

_SHORTLIST_DEPTH = 2.0
"""A shortlist holds this many times the minutes that a specialty has."""


@dataclass(frozen=True)
class Choices:
    """Each choice is one case in one block: the paper's x. A selection is an array of their indices.

    A duty is a surgeon's presence in a block, which follows from any one of several choices.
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
    """The row of `usage` for the choice's duty, or -1 if it can clash with no other."""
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
        duty, clashes = _duties(instance, case, block)
        rules = [
            *_block_limits(instance, block, minutes),
            *_patient_limits(instance, case, block),
            *_bed_limits(instance, case, day[kept]),
            *clashes,
        ]
        usage = _matrix(rules, max(len(case), duty.max(initial=-1) + 1))
        # Pinned cases stay, whatever they take.
        pins = np.union1d(np.flatnonzero(pinned), duty[pinned & (duty >= 0)])
        limits = np.maximum([limit for _, _, limit in rules], usage[pins].sum(axis=0))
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
        on_duty = np.flatnonzero(self.duty >= 0)
        present = program.rows(upper=np.zeros(len(on_duty)))
        program.add(present, on_duty)
        program.add(present, self.duty[on_duty], -1.0)
        return program

    def hint(self, selection: np.ndarray) -> dict[int, float]:
        """The selection as values of the program's variables."""
        ones = [index for index in (*selection.tolist(), *self.duty[selection].tolist()) if index >= 0]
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


def _block_limits(instance: Instance, block: np.ndarray, minutes: np.ndarray) -> Iterator[_Limit]:
    """Gaps between told times may leave less room than this. `draft` checks those lists in full."""
    for index, own in enumerate(instance.blocks):
        choices = np.flatnonzero(block == index)
        if own.max_cases is not None:
            yield choices, 1.0, own.max_cases
        if instance.rules.max_overrun is not None:
            yield choices, minutes[choices], latest_finish(instance, own) + instance.rules.turnover


def _patient_limits(instance: Instance, case: np.ndarray, block: np.ndarray) -> Iterator[_Limit]:
    days = np.array([own.day for own in instance.blocks])
    together = [days == day for day in np.unique(days)]
    together += [group for group in _open_at_once(instance.blocks) if np.ptp(days[group]) > 0]
    for cases in shared_patients(instance.cases):
        choices = np.concatenate([np.arange(*np.searchsorted(case, [one, one + 1])) for one in cases])
        for group in together:
            rivals = choices[group[block[choices]]]
            if len(set(case[rivals])) > 1:
                yield rivals, 1.0, 1.0


def _bed_limits(instance: Instance, case: np.ndarray, day: np.ndarray) -> Iterator[_Limit]:
    examples = {one.stays: one for one in instance.cases}
    numbers = {stays: number for number, stays in enumerate(examples)}
    kind = np.array([numbers[one.stays] for one in instance.cases], int)[case]
    occupants = defaultdict(list)
    for number, example in enumerate(examples.values()):
        for operated in range(instance.days):
            for bed in beds_taken(instance, example, operated):
                occupants[bed].append(np.flatnonzero((kind == number) & (day == operated)))
    for (unit, night), choices in occupants.items():
        yield np.concatenate(choices), 1.0, instance.rules.beds[unit][night]


def _duties(instance: Instance, case: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, list[_Limit]]:
    """Each choice's duty, and the limits that keep a surgeon to one of the blocks open at any moment."""
    blocks = instance.blocks
    named = ["", *(one.surgeon for one in blocks), *(one.surgeon for one in instance.cases)]
    names, codes = np.unique(named, return_inverse=True)
    in_charge = codes[1 + block]
    surgeon = np.where(in_charge > 0, in_charge, codes[1 + len(blocks) + case])
    possible = np.zeros((len(names), len(blocks)), bool)
    possible[surgeon, block] = surgeon > 0
    number = np.full(possible.shape, -1)
    count = len(case)
    clashes: list[_Limit] = []
    for group in _open_at_once(blocks):
        for one in np.flatnonzero((possible & group).sum(axis=1) > 1):
            rivals = possible[one] & group
            new = np.flatnonzero(rivals & (number[one] < 0))
            number[one, new] = count + np.arange(len(new))
            count += len(new)
            clashes.append((number[one, rivals], 1.0, 1.0))
    return number[surgeon, block], clashes


def _open_at_once(blocks: Sequence[Block]) -> list[np.ndarray]:
    """The blocks that are open at each moment at which one opens."""
    begins, ends = np.array([one.begins for one in blocks]), np.array([one.ends for one in blocks])
    return [(begins <= moment) & (moment < ends) for moment in np.unique(begins)]


def _matrix(rules: list[_Limit], takers: int) -> csr_array:
    sizes = [len(who) for who, _, _ in rules]
    who = np.concatenate([np.zeros(0, int), *(who for who, _, _ in rules)])
    amounts = np.concatenate([[], *(np.broadcast_to(amount, len(who)) for who, amount, _ in rules)])
    return csr_array((amounts, (who, np.repeat(np.arange(len(rules)), sizes))), (takers, len(rules)))
