"""Keeps earlier days' emergencies in sight, until each is done or withdrawn."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator

from esp_ops.model.schedule import Entry, ListedCase
from esp_ops.schedule.emergencies.urgency import start_by
from esp_ops.schedule.hospital import Hospital

_CARRIED = dt.timedelta(days=7)
"""So long after its day and its deadline, an emergency has probably been dealt with, and a person decides."""


def to_place(hospital: Hospital, day: dt.date, today: dt.date) -> set[str]:
    """The emergencies of earlier days that this day's lists are to take.

    A day that is planned ahead of time takes none that the days before it may still take.
    """
    found = set()
    for case in _earlier(hospital, day, "waiting"):
        deadline = start_by(case.record, case.heard_at, hospital.settings)
        arrived = case.record.date or day
        is_recent = max(arrived, deadline.date() if deadline else arrived) >= day - _CARRIED
        if is_recent and not hospital.dated_blocks(max(arrived, today), day - dt.timedelta(days=1)):
            found.add(case.id)
    return found


def warnings(
    hospital: Hospital, day: dt.date, placed: Collection[str], follow_up: Iterable[Entry]
) -> Iterator[str]:
    """Names each emergency that is still open, and is on none of the day's lists."""
    if ids := ", ".join(case.id for case in _earlier(hospital, day, "waiting") if case.id not in placed):
        yield (
            f"Emergencies of earlier days were never placed and have no outcome: {ids}. "
            "Record an outcome for each, withdraw it, or import it again with today's date."
        )
    if ids := ", ".join(entry.case.case_id for entry in follow_up if entry.case.kind == "emergency"):
        yield (
            f"Emergencies were on an earlier day's list, and have no outcome: {ids}. "
            "Record an outcome for each. If one still needs its operation, import it again with today's date."
        )
    if ids := ", ".join(case.id for case in _earlier(hospital, day + dt.timedelta(days=1), "held")):
        yield (
            f"Emergencies that are on hold, or began without a booking, have no room on these lists: {ids}. "
            "`esp-ops release` has one placed again, and `esp-ops withdraw` ends it."
        )


def _earlier(hospital: Hospital, day: dt.date, state: str) -> Iterator[ListedCase]:
    emergencies = (case for case in hospital.cases if case.record.kind == "emergency" and case.state == state)
    return (case for case in emergencies if case.record.date and case.record.date < day)
