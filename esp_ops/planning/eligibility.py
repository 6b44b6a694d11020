"""The hard rules in the form that planners need: which blocks may take a case, and what cases compete for."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from esp_ops.model.instance import Block, Case, Instance


def eligibility(instance: Instance) -> np.ndarray:
    """Whether each case (rows) may go into each block (columns), if it were the only case."""
    blocks = instance.blocks
    column = {block.id: index for index, block in enumerate(blocks)}
    room = np.array([latest_finish(instance, block) for block in blocks])
    suitable: dict[tuple[str, str, frozenset[str]], np.ndarray] = {}
    allowed = np.zeros((len(instance.cases), len(blocks)), bool)
    for row, case in zip(allowed, instance.cases, strict=True):
        if case.pin:
            row[column[case.pin.block]] = True
            continue
        kind = (case.specialty, case.surgeon, case.needs)
        if kind not in suitable:
            suitable[kind] = np.array([_suits(case, block) for block in blocks], bool)
        row[:] = suitable[kind] & (case.duration.mean <= room)
        if case.barred_blocks:
            row[[column[barred] for barred in case.barred_blocks if barred in column]] = False
    return allowed


def latest_finish(instance: Instance, block: Block) -> float:
    """The minute by which the block's electives must be planned to end, on mean durations."""
    limit = instance.rules.max_overrun
    return math.inf if limit is None else block.minutes + limit


def overlapping(instance: Instance) -> np.ndarray:
    """Whether two different blocks are open at once, so that no surgeon can have cases in both."""
    begins = np.array([block.begins for block in instance.blocks])
    ends = np.array([block.ends for block in instance.blocks])
    before_end = begins[:, None] < ends
    return before_end & before_end.T & ~np.eye(len(begins), dtype=bool)


def too_close(instance: Instance) -> np.ndarray:
    """Whether two blocks, or one block twice, are too close for two operations on one patient."""
    days = np.array([block.day for block in instance.blocks])
    return (days[:, None] == days) | overlapping(instance)


def shared_patients(cases: tuple[Case, ...]) -> list[list[int]]:
    """The indices of the cases of each patient who has more than one."""
    by_patient = defaultdict(list)
    for index, case in enumerate(cases):
        if case.patient:
            by_patient[case.patient].append(index)
    return [indices for indices in by_patient.values() if len(indices) > 1]


def beds_taken(instance: Instance, case: Case, day: int) -> Iterator[tuple[str, int]]:
    """The unit and day of each limited bed that the case takes if it is operated on `day`."""
    for stay in case.stays:
        first, limited_days = day + stay.after, len(instance.rules.beds.get(stay.unit, ()))
        for night in range(first, min(first + stay.days, limited_days)):
            yield stay.unit, night


def _suits(case: Case, block: Block) -> bool:
    return (
        case.specialty == block.specialty
        and not block.emergency_only
        and block.max_cases != 0
        and (not case.surgeon or not block.surgeon or case.surgeon == block.surgeon)
        and case.needs <= block.capabilities
    )
