"""The page for each block."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass

from esp_ops.model.forecast import BlockForecast
from esp_ops.model.records import fold
from esp_ops.model.report import Report
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after
from esp_ops.reports.audience import titled
from esp_ops.reports.changes import Notice, Notices, rebooking
from esp_ops.reports.patients import Patient, patient
from esp_ops.reports.wording import Clock, chance, in_natural_order, joined, length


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
    """Only if it isn't the block's."""
    marks: tuple[Mark, ...]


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
            lines += bool(row.marks) + wrapped + len(row.patient.notes) // 32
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
            surgeon=titled("surgeon", block.surgeon),
            closed=block.key not in running,
            forecast=report.forecast.blocks.get(block.key),
            rows=tuple(writer.row(entry, block) for entry in live[block.key]),
            removals=tuple(map(writer.removal, _still_off(removed[block.key], live[block.key]))),
        )
        for block in sorted(blocks.values(), key=lambda b: (b.day, in_natural_order(b.place), b.start))
    ]


def _hours(block: DatedBlock, clock: Clock) -> str:
    note = joined(length(block.minutes), clock.changes_during(block) and "the clocks change", by=", ")
    return f"{clock.span(block.start, block.end, block.day)} ({note})"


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
        start = finish = cancel_chance = ""
        if entry.status == "started":
            finish = f"about {self._clock.time(entry.expected_end)}"
        if forecast and entry.status != "done":
            finish = self._range(block, forecast.finish)
        if forecast and entry.status == "booked":
            cancel_chance = chance(forecast.cancel_chance)
        if forecast and entry.status in ("booked", "to-confirm"):
            start = self._range(block, forecast.start)
        ready = entry.start
        if forecast and entry.case.kind == "emergency" and entry.status == "booked":
            # Nobody told it a time, so it goes in as soon as the room is free.
            ready = min(ready, _rounded(block, forecast.start[0]), key=dt.datetime.timestamp)
        day = self._clock.date(ready)
        return Row(
            order=entry.rank,
            patient=patient(entry.case, block.day, self._notices.names),
            status=entry.status,
            ready=self._clock.time(ready),
            weekday="" if day == block.day else f"{day:%A}",
            minutes=round(entry.minutes),
            start=start,
            finish=finish,
            cancel_chance=cancel_chance,
            surgeon="" if fold(entry.surgeon) == fold(block.surgeon) else titled("surgeon", entry.surgeon),
            marks=self._marks(entry),
        )

    def removal(self, entry: Entry) -> Removal:
        booked = self._booked.get(entry.case.case_id)
        where = self._notices.slot(booked) if booked else ""
        was = f"was {self._clock.time(entry.start, entry.block.day)}"
        if entry.status == "moved":
            mark = Mark("MOVED AWAY", joined(was, where and f"now {where}", entry.reason))
        else:
            label = "DID NOT ATTEND" if entry.status == "no-show" else "CANCELLED"
            mark = Mark(label, joined(was, entry.reason, f"rebooked: {where}" if where else rebooking(entry)))
        return Removal(patient(entry.case, entry.block.day, self._notices.names), mark)

    def _range(self, block: DatedBlock, minutes: tuple[float, float]) -> str:
        return self._clock.span(_rounded(block, minutes[0]), _rounded(block, minutes[1]))

    def _marks(self, entry: Entry) -> tuple[Mark, ...]:
        marks = [
            Mark(n.label, _explanation(n))
            for n in self._changed.get(entry.case.case_id, ())
            if n.kind != "cancelled"
        ]
        deadline = self._notices.latest_start(entry.case)
        if entry.case.case_id in self._report.late:
            marks.insert(0, Mark("LATE", "" if marks else deadline))
        if entry.case.kind == "emergency" and all(mark.label != "EMERGENCY" for mark in marks):
            marks.insert(0, Mark("EMERGENCY", "" if marks else deadline))
        return tuple(marks)


def _explanation(notice: Notice) -> str:
    if notice.kind == "emergency":
        return joined(f"new, expected in {notice.now}", notice.amended, notice.deadline)
    proposed = notice.kind == "to-confirm" and "cancellation proposed; the case stands until someone decides"
    was = notice.was and f"was {notice.was}"
    return joined(proposed, was, notice.amended, notice.reason, notice.deadline)
