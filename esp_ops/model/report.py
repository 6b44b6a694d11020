"""One version of a week's or a day's plan, with all that its PDFs show."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from esp_ops.model.checker import Violation
from esp_ops.model.forecast import Forecast
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import DatedBlock, Entry, Team

NO_ROOM = "no room is open"

ReportKind = Literal["week", "day"]
ChangeKind = Literal["emergency", "added", "moved", "retimed", "amended", "cancelled", "to-confirm", "kept"]
CallKind = Literal["cancelled", "date", "arrival", "time", "new", "settled"]
UnbookedCategory = Literal["postponed", "unavailable", "held", "unbookable"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """How one case differs from the list that was sent before."""

    kind: ChangeKind
    """ "to-confirm": a cancellation is proposed. "kept": that proposal was dropped."""
    before: Entry | None
    after: Entry | None
    """For "cancelled", the ended booking. For "moved", the new one, which may lie outside the report."""
    reason: str = ""
    amended: tuple[str, ...] = ()
    """The fields of the case that differ, whatever the kind."""

    @property
    def case(self) -> CaseRecord:
        entry = self.after or self.before
        assert entry is not None
        return entry.case


@dataclass(frozen=True, slots=True, kw_only=True)
class Unbooked:
    """A case on the list that has no booking. It holds no patient details."""

    case_id: str
    specialty: str
    priority: str
    waited_days: int
    due_on: dt.date
    category: UnbookedCategory
    """ "unavailable" is for now (not ready, leave); "unbookable" needs someone to act."""
    reason: str
    overdue: bool
    """It is past its due date, or will be before its next chance."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TrendPoint:
    """The list as the weekly job left it."""

    week: dt.date
    waiting: int
    overdue: int
    booked: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Review:
    """The last finished week: what was published, and its bookings as they turned out."""

    week: dt.date
    planned: tuple[Entry, ...]
    actual: tuple[Entry, ...]
    """Ended bookings too. One that is done has its real start and end, where they were recorded."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Deferred:
    """An emergency that may safely wait for a later day's list, and so has no booking yet."""

    case: CaseRecord
    day: dt.date
    """The first later day on which it could start in time."""
    reason: str
    team: Team | None = None
    """Who would operate on that day."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Solved:
    method: str
    status: str
    seed: int
    gap: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Call:
    """What the booking office has to tell one patient."""

    kind: CallKind
    """ "date" and "time" are changes. "arrival" is another day of admission, or another site."""
    before: Entry | None
    """The booking that the patient believes they have."""
    after: Entry
    """For "cancelled", the ended booking."""
    reason: str = ""

    @property
    def case(self) -> CaseRecord:
        return self.after.case

    @property
    def before_day(self) -> dt.date:
        """The patient must hear before this day: the earlier of the old and the new day of admission."""
        standing = (self.before, self.after if self.kind != "cancelled" else None)
        return min(entry.admitted_on for entry in standing if entry)


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """A patient who could be offered a gap."""

    case: CaseRecord
    minutes: float
    due_on: dt.date
    booked_for: dt.date | None = None
    """The later day that they would give up, if they have one."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Gap:
    block: DatedBlock
    minutes: float
    """The longest operation that it could take."""
    candidates: tuple[Candidate, ...] = ()
    """The best first."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LaterWeek:
    monday: dt.date
    blocks: tuple[DatedBlock, ...]
    held: Mapping[str, float] = field(default_factory=dict)
    """Minutes, by specialty."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Beyond:
    """What a week's message says besides that week's lists."""

    diary: tuple[Entry, ...]
    """The recent bookings, live or ended, of each elective that has or had one on a day still to come."""
    arranged: tuple[Entry, ...] = ()
    """Those that the hospital made itself. One for which it named no time counts as provisional."""
    weeks: tuple[LaterWeek, ...] = ()
    changes: tuple[Change, ...] = ()
    """In the weeks after the report's own, since their readers last heard of them."""
    calls: tuple[Call, ...] = ()
    """The soonest first."""
    gaps: tuple[Gap, ...] = ()
    after_restore: bool = False
    """The database was restored since the last list of calls, so it may have forgotten some."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """Datetimes have an offset but may be in any zone: convert them to hospital time for display."""

    kind: ReportKind
    period: dt.date
    """The week's Monday, or the day."""
    version: int
    """From 1 for each period. Version n replaces version n - 1."""
    issued_at: dt.datetime
    blocks: tuple[DatedBlock, ...]
    """Every block that touches the period, empty ones and last night's included."""
    entries: tuple[Entry, ...]
    """Live bookings, in running order within each block."""
    forecast: Forecast
    """By case id and block key. Cases and blocks that have begun or ended may be missing."""
    removed: tuple[Entry, ...] = ()
    """Bookings taken off these lists, in this version or an earlier one. Their block may have been closed."""
    changes: tuple[Change, ...] = ()
    week_version: int | None = None
    """For a day: the version of the week's plan that its first version replaces."""
    unplaced: tuple[CaseRecord, ...] = ()
    """Emergencies for which no room is open."""
    late: tuple[str, ...] = ()
    """Ids of emergencies that can't start by their latest start."""
    follow_up: tuple[Entry, ...] = ()
    """Past bookings with no outcome."""
    warnings: tuple[str, ...] = ()
    """For the coordinator. They name cases by id only."""
    unbooked: tuple[Unbooked, ...] = ()
    """For a week: the rest of the list, earliest due date first."""
    booked_late: tuple[Unbooked, ...] = ()
    """For a week: cases that are booked, but after their due date. `reason` says when."""
    trend: tuple[TrendPoint, ...] = ()
    review: Review | None = None
    solved: Solved | None = None
    breaches: tuple[Violation, ...] = ()
    """For a day: the hard rules that its lists break. They name cases by id only."""
    deadlines: Mapping[str, dt.datetime] = field(default_factory=dict)
    """When each emergency must start by, from its latest start or its class. By case id."""
    teamless: tuple[str, ...] = ()
    """Ids of the emergencies on these lists that still need a surgeon of their specialty."""
    deferred: tuple[Deferred, ...] = ()
    due_on: Mapping[str, dt.date] = field(default_factory=dict)
    """The due dates of the electives that were taken off these lists, or may be. By case id."""
    on_hand: Mapping[str, Team] = field(default_factory=dict)
    """Who could operate on each of the emergencies that are on no list, by case id."""
    stale: str = ""
    """If the job couldn't get fresh data: a sentence that says so, and how old the stored data is."""
    at_risk: tuple[Violation, ...] = ()
    """For a day: bookings on later days that its emergencies leave unable to go ahead.

    Each cause is whole sentences that say what to do, and name cases by id only.
    """
    held: Mapping[str, float] = field(default_factory=dict)
    """For a week: the minutes that are held back for patients not yet referred, by specialty."""
    why_unplaced: Mapping[str, str] = field(default_factory=dict)
    """What keeps each unplaced emergency out of every room, by case id. If it isn't given, `NO_ROOM`."""
    admissions: tuple[Entry, ...] = ()
    """For a day: the bookings on later days whose patients come in on this one."""
    is_draft: bool = False
    """A week that is saved, but hasn't gone out in full. `version` is the number that it would have."""
    beyond: Beyond | None = None
    outlook: str = ""
    """For the coordinator's week: a sentence or two on the months ahead."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Audience:
    """Whose copy of a report this is. Each filter that is set narrows it to matching patients."""

    role: Literal["coordinator", "staff", "booking"] = "coordinator"
    """Staff get the lists and their changes; a coordinator also gets the state of the waiting list.

    The booking office gets whom to tell what.
    """
    specialty: str = ""
    room: str = ""
    ward: str = ""
    surgeon: str = ""
