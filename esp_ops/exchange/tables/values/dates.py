"""Dates and times in cells, and whether a table puts the day or the month first."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from esp_ops.config.imports import DateOrder
from esp_ops.exchange.tables.values.cells import BadCell, paragraphs, text
from esp_ops.exchange.tables.values.week import weekday_named
from esp_ops.exchange.tables.words import vocabulary

WEEKDAYS = vocabulary.WEEKDAYS
NO_END = dt.date(2099, 12, 31)
"""The last day of what goes on until further notice."""
_DAY_ZERO = dt.datetime(1899, 12, 30)
"""Where spreadsheets count days from."""

_NUMERIC = re.compile(r"(?<![\d/:-])(?<!\d\.)(\d\d?) ?([./-]) ?(\d\d?) ?\2 ?(?:\d{4}|\d\d)(?!\d)")
_NAMED = r"(?P<name>[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATE_FORMS = [
    re.compile(
        rf"(?:(?P<weekday>[a-z]{{2,10}}(?:-feira)?)\.?,? )??{form}\.?(?:(?:t|,? (?:at )?|:)(?P<time>.+))?"
    )
    for form in (
        r"(?P<year>\d{4})[./-] ?(?P<month>\d\d?)[./-] ?(?P<day>\d\d?)",
        rf"(?P<one>\d\d?) ?(?P<mark>[./-]) ?(?P<two>\d\d?) ?(?P=mark) ?{_YEAR}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}[ ./-]*(?:of |de )?{_NAMED}[ ,/-]*(?:de )?{_YEAR}",
        rf"{_NAMED}[ /-]*{_DAY}[ ,/-]+{_YEAR}",
        rf"(?P<year>\d{{4}})[ /-]{_NAMED}[ /-]{_DAY}",
    )
]
_YEARLESS = re.compile(rf"(?P<weekday>[a-z]+)\.?,? (?:{_DAY}[ .-]*{_NAMED})")
_NO_DATE = re.compile(
    r"(?P<never>(?:9999|2999|3000|4712)(?:[./-]\d\d[./-]|\d{4}$)|2958465$|infinity$"
    r"|\d\d?[./ -]\w{1,3}[./ -](?:9999|2999|3000|4712))"
    r"|(?:0000|0001|1753|1800|1900|1901)-?0[01]-?0[01]|1899-?12-?3[01]|1840-12-31|-infinity$|[01]$"
    r"|00:00:00$|[ /.:_-]+$"
    r"|0?[01][./ -](?:0?[01]|jan)[./ -](?:0000|0001|1753|1800|1900|1901)"
    r"|00[./-]0[01][./-]00|(?:3[01]|12)[./-](?:12|3[01]|dec)[./-]1899"
)
_SPAN = re.compile(
    r"\.{2,}|…|[–—]| - | (?:to|until|bis|au|al|tot|til|a) |(?<=\d[./]\d{4})-|(?<=\d/\d\d)-(?=\d\d?/)", re.I
)
_TIME = re.compile(
    r"(?:kl\.? ?)?(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?(?: ?m\.?)?|h|hrs|uhr|uur)? ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)


class AmbiguousDate(BadCell):
    """The day and the month could be either way round."""


class Dial(dt.time):
    """A time of day such as 1:30, whose writer may have meant the afternoon."""


def placeholder(cell: object) -> str:
    """ "never" for a date like 9999-12-31, "none" for one like 1900-01-01, and "" for anything else."""
    found = _NO_DATE.match(text(cell).casefold())
    return "" if not found else "never" if found["never"] else "none"


def order_evidence(cells: Iterable[object]) -> Counter[DateOrder]:
    """How many different dates can only be read in each order."""
    written = {cell for cell in cells if isinstance(cell, str)}
    dates = {
        found[0]: (int(found[1]), int(found[3])) for cell in written for found in _NUMERIC.finditer(cell)
    }
    return Counter(
        "day-first" if one > 12 else "month-first"
        for one, two in dates.values()
        if 1 <= min(one, two) <= 12 < max(one, two) <= 31
    )


def half_converted(column: Iterable[object]) -> bool:
    """Whether a spreadsheet of the other order took the dates that it could, and left the rest as text."""
    distinct = {cell for cell in column if isinstance(cell, str | dt.date)}
    taken = [cell for cell in distinct if isinstance(cell, dt.date)]
    if len(taken) < 3 or any(day.day > 12 for day in taken):
        return False
    left = {found[0] for cell in distinct if isinstance(cell, str) for found in _NUMERIC.finditer(cell)}
    return order_evidence(left).total() == len(left) > 1


@dataclass(frozen=True)
class DateReader:
    order: DateOrder | None
    zone: dt.tzinfo
    today: dt.date

    def date(self, cell: object) -> dt.date:
        return self._recent(cell)[0].date()

    def birth_date(self, cell: object) -> dt.date:
        moment, _ = self._read(cell, self.today)
        if moment.date() > self.today:
            raise BadCell("is in the future")
        return moment.date()

    def moment(self, cell: object) -> dt.datetime | dt.time | dt.date:
        """A time in the hospital's zone; or just the time of day or the date, if the cell has no more."""
        try:
            moment, timed = self._recent(cell)
        except AmbiguousDate:
            raise
        except BadCell:
            try:
                return _time_of_day(cell)
            except BadCell:
                raise BadCell("isn't a date and time like 2027-01-04 08:30") from None
        return moment if timed else moment.date()

    def time(self, cell: object) -> dt.time:
        """The time of day, to the minute. 24:00 is midnight."""
        found = self.moment(cell) if has_date(cell) else _time_of_day(cell)
        if isinstance(found, dt.datetime):
            found = found.time()
        if not isinstance(found, dt.time):
            raise BadCell("isn't a time like 08:30")
        return type(found)(found.hour, found.minute)

    def day_or_moment(self, cell: object) -> dt.date:
        """A date, with its time if the cell has one."""
        moment, timed = self._recent(cell)
        return moment if timed else moment.date()

    def spans(self, cell: object) -> tuple[tuple[dt.date, dt.date], ...]:
        """Days and spans of days, like `2027-01-04..2027-01-08; 2027-02-01`."""
        spans = []
        for part in filter(text, re.split(r"[;|\n]|(?<=\d{4}),|(?<=[./-]\d\d),", paragraphs(cell))):
            ends = span_ends(part)
            first, last = self.date(ends[0]), self.date(ends[-1])
            if len(ends) > 2 or last < first:
                raise BadCell("isn't a span like 2027-01-04..2027-01-08")
            spans.append((first, last))
        return tuple(spans)

    def _recent(self, cell: object) -> tuple[dt.datetime, bool]:
        moment, timed = self._read(cell, dt.date(self.today.year + 30, 1, 1))
        if not 1971 <= moment.year <= self.today.year + 100:
            raise BadCell("has a year that can't be right")
        return moment, timed

    def _read(self, cell: object, latest: dt.date) -> tuple[dt.datetime, bool]:
        """The moment, and whether it came with a time. A two-digit year is the last such up to `latest`."""
        written = vocabulary.plain(text(cell))
        try:
            if re.fullmatch(r"\d{5}([.,]\d+)?", written):
                days = float(written.replace(",", "."))
                moment, timed = _DAY_ZERO + dt.timedelta(seconds=round(days * 86400)), not days.is_integer()
            else:
                moment, timed = self._spelled(written, latest)
            return moment.astimezone(self.zone) if moment.tzinfo else moment.replace(tzinfo=self.zone), timed
        except BadCell:
            raise
        except (ValueError, OverflowError):
            raise BadCell("is no day of the calendar") from None

    def _spelled(self, written: str, latest: dt.date) -> tuple[dt.datetime, bool]:
        found = next(filter(None, (form.fullmatch(written) for form in _DATE_FORMS)), None)
        if not found or (found["weekday"] and weekday_named(found["weekday"], short=True) is None):
            return self._in_a_near_year(written), False
        parts = found.groupdict()
        month, day = self._month_and_day(parts)
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year += latest.year // 100 * 100
            year -= 100 * ((year, month, day) > (latest.year, latest.month, latest.day))
        moment = dt.datetime(year, month, day)
        if parts["weekday"] and weekday_named(parts["weekday"]) not in (None, moment.weekday()):
            raise BadCell("names a weekday on which that date doesn't fall")
        if not parts["time"]:
            return moment, False
        since_midnight, offset = _clock(parts["time"])
        return (moment + since_midnight).replace(tzinfo=offset), True

    def _in_a_near_year(self, written: str) -> dt.datetime:
        """A date like Mon 11 Jan, in the one year around today in which it falls on that weekday."""
        if found := _YEARLESS.fullmatch(written):
            month, day = self._month_and_day(found.groupdict())
            for year in range(self.today.year - 1, self.today.year + 2):
                with suppress(ValueError):
                    if dt.date(year, month, day).weekday() == weekday_named(found["weekday"]):
                        return dt.datetime(year, month, day)
        raise BadCell("isn't a date like 2027-01-04")

    def _month_and_day(self, parts: dict[str, str]) -> tuple[int, int]:
        if "name" in parts:
            named = vocabulary.month_named(parts["name"])
            if not named:
                raise BadCell("has no month name that is known")
            return named, int(parts["day"])
        if "month" in parts:
            return int(parts["month"]), int(parts["day"])
        one, two = int(parts["one"]), int(parts["two"])
        order = self.order or ("day-first" if parts["mark"] == "." else None)
        if order is None and one != two and min(one, two) > 0 and max(one, two) <= 12:
            raise AmbiguousDate("could be day-first or month-first")
        month, day = (one, two) if order == "month-first" else (two, one)
        if day <= 12 < month <= 31:
            raise BadCell(f"isn't a {order} date")
        return month, day


