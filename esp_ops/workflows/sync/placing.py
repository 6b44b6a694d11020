"""Books cases where the hospital has already booked them, as far as the hard rules allow."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from esp_ops.config.settings import Settings
from esp_ops.model.records import ListingRecord, fold, room_key
from esp_ops.model.schedule import OPEN, DatedBlock, Entry, minutes_between, monday_of
from esp_ops.schedule import gate
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.commitments import in_position
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.retiming import Line
from esp_ops.store import replays, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.coordinator.board import Board, Lists, Refused

_PASSED = "that time has passed, and the case has no outcome"
ADMITTED_WITHIN = dt.timedelta(hours=3)
"""A time up to this long before a list opens is when the patient is to arrive, and is no place on it."""


@dataclass
class Placed:
    entries: dict[str, Entry] = field(default_factory=dict)
    """The bookings that were made or moved, by case id."""
    retimed: list[str] = field(default_factory=list)
    """The cases that couldn't have the time that was asked for, and the others that were put back."""
    refused: dict[str, str] = field(default_factory=dict)
    """Why each of the other cases was left as it was."""


@dataclass(frozen=True)
class _Wish:
    case_id: str
    blocks: Sequence[DatedBlock]
    """Those that the slot could mean, the likeliest first."""
    start: dt.datetime | None
    """In the first of them."""


def book_as_told(
    tx: Transaction,
    actor: Actor,
    settings: Settings,
    slots: Mapping[str, ListingRecord],
    reason: str,
    *,
    releasing: Collection[str] = (),
) -> Placed:
    """Book or move each case to its slot, and pin it. Nobody else is taken off a list for it.

    The day and the room are binding. Where the time can't be had, the case gets another on that list.
    A case on hold is refused, unless it is among those that a booking would be `releasing`.
    """
    placed = Placed()
    if not slots:
        return placed
    replays.end(tx, actor)
    hospital = Hospital.read(tx, settings, actor.at.date())
    # The hospital has admitted whom it has booked, if their day of admission has passed.
    early = (c.id for c in hospital.cases if c.id in slots and c.record.nights_before)
    hospital = replace(hospital, inpatients=frozenset(early))
    freed = {case.id for case in hospital.cases if case.state == "held" and case.id in releasing}
    hospital = hospital.with_cases(
        replace(c, state="waiting") if c.id in freed else c for c in hospital.cases
    )
    current = {entry.case.case_id: entry for entry in hospital.entries if entry.status in OPEN}
    weeks: dict[dt.date, list[_Wish]] = defaultdict(list)
    for case_id, slot in slots.items():
        try:
            wish = _wish(hospital, case_id, slot, current.get(case_id), actor.at)
        except Refused as error:
            placed.refused[case_id] = str(error)
        else:
            weeks[monday_of(wish.blocks[0].day)].append(wish)
    for _, wishes in sorted(weeks.items()):
        wishes.sort(key=lambda w: (w.blocks[0].start, w.blocks[0].key, w.start or w.blocks[0].end, w.case_id))
        hospital = _place_week(_Placer(tx, actor, hospital, reason, freed), wishes, placed)
    return placed


def in_room(block: DatedBlock, name: str) -> bool:
    """Whether the hospital could mean this block by that name of a room."""
    names = block.room, f"{block.site} {block.room}", block.block_id
    return room_key(name) in map(room_key, names)


def _wish(
    hospital: Hospital, case_id: str, slot: ListingRecord, current: Entry | None, now: dt.datetime
) -> _Wish:
    case, day, zone = hospital.case_by_id.get(case_id), slot.booked_on, hospital.settings.zone
    if case is None or case.state == "held" or case.record.kind != "elective" or day is None:
        raise Refused("it isn't an elective case that waits for an operation")
    if current and current.status == "started":
        raise Refused("it has started")
    if day < now.date():
        raise Refused(_PASSED)
    start = None if slot.booked_at is None else moment(day, slot.booked_at, zone)
    overnight = (b for b in hospital.blocks_on(day - DAY).values() if start and start < b.end)
    specialty, room = case.record.specialty, slot.booked_room
    blocks = [
        b for b in (*overnight, *hospital.blocks_on(day).values()) if fold(b.specialty) == fold(specialty)
    ]
    if room and any(block.room for block in blocks):
        blocks = [b for b in blocks if fold(b.room) == fold(room)] or [b for b in blocks if in_room(b, room)]
    if start:
        blocks = [block for block in blocks if block.start - ADMITTED_WITHIN <= start < block.end]
    if not blocks:
        where = f" in {room}" * bool(room) + (f" at {slot.booked_at:%H:%M}" if start else "")
        raise Refused(f"there is no {specialty} block{where} that day")
    blocks = [block for block in blocks if max(block.start, start or block.start) >= now]
    if not blocks:
        raise Refused(_PASSED)
    surgeon = hospital.surgeon(case.record.surgeon)
    blocks.sort(
        key=lambda b: (bool(b.away), hospital.surgeon(b.surgeon) != surgeon, bool(start and start < b.start))
    )
    return _Wish(case_id, blocks, start if start and start >= blocks[0].start else None)


