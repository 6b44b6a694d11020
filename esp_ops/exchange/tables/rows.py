"""Turns rows of cells, from a file or a query, into records, and finds every bad row in one go."""

import datetime as dt
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from esp_ops.config.imports import DateOrder
from esp_ops.config.planning import PRIORITY_PRESETS
from esp_ops.config.settings import Settings
from esp_ops.exchange.tables import cells, columns
from esp_ops.exchange.tables.block_grid import grid_table, is_grid
from esp_ops.exchange.tables.block_rows import tell_apart
from esp_ops.exchange.tables.case_rows import listing
from esp_ops.exchange.tables.cell_dates import (
    AmbiguousDate,
    DateReader,
    half_converted,
    order_evidence,
    weekdays,
)
from esp_ops.exchange.tables.cells import BadCell, text
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.row_records import BUILDERS, BadRow, Values, identity
from esp_ops.exchange.tables.table import Row, Table, cell_at, find_table, header_fit
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

_DATES: tuple[str, ...] = ("birth_date", "listed_on", "due_on", "earliest_on", "unavailable", "date", "until")
_DATES += ("removed_on", "died_on", "booked_on", "arrived_on", "latest_on", "valid_from", "valid_until")
_MOMENTS = ("started_at", "ended_at", "arrived_at", "booked_at", "latest_start")
_IDS = ("case_id", "patient_id", "block_id", "surgeon", "room", "second_surgeon", "covered_by", "booked_room")
_TEXTS = {
    **dict.fromkeys(_IDS, cells.identifier),
    **dict.fromkeys(("specialty", "patient_name", "first_name", "surname", "procedure", "ward"), text),
    **dict.fromkeys(("anaesthetic", "reason", "alerts", "site"), text),
    "notes": cells.paragraphs,
}
_TOTAL = re.compile(r"(grand |sub)?totals?( (cases|rows|records|patients))?:?( \d+)?", re.I)
_RULE = re.compile(r"[-=_+ ]+")
_REMARK = re.compile(
    r"#+( \D|$)|\(?\d+ (rows?|records?|cases?)\b|page \d|end of (the )?(report|list|file)"
    r"|(report )?(printed|generated|exported|created)\b",
    re.I,
)


def parse_rows(
    kind: str,
    rows: Sequence[Row],
    *,
    name: str,
    settings: Settings,
    today: dt.date,
    mapping: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
) -> Parsed:
    """Read a header and the rows below it. Cells may be of any type that a database or a workbook gives.

    `mapping` names the column for a field, or "" to leave the field unread. Bad rows are collected in the
    result. What makes the whole table unreadable raises `InputError`, with `name` in the message.
    """
    mapping = mapping or {}
    columns.check_mapping(kind, mapping)
    if kind == "blocks" and not header_fit(kind, rows, mapping)[0] and is_grid(rows):
        table = grid_table(rows, mapping, settings.imports.block_hours)
    else:
        table = find_table(kind, rows, mapping, name)
    parsed = Parsed(
        kind=kind,
        name=name,
        columns={key: table.header[index] for key, index in table.columns.items()},
        ignored=[title for i, title in enumerate(table.header) if title and i not in table.columns.values()],
        notes=table.notes,
    )
    if not date_order and (date_order := _date_order(table, settings.imports.date_order, name)):
        parsed.notes.append(f"Dates like 03/06/2027 are read {date_order}.")
    dates = DateReader(date_order, settings.zone, today)
    readers = {key: _reader(kind, key, title, dates, settings) for key, title in parsed.columns.items()}
    for key in _IDS:
        if key in readers and _all_written_as_floats(table.cells(key)):
            readers[key] = lambda cell: text(cell)[:-2] or None
    _RowReader(table, parsed, settings, readers).read_all()
    if kind == "blocks":
        tell_apart(parsed)
    return parsed


