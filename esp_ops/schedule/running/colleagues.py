"""Who stands in for a surgeon: for a block, or for one case.

Cover lapses while the colleague is on leave too, and never takes them from patients of their own.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from esp_ops.model.records import fold
from esp_ops.model.schedule import BlockCover, DatedBlock, Entry, Team
from esp_ops.schedule.running.interruptions import REACH, Interruptions


@dataclass(frozen=True)
class Handover:
    """For this stretch, a block is to be a colleague's."""

    surgeon: str
    start: dt.datetime
    end: dt.datetime
    obstacle: str = ""
    """Why it can't be."""


@dataclass(frozen=True)
class Colleagues:
    covers: Sequence[BlockCover]
    known: Interruptions
    surgeon: Callable[[str], str]
    """Gives one spelling for all of a surgeon's names."""

    def handovers(
        self, block: DatedBlock, bookings: Sequence[Entry], busy: Callable[[str], Iterator[DatedBlock]]
    ) -> list[Handover]:
        """The coordinator's come before those of leave. `busy` gives a surgeon's other lists."""
        wanted = [
            Handover(cover.colleague, max(cover.since or block.start, block.start), block.end + REACH)
            for cover in reversed(self.covers)
            if self.is_for(cover, block)
        ]
        wanted += (
            Handover(colleague, leave.start, leave.end)
            for leave, colleague in self.known.leave(block.surgeon, block)
            if colleague and self.surgeon(colleague) != self.surgeon(block.surgeon)
        )
        told = {self.surgeon(entry.block.surgeon) for entry in bookings if entry.block.covers_for}
        found = []
        for one in (one for one in wanted if one.start < block.end):
            lists = () if self.surgeon(one.surgeon) in told else tuple(busy(one.surgeon))
            obstacle = self._obstacle(one.surgeon, block, max(one.start, block.start), one.end, lists)
            found.append(Handover(one.surgeon, one.start, one.end, obstacle))
        return found

    def is_for(self, cover: BlockCover, block: DatedBlock) -> bool:
        """Whether it is this block's, under whatever id the timetable has given that since."""
        was = cover.block
        in_its_place = was.room and fold(was.room) == fold(block.room)
        same = was.key == block.key or (in_its_place and was.start < block.end and block.start < was.end)
        return bool(same) and self.surgeon(was.surgeon) == self.surgeon(block.surgeon)

    def stand_in(
        self, entry: Entry, block: DatedBlock, busy: Callable[[str], Iterator[DatedBlock]]
    ) -> Team | None:
        """For an elective that hasn't begun. Leave hands over single cases in a block with no surgeon."""
        given = entry.team
        if given and given.source == "cover":
            if not self._obstacle(given.surgeon, block, entry.start, entry.expected_end, ()):
                return given
            given = None
        for leave, colleague in () if block.surgeon else self.known.leave(entry.case.surgeon, block):
            is_told = given is not None and self.surgeon(given.surgeon) == self.surgeon(colleague)
            hours = (block.start, block.end) if is_told else (entry.start, entry.expected_end)
            if colleague and leave.touches(*hours):
                lists = () if is_told else tuple(busy(colleague))
                if not self._obstacle(colleague, block, block.start, block.end, lists):
                    return Team(source="leave", surgeon=colleague)
        return None

    def _obstacle(
        self,
        colleague: str,
        block: DatedBlock,
        start: dt.datetime,
        end: dt.datetime,
        lists: Sequence[DatedBlock],
    ) -> str:
        end = min(end, block.end) if start < block.end else end
        for leave in self.known.away(colleague, block):
            if leave.touches(start, end):
                return leave.cause
        for other in lists:
            if other.start < end and start < other.end:
                when = self.known.when(other.start, other.end, block)
                return f"surgeon {colleague} has a list in {other.place} {when}"
        return ""
