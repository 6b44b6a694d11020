"""Where headers leave it open which column holds a field, the cells below them decide."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice

from esp_ops.exchange.tables.fields.readers import Readers
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.table import COMBINED, Table
from esp_ops.exchange.tables.values import day_parts
from esp_ops.exchange.tables.values.cells import BadCell, is_blank, is_error, text
from esp_ops.exchange.tables.values.dates import has_date, is_time_of_day
from esp_ops.exchange.tables.words.vocabulary import codes, meaning, words

SAMPLE = 200
_DESCRIBES = re.compile("desc|name|function$", re.I)
# A column with one of these fields' other names is about something else if none of its cells can be read.
_DOUBTFUL = (
    *("booked_on", "booked_at", "arrived_at", "breaks", "non_clinical", "returns_on", "start_within"),
    *("valid_from", "valid_until", "unavailable_from", "unavailable_until"),
)


def sample(table: Table, index: int) -> list[object]:
    """Some of a column's different values."""
    return list(islice((cell for cell in table.distinct(index) if not is_blank(cell)), SAMPLE))


def is_another_status(table: Table, index: int) -> bool:
    """Whether a column holds only such as Married, or under Estado the letters of Brazil's states."""
    values, is_state = [text(cell) for cell in sample(table, index)], words(table.header[index]) == ["estado"]
    fits = (
        meaning("standing", value) == "other" or (is_state and re.fullmatch("[A-Z]{2}", value))
        for value in values
    )
    return bool(values) and all(fits)


def is_bowel_test(table: Table, index: int) -> bool:
    """Whether a column called FIT holds a test's results, which are numbers beyond 0 and 1."""
    values = [text(cell) for cell in sample(table, index)] if "FIT" in table.header[index].split() else []
    return not {"0", "1"}.issuperset(values) and all(
        re.match(r"[<>]? ?\d[\d.,]*( ?[uµ]g|$)", v) for v in values
    )


def share_read(readers: Readers, key: str, index: int) -> float:
    """The share of a column's different values that can be read as this field."""
    values, failed = sample(readers.table, index), 0
    orders = [
        replace(readers, dates=replace(readers.dates, order=order)) for order in ("day-first", "month-first")
    ]
    either = [each.of(key, index) for each in orders]
    for cell in values:
        for read in either:
            try:
                if not isinstance(read(cell), BadCell):
                    break
            except BadCell:
                continue
        else:
            failed += not is_error(text(cell))
    return 1 - failed / len(values) if values else 0


def choose(readers: Readers, mapping: Mapping[str, str]) -> None:
    table, kind = readers.table, readers.kind
    if kind in columns.SPANS:
        _days_and_hours(table)
    if "weekday" in table.columns and "date" not in table.columns and _first(table, "weekday", has_date):
        table.columns["date"] = table.columns.pop("weekday")  # "Day" heads either.
    if kind == "blocks":
        _block_times(table)
    if kind in columns.CASES:
        _names(table)
        _booking(table, mapping)
    for key in [key for key in table.columns if key not in mapping]:
        _best_column(readers, key)
    if (
        "duration_min" in table.columns
        and "mm" not in (title := table.header[table.columns["duration_min"]]).casefold()
    ):
        values = [text(cell) for cell in sample(table, table.columns["duration_min"])]
        if all(re.fullmatch(r"0\d[0-5]\d", value) for value in values) and max(values, default="") >= "0100":
            table.warnings.append(
                f"Check {title}: 0130 is read as 130 minutes. For 1:30, put (hhmm) in the header."
            )


def names_of_codes(table: Table, code: int, name: int) -> dict[str, str]:
    """The name that stands beside each code in these two columns. Empty unless they match one to one."""
    pairs = set(zip(map(text, table.column(code)), map(text, table.column(name)), strict=True))
    names = {code: name for code, name in pairs if code and name}
    return names if len(pairs - {("", "")}) == len(names) == len(set(names.values())) else {}


def specialty_names(table: Table) -> dict[str, str]:
    """Where the specialties are read as codes, the names that another column gives them."""
    index = table.columns.get("specialty")
    if index is None or not (
        "code" in words(table.header[index]) or _first(table, "specialty", lambda cell: text(cell).isdigit())
    ):
        return {}
    described = (i for i in table.spare.get("specialty", []) if _DESCRIBES.search(table.header[i]))
    return next(filter(None, (names_of_codes(table, index, other) for other in described)), {})


def _first(table: Table, key: str, test: Callable[[object], object]) -> bool:
    """Whether the first value in a field's column passes the test."""
    return key in table.columns and any(map(test, sample(table, table.columns[key])[:1]))


