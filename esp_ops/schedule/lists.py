"""What a report shows of the schedule for a span of days."""

import datetime as dt
from dataclasses import dataclass

from esp_ops.model.schedule import LIVE, OPEN, DatedBlock, Entry
from esp_ops.schedule.calendar import DAY, in_order, last_day
from esp_ops.schedule.hospital import Hospital
from esp_ops.store import bookings
from esp_ops.store.database import Transaction


@dataclass(frozen=True)
class Lists:
    blocks: tuple[DatedBlock, ...]
    entries: tuple[Entry, ...]
    removed: tuple[Entry, ...]
    follow_up: tuple[Entry, ...]
    """Bookings of earlier days that have no outcome. They are neither booked again nor taken as done."""
    bookings: tuple[Entry, ...]
    """All bookings from shortly before the span on, to tell where a case has gone."""


def read_lists(tx: Transaction, hospital: Hospital, first: dt.date, last: dt.date, now: dt.datetime) -> Lists:
    """The lists of every block that touches these days, last night's included."""

    def is_shown(block: DatedBlock) -> bool:
        return block.day <= last and last_day(block, hospital.settings.zone) >= first

    recent = bookings.entries(tx, min(first, now.date()) - 7 * DAY)
    shown = [entry for entry in recent if is_shown(entry.block)]
    entries = tuple(entry for entry in shown if entry.status in LIVE)
    blocks = {entry.block.key: entry.block for entry in entries}
    blocks |= {block.key: block for block in hospital.dated_blocks(first - DAY, last) if is_shown(block)}
    ended = {(e.case.case_id, e.block.key): e for e in sorted(shown, key=lambda entry: entry.sequence)}
    past = bookings.entries(tx, last=now.date() - DAY, statuses=OPEN)
    return Lists(
        blocks=tuple(in_order(blocks.values())),
        entries=entries,
        removed=tuple(entry for entry in ended.values() if entry.status not in LIVE),
        follow_up=tuple(entry for entry in past if entry.block.end <= now),
        bookings=tuple(recent),
    )
