"""What a report shows of the schedule for a span of days."""

import datetime as dt
from dataclasses import dataclass, replace

from esp_ops.model.records import fold
from esp_ops.model.schedule import LIVE, OPEN, DatedBlock, Entry
from esp_ops.schedule.calendar import DAY, in_order, last_day
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.running.interruptions import sentence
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
    hospital = hospital.at(now)

    def is_shown(block: DatedBlock) -> bool:
        return block.day <= last and last_day(block, hospital.settings.zone) >= first

    recent = bookings.entries(tx, min(first, now.date()) - 7 * DAY)
    shown = [_on_its_page(hospital, entry) for entry in recent if is_shown(entry.block)]
    entries = tuple(entry for entry in shown if entry.status in LIVE)
    blocks = {entry.block.key: entry.block for entry in entries}
    blocks |= {block.key: block for block in hospital.dated_blocks(first - DAY, last) if is_shown(block)}
    ended = {(e.case.case_id, e.block.key): e for e in sorted(shown, key=lambda entry: entry.sequence)}
    # A case that has only gone on to the next part of its list, in the same room, hasn't been taken off it.
    staying = {(e.case.case_id, e.block.whole, e.block.place) for e in entries}
    removed = (e for e in ended.values() if (e.case.case_id, e.block.whole, e.block.place) not in staying)
    past = bookings.entries(tx, last=now.date() - DAY, statuses=OPEN)
    return Lists(
        blocks=tuple(in_order(blocks.values())),
        entries=entries,
        removed=tuple(entry for entry in removed if entry.status not in LIVE),
        follow_up=tuple(entry for entry in past if entry.block.end <= now),
        bookings=tuple(recent),
    )


def _on_its_page(hospital: Hospital, entry: Entry) -> Entry:
    """The booking on the page of its room as that now runs, or else on one that says why it doesn't."""
    was, running = entry.block, hospital.running
    parts = [part for part in running.parts(entry) if fold(part.room) == fold(was.room)]
    if not parts:
        closures = running.known.closed(was.room, was) if running.whole(entry) else []
        later = [f"The list goes on in {part.room}." for part in running.parts(entry)[:1]]
        note = " ".join([*(f"{sentence(one.cause)}." for one in closures[:1]), *later])
        return replace(entry, block=replace(was, note=note)) if closures or was.moved_from else entry
    if not (was.part_of or parts[0].part_of):
        return entry
    home = running.block_of(entry) if entry.status in LIVE else None
    by_time = next((part for part in reversed(parts) if part.start <= entry.start), parts[0])
    page = home if home in parts and home else by_time
    return replace(entry, block=replace(page, surgeon=was.surgeon, covers_for=was.covers_for))
