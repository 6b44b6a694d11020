"""Each kind's fields, the headers they go by, and which column of a table is which."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

from esp_ops.exchange.tables.cells import text
from esp_ops.model.errors import InputError

# Each field's other spellings, best first. Its own name comes before them all.
_CASE_ID = (
    "case, surgery id, operation id, booking id, waiting list id, wl id, request id, referral id, "
    "encounter id, episode id, pathway id, log id, id, reference, ref"
)
_SPECIALTY = (
    "surgical specialty, specialty name, spec, service, surgical service, treatment function, discipline, "
    "department, dept, specialty code, surgery team, surgical team, team"
)
_SURGEON = (
    "surgeon id, consultant id, surgeon name, consultant, consultant name, lead surgeon, primary surgeon, "
)
_SURGEON += "operating surgeon, surgeon code, consultant code, doctor, physician, clinician"
_ROOM = (
    "theatre, or, operating room, operating theatre, or suite, or room, room name, theatre name, room id, "
)
_ROOM += "theatre id, or id, suite, location"
_PROCEDURE = (
    "procedure name, procedure description, operation, operation name, planned procedure, primary procedure, "
    "intended procedure, surgery, cpt description, opcs description, "
    "procedure code, cpt code, opcs code, cpt, opcs"
)
_ESTIMATE = (
    "expected duration, estimated duration, est duration, planned duration, booked duration, "
    "scheduled duration, booked time, "
    " estimated time, expected time, est time, estimate, estimated, expected, booked, planned"
)
_DAY = "surgery date, operation date, date of surgery, op date, procedure date, day"
_FROM = "from, start date, from date, date from, first day, starts"
_UNTIL = "to, end date, to date, date to, until date, last day, ends, through, till, finish date"
_HOURS = {"start": "start time, from time, time from", "end": "end time, to time, time to, finish time"}
_URGENCY = "ncepod, ncepod class, ncepod category, cepod, urgency class, urgency category, clinical urgency"
# The time in the room comes before the time from incision to closure.
_STARTED = "wheels in, in room, room in, patient in, in theatre, into theatre, arrive at or, or in, time in, "
_STARTED += "actual start, actual start time, started, start time, start, begin, in"
_ENDED = "wheels out, out of room, room out, patient out, out of theatre, depart from or, or out, time out, "
_ENDED += "actual end, actual end time, ended, end time, end, finish time, finish, finished, out"

_CASE = {
    "case_id": _CASE_ID,
    "specialty": _SPECIALTY,
    "patient_id": "hospital id, mrn, medical record id, pat id, pid, urn, nhs id",
    "patient_name": "name, full name, patient",
    "first_name": "forename, forenames, given name, patient first name, patient forename",
    "surname": "last name, family name, patient surname, patient last name",
    "birth_date": "date of birth, dob, born, birthday, patient dob",
    "procedure": _PROCEDURE,
    "side": "laterality, operation side, eye",
    "surgeon": _SURGEON,
    "ward": "ward name, admitting ward, post op ward",
    "priority": "urgency, priority class, clinical priority, priority code, urgency category",
    "listed_on": "listed, date listed, listing date, listed date, date added, added on, added, date on list, "
    "waiting since, decision to admit, decision to admit date, dta date, dta, request date, referral date",
    "due_on": "due, due date, due by, deadline, target date, target deadline, breach date, treat by",
    "duration_min": f"duration, {_ESTIMATE}, mean duration, surgery duration, case duration, "
    "procedure duration, operating time, minutes, mins",
    "duration_sd": "sd, standard deviation, std dev, stdev, std, duration std, duration std dev",
    "anaesthetic": "anesthetic, anaesthesia, anesthesia, anaesthetic type, anaesthesia type, anesthesia type",
    "notes": "note, comments, comment, remarks",
    "ready": "ready for surgery, ready for care, fit for surgery, fit",
    "earliest_on": "earliest, earliest date, not before, available from",
    "unavailable": "unavailable dates, unavailability, not available",
    "position": "list position",
    "needs": "equipment, requires, requirements",
    "icu_days": "icu, itu days, critical care days, icu stay",
    "stay_days": "length of stay, los, expected los, ward days, bed days, stay",
    "alerts": "allergies, alert, allergy",
    "second_surgeon": "co surgeon, surgeon 2, 2nd surgeon, joint surgeon",
}

FIELDS: dict[str, dict[str, str]] = {
    "waiting-list": _CASE
    | {
        "status": "waiting list status, list status, wl status",
        "removed_on": "removal date, date removed",
        "died_on": "date of death, death date, dod",
        "booked_on": "tci date, tci",
        "booked_at": "tci time",
        "booked_room": "booked theatre, tci theatre",
    },
    "emergencies": _CASE
    | {
        "case_id": f"emergency id, {_CASE_ID}",
        "priority": "priority class, clinical priority, priority code",
        "urgency": _URGENCY,
        "date": _DAY,
        "arrived_at": "arrived, arrival, arrival time, time of arrival",
        "arrived_on": "arrival date, date of arrival",
        "latest_start": "start by, latest start time, latest",
        "latest_on": "latest date, latest start date",
        "start_within": "within",
    },
    "blocks": {
        "block_id": "session id, list id, id",
        "specialty": _SPECIALTY,
        "date": "session date, block date, list date",
        "weekday": "day of week, day of the week, dow, day, days",
        "start": "start time, session start, block start, starts, from, begin, opens",
        "end": "end time, session end, block end, ends, finish, finish time, to, until, closes",
        "room": _ROOM,
        "surgeon": _SURGEON,
        "cycle_week": "week, rota week, template week, week ab, cycle",
        "capabilities": "equipment",
        "max_cases": "maximum cases, case limit, case cap",
        "emergency_only": "emergencies only, emergency",
        "site": "hospital, hospital site",
        "status": "session status, block status, list status",
        "valid_from": "effective from",
        "valid_until": "valid to, effective to, effective until",
        "week_of_month": "weeks of month, week of the month, weeks of the month",
        "breaks": "break, lunch",
    },
    "outcomes": {
        "case_id": _CASE_ID,
        "status": "outcome, result, case status, state",
        "started_at": _STARTED,
        "ended_at": _ENDED,
        "reason": "cancellation reason, cancel reason, comments, comment, notes, note",
        "date": _DAY,
        "non_clinical": "non clinical cancellation, hospital cancellation",
    },
    "history": {
        "specialty": _SPECIALTY,
        "duration_min": "actual duration, room time, actual surgery time, actual time, actual, duration, "
        "surgery duration, case duration, surgery time, operating time, minutes, mins",
        "started_at": _STARTED,
        "ended_at": _ENDED,
        "date": _DAY,
        "procedure": _PROCEDURE,
        "surgeon": _SURGEON,
        "emergency": "is emergency, emergency case, emergent, acute, kind",
        "estimate_min": _ESTIMATE,
        "case_id": _CASE_ID,
        "room": _ROOM,
        "arrived_at": "arrived, arrival, arrival time",
        "urgency": _URGENCY,
    },
    "closures": {
        "date": f"closed from, closure date, {_FROM}, day",
        "until": f"closed until, {_UNTIL}",
        **_HOURS,
        "room": _ROOM,
    },
    "leave": {
        "surgeon": f"{_SURGEON}, name",
        "date": f"leave start, {_FROM}, day",
        "until": f"leave end, {_UNTIL}",
        **_HOURS,
        "covered_by": "cover, covering surgeon",
    },
    "on-call": {
        "specialty": _SPECIALTY,
        "surgeon": f"{_SURGEON}, on call, name",
        "date": _FROM,
        "weekday": "day of week, day of the week, dow, day, days",
        "until": _UNTIL,
        **_HOURS,
    },
}

# Of each group, one alternative must be there in full.
_REQUIRED = {
    "waiting-list": ["case_id", "specialty"],
    "emergencies": ["case_id", "date or arrived_at"],
    "blocks": ["specialty", "date or weekday", "start", "end"],
    "outcomes": ["case_id", "status"],
    "history": ["specialty", "duration_min or started_at and ended_at"],
    "closures": ["date"],
    "leave": ["surgeon", "date"],
    "on-call": ["specialty", "surgeon", "date or weekday"],
}
SPANS = ("closures", "leave", "on-call")
"""The kinds whose rows run from one day, or time, to another."""

_SAME_WORDS = {"speciality": "specialty", "theater": "theatre", "(?<=.)(number|num|no|nr|#)$": "id"}
_UNIT = re.compile(r"(?<=.)(in)?(minutes|mins?|hours|hrs|hhmm|seconds|secs)$")


def check_mapping(kind: str, mapping: Mapping[str, str]) -> None:
    if kind not in FIELDS:
        raise InputError(f"{kind!r} can't be imported. The kinds are {', '.join(FIELDS)}.")
    if unknown := [field for field in mapping if field not in FIELDS[kind]]:
        raise InputError(f"{kind} has no field {unknown[0]!r}. Its fields are {', '.join(FIELDS[kind])}.")


def candidates(kind: str, header: Sequence[object], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field that the header has, the columns with its best spelling. `mapping` overrules them."""
    return {field: ranks[0] for field, ranks in matches(kind, header, mapping).items()}


