"""The coordinator puts a case in a block of their choosing."""

import datetime as dt
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from esp_ops.model.dates import plain_date, short_date
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Rules
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after, minutes_between
from esp_ops.planning.timetable import CLOCK_STEP
from esp_ops.rules.running_order import RunningOrder
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.commitments import in_position
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.retiming import Line, waits
from esp_ops.store import bookings, transitions
from esp_ops.workflows.coordinator.board import Arrangement, Board, Lists, Refused
from esp_ops.workflows.coordinator.edits import Edit, Editor, movable_booking
from esp_ops.workflows.coordinator.reordering import in_place_of


@dataclass(frozen=True)
class Destination:
    day: dt.date
    room: str = ""
    """A room or a block id. It is needed only where the day has several blocks of the specialty."""
    time: dt.time | None = None
    """If None, the first free slot that the case fits, or else the end of the list."""


@dataclass(frozen=True)
class Moved:
    entry: Entry
    retimed: list[str]
    bumped: list[str]
    swapped: Entry | None = None
    """The new booking of a case that was moved the other way before, and now has this one's old place."""
    left: tuple[Entry, ...] = ()
    """The booking that it had before, if any."""


def move(editor: Editor, case_id: str, to: Destination, *, bump: bool = False) -> Moved:
    """Book the case there and pin it. Hard rules still hold; with `bump`, unpinned cases make way."""
    with editor.edit() as edit:
        current, now = movable_booking(edit.tx, case_id), edit.actor.at
        if to.day < now.date() - DAY:
            raise InputError(f"{plain_date(to.day)} is in the past: today is {plain_date(now.date())}")
        days = [to.day, *([current.block.day] if current and current.block.end > now else [])]
        board = Board(edit.hospital, now, days, [case_id])
        parts = _find_block(board.horizon, edit.hospital.case_by_id[case_id].record, to)
        if parts[-1].end <= now:
            raise InputError(f"{parts[-1].place} has closed for {short_date(to.day)}: that is in the past")
        if to.time is not None and time_in(parts[0], to.time, board.horizon.hospital.settings.zone) < now:
            raise InputError(f"{to.time:%H:%M} on {short_date(to.day)} is in the past")
        block, made = _best_part(board, case_id, [part for part in parts if part.end > now], to.time)
        if made.bumped and not bump:
            raise Refused(
                f"case {case_id} can't go there: {next(iter(made.bumped.values())).cause}. "
                f"With --bump, {', '.join(made.bumped)} would make way."
                + " To exchange it with another case, use swap."
                * bool(current)
            )
        partner = _swap_partner(edit, board, case_id, block) if to.time is None else None
        if partner:
            swapping = Board(edit.hospital, now, days, [case_id, partner])
            try:
                both = _Move(swapping, case_id, block, None, partner).arranged()
            except Refused:
                both = None
            if both and both.bumped.keys() == made.bumped.keys():
                board, made = swapping, both
        written = board.write(edit.tx, edit.actor, made, editor.reason, "Another case was moved ahead of it")
        transitions.pin(edit.tx, edit.actor, case_id, editor.reason)
        by_id = {entry.case.case_id: entry for entry in written}
        entry, swapped = by_id.pop(case_id), by_id.pop(partner, None) if partner else None
        return Moved(entry, list(by_id), list(made.bumped), swapped, (current,) if current else ())


def _best_part(
    board: Board, case_id: str, parts: list[DatedBlock], time: dt.time | None
) -> tuple[DatedBlock, Arrangement]:
    """Of a block's parts, the first that takes the case with the fewest making way."""
    tried, refusals = [], []
    for part in sorted(parts, key=lambda part: part.away is not None):
        try:
            tried.append((part, _Move(board, case_id, part, time).arranged()))
        except Refused as error:
            refusals.append(error)
    if not tried:
        raise Refused(f"case {case_id} can't go there: {refusals[0]}")
    return min(tried, key=lambda pair: len(pair[1].bumped))


