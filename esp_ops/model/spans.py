"""The stretches of time that a closure, a leave or a duty stands for."""

import datetime as dt
from collections.abc import Iterable, Iterator

from esp_ops.model.records import ClosureRecord, LeaveRecord, OnCallRecord

Span = tuple[dt.datetime, dt.datetime]
"""From its first moment until just before its second, both in UTC."""

_DAY = dt.timedelta(days=1)
_MIDNIGHT = dt.time(0)


def absent(record: ClosureRecord | LeaveRecord, zone: dt.tzinfo, first: dt.date, last: dt.date) -> list[Span]:
    """When the room is closed or the surgeon away, as far as that touches the days from `first` to `last`.

    With a start and a later end, it is those hours on each of the record's days. Otherwise it is one stretch,
    from the start on its first day to the end on its last. A missing time stands for midnight.
    """
    start, end = record.start, record.end
    if start and end and _MIDNIGHT < start < end:
        days = _days(max(record.date, first), min(record.until, last))
        return [(_moment(day, start, zone), _moment(day, end, zone)) for day in days]
    start, end = start or _MIDNIGHT, end or _MIDNIGHT
    until = min(record.until, last + _DAY)
    if end == _MIDNIGHT or (record.until == record.date and end <= start):
        until += _DAY
    if record.date > last or (until, end) <= (first, _MIDNIGHT):
        return []
    return [(_moment(record.date, start, zone), _moment(until, end, zone))]


def on_duty(record: OnCallRecord, zone: dt.tzinfo, first: dt.date, last: dt.date) -> list[Span]:
    """The record's duties that begin on the days from `first` to `last`."""
    until = record.until or (record.date if record.weekday is None else None) or last
    nights = _DAY * (record.end <= record.start)
    return [
        (_moment(day, record.start, zone), _moment(day + nights, record.end, zone))
        for day in _days(max(record.date or first, first), min(until, last))
        if record.weekday in (None, day.weekday())
    ]


def without(spans: Iterable[Span], cuts: Iterable[Span]) -> list[Span]:
    """What is left of the spans outside the cuts."""
    left = list(spans)
    for begins, ends in cuts:
        parts = [part for start, end in left for part in ((start, min(end, begins)), (max(start, ends), end))]
        left = [(start, end) for start, end in parts if start < end]
    return left


def _days(first: dt.date, last: dt.date) -> Iterator[dt.date]:
    return (first + n * _DAY for n in range((last - first).days + 1))


def _moment(day: dt.date, time: dt.time, zone: dt.tzinfo) -> dt.datetime:
    return dt.datetime.combine(day, time, zone).astimezone(dt.UTC)
