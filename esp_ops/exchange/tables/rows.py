"""Turns rows of cells, from a file or a query, into records, and finds every bad row in one go."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

from esp_ops.config.imports import DateOrder
from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.fields import unread
from esp_ops.exchange.tables.fields.choosing import choose, sample, specialty_names
from esp_ops.exchange.tables.fields.date_orders import settled_order
from esp_ops.exchange.tables.fields.readers import Readers
from esp_ops.exchange.tables.grids.timetable import grid_table, is_grid
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.headers.finding import HEADER_WITHIN, find_header
from esp_ops.exchange.tables.layout.sorting import keep_data
from esp_ops.exchange.tables.parsed import Parsed, Problem, some
from esp_ops.exchange.tables.records.reading import read_records
from esp_ops.exchange.tables.table import Row, Struck, Table, below, require
from esp_ops.exchange.tables.values.dates import DateReader
from esp_ops.model.errors import InputError


def parse_rows(
    kind: str,
    rows: Sequence[Row],
    *,
    name: str,
    settings: Settings,
    today: dt.date,
    mapping: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
    now: dt.datetime | None = None,
) -> Parsed:
    """Read a header and the rows below it. Cells may be of any type that a database or a workbook gives.

    `mapping` names the column for a field, or "" to leave the field unread, and adds to the settings' own.
    Bad rows are collected in the result. What makes the whole table unreadable raises `InputError`, with
    `name` in the message. Without `now`, nothing that happens today counts as being in the future.
    """
    columns.check_mapping(kind, mapping or {})
    mapping = columns.with_kept(kind, mapping or {}, settings.imports, rows[:HEADER_WITHIN])
    now = now.astimezone(settings.zone) if now else dt.datetime.combine(today, dt.time(22, 59), settings.zone)
    try:
        readers = Readers(
            kind,
            _table(kind, rows, mapping, settings, name),
            settings,
            DateReader(None, settings.zone, today),
        )
        if struck := [number for number, row in enumerate(rows, 1) if type(row) is Struck]:
            readers.table.warnings.append(
                f"Row {some(struck)} has text that is struck through, but was read."
            )
        return _parse(readers, mapping, name, date_order, now)
    except MemoryError:
        raise InputError(f"{name} is over the limit of this machine's memory. Import it in parts.") from None


def _table(
    kind: str, rows: Sequence[Row], mapping: Mapping[str, str], settings: Settings, name: str
) -> Table:
    header = find_header(kind, rows, mapping)
    if kind == "blocks" and not header.complete and is_grid(rows, mapping):
        return grid_table(rows, mapping, settings.imports.block_hours, settings.imports, name)
    table = below(header, kind, rows, mapping, name)
    keep_data(table, kind, header, rows, mapping, name)
    return table


def _parse(
    readers: Readers, mapping: Mapping[str, str], name: str, date_order: DateOrder | None, now: dt.datetime
) -> Parsed:
    kind, table = readers.kind, readers.table
    choose(readers, mapping)
    imports = readers.settings.imports
    if (
        kind == "blocks"
        and "block_hours" in imports.model_fields_set
        and {"start", "end", "session"}.isdisjoint(table.columns)
    ):
        _give_hours(table, imports.block_hours)
    require(table, kind, name)
    unread.adopt(readers, mapping)
    parsed = Parsed(
        kind=kind,
        name=name,
        columns={
            key: table.header[table.columns[key]] for key in columns.FIELDS[kind] if key in table.columns
        },
        ignored=[
            table.title(index) for index in table.unread() if table.header[index] or sample(table, index)
        ],
        notes=table.notes,
        warnings=table.warnings,
        may_be_partial=table.may_be_partial,
        problems=[Problem(number, "", "says that the file is incomplete") for number in table.cut_off],
        specialty_names=specialty_names(table),
        also_read=[table.header[index] for indices in table.further.values() for index in indices],
    )
    for key, indices in table.further.items():
        parsed.notes.append(f"Also read as {key}: {', '.join(table.header[index] for index in indices)}.")
    if not date_order and (date_order := settled_order(readers, name)):
        parsed.notes.append(f"Dates like 03/06/2027 are read {date_order}.")
    readers = replace(readers, dates=replace(readers.dates, order=date_order))
    read_records(readers, parsed, now)
    unread.account(readers, parsed, mapping)
    parsed.notes += parsed.warnings
    return parsed


def _give_hours(table: Table, hours: str) -> None:
    width = table.columns["session"] = len(table.header)
    table.header.append("--hours")
    table.rows = [[*row[:width], *[None] * (width - len(row)), hours] for row in table.rows]
    table.hours_assumed = True
    table.notes.append(f"The blocks have no hours of their own, so they run {hours}.")
