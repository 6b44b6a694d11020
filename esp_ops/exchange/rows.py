"""Turns rows of cells, from a file or a query, into records, and finds every bad row in one go."""

import datetime as dt
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from esp_ops.config.imports import DateOrder
from esp_ops.config.planning import PRIORITY_PRESETS
from esp_ops.config.settings import Settings
from esp_ops.exchange import cells, columns
from esp_ops.exchange.block_grid import grid_table, is_grid
from esp_ops.exchange.cell_dates import AmbiguousDate, DateReader, order_evidence, weekdays
from esp_ops.exchange.cells import BadCell, text
from esp_ops.exchange.parsed import Parsed
from esp_ops.exchange.row_records import BUILDERS, BadRow, Values, identity
from esp_ops.exchange.table import Row, Table, cell_at, find_table, header_fit
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

_DATES = ("birth_date", "listed_on", "due_on", "earliest_on", "unavailable", "date", "until")
_MOMENTS = ("started_at", "ended_at")
_TEXTS = {
    **dict.fromkeys(("case_id", "patient_id", "block_id", "surgeon", "room"), cells.identifier),
    **dict.fromkeys(("specialty", "patient_name", "first_name", "surname", "procedure", "ward"), text),
    **dict.fromkeys(("anaesthetic", "reason"), text),
    "notes": cells.paragraphs,
}
_FURNITURE = re.compile(
    r"#|[-=_+ ]+$|\(?\d+ (rows?|records?|cases?)\b|(grand |sub)?totals?\b|page \d|end of\b"
    r"|(report )?(printed|generated|exported|created)\b",
    re.I,
)
"""How comments, rules, totals and footers begin."""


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
    readers = {key: _reader(key, title, dates, settings) for key, title in parsed.columns.items()}
    _RowReader(table, parsed, settings, readers).read_all()
    return parsed


def _date_order(table: Table, setting: DateOrder | None, name: str) -> DateOrder | None:
    dated = [index for key, index in table.columns.items() if key in _DATES + _MOMENTS]
    evidence = order_evidence(cell_at(row, index) for row in table.rows for index in dated)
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


def _reader(key: str, title: str, dates: DateReader, settings: Settings) -> Callable[[object], Any]:
    """Reads a cell of this field's column. Gives None for an empty one."""
    if key in _TEXTS:
        return lambda cell: _TEXTS[key](cell) or None
    unit = columns.minutes_per_unit(title)
    readers: dict[str, Callable[[object], Any]] = {
        **dict.fromkeys(_DATES, dates.date),
        **dict.fromkeys(_MOMENTS, dates.moment),
        **dict.fromkeys(("start", "end", "latest_start"), dates.time),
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
        "status": cells.status,
        "cycle_week": cells.cycle_week,
        "emergency": cells.urgency,
        "emergency_only": cells.yes_or_no,
    }

    def read(cell: object) -> Any:
        return None if cells.is_blank(cell) else readers[key](cell)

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


@dataclass
class _RowReader:
    table: Table
    parsed: Parsed
    settings: Settings
    readers: dict[str, Callable[[object], Any]]
    seen: dict[Hashable, int] = field(default_factory=dict)
    """The index of the record with each identity."""

    def read_all(self) -> None:
        required = columns.never_empty(self.parsed.kind)
        furniture = []
        for number, row in zip(self.table.numbers, self.table.rows, strict=True):
            if not any(map(text, row)) or self._repeats_header(row):
                continue
            values, faults = self._values(row, number)
            faults += [(key, "is empty") for key in required if key not in values and key not in dict(faults)]
            if any(map(text, row[len(self.table.header) :])):
                faults = [
                    ("", "has more cells than the header; a separator in a cell needs quotes around it")
                ]
            faults = faults or self._keep(values, number)
            if faults and self._is_furniture(row):
                furniture.append(str(number))
                continue
            for key, cause in faults:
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

    def _is_furniture(self, row: Row) -> bool:
        filled = list(dict.fromkeys(filter(None, map(text, row))))
        if filled[0].startswith("#"):  # Ids may begin with one too.
            return bool(re.match(r"#+( \D|$)", filled[0]))
        first_is_id = len(filled) > 3 and not re.fullmatch(r"(grand |sub)?totals?:?", filled[0], re.I)
        return bool(_FURNITURE.match(filled[0])) and not first_is_id