def matches(kind: str, header: Sequence[object], mapping: Mapping[str, str]) -> dict[str, list[list[int]]]:
    """For each field that the header has, the columns with each of its spellings, best first."""
    names = [text(cell) for cell in header]
    found = {field: {0: _columns_called(column, names)} for field, column in mapping.items() if column}
    taken = {index for ranks in found.values() for index in ranks[0]}
    ranked = sorted(
        (*match, index)
        for index, name in enumerate(names)
        if index not in taken and (match := _recognise(kind, name))
    )
    for rank, field, index in ranked:
        if field not in mapping:
            found.setdefault(field, {}).setdefault(rank, []).append(index)
    return {
        field: list(found[field].values()) for field in FIELDS[kind] if any(found.get(field, {}).values())
    }


def missing(kind: str, fields: Mapping[str, object]) -> list[str]:
    """The required columns that aren't among these."""
    if "arrived_on" in fields or (kind in SPANS and "start" in fields):
        fields = {**fields, "date": None}
    return [
        group
        for group in _REQUIRED[kind]
        if not any(all(field in fields for field in way.split(" and ")) for way in group.split(" or "))
    ]


@cache
def never_empty(kind: str) -> list[str]:
    """The fields that every row must fill."""
    return [group for group in _REQUIRED[kind] if " or " not in group]


