"""Accounts for the columns that no header's spelling claims.

One that looks as if it decides who is booked, or when, is read if its header and its cells leave no doubt.
Otherwise it is a warning, or it stops the import where its cells show that the list would be wrong.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from esp_ops.exchange.tables.fields.choosing import SAMPLE, names_of_codes, sample, share_read
from esp_ops.exchange.tables.fields.readers import DATED, Readers, gives_reasons
from esp_ops.exchange.tables.fields.suspects import Suspect, by_header, every_suspect, open_columns
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.parsed import Parsed, some
from esp_ops.exchange.tables.table import Row, cell_at
from esp_ops.exchange.tables.values.cells import BadCell, answer, is_blank, text
from esp_ops.exchange.tables.values.dates import has_date, placeholder
from esp_ops.exchange.tables.words import vocabulary
from esp_ops.exchange.tables.words.phrases import denies_fitness, header_words, is_plainly_gone, warns_off
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

_WHAT = {
    "died_on": "a death",
    "unavailable_until": "the end of a suspension",
    "removed_on": "a removal from the list",
    "ready": "fitness for surgery",
    "status": "a status",
    "priority": "an urgency",
    "side": "a side",
    "booked_on": "a booking",
    **dict.fromkeys(("valid_from", "earliest_on"), "a first day"),
    "week_of_month": "the weeks in which a block runs",
    "session": "the hours",
    **dict.fromkeys(("due_on", "latest_start"), "a deadline"),
    **dict.fromkeys(("until", "valid_until"), "a last day"),
}
_SAID_BY: dict[str, list[str]] = {
    **{key: [] for key in ("status", "died_on", "removed_on", "ready", "session")},
    **{key: [key, "date"] for key in ("valid_from", "valid_until")},
    "priority": ["priority", "urgency"],
    "until": ["until", "returns_on"],
    "week_of_month": ["week_of_month", "cycle_week", "date"],
}
"""The fields that, where a row fills one, leave an unread column nothing to add. By default, its own."""
_GONE = ("removed", "died", "done")


def adopt(readers: Readers, mapping: Mapping[str, str]) -> None:
    """Read the columns whose headers plainly point to a field, and whose cells all belong to it."""
    table = readers.table
    for index, key, plainly, sure in list(by_header(readers, mapping)):
        fits = plainly and sure and key in ("status", "removed_on", "died_on", "priority", "side", "ready")
        fits = fits and key not in mapping and share_read(readers, key, index) == 1
        if fits and table.columns.setdefault(key, index) != index:
            table.further.setdefault(key, []).append(index)


def account(readers: Readers, parsed: Parsed, mapping: Mapping[str, str]) -> None:
    """Once the rows are read: warn of each column that may matter, or raise `InputError` if one does."""
    table, stops = readers.table, []
    for suspect in every_suspect(readers, mapping):
        index, key, plainly, _ = suspect
        rows, alarming = list(_rows_that_matter(readers, parsed, key, index)), _alarm(readers, suspect)
        column, what = (
            f'column "{table.title(index)}" isn\'t read, but it',
            _WHAT.get(key, f"the field {key}"),
        )
        advice = columns.advice(readers.kind, key, table.header[index])
        # A second urgency that can't be read may contradict the first.
        is_second = key == "priority" and plainly and not vocabulary.codes(table.header[index])
        is_second = is_second and any(answer(cell) is not False for cell in sample(table, index))
        if is_second and "code" in vocabulary.words(table.header[index]) and key in table.columns:
            is_second = not names_of_codes(table, index, table.columns[key])
        alarms = {text(cell) for cell in table.distinct(index) if rows and text(cell) and alarming(cell)}
        if wrong := {table.numbers[at] for at in rows if text(cell_at(table.rows[at], index)) in alarms}:
            places = f"without it row {some(sorted(wrong))} would be wrong"
            stops.append(f"the {column} seems to give {what}, and {places}. {advice}")
        elif rows or is_second:
            parsed.warnings.append(f"The {column} may give {what}. {advice}")
    if stops:
        raise InputError("\n".join(f"{parsed.name}: {stop}" for stop in stops))
    if readers.kind in columns.CASES and "" not in (mapping.get("status"), mapping.get("notes")):
        parsed.warnings += _remarks(readers, parsed, mapping)


def _remarks(readers: Readers, parsed: Parsed, mapping: Mapping[str, str]) -> Iterator[str]:
    """Free text that isn't read may still say Do not book."""
    table = readers.table
    off = {case for case, listing in parsed.listings.items() if listing.status in (*_GONE, "held")}
    for index, _ in open_columns(readers, mapping):
        is_text = not header_words("free_text").isdisjoint(vocabulary.words(table.header[index]))
        cells = table.distinct(index) if is_text or len(table.distinct(index)) <= SAMPLE else ()
        if not (telling := {cell for cell in cells if isinstance(cell, str) and warns_off(cell)}):
            continue
        rows = zip(table.numbers, map(text, table.cells("case_id")), table.column(index), strict=True)
        places = [
            f"{number} (case {case})"
            for number, case, cell in rows
            if isinstance(cell, str) and cell in telling and case not in off
        ]
        if places:
            advice = columns.advice(readers.kind, "notes", table.header[index])
            yield (
                f'The column "{table.title(index)}" isn\'t read, but in row {some(places)} it suggests that '
                f"the patient shouldn't be booked. {advice}"
            )


