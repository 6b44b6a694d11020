"""Each kind's fields, and the English headers that they go by."""

# Each field's other spellings, best first. Its own name comes before them all.
_CASE_ID = (
    "case, surgery id, operation id, booking id, waiting list id, wl id, request id, referral id, "
    "encounter id, episode id, pathway id, log id, id, reference, ref, "
    "patient pathway identifier, patient pathway id, case ref, case reference, waiting list entry id, "
    "wl entry id"
)
_SPECIALTY = (
    "surgical specialty, specialty name, spec, service, surgical service, treatment function, discipline, "
    "department, dept, specialty code, surgery team, surgical team, team, "
    "activity treatment function code, treatment function code, tfc, main specialty code"
)
_SURGEON = (
    "surgeon id, consultant id, surgeon name, consultant, consultant name, lead surgeon, primary surgeon, "
)
_SURGEON += "operating surgeon, surgeon code, consultant code, doctor, physician, clinician, "
_SURGEON += "cons, surgeon surname, consultant surname"
_ROOM = (
    "theatre, or, operating room, operating theatre, or suite, or room, room name, theatre name, room id, "
)
_ROOM += "theatre id, or id, suite, location"
_PROCEDURE = (
    "procedure name, procedure description, operation, operation name, planned procedure, primary procedure, "
    "intended procedure, surgery, cpt description, opcs description, "
    "procedure code, cpt code, opcs code, cpt, opcs, "
    "proposed procedure opcs code"
)
_ESTIMATE = (
    "expected duration, estimated duration, est duration, planned duration, booked duration, "
    "scheduled duration, booked time, "
    " estimated time, expected time, est time, estimate, estimated, expected, booked, planned"
)
_DAY = "surgery date, operation date, date of surgery, op date, procedure date, day"
_FROM = "from, start date, from date, date from, first day, starts"
_UNTIL = "to, end date, to date, date to, until date, last day, ends, through, till, finish date, finish"
_HOURS = {
    "start": "start time, from time, time from",
    "session": "time, times, hours, period, half day, part of day, am pm, shift",
    "end": "end time, to time, time to, finish time",
}
_URGENCY = "ncepod, ncepod class, ncepod category, cepod, urgency class, urgency category, clinical urgency"
# The time in the room comes before the time from incision to closure.
_STARTED = "wheels in, in room, room in, patient in, in theatre, into theatre, arrive at or, or in, time in, "
_STARTED += "actual start, actual start time, started, start time, start, begin, in"
_ENDED = "wheels out, out of room, room out, patient out, out of theatre, depart from or, or out, time out, "
_ENDED += "actual end, actual end time, ended, end time, end, finish time, finish, finished, out"

_CASE = {
    "case_id": _CASE_ID,
    "specialty": _SPECIALTY,
    "patient_id": "hospital id, mrn, medical record id, pat id, pid, urn, nhs id, "
    "local patient identifier, hospital ref, unit id, chi id, ur id, chart id",
    "patient_name": "name, full name, patient",
    "first_name": "forename, forenames, given name, patient first name, patient forename",
    "surname": "last name, family name, patient surname, patient last name",
    "birth_date": "date of birth, dob, born, birthday, patient dob, person birth date",
    "procedure": _PROCEDURE,
    "side": "laterality, operation side, eye, lr, left right",
    "surgeon": _SURGEON,
    "ward": "ward name, admitting ward, post op ward",
    "priority": "urgency, priority class, clinical priority, priority code, urgency category, "
    "procedure priority code, clinical urgency, p code, priority type, priority type code",
    "listed_on": "listed, date listed, listing date, listed date, date added, added on, added, date on list, "
    "waiting since, decision to admit, decision to admit date, dta date, dta, request date, referral date, "
    "date added to list, date on waiting list, date added to waiting list, case request date",
    "due_on": "due, due date, due by, deadline, target date, target deadline, breach date, treat by",
    "duration_min": f"duration, {_ESTIMATE}, mean duration, surgery duration, case duration, "
    "procedure duration, operating time, minutes, mins, op duration, operation duration, case length",
    "duration_sd": "sd, standard deviation, std dev, stdev, std, duration std, duration std dev",
    "anaesthetic": "anesthetic, anaesthesia, anesthesia, anaesthetic type, anaesthesia type, anesthesia type",
    "notes": "note, comments, comment, remarks",
    "ready": "ready for surgery, ready for care, fit for surgery, fit, fitness, readiness",
    "earliest_on": "earliest, earliest date, not before, available from, do not book before",
    "unavailable": "unavailable dates, unavailability, not available",
    "unavailable_from": "suspended from, suspension start, suspension start date",
    "unavailable_until": "unavailable to, suspended until, suspended to, suspension end, "
    "suspension end date, away until, not available until",
    "position": "list position",
    "needs": "equipment, requires, requirements",
    "icu_days": "icu, itu days, critical care days, icu stay",
    "stay_days": "length of stay, los, expected los, ward days, bed days, stay",
    "alerts": "allergies, alert, allergy, latex allergy, allergy status",
    "second_surgeon": "co surgeon, surgeon 2, 2nd surgeon, joint surgeon",
    "status": "waiting list status, list status, wl status",
    "removed_on": "removal date, date removed, removed",
    "reinstated_on": "reinstated, reinstated date, date reinstated, relisted date",
    "died_on": "date of death, death date, dod, deceased, died, person death date",
}