def minutes_per_unit(header: str) -> float:
    """What a bare number means in a column of durations with this header."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    if {"min", "mins", "minutes"}.intersection(words):
        return 1
    if {"h", "hr", "hrs", "hours"}.intersection(words):
        return 60
    return 1 / 60 if {"s", "sec", "secs", "seconds"}.intersection(words[-1:]) else 1


def _columns_called(column: str, names: list[str]) -> list[int]:
    exact = [index for index, name in enumerate(names) if name == text(column)]
    return exact or [index for index, name in enumerate(names) if name and _key(name) == _key(column)]


@lru_cache(maxsize=4096)
def _recognise(kind: str, name: str) -> tuple[int, str] | None:
    if len(name) > 100:
        return None
    bare = _key(re.sub(r"\(.*?\)|\[.*?\]", "", name))
    spellings = _spellings(kind)
    return spellings.get(_key(name)) or spellings.get(bare) or spellings.get(_UNIT.sub("", bare))


@cache
def _spellings(kind: str) -> dict[str, tuple[int, str]]:
    return {
        _key(spelling): (rank, field)
        for field, others in FIELDS[kind].items()
        for rank, spelling in enumerate([field, *others.split(", ")])
    }


def _key(name: str) -> str:
    """A header without case, accents, spaces and punctuation."""
    key = re.sub(r"[^\w#]|_", "", unicodedata.normalize("NFKD", name).casefold()).lstrip("#")
    for pattern, word in _SAME_WORDS.items():
        key = re.sub(pattern, word, key)
    return key
