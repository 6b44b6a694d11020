"""The paper's random instances, on the master schedule of the AIMMS-MOPTA 2022 competition."""

import numpy as np

from esp_ops.model.costs import COST_STRUCTURES, Costs
from esp_ops.model.durations import PAPER_SPECIALTIES, Duration
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Block, Case, Emergencies, Instance
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.flowtime import BASE_WEIGHT, FlowtimeUnit, flowtime_costs
from esp_ops.planning.paper.surrogate_fit import Fits, overload_slope

BLOCK_MINUTES = 480.0
DAYS = 5
MASTER_SCHEDULE = {
    "OR 1": ("GASTRO", "GASTRO", "GASTRO", "", ""),
    "OR 2": ("", "", "GASTRO", "GASTRO", "GASTRO"),
    "OR 3": ("CARD", "", "CARD", "", "CARD"),
    "OR 4": ("ORTH", "ORTH", "", "ORTH", "ORTH"),
    "OR 5": ("", "ORTH", "MED", "", ""),
    "OR 6": ("GYN", "GYN", "GYN", "GYN", ""),
    "OR 7": ("", "GYN", "GYN", "GYN", "GYN"),
    "OR 8": ("URO", "URO", "", "URO", "URO"),
    "OR 9": ("CARD", "", "URO", "", "CARD"),
    "OR 10": ("URO", "", "ORTH", "", ""),
}
"""Each room's specialty from Monday to Friday."""
CASE_MIX = {"CARD": 14, "GASTRO": 18, "GYN": 28, "MED": 5, "ORTH": 17, "URO": 18}
"""Per cent of the waiting list."""

_LONGEST_WAIT = {"day": 7, "week": 2}
_fits: Fits = {}


def generate(
    n: int,
    rate: float = 0.0,
    costs: str | Costs = "cs2",
    unit: FlowtimeUnit = "day",
    seed: int = 1,
    scale: int = 1,
    *,
    surrogates: Fits | None = None,
) -> Instance:
    """A week with `n` patients and `rate` emergencies a day. `scale` multiplies both, and the rooms.

    The operations depend only on `n`, `scale` and `seed`, so that settings are compared on the same ones.
    """
    if n < 0 or seed < 0 or scale < 1:
        raise InputError("the number of patients and the seed must be at least 0, and the scale at least 1")
    if unit not in BASE_WEIGHT:
        raise InputError(f"the flowtime unit is day or week, not {unit!r}")
    if isinstance(costs, str):
        if costs not in COST_STRUCTURES:
            raise InputError(f"there is no cost structure {costs!r}; choose from cs1 to cs6")
        costs = COST_STRUCTURES[costs]
    emergencies = Emergencies(rate * scale)
    cases: list[Case] = []
    for stream, (specialty, count) in enumerate(case_counts(n * scale).items()):
        moments = PAPER_SPECIALTIES[specialty]
        slope = overload_slope(moments, costs, BLOCK_MINUTES, _fits if surrogates is None else surrogates)
        rng = np.random.default_rng([seed, stream])
        durations = map(Duration, *(values.tolist() for values in draw_lognormals(moments, rng, count)))
        weights = (BASE_WEIGHT[unit] * rng.uniform(1, 4, count)).tolist()
        waits = rng.integers(1, _LONGEST_WAIT[unit], count, endpoint=True).tolist()
        for duration, weight, waited in zip(durations, weights, waits, strict=True):
            day_costs, postpone_cost = flowtime_costs(
                unit, weight=weight, waited=waited, days=DAYS, minutes=duration.mean, slope=slope
            )
            cases.append(Case(f"C{len(cases)}", specialty, duration, day_costs, postpone_cost))
    return Instance(costs, emergencies, dict(PAPER_SPECIALTIES), master_blocks(scale), tuple(cases))


def master_blocks(scale: int = 1) -> tuple[Block, ...]:
    """The week's 32 blocks for each unit of `scale`, day by day."""
    rooms = list(MASTER_SCHEDULE.values()) * scale
    staffed = [(day, n, week[day]) for day in range(DAYS) for n, week in enumerate(rooms, 1) if week[day]]
    return tuple(
        Block(f"B{index}", day, specialty, BLOCK_MINUTES, room=f"OR {room}")
        for index, (day, room, specialty) in enumerate(staffed)
    )


def case_counts(n: int) -> dict[str, int]:
    """`n` patients shared out by largest remainder. Ties go to the smaller specialty, as in the paper."""
    counts = {specialty: n * share // 100 for specialty, share in CASE_MIX.items()}
    by_remainder = sorted(CASE_MIX, key=lambda name: (-(n * CASE_MIX[name] % 100), CASE_MIX[name]))
    for specialty in by_remainder[: n - sum(counts.values())]:
        counts[specialty] += 1
    return counts
