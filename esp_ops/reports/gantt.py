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
from esp_ops.reports.room_lists import entries_by_block, surgeon_of
from esp_ops.reports.wording import Clock, in_natural_order, located, short_date

# Millimetres on the narrower paper. They only decide which labels fit.
_WIDTH = {"week": 220, "day": 165}
_CHARACTER = 1.75
_TICK = 8

_Run = tuple[Entry, dt.datetime, dt.datetime]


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
    bars: tuple[Bar, ...]
    """The block's hours, then its breaks and its cases."""
    forecast: BlockForecast | None
    place: str = ""
    surgeon: str = ""


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    ticks: tuple[Bar, ...]


@dataclass(frozen=True, slots=True)
class Chart:
    overnight: bool
    columns: list[Column]
    rooms: list[tuple[str, list[list[Lane]]]]
    """Each room's name, and its blocks in each column."""
    kinds: set[str]
    """The kinds of bar that the key must explain."""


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


def charts(report: Report, clock: Clock) -> list[Chart]:
    """Nights have a chart of their own, since a 24-hour axis would leave the days' bars too small to read."""
    groups: dict[bool, list[DatedBlock]] = {False: [], True: []}
    for block in sorted(report.blocks, key=lambda block: block.start):
        groups[clock.date(minutes_after(block.end, -1)) != block.day].append(block)
    return [_chart(report, blocks, overnight, clock) for overnight, blocks in groups.items() if blocks]


def _chart(report: Report, blocks: list[DatedBlock], overnight: bool, clock: Clock) -> Chart:
    entries = entries_by_block(report.entries)
    runs = {block.key: list(_expected_run(entries[block.key])) for block in blocks}
    days: defaultdict[dt.date, list[DatedBlock]] = defaultdict(list)
    for block in blocks:
        days[block.day if report.kind == "week" else report.period].append(block)
    titles = {fold(_row_title(block)): _row_title(block) for block in blocks}
    grid: dict[str, list[list[Lane]]] = {r: [[] for _ in days] for r in sorted(titles, key=in_natural_order)}
    columns, kinds = [], set[str]()
    for index, (day, todays) in enumerate(days.items()):
        axis = _axis(todays, runs, clock, _WIDTH[report.kind] / len(days))
        columns.append(Column(short_date(day), axis.ticks(clock)))
        for block in todays:
            cases = [_bar(axis, *run, with_id=report.kind == "day") for run in runs[block.key]]
            breaks = [axis.bar(*span, ("break",), "break") for span in block.breaks]
            kinds.update(bar.kind for bar in (*breaks, *cases))
            lane = Lane(
                block=block,
                hours=clock.span(block.start, block.end, day),
                bars=(axis.bar(block.start, block.end, (), "hours"), *breaks, *cases),
                forecast=report.forecast.blocks.get(block.key),
                place=located(block),
                surgeon=surgeon_of(block),
            )
            grid[fold(_row_title(block))][index].append(lane)
    return Chart(overnight, columns, [(titles[room], cells) for room, cells in grid.items()], kinds)


def _expected_run(entries: list[Entry]) -> Iterator[_Run]:
    """Patients may be told the same time, but each waits for the one before. The undecided come last."""
    free = None
    for entry in sorted(entries, key=lambda entry: entry.status == "to-confirm"):
        start, end = entry.start, entry.expected_end
        if entry.status not in ("started", "done"):
            start = max(filter(None, (start, free)), key=dt.datetime.timestamp)
            end = minutes_after(start, entry.minutes)
        yield entry, start, end
        free = end


def _row_title(block: DatedBlock) -> str:
    return located(block) if block.room else block.specialty or block.place


def _axis(blocks: list[DatedBlock], runs: dict[str, list[_Run]], clock: Clock, millimetres: float) -> _Axis:
    moments = [moment for block in blocks for moment in (block.start, minutes_after(block.end, 60))]
    moments += [moment for block in blocks for _, *span in runs[block.key] for moment in span]
    moments += [end for block in blocks for _, end in block.breaks]
    moments.sort(key=dt.datetime.timestamp)
    start = moments[0].astimezone(clock.zone).replace(minute=0, second=0)
    return _Axis(start, minutes_between(start, moments[-1]), millimetres)


def _bar(axis: _Axis, entry: Entry, start: dt.datetime, end: dt.datetime, *, with_id: bool) -> Bar:
    kind = "emergency" if entry.case.kind == "emergency" and entry.status == "booked" else entry.status
    labels = (f"{entry.rank} · {entry.case.case_id}", str(entry.rank))
    return axis.bar(start, end, labels if with_id else labels[1:], kind)
