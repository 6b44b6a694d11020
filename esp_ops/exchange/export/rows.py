"""The schedule and the waiting list as rows of plain values, in the columns that outside scripts rely on."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import Entry

Cell = str | int | float | None

_SCHEDULE = (
    *("case_id", "patient_id", "kind", "specialty", "surgeon"),
    *("room", "start", "expected_end", "status", "block_id", "time_status", "admit_on"),
)
_PATIENT_DETAILS = ("patient_name", "birth_date", "procedure", "side", "ward")
_EMERGENCIES_ONLY = ("kind", "date", "latest_start", "latest_on", "start_within", "arrived_at", "urgency")
_WAITING_LIST = tuple(field.name for field in fields(CaseRecord) if field.name not in _EMERGENCIES_ONLY)


@dataclass(frozen=True)
class Sheet:
    title: str
    columns: tuple[str, ...]
    rows: list[list[Cell]]


def booking_fields(entry: Entry, zone: dt.tzinfo) -> dict[str, Any]:
    """What other systems are told of a booking, with its times in hospital time."""
    return {
        "case_id": entry.case.case_id,
        "patient_id": entry.case.patient_id,
        "kind": entry.case.kind,
        "specialty": entry.case.specialty,
        "surgeon": entry.surgeon,
        "room": entry.block.room,
        "start": entry.start.astimezone(zone),
        "expected_end": entry.expected_end.astimezone(zone),
        "status": entry.status,
        "block_id": entry.block.block_id,
        "time_status": "provisional" if entry.provisional else "settled",
        "admit_on": entry.admitted_on,
    }


def schedule_sheet(entries: Iterable[Entry], zone: dt.tzinfo, *, patient_details: bool = False) -> Sheet:
    details = _PATIENT_DETAILS if patient_details else ()
    rows = []
    for entry in entries:
        values = booking_fields(entry, zone) | {name: getattr(entry.case, name) for name in details}
        rows.append([_cell(values[name]) for name in _SCHEDULE + details])
    return Sheet("Schedule", _SCHEDULE + details, rows)


def waiting_list_sheet(cases: Iterable[CaseRecord]) -> Sheet:
    """Spelled so that importing it gives the same cases back."""
    rows = [[_cell(getattr(case, name)) for name in _WAITING_LIST] for case in cases]
    return Sheet("Waiting list", _WAITING_LIST, rows)


def _cell(value: Any) -> Cell:
    match value:
        case bool():
            return "yes" if value else "no"
        case float() if value.is_integer():
            return int(value)
        case dt.datetime():
            return value.isoformat(timespec="seconds")
        case dt.date():
            return value.isoformat()
        case (dt.date() as first, dt.date() as last):
            return str(first) if first == last else f"{first}..{last}"
        case tuple():
            return "; ".join(str(_cell(item)) for item in value)
    return value
