"""The paper's weeks, with something that the specialties must compete for."""

from dataclasses import replace

import numpy as np

from esp_ops.model.instance import Rules, Stay
from esp_ops.study.generator import generate

KINDS = ("one ward", "two wards", "equipment")
_DAYS = 12


def scarce_week(kind, costs, seed, n=200, rate=2, **more):
    """`one ward`: 60% stay for 1 to 5 days in a ward of 20 beds. `two wards`: 35% stay in one of 9 beds, and
    35% in one of 12. `equipment`: 30% need the only robot, and 25% one of two lasers."""
    week, rng = generate(n, rate, costs, seed=seed, **more), np.random.default_rng([seed, KINDS.index(kind)])
    draws = zip(week.cases, rng.random(n), rng.integers(1, 6, n).tolist(), strict=True)
    if kind == "equipment":
        needs = (("robot", 0.0, 0.3), ("laser", 0.3, 0.55))
        cases = [replace(c, needs=frozenset(x for x, a, b in needs if a <= u < b)) for c, u, _ in draws]
        return replace(week, cases=tuple(cases), rules=Rules(equipment={"robot": 1, "laser": 2}))
    wards = (("W", 20, 0.0, 0.6),) if kind == "one ward" else (("A", 9, 0.0, 0.35), ("B", 12, 0.35, 0.7))
    cases = [
        replace(c, stays=tuple(Stay(name, days) for name, _, a, b in wards if a <= u < b))
        for c, u, days in draws
    ]
    beds = {name: (size,) * _DAYS for name, size, _, _ in wards}
    return replace(week, cases=tuple(cases), rules=Rules(beds=beds))
