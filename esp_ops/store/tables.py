"""The tables for the hospital's data and our plans. Columns match `model.records` and `model.schedule`."""

import datetime as dt
from typing import Any

from sqlalchemy import JSON, Index, UniqueConstraint, false, text
from sqlmodel import Field, SQLModel

_IS_OPEN = text("status IN ('booked', 'to-confirm', 'started')")


def _text(default: str = "") -> Any:
    """A column that a migration added to rows that were already there."""
    return Field(default=default, sa_column_kwargs={"server_default": default})


def _flag() -> Any:
    return Field(default=False, sa_column_kwargs={"server_default": false()})


def _list() -> Any:
    return Field(default_factory=list, sa_type=JSON, sa_column_kwargs={"server_default": "[]"})


class CaseRow(SQLModel, table=True):
    __tablename__ = "cases"

    case_id: str = Field(primary_key=True)
    kind: str
    specialty: str
    patient_id: str
    patient_name: str
    birth_date: dt.date | None
    procedure: str
    side: str
    surgeon: str
    ward: str
    priority: str
    listed_on: dt.date | None
    due_on: dt.date | None
    duration_min: float | None
    duration_sd: float | None
    anaesthetic: str
    notes: str
    ready: bool
    earliest_on: dt.date | None
    unavailable: list[list[str]] = Field(sa_type=JSON)
    position: str
    needs: list[str] = Field(sa_type=JSON)
    icu_days: int
    stay_days: int
    date: dt.date | None
    latest_start: dt.time | None
    latest_on: dt.date | None = None
    start_within: float | None = None
    arrived_at: dt.datetime | None = None
    urgency: str = _text()
    alerts: str = _text()
    second_surgeon: str = _text()
    short_notice: bool = _flag()
    nights_before: int = Field(default=0, sa_column_kwargs={"server_default": "0"})

    state: str = Field(index=True)
    state_since: dt.datetime
    first_seen: dt.date
    origin: str
    """Where it was last read from: "file" or "source"."""
    note: str = ""
    bumped_on: dt.date | None = None
    resumes_on: dt.date | None = None
    pinned: bool = False
    sequence: int = 0
    heard_at: dt.datetime | None = None


class BlockRow(SQLModel, table=True):
    __tablename__ = "blocks"

    block_id: str = Field(primary_key=True)
    specialty: str
    date: dt.date | None
    weekday: int | None
    start: dt.time
    end: dt.time
    room: str
    surgeon: str
    cycle_week: int | None
    capabilities: list[str] = Field(sa_type=JSON)
    max_cases: int | None
    emergency_only: bool
    origin: str
    site: str = _text()
    cancelled: bool = _flag()
    valid_from: dt.date | None = None
    valid_until: dt.date | None = None
    weeks_of_month: list[int] = _list()
    breaks: list[list[str]] = _list()


class ClosureRow(SQLModel, table=True):
    __tablename__ = "closures"

    room: str = Field(primary_key=True)
    date: dt.date = Field(primary_key=True)
    start: dt.time = Field(default=dt.time(0), primary_key=True)
    """Midnight stands for none."""
    until: dt.date
    end: dt.time | None = None
    origin: str = _text("file")


class LeaveRow(SQLModel, table=True):
    __tablename__ = "leave"

    surgeon: str = Field(primary_key=True)
    date: dt.date = Field(primary_key=True)
    start: dt.time = Field(default=dt.time(0), primary_key=True)
    """Midnight stands for none."""
    until: dt.date
    end: dt.time | None = None
    covered_by: str = ""
    origin: str = _text("file")


class OnCallRow(SQLModel, table=True):
    __tablename__ = "on_call"

    key: str = Field(primary_key=True)
    """Its specialty, its day and its start, so that a new name for the same duty replaces the old one."""
    specialty: str
    surgeon: str
    date: dt.date | None
    until: dt.date | None
    weekday: int | None
    start: dt.time
    end: dt.time
    origin: str


class OutcomeRow(SQLModel, table=True):
    __tablename__ = "outcomes"

    digest: str = Field(primary_key=True)
    """Of the whole record, so that a row that is imported again does nothing."""
    case_id: str = Field(foreign_key="cases.case_id", index=True)
    status: str
    started_at: dt.datetime | None
    ended_at: dt.datetime | None
    reason: str
    date: dt.date | None
    recorded_at: dt.datetime
    non_clinical: bool = _flag()


class HistoryRow(SQLModel, table=True):
    __tablename__ = "history"

    digest: str = Field(primary_key=True)
    specialty: str
    duration_min: float
    started_at: dt.datetime | None
    procedure: str
    surgeon: str
    emergency: bool
    estimate_min: float | None
    case_id: str
    room: str
    arrived_at: dt.datetime | None = None
    urgency: str = _text()


class BookingRow(SQLModel, table=True):
    """Every booking there has been. The database itself refuses a second open one for a case."""

    __tablename__ = "bookings"
    __table_args__ = (
        Index("one_open_booking", "case_id", unique=True, sqlite_where=_IS_OPEN, postgresql_where=_IS_OPEN),
    )

    id: int | None = Field(default=None, primary_key=True)
    case_id: str = Field(foreign_key="cases.case_id", index=True)
    day: dt.date = Field(index=True)
    block: dict[str, Any] = Field(sa_type=JSON)
    """The block as it was, since the template may change."""
    start: dt.datetime
    expected_end: dt.datetime
    minutes: float
    rank: int
    status: str = Field(index=True)
    reason: str
    rebook_by: dt.date | None
    booked_at: dt.datetime
    sequence: int
    team: dict[str, str] | None = Field(default=None, sa_type=JSON)
    provisional: bool = _flag()
    """The patient has a date, but no time yet."""


class VersionRow(SQLModel, table=True):
    """A plan as it was published, with what is needed to repeat it."""

    __tablename__ = "versions"
    __table_args__ = (UniqueConstraint("kind", "period", "number", name="one_version_number"),)

    id: int | None = Field(default=None, primary_key=True)
    kind: str
    period: dt.date
    number: int
    created_at: dt.datetime
    fingerprint: str
    """Of the inputs for which this version was last found to be right."""
    settings: dict[str, Any] = Field(sa_type=JSON)
    """The planning settings and the seed."""
    problem: bytes
    """The instance and the plan, as compressed JSON. Patients appear in it by case id only."""
    report: bytes | None
    """The `Report`, as compressed JSON. None once it has been purged."""
    waiting: int
    overdue: int
    booked: int
    rendered_at: dt.datetime | None = None
    """When its PDFs were written."""


class AuditRow(SQLModel, table=True):
    """Append-only. Every change to the data adds a row, so the last id is also the data's revision."""

    __tablename__ = "audit"

    id: int | None = Field(default=None, primary_key=True)
    at: dt.datetime
    who: str
    action: str
    case_id: str = Field(index=True)
    detail: str
    """What happened, with no patient details."""
    replans_week: bool
    """Whether the weekly job has to look at its weeks again."""


class AuditReasonRow(SQLModel, table=True):
    """A person's own words for an action. They may be clinical, so they are kept where a purge can reach."""

    __tablename__ = "audit_reasons"

    audit_id: int = Field(primary_key=True, foreign_key="audit.id")
    reason: str
