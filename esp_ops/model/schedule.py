"""The schedule as it stands: cases with their state, and bookings on the calendar."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from esp_ops.model.records import CaseRecord

CaseState = Literal["waiting", "booked", "held", "withdrawn", "done"]
BookingStatus = Literal["booked", "to-confirm", "started", "done", "cancelled", "no-show", "moved"]

OPEN: tuple[BookingStatus, ...] = ("booked", "to-confirm", "started")
"""A booked case has exactly one booking in these. "to-confirm" is a cancellation that waits for a person."""
LIVE: tuple[BookingStatus, ...] = (*OPEN, "done")
"""Bookings that stand on a list."""

REBOOK_WITHIN = dt.timedelta(days=28)
WORTH_TELLING = 30
"""On the day, a change of fewer minutes than this isn't worth a new list and its phone calls."""
_LONGEST_DELAY = dt.timedelta(hours=10)
"""A case that starts this long after its list should have ended, even past midnight, is still on it."""


def monday_of(day: dt.date) -> dt.date:
    return day - dt.timedelta(days=day.weekday())


def minutes_between(earlier: dt.datetime, later: dt.datetime) -> float:
    """Elapsed minutes. Plain subtraction would count clock faces within one time zone."""
    return (later.timestamp() - earlier.timestamp()) / 60


def minutes_after(moment: dt.datetime, minutes: float) -> dt.datetime:
    """The moment that many elapsed minutes later, to the minute, in the same time zone."""
    return dt.datetime.fromtimestamp(moment.timestamp() + 60 * round(minutes), moment.tzinfo)


@dataclass(frozen=True, slots=True, kw_only=True)
class Interruption:
    """A stretch of time in which a list can't go on: for want of its room or its surgeon, or for a break."""

    kind: Literal["closure", "leave", "break"]
    start: dt.datetime
    end: dt.datetime
    cause: str
    """Such as "T1 is closed from 10:50 on Mon 11 Jan"."""
    timed: bool = True
    """False if it was given as whole days, which says nothing of what was done on the day before we heard."""

    def touches(self, start: dt.datetime, end: dt.datetime) -> bool:
        return self.start < end and start < self.end


@dataclass(frozen=True, slots=True, kw_only=True)
class DatedBlock:
    """A block on the calendar. One that is interrupted runs in parts, each with a list of its own."""

    key: str
    """`block_id@date`. A block's further parts have more between the two."""
    day: dt.date
    start: dt.datetime
    end: dt.datetime
    specialty: str
    room: str = ""
    surgeon: str = ""
    capabilities: tuple[str, ...] = ()
    max_cases: int | None = None
    emergency_only: bool = False
    site: str = ""
    breaks: tuple[tuple[dt.datetime, dt.datetime], ...] = ()
    covers_for: str = ""
    """The surgeon whose block it usually is, if `surgeon` is a colleague who stands in."""
    note: str = ""
    """What is unusual about it today, for its heading: that it closes early, or has changed rooms."""
    part_of: str = ""
    """The key of the block in the timetable, if this is only a part of it, or is in another room."""
    moved_from: str = ""
    """Its own room, if it has had to borrow this one."""
    loan: tuple[dt.datetime, dt.datetime] | None = field(default=None, compare=False)
    """The hours for which its block has borrowed the room."""
    follows: Interruption | None = field(default=None, compare=False)
    """What makes it begin later than its block does, or in another room."""
    stop: Interruption | None = field(default=None, compare=False)
    """What its list must be over for. Where it is near enough to be news, `note` names it."""
    away: Interruption | None = None
    """Its surgeon's leave, if nobody covers it. It then takes only emergencies."""

    @property
    def whole(self) -> str:
        """The key that all the parts of one block share."""
        return self.part_of or self.key

    @property
    def block_id(self) -> str:
        """As the hospital knows it."""
        return self.whole.rpartition("@")[0]

    @property
    def minutes(self) -> float:
        return minutes_between(self.start, self.end)

    @property
    def place(self) -> str:
        """The room, or the block's id where the hospital gave no room."""
        return self.room or f"Block {self.block_id}"


