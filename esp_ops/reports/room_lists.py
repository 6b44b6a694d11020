"""The page for each block."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass

from esp_ops.model.forecast import BlockForecast
from esp_ops.model.records import fold
from esp_ops.model.report import Report
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after, minutes_between
from esp_ops.reports.audience import titled
from esp_ops.reports.changes import Notice, Notices, rebooking
from esp_ops.reports.patients import Patient, patient
from esp_ops.reports.wording import Clock, chance, count, in_natural_order, joined, length, short_date

HIGH_CHANCE = 0.2
"""A case with at least this chance of being cancelled is named on page 1."""


@dataclass(frozen=True, slots=True)
class Mark:
    """A flag above a row."""

    label: str
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    order: int
    patient: Patient
    status: str
    ready: str
    weekday: str
    """Only if it isn't the block's."""
    minutes: int
    start: str
    finish: str
    cancel_chance: str
    surgeon: str
    """Who operates on an emergency. For an elective, only a surgeon who isn't the block's."""
    marks: tuple[Mark, ...]
    doubtful: bool = False


@dataclass(frozen=True, slots=True)
class Removal:
    patient: Patient
    mark: Mark


@dataclass(frozen=True, slots=True, kw_only=True)
class RoomList:
    block: DatedBlock
    hours: str
    surgeon: str
    closed: bool
    forecast: BlockForecast | None
    rows: tuple[Row, ...]
    removals: tuple[Removal, ...]

    @property
    def roomy(self) -> bool:
        """Whether it should still fit one page in larger type. A plain row is 4 lines high, with margins."""
        lines = 4 * len(self.rows) + (3 + 3 * len(self.removals) if self.removals else 0)
        for row in self.rows:
            wrapped = max(len(row.patient.name) // 24, len(row.patient.procedure) // 28)
            details = (len(row.patient.notes) + len(row.surgeon)) // 32
            lines += bool(row.marks) + max(wrapped + details, bool(row.patient.alerts))
        return lines <= 28


def entries_by_block(entries: tuple[Entry, ...]) -> defaultdict[str, list[Entry]]:
    found = defaultdict(list)
    for entry in entries:
        found[entry.block.key].append(entry)
    return found


def room_lists(report: Report, notices: Notices) -> list[RoomList]:
    """By day and room. A block that has been closed keeps its page while it has cancellations to show."""
    running = {block.key: block for block in report.blocks}
    blocks = {entry.block.key: entry.block for entry in (*report.removed, *report.entries)} | running
    live, removed = entries_by_block(report.entries), entries_by_block(report.removed)
    writer = _Writer(report, notices)
    return [
        RoomList(
            block=block,
            hours=_hours(block, notices.clock),
            surgeon=surgeon_of(block),
            closed=block.key not in running,
            forecast=report.forecast.blocks.get(block.key),
            rows=tuple(writer.row(entry, block) for entry in live[block.key]),
            removals=tuple(map(writer.removal, _still_off(removed[block.key], live[block.key]))),
        )
        for block in sorted(blocks.values(), key=lambda b: (b.day, in_natural_order(b.place), b.start))
    ]


def surgeon_of(block: DatedBlock) -> str:
    covering = block.covers_for and f"covering for {block.covers_for}"
    return joined(titled("surgeon", block.surgeon), covering, by=", ")


def _hours(block: DatedBlock, clock: Clock) -> str:
    note = joined(length(block.minutes), clock.changes_during(block) and "the clocks change", by=", ")
    breaks = (f"break {clock.span(*span, block.day)}" for span in block.breaks)
    return joined(f"{clock.span(block.start, block.end, block.day)} ({note})", *breaks, by=", ")


def _rounded(block: DatedBlock, minutes: float) -> dt.datetime:
    return minutes_after(block.start, 5 * round(minutes / 5))


def _still_off(removed: list[Entry], live: list[Entry]) -> list[Entry]:
    """Each case's last removal from a block, unless it has come back."""
    back = {entry.case.case_id for entry in live}
    last = {entry.case.case_id: entry for entry in sorted(removed, key=lambda entry: entry.sequence)}
    return [entry for case_id, entry in last.items() if case_id not in back]


