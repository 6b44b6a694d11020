"""Finds blocks that claim one room at one time."""

import datetime as dt
from collections import defaultdict

from esp_ops.model.records import BlockRecord, fold

_DAY = 24 * 60
_LONG_ENOUGH = 6 * 53
"""Within this many weeks, two patterns of weeks of the month meet if they ever do."""


def overlaps(given: list[BlockRecord], others: list[BlockRecord]) -> dict[str, str]:
    """For given blocks that share a room and a time with another, that block's id.

    A dated block never clashes with a weekly one: it takes its place. A cancelled one clashes with none.
    """
    weeks = max([2, *(block.cycle_week or 0 for block in given + others)])
    blocks = {block.block_id: block for block in others + given if block.room and not block.cancelled}
    spans: dict[tuple[str, bool], list[tuple[int, int, str]]] = defaultdict(list)
    for block in blocks.values():
        start = 60 * block.start.hour + block.start.minute
        length = (60 * block.end.hour + block.end.minute - start) % _DAY or _DAY
        if block.date:
            days = [block.date.toordinal()] if block.runs_on(block.date) else []
        else:  # One week more than the cycle, for a Sunday night that runs into its first Monday.
            running = [week for week in range(weeks + 1) if block.cycle_week in (None, week % weeks + 1)]
            days = [7 * week + (block.weekday or 0) for week in running]
        spans[fold(block.room), block.date is None] += [
            (day * _DAY + start, day * _DAY + start + length, block.block_id) for day in days
        ]
    ids = {block.block_id for block in given}
    clashes: dict[str, str] = {}
    for room_spans in spans.values():
        holders: list[tuple[int, str]] = []
        for begins, ends, block_id in sorted(room_spans):
            holders = [(until, holder) for until, holder in holders if until > begins]
            rivals = (holder for _, holder in holders if holder in ids or block_id in ids)
            if holder := next((x for x in rivals if _can_meet(blocks[x], blocks[block_id])), ""):
                clashes |= {block_id: holder} if block_id in ids else {holder: block_id}
            holders.append((ends, block_id))
    return clashes


def _can_meet(earlier: BlockRecord, later: BlockRecord) -> bool:
    """Whether two blocks whose hours overlap ever run together at one site."""
    if earlier.site and later.site and fold(earlier.site) != fold(later.site):
        return False
    if earlier.weekday is None or later.weekday is None:
        return True
    overnight = dt.timedelta(days=(later.weekday - earlier.weekday) % 7)
    starts, ends = (earlier.valid_from, later.valid_from), (earlier.valid_until, later.valid_until)
    # With no start to their periods, any past year will do.
    first = max(filter(None, starts), default=min([dt.date(2000, 1, 1), *filter(None, ends)])).toordinal()
    first += (earlier.weekday - dt.date.fromordinal(first).weekday() + 1) % 7 - 1
    ordinals = range(max(first, 1), min(first + 7 * _LONG_ENOUGH, dt.date.max.toordinal() - 8), 7)
    return any(
        earlier.runs_on(day) and later.runs_on(day + overnight) for day in map(dt.date.fromordinal, ordinals)
    )
