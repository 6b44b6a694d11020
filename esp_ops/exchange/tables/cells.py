"""The value in one cell, as people, spreadsheets and databases write it. Dates are in `cell_dates`."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

T = TypeVar("T")

LONGEST_CASE = 24 * 60

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_NOTHING = {"", "NULL", "null", "\\N", "N/A", "n/a", "N/a", "#N/A", "NaN", "nan", "NaT", "-", "–", "—"}
_NO_VALUE = {"na", "none", "null", "nil", "unknown", "tbc", "tbd", "?", "--", "not applicable", "<na>"}
_GUARDED = re.compile(r"'+\s*[=+\-@]")
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_HOURS_AND_MINUTES = re.compile(
    rf"(?:pt)?(?:{_NUMBER} ?(?:h|hrs?|hours?|std)\.?,? ?(?:and )?)?"
    rf"(?:{_NUMBER} ?(?:m|mn|mins?|minute[sn]?|['′’])?\.?)?"
)


class BadCell(ValueError):
    """Its message says what is wrong, and never quotes the cell."""


def text(cell: object) -> str:
    """The cell on one line, with single spaces. A spreadsheet's 7.0 is "7"."""
    return " ".join(paragraphs(cell).split())


def paragraphs(cell: object) -> str:
    """The cell with its line breaks."""
    written = (cell if isinstance(cell, str) else _written(cell)).strip()
    if not (written.isascii() and written.isprintable()):
        written = unicodedata.normalize("NFC", _INVISIBLE.sub("", written))
        written = "\n".join(line.strip() for line in written.strip().splitlines())
    if written in _NOTHING:
        return ""
    if written[0] == "'" and _GUARDED.match(written):  # It kept a spreadsheet from running the text.
        return written[1:].lstrip()
    return written


def _written(cell: object) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case float() if cell.is_integer():
            return str(int(cell))
        case Decimal():
            return format(cell.normalize(), "f")
        case bytes():
            return cell.decode(errors="replace")
        case list() | tuple():
            return "; ".join(map(text, cell))
    return str(cell)


def is_blank(cell: object) -> bool:
    """Whether a cell that should hold a date, a number or a choice says that there is none."""
    written = text(cell)
    return not written or written.casefold() in _NO_VALUE


def identifier(cell: object) -> str:
    written = text(cell)
    if re.fullmatch(r"\d[.,]\d+E\+\d+", written, re.I) or (isinstance(cell, float) and abs(cell) >= 1e15):
        raise BadCell("was rounded by a spreadsheet; format the column as text and export it again")
    if len(written) > 200:
        raise BadCell("is longer than 200 characters")
    # Two ways of making a spreadsheet keep leading zeros.
    kept = re.fullmatch(r"""="(.*)"|'(\d+)""", written)
    return kept[kept.lastindex or 0] if kept else written


def items(cell: object) -> tuple[str, ...]:
    parts = (text(part) for part in re.split(r"[;,|\n]", paragraphs(cell)))
    return tuple(dict.fromkeys(part for part in parts if not is_blank(part)))


def count(cell: object) -> int:
    whole = re.fullmatch(r"\+?(\d{1,3})(?:[.,]0+)?(?: ?(?:d|days?|nights?|cases?))?", text(cell), re.I)
    if not whole:
        raise BadCell("isn't a whole number from 0 to 999")
    return int(whole[1])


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


def choice(meanings: dict[T, str], expected: str) -> Callable[[object], T]:
    """A reader of one of a few values, each given with its spellings."""
    by_spelling = {word: value for value, words in meanings.items() for word in words.split()}

    def read(cell: object) -> T:
        word = re.sub(r"[\s_.-]", "", text(cell).casefold())
        if word not in by_spelling:
            raise BadCell(f"isn't {expected}")
        return by_spelling[word]

    return read


_YES = "yes y true t 1 x ✓ ✔ ja j wahr oui vrai si sí"
_NO = "no n false f 0 nein nee nei falsch non faux"

yes_or_no = choice({True: _YES, False: _NO}, "yes or no")
readiness = choice({True: f"{_YES} ready fit", False: f"{_NO} notready unfit"}, "yes or no")
urgency = choice(
    {
        True: f"{_YES} emergency emergent acute nonelective unplanned",
        False: f"{_NO} elective planned scheduled",
    },
    "yes, no, emergency or elective",
)
side = choice(
    {
        "LEFT": "left l lt leftside lefteye os",
        "RIGHT": "right r rt rightside righteye od",
        "BILATERAL": "bilateral b bl b/l bil bilat both bothsides botheyes l+r r+l ou",
        "": "midline central",
    },
    "left, right or bilateral",
)
position = choice({"first": "first 1st", "last": "last", "": "any"}, "first or last")
status = choice(
    {
        "done": "done complete completed performed operated finished",
        "cancelled": "cancelled canceled cancel cancellation postponed",
        "no-show": "noshow dna didnotattend",
        "started": "started inprogress running",
    },
    "done, cancelled, no-show or started",
)


def cycle_week(cell: object) -> int | None:
    written = re.sub(r"^(week|wk|w(?=\d))\s*", "", text(cell).casefold())
    if written in ("all", "both", "every", "every week", "weekly", "a/b", "1/2"):
        return None
    if re.fullmatch("[a-h]", written):
        return ord(written) - ord("a") + 1
    if re.fullmatch(r"[1-9]\d?", written):
        return int(written)
    raise BadCell("isn't a week like A, B, 1 or 2")


def weeks_of_month(cell: object) -> tuple[int, ...]:
    """Like `1,3`, `2nd & 4th`, `1-3` or `last`, which is -1. Empty for every week."""
    written = re.sub(r"(?<=\d)(st|nd|rd|th)|weeks?|wks?", "", text(cell).casefold()).strip()
    if written in ("all", "every", "ly"):
        return ()
    weeks: set[int] = set()
    for part in filter(None, re.split(r"[,;/&+. ]|and", re.sub(" ?[-–] ?", "-", written))):
        if part in ("last", "l", "-1"):
            weeks.add(-1)
        elif (span := re.fullmatch("([1-5])(?:-([1-5]))?", part)) and span[1] <= part[-1]:
            weeks.update(range(int(span[1]), int(part[-1]) + 1))
        else:
            raise BadCell("isn't weeks of the month like 1,3 or last")
    return () if weeks >= {1, 2, 3, 4, 5} else tuple(sorted(weeks, key=lambda week: week % 7))


listing_status = choice(
    {
        "waiting": "waiting active open listed booked scheduled",
        "held": "held hold onhold suspended deferred",
        "removed": "removed withdrawn",
        "died": "died dead deceased removeddeceased",
        "done": "done completed treated",
    },
    "waiting, suspended, removed, deceased or done",
)
block_status = choice(
    {False: "active open running confirmed scheduled planned", True: "cancelled canceled closed inactive"},
    "active or cancelled",
)
