"""The closures, leave and breaks that bear on a block, each with its cause in words."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from zoneinfo import ZoneInfo

from esp_ops.model.dates import short_date
from esp_ops.model.records import ClosureRecord, LeaveRecord, fold
from esp_ops.model.schedule import DatedBlock, Interruption
from esp_ops.model.spans import Span, absent
from esp_ops.schedule.calendar import DAY

REACH = dt.timedelta(hours=12)
"""Nothing on a list is expected to run for this long after its block's end."""
_MIDNIGHT = dt.time(0)


class Interruptions:
    """`surgeon` gives one spelling for all of a surgeon's names."""

    def __init__(
        self,
        closures: Sequence[ClosureRecord],
        leave: Iterable[LeaveRecord],
        zone: ZoneInfo,
        surgeon: Callable[[str], str],
    ) -> None:
        self._closures, self._zone, self._surgeon = closures, zone, surgeon
        self._near: dict[dt.date, list[ClosureRecord]] = {}
        self._leave: dict[str, list[LeaveRecord]] = defaultdict(list)
        for record in leave:
            self._leave[surgeon(record.surgeon)].append(record)

    def closed(self, room: str, block: DatedBlock) -> list[Interruption]:
        """The room's closures during the block, or that its list could run into. Earliest first."""
        if block.day not in self._near:
            first, last = block.day - DAY, block.day + 2 * DAY
            self._near[block.day] = [c for c in self._closures if c.until >= first and c.date <= last]
        records = (c for c in self._near[block.day] if fold(c.room) in ("", fold(room)))
        found = (
            self._met(record, block, f"{room if record.room else 'every room'} is closed")
            for record in records
        )
        return sorted((one for spans in found for one in spans), key=lambda one: one.start)

    def leave(self, surgeon: str, block: DatedBlock) -> list[tuple[Interruption, str]]:
        """The same for a surgeon's leave, each with the colleague who is to cover it, if any."""
        records = self._leave.get(self._surgeon(surgeon), ()) if surgeon else ()
        what = f"surgeon {surgeon} is on leave"
        found = ((one, record.covered_by) for record in records for one in self._met(record, block, what))
        return sorted(found, key=lambda pair: pair[0].start)

    def away(self, surgeon: str, block: DatedBlock) -> list[Interruption]:
        return [one for one, _ in self.leave(surgeon, block)]

    def days_away(self, surgeon: str, first: dt.date, last: dt.date) -> list[Span]:
        records = self._leave.get(self._surgeon(surgeon), ())
        return sorted(span for record in records for span in absent(record, self._zone, first, last))

    def breaks(self, block: DatedBlock) -> list[Interruption]:
        what = f"{block.place} has a break"
        return [
            Interruption(kind="break", start=start, end=end, cause=f"{what} {self.when(start, end, block)}")
            for start, end in block.breaks
        ]

    def when(self, start: dt.datetime, end: dt.datetime, block: DatedBlock) -> str:
        """Such as "from 10:50 on Mon 11 Jan". It leaves out an end that has no bearing on the block's day."""
        begins, ends = start.astimezone(self._zone), end.astimezone(self._zone)
        has_start = (begins.date(), begins.time()) > (block.day, _MIDNIGHT)
        has_end = ends.time() != _MIDNIGHT and end < block.end + REACH
        first, last = (f"{time:%H:%M} on {short_date(time.date())}" for time in (begins, ends))
        if has_start and has_end:
            return (
                f"from {begins:%H:%M} to {last}"
                if begins.date() == ends.date()
                else f"from {first} to {last}"
            )
        return f"from {first}" if has_start else f"until {last}" if has_end else f"on {short_date(block.day)}"

    def _met(
        self, record: ClosureRecord | LeaveRecord, block: DatedBlock, what: str
    ) -> Iterator[Interruption]:
        """Whole days take all of any block that they touch, even an overnight one, and none of another."""
        timed, far = bool({record.start, record.end} - {None, _MIDNIGHT}), block.end + REACH
        for start, end in absent(record, self._zone, block.day, block.day + 2 * DAY):
            if start < (far if timed else block.end) and block.start < end:
                when = (
                    self.when(start, end, block) if timed else f"on {short_date(max(record.date, block.day))}"
                )
                yield Interruption(
                    kind="closure" if isinstance(record, ClosureRecord) else "leave",
                    start=start if timed else block.start,
                    end=end if timed else far,
                    cause=f"{what} {when}",
                    timed=timed,
                )


def sentence(cause: str) -> str:
    """The cause, fit to begin a sentence."""
    return cause[:1].upper() + cause[1:]
