"""What it costs to keep a patient on a real waiting list for another week, or another day.

The rule keeps the paper's weighted squared flowtime, with weights set by each patient's target.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# Bounds on a case's urgency relative to its specialty's cutoff.
_LEAST, _MOST = 0.5, 8.0
_LAST_CHANCE = 3.0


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
        """The share of its target that it will have waited a week from now."""
        return max(self.target_days - self.due_day + 7, 1) / self.target_days


def price_waiting(
    demands: Sequence[Demand], capacity: Mapping[str, float], price: float, days: int
) -> list[tuple[tuple[float, ...], float]]:
    """Each case's day costs and postponement cost. `capacity` is each specialty's minutes."""
    cutoffs = _cutoffs(demands, capacity)
    prices = []
    for demand in demands:
        weight = min(max(demand.urgency / cutoffs[demand.specialty], _LEAST), _MOST)
        if demand.owed:
            weight = 2 * _MOST
        elif 0 <= demand.due_day < demand.next_chance:
            weight = max(weight, _LAST_CHANCE)
        postpone = price * demand.minutes * weight
        day_costs = (postpone * (day / 70 + (0 <= demand.due_day < day) / 2) for day in range(days))
        prices.append((tuple(day_costs), postpone))
    return prices


def _cutoffs(demands: Sequence[Demand], capacity: Mapping[str, float]) -> dict[str, float]:
    """The urgency at which each specialty's minutes run out, or its lowest if they never do."""
    cutoffs: dict[str, float] = {}
    used: dict[str, float] = defaultdict(float)
    for demand in sorted(demands, key=lambda demand: -demand.urgency):
        if demand.specialty not in cutoffs or used[demand.specialty] < capacity.get(demand.specialty, 0):
            cutoffs[demand.specialty] = demand.urgency
        used[demand.specialty] += demand.minutes
    return cutoffs
