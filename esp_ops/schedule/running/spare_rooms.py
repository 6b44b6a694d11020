"""Which room a block has at each of its hours: its own while that is open, or else one that is free.

Only a list with patients on it borrows a room. Nothing records the loan but their bookings, so it lasts for
as long as they stand and the closure does.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from esp_ops.config.settings import Settings
from esp_ops.model.records import BlockRecord, fold
from esp_ops.model.schedule import DatedBlock, Entry, Interruption, minutes_between
from esp_ops.model.spans import Span, without
from esp_ops.planning.timetable import CLOCK_STEP
from esp_ops.schedule.calendar import fitted
from esp_ops.schedule.running.interruptions import REACH, Interruptions


@dataclass(frozen=True)
class Tenancy:
    """A stretch of time for which a block has a room. The last one may reach past the block's end."""

    room: str
    start: dt.datetime
    end: dt.datetime
    capabilities: tuple[str, ...]
    until: Interruption | None
    """What ends its use of the room, then or later."""


@dataclass(frozen=True)
class Expected:
    """An elective that hasn't begun, and when it is expected to be in theatre."""

    entry: Entry
    start: dt.datetime
    end: dt.datetime


def on_the_clock(time: dt.datetime) -> dt.datetime:
    """The first mark of the clock's five minutes from this moment on."""
    step = 60 * CLOCK_STEP
    return dt.datetime.fromtimestamp(math.ceil(time.timestamp() / step) * step, dt.UTC)


class SpareRooms:
    def __init__(self, records: Sequence[BlockRecord], settings: Settings, known: Interruptions) -> None:
        self._records, self._settings, self._known = records, settings, known

    def own(self, block: DatedBlock) -> list[Tenancy]:
        """The hours for which the block's own room is open."""
        return _between(block, block.room, block.capabilities, self._known.closed(block.room, block))

    def keep(
        self,
        block: DatedBlock,
        held: list[Tenancy],
        stored: Sequence[DatedBlock],
        taken: Sequence[DatedBlock],
    ) -> list[Tenancy]:
        """With the rooms that the block has borrowed already, as far as they are still free.

        `stored` are its parts as they stand in its bookings. `taken` are the other blocks, wherever they are.
        """
        for hours, room in sorted({(part.loan, part.room) for part in stored if part.loan}):
            for free in self._free(room, block, taken, hours):
                held = _overlaid(held, free)
        return held

    def borrow(
        self,
        block: DatedBlock,
        held: list[Tenancy],
        waiting: Sequence[Expected],
        taken: Sequence[DatedBlock],
        now: dt.datetime | None,
    ) -> list[Tenancy]:
        """With a free room wherever a waiting case has none. A list that moves stays there, if it can."""
        far = block.end + REACH
        for gap in without([(block.start, far)], ((one.start, one.end) for one in held)):
            homeless = [case for case in waiting if case.start < gap[1] and gap[0] < case.end]
            if not homeless:
                continue
            start = min(gap[0], on_the_clock(homeless[0].start))
            start = max(start, block.start, on_the_clock(now or block.start - REACH))
            back = on_the_clock(max(gap[1], homeless[-1].end))
            offers = (
                free
                for end in ([far, back] if back < block.end else [far])
                for room in self._rooms_for(block, taken)
                for free in self._free(room, block, taken, (start, end))
                if free.start < min(gap[1], block.end) and gap[0] < free.end
            )
            gains = [(self._gain(offer, block, homeless, waiting), offer) for offer in offers]
            gain, best = max(gains, key=lambda pair: pair[0], default=(0, None))
            if best and gain > 0:
                return self.borrow(block, _overlaid(held, best), waiting, taken, now)
        return held

    def _gain(
        self, offer: Tenancy, block: DatedBlock, homeless: Sequence[Expected], waiting: Sequence[Expected]
    ) -> int:
        """The minutes of operating that the room saves, less those of the cases that it would deprive."""
        rules = self._settings.rules
        available = set(map(fold, (*offer.capabilities, *rules.equipment)))
        last = min(minutes_between(block.end, offer.end), rules.max_overrun)
        left, gain = minutes_between(offer.start, block.end) + last + rules.turnover, 0.0
        for case in waiting:
            minutes, suits = case.entry.minutes, available.issuperset(map(fold, case.entry.case.needs))
            if case in homeless and suits and minutes + rules.turnover <= left + 1:
                left, gain = left - minutes - rules.turnover, gain + minutes
            elif case not in homeless and not suits and offer.start <= case.start < offer.end:
                gain -= minutes
        return round(gain)

    def _rooms_for(self, block: DatedBlock, taken: Sequence[DatedBlock]) -> Iterator[str]:
        """The other rooms at the block's site, but for those that are kept for emergencies."""
        kept = {fold(other.room) for other in taken if other.emergency_only and other.day == block.day}
        for key, (name, records) in self._rooms.items():
            current = [
                r for r in records if (r.valid_from or block.day) <= block.day <= (r.valid_until or block.day)
            ]
            sites = {fold(record.site) for record in current} - {""} or {""}
            is_for_electives = not records or not all(record.emergency_only for record in current)
            if is_for_electives and key not in (*kept, fold(block.room)) and fold(block.site) in sites:
                yield name

    def _free(self, room: str, block: DatedBlock, taken: Sequence[DatedBlock], hours: Span) -> list[Tenancy]:
        _, records = self._rooms.get(fold(room), (room, []))
        always = [x for x in records[0].capabilities if all(_has(r, x) for r in records)] if records else []
        in_use = [
            Interruption(
                kind="closure",
                start=other.start,
                end=other.end,
                cause=f"{room} has another list {self._known.when(other.start, other.end, block)}",
            )
            for other in taken
            if fold(other.room) == fold(room) and other.start < block.end
        ]
        capabilities = (*always, *fitted(room, self._settings))
        free = _between(block, room, capabilities, [*self._known.closed(room, block), *in_use])
        within = (replace(one, start=max(one.start, hours[0]), end=min(one.end, hours[1])) for one in free)
        return [one for one in within if one.start < one.end]

    @cached_property
    def _rooms(self) -> dict[str, tuple[str, list[BlockRecord]]]:
        """Every room that a block or a setting names, with its blocks. Room 2 comes before room 10."""
        rooms: dict[str, tuple[str, list[BlockRecord]]] = {}
        for record in self._records:
            rooms.setdefault(fold(record.room), (record.room, []))[1].append(record)
        for name in self._settings.rules.capabilities:
            rooms.setdefault(fold(name), (name, []))
        return {key: rooms[key] for key in sorted(rooms, key=lambda key: (len(key), key)) if key}


def _has(record: BlockRecord, capability: str) -> bool:
    return fold(capability) in map(fold, record.capabilities)


def _between(
    block: DatedBlock, room: str, capabilities: tuple[str, ...], lost: Sequence[Interruption]
) -> list[Tenancy]:
    ending = {one.start: one for one in reversed(lost)}
    spans = without([(block.start, block.end + REACH)], ((one.start, one.end) for one in lost))
    return [Tenancy(room, start, end, capabilities, ending.get(end)) for start, end in spans]


def _overlaid(held: Sequence[Tenancy], new: Tenancy) -> list[Tenancy]:
    rest = (
        replace(one, start=start, end=end)
        for one in held
        for start, end in without([(one.start, one.end)], [(new.start, new.end)])
    )
    return sorted((*rest, new), key=lambda one: one.start)
