"""Released functions that esp-ops itself no longer calls. `names` gives each its old path."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from esp_ops.model.instance import Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.rules.beds import Beds
from esp_ops.schedule.commitments import in_position
from esp_ops.schedule.retiming import Line, plan_of, retime, waits

STAY = np.dtype([("unit", "i8"), ("after", "i8"), ("days", "i8")], align=True)


def overlapping(instance: Instance) -> np.ndarray:
    """Whether two different blocks are open at once."""
    begins = np.array([block.begins for block in instance.blocks])
    ends = np.array([block.ends for block in instance.blocks])
    before_end = begins[:, None] < ends
    return before_end & before_end.T & ~np.eye(len(begins), dtype=bool)


def too_close(instance: Instance) -> np.ndarray:
    """Whether two blocks, or one block twice, are on one day or open at once."""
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
    nights, first = Beds(instance.rules).nights(case.stays, day), instance.rules.beds_from
    return ((unit, night) for unit, night in nights if 0 <= night - first < len(instance.rules.beds[unit]))


def restack(instance: Instance, plan: Plan, begun: Collection[str] = ()) -> Plan:
    """Retimes each list that its block's hours, or a case now marked first or last, have overtaken."""
    timed = []
    for block, bookings in plan.by_block().items():
        cases = [(instance.case_by_id[b.case], b.start, b.case in begun) for b in bookings]
        lines = [
            Line(case, instance.block_by_id[block], start, case.duration.mean, fixed=gone, begun=gone)
            for case, start, gone in cases
        ]
        allowed = waits(lines, instance.rules.turnover)
        lines = in_position([replace(line, grace=allowed[line.case.id]) for line in lines])
        timed += retime(lines, instance.rules)
    return plan_of(timed, plan.method)
