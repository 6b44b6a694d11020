"""The blocks as they really run: the timetable, after closures, leave, cover and breaks."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from esp_ops.model.records import fold
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, Interruption, Team, minutes_after
from esp_ops.model.spans import on_duty
from esp_ops.schedule.calendar import DAY, dated_blocks, in_order
from esp_ops.schedule.running.colleagues import Colleagues, Handover
from esp_ops.schedule.running.interruptions import Interruptions
from esp_ops.schedule.running.parts import Cutter, part_for
from esp_ops.schedule.running.spare_rooms import Expected, SpareRooms, Tenancy
from esp_ops.schedule.successors import successor
from esp_ops.schedule.under_way import Begun, begun_cases

if TYPE_CHECKING:
    from esp_ops.schedule.hospital import Hospital


class RunningBlocks:
    """It goes by the bookings as they were read, so nothing that a job or an edit writes moves a block."""

    def __init__(self, hospital: "Hospital") -> None:
        self._hospital, settings = hospital, hospital.settings
        self.known = Interruptions(hospital.closures, hospital.leave, settings.zone, hospital.surgeon)
        self.colleagues = Colleagues(hospital.covers, self.known, hospital.surgeon)
        self._rooms = SpareRooms(hospital.blocks, settings, self.known)
        self._timetabled: dict[dt.date, dict[str, DatedBlock]] = {}
        self._days: dict[dt.date, dict[str, DatedBlock]] = {}
        self._handovers: dict[str, list[Handover]] = {}
        self._begun: dict[dt.date, dict[str, dt.datetime]] = {}

    def on(self, day: dt.date) -> dict[str, DatedBlock]:
        """Those that begin on that day, by key."""
        if day not in self._days:
            self._days[day] = {block.key: block for block in in_order(self._lay_out(day))}
        return self._days[day]

    def timetabled(self, day: dt.date) -> dict[str, DatedBlock]:
        """The day's blocks as the timetable has them."""
        if day not in self._timetabled:
            blocks = dated_blocks(self._hospital.blocks, (), self._hospital.settings, day, day)
            self._timetabled[day] = {block.key: block for block in blocks}
        return self._timetabled[day]

    def whole(self, entry: Entry) -> DatedBlock | None:
        """The entry's block in the timetable, under whatever id."""
        day = entry.block.day
        blocks = self.timetabled(day)
        if entry.block.whole in blocks:
            return blocks[entry.block.whole]
        booked = list(dict.fromkeys(_as_timetabled(other.block) for other in self._live.get(day, ())))
        return successor(replace(entry, block=_as_timetabled(entry.block)), list(blocks.values()), booked)

    def parts(self, entry: Entry) -> list[DatedBlock]:
        """All that runs of the entry's block."""
        whole = self.whole(entry)
        return [part for part in self.on(entry.block.day).values() if whole and part.whole == whole.key]

    def block_of(self, entry: Entry) -> DatedBlock | None:
        block = self.on(entry.block.day).get(entry.block.key)
        if block and not block.part_of:
            return block
        return part_for(entry, self.parts(entry), begun=self.has_begun(entry))

    def has_begun(self, entry: Entry) -> bool:
        """Whether it has, or may have. Nothing is taken to have begun in hours that are known to be lost."""
        return entry.status in ("started", "done") or entry.case.case_id in self._begun_on(entry.block.day)

    def begun_in(
        self, block: DatedBlock, entries: Sequence[Entry], now: dt.datetime | None
    ) -> Iterator[Begun]:
        """The cases of one list, given in running order, that have begun or may have."""
        earlier = (
            entry
            for entry in (self._live.get(block.day, ()) if block.part_of else ())
            if entry.status in ("started", "done") and entry.block.whole == block.whole
            if entry.start < block.start and (entry.case.kind == "elective" or entry.block.room == block.room)
        )
        ahead = max(earlier, key=lambda entry: entry.start, default=None)
        staffed = [entry for entry in entries if not self._waits_for_a_surgeon(entry, now)]
        if block.away:
            staffed = [e for e in staffed if e.status != "booked" or not self._had_no_surgeon(e, block.away)]
        return begun_cases(block, staffed, now, self._hospital.settings.rules.turnover, ahead)

    def is_still_to_do(self, entry: Entry, now: dt.datetime) -> bool:
        """For a booking whose block no longer runs: whether it surely hasn't begun, and is no past day's."""
        if entry.status not in ("booked", "to-confirm"):
            return False
        is_over = (
            entry.block.end <= now and entry.block.day < now.astimezone(self._hospital.settings.zone).date()
        )
        return entry.start >= now or (not is_over and self._was_closed(entry, entry.start))

    def _was_closed(self, entry: Entry, time: dt.datetime) -> bool:
        closures = self.known.closed(entry.block.room, entry.block)
        return any(_rules_out(one, time, self._hospital.closures_known) for one in closures)

    def _had_no_surgeon(self, entry: Entry, leave: Interruption) -> bool:
        is_theirs = entry.case.kind == "elective" and not entry.team
        return is_theirs and _rules_out(leave, entry.start, self._hospital.leave_known)

    def _waits_for_a_surgeon(self, entry: Entry, now: dt.datetime | None) -> bool:
        """Whether an emergency's time came while its surgeon was away, or before one was found for it."""
        if entry.status != "booked" or entry.case.kind != "emergency" or not entry.team or now is None:
            return False

        def is_there(surgeon: str, time: dt.datetime) -> bool:
            leave = self._hospital.away(surgeon, entry.block.day, entry.block.day + DAY)
            return bool(surgeon) and not any(start <= time < end for start, end in leave)

        if entry.team.source != "none":
            return bool(entry.surgeon) and not is_there(entry.surgeon, entry.start)
        zone, days = self._hospital.settings.zone, (entry.block.day - DAY, entry.block.day + DAY)
        duties = (
            duty for duty in self._hospital.on_call if fold(duty.specialty) == fold(entry.case.specialty)
        )
        on_call = (d.surgeon for d in duties if any(a <= now < b for a, b in on_duty(d, zone, *days)))
        return any(is_there(surgeon, now) for surgeon in (entry.case.surgeon, *on_call))

    def why_lost(self, entry: Entry) -> str:
        """Why a booking's block no longer runs, if a closure is the cause."""
        closures = self.known.closed(entry.block.room, entry.block) if self.whole(entry) else []
        return f"{closures[0].cause}, and no other room can take its list" if closures else ""

    def why_displaced(self, entry: Entry, block: DatedBlock) -> str:
        """What has changed the room or the start of a booking's list, which is now this block, or nothing."""
        was, whole = entry.block, self.whole(entry)
        if whole is None or whole.key != block.whole:
            return ""
        if fold(was.room) != fold(block.room) and (was.moved_from or block.moved_from):
            if closures := self.known.closed(was.room, was):
                return f"{closures[0].cause}, so the list moves to {block.room}"
            if block.moved_from:
                return f"the list moves to {block.room}{f': {block.follows.cause}' if block.follows else ''}"
            return f"the list is back in its own room, {block.room}"
        return (
            block.follows.cause if block.follows and (was.key, was.start) != (block.key, block.start) else ""
        )

    def handovers(self, block: DatedBlock) -> list[Handover]:
        """To whom a timetabled block is to go, the coordinator's latest choice first."""
        self.on(block.day)
        return self._handovers[block.key]

    def stand_in(self, entry: Entry) -> Team | None:
        """The colleague who takes this one elective, if any does."""
        if not (entry.team or self._has_covered_leave) or (block := self.block_of(entry)) is None:
            return None
        if self.has_begun(entry):
            return entry.team
        return self.colleagues.stand_in(entry, block, partial(self._lists_of, block, []))

    def _lay_out(self, day: dt.date) -> list[DatedBlock]:
        bookings: dict[str, list[Entry]] = defaultdict(list)
        for entry in self._live.get(day, ()):
            if whole := self.whole(entry):
                bookings[whole.key].append(entry)
        laid: list[DatedBlock] = []
        # A list with patients has first claim on a colleague.
        for block in sorted(self.timetabled(day).values(), key=lambda block: block.key not in bookings):
            own = bookings.get(block.key, [])
            handovers = self.colleagues.handovers(block, own, partial(self._lists_of, block, laid))
            self._handovers[block.key] = handovers
            tenancies = self._tenancies(block, own, handovers, laid)
            laid += Cutter(block, tenancies, handovers, self.known).parts()
        return laid

    def _tenancies(
        self, block: DatedBlock, own: Sequence[Entry], handovers: Sequence[Handover], laid: list[DatedBlock]
    ) -> list[Tenancy]:
        held, closures = self._rooms.own(block), self.known.closed(block.room, block)
        if not ((own and closures) or any(map(self._keeps_its_loan, own))):
            return held
        days = [block.day + n * DAY for n in (-1, 0, 1)]
        taken = [other for day in days for other in self.timetabled(day).values() if other.key != block.key]
        others = (entry for day in days for entry in self._live.get(day, ()) if entry not in own)
        taken += (entry.block for entry in others if self._keeps_its_loan(entry))
        taken += (other for other in laid if other.moved_from)
        if any(other.day < block.day and other.end > block.start for other in taken):
            taken += (other for other in self.on(block.day - DAY).values() if other.moved_from)
        held = self._rooms.keep(block, held, [entry.block for entry in own], taken)
        waiting = [case for case in self._expected(own) if self._has_surgeon(case, block, handovers)]
        return self._rooms.borrow(block, held, waiting, taken, self._hospital.now)

    def _keeps_its_loan(self, entry: Entry) -> bool:
        """Whether it stands in a borrowed room that its list still needs, or has begun to use."""
        whole = self.whole(entry) if entry.block.moved_from else None
        return whole is not None and (self.has_begun(entry) or bool(self.known.closed(whole.room, whole)))

    def _expected(self, own: Sequence[Entry]) -> Iterator[Expected]:
        """The list's electives that haven't begun, each after the one ahead of it."""
        free, turnover = None, self._hospital.settings.rules.turnover
        for entry in sorted(own, key=lambda entry: (entry.block.start, entry.rank, entry.start)):
            if self.has_begun(entry):
                end = self._begun_on(entry.block.day).get(entry.case.case_id, entry.expected_end)
            elif entry.case.kind == "elective":
                start = max(entry.start, free or entry.start)
                end = minutes_after(start, entry.minutes)
                yield Expected(entry, start, end)
                if entry.status == "to-confirm":
                    continue
            else:
                continue
            free = max(minutes_after(end, turnover), free or end)

    def _has_surgeon(self, case: Expected, block: DatedBlock, handovers: Sequence[Handover]) -> bool:
        """False where leave has taken the whole list, which then has no use for a room."""
        leave = self.known.away(block.surgeon, block)
        is_away = any(one.start <= block.start and block.end <= one.end for one in leave)
        return not is_away or bool(case.entry.team) or any(not one.obstacle for one in handovers)

    def _lists_of(self, block: DatedBlock, laid: Sequence[DatedBlock], surgeon: str) -> Iterator[DatedBlock]:
        """The blocks but this one in which the surgeon has patients, or has been given another's to cover."""
        name, spelt = self._hospital.surgeon(surgeon), self._hospital.surgeon
        yield from (other for other in laid if other.covers_for and spelt(other.surgeon) == name)
        for entry in (entry for n in (-1, 0, 1) for entry in self._live.get(block.day + n * DAY, ())):
            if entry.case.kind == "elective" and name in map(
                spelt, (entry.surgeon, entry.case.second_surgeon)
            ):
                whole = self.whole(entry)
                if whole and whole.key != block.whole and entry.status != "to-confirm":
                    yield entry.block

    def _begun_on(self, day: dt.date) -> dict[str, dt.datetime]:
        """The cases that may have begun, each with the time until which it is taken to last."""
        if day not in self._begun:
            now, lists = self._hospital.now, defaultdict(list)
            for entry in sorted(self._live.get(day, ()), key=lambda entry: (entry.rank, entry.start)):
                lists[entry.block.key].append(entry)
            found = self._begun[day] = {}
            for listed in lists.values():
                for case in self.begun_in(listed[-1].block, listed, now):
                    entry, end = case.entry, case.end or minutes_after(case.start, case.entry.minutes)
                    if entry.status != "booked" or not self._is_lost(entry, case.start):
                        found[entry.case.case_id] = end if case.end else max(end, now or end)
        return self._begun[day]

    def _is_lost(self, entry: Entry, time: dt.datetime) -> bool:
        block, is_theirs = entry.block, entry.case.kind == "elective" and not entry.team
        leave = self.known.away(block.surgeon, block) if is_theirs else ()
        return self._was_closed(entry, time) or any(_rules_out(one, time) for one in leave)

    @cached_property
    def _live(self) -> dict[dt.date, list[Entry]]:
        by_day = defaultdict(list)
        for entry in self._hospital.entries:
            if entry.status in LIVE:
                by_day[entry.block.day].append(entry)
        return by_day

    @cached_property
    def _has_covered_leave(self) -> bool:
        return any(record.covered_by for record in self._hospital.leave)


def _rules_out(lost: Interruption, time: dt.datetime, known: dt.datetime | None = None) -> bool:
    """Whether nothing can have begun at that time. A whole day's loss must have been `known` by then."""
    return lost.start <= time < lost.end and (lost.timed or (known is not None and known <= time))


def _as_timetabled(block: DatedBlock) -> DatedBlock:
    room, surgeon = block.moved_from or block.room, block.covers_for or block.surgeon
    return replace(block, key=block.whole, room=room, surgeon=surgeon)
