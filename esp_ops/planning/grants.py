"""Gives out a plan's scarce places by clinical need, before any price is set.

Cases take places one after another, each only if the rules and the blocks' hours allow it beside those
before. So all who are granted one can be booked together, and a planner may be made to book them at any price
without that buying overtime. Room for patients who are yet to be referred is held in the same way.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from esp_ops.model.instance import Block, Case, Instance, Pin
from esp_ops.model.plan import Plan
from esp_ops.planning.eligibility import eligibility, latest_finish
from esp_ops.rules.book import Rulebook
from esp_ops.rules.case_cap import CaseCap
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.tally import tally_of
from esp_ops.rules.words import Words

_SQUEEZE = 60
"""One case with a short target may take a list this many minutes past its block's end."""
_USUAL_OVERRUN = 20
"""Planners fill some lists this far past their end, so a gap that they have left may reach that far."""
_LONG_TARGETS_SHARE = 1 / 3
"""A block grants no further place for a long target once this share of it is given out."""


@dataclass(frozen=True, slots=True)
class Expected:
    """Stands in for a patient who is yet to be referred."""

    case: Case
    week: int
    """The week, from 0, in which it wants room. If that is full it takes the next that has some."""
    spare: bool = False
    """It is needed only in the busiest of spells."""


class Grants:
    """What the pinned cases and the grants so far have taken of an instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.allowed = instance, eligibility(instance)
        self.granted: dict[str, Block] = {}
        """By case id: a block in which the case is sure to fit. The planner may find it a better one."""
        self.held: list[Expected] = []
        """The expected patients for whom there is room, each pinned to it."""
        self._rulebook, blocks, turnover = Rulebook(instance.rules), instance.blocks, instance.rules.turnover
        self._row = {case.id: index for index, case in enumerate(instance.cases)}
        self._tally = tally_of(instance, Plan("", ()), Words())
        self._refused: set[Hashable] = set()
        self._suited: dict[Hashable, np.ndarray] = {}
        self._days = np.array([block.day for block in blocks], int)
        self._hours = np.array([block.minutes + turnover for block in blocks])
        self._usual = self._hours * (1 - _emergencies_share(instance))
        self._limit = np.array([latest_finish(instance, block) + turnover for block in blocks])
        self._places = np.array([CaseCap(instance.rules).capacity(block) for block in blocks], float)
        self._load, self._given, self._gaps, self.held_minutes = np.zeros((4, len(blocks)))
        pinned: dict[str, list[tuple[Case, float]]] = defaultdict(list)
        for case in instance.cases:
            if case.pin:
                pinned[case.pin.block].append((case, case.pin.start or 0.0))
        for column, block in enumerate(blocks):
            listed = sorted(pinned[block.id], key=lambda pair: pair[1])
            for case, _ in listed:
                self._take(case, column)
            self._gaps[column] = Overrun(instance.rules).used(listed) - self._load[column]

    def grant(self, case: Case, due_day: int, *, short: bool, latest: bool = False) -> None:
        """Finds the case a place if there is one: by its due day if it can, in the first or `latest` week."""
        minutes = self._minutes(case)
        after, is_first = self._load + minutes, self._given == 0
        fits = (after <= self._hours + _SQUEEZE * (short & is_first)) | (self._load == 0)
        fits &= self.allowed[self._row[case.id]] & (after <= self._limit)
        if not short:
            fits &= self._given < _LONG_TARGETS_SHARE * self._hours
        if not fits.any():
            return
        roomy, late, weeks = self._has_room(minutes), self._days > due_day, self._days // 7
        # Large gaps are left for long cases: it spares an empty list that later runs could still fill, and
        # of a week's gaps takes the nearest to its length.
        splits = (weeks > 1) & (self._load == 0) & (minutes < self._hours / 2)
        turn = roomy * (-weeks if latest else weeks)
        order = np.lexsort(
            (abs(self._usual - after), turn, splits & short, ~roomy, weeks * late * short, late)
        )
        if (column := next(self._with_resources(case, order[fits[order]]), None)) is not None:
            self._take(case, column)
            self._given[column] += minutes
            self.granted[case.id] = self.instance.blocks[column]

    def hold(self, expected: Expected) -> None:
        """Keeps room for the patient, beside what is held already so that a long case could use it all."""
        blocks, weeks = self.instance.blocks, self._days // 7
        order = np.lexsort((self._load, -self.held_minutes, weeks))
        # Where no bed or equipment is left for it, the minutes may still serve a patient who needs none.
        for case in dict.fromkeys((expected.case, replace(expected.case, stays=(), needs=frozenset()))):
            reads = tuple(rule.reads(case) for rule in self._rulebook.suitability), case.duration
            if reads not in self._suited:
                self._suited[reads] = self._rulebook.suits([case], blocks)[0]
            fits = self._suited[reads] & (weeks >= expected.week) & self._has_room(self._minutes(case))
            if (column := next(self._with_resources(case, order[fits[order]]), None)) is not None:
                self._take(case, column)
                self.held_minutes[column] += self._minutes(case)
                pinned = replace(case, pin=Pin(blocks[column].id))
                self.held.append(replace(expected, case=pinned, week=int(weeks[column])))
                return

    def _has_room(self, minutes: float) -> np.ndarray:
        """The blocks whose lists would be no longer than usual with so many more minutes at their end."""
        ends = self._load + self._gaps
        latest = np.minimum(self._hours + _USUAL_OVERRUN, self._limit)
        return (ends + minutes / 2 <= self._usual) & (ends + minutes <= latest)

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


def _emergencies_share(instance: Instance) -> np.ndarray:
    """For each block, the share of its day's elective hours that emergencies are expected to take."""
    elective, kept = np.zeros((2, instance.days))
    for block in instance.blocks:
        (kept if block.emergency_only else elective)[block.day] += block.minutes
    rates = np.array([instance.emergencies.rate_on(day) for day in range(instance.days)])
    share = (rates * instance.emergencies.mean - kept) / np.maximum(elective, 1)
    return share.clip(0, 0.25)[[block.day for block in instance.blocks]]