def _place_week(placer: "_Placer", wishes: list[_Wish], placed: Placed) -> Hospital:
    """Adds a week's results to `placed`, once they have passed the check before commit."""
    tx, before = placer.tx, placer.hospital
    while True:
        attempt = replace(placer, written={}, refused={})
        with tx.begin_nested() as savepoint:
            attempt.place(wishes)
            caused = gate.judge(tx, before, placer.actor.at).caused if attempt.written else []
            if not caused:
                break
            savepoint.rollback()
        booked = [wish.case_id for wish in wishes if wish.case_id in attempt.written]
        for breach in caused:
            placed.refused[([id_ for id_ in booked if id_ in breach.cases] or booked)[-1]] = breach.cause
        wishes = [wish for wish in wishes if wish.case_id not in placed.refused]
    asked = {wish.case_id: wish.start for wish in wishes}
    for case_id, entry in attempt.written.items():
        if case_id in asked:
            placed.entries[case_id] = entry
        if case_id not in asked or asked[case_id] not in (None, entry.start):
            placed.retimed.append(case_id)
    placed.refused |= attempt.refused
    return attempt.hospital


@dataclass
class _Placer:
    tx: Transaction
    actor: Actor
    hospital: Hospital
    reason: str
    held: set[str]
    written: dict[str, Entry] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)

    def place(self, wishes: Sequence[_Wish]) -> None:
        """All together where that works, which is quick and lets cases change places; else in halves."""
        if not wishes or not (cause := self._attempt(wishes)):
            return
        if len(wishes) > 1:
            self.place(wishes[: len(wishes) // 2])
            self.place(wishes[len(wishes) // 2 :])
            return
        wish = wishes[0]
        others = (_Wish(wish.case_id, [block], None) for block in wish.blocks[0 if wish.start else 1 :])
        if all(self._attempt([other]) for other in others):
            self.refused[wish.case_id] = cause

    def _attempt(self, wishes: Sequence[_Wish]) -> str:
        """Books them all, or else none and says why."""
        named, now = {wish.case_id for wish in wishes}, self.actor.at
        leaving = (e for e in self.hospital.entries if e.case.case_id in named and e.status in OPEN)
        days = [
            *(wish.blocks[0].day for wish in wishes),
            *(e.block.day for e in leaving if e.block.end > now),
        ]
        board = Board(self.hospital, now, days, named)
        try:
            made = board.arranged(partial(_arrange, board, wishes))
        except Refused as error:
            return str(error)
        for case_id in sorted(named & self.held):
            transitions.release(self.tx, self.actor, case_id, self.reason)
        written = board.write(
            self.tx, self.actor, made, self.reason, "The hospital booked a case ahead of it"
        )
        self.written |= {entry.case.case_id: entry for entry in written}
        for case_id in sorted(named):
            transitions.pin(self.tx, self.actor, case_id, "")
        self.hospital = self.hospital.rebooked(self.tx)
        return ""


def _arrange(board: Board, wishes: Sequence[_Wish], lists: Lists) -> set[str]:
    horizon, named = board.horizon, {wish.case_id for wish in wishes}
    for key, lines in lists.items():
        lists[key] = [line for line in lines if line.case.id not in named]
    asked = Counter((wish.blocks[0].key, wish.start) for wish in wishes)
    for wish in wishes:
        block, case = wish.blocks[0], horizon.case(horizon.hospital.case_by_id[wish.case_id])
        line = Line(replace(case, pin=None), horizon.terms.block(block), 0.0, case.duration.mean, told=False)
        listed = lists[block.key]
        if wish.start:
            time = minutes_between(block.start, wish.start)
            index = sum(
                x.begun or x.time < time or (x.time == time and bool(x.case.pin or x.case.id in named))
                for x in listed
            )
            # The hospital's times stand even where our estimates are longer. But two cases can't share one.
            is_own = asked[block.key, wish.start] == 1 and not (index and listed[index - 1].time == time)
            line = replace(line, time=time, told=is_own, grace=math.inf if is_own else 0.0)
        else:
            first = max((n + 1 for n, x in enumerate(listed) if x.begun or not x.told), default=0)
            index = next((n for n in range(first, len(listed)) if board.fits(listed, n, line)), len(listed))
        listed.insert(index, line)
    edited = {wish.blocks[0].key for wish in wishes}
    lists |= {key: in_position(lists[key]) for key in edited}
    return edited
