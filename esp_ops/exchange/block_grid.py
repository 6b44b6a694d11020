"""A block schedule laid out as rooms by weekdays, turned into one row for each block."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from esp_ops.exchange import columns
from esp_ops.exchange.cell_dates import weekday_named
from esp_ops.exchange.cells import is_blank, paragraphs, text
from esp_ops.exchange.table import HEADER_WITHIN, Row, Table, cell_at

_CLOCK = r"\d\d?(?:[:.h]?\d\d)?(?: ?[ap]m)?"
_HOURS = re.compile(rf"[(\[]?(?<!\w)({_CLOCK}) ?(?:[-–—]|to) ?({_CLOCK})(?!\w)[)\]]?", re.I)
_SHUT = {"closed", "shut", "free", "empty", "unused", "x"}
_FIELDS = ("room", "weekday", "specialty", "start", "end")


def is_grid(rows: Sequence[Row]) -> bool:
    return _weekday_row(rows) is not None or _weekday_row(_turned(rows)) is not None


def grid_table(rows: Sequence[Row], mapping: Mapping[str, str], usual_hours: str) -> Table:
    """Weekdays run across or down. Further columns, such as a week or hours, hold for their whole row."""
    turned = _weekday_row(rows) is None
    rows = _turned(rows) if turned else rows
    at = _weekday_row(rows) or 0
    header = [text(cell) for cell in rows[at]]
    days = [index for index, name in enumerate(header) if weekday_named(name) is not None]
    beside = {key: found[0] for key, found in columns.candidates("blocks", header, mapping).items()}
    unnamed = (i for i in range(days[0]) if any(text(cell_at(row, i)) for row in rows[at + 1 :]))
    room_at = beside.get("room", next(unnamed, None))
    further = [key for key in beside if key in ("surgeon", "cycle_week", "capabilities", "max_cases")]

    blocks: list[Row] = []
    numbers: list[int] = []
    room, assumed = "", False
    for number, row in enumerate(rows[at + 1 :], at + 2):
        if [text(cell) for cell in row] == header:
            continue
        room = (room_at is not None and text(cell_at(row, room_at))) or room
        own = [cell_at(row, beside[key]) if key in beside else "" for key in ("start", "end")]
        for day in days:
            for specialty, hours in _sessions(cell_at(row, day)):
                if not hours and not any(map(text, own)):
                    hours, assumed = usual_hours.split("-"), True
                extras = [cell_at(row, beside[key]) for key in further]
                blocks.append([room, header[day], specialty, *(hours or own), *extras])
                numbers.append(day + 1 if turned else number)
    notes = ["Read as a grid of rooms and weekdays."]
    if assumed:
        notes.append(f"Blocks with no hours of their own run {usual_hours}; --hours changes that.")
    names = [*_FIELDS, *further]
    return Table(names, {name: index for index, name in enumerate(names)}, blocks, numbers, notes)


def _weekday_row(rows: Sequence[Row]) -> int | None:
    """The index of the header: different weekdays, side by side, with no specialty column among them."""
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        days = [day for day in map(weekday_named, row) if day is not None]
        if len(days) == len(set(days)) > 1:
            return index
        if {"specialty", "start", "end"}.intersection(columns.candidates("blocks", row, {})) and not days:
            return None
    return None


def _turned(rows: Sequence[Row]) -> list[Row]:
    # A plain list of blocks has weekdays down one column too, but its header gives it away.
    head = rows[:HEADER_WITHIN]
    if any({"specialty", "start", "end"}.intersection(columns.candidates("blocks", row, {})) for row in head):
        return []
    return list(zip_longest(*(row for row in head)))


def _sessions(cell: object) -> Iterator[tuple[str, list[str]]]:
    """The specialties in a cell, each with its hours if it has any: `URO 8:00-12:00; GYN 13:00-17:00`."""
    written = paragraphs(cell)
    if is_blank(written) or written.casefold() in _SHUT:
        return
    for part in re.split(r"[;\n]| / ", written) if len(_HOURS.findall(written)) > 1 else [written]:
        hours = _HOURS.search(part)
        if text(part):
            yield text(_HOURS.sub("", part, count=1)).strip(" ,:"), list(hours.groups()) if hours else []
