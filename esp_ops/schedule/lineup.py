"""A horizon's own bookings as lines to retime or to judge, and retimed lines as bookings again."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from esp_ops.model.durations import Duration
from esp_ops.model.instance import Instance, Position
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, minutes_between
from esp_ops.rules.book import Rulebook
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.retiming import ROOM, Line, plan_of, waits
from esp_ops.schedule.running.interruptions import sentence

RESTACKED = "The list's order, hours or durations have changed"
_FOR_AN_EMERGENCY, _RUNNING_LATE = "An emergency", "Running late"
"""How the reasons for the day's own delays begin."""
_PATIENCE = 30
"""A list keeps its times until it is expected to run this many minutes later than they allow for."""


def lineup(
    horizon: Horizon, entries: Iterable[Entry], now: dt.datetime | None = None, waiting: Collection[str] = ()
) -> list[Line]:
    """The bookings whose block still runs, block by block. On each list, those that have begun come first.

    The `waiting` cases are known not to have begun, even if their turn has come.
    """
    lists: dict[str, list[Entry]] = defaultdict(list)
    for entry in sorted(entries, key=lambda e: (e.block.start, e.rank, e.status == "to-confirm", e.start)):
        if booking := horizon.booking(entry):
            lists[booking.block].append(entry)
    ended = defaultdict(list)
    for entry in horizon.hospital.entries:
        if entry.status not in LIVE and entry.block.key in lists and entry.case.kind == "elective":
            ended[entry.block.key].append(entry)
    lines = []
    for key in sorted(lists, key=lambda key: (horizon.blocks[key].start, key)):
        candidates = [entry for entry in lists[key] if entry.case.case_id not in waiting]
        begun = _begun(horizon, horizon.blocks[key], candidates, now)
        lines += _list(horizon, horizon.blocks[key], lists[key], ended[key], begun)
    # A case that goes ahead after all can't have its old time back, if that has passed.
    lapsed = {
        e.case.case_id
        for listed in lists.values()
        for e in listed
        if now and e.status == "to-confirm" and e.start < now
    }
    return [replace(line, told=False) if line.case.id in lapsed else line for line in lines]


def _begun(
    horizon: Horizon, block: DatedBlock, entries: list[Entry], now: dt.datetime | None
) -> dict[str, dt.datetime]:
    """The cases on a list that have begun, each with the time until which it is known or said to last."""
    settings = horizon.hospital.settings
    if now and block.end <= now and block.day < now.astimezone(settings.zone).date():
        # An earlier day's list is over, whatever was or wasn't recorded of it.
        return {e.case.case_id: e.expected_end for e in entries if e.start < now or e.status != "booked"}
    begun = (case.entry for case in horizon.hospital.running.begun_in(block, entries, now))
    return {
        e.case.case_id: max(e.expected_end, now) if now and e.status == "started" else e.expected_end
        for e in begun
    }


def _list(
    horizon: Horizon,
    dated: DatedBlock,
    entries: list[Entry],
    ended: list[Entry],
    begun: dict[str, dt.datetime],
) -> list[Line]:
    block, turnover = horizon.terms.block(dated), horizon.hospital.settings.rules.turnover

    def as_published(entry: Entry) -> Line:
        id_, recorded = entry.case.case_id, entry.status in ("started", "done")
        return Line(
            case=horizon.case_of(entry),
            block=block,
            time=minutes_between(dated.start, entry.start),
            minutes=minutes_between(entry.start, begun[id_]) if recorded else entry.minutes,
            emergency=entry.case.kind == "emergency",
            fixed=id_ in begun,
            begun=id_ in begun,
            recorded=recorded,
            team=horizon.unnamed(entry.team),
        )

    published = [as_published(entry) for entry in entries]
    lines = sorted((line for line in published if line.begun), key=lambda line: line.time)
    lines += (replace(line, minutes=line.case.duration.mean) for line in published if not line.begun)

    # What each time allowed for: the cases then ahead of it, as long as they were then expected to take.
    doubtful = {entry.case.case_id for entry in entries if entry.status == "to-confirm"}
    told = [line for line in published if not (line.recorded or line.case.id in doubtful)]
    told += _freed_slots(published, [as_published(entry) for entry in ended])
    allowed = waits(sorted(told, key=lambda line: line.time), turnover)
    times = [line.time for line in published]
    allowed |= {line.case.id: 0.0 for line in published if times.count(line.time) > 1}
    expected = waits((line for line in lines if line.case.id not in doubtful), turnover)
    to_come = [line.case.id for line in lines if not line.begun and line.case.id not in doubtful]
    if all(expected[id_] <= allowed[id_] + _PATIENCE for id_ in to_come):
        allowed |= {id_: max(allowed[id_], expected[id_]) for id_ in to_come}
    return [replace(line, grace=allowed.get(line.case.id, 0.0)) for line in lines]


