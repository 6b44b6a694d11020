"""Writes bookings as an iCalendar file, or as a FHIR R4 bundle of Appointments."""

import datetime as dt
import json
import re
import uuid
from collections.abc import Iterable
from typing import Any

from icalendar import Calendar, Event, Timezone

from esp_ops.config.exports import ExportSettings
from esp_ops.model.schedule import LIVE, Entry, minutes_between

# Never change this: calendars and record systems know each case by the id derived from it.
_CASE_NAMESPACE = uuid.UUID("6f0b6c1e-52d4-4a0e-9d57-3c8e1b7a94f2")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]+")
_FHIR_STATUS = {
    "booked": "booked",
    "to-confirm": "pending",
    "started": "arrived",
    "done": "fulfilled",
    "cancelled": "cancelled",
    "moved": "cancelled",
    "no-show": "noshow",
}
_UNTIMED = "The date is booked. The time is provisional, and is not to be given to the patient."
_NO_SYSTEMS = ExportSettings()


def to_ics(
    entries: Iterable[Entry], hospital: str, now: dt.datetime, *, patient_details: bool = False
) -> bytes:
    """One event for each case, from the latest of its bookings among these. An ended one cancels it."""
    latest = _latest(entries)
    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//esp-ops//Theatre schedule//EN")
    calendar.add("x-wr-calname", _line(hospital))
    for entry in latest:
        calendar.add_component(_event(entry, now, patient_details))
    if not latest:  # RFC 5545 wants at least one component.
        calendar.add_component(Timezone.from_tzid("UTC"))
    return calendar.to_ical()


def _latest(entries: Iterable[Entry]) -> list[Entry]:
    """Each case's last booking, in order of time."""
    latest = {entry.case.case_id: entry for entry in sorted(entries, key=lambda entry: entry.sequence)}
    return sorted(latest.values(), key=lambda entry: (entry.start.timestamp(), entry.case.case_id))


def _event(entry: Entry, now: dt.datetime, patient_details: bool) -> Event:
    case = entry.case
    event = Event()
    event.add("uid", _stable_id(entry))
    event.add("sequence", entry.sequence)
    event.add("dtstamp", now.astimezone(dt.UTC))
    event.add("dtstart", entry.block.day if entry.provisional else entry.start.astimezone(dt.UTC))
    if not entry.provisional and entry.expected_end.timestamp() > entry.start.timestamp():
        event.add("dtend", entry.expected_end.astimezone(dt.UTC))
    what = "emergency" if case.kind == "emergency" else "case"
    event.add("summary", _line(case.specialty, what, case.case_id, "(time to follow)" * entry.provisional))
    event.add("location", _line(entry.block.place))
    if entry.status in LIVE:
        event.add("status", "TENTATIVE" if entry.status == "to-confirm" else "CONFIRMED")
    else:
        event.add("status", "CANCELLED")
    notes = {"Surgeon": _line(entry.surgeon)}
    if patient_details:
        notes["Patient"] = _line(case.patient_name, case.patient_id)
        notes["Procedure"] = _line(case.procedure, case.side)
        event.add("class", "CONFIDENTIAL")
    notes["Admission"] = _admission(entry)
    if description := "\n".join(f"{label}: {text}" for label, text in notes.items() if text):
        event.add("description", description)
    return event


def to_fhir(
    entries: Iterable[Entry],
    now: dt.datetime,
    *,
    patient_details: bool = False,
    systems: ExportSettings = _NO_SYSTEMS,
) -> bytes:
    """A collection with an Appointment for each case's latest booking among these, in the zone of `now`."""
    bundle = {
        "resourceType": "Bundle",
        "type": "collection",
        "timestamp": now.isoformat(timespec="seconds"),
        "entry": [
            {
                "fullUrl": f"urn:uuid:{_stable_id(entry)}",
                "resource": _appointment(entry, now, patient_details, systems),
            }
            for entry in _latest(entries)
        ],
    }
    return f"{json.dumps(_without_blanks(bundle), indent=2, ensure_ascii=False)}\n".encode()


def _appointment(
    entry: Entry, now: dt.datetime, patient_details: bool, systems: ExportSettings
) -> dict[str, Any]:
    case, room = entry.case, entry.block.room if systems.room_system else ""
    is_untimed, admission = entry.provisional and entry.status == "booked", _admission(entry)
    return {
        "resourceType": "Appointment",
        "id": _stable_id(entry),
        "identifier": [{"type": {"text": "Case id"}, **_identifier(systems.case_system, case.case_id)}],
        "status": "pending" if is_untimed else _FHIR_STATUS[entry.status],
        "specialty": [{"text": _line(case.specialty)}],
        "appointmentType": {"text": case.kind},
        "description": _line(case.procedure, case.side) if patient_details else "",
        "start": entry.start.astimezone(now.tzinfo).isoformat(timespec="seconds"),
        "end": entry.expected_end.astimezone(now.tzinfo).isoformat(timespec="seconds"),
        "minutesDuration": max(1, round(minutes_between(entry.start, entry.expected_end))),
        "comment": _line(_UNTIMED * is_untimed, admission and f"Admission: {admission}."),
        "participant": [
            _participant(
                "Patient",
                _identifier(systems.patient_system, case.patient_id),
                case.patient_name if patient_details else "",
            ),
            _participant("Practitioner", _identifier(systems.surgeon_system, entry.surgeon), ""),
            _participant("Location", _identifier(systems.room_system, room), entry.block.place),
        ],
    }


def _admission(entry: Entry) -> str:
    """The day, if it is before the operation's."""
    return str(entry.admitted_on) if entry.admitted_on < entry.block.day else ""


def _identifier(system: str, value: str) -> dict[str, str]:
    return {"system": system, "value": _line(value)} if value else {}


def _participant(kind: str, identifier: dict[str, str], name: str) -> dict[str, Any]:
    if not identifier and not name:
        return {}
    actor = {"type": kind, "identifier": identifier, "display": _line(name)}
    return {"actor": actor, "status": "accepted"}


def _without_blanks(value: Any) -> Any:
    """FHIR allows no empty string, list or object."""
    if isinstance(value, dict):
        return {key: kept for key, item in value.items() if (kept := _without_blanks(item))}
    if isinstance(value, list):
        return [kept for item in value if (kept := _without_blanks(item))]
    return value


def _stable_id(entry: Entry) -> str:
    return str(uuid.uuid5(_CASE_NAMESPACE, entry.case.case_id))


def _line(*parts: str) -> str:
    """Users' text on one line, with no character that either format forbids."""
    return " ".join(_CONTROL_CHARACTERS.sub(" ", " ".join(parts)).split())
