"""Works out from a case log which rooms were staffed, and when."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from esp_ops.model.records import BlockRecord, HistoryRecord, fold

MARGIN = 120
"""An operation that began more than this many minutes outside the hours had other staff."""
_OVERLAP = 10
"""Clocks differ: cases that overlap by no more than this may have shared a room."""
_USUAL_HOURS = 8


@dataclass(frozen=True, slots=True)
class Operation:
    id: str
    """Ours, since a log's own may be missing or repeated."""
    day: dt.date
    start: float
    """Minutes after midnight."""
    record: HistoryRecord

    @property
    def end(self) -> float:
        return self.start + self.record.duration_min


@dataclass(frozen=True, slots=True)
class Hours:
    """Minutes after midnight."""

    opens: int
    closes: int

    def __str__(self) -> str:
        return f"{_clock(self.opens):%H:%M} to {_clock(self.closes):%H:%M}"


@dataclass(frozen=True)
class RoomDay:
    """A room on a day when it had an elective case. Its operations are in running order."""

    day: dt.date
    room: str
    operations: list[Operation]

    @property
    def electives(self) -> list[Operation]:
        return [operation for operation in self.operations if not operation.record.emergency]


def timed_operations(history: Iterable[HistoryRecord], zone: dt.tzinfo) -> list[Operation]:
    """Those with a time of day, oldest first. Midnight stands for a date with no time."""
    starts = ((record.started_at.astimezone(zone), record) for record in history if record.started_at)
    timed = sorted((pair for pair in starts if pair[0].time() != dt.time()), key=lambda pair: pair[0])
    return [
        Operation(f"L{number}", start.date(), 60 * start.hour + start.minute, record)
        for number, (start, record) in enumerate(timed)
    ]


def usual_hours(operations: Sequence[Operation]) -> Hours:
    """From when lists usually began, to the nearest half hour."""
    firsts = {_place(o): o.start for o in reversed(operations) if not o.record.emergency}
    opens = 30 * round(median(firsts.values()) / 30)
    return Hours(opens, opens + 60 * _USUAL_HOURS)


def usual_turnover(rooms: Iterable[RoomDay]) -> float:
    gaps = [max(second.start - first.end, 0) for room in rooms for first, second in pairwise(room.operations)]
    return round(median(gaps)) if gaps else 0


def room_days(operations: Iterable[Operation], hours: Hours) -> list[RoomDay]:
    """Where the log names no room, a specialty had as few as could hold its overlapping operations."""
    places = defaultdict(list)
    for operation in operations:
        if hours.opens - MARGIN <= operation.start <= hours.closes + MARGIN:
            places[_place(operation)].append(operation)
    found = []
    for (day, room, specialty), held in places.items():
        if room:
            found.append(RoomDay(day, room, held))
        else:
            found += [RoomDay(day, f"{specialty} {n}", lane) for n, lane in enumerate(_lanes(held), 1)]
    return [room for room in found if room.electives]


def blocks(rooms: Sequence[RoomDay], hours: Hours) -> Iterator[BlockRecord]:
    """Specialties that shared a room share its hours. A list that was one surgeon's only one stays theirs."""
    worked = Counter((r.day, name) for r in rooms for name in {fold(o.record.surgeon) for o in r.electives})
    for room in rooms:
        lists = defaultdict(list)
        for operation in room.electives:
            lists[fold(operation.record.specialty)].append(operation.record)
        total, start = sum(o.record.duration_min for o in room.electives), float(hours.opens)
        for number, records in enumerate(lists.values()):
            end = start + (hours.closes - hours.opens) * sum(r.duration_min for r in records) / total
            surgeon, *others = {fold(record.surgeon) for record in records}
            if round(end) > round(start):
                yield BlockRecord(
                    block_id=f"{room.room}/{number}",
                    specialty=records[0].specialty,
                    date=room.day,
                    start=_clock(start),
                    end=_clock(end),
                    room=room.room,
                    surgeon="" if others or worked[room.day, surgeon] > 1 else surgeon,
                )
            start = end


def _place(operation: Operation) -> tuple[dt.date, str, str]:
    room = fold(operation.record.room)
    return operation.day, room, "" if room else fold(operation.record.specialty)


def _lanes(operations: Iterable[Operation]) -> list[list[Operation]]:
    lanes: list[list[Operation]] = []
    for operation in operations:
        if free := [lane for lane in lanes if lane[-1].end <= operation.start + _OVERLAP]:
            min(free, key=lambda lane: abs(operation.start - lane[-1].end)).append(operation)
        else:
            lanes.append([operation])
    return lanes


def _clock(minutes: float) -> dt.time:
    return dt.time(*divmod(round(minutes) % 1440, 60))