def span_ends(written: str) -> list[str]:
    """The two dates of `2027-01-04 to 2027-01-08`, or else just the text."""
    return _SPAN.split(written)


def is_time_of_day(cell: object) -> bool:
    try:
        _time_of_day(cell)
    except BadCell:
        return False
    return not re.fullmatch(r"\d{5,}", text(cell))


def has_date(cell: object) -> bool:
    if isinstance(cell, dt.date):
        return cell.year > 1904
    return bool(re.search(r"\d[/-]\d+[/-]\d|\d\.\d\d?\.\d{4}|[a-z]{3}.*\d{4}", text(cell), re.I))


def _time_of_day(cell: object) -> dt.time:
    written = re.sub(r"^(1899-12-3\d|1900-01-01|1904-01-0\d)[ t]?", "", text(cell).casefold()) or "0:00"
    if isinstance(cell, dt.timedelta) and dt.timedelta(0) <= cell <= dt.timedelta(days=1):
        since_midnight = dt.timedelta(seconds=round(cell.total_seconds()))
    elif re.fullmatch(r"0[.,](\d|\d{3,})", written) or (isinstance(cell, float) and 0 < cell < 1):
        since_midnight = dt.timedelta(minutes=round(1440 * float(written.replace(",", "."))))
    else:
        written = {"noon": "12:00", "midday": "12:00", "midnight": "0:00"}.get(written, written)
        # A spreadsheet drops the zero of 8.30. Its 8.5 stays unread: that is 8:50 or 8:30.
        since_midnight, offset = _clock(re.sub(r"^(\d\d?)\.([03])$", r"\1.\g<2>0", written))
        if offset:
            raise BadCell("has an offset but no date; give it in hospital time")
    time = (_DAY_ZERO + since_midnight).time()
    # A leading zero or an am says that it is the morning. A spreadsheet's own times have lost both.
    loose = not isinstance(cell, str) or re.fullmatch(r"[1-9]\d?([:.]\d\d?){0,2}", written)
    return Dial(time.hour, time.minute, time.second) if loose and 1 <= time.hour < 12 else time


@lru_cache(maxsize=4096)
def _clock(written: str) -> tuple[dt.timedelta, dt.tzinfo | None]:
    found = _TIME.fullmatch(written)
    if not found:
        raise BadCell("isn't a time like 08:30")
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        raise BadCell("isn't a time like 08:30")
    offset = found["offset"]
    zone = offset and (dt.UTC if offset.isalpha() else dt.time.fromisoformat(f"00:00{offset}").tzinfo)
    return dt.timedelta(hours=hour, minutes=minute, seconds=second), zone or None
