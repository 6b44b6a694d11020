"""Cuts a block wherever its room or its surgeon changes, or it has a break.

Each part is a block with a list of its own, so the planners and the policies need know of nothing that
interrupts one.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from esp_ops.model.records import fold
from esp_ops.model.schedule import DatedBlock, Entry, Interruption, minutes_between
from esp_ops.schedule.running.colleagues import Handover
from esp_ops.schedule.running.interruptions import Interruptions, sentence
from esp_ops.schedule.running.spare_rooms import Tenancy

_WORTH_A_NOTE = dt.timedelta(hours=2)
"""A list's page names a closure or a leave that begins this soon after its end."""


class _State(NamedTuple):
    room: str
    colleague: str
    is_away: bool


@dataclass(frozen=True)
class Cutter:
    block: DatedBlock
    tenancies: Sequence[Tenancy]
    handovers: Sequence[Handover]
    known: Interruptions

    def parts(self) -> list[DatedBlock]:
        """In order. A block that nothing interrupts is its own only part, and one that is lost has none."""
        block = self.block
        has_its_room = [(x.room, x.start, x.until) for x in self.tenancies] == [
            (block.room, block.start, None)
        ]
        if has_its_room and not (block.breaks or self.handovers or self._leave):
            return [block]
        cuts: list[Tenancy | Handover | Interruption] = [*self.tenancies, *self.handovers]
        cuts += (*self._leave, *self.known.breaks(block))
        edges = {time for one in cuts for time in (one.start, one.end) if block.start < time < block.end}
        parts = []
        for state, spans in groupby(pairwise(sorted({block.start, *edges, block.end})), key=self._state):
            hours = list(spans)
            if state:
                parts.append(self._part(state, hours[0][0], hours[-1][1]))
        if len(parts) > 1 or any(part.moved_from for part in parts):
            first = next((part for part in parts if not part.moved_from), None)
            parts = [replace(p, key=p.key if p is first else self._key(p), part_of=block.key) for p in parts]
        return [replace(part, note=" ".join(dict.fromkeys(self._notes(part, parts)))) for part in parts]

    @property
    def _leave(self) -> list[Interruption]:
        return self.known.away(self.block.surgeon, self.block)

    def _state(self, span: tuple[dt.datetime, dt.datetime]) -> _State | None:
        tenancy = self._tenancy(span[0])
        if tenancy is None or any(one.touches(*span) for one in self.known.breaks(self.block)):
            return None
        handovers = (one for one in self.handovers if one.start <= span[0] < one.end and not one.obstacle)
        colleague = next((one.surgeon for one in handovers), "")
        return _State(tenancy.room, colleague, not colleague and any(x.touches(*span) for x in self._leave))

    def _tenancy(self, time: dt.datetime) -> Tenancy | None:
        return next((one for one in self.tenancies if one.start <= time < one.end), None)

    def _part(self, state: _State, start: dt.datetime, end: dt.datetime) -> DatedBlock:
        block, tenancy = self.block, self._tenancy(end - dt.timedelta(seconds=1))
        assert tenancy is not None
        surgeon, breaks = state.colleague or block.surgeon, self.known.breaks(block)
        closures, is_moved = self.known.closed(block.room, block), fold(state.room) != fold(block.room)
        ahead = [tenancy.until, *(() if state.is_away else (*self.known.away(surgeon, block), *breaks))]
        behind = [x for x in (*closures, *self._leave, *breaks) if x.start <= start and start > block.start]
        if is_moved:
            behind = [one for one in closures if one.end > start][:1] or closures
        return replace(
            block,
            start=start,
            end=end,
            room=state.room,
            capabilities=tenancy.capabilities,
            moved_from=block.room if is_moved else "",
            loan=(tenancy.start, tenancy.end) if is_moved else None,
            surgeon=surgeon,
            covers_for=block.surgeon if state.colleague else "",
            breaks=tuple((one.start, one.end) for one in breaks if one.start == end),
            follows=max(behind, key=lambda one: (min(one.end, start), one.start), default=None),
            stop=min((x for x in ahead if x and x.start >= end), key=lambda x: x.start, default=None),
            away=self._uncovered(start, end) if state.is_away else None,
        )

    def _uncovered(self, start: dt.datetime, end: dt.datetime) -> Interruption:
        leave = next(one for one in self._leave if one.touches(start, end))
        lapsed = next(
            (one for one in self.handovers if one.obstacle and leave.touches(one.start, one.end)), None
        )
        return replace(leave, cause=f"{leave.cause}, and {_lapse(lapsed)}") if lapsed else leave

    def _key(self, part: DatedBlock) -> str:
        offset = round(minutes_between(self.block.start, part.start))
        return f"{self.block.block_id}+{offset}{f' {part.room}' * bool(part.moved_from)}@{part.day}"

    def _notes(self, part: DatedBlock, parts: Sequence[DatedBlock]) -> Iterator[str]:
        if part.moved_from:
            yield f"Moved here from {part.moved_from}{f': {part.follows.cause}' if part.follows else ''}."
        stop = part.stop if part.stop and part.stop.start < part.end + _WORTH_A_NOTE else None
        before = None if part.moved_from or part.covers_for else part.follows
        later = next((other for other in parts if other.start >= part.end), None)
        moves_on = later is not None and later.room != part.room
        for one in (part.away or before, part.stop if moves_on else stop):
            if one and one.kind != "break":  # Page 1 names a surgeon only as someone to phone.
                yield f"{sentence(one.cause.replace(f'surgeon {part.surgeon} is', 'its surgeon is', 1))}."
        if later and moves_on:
            yield f"The list goes on in {later.room}."
        for lapsed in (one for one in self.handovers if one.obstacle and not (part.away or part.covers_for)):
            if lapsed.start < part.end and part.start < lapsed.end:
                yield f"{sentence(_lapse(lapsed))}."


def _lapse(handover: Handover) -> str:
    return f"{handover.surgeon} can't cover: {handover.obstacle}"


def part_for(entry: Entry, parts: Sequence[DatedBlock], *, begun: bool) -> DatedBlock | None:
    """The part of its block in which a booking now stands. One that has begun doesn't change rooms."""
    was, needs_surgeon = entry.block, entry.case.kind == "elective" and not (begun or entry.team)
    if begun and any(block.moved_from for block in (was, *parts)):
        parts = [part for part in parts if fold(part.room) == fold(was.room)]
    if needs_surgeon:
        parts = [part for part in parts if not part.away] or parts
    for part in parts:
        if (part.key, part.start, part.end) == (was.key, was.start, was.end):
            return part
    if begun:
        return next(
            (part for part in reversed(parts) if part.start <= entry.start), parts[0] if parts else None
        )
    for part, later in pairwise(parts):
        moves_on = later.start == part.end and later.room != part.room
        is_cut_short = moves_on and part.stop and entry.expected_end > part.stop.start
        if entry.start < part.end and not is_cut_short:
            return part
    return parts[-1] if parts else None