def _date_order(table: Table, setting: DateOrder | None, name: str) -> DateOrder | None:
    dated = [key for key in table.columns if key in _DATES + _MOMENTS]
    for key in dated:
        if half_converted(table.cells(key)):
            raise InputError(
                f"{name}, column {table.header[table.columns[key]]}: only dates up to the 12th are stored as "
                "dates, so a spreadsheet has probably swapped their day and month. Import the file it was "
                "made from, or give --date-order if the dates are right."
            )
    evidence = order_evidence(cell for key in dated for cell in table.cells(key))
    if not evidence and not setting:
        unread = [index for index in range(len(table.header)) if index not in table.columns.values()]
        evidence = order_evidence(cell_at(row, index) for row in table.rows for index in unread)
        if len(evidence) > 1:
            return None
    if not evidence:
        return setting
    order, most = evidence.most_common(1)[0]
    contrary = evidence.total() - most
    # A stray date is a bad row. It must neither turn all the others round nor stop a long log.
    if setting and (most < 3 or contrary):
        return setting
    if contrary * 3 > most:
        raise InputError(
            f"{name} has both day-first and month-first dates. "
            "Give --date-order day-first or --date-order month-first to see the rows that differ."
        )
    return order


def _all_written_as_floats(column: Iterable[object]) -> bool:
    """Whether a program took a whole column of ids for numbers, and wrote 7 as 7.0."""
    return all(re.fullmatch(r"\d+[.,]0", written) for written in map(text, column) if written)


def _reader(
    kind: str, key: str, title: str, dates: DateReader, settings: Settings
) -> Callable[[object], Any]:
    """Reads a cell of this field's column. Gives None for an empty one."""
    if key in _TEXTS:
        return lambda cell: _TEXTS[key](cell) or None
    unit = columns.minutes_per_unit(title)
    readers: dict[str, Callable[[object], Any]] = {
        **dict.fromkeys(_DATES, dates.date),
        **dict.fromkeys(_MOMENTS, dates.moment),
        **dict.fromkeys(("start", "end"), dates.time),
        **dict.fromkeys(("booked_on", "arrived_on"), dates.day_or_moment),
        "latest_start": dates.deadline,
        "start_within": lambda cell: (
            dates.deadline(
                cell if text(cell)[-1].isalpha() else f"{text(cell)} {'h' if unit == 60 else 'min'}"
            ).total_seconds()
            / 60
        ),  # type: ignore[union-attr]
        "breaks": dates.breaks,
        "week_of_month": cells.weeks_of_month,
        "non_clinical": cells.yes_or_no,
        "urgency": lambda cell: _classes(settings, cell, lenient=True)[1],
        **dict.fromkeys(("icu_days", "stay_days", "max_cases"), cells.count),
        **dict.fromkeys(("needs", "capabilities"), cells.items),
        "birth_date": dates.birth_date,
        "unavailable": dates.spans,
        "weekday": partial(weekdays, monday=settings.imports.monday),
        "duration_min": partial(cells.duration, unit=unit),
        "duration_sd": partial(cells.spread, unit=unit),
        "estimate_min": lambda cell: cells.spread(cell, unit) or None,
        "priority": partial(_priority, settings),
        "side": cells.side,
        "ready": cells.readiness,
        "position": cells.position,
        "status": {"waiting-list": cells.listing_status, "blocks": cells.block_status}.get(
            kind, cells.status
        ),
        "cycle_week": cells.cycle_week,
        "emergency": cells.urgency,
        "emergency_only": cells.yes_or_no,
    }
    if kind in columns.SPANS:
        readers |= dict.fromkeys(("date", "until"), dates.day_or_moment)
    if kind == "emergencies":
        readers |= dict.fromkeys(("priority", "urgency"), partial(_classes, settings))

    def read(cell: object) -> Any:
        # "TBC" must not come to mean routine, or ready.
        empty = not text(cell) if key in ("priority", "urgency", "ready", "status") else cells.is_blank(cell)
        return None if empty else readers[key](cell)

    remembered = lru_cache(maxsize=4096)(read)
    return lambda cell: remembered(cell) if isinstance(cell, str) else read(cell)


def _priority(settings: Settings, cell: object) -> str:
    """The class as the configuration spells it. An unknown one might be urgent, so it is never guessed."""
    names = PRIORITY_PRESETS[settings.priorities.preset] | settings.priorities.targets
    known = {fold(name): name for name in names}
    if fold(text(cell)) not in known:
        raise BadCell(
            f"isn't a priority class ({', '.join(known.values())}); "
            "give its days in targets under [priorities] in the configuration"
        )
    return known[fold(text(cell))]


