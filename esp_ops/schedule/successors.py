"""Finds the block in which a booking now stands, after the timetable has been imported anew."""

from collections.abc import Sequence

from esp_ops.model.records import fold
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.schedule.calendar import overlap


def successor(entry: Entry, blocks: Sequence[DatedBlock], booked: Sequence[DatedBlock]) -> DatedBlock | None:
    """The block that carries on the entry's own under another id, if any does.

    `blocks` are the day's as they are now, and `booked` are those of its live bookings, as they were stored.
    """
    heirs = [block for block in blocks if _carries_on(block, entry.block)]
    if entry.block.room:  # A block may have been split in two, or two joined.
        return next((block for block in heirs if entry.start < block.end), heirs[-1] if heirs else None)
    # With no room to go by, a block that has or could inherit another list is another room.
    running = {block.key for block in blocks}
    others = [block for block in booked if block.key != entry.block.key]
    for heir in heirs:
        if not any(b.key == heir.key or (b.key not in running and _carries_on(heir, b)) for b in others):
            return heir
    return None


def _carries_on(new: DatedBlock, old: DatedBlock) -> bool:
    return (
        overlap(new, old)
        and (fold(new.room), fold(new.specialty)) == (fold(old.room), fold(old.specialty))
        and (bool(old.room) or fold(new.surgeon) == fold(old.surgeon))
    )
