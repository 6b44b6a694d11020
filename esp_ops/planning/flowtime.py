"""The paper's scheduling costs: weighted squared flowtime, counted in days or in weeks."""

from typing import Literal

FlowtimeUnit = Literal["day", "week"]

BASE_WEIGHT: dict[str, float] = {"day": 0.05, "week": 1.0}
"""The paper's w₀. Its patients' weights run from w₀ to 4·w₀."""


def flowtime_costs(
    unit: FlowtimeUnit, *, weight: float, waited: float, days: int, minutes: float, slope: float
) -> tuple[tuple[float, ...], float]:
    """A case's cost on each of the week's `days`, and its cost if postponed.

    `waited` is in the unit's days or weeks, `minutes` is the mean duration, and `slope` is the
    specialty's `surrogate_fit.overload_slope`. Postponing is priced halfway between the dearest day
    and the cheapest day spent wholly in overtime.
    """
    day_costs = tuple(weight * (waited + (day if unit == "day" else 0)) ** 2 for day in range(max(days, 1)))
    return day_costs, (max(day_costs) + min(day_costs) + slope * minutes) / 2
