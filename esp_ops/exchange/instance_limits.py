"""Bounds on instance and plan files. Past them lie slips that would only exhaust the machine."""

from esp_ops.model.costs import Costs
from esp_ops.model.durations import Moments
from esp_ops.model.errors import InputError
from esp_ops.model.instance import (
    MINUTES_PER_DAY,
    Block,
    Case,
    Emergencies,
    Instance,
    Pin,
    Rules,
    Standing,
    Stay,
)
from esp_ops.model.plan import Booking, Plan

MOST_BYTES = 20 * 2**20
_WEEK = 7 * MINUTES_PER_DAY
_YEAR = 366
_COST = 1e12
_MOST_PAIRS = 10_000_000

_LARGEST: dict[type, dict[str, float]] = {
    Costs: dict.fromkeys(("overtime", "waiting", "idle", "migration"), _COST),
    Moments: {"mean": _WEEK, "sd": _WEEK},
    Emergencies: {"rate": 200, "day_rates": 200, "mean": _WEEK, "sd": _WEEK},
    Block: {"day": _YEAR, "minutes": _WEEK, "opens": _WEEK, "max_cases": 100_000},
    Case: {"day_costs": _COST, "postpone_cost": _COST},
    Stay: {"days": _YEAR, "after": _YEAR},
    Pin: {"start": _WEEK},
    Standing: {"start": _WEEK},
    Rules: {
        "turnover": MINUTES_PER_DAY,
        "beds_from": _YEAR,
        **dict.fromkeys(("beds", "beds_in_use", "equipment"), 100_000),
    },
    Booking: {"start": _YEAR * MINUTES_PER_DAY},
}
"""How far from 0 a field's numbers may be."""

_LONGEST: dict[type, dict[str, int]] = {
    Instance: {"blocks": 5_000, "cases": 50_000, "standing": 50_000, "specialties": 1_000},
    Case: {"day_costs": 2 * _YEAR, "stays": 10},
    Plan: {"bookings": 50_000},
}
"""How many items a field may have."""


def check_field(record: type, name: str, value: object, where: str) -> None:
    """Raises if the value, as the file has it, is past a limit of this field."""
    longest = _LONGEST.get(record, {}).get(name)
    if longest and isinstance(value, list | dict) and len(value) > longest:
        raise InputError(f"{where} has {len(value):,} items; the limit is {longest:,}")
    if largest := _LARGEST.get(record, {}).get(name):
        _check_numbers(value, largest, where)


def _check_numbers(value: object, largest: float, where: str) -> None:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _check_numbers(item, largest, where)
    elif isinstance(value, int | float) and abs(value) > largest:
        raise InputError(f"{where} is past the limit of {largest:,.0f}")


def check_size(instance: Instance) -> None:
    """The planners hold a table of cases by blocks."""
    if len(instance.cases) * len(instance.blocks) > _MOST_PAIRS:
        raise InputError(
            f"it has {len(instance.cases):,} cases and {len(instance.blocks):,} blocks; "
            f"the limit for the two multiplied is {_MOST_PAIRS:,}"
        )
