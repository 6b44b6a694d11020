"""Gives out a plan's scarce places by clinical need, before any price is set.

Cases take places one after another, each only if the rules and the blocks' hours allow it beside those
before. So all who have a claim can be booked together, and a planner may be made to book them at any price
without that buying overtime.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from esp_ops.model.instance import Block, Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.eligibility import eligibility, latest_finish
from esp_ops.rules.book import Rulebook
from esp_ops.rules.case_cap import CaseCap
from esp_ops.rules.tally import tally_of
from esp_ops.rules.words import Words

_SQUEEZE = 60
"""One case with a short target may take a list this many minutes past its block's end."""
_LONG_TARGETS_SHARE = 1 / 3
"""A block takes no further claim for a long target once this share of it is claimed."""


class Claims:
    """What the pinned cases and the claims so far have taken of an instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.allowed = instance, eligibility(instance)
        self.granted: dict[str, Block] = {}
        """By case id: a block in which the case is sure to fit. The planner may find it a better one."""
        self._rulebook, blocks = Rulebook(instance.rules), instance.blocks
        self._column = {block.id: index for index, block in enumerate(blocks)}
        self._row = {case.id: index for index, case in enumerate(instance.cases)}
        self._tally = tally_of(instance, Plan("", ()), Words())
        self._refused: set[Hashable] = set()
        turnover = instance.rules.turnover
        self._days = np.array([block.day for block in blocks], int)
        self._hours = np.array([block.minutes + turnover for block in blocks])
        self._limit = np.array([latest_finish(instance, block) + turnover for block in blocks])
        self._places = np.array([CaseCap(instance.rules).capacity(block) for block in blocks], float)
        self._load, self._claimed = np.zeros((2, len(blocks)))
        for case in instance.cases:
            if case.pin:
                self._take(case, self._column[case.pin.block])

    def claim(self, case: Case, due_day: int, *, short: bool) -> None:
        """Finds the case a place if there is one: by its due day if it can, and else as early as it can."""
        minutes = self._minutes(case)
        after, is_first = self._load + minutes, self._claimed == 0
        fits = (after <= self._hours + _SQUEEZE * (short & is_first)) | (self._load == 0)
        fits &= self.allowed[self._row[case.id]] & (after <= self._limit)
        if not short:
            fits &= self._claimed < _LONG_TARGETS_SHARE * self._hours
        if not fits.any():
            return
        spare = self._hours - after
        # Of a week's gaps it takes the smallest that will do, which leaves the large ones for long cases.
        order = np.lexsort(
            (abs(spare), self._days // 7 * (spare >= 0), spare < 0, (self._days > due_day) & (due_day >= 0))
        )
        for column in self._with_resources(case, order[fits[order]]):
            self._take(case, column)
            self._claimed[column] += minutes
            self.granted[case.id] = self.instance.blocks[column]
            return

    def _with_resources(self, case: Case, columns: np.ndarray) -> Iterator[int]:
        """Those of the blocks in which the case would find a place under the cap, and all that it needs."""
        needs = tuple(self._rulebook.claims(case))
        for column in columns[self._places[columns] >= 1].tolist():
            if (needs, column) not in self._refused:
                if any(self._tally.shortages(case, self.instance.blocks[column])):
                    self._refused.add((needs, column))
                else:
                    yield column

    def _take(self, case: Case, column: int) -> None:
        self._tally.add(case, self.instance.blocks[column])
        self._load[column] += self._minutes(case)
        self._places[column] -= 1

    def _minutes(self, case: Case) -> float:
        return case.duration.mean + self.instance.rules.turnover