class _Writer:
    def __init__(self, report: Report, notices: Notices) -> None:
        self._report, self._notices, self._clock = report, notices, notices.clock
        self._changed: defaultdict[str, list[Notice]] = defaultdict(list)
        for notice in notices.changes():
            self._changed[notice.patient.case_id].append(notice)
        moves = [change.after for change in report.changes if change.kind == "moved" and change.after]
        self._booked = {entry.case.case_id: entry for entry in (*moves, *report.entries)}

    def row(self, entry: Entry, block: DatedBlock) -> Row:
        forecast = self._report.forecast.cases.get(entry.case.case_id)
        start, finish = self._likely(entry, block)
        elective = entry.case.kind == "elective"
        risk = forecast.cancel_chance if forecast and elective and entry.status == "booked" else None
        undecided = entry.status == "to-confirm"  # Another case may have been given its time.
        day = self._clock.date(entry.start)
        guest = elective and fold(entry.surgeon) != fold(block.surgeon)
        return Row(
            order=entry.rank,
            patient=patient(entry.case, block.day, self._notices.names),
            status=entry.status,
            ready="–" if undecided else "TBC" if entry.provisional else self._clock.time(entry.start),
            weekday="" if day == block.day or undecided or entry.provisional else f"{day:%A}",
            minutes=round(entry.minutes),
            start=start,
            finish=finish,
            cancel_chance="" if risk is None else chance(risk),
            surgeon=joined(guest and titled("surgeon", entry.surgeon), self._notices.team(entry)),
            marks=self._marks(entry),
            doubtful=(risk or 0) >= HIGH_CHANCE,
        )

    def removal(self, entry: Entry) -> Removal:
        booked = self._booked.get(entry.case.case_id)
        where = self._notices.slot(booked) if booked else ""
        was = "" if entry.provisional else f"was {self._clock.time(entry.start, entry.block.day)}"
        if entry.admitted_on < entry.block.day:
            was = joined(was, f"admission was on {short_date(entry.admitted_on)}")
        if waits := self._notices.waits_for(entry.case):
            mark = Mark("WAITS", joined(was, waits, self._notices.latest_start(entry.case)))
        elif entry.status == "moved":
            mark = Mark("MOVED AWAY", joined(was, where and f"now {where}", entry.reason))
        else:
            label = "DID NOT ATTEND" if entry.status == "no-show" else "CANCELLED"
            ahead = f"rebooked: {where}" if where else rebooking(entry, self._notices.due_on(entry.case))
            mark = Mark(label, joined(was, entry.reason, ahead))
        return Removal(patient(entry.case, entry.block.day, self._notices.names), mark)

    def _likely(self, entry: Entry, block: DatedBlock) -> tuple[str, str]:
        """The ranges of its start and its finish."""
        forecast = self._report.forecast.cases.get(entry.case.case_id)
        if entry.status == "to-confirm":
            return "No time until decided", ""
        if entry.provisional and entry.status == "booked":
            return "Time not settled", ""
        if entry.status == "started" and not forecast:
            return "", f"about {self._clock.time(entry.expected_end)}"
        if entry.status == "done" or not forecast:
            return "", ""
        if entry.status == "started":
            return "", self._range(block, forecast.finish)
        # Simulation sends an emergency in as soon as a room is free, but the ward has been given one time.
        ready = minutes_between(block.start, entry.start)
        early, late = (max(ready - minutes, 0) for minutes in forecast.start)
        start = (forecast.start[0] + early, forecast.start[1] + late)
        finish = (forecast.finish[0] + early, max(forecast.finish[0] + early, forecast.finish[1] + late))
        first, last = (max(entry.start, _rounded(block, m), key=dt.datetime.timestamp) for m in start)
        return self._clock.span(first, last), self._range(block, finish)

    def _range(self, block: DatedBlock, minutes: tuple[float, float]) -> str:
        return self._clock.span(_rounded(block, minutes[0]), _rounded(block, minutes[1]))

    def _marks(self, entry: Entry) -> tuple[Mark, ...]:
        marks = [
            Mark(n.label, _explanation(n))
            for n in self._changed.get(entry.case.case_id, ())
            if n.kind not in ("cancelled", "deferred")
        ]
        deadline = self._notices.latest_start(entry.case)
        if entry.case.case_id in self._report.late:
            marks.insert(0, Mark("LATE", "" if marks else deadline))
        if entry.case.case_id in self._report.teamless:
            marks.insert(0, Mark("NO TEAM", "" if marks else deadline))
        if entry.case.kind == "emergency" and all(mark.label != "EMERGENCY" for mark in marks):
            marks.insert(0, Mark("EMERGENCY", "" if marks else deadline))
        if entry.admitted_on < entry.block.day:
            nights = count(entry.case.nights_before, "night")
            marks.append(Mark("ADMISSION", f"{short_date(entry.admitted_on)}, {nights} before"))
        return tuple(marks)


def _explanation(notice: Notice) -> str:
    if notice.kind == "emergency":
        return joined(f"new, expected in {notice.now}", notice.amended, notice.deadline)
    proposed = notice.kind == "to-confirm" and "cancellation proposed; the case stands until someone decides"
    was = notice.was and f"was {notice.was}"
    return joined(proposed, was, notice.amended, notice.reason, notice.deadline)