def _classes(settings: Settings, cell: object, *, lenient: bool = False) -> tuple[str, str]:
    """The cell as a priority class and as an emergency's class. It must be at least one."""
    known = {fold(name): name for name in settings.emergencies.hours_by_class()}
    urgency = known.get(fold(text(cell)), "")
    try:
        return _priority(settings, cell), urgency
    except BadCell:
        if urgency or lenient:
            return "", urgency
        raise BadCell(
            f"isn't a class of urgency ({', '.join(known.values())}); "
            "give its hours in classes under [emergencies] in the configuration"
        ) from None


@dataclass
class _RowReader:
    table: Table
    parsed: Parsed
    settings: Settings
    readers: dict[str, Callable[[object], Any]]
    seen: dict[Hashable, int] = field(default_factory=dict)
    """The index of the record with each identity."""

    def read_all(self) -> None:
        furniture = []
        for number, row in zip(self.table.numbers, self.table.rows, strict=True):
            opening = next(filter(None, map(text, row)), "")
            if not opening or self._repeats_header(row):
                continue
            values, faults = self._values(row, number)
            if _is_furniture(row, opening, readable=not faults):
                furniture.append(str(number))
                continue
            for key, cause in faults or self._keep(values, number):
                cell = cell_at(row, self.table.columns[key]) if key in self.table.columns else None
                self.parsed.report(number, key, cause, text(cell), values.get("case_id", ""))
        if furniture:
            self.parsed.notes.append(f"Passed over as a comment or footer: row {', '.join(furniture[:20])}.")

    def _values(self, row: Row, number: int) -> tuple[Values, list[tuple[str, str]]]:
        values, faults = {}, []
        for key, index in self.table.columns.items():
            try:
                value = self.readers[key](cell_at(row, index))
            except AmbiguousDate:
                raise InputError(
                    f"{self.parsed.name}, row {number}, column {self.parsed.columns[key]}: the date could be "
                    "day-first or month-first, and no other date settles it. Give --date-order day-first or "
                    "--date-order month-first, or set date_order under [imports] in the configuration."
                ) from None
            except BadCell as error:
                faults.append((key, str(error)))
            else:
                if value is not None:
                    values[key] = value
                elif key in columns.never_empty(self.parsed.kind):
                    faults.append((key, "is empty"))
        if any(map(text, row[len(self.table.header) :])):
            return values, [
                ("", "has more cells than the header; a separator in a cell needs quotes around it")
            ]
        return values, faults

    def _keep(self, values: Values, number: int) -> list[tuple[str, str]]:
        """Add the row's records, unless they repeat earlier ones. Returns what is wrong with them."""
        parsed = self.parsed
        try:
            records = BUILDERS[parsed.kind](dict(values), self.settings)
        except BadRow as error:
            return [(error.field, error.cause)]
        for record in records:
            blamed, key = identity(record, values) or ("", None)
            index = len(parsed.records) if key is None else self.seen.setdefault(key, len(parsed.records))
            if index == len(parsed.records):
                parsed.records.append(record)
                parsed.numbers.append(number)
                if parsed.kind == "waiting-list" and (standing := listing(values)):
                    parsed.listings[record.case_id] = standing
            elif parsed.records[index] == record:
                parsed.repeats += 1
            elif blamed in parsed.columns:
                return [(blamed, f"is also in row {parsed.numbers[index]}, with other details")]
            else:
                return [("", f"has the place and start of row {parsed.numbers[index]}, with other details")]
        return []

    def _repeats_header(self, row: Row) -> bool:
        header = self.table.header
        return all(text(cell_at(row, index)) == header[index] for index in self.table.columns.values())


def _is_furniture(row: Row, opening: str, *, readable: bool) -> bool:
    """Whether the row is a total, a rule, a comment or a footer. In doubt it isn't: it may be a patient."""
    if _RULE.fullmatch(opening):
        return all(_RULE.fullmatch(written) for written in map(text, row) if written)
    if _REMARK.match(opening):
        different = len(set(filter(None, map(text, row))))
        return different == 1 or (not readable and (different <= 3 or opening.startswith("#")))
    return bool(_TOTAL.fullmatch(opening))