@dataclass(frozen=True, slots=True, kw_only=True)
class BlockCover:
    """The coordinator's word that a colleague takes a block, with its cases."""

    block: DatedBlock
    """As the timetable then had it."""
    colleague: str
    since: dt.datetime | None = None
    """When they take over, if not from its start."""
    id: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedCase:
    """A case, and where it stands."""

    record: CaseRecord
    state: CaseState
    first_seen: dt.date
    """When we first heard of it: the listing date, if the hospital gave none."""
    note: str = ""
    """Why it is held or withdrawn."""
    bumped_on: dt.date | None = None
    """The day of its first booking that was cancelled for a non-clinical reason."""
    resumes_on: dt.date | None = None
    """After a cancellation, the first day for which a job may book it again."""
    pinned: bool = False
    """The coordinator has fixed its booking: no job moves or cancels it while it is possible."""
    heard_at: dt.datetime | None = None
    """When it was first imported, if that is known."""

    @property
    def id(self) -> str:
        return self.record.case_id

    @property
    def rebook_by(self) -> dt.date | None:
        return self.bumped_on and self.bumped_on + REBOOK_WITHIN


@dataclass(frozen=True, slots=True, kw_only=True)
class Team:
    """Who operates on an emergency, or on an elective in place of its own surgeon."""

    source: Literal["named", "on-call", "block", "none", "cover", "leave"]
    """The case's own surgeon, the one on call, the team of a block of its specialty, or nobody yet.

    For an elective, a colleague whom the coordinator has named, or who covers the surgeon's leave.
    """
    surgeon: str = ""
    """Empty for nobody, and for the team of a block that names no surgeon."""
    block: str = ""
    """The key of the block whose team it is."""

    @property
    def unnamed(self) -> str:
        """The key of its block, if that is all that the team is known by."""
        return "" if self.surgeon else self.block


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """A line on a list: one booking, live or ended."""

    case: CaseRecord
    block: DatedBlock
    start: dt.datetime
    """The time the patient was told to be ready; the real start once the case has begun."""
    expected_end: dt.datetime
    minutes: float
    """The expected duration."""
    rank: int = 0
    """Its place in the block's running order."""
    status: BookingStatus = "booked"
    reason: str = ""
    """Why it was last inserted, moved, retimed or cancelled."""
    rebook_by: dt.date | None = None
    """Set on a non-clinical cancellation."""
    id: int | None = None
    """The booking's number, once it is stored."""
    sequence: int = 0
    """Rises with every change to this case's bookings."""
    team: Team | None = None
    """For an emergency that names a specialty or a surgeon, and for an elective that a colleague takes."""
    provisional: bool = False
    """The patient has a date but no time yet: `start` and `rank` may change until the list is settled."""

    @property
    def surgeon(self) -> str:
        """Who operates, if that is known. An emergency borrows a block's room, but not its surgeon."""
        if self.team:
            return self.team.surgeon
        if self.block.covers_for and self.case.kind == "elective":
            return self.block.surgeon
        return self.case.surgeon or (self.block.surgeon if self.case.kind == "elective" else "")

    @property
    def admitted_on(self) -> dt.date:
        """The day on which the patient comes in."""
        return self.block.day - dt.timedelta(days=self.case.nights_before * (self.case.kind == "elective"))

    def could_be_meant(self, day: dt.date | None, moment: dt.datetime | None, zone: dt.tzinfo | None) -> bool:
        """Whether an outcome on that day, or at that moment, is about this booking. With neither, it is."""
        if moment:
            in_its_hours = (
                self.block.start <= moment <= max(self.block.end, self.expected_end) + _LONGEST_DELAY
            )
            return in_its_hours or moment.astimezone(zone).date() == self.block.day
        return day in (None, self.block.day, self.start.astimezone(zone).date())