@dataclass(frozen=True)
class _Move:
    board: Board
    case_id: str
    block: DatedBlock
    time: dt.time | None
    partner: str = ""
    """Takes the place that the case leaves."""
    in_turn: bool = False
    """It goes where the hospital's running order has it, whoever that puts back."""

    def arranged(self) -> Arrangement:
        if self.time is None and not (self.partner or self.in_turn) and self.board.horizon.running_order:
            with suppress(Refused):
                if not (made := replace(self, in_turn=True).arranged()).bumped:
                    return made
        made = self.board.arranged(self._arrange, may_bump=True)
        line = next(line for line in made.lists[self.block.key] if line.case.id == self.case_id)
        if self.time is not None and line.time != self._wanted(self.time):
            start = minutes_after(self.block.start, line.time).astimezone(
                self.board.horizon.hospital.settings.zone
            )
            by = f"case {line.delay.by.case.id}" if line.delay else "the case ahead of it"
            raise Refused(
                f"{by} isn't expected to be over by then. The first time after that is {start:%H:%M}"
            )
        return made

    def _arrange(self, lists: Lists) -> set[str]:
        horizon, key = self.board.horizon, self.block.key
        case = self.board.case_in(self.case_id, key)
        line = Line(case, horizon.terms.block(self.block), 0.0, case.duration.mean, told=False)
        edited, source = {key}, self.board.find(self.case_id, lists)
        if source and (other := self.board.find(self.partner, lists)):
            left = lists[source[0]]
            left[source[1]] = in_place_of(self.board, left[other[1]], left[source[1]])
            del left[other[1]]
            edited.add(source[0])
        elif source:
            del lists[source[0]][source[1]]
        listed = lists[key] = in_position(lists[key])
        if self.time is None:
            index = self._free_place(listed, line, to_the_end=bool(source and source[0] == key))
            listed.insert(index, self._in_partners_slot(listed, index, line) if self.partner else line)
        else:
            time = self._wanted(self.time)
            index = sum(other.begun or other.time < time for other in listed)
            # It may be called as early before its turn as the case whose place it takes.
            grace = max([horizon.limits.turnover, *(other.grace for other in listed[index : index + 1])])
            listed.insert(
                index, replace(line, time=time, told=True, grace=grace * (not _follows_begun(listed, index)))
            )
        return edited

    def _in_partners_slot(self, listed: list[Line], index: int, line: Line) -> Line:
        """The line at the time that the partner had on this list, if it is going in that place."""
        history = [
            entry for entry in self.board.horizon.hospital.entries if entry.case.case_id == self.partner
        ]
        was = max((entry for entry in history if entry.status == "moved"), key=lambda entry: entry.sequence)
        slot = replace(line, time=minutes_between(self.block.start, was.start), grace=math.inf)
        in_turn = index == sum(other.begun or other.time < slot.time for other in listed)
        return in_place_of(self.board, line, slot) if in_turn and not _follows_begun(listed, index) else line

    def _wanted(self, time: dt.time) -> float:
        return minutes_between(
            self.block.start, time_in(self.block, time, self.board.horizon.hospital.settings.zone)
        )

    def _free_place(self, listed: list[Line], line: Line, *, to_the_end: bool) -> int:
        """Among the places that its position allows, the first at which it puts nobody back, or the last."""
        first = sum(other.begun or other.case.position < line.case.position for other in listed)
        last = sum(other.begun or other.case.position <= line.case.position for other in listed)
        if self.in_turn:
            turn = RunningOrder(Rules(running_order=self.board.horizon.running_order)).turn
            peers = [turn(other.case) for other in listed[first:last]]
            first += max((n + 1 for n, peer in enumerate(peers) if peer < turn(line.case)), default=0)
            last = next((n for n in range(first, last) if turn(listed[n].case) > turn(line.case)), last)
        places = range(last if to_the_end else first, last)
        return next((index for index in places if self.board.fits(listed, index, line)), last)


def _follows_begun(listed: list[Line], index: int) -> bool:
    return index > 0 and listed[index - 1].begun


def _swap_partner(edit: Edit, board: Board, case_id: str, target: DatedBlock) -> str:
    """A case that was moved from the target to this case's list, and added behind it for want of a free slot.

    The two moves together are a swap, so that case is owed the place that this one leaves.
    """
    source = board.find(case_id)
    if source is None or source[0] == target.key:
        return ""
    listed, turnover = board.lists[source[0]], board.horizon.limits.turnover
    for index, line in list(enumerate(listed))[source[1] + 1 :]:
        history = bookings.of_case(edit.tx, line.case.id)
        came_from_target = [(e.status, e.block.key) for e in history[-2:-1]] == [("moved", target.key)]
        free = waits([*listed[:index], replace(line, time=0.0)], turnover)[line.case.id]
        if line.case.pin and not line.begun and came_from_target and abs(line.time - free) <= CLOCK_STEP:
            return line.case.id
    return ""


def _find_block(horizon: Horizon, record: CaseRecord, to: Destination) -> list[DatedBlock]:
    """The block that is meant, in as many parts as it runs in. With a time, only the part that holds it."""
    running, zone, day = horizon.hospital.running, horizon.hospital.settings.zone, short_date(to.day)

    def is_named(block: DatedBlock) -> bool:
        return fold(to.room) in ("", fold(block.room), fold(block.block_id))

    def holds_the_time(block: DatedBlock) -> bool:
        return to.time is None or time_in(block, to.time, zone) < block.end

    own = [
        b for b in horizon.blocks.values() if b.day == to.day and fold(b.specialty) == fold(record.specialty)
    ]
    found = sorted(
        (block for block in own if is_named(block) and holds_the_time(block)), key=lambda b: b.start
    )
    if len({block.whole for block in found}) == 1:
        return found
    for block in () if found else running.timetabled(to.day).values():
        if fold(block.specialty) == fold(record.specialty) and is_named(block) and holds_the_time(block):
            start = time_in(block, to.time, zone) if to.time else block.start
            for lost in (*running.known.closed(block.room, block), *running.known.breaks(block)):
                if lost.start <= start < lost.end:
                    raise Refused(f"case {record.case_id} can't go there: {lost.cause}")
    if not own:
        raise InputError(f"there is no {record.specialty} block on {day}")
    choices = described(own, zone)
    raise InputError(
        f"choose one {record.specialty} block on {day}, with --room and if need be --time: {choices}"
    )


def described(blocks: Iterable[DatedBlock], zone: dt.tzinfo) -> str:
    """Blocks to choose from, for an error message."""
    return "; ".join(
        f"{b.place} (id {b.block_id}), {b.start.astimezone(zone):%H:%M}-{b.end.astimezone(zone):%H:%M}"
        for b in blocks
    )


def time_in(block: DatedBlock, time: dt.time, zone: ZoneInfo) -> dt.datetime:
    """The first such time of day from the block's start on."""
    start = moment(block.day, time, zone)
    return start if start >= block.start else moment(block.day + DAY, time, zone)
