"""Values that can be read, but are more often a slip than the truth."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import suppress

from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.exchange.tables.records.blocks import is_for_emergencies
from esp_ops.exchange.tables.records.cases import has_left
from esp_ops.exchange.tables.values.dates import Dial
from esp_ops.exchange.tables.values.day_parts import exact
from esp_ops.exchange.tables.words.phrases import tells_of_death, warns_off

Doubts = Iterator[tuple[str, str]]
"""A field, and what to say of its cell."""

_YEAR = dt.timedelta(days=366)
_WEEK = dt.timedelta(days=7)
_NOON = dt.time(12)
_AFTERNOON = "the time was taken to be in the afternoon. For the night, write it like 01:30"


def _case(values: Values, now: dt.datetime) -> Doubts:
    today = now.date()
    minutes = values.get("duration_min", 60)
    if minutes < 5:
        yield "duration_min", "the duration is under 5 minutes. If they are hours, put (hours) in the header"
    elif minutes > 14 * 60:
        yield "duration_min", "the duration is over 14 hours"
    if (born := values.get("birth_date")) and born.year < today.year - 115:
        del values["birth_date"]
        yield "birth_date", "the patient would be over 115, so the date was left out"
    if listed := values.get("listed_on"):
        if listed > today + _YEAR:
            del values["listed_on"]
            yield "listed_on", "the date is more than a year ahead, so it was left out"
        elif listed > today + _WEEK:
            yield "listed_on", "the date is in the future"
        elif listed < today - 10 * _YEAR or (born and listed < born):
            yield "listed_on", "the date is over ten years ago, or before the patient's birth"
    for key in ("due_on", "earliest_on", "booked_on"):
        if key in values and _day(values[key]) > today + 5 * _YEAR:
            if key == "booked_on":
                del values[key]
            yield key, "the date is more than five years ahead" + ", so it was left out" * (key not in values)
    if "removed_on" in values or "died_on" in values:
        yield from _departure(values, today)
    for key in ("notes", "alerts"):
        if key in values and not has_left(values):
            if tells_of_death(values[key]):
                raise BadRow(key, "says that the patient has died, but the row's status doesn't")
            if warns_off(values[key]) and values.get("status") != "held":
                yield key, "the text suggests that the patient shouldn't be booked"
    if values.get("status") == "cancelled":
        yield "status", "it doesn't say whether the listing or one booking was cancelled, so it is held"
    if values.get("status") == "held" and values.get("unavailable_until", today) < today:
        yield "status", "the case is held, though its suspension has ended"
    if "booked_on" in values:
        yield from _booked_time(values)
    if values.get("short_notice") == "unclear":
        values["short_notice"] = False
        yield "short_notice", "it isn't yes or no, so the patient will get the usual notice"
    if values.get("icu_days") is True:
        values["icu_days"] = 1
        yield "icu_days", "it doesn't say for how long, so one day was assumed"
    for key in ("icu_days", "stay_days"):
        if values.get(key, 0) > 60:
            yield key, "the stay is over 60 days. If they are hours, put (hours) in the header"
    if (
        values.get("status") == "booked"
        and "booked_on" not in values
        and "booked_at" not in values
        and "date" not in values
    ):
        yield "status", "the case is said to be booked, but not for which day, so it will be given a booking"


def is_off_the_list(values: Values, today: dt.date) -> bool:
    """Whether the row says that its patient has left, by a removal or a death that counts today."""
    values = dict(values)
    with suppress(BadRow):
        list(_departure(values, today))
    return has_left(values)


def _departure(values: Values, today: dt.date) -> Doubts:
    """A removal doesn't count before its day, nor after a new listing. The year 2099 stands for never."""
    died, removed = values.get("died_on"), values.get("removed_on")
    if isinstance(died, dt.date) and died.year >= 2099:
        del values["died_on"]
    elif isinstance(died, dt.date) and died > today:
        yield "died_on", "the date is in the future"
    if not isinstance(removed, dt.date):
        return
    is_earlier = removed < values.get("listed_on", removed)
    if (
        removed > today
        or removed <= values.get("reinstated_on", dt.date.min)
        or (is_earlier and "status" in values)
    ):
        del values["removed_on"]
    elif is_earlier:
        raise BadRow("removed_on", "is before the case was listed, and no status says which holds")


def _booked_time(values: Values) -> Doubts:
    session = values.get("session")
    if isinstance(session, tuple) and session[1][0] >= _NOON:
        values.setdefault("booked_at", session[1][0])
    if isinstance(time := values.get("booked_at"), Dial) and time.hour < 6:
        values["booked_at"] = _after(time, _NOON)
        yield "booked_at", _AFTERNOON


def _emergency(values: Values, now: dt.datetime) -> Doubts:
    yield from (doubt for doubt in _case(values, now) if doubt[0] != "status")
    for key, ahead in (("date", 4 * _WEEK), ("arrived_at", _WEEK), ("arrived_on", _WEEK)):
        if isinstance(values.get(key), dt.date) and not -_YEAR < _day(values[key]) - now.date() <= ahead:
            yield key, "the date is far from today"


