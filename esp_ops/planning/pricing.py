"""What it costs to keep a patient on a real waiting list for another week, or another day.

A case is priced by its place in the queue for its blocks, not by the length of its wait. So whoever is
passed over moves up until they are worth booking, and a longer backlog buys no more overtime. Prices by
the minute would give a bed to the longest case, so those who are about to miss a target also get a premium,
as far as `grants` finds places for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.model.instance import Case, Instance
from esp_ops.planning.grants import Expected, Grants

# What a minute of operating is worth at either end of the queue, as a multiple of the price.
_FRONT, _BACK = 4.0, 0.9
_PER_PATIENT = 15
"""Treating anyone is worth this many further minutes, so that a short case isn't left beside a gap."""
_SHORTEST_TARGET = 30
"""A shorter target makes an earlier day of the week no more valuable; its due date still does."""
_CARRY = 1.25
"""A delay reaches more than the next patient."""
_FULL = 0.9
"""The share of a block that a list usually fills."""
_KEPT_LIGHT = 0.25, 0.55
"""Of several weeks, the first and the others are filled at this share less than the price. A list that is a
little short can be added to in a later run, but nobody is taken off one that is too long."""
SHORT_TARGET = 62
"""Days. A case that is about to miss a target of up to this comes before all others."""
LONG_OPERATION = 240
"""Minutes. Like a bed, a place for a longer operation can't be counted on in any one week."""


@dataclass(frozen=True, slots=True)
class Demand:
    """A case that could be booked in the week, or the weeks, being planned. Days count from their first."""

    specialty: str
    minutes: float
    target_days: int
    due_day: int
    """Negative if it is overdue."""
    next_chance: int
    """The day of its first suitable block after this week."""
    owed: bool = False
    """It lost a booking through no fault of the patient's."""
    target_day: int | None = None
    """When its target runs out, if it has an earlier `due_day` only because it must be rebooked."""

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
    def comes_first(self) -> bool:
        """Whether it has missed a short target, or will have by its next chance."""
        return self.is_short and self.due_day < self.next_chance

    @property
    def standing(self) -> tuple[bool, bool, bool, float]:
        """Sorts the queue: a short target's last chance, a lost booking, a missed short target, the rest."""
        return not (self.is_short and self.last_chance), not self.owed, not self.comes_first, -self.urgency


