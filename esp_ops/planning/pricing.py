"""What it costs to keep a patient on a real waiting list for another week, or another day.

A case is priced by its place in the queue for its blocks, not by the length of its wait. So whoever is
passed over moves up until they are worth booking, and a longer backlog buys no more overtime. Prices by
the minute would give a bed to the longest case, so those who are about to miss a target also get a premium,
as far as `claims` finds places for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.model.instance import Case, Instance
from esp_ops.planning.claims import Claims

# What a minute of operating is worth at either end of the queue, as a multiple of the price.
_FRONT, _BACK = 4.0, 0.9
_PER_PATIENT = 15
"""Treating anyone is worth this many further minutes, so that a short case isn't left beside a gap."""
_SHORTEST_TARGET = 30
"""A shorter target makes an earlier day of the week no more valuable; its due date still does."""
_CARRY = 1.25
"""A delay reaches more than the next patient."""
SHORT_TARGET = 62
"""Days. A case that is about to miss a target of up to this comes before all others."""
_LONG_OPERATION = 240
"""Minutes. Like a bed, a place for a longer operation can't be counted on in any one week."""


@dataclass(frozen=True, slots=True)
class Demand:
    """A case that could be booked this week. Days count from the week's first."""

    specialty: str
    minutes: float
    target_days: int
    due_day: int
    """Negative if it is overdue."""
    next_chance: int
    """The day of its first suitable block after this week."""
    owed: bool = False
    """It lost a booking through no fault of the patient's."""

    @property
    def urgency(self) -> float:
        """The share of its target that it will have waited by its next chance; a tenth more on its last."""
        return 1 + (self.next_chance - self.due_day) / self.target_days + 0.1 * self.last_chance

    @property
    def last_chance(self) -> bool:
        """Whether it can be in time this week, but not later."""
        return 0 <= self.due_day < self.next_chance

    @property
    def is_short(self) -> bool:
        return self.target_days <= SHORT_TARGET

    @property
    def standing(self) -> tuple[bool, bool, float]:
        """Sorts the queue: short targets that can't wait, then those who lost a booking, then by urgency."""
        return not (self.is_short and self.due_day < self.next_chance), not self.owed, -self.urgency


def price_waiting(
    instance: Instance, demands: Sequence[Demand], price: float
) -> list[tuple[tuple[float, ...], float]]:
    """The day costs and postponement cost of each of the instance's cases; `demands` is in their order."""
    claims = Claims(instance)
    for case, demand in pressing(instance, demands):
        claims.claim(case, demand.due_day, short=demand.is_short)
    price *= instance.costs.overtime or 1
    allowance = _uncertainty_allowance(instance.costs, price)
    # No list is worth more than this, even if every case on it is at the front and on its last chance.
    whole_list = 2 * price * _FRONT * max((block.minutes for block in instance.blocks), default=0)
    prices = []
    for case, demand, place in zip(instance.cases, demands, _places(claims, demands), strict=True):
        worth = price * (demand.minutes + _PER_PATIENT) * _weight(place)
        breach = worth * max(1 - place, 0.1) / 2
        postponed = worth + breach * demand.last_chance + allowance * case.duration.sd
        if block := claims.granted.get(case.id):
            # Each night of its stay may cost another case its bed.
            premium = whole_list * (1 + demand.is_short) * (1 + sum(stay.days for stay in case.stays))
            in_time = block.day <= demand.due_day
            breach, postponed = breach + premium * in_time, postponed + premium * (1 + in_time)
        daily = price * demand.minutes / max(demand.target_days, _SHORTEST_TARGET)
        day_costs = tuple(daily * day + breach * (0 <= demand.due_day < day) for day in range(7))
        prices.append((day_costs, postponed))
    return prices


def pressing(instance: Instance, demands: Sequence[Demand]) -> list[tuple[Case, Demand]]:
    """The cases without a booking that have missed their target or are about to, by clinical need."""

    def cant_wait(case: Case, demand: Demand) -> bool:
        needs_a_bed = any(stay.unit in instance.rules.beds for stay in case.stays)
        return demand.due_day < demand.next_chance + 7 * (needs_a_bed or demand.minutes > _LONG_OPERATION)

    def need(demand: Demand) -> tuple[bool, bool, bool, bool, float]:
        is_routine = demand.target_days > 2 * SHORT_TARGET
        return not demand.is_short, demand.due_day >= demand.next_chance, is_routine, *demand.standing[1:]

    pairs = zip(instance.cases, demands, strict=True)
    return sorted((pair for pair in pairs if not pair[0].pin and cant_wait(*pair)), key=lambda p: need(p[1]))


def _places(claims: Claims, demands: Sequence[Demand]) -> list[float]:
    """How many weeks' work is ahead of each case, if each in turn joins the emptiest block open to it."""
    instance, places = claims.instance, [0.0] * len(demands)
    filled = np.zeros(len(instance.blocks))
    for index in sorted(range(len(demands)), key=lambda i: demands[i].standing):
        (blocks,) = claims.allowed[index].nonzero()
        if len(blocks):
            block = blocks[filled[blocks].argmin()]
            places[index] = float(filled[block])
            filled[block] += demands[index].minutes / instance.blocks[block].minutes
    return places


def _weight(place: float) -> float:
    """It is 1, and nearly level, where the week's blocks run out: so there the price alone decides."""
    if place < 1:
        return 1 + (_FRONT - 1) * (1 - place) ** 2
    return _BACK + (1 - _BACK) / place


def _uncertainty_allowance(costs: Costs, price: float) -> float:
    """The waiting and idling that a minute of a case's sd causes, at the best time for the next patient.

    That is a newsvendor's cost, with an idle minute also losing its price. Every operation has to be done
    some week, so postponing one saves none of this, and the planner mustn't think that it does.
    """
    if not costs.waiting:
        return 0.0
    stake, normal = costs.waiting + costs.idle + price, NormalDist()
    return _CARRY * stake * normal.pdf(normal.inv_cdf(costs.waiting / stake))