def _block(values: Values, now: dt.datetime) -> Doubts:
    session = _take_session(values)
    if not is_for_emergencies(values) and "start" in values and "end" in values:
        yield from _working_hours(values, afternoon=session == "pm")
        start, end = values["start"], values["end"]
        if dt.time(0) < end < start < dt.time(13):
            yield "end", "the block runs from the morning into the next day"
        elif end == dt.time(0) < start < _NOON:
            yield "end", "the block runs from the morning until midnight. For noon, write 12:00"
        elif dt.time(0) < start < dt.time(6):
            yield "start", "the block begins in the small hours"
        if breaks := values.get("breaks"):
            values["breaks"] = tuple((_after(begins, start), _after(ends, start)) for begins, ends in breaks)
    if "date" in values and values["date"] > now.date() + 5 * _YEAR:
        yield "date", "the date is more than five years ahead"


def _take_session(values: Values) -> str:
    """A session's hours stand in for the times that a row lacks. Returns its name."""
    session = values.pop("session", None)
    if isinstance(session, tuple):
        values.setdefault("start", session[1][0])
        values.setdefault("end", session[1][1])
        return str(session[0])
    if session and not ("start" in values and "end" in values):
        raise BadRow("session", str(session))
    return ""


def _working_hours(values: Values, *, afternoon: bool = False) -> Doubts:
    """Lists don't begin at 1:30 in the night, nor run from 8:30 until 5:00 the next morning."""
    start, end = values.get("start"), values.get("end")
    guessed = isinstance(start, Dial) and start.hour < 6
    if start and guessed:
        values["start"] = start = _after(start, _NOON)
        yield from [("start", _AFTERNOON)] * (not afternoon)
    is_early = start and end and start.hour < 14 and end.hour < 8
    if isinstance(end, Dial) and start and end < start < _after(end, _NOON) and (guessed or is_early):
        values["end"] = _after(end, _NOON)
        yield from [("end", _AFTERNOON)] * (not afternoon and not guessed)


def _after(time: dt.time, earliest: dt.time) -> dt.time:
    return (
        dt.time(time.hour + 12, time.minute)
        if isinstance(time, Dial) and time < earliest < dt.time(18)
        else exact(time)
    )


def _take_part_of_day(values: Values) -> None:
    """Outside the timetable, all day means all of its hours."""
    if isinstance(values.get("session"), tuple) and values["session"][0] == "all day":
        del values["session"]
    _take_session(values)


def _absence(values: Values, now: dt.datetime) -> Doubts:
    _take_part_of_day(values)
    if not isinstance(values.get("until"), dt.date) or values["until"] == values.get("date"):
        yield from _working_hours(values)
    first, last = values.get("date"), values.get("until")
    if isinstance(first, dt.date) and isinstance(last, dt.date) and _day(last) - _day(first) > _YEAR:
        yield "until", "it lasts more than a year"


def _duty(values: Values, now: dt.datetime) -> Doubts:
    _take_part_of_day(values)
    if isinstance(values.get("start"), Dial) and values["start"].hour < 7:
        yield "start", "the duty begins in the small hours. For the afternoon, write it like 17:00"


def _operation(values: Values, now: dt.datetime) -> Doubts:
    start, end = values.get("started_at"), values.get("ended_at")
    if isinstance(start, dt.time) and isinstance(end, Dial) and end.hour < 8 and end < start < dt.time(13):
        yield "ended_at", "the operation would last over twelve hours. For the afternoon, write it like 13:15"
    elif isinstance(start, Dial) and start.hour < 6 and "status" in values:
        yield "started_at", "the operation began in the night. For the afternoon, write it like 13:30"


def _outcome(values: Values, now: dt.datetime) -> Doubts:
    yield from _operation(values, now)
    if values["status"].status not in ("done", "started"):
        return
    key = "started_at" if isinstance(values.get("started_at"), dt.date) or "date" not in values else "date"
    began = values.get(key)
    if not isinstance(began, dt.date):
        key, began = "ended_at", values.get("ended_at")
    if type(began) is dt.date and isinstance(values.get("started_at"), dt.time):
        began = dt.datetime.combine(began, values["started_at"], now.tzinfo)
    # Clocks differ a little, and a start is sometimes entered as the patient is sent for.
    late = (
        began > now + dt.timedelta(hours=1)
        if isinstance(began, dt.datetime)
        else isinstance(began, dt.date) and began > now.date()
    )
    if late:
        raise BadRow(key, "is in the future, so the operation can't have taken place")


def _day(moment: dt.date) -> dt.date:
    return moment.date() if isinstance(moment, dt.datetime) else moment


CHECKS: dict[str, Callable[[Values, dt.datetime], Doubts]] = {
    "waiting-list": _case,
    "emergencies": _emergency,
    "blocks": _block,
    "outcomes": _outcome,
    "history": _operation,
    "closures": _absence,
    "leave": _absence,
    "on-call": _duty,
}
"""Each may correct the row's values, or raise `BadRow`."""