def _freed_slots(live: list[Line], ended: list[Line]) -> list[Line]:
    """The cancelled and moved bookings whose places nobody has taken."""
    freed: list[Line] = []
    for slot in reversed(ended):
        if not any(abs(o.time - slot.time) < min(o.minutes, slot.minutes) / 2 for o in (*live, *freed)):
            freed.append(replace(slot, case=replace(slot.case, id=""), begun=False))
    return freed


def in_the_days_hands(horizon: Horizon, lines: Iterable[Line], now: dt.datetime) -> set[str]:
    """The blocks whose times the day's events may have put back: emergencies, or cases that ran long."""
    days = {entry.block.day for entry in horizon.hospital.entries if entry.case.kind == "emergency"}
    return {
        line.block.id
        for line in lines
        if line.begun
        or _whole(horizon, line).start < now
        or horizon.blocks[line.block.id].day in days
        or was_put_back(horizon.own[line.case.id])
    }


def was_put_back(entry: Entry) -> bool:
    """Whether its time comes from the day's events, rather than from a plan or from the coordinator."""
    return entry.reason.startswith((_FOR_AN_EMERGENCY, _RUNNING_LATE))


def as_problem(horizon: Horizon, lines: Sequence[Line], eased: Collection[str] = ()) -> tuple[Instance, Plan]:
    """The electives among the lines, in the form that the rules and the checker read.

    The limit on overrun binds plans, not what the day does to them. So in the `eased` blocks, the cases
    count back to back, and one that has begun counts for no more than was planned. What is left of a list
    that has changed rooms midway carries the day's delays with it, and so isn't held to the limit at all.
    """
    cases, timed = [], []
    for line in lines:
        if line.emergency:
            continue
        case, is_eased = replace(line.case, pin=None), line.block.id in eased
        if line.begun:
            minutes = min(line.minutes, horizon.own[case.id].minutes) if is_eased else line.minutes
            case = replace(case, duration=Duration(math.log(max(minutes, 0.01)), 0), position=Position.FIRST)
        elif is_eased and _moved_midway(horizon, line):
            case = replace(case, duration=Duration(math.log(0.01), 0))
        cases.append(case)
        timed.append(replace(line, time=0.0 if is_eased else max(line.time, 0.0)))
    return horizon.instance(cases), plan_of(timed)


def _moved_midway(horizon: Horizon, line: Line) -> bool:
    block = horizon.blocks[line.block.id]
    return _whole(horizon, line).start < block.start


def _whole(horizon: Horizon, line: Line) -> DatedBlock:
    """The line's block; or if that has changed rooms, the block as the timetable has it."""
    block = horizon.blocks[line.block.id]
    return (
        horizon.hospital.running.timetabled(block.day).get(block.whole, block) if block.moved_from else block
    )


def entry_of(horizon: Horizon, line: Line, rank: int, reason: str = RESTACKED) -> Entry:
    """The line on the calendar. `reason` is for a new time that no other booking is the cause of."""
    booking = Booking(line.case.id, line.block.id, line.time)
    return horizon.entry(booking, line.minutes, rank, why_delayed(horizon, line) or reason)


def _why_interrupted(horizon: Horizon, line: Line) -> str:
    was, block = horizon.own.get(line.case.id), horizon.blocks[line.block.id]
    if was is None:
        return ""
    if displaced := horizon.hospital.running.why_displaced(was, block):
        return displaced
    is_cut_short = (line.block.leeway or 0) <= horizon.hospital.settings.rules.max_overrun
    is_earlier = was.block.day == block.day and line.begins < horizon.offset(was.start)
    stop = block.stop if block.stop != was.block.stop else None
    return f"brought forward: {stop.cause}" if stop and is_cut_short and is_earlier else ""


def why_delayed(horizon: Horizon, line: Line) -> str:
    """Why an elective has a new room or time, if an interruption or another booking is the cause."""
    if line.emergency:
        return ""
    if (interrupted := _why_interrupted(horizon, line)) or line.delay is None:
        return sentence(interrupted)
    by, thing = line.delay
    what = "the room" if thing == ROOM else Rulebook(horizon.limits).label(thing, horizon.words)
    if by.emergency:
        return _FOR_AN_EMERGENCY + (
            " goes ahead of it" if thing == ROOM else f" in {by.block.room} needs {what} first"
        )
    if by.block.id == line.block.id:
        return f"{_RUNNING_LATE}: the cases ahead of it will end later than planned"
    needed = f"the list before it in {by.block.room} needs {what} until then"
    cause = by
    while cause.delay:
        cause = cause.delay.by
    of_the_day = cause.emergency or cause.begun or cause.block.day < line.block.day
    return f"{_RUNNING_LATE}: {needed}" if of_the_day else sentence(needed)