FIELDS: dict[str, dict[str, str]] = {
    "waiting-list": _CASE
    | {
        "booked_on": "operation date, surgery date, date of surgery, date of operation, op date, "
        "tci date, tci, to come in date, booked date, booked for, scheduled date",
        "session": "booked session, tci session, am pm",
        "booked_at": "tci time, scheduled start, booked start",
        "booked_room": "booked theatre, tci theatre, theatre, operating room",
        "short_notice": "available at short notice, available short notice, short notice available, "
        "short notice ok, short notice flag, short notice indicator, accepts short notice, "
        "can come at short notice, will come at short notice, willing short notice, standby, short call",
        "nights_before": "pre op nights, preoperative nights, nights pre op, nights before surgery, "
        "nights before operation, admit day before, admit night before, admit the day before, "
        "admit the night before, day before admission, admission day before, admit days before, "
        "pre op days, preoperative days, pre op stay, preoperative stay, pre op los, pre op length of stay",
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
        "session": "time, times, hours, session time, session times, am pm, period, shift, session type",
        "room": _ROOM,
        "surgeon": _SURGEON,
        "cycle_week": "week, rota week, template week, week ab, cycle",
        "capabilities": "equipment",
        "max_cases": "maximum cases, case limit, case cap",
        "emergency_only": "emergencies only, emergency",
        "site": "hospital, hospital site",
        "status": "session status, block status, list status, cancelled, active",
        "valid_from": "effective from, effective date, start date, from date, date from",
        "valid_until": "valid to, effective to, effective until, end date, to date, date to, expiry date",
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
        "non_clinical": "non clinical cancellation, hospital cancellation, cancelled by, cancellation type",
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
        "returns_on": "reopens, reopens on, reopening date",
        **_HOURS,
        "room": _ROOM,
        "status": "closure status",
        "site": "hospital, hospital site",
    },
    "leave": {
        "surgeon": f"{_SURGEON}, name",
        "date": f"leave start, {_FROM}, day",
        "until": f"leave end, {_UNTIL}",
        **_HOURS,
        "covered_by": "cover, covering surgeon",
        "returns_on": "return date, return, returns, back, back on, return to work, first day back",
        "status": "leave status, approval status, approved",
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

QUALIFIERS = (
    *("patient", "person", "primary", "main", "lead", "listing", "responsible", "current", "planned"),
    *(
        "proposed",
        "intended",
        "expected",
        "estimated",
        "est",
        "predicted",
        "clinical",
        "surgical",
        "operative",
    ),
    *(
        "operating",
        "op",
        "operation",
        "procedure",
        "theatre",
        "session",
        "block",
        "list",
        "wl",
        "rtt",
        "known",
    ),
    *("name", "description", "desc", "code", "date", "dt", "of", "on"),
)
"""Words that may stand beside a spelling without changing it, as in Listing Consultant."""

LOOSE = {"duration_min": "time, length", "listed_on": "listing", "birth_date": "birth"}
"""Spellings that count only beside one of those words, and only for cases."""
