"""Counts, durations and stays in cells."""

import datetime as dt
import math
import re

from esp_ops.exchange.tables.values.cells import BadCell, UnknownWord, text
from esp_ops.exchange.tables.words.vocabulary import meaning

LONGEST_CASE = 24 * 60
LONGEST_STAY = 365
MOST_NIGHTS_BEFORE = 14
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_HOURS_AND_MINUTES = re.compile(
    rf"(?:pt)?(?:{_NUMBER} ?(?:h|hrs?|hours?|std)\.?,? ?(?:and )?)?"
    rf"(?:{_NUMBER} ?(?:m|mn|mins?|minute[sn]?|['′’])?\.?)?"
)


def count(cell: object) -> int:
    whole = re.fullmatch(r"\+?(\d{1,3})(?:[.,]0+)?(?: ?(?:d|days?|nights?|cases?))?", text(cell), re.I)
    if not whole:
        raise BadCell("isn't a whole number from 0 to 999")
    return int(whole[1])


def stay(cell: object, unit: float = 1) -> int:
    """The days in a bed. A bare number counts `unit` days, and of a range like 1-2 the longer is taken."""
    written = text(cell).casefold()
    if said := meaning("nothing", written):
        return int(said == "overnight")
    found = re.fullmatch(
        rf"\+?(?:\d+ ?(?:[-–]|to) ?)?{_NUMBER} ?(d|days?|nights?|h|hrs?|hours?|wks?|weeks?)?", written
    )
    if not found:
        raise BadCell("isn't a number of days")
    days = _number(found[1]) * {"d": 1, "n": 1, "h": 1 / 24, "w": 7}.get((found[2] or " ")[0], unit)
    if days > LONGEST_STAY:
        raise BadCell(f"is more than the limit of {LONGEST_STAY} days")
    return 0 if days <= 0.5 else math.ceil(round(days, 6))


def nights_before(cell: object) -> int:
    """The nights in a bed before the operation's day. Yes is one, as under Admit Day Before."""
    written = text(cell).casefold()
    if found := re.fullmatch(r"(?:[dj] ?- ?)?(\d{1,9})(?:[.,]0+)?(?: ?(?:d|days?|nights?))?", written):
        if int(found[1]) > MOST_NIGHTS_BEFORE:
            raise BadCell(f"is more than the limit of {MOST_NIGHTS_BEFORE} nights before an operation")
        return int(found[1])
    said = meaning("answer", written) or meaning("night_before", written)
    if not said and (stay := meaning("nothing", written)):
        return int(stay == "overnight")
    if not said:
        raise UnknownWord("isn't a whole number of nights, or yes or no")
    return int(said == "yes")


def clock_duration(cell: object) -> object:
    """A cell of a column headed hh.mm, with its colon put in: 1.30 and 0130 are 1:30."""
    written = text(cell)
    if found := re.fullmatch(r"(\d\d?)[.,](\d\d?)|(\d\d?)(\d\d)|(\d)", written):
        return f"{found[1] or found[3] or found[5]}:{found[2] or found[4] or '':0<2}"
    return cell


def duration(cell: object, unit: float = 1) -> float:
    """The minutes that a case takes. A bare number counts `unit` minutes."""
    if unit == 1 and isinstance(cell, str) and re.fullmatch(r"1[.,]\d{3}", text(cell)):
        raise BadCell("could have a decimal or a thousands separator; write it without either")
    minutes = _minutes(cell, unit)
    if minutes < 1:
        raise BadCell("is zero or negative" if minutes <= 0 else "is less than a minute")
    if minutes > LONGEST_CASE:
        raise BadCell("is more than 24 hours")
    return minutes


def spread(cell: object, unit: float = 1) -> float:
    """A standard deviation, in minutes."""
    minutes = _minutes(cell, unit)
    if not 0 <= minutes <= LONGEST_CASE:
        raise BadCell("is negative" if minutes < 0 else "is more than 24 hours")
    return minutes


def _minutes(cell: object, unit: float) -> float:
    if isinstance(cell, dt.timedelta):
        return round(cell.total_seconds()) / 60
    if isinstance(cell, dt.datetime) and cell.year <= 1904:  # A time, on a spreadsheet's day zero.
        cell = cell.time()
    written = text(cell).casefold().replace("−", "-")
    sign = -1 if written.startswith("-") else 1
    written = written.lstrip("+-~ ")
    if re.fullmatch(rf"{_NUMBER}(e[+-]?\d\d?)?", written):
        return sign * unit * _number(written)
    if re.fullmatch(r"\d{1,3}([., ]\d{3}){2,}", written):
        return sign * unit * float(re.sub(r"\D", "", written))
    if clock := re.fullmatch(
        r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?(?:h|hrs?|hours?))?", written
    ):
        return sign * (60 * int(clock[1]) + int(clock[2]) + round(_number(clock[3])) / 60)
    if (parts := _HOURS_AND_MINUTES.fullmatch(written)) and parts.lastindex:
        return sign * (60 * _number(parts[1]) + _number(parts[2]))
    raise BadCell("isn't a duration like 90, 90 min or 1:30")


def _number(written: str | None) -> float:
    return float(written.replace(",", ".")) if written else 0.0
