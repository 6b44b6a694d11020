"""Accounts for the columns that no header's spelling claims.

One that looks as if it decides who is booked, or when, is read if its header and its values leave no doubt.
Otherwise it is a warning, or it stops the import where its values show that the list would be wrong.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from esp_ops.exchange.tables import cell_hours, columns, phrases, vocabulary
from esp_ops.exchange.tables.cell_dates import has_date, placeholder
from esp_ops.exchange.tables.cells import BadCell, answer, is_blank, text
from esp_ops.exchange.tables.choosing import sample, share_read
from esp_ops.exchange.tables.parsed import Parsed, some
from esp_ops.exchange.tables.readers import DATED, Readers
from esp_ops.exchange.tables.table import COMBINED, cell_at
from esp_ops.model.errors import InputError


class _Sign(NamedTuple):
    field: str
    words: str
    """A pattern for the words of a header that point to the field."""
    what: str


_OF_CASES = (
    _Sign("died_on", "death|died|deceased|dead|rip", "a date of death"),
    _Sign("unavailable_until", "(suspen[ds]\\w*|hold|unavailable) (end|until|to)", "the end of a suspension"),
    _Sign("removed_on", "remov\\w+|withdraw\\w+|clock stop|period end|off list", "a removal from the list"),
    _Sign(
        "ready", "pre ?op (status|outcome|result)|fit|unfit|fitness|ready|readiness", "fitness for surgery"
    ),
    _Sign(
        "status",
        "status|suspended|suspension|hold|active|inactive|cancell?ed|(?<=waiting list )type",
        "a status",
    ),
    _Sign("priority", "priority|urgency|urgent|triage|acuity|ncepod", "an urgency"),
    _Sign("side", "side|laterality", "a side"),
    _Sign("due_on", "due|deadline|breach|target|guarantee", "a deadline"),
)
_ENDS = (
    "end|ends|ending|finish\\w*|until|till|thru|through|last|expir\\w+|return\\w*|back|resum\\w+|reopen\\w*"
)
_OF_SPANS = (
    _Sign("until", f"{_ENDS}|days|nights|weeks|duration|length", "a last day"),
    _Sign("status", "status|cancell?ed|approv\\w+", "a status"),
)
_SIGNS = {
    "waiting-list": (
        *_OF_CASES,
        _Sign(
            "booked_on",
            "tci|(surgery|operation|op|admission|theatre|offered) date|date of (surgery|operation|admission)",
            "a booking",
        ),
    ),
    "emergencies": (
        *_OF_CASES[:-1],
        _Sign("latest_start", "due|deadline|latest|target|within", "a deadline"),
    ),
    "blocks": (
        _Sign("status", "status|cancell?\\w+|closed|active|inactive|running", "a status"),
        _Sign("valid_until", f"{_ENDS}|valid to|cease\\w*", "a last day"),
        _Sign("valid_from", "effective|valid|commenc\\w+|since|starting", "a first day"),
        _Sign(
            "week_of_month",
            "weeks?|wks?|frequency|recurrence|repeats?|pattern|occurs|alternat\\w+",
            "the weeks in which it runs",
        ),
    ),
    "closures": (*_OF_SPANS, _Sign("room", "room|rooms|theatres?", "a room")),
    "leave": _OF_SPANS,
    "on-call": _OF_SPANS[:1],
}
_SAID_BY: dict[str, list[str]] = {
    **{key: [] for key in ("status", "died_on", "removed_on", "ready", "session")},
    **{key: [key, "date"] for key in ("valid_from", "valid_until")},
    "priority": ["priority", "urgency"],
    "until": ["until", "returns_on"],
    "week_of_month": ["week_of_month", "cycle_week", "date"],
}
"""The fields that, where a row fills one, leave an unread column nothing to add. By default, its own."""
_GONE = ("held", "removed", "died", "done")
_MOST_VALUES = 500
"""A column with more different values than this holds no statuses or classes."""


def adopt(readers: Readers, mapping: Mapping[str, str]) -> None:
    """Read the columns whose headers plainly point to a field, and whose values all belong to it."""
    table = readers.table
    for index, sign, plainly in _suspects(readers, mapping):
        fits = plainly and sign.field in COMBINED and sign.field != "due_on"
        fits = fits and share_read(readers, sign.field, index) == 1
        if fits and table.columns.setdefault(sign.field, index) != index:
            table.further.setdefault(sign.field, []).append(index)


def account(readers: Readers, parsed: Parsed, mapping: Mapping[str, str]) -> None:
    """Once the rows are read: warn of each column that may matter, or raise `InputError` if one does."""
    table = readers.table
    suspects = {index: (sign, plainly) for index, sign, plainly in _suspects(readers, mapping)}
    stops = []
    for index in _open_columns(readers, mapping):
        sign, plainly = suspects.get(index) or _by_near_miss(readers, index) or _by_values(readers, index)
        if not sign or sign.field in mapping:
            continue
        rows = list(_rows_that_matter(readers, parsed, sign.field, index))
        if not rows:
            continue
        alarming = _alarm(readers, sign.field, index, plainly=plainly)
        title, advice = table.title(index), columns.advice(readers.kind, sign.field, table.header[index])
        if wrong := [table.numbers[at] for at in rows if alarming(cell_at(table.rows[at], index))]:
            stops.append(
                f'the column "{title}" isn\'t read, but it seems to give {sign.what}, and without it row '
                f"{some(list(dict.fromkeys(wrong)))} would be wrong. {advice}"
            )
        else:
            parsed.warnings.append(f'The column "{title}" isn\'t read, but it may give {sign.what}. {advice}')
    if stops:
        raise InputError("\n".join(f"{parsed.name}: {stop}" for stop in stops))


@cache
def _header_words(name: str) -> frozenset[str]:
    return frozenset(vocabulary.section("en", "header_word")[name])


def _open_columns(readers: Readers, mapping: Mapping[str, str]) -> Iterator[int]:
    """The unread columns that hold anything, and that neither a mapping nor their header rules out."""
    table = readers.table
    ignored = columns.ignored(table.header, mapping)
    for index in table.unread() if readers.kind in _SIGNS else ():
        title = table.header[index]
        said = vocabulary.words(re.sub("^referral.to.treatment", "", title, flags=re.I))
        unrelated = not _header_words("unrelated").isdisjoint(said)
        named = columns.recognise(readers.kind, title, table.languages)
        if not (index in ignored or unrelated or (named and named[1] in mapping)) and sample(table, index):
            yield index


def _suspects(readers: Readers, mapping: Mapping[str, str]) -> Iterator[tuple[int, _Sign, bool]]:
    """Each column whose header points to a field, and whether it has no other word that might mislead."""
    for index in _open_columns(readers, mapping):
        title = readers.table.header[index]
        said, named = (
            " ".join(vocabulary.words(title)),
            columns.recognise(readers.kind, title, readers.table.languages),
        )
        for sign in _SIGNS[readers.kind]:
            rest, found = re.subn(rf"\b({sign.words})\b", "", said)
            if (found or (named and named[1] == sign.field)) and sign.field not in mapping:
                plainly = not found or _header_words("neutral").issuperset(rest.split())
                plainly = plainly or bool(vocabulary.codes(title))
                # Stent Removal or Target Weight is about something else, unless it holds dates.
                if plainly or sign.field not in DATED or any(map(has_date, sample(readers.table, index))):
                    yield index, sign, plainly
                break


def _by_near_miss(readers: Readers, index: int) -> tuple[_Sign, bool] | None:
    """A header that is a slip of the keyboard away from a spelling of a field that has no column."""
    from rapidfuzz.distance import OSA
    from rapidfuzz.process import extractOne

    table, fields = readers.table, columns.FIELDS[readers.kind]
    written = "".join(vocabulary.words(table.header[index]))
    spellings = {
        "".join(vocabulary.words(spelling)): key
        for key, others in fields.items()
        if key not in table.columns
        for spelling in (key, *others.split(", "))
    }
    near = extractOne(written, list(spellings), scorer=OSA.distance, score_cutoff=1 + (len(written) > 11))
    if len(written) < 5 or not near or not near[1] or len(near[0]) < 6:
        return None
    key = spellings[near[0]]
    return next(
        (sign for sign in _SIGNS[readers.kind] if sign.field == key), _Sign(key, "", f"the field {key}")
    ), True


def _by_values(readers: Readers, index: int) -> tuple[_Sign | None, bool]:
    """Whatever its header, a column of statuses, sides, classes or hours gives itself away."""
    table, kind = readers.table, readers.kind
    values = [text(cell) for cell in sample(table, index)]
    signs = {sign.field: sign for sign in _SIGNS[kind]}
    if len(table.distinct(index)) > _MOST_VALUES:
        return None, False
    if kind in columns.CASES:
        standings = [phrases.standing(value) for value in values]
        if "died" in standings or ("waiting" in standings and any(map(_is_plainly_gone, values))):
            return signs["status"], False
        if all(map(_is_plainly_gone, values)):
            return signs["status"], False
        if all(vocabulary.meaning("side_word", value) for value in values) or {"L", "R"} == set(values):
            return signs["side"], False
        if all(vocabulary.meaning("priority", value) for value in values) and "urgent" in map(
            str.casefold, values
        ):
            return signs["priority"], False
    elif kind == "blocks":
        if any(re.match("cancell?ed", value, re.I) for value in values):
            return signs["status"], True
        if "start" not in table.columns and all(
            cell_hours.split_session(value)[1] or re.match(r"\d\d?:\d\d", value) for value in values
        ):
            return _Sign("session", "", "the hours"), True
    return None, False


def _is_plainly_gone(written: str) -> bool:
    """Unlike Inactive or Completed, which anything may be."""
    said = phrases.standing(written)
    return said == "died" or (said in _GONE and bool(re.search("remov|withdr|suspend|hold", written, re.I)))


def _rows_that_matter(readers: Readers, parsed: Parsed, key: str, index: int) -> Iterator[int]:
    """The rows in which the column says something that no other has said."""
    table = readers.table
    read = [table.columns[other] for other in _SAID_BY.get(key, [key]) if other in table.columns]
    if any(not any(map(is_blank, table.distinct(at))) for at in read):
        return
    silent = {
        text(cell)
        for cell in table.distinct(index)
        if is_blank(cell) or (key in DATED and (placeholder(cell) or answer(cell) is False))
    }
    gone = {case for case, listing in parsed.listings.items() if listing.status in _GONE[key != "status" :]}
    for at, row in enumerate(table.rows):
        written = text(cell_at(row, index))
        if written in silent or not all(is_blank(cell_at(row, other)) for other in read):
            continue
        if key == "until" and written == text(cell_at(row, table.columns.get("date", len(row)))):
            continue
        if not gone or text(cell_at(row, table.columns["case_id"])) not in gone:
            yield at


def _alarm(readers: Readers, key: str, index: int, *, plainly: bool) -> Callable[[object], bool]:
    """Tells the cells without which a row would be wrong."""
    table, today = readers.table, readers.dates.today
    read = readers.of(key, index)

    def value(cell: object) -> Any:
        with suppress(BadCell):
            return read(cell)

    targets = readers.settings.priorities.resolve()
    if readers.kind in columns.CASES and not plainly:
        return lambda cell: key == "status" and _is_plainly_gone(text(cell))
    tests: dict[str, Callable[[object], bool]] = {
        "status": lambda cell: value(cell) in (*_GONE, True),
        "died_on": lambda cell: True,
        "removed_on": lambda cell: True,
        "ready": lambda cell: value(cell) is False,
        "priority": lambda cell: (
            bool(value(cell)) and targets.get(str(value(cell)).casefold(), 0) < max(targets.values())
        ),
        "unavailable_until": lambda cell: has_date(cell) and (value(cell) or dt.date.max) >= today,
        "until": lambda cell: has_date(cell) or (plainly and bool(re.match(r"[2-9]|1\d", text(cell)))),
        "valid_until": has_date,
        "valid_from": lambda cell: has_date(cell) and (value(cell) or dt.date.max) > today,
        "week_of_month": lambda cell: plainly and value(cell) != (),
        "session": lambda cell: table.hours_assumed,
        "room": lambda cell: plainly,
    }
    return tests.get(key, lambda cell: False)
