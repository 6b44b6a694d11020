"""Lays the block template on the calendar."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from zoneinfo import ZoneInfo

from esp_ops.config.planning import public_holidays
from esp_ops.config.settings import Settings
from esp_ops.model.records import BlockRecord, ClosureRecord, fold
from esp_ops.model.schedule import DatedBlock, monday_of

DAY = dt.timedelta(days=1)
_holidays = cache(public_holidays)


def moment(day: dt.date, time: dt.time, zone: ZoneInfo) -> dt.datetime:
    """A hospital time, in UTC, where arithmetic is safe across clock changes."""
    return dt.datetime.combine(day, time, zone).astimezone(dt.UTC)


def last_day(block: DatedBlock, zone: ZoneInfo) -> dt.date:
    """The day on which the block's last minute falls."""
    return (block.end - dt.timedelta(minutes=1)).astimezone(zone).date()


def overlap(one: DatedBlock, other: DatedBlock) -> bool:
    return one.start < other.end and other.start < one.end


def dated_blocks(
    records: Sequence[BlockRecord],
    closures: Sequence[ClosureRecord],
    settings: Settings,
    first: dt.date,
    last: dt.date,
) -> list[DatedBlock]:
    """The blocks that begin on these days, both included, by start and room.

    A dated block takes the place of a weekly one in its room, and runs even on a public holiday.
    One that is cancelled takes that place too, and doesn't run. Only closures of whole days count here:
    `Hospital.dated_blocks` gives the blocks as they run, with all that interrupts them.
    """
    calendar = settings.calendar
    years = tuple(range(first.year, last.year + 1))
    holidays = _holidays(calendar.holidays, years) if calendar.holidays else {}
    near = [r for r in records if r.date and first - DAY <= r.date <= last + DAY and r.runs_on(r.date)]
    dated = [(record, _place(record, record.date, settings)) for record in near if record.date]
    by_room: dict[str, list[tuple[BlockRecord, DatedBlock]]] = {}
    for record, block in dated:
        by_room.setdefault(fold(block.room), []).append((record, block))

    def weekly(day: dt.date) -> Iterator[DatedBlock]:
        week = (monday_of(day) - monday_of(calendar.cycle_start)).days // 7 % calendar.cycle_weeks + 1
        for record in records:
            if record.date or record.weekday != day.weekday() or record.cycle_week not in (None, week):
                continue
            if record.cancelled or not record.runs_on(day):
                continue
            block = _place(record, day, settings)
            replaced = any(_replaces(*other, block) for other in by_room.get(fold(block.room), ()))
            if not replaced and (block.emergency_only or day not in holidays):
                yield block

    blocks = [block for record, block in dated if first <= block.day <= last and not record.cancelled]
    blocks += [block for n in range((last - first).days + 1) for block in weekly(first + n * DAY)]
    closures = [closure for closure in closures if closure.until >= first and closure.date <= last + DAY]
    return in_order(
        b for b in blocks if b.minutes > 0 and not any(_closes(c, b, settings.zone) for c in closures)
    )


def in_order(blocks: Iterable[DatedBlock]) -> list[DatedBlock]:
    """By start, then by room, with room 2 before room 10."""
    return sorted(blocks, key=lambda block: (block.start, len(block.room), block.room, block.key))


def _replaces(record: BlockRecord, dated: DatedBlock, weekly: DatedBlock) -> bool:
    """Whether a dated block stops a weekly one in its room. With no room, only one that cancels it does."""
    same_list = fold(dated.specialty) == fold(weekly.specialty) and (
        fold(dated.surgeon) in ("", fold(weekly.surgeon))
    )
    same_site = not (dated.site and weekly.site) or fold(dated.site) == fold(weekly.site)
    return overlap(dated, weekly) and same_site and bool(weekly.room or (record.cancelled and same_list))


def fitted(room: str, settings: Settings) -> list[str]:
    """What the settings say that a room has."""
    return [
        name for own, has in settings.rules.capabilities.items() if fold(own) == fold(room) for name in has
    ]


def _place(record: BlockRecord, day: dt.date, settings: Settings) -> DatedBlock:
    rules, zone = settings.rules, settings.zone
    start = moment(day, record.start, zone)
    end = moment(day if record.end > record.start else day + DAY, record.end, zone)
    breaks = (
        (
            moment(day + DAY * (begins < record.start), begins, zone),
            moment(day + DAY * (ends <= record.start), ends, zone),
        )
        for begins, ends in record.breaks
    )
    return DatedBlock(
        key=f"{record.block_id}@{day}",
        day=day,
        start=start,
        end=end,
        specialty=record.specialty,
        room=record.room,
        surgeon=record.surgeon,
        capabilities=(*record.capabilities, *fitted(record.room, settings)),
        max_cases=rules.max_cases if record.max_cases is None else record.max_cases,
        emergency_only=record.emergency_only,
        site=record.site,
        breaks=() if record.emergency_only else tuple(sorted(breaks)),
    )


def _closes(closure: ClosureRecord, block: DatedBlock, zone: ZoneInfo) -> bool:
    in_room = not closure.room or fold(closure.room) == fold(block.room)
    whole_days = closure.start is None and closure.end is None
    return in_room and whole_days and block.day <= closure.until and closure.date <= last_day(block, zone)
