"""A block schedule laid out as rooms by weekdays, turned into one row for each block."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from esp_ops.exchange.tables import columns
from esp_ops.exchange.tables.cell_dates import weekday_named
from esp_ops.exchange.tables.cells import is_blank, paragraphs, text
from esp_ops.exchange.tables.table import HEADER_WITHIN, Row, Table, cell_at

_CLOCK = r"\d\d?(?:[:.h]?\d\d)?(?: ?[ap]m)?"
_HOURS = re.compile(rf"[(\[]?(?<!\w)({_CLOCK}) ?(?:[-–—]|to) ?({_CLOCK})(?!\w)[)\]]?", re.I)
_SHUT = {"closed", "shut", "free", "empty", "unused", "x"}
_FIELDS = ("room", "weekday", "specialty", "start", "end")
_FURTHER = ("surgeon", "cycle_week", "capabilities", "max_cases")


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
    filled = (i for i in range(days[0]) if any(text(cell_at(row, i)) for row in rows[at + 1 :]))
    if "room" not in beside and (first := next(filled, None)) is not None:
        beside = {key: index for key, index in beside.items() if index != first} | {"room": first}
    weeks = _week_titles(rows)
    further = [key for key in _FURTHER if key in beside or (key == "cycle_week" and weeks)]

    blocks: list[Row] = []
    numbers: list[int] = []
    room, week, assumed = "", "", False
    for index, row in enumerate(rows):
        week = weeks.get(index, week)
        if index <= at or index in weeks or all(text(cell_at(row, day)) == header[day] for day in days):
            continue
        said = {"cycle_week": week} | {key: cell_at(row, column) for key, column in beside.items()}
        room = text(said.get("room")) or room
        own_hours = [said.get("start"), said.get("end")]
        for day in days if room.casefold() not in ("total", "totals") else ():
            for specialty, hours in _sessions(cell_at(row, day)):
                if not hours and not any(map(text, own_hours)):
                    hours, assumed = usual_hours.split("-"), True
                blocks.append([room, header[day], specialty, *(hours or own_hours), *map(said.get, further)])
                numbers.append((day if turned else index) + 1)
    notes = ["Read as a grid of rooms and weekdays."]
    if assumed:
        notes.append(f"Blocks with no hours of their own run {usual_hours}; --hours changes that.")
    names = [*_FIELDS, *further]
    return Table(names, {name: index for index, name in enumerate(names)}, blocks, numbers, notes)


def _weekday_row(rows: Sequence[Row]) -> int | None:
    """The index of the header: different weekdays, side by side."""
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        days = [day for day in map(weekday_named, row) if day is not None]
        if len(days) == len(set(days)) > 1:
            return index
        if "specialty" in columns.candidates("blocks", row, {}):
            break
    return None


def _turned(rows: Sequence[Row]) -> list[Row]:
    # A plain list of blocks has weekdays down one column too, but its header or its times give it away.
    head = rows[:HEADER_WITHIN]
    for row in head:
        has_times = any(re.fullmatch(rf"\d\d?:\d\d.{{0,3}}|{_HOURS.pattern}", text(cell)) for cell in row)
        if has_times or {"specialty", "start", "end"}.intersection(columns.candidates("blocks", row, {})):
            return []
    return list(zip_longest(*head))


def _week_titles(rows: Sequence[Row]) -> dict[int, str]:
    """Where grids for alternating weeks stand one below the other, the rows that say "Week A" and so on."""
    titles = {}
    for index, row in enumerate(rows):
        words = {text(cell) for cell in row if text(cell) and weekday_named(cell) is None}
        if len(words) == 1 and (title := re.fullmatch(r"(week \w):?", words.pop(), re.I)):
            titles[index] = title[1]
    return titles if len(titles) > 1 else {}


def _sessions(cell: object) -> Iterator[tuple[str, list[str]]]:
    """The specialties in a cell, each with its hours if it has any: `URO 8:00-12:00; GYN 13:00-17:00`."""
    written = paragraphs(cell)
    if is_blank(written) or written.casefold() in _SHUT:
        return
    for part in re.split(r"[;\n]| / ", written) if len(_HOURS.findall(written)) > 1 else [written]:
        hours = _HOURS.search(part)
        if text(part):
            yield text(_HOURS.sub("", part, count=1)).strip(" ,:"), list(hours.groups()) if hours else []
