"""Finds blocks that claim one room at one time."""

from collections import defaultdict

from esp_ops.model.records import BlockRecord, fold

_DAY = 24 * 60


def overlaps(given: list[BlockRecord], others: list[BlockRecord]) -> dict[str, str]:
    """For given blocks that share a room and a time with another, that block's id.

    A dated block never clashes with a weekly one: it takes its place.
    """
    weeks = max([2, *(block.cycle_week or 0 for block in given + others)])
    spans: dict[tuple[str, bool], list[tuple[int, int, str]]] = defaultdict(list)
    for block in others + given:
        start = 60 * block.start.hour + block.start.minute
        length = (60 * block.end.hour + block.end.minute - start) % _DAY or _DAY
        if block.date:
            days = [block.date.toordinal()]
        else:  # One week more than the cycle, for a Sunday night that runs into its first Monday.
            running = [week for week in range(weeks + 1) if block.cycle_week in (None, week % weeks + 1)]
            days = [7 * week + (block.weekday or 0) for week in running]
        if block.room:
            spans[fold(block.room), block.date is None] += [
                (day * _DAY + start, day * _DAY + start + length, block.block_id) for day in days
            ]
    ids = {block.block_id for block in given}
    clashes: dict[str, str] = {}
    for room_spans in spans.values():
        busy_until, holder = 0, ""
        for begins, ends, block_id in sorted(room_spans):
            if begins < busy_until:
                clashes |= {block_id: holder} if block_id in ids else {holder: block_id}
            if ends > busy_until:
                busy_until, holder = ends, block_id
    return clashes
