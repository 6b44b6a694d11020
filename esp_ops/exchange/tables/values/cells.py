"""The text or the choice in one cell, as people, spreadsheets and databases write it."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from esp_ops.exchange.tables.words import phrases
from esp_ops.exchange.tables.words.vocabulary import meaning

T = TypeVar("T")


_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_NOTHING = {"", "NULL", "null", "\\N", "N/A", "n/a", "N/a", "NaN", "nan", "NaT", "-", "–", "—"}
_NO_VALUE = {"na", "none", "null", "nil", "unknown", "tbc", "tbd", "tba", "?", "--", "not applicable", "<na>"}
_ERROR = re.compile(
    r"#[¡¿]?([A-ZÀ-Ý][A-ZÀ-Ý/0_. ]{1,14}!|N(AME|OM|OME|OMBRE|AAM|AVN)\?|N/[ABD]|NV|I/T"
    r"|GETTING_DATA|Error|ERROR|UNCALCULATED|#{2,})|Err:5\d\d"
)
_GUARDED = re.compile(r"'+\s*[=+\-@]")


class BadCell(ValueError):
    """Its message says what is wrong, and never quotes the cell."""


class UnknownWord(BadCell):
    """An alias in the settings could say what the cell means."""


def text(cell: object) -> str:
    """The cell on one line, with single spaces. A spreadsheet's 7.0 is "7"."""
    if type(cell) is str and cell.isascii() and cell.isprintable() and "  " not in cell and "'" not in cell:
        return "" if (plain := cell.strip()) in _NOTHING else plain  # Most cells, quickly.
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
        case b"\x00" | b"\x01":  # A database's bit.
            return str(cell[0])
        case bytes():
            return cell.decode(errors="replace")
        case list() | tuple():
            return "; ".join(map(text, cell))
    return str(cell)


def is_error(written: str) -> bool:
    """Whether a spreadsheet wrote this in place of a value, like #REF! or #N/A."""
    return bool(_ERROR.fullmatch(written))


def is_blank(cell: object) -> bool:
    """Whether a cell that should hold a date, a number or a choice says that there is none."""
    written = text(cell)
    return not written or written.casefold() in _NO_VALUE


def identifier(cell: object) -> str:
    written = text(cell)
    if written.isalnum() and len(written) < 16:
        return written
    if re.fullmatch(r"\d[.,]\d+E\+\d+", written, re.I) or (isinstance(cell, float) and abs(cell) >= 1e15):
        raise BadCell("was rounded by a spreadsheet; format the column as text and export it again")
    if len(written) > 200:
        raise BadCell("is longer than 200 characters")
    # Two ways of making a spreadsheet keep leading zeros.
    kept = re.fullmatch(r"""="(.*)"|'(\d+)""", written)
    return kept[kept.lastindex or 0] if kept else written


def items(cell: object) -> tuple[str, ...]:
    parts = (text(part) for part in re.split(r"[;,|\n]", paragraphs(cell)))
    named = tuple(dict.fromkeys(part for part in parts if not says_none(part)))
    if any(part.casefold() in ("yes", "y", "true") for part in named):
        raise BadCell("doesn't say which equipment")
    return named


def says_none(cell: object) -> bool:
    """Whether a cell of alerts or equipment says that there is none."""
    return is_blank(cell) or meaning("nothing", text(cell)) == "none"


def short_notice(cell: object) -> bool | str:
    """Yes, no or "unclear". A patient who hasn't plainly agreed gets the usual notice."""
    try:
        return _answer_or("short_notice", cell, "yes or no")
    except UnknownWord:
        return "unclear"


def choice(meanings: dict[T, str], expected: str) -> Callable[[object], T]:
    """A reader of one of a few values, each given with its spellings."""
    by_spelling = {word: value for value, words in meanings.items() for word in words.split()}

    def read(cell: object) -> T:
        word = re.sub(r"[\s_.-]", "", text(cell).casefold())
        if word not in by_spelling:
            raise UnknownWord(f"isn't {expected}")
        return by_spelling[word]

    return read