def _rows_that_matter(readers: Readers, parsed: Parsed, key: str, index: int) -> Iterator[int]:
    """The rows in which the column says something that no other has said."""
    table = readers.table
    read = [table.columns[other] for other in _SAID_BY.get(key, [key]) if other in table.columns]
    if any(not any(map(is_blank, table.distinct(other))) for other in read):
        return
    no_date = {text(cell) for cell in table.distinct(index) if _says_nothing(readers, key, index, cell)}
    settled = (*_GONE, *["held"] * (key in ("status", "ready")))
    gone = {case for case, listing in parsed.listings.items() if listing.status in settled}
    for at, row in enumerate(table.rows):
        written = text(cell_at(row, index))
        if (
            is_blank(written)
            or written in no_date
            or not all(is_blank(cell_at(row, other)) for other in read)
        ):
            continue
        if key == "until" and not _is_later(readers, row, index):
            continue
        if not gone or text(cell_at(row, table.columns["case_id"])) not in gone:
            yield at


def _says_nothing(readers: Readers, key: str, index: int, cell: object) -> bool:
    """Like a date of 9999-12-31, a Removal Reason of Not removed, or a Frequency of Weekly."""
    if key == "week_of_month":
        return bool(vocabulary.meaning("every_week", text(cell)))
    if key not in DATED:
        return key == "priority" and answer(cell) is False
    is_denied = gives_reasons(readers.table.header[index]) and text(cell).casefold().startswith("not remov")
    return is_denied or bool(placeholder(cell)) or answer(cell) is False


def _is_later(readers: Readers, row: Row, index: int) -> bool:
    """False if the cell is a day that is known to be no later than the row's first."""
    with suppress(BadCell):
        first = readers.dates.date(cell_at(row, readers.table.columns.get("date", len(row))))
        return readers.dates.date(cell_at(row, index)) > first
    return True


def _alarm(readers: Readers, suspect: Suspect) -> Callable[[object], bool]:
    """Tells the cells without which a row would be wrong."""
    index, key, plainly, _ = suspect
    table, today, read = readers.table, readers.dates.today, readers.of(key, index)
    days = readers.settings.priorities.resolve()

    def value(cell: object) -> Any:
        with suppress(BadCell):
            return read(cell)

    # Beside Active, a word that isn't known is some other status. Any suspension's date or reason is one.
    has_statuses = key == "status" and any(value(cell) in ("waiting", False) for cell in sample(table, index))
    all_count = has_statuses or re.search("suspen|hold|cancel", table.header[index], re.I)

    def is_off(cell: object) -> bool:
        if not plainly:
            return is_plainly_gone(text(cell))
        return value(cell) in (*_GONE, "held", "cancelled", True) or bool(
            all_count and value(cell) is None and answer(cell) is not False
        )

    tests: dict[str, Callable[[object], bool]] = {
        "status": is_off,
        "died_on": lambda cell: plainly or has_date(cell),
        "removed_on": lambda cell: plainly and not (isinstance(value(cell), dt.date) and value(cell) > today),
        "ready": lambda cell: (
            (value(cell) is False and (plainly or answer(cell) is None))
            or (denies_fitness(table.header[index]) and has_date(cell))
        ),
        "priority": lambda cell: (
            bool(value(cell)) and days.get(fold(str(value(cell))), 0) < max(days.values())
        ),
        "unavailable_until": lambda cell: has_date(cell) and (value(cell) or dt.date.max) >= today,
        "until": lambda cell: has_date(cell) or (plainly and bool(re.match(r"[2-9]|1\d", text(cell)))),
        "valid_until": lambda cell: bool(value(cell)) or (plainly and has_date(cell)),
        "valid_from": lambda cell: has_date(cell) and (value(cell) or dt.date.max) > today,
        "earliest_on": lambda cell: plainly and has_date(cell) and (value(cell) or dt.date.max) > today,
        "week_of_month": lambda cell: plainly and value(cell) != (),
        "session": lambda cell: table.hours_assumed,
        "room": lambda cell: plainly,
    }
    return tests.get(key, lambda cell: False)