def price_waiting(
    instance: Instance, demands: Sequence[Demand], price: float, grants: Grants | None = None
) -> list[tuple[tuple[float, ...], float]]:
    """The day costs and postponement cost of each of the instance's cases; `demands` is in their order."""
    grants = grants or grants_of(instance, demands)
    days = range(max(instance.days, 7))
    whole_list = _whole_list(instance, price)
    price *= instance.costs.overtime or 1
    allowance = _uncertainty_allowance(instance.costs, price)
    prices, places, weekly = [], _places(grants, demands), _week_charges(grants, demands).tolist()
    for case, demand, place, charges in zip(instance.cases, demands, places, weekly, strict=True):
        worth = price * (demand.minutes + _PER_PATIENT) * _weight(place)
        breach = worth * max(1 - place, 0.1) / 2
        postponed = worth + breach * demand.last_chance + allowance * case.duration.sd
        premium, last_day = 0.0, 0
        if block := grants.granted.get(case.id):
            # Each night of its stay may cost another case its bed.
            premium = whole_list * (1 + demand.is_short) * (1 + sum(stay.days for stay in case.stays))
            last_day = demand.due_day if block.day <= demand.due_day else block.day // 7 * 7 + 6
        daily = price * demand.minutes / max(demand.target_days, _SHORTEST_TARGET)
        *later, beyond = (price * demand.minutes * charge for charge in charges)
        day_costs = tuple(
            daily * day + breach * (0 <= demand.due_day < day) + premium * (day > last_day) + later[day // 7]
            for day in days
        )
        prices.append((day_costs, postponed + beyond + 2 * premium))
    return prices


def has_premium(instance: Instance, case: Case, price: float) -> bool:
    """Whether `price_waiting` priced the case as one that was granted a place."""
    return case.postpone_cost >= 2 * _whole_list(instance, price) > 0


def without_premium(instance: Instance, case: Case, price: float) -> float:
    """The case's postponement cost. If it was granted a place, its worth at the front of the queue."""
    if not has_premium(instance, case, price):
        return case.postpone_cost
    minutes = case.duration.mean + instance.rules.turnover + _PER_PATIENT
    return price * (instance.costs.overtime or 1) * minutes * _FRONT


def _whole_list(instance: Instance, price: float) -> float:
    """No list is worth more than this, even if every case on it is at the front and on its last chance."""
    longest = max((block.minutes for block in instance.blocks), default=0)
    return 2 * (price * (instance.costs.overtime or 1)) * _FRONT * longest


def grants_of(instance: Instance, demands: Sequence[Demand], expected: Sequence[Expected] = ()) -> Grants:
    """In turn: short targets, those yet to be referred, lost bookings, the last margin, and long targets.

    A lost booking that would cost its patient their target comes before those yet to be referred.
    """
    grants, pressing = Grants(instance), _pressing(instance, demands)
    short = [pair for pair in pressing if pair[1].is_short]
    owed = [pair for pair in pressing if expected and pair[1].owed and not pair[1].is_short]
    # A backlog of cases that are late already mustn't keep a bumped patient out of the one week for ever.
    free = (demand for case, demand in zip(instance.cases, demands, strict=True) if not case.pin)
    owing = {
        demand.specialty for demand in free if demand.owed and not demand.is_short and instance.days <= 7
    }
    for case, demand in short:
        grants.grant(case, demand.due_day, short=demand.due_day >= 0 or demand.specialty not in owing)
    for case, demand in owed:
        # The latest week that is in time costs the urgent least, since later runs can still make up for it.
        last_day = demand.due_day if demand.target_day is None else demand.target_day
        if 0 <= last_day < demand.next_chance:
            grants.grant(case, last_day, short=False, latest=True)
    for spare, turn in ((False, owed), (True, pressing[len(short) :])):
        for patient in expected:
            if patient.spare == spare:
                grants.hold(patient)
        for case, demand in turn:
            if case.id not in grants.granted:
                grants.grant(case, demand.due_day, short=False)
    return grants


def _pressing(instance: Instance, demands: Sequence[Demand]) -> list[tuple[Case, Demand]]:
    """The cases without a booking that have missed their target or are about to, by clinical need."""

    def cant_wait(case: Case, demand: Demand) -> bool:
        needs_a_bed = any(stay.unit in instance.rules.beds for stay in case.stays)
        return demand.due_day < demand.next_chance + 7 * (needs_a_bed or demand.minutes > LONG_OPERATION)

    def need(demand: Demand) -> tuple[bool, bool, bool, bool, bool, float]:
        is_routine = demand.target_days > 2 * SHORT_TARGET
        return not demand.is_short, demand.due_day >= demand.next_chance, is_routine, *demand.standing[1:]

    pairs = zip(instance.cases, demands, strict=True)
    return sorted((pair for pair in pairs if not pair[0].pin and cant_wait(*pair)), key=lambda p: need(p[1]))


def _places(grants: Grants, demands: Sequence[Demand]) -> list[float]:
    """How many weeks' work is ahead of each case, if each in turn joins the emptiest block open to it."""
    instance, places = grants.instance, [0.0] * len(demands)
    filled = grants.held_minutes / [block.minutes for block in instance.blocks]
    is_free = [not case.pin for case in instance.cases]
    # Told cases can't make way. So newcomers queue behind them, where being ahead would only buy overtime.
    if instance.days <= 7 and not any(
        d.comes_first for d, free in zip(demands, is_free, strict=True) if free
    ):
        is_free = [True] * len(demands)
    for index in sorted(range(len(demands)), key=lambda i: (is_free[i], demands[i].standing)):
        (blocks,) = grants.allowed[index].nonzero()
        if len(blocks):
            block = blocks[filled[blocks].argmin()]
            places[index] = float(filled[block])
            filled[block] += demands[index].minutes / instance.blocks[block].minutes
    return places


def _week_charges(grants: Grants, demands: Sequence[Demand]) -> np.ndarray:
    """Case × week, and last for no week: what each of its minutes costs there, as a multiple of the price.

    Time that is left over in a near week is lost, while a later week will have new patients to fill it. So a
    list that is too short for all the weeks fills the first, and isn't spread thinly over them.
    """
    instance = grants.instance
    weeks = np.array([block.day // 7 for block in instance.blocks], int)
    count = weeks.max(initial=0) + 1
    if count == 1:
        return np.zeros((len(demands), 2))
    hours = np.array([block.minutes for block in instance.blocks])
    filled = grants.held_minutes / hours
    for index in sorted(range(len(demands)), key=lambda i: (not instance.cases[i].pin, demands[i].standing)):
        (blocks,) = (grants.allowed[index] & ((filled < _FULL) | bool(instance.cases[index].pin))).nonzero()
        if len(blocks):
            block = blocks[(2 * weeks[blocks] + filled[blocks]).argmin()]
            filled[block] += demands[index].minutes / hours[block]
    in_week = (weeks[:, None] == np.arange(count)).astype(np.float32)
    open_ = grants.allowed @ in_week
    slack = grants.allowed @ (in_week * np.clip((_FULL - filled) / (1 - _FULL), 0, 1)[:, None])
    has_earlier = (open_.cumsum(axis=1) - open_) > 0
    charges = (has_earlier * slack / np.maximum(open_, 1)).cumsum(axis=1)
    is_free = np.array([not case.pin for case in instance.cases], bool)
    light = np.outer(is_free, np.where(np.arange(count) == 0, *_KEPT_LIGHT))
    return np.column_stack([charges + light, charges[:, -1]])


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