def _sure(meant: T | None, expected: str) -> T:
    if meant is None:
        raise UnknownWord(f"isn't {expected}")
    return meant


def answer(cell: object) -> bool | None:
    """Yes or no, if that is what the cell holds."""
    said = meaning("answer", text(cell).removesuffix(".0"))
    return None if said is None else said == "yes"


def _answer_or(section: str, cell: object, expected: str) -> bool:
    """Yes or no, or words that say as much. `1 - Ready` is read only if both of its parts agree."""
    said = [meaning("answer", part) or meaning(section, part) for part in phrases.parts(text(cell))]
    known = set(filter(None, said))
    sure = len(known) == 1 and (all(said) or known == {"no"})
    return _sure(known.pop() if sure else None, expected) == "yes"


def yes_or_no(cell: object) -> bool:
    return _sure(answer(cell), "yes or no")


def readiness(cell: object) -> bool:
    return _answer_or("ready", cell, "yes or no")


def urgency(cell: object) -> bool:
    return _answer_or("emergency", cell, "yes, no, emergency or elective")


def side(cell: object, languages: tuple[str, ...] = ()) -> str:
    return _sure(phrases.side(text(cell), languages), "left, right or bilateral")


def position(cell: object) -> str:
    return _sure(meaning("position", text(cell)), "first or last").replace("any", "")


def outcome(cell: object) -> phrases.Outcome:
    return _sure(phrases.outcome(text(cell)), "done, cancelled, no-show or started")


def status(cell: object) -> str:
    return outcome(cell).status


def non_clinical(cell: object) -> bool:
    said = answer(cell)
    return _sure(phrases.by_hospital(text(cell)) if said is None else said, "yes, no, hospital or patient")


def standing(cell: object) -> str:
    return _sure(phrases.standing(text(cell)), "waiting, booked, suspended, removed, deceased or done")


def is_cancelled(cell: object) -> bool:
    """Whether the status of a block, a closure, a leave or a duty says that it doesn't take place."""
    said = [meaning("running", part) for part in phrases.parts(text(cell))]
    if re.match(r"cancell?ed\b", text(cell), re.I):
        return True
    return (
        _sure("no" if "no" in said else "yes" if set(said) == {"yes"} else None, "active or cancelled")
        == "no"
    )


def cycle_week(cell: object) -> int | None:
    written = text(cell).casefold()
    week = re.sub(r"^(weeks?|wk|w(?=\d)|woche|semaine|semana|uke)\.?\s*", "", written)
    if meaning("every_week", written) or meaning("every_week", week) or week == "1/2":
        return None
    if re.fullmatch("[a-h]", week):
        return ord(week) - ord("a") + 1
    return int(_sure(week if re.fullmatch(r"[1-9]\d?", week) else None, "a week like A, B, 1 or 2"))


def weeks_of_month(cell: object) -> tuple[int, ...]:
    """Like `1,3`, `2nd & 4th`, `1-3` or `last`, which is -1. Empty for every week."""
    written = text(cell).casefold()
    if meaning("every_week", written):
        return ()
    for number, ordinal in enumerate(("first", "second", "third", "fourth", "fifth"), 1):
        written = written.replace(ordinal, str(number))
    written = re.sub(
        r"(?<=\d)(st|nd|rd|th)|weeks?|wks?|only|(of|in) (the |each )?month|\w+days?", "", written
    )
    weeks: set[int] = set()
    for part in filter(None, re.split(r"[,;/&+. ]|and", re.sub(r"(?<=\d) ?([-–]|to) ?", "-", written))):
        span = re.fullmatch("([1-5])(?:-([1-5]))?", part)
        if part in ("last", "l", "-1"):
            weeks.add(-1)
        elif span and span[1] <= part[-1]:
            weeks.update(range(int(span[1]), int(part[-1]) + 1))
        else:
            weeks.clear()
            break
    _sure(weeks or None, "weeks of the month like 1,3 or last")
    return () if weeks >= {1, 2, 3, 4, 5} else tuple(sorted(weeks, key=lambda week: week % 7))
