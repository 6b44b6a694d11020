"""What the hospital tells us: one record for each row of an import. Field names are the column names.

Missing text is "", never None. Datetimes carry an offset; times are hospital time.
"""

import datetime as dt
import re
from calendar import monthrange
from dataclasses import dataclass
from typing import Literal

CaseKind = Literal["elective", "emergency"]
OutcomeStatus = Literal["done", "cancelled", "no-show", "started"]


def fold(name: str) -> str:
    """The form in which names of specialties, surgeons, rooms, wards and the like are compared."""
    return " ".join(name.casefold().split())


_NOBODY = re.compile(
    r"tb[acd]|na|nk|none|null|nil|unk(nown)?|not(known|recorded|available)|pending|x+|0+|9{6,}"
    r"|new(patient)?|no(nhs|mrn|id|hospital)?(number|no|id)|nomrn"
    r"|unbekannt|inconnue?|desconocid[oa]|desconhecid[oa]|onbekend|ukjent"
)


def patient_key(patient_id: str) -> str:
    """The form in which patient ids are compared. It is empty for a placeholder such as TBC."""
    key = "".join(filter(str.isalnum, patient_id.casefold()))
    return "" if _NOBODY.fullmatch(key) else key


_ROOM_NOUN = re.compile(r"\b(?:operating|theat(?:re|er)|room|saal|salle|sala|th|or|ot|op|t)[\W_]*0*(?=\d)")


def room_key(room: str) -> str:
    """The form in which the hospital's bookings name a room: "Theatre 1", "T1" and "1" are alike."""
    return "".join(filter(str.isalnum, _ROOM_NOUN.sub("", fold(room)))).lstrip("0") or fold(room)


@dataclass(frozen=True, slots=True, kw_only=True)
class CaseRecord:
    """A row of the waiting list, or an emergency."""

    case_id: str
    kind: CaseKind = "elective"
    specialty: str = ""
    patient_id: str = ""
    patient_name: str = ""
    birth_date: dt.date | None = None
    procedure: str = ""
    side: str = ""
    """LEFT, RIGHT, BILATERAL or ""."""
    surgeon: str = ""
    ward: str = ""
    priority: str = ""
    listed_on: dt.date | None = None
    due_on: dt.date | None = None
    duration_min: float | None = None
    duration_sd: float | None = None
    anaesthetic: str = ""
    notes: str = ""
    ready: bool = True
    earliest_on: dt.date | None = None
    unavailable: tuple[tuple[dt.date, dt.date], ...] = ()
    """Spans of days, both ends included."""
    position: Literal["", "first", "last"] = ""
    needs: tuple[str, ...] = ()
    """Capabilities that the room must have."""
    icu_days: int = 0
    stay_days: int = 0
    """Days in a bed on `ward`, after any in intensive care."""
    date: dt.date | None = None
    """An emergency's day."""
    latest_start: dt.time | None = None
    """An emergency's latest start, on `latest_on` or else on its day."""
    latest_on: dt.date | None = None
    start_within: float | None = None
    """Minutes from an emergency's arrival, where its latest start was given as a span such as "6 hrs"."""
    arrived_at: dt.datetime | None = None
    urgency: str = ""
    """An emergency's class, as the settings spell it."""
    alerts: str = ""
    """Allergies and the like, which every list prints."""
    second_surgeon: str = ""
    short_notice: bool = False
    """The patient has agreed to come at short notice."""
    nights_before: int = 0
    """Whole nights in a bed on `ward` before the day of the operation."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ListingRecord:
    """What a row of the waiting list says of where its case stands, rather than of the operation."""

    status: Literal["", "waiting", "held", "removed", "died", "done"] = ""
    """From its status, removal date and date of death together. Empty if the row says nothing of it."""
    booked_on: dt.date | None = None
    """The day for which the hospital has already booked it."""
    booked_at: dt.time | None = None
    booked_room: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class BlockRecord:
    """A block on one `date`, or on a `weekday` (Monday is 0). It runs overnight if `end` <= `start`."""

    block_id: str
    specialty: str
    date: dt.date | None = None
    weekday: int | None = None
    start: dt.time
    end: dt.time
    room: str = ""
    surgeon: str = ""
    cycle_week: int | None = None
    """The week of an alternating template, from 1, in which it runs. Every week if None."""
    capabilities: tuple[str, ...] = ()
    max_cases: int | None = None
    emergency_only: bool = False
    site: str = ""
    cancelled: bool = False
    """It doesn't run. If it is dated, nor does a weekly block that it overlaps in its room."""
    valid_from: dt.date | None = None
    valid_until: dt.date | None = None
    weeks_of_month: tuple[int, ...] = ()
    """Which of its weekdays in a month it runs on: 1 to 5, or -1 for the last. All of them if empty."""
    breaks: tuple[tuple[dt.time, dt.time], ...] = ()
    """Stretches within it in which nobody is operated on."""

    def runs_on(self, day: dt.date) -> bool:
        """Whether the day is within the block's period, and in one of its weeks of the month."""
        if not (self.valid_from or day) <= day <= (self.valid_until or day):
            return False
        is_last = day.day + 7 > monthrange(day.year, day.month)[1]
        weeks = self.weeks_of_month
        return not weeks or (day.day + 6) // 7 in weeks or (is_last and -1 in weeks)


@dataclass(frozen=True, slots=True, kw_only=True)
class ClosureRecord:
    date: dt.date
    until: dt.date
    room: str = ""
    """All rooms if empty."""
    start: dt.time | None = None
    end: dt.time | None = None
    """See `model.spans.absent` for what the two times mean."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LeaveRecord:
    surgeon: str
    date: dt.date
    until: dt.date
    start: dt.time | None = None
    end: dt.time | None = None
    """See `model.spans.absent` for what the two times mean."""
    covered_by: str = ""
    """The colleague who takes over the surgeon's blocks and their cases meanwhile."""


@dataclass(frozen=True, slots=True, kw_only=True)
class OnCallRecord:
    """Who takes a specialty's emergencies: on each day from `date` to `until`, or on a `weekday`.

    A duty runs from `start` to `end`, and into the next day if `end` <= `start`. Dated duties take the
    place of weekly ones for as long as they last.
    """

    specialty: str
    surgeon: str
    date: dt.date | None = None
    until: dt.date | None = None
    """The last day on which a duty begins. For a weekly duty, None means that it has no end."""
    weekday: int | None = None
    start: dt.time = dt.time(0)
    end: dt.time = dt.time(0)


@dataclass(frozen=True, slots=True, kw_only=True)
class OutcomeRecord:
    case_id: str
    status: OutcomeStatus
    started_at: dt.datetime | None = None
    ended_at: dt.datetime | None = None
    reason: str = ""
    date: dt.date | None = None
    """Tells apart two cancellations of one case that have no times."""
    non_clinical: bool = False
    """The hospital cancelled it, so the patient must be rebooked within 28 days."""
    leaves_list: Literal["", "died", "removed"] = ""
    """Why a cancelled case doesn't go back on the list, if it doesn't."""


@dataclass(frozen=True, slots=True, kw_only=True)
class HistoryRecord:
    """A past operation."""

    specialty: str
    duration_min: float
    started_at: dt.datetime | None = None
    procedure: str = ""
    surgeon: str = ""
    emergency: bool = False
    estimate_min: float | None = None
    """The time that was booked, or that the surgeon expected."""
    case_id: str = ""
    room: str = ""
    arrived_at: dt.datetime | None = None
    """When an emergency was booked in."""
    urgency: str = ""
