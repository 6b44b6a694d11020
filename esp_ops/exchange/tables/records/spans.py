"""Makes closures, leave and on-call duties from the values in a row: days, and perhaps times of day."""

import datetime as dt
from collections.abc import Mapping

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.exchange.tables.words.vocabulary import words
from esp_ops.model.records import ClosureRecord, LeaveRecord, OnCallRecord, fold

_DAY = dt.timedelta(days=1)
_MIDNIGHT = dt.time(0)


def closures(values: Values, settings: Settings) -> list[ClosureRecord]:
    values.pop("site", "")
    if fold(values.get("room", "")) in ("all", "all rooms", "all theatres", "*"):
        del values["room"]
    return [ClosureRecord(**part) for part in _absences(values)]


def leave(values: Values, settings: Settings) -> list[LeaveRecord]:
    if fold(values.get("covered_by", "")) == fold(values["surgeon"]):
        raise BadRow("covered_by", "is the surgeon who is away")
    return [LeaveRecord(**part) for part in _absences(values)]


def _absences(values: Values) -> list[Values]:
    """One record, or two where one would be taken for the same hours on each of its days."""
    unbroken = _take_times(values)
    if "date" not in values:
        raise BadRow("date", "is empty")
    first, last = values["date"], values.setdefault("until", values["date"])
    if values.get("start") == _MIDNIGHT:
        del values["start"]
    start, end = values.get("start"), values.get("end")
    if first == last and start and start == end:
        raise BadRow("end", "is the same as the start")
    if unbroken and first < last and start and end and start < end:
        return [values | {"until": first, "end": None}, values | {"date": first + _DAY, "start": None}]
    return [values]


def duties(values: Values, settings: Settings) -> list[OnCallRecord]:
    unbroken, days = _take_times(values), values.pop("weekday", ())
    if ("start" in values) != ("end" in values) and not unbroken:
        # A duty with only a time of handover lasts until the next one.
        values["start"] = values["end"] = values.get("start") or values["end"]
    if "date" in values and "until" not in values:
        if days and values["date"].weekday() not in days:
            raise BadRow("weekday", "isn't the weekday of the row's date")
        return [OnCallRecord(until=values["date"], **values)]
    if unbroken and "date" in values:
        return _unbroken_duties(values)
    if not days and "date" not in values:
        raise BadRow("weekday", "is empty, and the row has no date")
    return [OnCallRecord(weekday=day, **values) for day in days or [None]]


def _unbroken_duties(values: Values) -> list[OnCallRecord]:
    """Whole days from the start, and then what is left."""
    first, start, end = values["date"], values.get("start", _MIDNIGHT), values.get("end", _MIDNIGHT)
    days = (values["until"] - first).days + (end == _MIDNIGHT) - (end < start and end != _MIDNIGHT)
    days -= end == _MIDNIGHT != start
    whole = {"until": first + (days - 1) * _DAY, "start": start, "end": start}
    rest = {"date": first + days * _DAY, "until": first + days * _DAY, "start": start, "end": end}
    parts = [whole] * (days > 0) + [rest] * (start != end)
    if not parts:
        raise BadRow("until", "is the same as the start")
    return [OnCallRecord(**values | part) for part in parts]


def pairs_days_with_times(headers: Mapping[str, str]) -> bool:
    """Start Date, Start Time, End Date and End Time give one stretch, rather than hours on each day."""
    said = {
        key: set(words(headers.get(key, ""))) - {"date", "time"} for key in ("date", "start", "until", "end")
    }
    return all(said.values()) and said["date"] == said["start"] and said["until"] == said["end"]


def _take_times(values: Values) -> bool:
    """Part each date from its time of day. Returns whether there was one, which makes a single stretch."""
    timed = values.pop("unbroken", False) and "start" in values and "end" in values
    if isinstance(values.get("date"), tuple):
        values["date"], last = values["date"]
        values.setdefault("until", last)
    if back := values.pop("returns_on", None):
        values.setdefault("until", back - _DAY)
    for day_field, time_field in (("date", "start"), ("until", "end")):
        if isinstance(moment := values.get(day_field), dt.datetime):
            values[day_field], time = moment.date(), dt.time(moment.hour, moment.minute)
            # Databases and spreadsheets write a whole day as its first or last minute.
            if time not in (_MIDNIGHT, dt.time(23, 59)):
                values.setdefault(time_field, time)
                timed = True
            elif time == _MIDNIGHT and timed and values["date"] < values["until"] and "end" not in values:
                values["until"] -= _DAY
    first, last = values.get("date", dt.date.min), values.get("until", dt.date.max)
    if last < first:
        raise BadRow("until", "is before the first day")
    if (
        timed
        and first == last
        and _MIDNIGHT < values.get("end", dt.time.max) < values.get("start", _MIDNIGHT)
    ):
        raise BadRow("until", "is before the start")
    return timed
