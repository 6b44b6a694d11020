"""Whose booking is spared when someone has to give way."""

import datetime as dt

from esp_ops.model.instance import Instance
from esp_ops.model.schedule import Entry, ListedCase
from esp_ops.planning.pricing import LONG_OPERATION, SHORT_TARGET, without_premium
from esp_ops.schedule.hospital import Hospital


def is_pressing(hospital: Hospital, listed: ListedCase, entry: Entry) -> bool:
    """Whether the case has missed a short target, or might before it could have another booking."""
    due, target = hospital.deadline(listed, entry.block.day)
    is_short = listed.record.kind == "elective" and target <= SHORT_TARGET
    return is_short and (due - entry.block.day).days < _days_to_rebook(hospital)


def is_protected(hospital: Hospital, listed: ListedCase, entry: Entry | None) -> bool:
    """Whether it was bumped before, or would miss its target for being too long for a later week's gaps."""
    if listed.bumped_on is not None:
        return True
    if entry is None or hospital.settings.planning.weeks_ahead == 1 or entry.minutes <= LONG_OPERATION:
        return False
    due, _ = hospital.deadline(listed, entry.block.day)
    return listed.record.kind == "elective" and 0 <= (due - entry.block.day).days < _days_to_rebook(hospital)


def costs_of_cancelling(hospital: Hospital, week: Instance, day: dt.date) -> dict[str, float]:
    """By case id, as the week was priced. A long target's premium wins it a place, but buys no overtime."""
    planning, costs = hospital.settings.planning, {case.id: case.postpone_cost for case in week.cases}
    for case in week.cases if planning.flowtime == "target" else ():
        listed = hospital.case_by_id.get(case.id)
        if listed and listed.state == "booked" and hospital.deadline(listed, day)[1] > SHORT_TARGET:
            costs[case.id] = without_premium(week, case, planning.price)
    return costs


def _days_to_rebook(hospital: Hospital) -> int:
    return 7 * (hospital.settings.planning.weeks_ahead + 1)
