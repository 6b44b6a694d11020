"""What the hospital tells us: one record for each row of an import. Field names are the column names.

Missing text is "", never None. Datetimes carry an offset; times are hospital time.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

CaseKind = Literal["elective", "emergency"]
OutcomeStatus = Literal["done", "cancelled", "no-show", "started"]


def fold(name: str) -> str:
    """The form in which names of specialties, surgeons, rooms, wards and the like are compared."""
    return " ".join(name.casefold().split())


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
    """An emergency's latest start, on its day."""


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


@dataclass(frozen=True, slots=True, kw_only=True)
class ClosureRecord:
    date: dt.date
    until: dt.date
    room: str = ""
    """All rooms if empty."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LeaveRecord:
    surgeon: str
    date: dt.date
    until: dt.date


@dataclass(frozen=True, slots=True, kw_only=True)
class OutcomeRecord:
    case_id: str
    status: OutcomeStatus
    started_at: dt.datetime | None = None
    ended_at: dt.datetime | None = None
    reason: str = ""
    date: dt.date | None = None
    """Tells apart two cancellations of one case that have no times."""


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
