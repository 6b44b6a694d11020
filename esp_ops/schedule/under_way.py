"""Which of a day's cases have begun, from recorded times and, failing those, from the list."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.records import fold
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after

_SLACK = dt.timedelta(minutes=30)
"""An unrecorded case counts as over if it was due to end by this long after a later case really began."""


@dataclass(frozen=True)
class Begun:
    entry: Entry
    start: dt.datetime
    end: dt.datetime | None
    """None while it runs."""


def begun_cases(
    block: DatedBlock,
    entries: Sequence[Entry],
    now: dt.datetime | None,
    turnover: float,
    ahead: Entry | None = None,
) -> Iterator[Begun]:
    """As `begun_in_block`, except that nobody's turn comes in hours that the block no longer has.

    `ahead` is the last case known to have begun in an earlier part of the block. This list follows it.
    """
    if now is None or now <= block.start:
        entries = [entry for entry in entries if entry.status in ("started", "done")]
    entries = [entry for entry in entries if entry.status != "booked" or not _is_displaced(entry, block)]
    before = replace(ahead, rank=-1) if ahead and ahead not in entries else None
    stop = block.stop if block.stop and block.stop.kind != "break" else None
    return (
        case
        for case in begun_in_block([before, *entries] if before else entries, now or block.start, turnover)
        if case.entry is not before
        and not (stop and case.entry.status == "booked" and case.start >= stop.start)
    )


def _is_displaced(entry: Entry, block: DatedBlock) -> bool:
    """Whether it has yet to be given the room or the time that an interruption makes it need."""
    was = entry.block
    changes_rooms = bool(block.moved_from or was.moved_from) and fold(was.room) != fold(block.room)
    return changes_rooms or (block.follows is not None and entry.start < block.start)


def begun_in_block(entries: Sequence[Entry], now: dt.datetime, turnover: float) -> Iterator[Begun]:
    """The cases of one list, given in running order, that the job must leave alone.

    A case whose turn has come may be on the table even if nobody has said so. It is taken to be running
    to time, for this run only: nothing is recorded. A room known to be busy holds up all that follows.
    """
    recorded = [entry for entry in entries if entry.status in ("started", "done")]
    for entry in recorded:
        yield Begun(entry, entry.start, entry.expected_end if entry.status == "done" else None)
    unrecorded = [entry for entry in entries if entry.status == "booked"]
    latest = max(recorded, key=lambda entry: entry.start, default=None)
    if latest:
        for entry in unrecorded:
            if entry.rank < latest.rank and entry.expected_end <= latest.start + _SLACK:
                yield Begun(entry, entry.start, max(entry.start, min(entry.expected_end, latest.start)))
        if latest.status == "started":
            return
    free = minutes_after(latest.expected_end, turnover) if latest else None
    for entry in unrecorded:
        if latest and entry.rank < latest.rank:
            continue
        start = max(entry.start, free or entry.start)
        if start >= now:
            return
        end = minutes_after(start, entry.minutes)
        yield Begun(entry, start, end if end <= now else None)
        free = minutes_after(end, turnover)
