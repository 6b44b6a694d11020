"""Planning as if every case took its 70th percentile, as the paper's two simple rivals do."""

from collections.abc import Mapping, Sequence

import numpy as np

from esp_ops.model.instance import Case, Instance
from esp_ops.model.plan import Booking
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.timetable import latest_starts, running_order

_PERCENTILE = 0.7


def allowances(choices: Choices) -> np.ndarray:
    """The minutes that are allowed for each choice."""
    return np.array([allowance(choices.instance, case) for case in choices.instance.cases])[choices.case]


def back_to_back(instance: Instance, lists: Mapping[str, Sequence[Case]]) -> tuple[Booking, ...]:
    """Each case is called for the end of the last one's allowance, or sooner if a rule demands it."""
    bookings = []
    for block in instance.blocks:
        order = running_order(instance, block, lists.get(block.id, ()))
        assert order is not None, "a draft holds only lists that fit"
        ready = 0.0
        for case, latest in zip(order, latest_starts(instance, block, order), strict=True):
            start = case.pin.start if case.pin and case.pin.start is not None else min(ready, latest)
            bookings.append(Booking(case.id, block.id, start))
            ready = start + allowance(instance, case)
    return tuple(bookings)


def allowance(instance: Instance, case: Case) -> float:
    return case.duration.quantile(_PERCENTILE) + instance.rules.turnover
