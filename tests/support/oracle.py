"""Judges an exported schedule by itself. It knows the export's columns, and nothing else of esp-ops."""

import datetime as dt
import json
from itertools import combinations
from typing import NamedTuple


class Row(NamedTuple):
    case_id: str
    patient_id: str
    kind: str
    surgeon: str
    room: str
    start: dt.datetime
    end: dt.datetime
    status: str


def read(exported):
    """The rows of `export schedule --format json`, by case id."""
    rows = [
        Row(
            *(row[name] or "" for name in ("case_id", "patient_id", "kind", "surgeon", "room")),
            *(dt.datetime.fromisoformat(row[name]) for name in ("start", "expected_end")),
            row["status"],
        )
        for row in json.loads(exported)
    ]
    by_id = {row.case_id: row for row in rows}
    assert len(by_id) == len(rows), "a case is listed twice"
    return by_id


def retimed(before, after):
    """The ids of the cases that have been given a new time or room."""
    return {
        id_
        for id_, row in after.items()
        if row.status == "booked"
        and (id_ not in before or (before[id_].start, before[id_].room) != (row.start, row.room))
    }


def clashes(rows, now, fresh=(), robot_cases=()):
    """Each (what, ids) for a room, surgeon, patient or robot in two places, where one is still to come.

    A patient is called before the elective ahead is expected to end, so those two may overlap. But they
    never share a time, and no `fresh` time lies within a case that has really begun.
    """
    listed = sorted(
        (row for row in rows.values() if row.status != "to-confirm" and row.start < row.end),
        key=lambda row: row.start,
    )
    for one, other in combinations(listed, 2):
        if other.start >= one.end or not any(r.status == "booked" and r.start >= now for r in (one, other)):
            continue
        ids = frozenset((one.case_id, other.case_id))
        if one.room and one.room == other.room:
            in_turn = one.kind == other.kind == "elective" and one.start < other.start
            on_top = one.status != "booked" and other.case_id in fresh
            if not in_turn or on_top:
                yield "room", ids
        elif one.surgeon and one.surgeon == other.surgeon:
            yield "surgeon", ids
        elif ids <= set(robot_cases):
            yield "robot", ids
        if one.patient_id and one.patient_id == other.patient_id:
            yield "patient", ids


def nights(case, day):
    """Each (unit, date) of a bed, for a case as it was imported, if its operation is on that day."""
    units = [case.ward] * case.nights_before + ["ICU"] * case.icu_days + [case.ward] * case.stay_days
    return [(unit, day + dt.timedelta(days=n)) for n, unit in enumerate(units, -case.nights_before) if unit]


def during(absence, moment):
    """Whether a closure or leave of one day, or of part of one, holds at a moment in hospital time."""
    return absence.date == moment.date() and (
        (absence.start or dt.time.min) <= moment.time() < (absence.end or dt.time.max)
    )


def teams(emergency, start, lists, duties, leave):
    """Whom the export may name for an emergency that starts then. `lists` are its specialty's weekly blocks.

    The empty name is for the team of a list that names no surgeon, or for an emergency that needs none.
    """
    near = {start.date(), start.date() - dt.timedelta(days=1)}
    away = {x.surgeon for x in leave if x.date in near or x.date == start.date() + dt.timedelta(days=1)}
    if emergency.surgeon and emergency.surgeon not in away:
        return {emergency.surgeon}
    if not (emergency.specialty or emergency.surgeon):
        return {""}
    on_call = set()
    for duty, day in ((duty, day) for duty in duties for day in near if day.weekday() == duty.weekday):
        begins = dt.datetime.combine(day, duty.start, start.tzinfo)
        ends = dt.datetime.combine(day + dt.timedelta(days=duty.end <= duty.start), duty.end, start.tzinfo)
        if emergency.specialty in ("", duty.specialty) and begins <= start < ends:
            on_call.add(duty.surgeon)
    on_call.discard(emergency.second_surgeon)  # They can't be both of its surgeons.
    allowed = {emergency.surgeon, *on_call} - {""}
    if emergency.specialty and on_call - away:
        return allowed
    own = {block.surgeon for block in lists if block.weekday in {day.weekday() for day in near}}
    return allowed | own | {x.covered_by for x in leave if x.covered_by and x.surgeon in own}
