"""The Gantt chart: a row for each room and a column for each day. Places are percentages of a column."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from esp_ops.model.forecast import BlockForecast
from esp_ops.model.records import fold
from esp_ops.model.report import Report
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after, minutes_between
from esp_ops.reports.room_lists import entries_by_block
from esp_ops.reports.wording import Clock, in_natural_order, short_date

# Millimetres on the narrower paper. They only decide which labels fit.
_WIDTH = {"week": 225, "day": 165}
_CHARACTER = 1.75
_TICK = 8


@dataclass(frozen=True, slots=True)
class Bar:
    left: float
    width: float
    label: str = ""
    kind: str = "hours"


@dataclass(frozen=True, slots=True, kw_only=True)
class Lane:
    block: DatedBlock
    hours: str
    overnight: bool
    bars: tuple[Bar, ...]
    """The block's hours, then its cases."""
    cases: int
    forecast: BlockForecast | None


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    ticks: tuple[Bar, ...]


@dataclass(frozen=True, slots=True)
class Cell:
    lanes: list[Lane]
    from_last_night: list[str]
    """When each block that began the day before ends."""


@dataclass(frozen=True, slots=True)
class Chart:
    columns: list[Column]
    rooms: list[tuple[str, list[Cell]]]

    @property
    def kinds(self) -> set[str]:
        """The kinds of bar that the key must explain."""
        lanes = (lane for _, cells in self.rooms for cell in cells for lane in cell.lanes)
        return {bar.kind for lane in lanes for bar in lane.bars}


@dataclass(frozen=True, slots=True)
class _Axis:
    start: dt.datetime
    minutes: float
    millimetres: float

    def bar(self, start: dt.datetime, end: dt.datetime, labels: tuple[str, ...], kind: str) -> Bar:
        """With the first label that fits."""
        left, width = (minutes_between(*span) / self.minutes for span in ((self.start, start), (start, end)))
        fitting = (text for text in labels if len(text) * _CHARACTER + 0.4 <= width * self.millimetres)
        return Bar(round(100 * left, 2), round(100 * max(width, 0), 2), next(fitting, ""), kind)

    def ticks(self, clock: Clock) -> tuple[Bar, ...]:
        step = 60 * math.ceil(_TICK / (60 * self.millimetres / self.minutes))
        last = self.minutes * (1 - 0.8 * _TICK / self.millimetres)
        return tuple(
            Bar(round(100 * offset / self.minutes, 2), 0, clock.hour(minutes_after(self.start, offset)))
            for offset in range(0, math.ceil(last), step)
        )


def gantt(report: Report, clock: Clock) -> Chart:
    entries = entries_by_block(report.entries)
    runs = {block.key: list(_expected_run(entries[block.key])) for block in report.blocks}
    days: defaultdict[dt.date, list[DatedBlock]] = defaultdict(list)
    for block in sorted(report.blocks, key=lambda block: block.start):
        days[block.day if report.kind == "week" else report.period].append(block)
    titles = {fold(_row_title(block)): _row_title(block) for block in report.blocks}
    cells = {room: {day: Cell([], []) for day in days} for room in sorted(titles, key=in_natural_order)}
    columns = []
    for day, blocks in days.items():
        axis = _axis(blocks, runs, clock, _WIDTH[report.kind] / len(days))
        columns.append(Column(short_date(day), axis.ticks(clock)))
        for block in blocks:
            row, last_day = cells[fold(_row_title(block))], clock.date(minutes_after(block.end, -1))
            lane = Lane(
                block=block,
                hours=clock.span(block.start, block.end, day),
                overnight=last_day != block.day,
                bars=(
                    axis.bar(block.start, block.end, (), "hours"),
                    *(_bar(axis, *r) for r in runs[block.key]),
                ),
                cases=len(runs[block.key]),
                forecast=report.forecast.blocks.get(block.key),
            )
            row[day].lanes.append(lane)
            if last_day != day and last_day in row:
                row[last_day].from_last_night.append(clock.time(block.end))
    return Chart(columns, [(titles[room], list(row.values())) for room, row in cells.items()])


_Run = tuple[Entry, dt.datetime, dt.datetime]


def _expected_run(entries: list[Entry]) -> Iterator[_Run]:
    """Patients may be told the same time, but each waits for the one before."""
    free = None
    for entry in entries:
        start, end = entry.start, entry.expected_end
        if entry.status not in ("started", "done"):
            start = max(filter(None, (start, free)), key=dt.datetime.timestamp)
            end = minutes_after(start, entry.minutes)
        yield entry, start, end
        if entry.status != "to-confirm" or free is None:
            free = end


def _row_title(block: DatedBlock) -> str:
    return block.room or block.specialty or block.place


def _axis(blocks: list[DatedBlock], runs: dict[str, list[_Run]], clock: Clock, millimetres: float) -> _Axis:
    moments = [moment for block in blocks for moment in (block.start, minutes_after(block.end, 60))]
    moments += [moment for block in blocks for _, *span in runs[block.key] for moment in span]
    moments.sort(key=dt.datetime.timestamp)
    start = moments[0].astimezone(clock.zone).replace(minute=0, second=0)
    return _Axis(start, minutes_between(start, moments[-1]), millimetres)


def _bar(axis: _Axis, entry: Entry, start: dt.datetime, end: dt.datetime) -> Bar:
    kind = "emergency" if entry.case.kind == "emergency" and entry.status == "booked" else entry.status
    return axis.bar(start, end, (f"{entry.rank} · {entry.case.case_id}", str(entry.rank)), kind)