def _best_column(readers: Readers, key: str) -> None:
    table = readers.table
    index, spare = table.columns[key], table.spare.get(key, [])
    own_name = words(table.header[index]) == words(key)
    doubtful = index in table.loose or (key in _DOUBTFUL and not own_name)
    doubtful = doubtful or (key == "session" and readers.kind != "on-call")
    if key == "status" and readers.kind in columns.CASES:
        doubtful = is_another_status(table, index)
    if key == "ready" and is_bowel_test(table, index):
        del table.columns[key]
        return
    # A code may have its words in the next column.
    is_code = key == "priority" and "code" in words(table.header[index]) and not codes(table.header[index])
    if is_code and table.header[index + 1 : index + 2] in (["Description"], ["Desc"], ["DESCRIPTION"]):
        spare = [*spare, index + 1]
    doubtful = doubtful or table.header[index] == "FIT" or (is_code and bool(spare))
    if not (spare or doubtful) or key in ("case_id", "block_id"):
        return
    shares = {other: share_read(readers, key, other) for other in spare if other in table.unread()}
    usable = [
        other for other, share in shares.items() if share == 1 or (share and key in ("priority", "side"))
    ]
    empty = not sample(table, index)
    unreadable = not empty and not share_read(readers, key, index)
    if usable and (empty or (unreadable and doubtful)):
        table.columns[key] = usable.pop(0)
    elif (
        unreadable
        and doubtful
        and not is_code
        and not columns.missing(readers.kind, table.columns.keys() - {key})
    ):
        del table.columns[key]
        return
    if key in COMBINED and usable:
        table.further[key] = usable


def _days_and_hours(table: Table) -> None:
    """From and Start head days in one file and times of day in the next."""
    for pair in (("date", "start"), ("until", "end")):
        named = [(key, table.columns.pop(key)) for key in pair if key in table.columns]
        named += [(key, index) for key in pair for index in table.spare.pop(key, [])]
        for key, index in sorted(named, key=lambda each: pair.index(each[0])):
            first = sample(table, index)[:1]
            table.columns.setdefault(pair[is_time_of_day(first[0])] if first else key, index)
    # Beside a Start and an End that hold days, a Date is when the row was made.
    found = table.columns
    if {"date", "until"} <= found.keys() and words(table.header[found["date"]]) == ["date"]:
        begins = [index for index in table.unread() if {"start", "from"} & set(words(table.header[index]))]
        found["date"] = next((i for i in begins if any(map(has_date, sample(table, i)[:1]))), found["date"])


def _block_times(table: Table) -> None:
    """Sessions, hours and dates may each stand under another's header."""
    found = table.columns
    for key, period in (("start", "valid_from"), ("end", "valid_until")):
        for index in [found[key], *table.spare.get(key, [])] if {key, "weekday"} <= found.keys() else ():
            first = [text(cell) for cell in sample(table, index)[:1]]
            if (
                first
                and has_date(first[0])
                and ":" not in first[0].removesuffix(" 00:00:00")
                and period not in found
            ):
                found[period] = found.pop(key) if index == found[key] else index
    if "end" not in found and _first(
        table, "start", lambda cell: not (is_time_of_day(cell) or has_date(cell))
    ):
        found["session"] = found.pop("start")
    if "start" not in found and _first(table, "session", is_time_of_day):
        found["start"] = found.pop("session")
    has_session = _first(table, "weekday", lambda cell: day_parts.split_session(text(cell))[1])
    if has_session and not {"session", "start"} & found.keys():
        found["session"] = found["weekday"]
    for index in table.spare.get("session", []):  # Of a Session and a Time, the one with hours says more.
        if any(day_parts.RANGE.search(text(cell)) for cell in sample(table, index)):
            found["session"] = index
    if not {"date", "weekday"} & found.keys():
        if _first(table, "start", has_date):
            found["date"] = found["start"]
        elif "valid_from" in found and not re.match("valid|effect", table.header[found["valid_from"]], re.I):
            found["date"] = found["valid_from"]


def _names(table: Table) -> None:
    found = table.columns
    if "patient_name" not in found or not {"first_name", "surname"} & found.keys():
        return
    values = sample(table, found["patient_name"])
    if values and all(re.fullmatch(r"\S*\d[\d ]*\S*", text(cell)) for cell in values):
        found.setdefault("patient_id", found.pop("patient_name"))  # "Patient", beside the parts of a name.


def _booking(table: Table, mapping: Mapping[str, str]) -> None:
    """Theatre and Booked Time belong to a booking only beside its date."""
    found = table.columns
    if "booked_on" not in found and "booked_at" not in found and "booked_room" not in mapping:
        found.pop("booked_room", None)
        found.pop("session", None)
    if "duration_min" in mapping or "duration_min" not in found:
        return
    for index in [found["duration_min"], *table.spare.get("duration_min", [])]:
        values = sample(table, index)
        if "time" in words(table.header[index]) and values and all(map(_is_working_hour, values)):
            if "booked_on" in found:
                found.setdefault("booked_at", index)
            elif index not in table.loose:
                continue
            spare = [
                other
                for other in [found.pop("duration_min", index), *table.spare["duration_min"]]
                if other != index
            ]
            table.spare["duration_min"] = spare[1:]
            found |= {"duration_min": spare[0]} if spare else {}


def _is_working_hour(cell: object) -> bool:
    written = f"{cell:%H:%M}" if isinstance(cell, dt.time) else text(cell)
    return bool(re.fullmatch(r"(0?[7-9]|1\d):\d\d(:00)?|\d\d?(:\d\d)? ?[ap]m", written, re.I))
