"""Stretches of a day in cells: ranges of times, sessions such as AM, breaks and deadlines."""

import datetime as dt
import re
from collections.abc import Mapping

from esp_ops.exchange.tables.values.cells import BadCell, UnknownWord, paragraphs, text
from esp_ops.exchange.tables.values.dates import DateReader, Dial, has_date
from esp_ops.exchange.tables.words.vocabulary import meaning, spot
from esp_ops.model.records import fold

Hours = tuple[dt.time, dt.time]

_CLOCK = r"(?:\d\d?(?:[:.h]?\d\d(?::00)?)?(?: ?[ap]\.?m\b\.?| ?(?:h|hrs|uhr|uur))?|noon|midday|midnight)"
_FROM = r"(?:(?:from|von|de|das|van|fra) )?(?:kl\.? ?)?"
RANGE = re.compile(
    rf"(?<![\w:./])"
    rf"{_FROM}({_CLOCK}) ?(?:[-–—]|to|bis|à|a|às|tot|til) ?(?:kl\.? ?)?({_CLOCK})(?!\w|[:./-]\d)",
    re.I,
)
_NEAR_DAY = re.compile(r"\b(?:tomorrow|(?:the )?(?:next|following) day|(?P<same>today|same day))\b", re.I)
_SPAN = re.compile(
    r"(?:(?:with)?in |<=? ?|\+)?(?!0\d)(\d{1,3}(?:[.,]\d+)?) ?(h|hrs?|hours?|mins?|minutes|d|days?)", re.I
)


def hours(written: str, dates: DateReader) -> Hours:
    """A range like `08:00-12:00`. In `1-5pm` the start is the last such time before the end."""
    found = RANGE.fullmatch(written)
    if not found:
        raise BadCell("isn't a range of times like 08:00-12:00")
    start, end = dates.time(found[1]), dates.time(found[2])
    if end == dt.time(0) and start.hour < 12 and re.search(r"a\.?m", found[2], re.I):
        raise BadCell("ends at 12am, which is midnight; write 12:00 or 24:00")
    if isinstance(start, Dial) and re.search(r"p\.?m", found[2], re.I):
        later = dt.time(start.hour + 12, start.minute)
        start = later if later < end else dt.time(start.hour, start.minute)
    if isinstance(end, Dial) and re.search(r"[ap]\.?m", found[1], re.I):
        later = dt.time(end.hour + 12, end.minute)
        end = later if end <= start < later else dt.time(end.hour, end.minute)
    return start, end


def session_named(written: str, sessions: Mapping[str, str]) -> str | None:
    """Which of the sessions the whole text names."""
    if fold(written) in sessions:
        return fold(written)
    bare = re.sub(r" (session|list|only)$", "", fold(written).strip("()"))
    return meaning("session", bare) or meaning("session_alone", bare)


def session(cell: object, dates: DateReader, sessions: Mapping[str, str]) -> tuple[str, Hours]:
    """The name of the session, or "" if the cell has hours of its own; and the hours."""
    written = text(cell)
    if name := session_named(written, sessions):
        start, end = hours(sessions[name], dates)
        return name, (exact(start), exact(end))
    ranges = list(RANGE.finditer(written))
    if len(ranges) == 1:
        rest = RANGE.sub("", written).strip(" ()[],:.")
        if not rest or session_named(rest, sessions):
            return "", hours(ranges[0][0], dates)
    raise UnknownWord("isn't AM, PM, all day, or a range of times like 08:00-12:00")


def split_session(written: str) -> tuple[str, str]:
    """`Mon AM` as its day and its session. The session is "" if it names none."""
    found = [match.span() for match in RANGE.finditer(written) if not has_date(match[0])]
    found = found or [(start, end) for _, start, end in spot("session", written)]
    if len(found) != 1:
        return written, ""
    start, end = found[0]
    return (written[:start] + written[end:]).strip(" ()[],:-"), written[start:end]


def breaks(cell: object, dates: DateReader) -> tuple[Hours, ...]:
    """Like `10:30-10:45; 12:30-13:00`."""
    return tuple(hours(text(part), dates) for part in re.split(r"[;,|\n]", paragraphs(cell)) if text(part))


def span(cell: object) -> dt.timedelta | None:
    """A length of time such as `6 hrs`, if the cell has one. `0800 hrs` and `8h30` are times of day."""
    found = _SPAN.fullmatch(text(cell))
    if not found:
        return None
    unit = {"h": 60, "m": 1, "d": 1440}[found[2][0].casefold()]
    return dt.timedelta(minutes=unit * float(found[1].replace(",", ".")))


def deadline(cell: object, dates: DateReader) -> dt.date | dt.time | dt.timedelta | tuple[int, dt.time]:
    """A length of time, a time of day or a date. `04:00 tomorrow` gives the days ahead and the time."""
    if near := _NEAR_DAY.search(text(cell)):
        time = re.sub(r"^(by|at) | (by|at)$", "", _NEAR_DAY.sub("", text(cell)).strip(" ,()").casefold())
        return int(not near["same"]), exact(dates.time(time or "23:59"))
    if (length := span(cell)) is not None:
        return length
    if not has_date(cell) and not re.fullmatch(r"\d{5}([.,]\d+)?", text(cell)):
        return exact(dates.time(cell))
    found = dates.day_or_moment(cell)
    return found.replace(second=0) if isinstance(found, dt.datetime) else found


def exact(time: dt.time) -> dt.time:
    """The time as it was written, no longer open to doubt."""
    return dt.time(time.hour, time.minute, time.second)
