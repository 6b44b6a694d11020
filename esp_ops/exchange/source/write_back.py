"""Writes tentative times to the hospital's database, through a table or a statement."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_args

from sqlalchemy import Column, Connection, MetaData, Table, exc, literal, text, types

from esp_ops.config.source import BookingField, WriteBack
from esp_ops.exchange.export.rows import booking_fields
from esp_ops.exchange.source.database import explained
from esp_ops.model.errors import InputError
from esp_ops.model.schedule import LIVE, Entry

Booking = Mapping[str, Any]

_BEGUN = ("started", "done")  # From then on the hospital has the real times, and we leave the planned ones.
_CLEARED = dict.fromkeys(("room", "block_id", "start", "expected_end", "date", "time"))


@dataclass
class Written:
    unmatched: list[str] = field(default_factory=list)
    """Booked cases for which the statement changed no row."""
    refused: dict[str, str] = field(default_factory=dict)
    """The cause, by case id."""


def booking_values(entry: Entry, zone: dt.tzinfo, target: WriteBack) -> Booking:
    """What the target is to be told of a case whose latest booking is this one."""
    values = booking_fields(entry, zone)
    values |= {"date": values["start"].date(), "time": values["start"].time()}
    if entry.status not in LIVE and target.unbooked == "clear":
        values |= _CLEARED
    return {name: None if value == "" else value for name, value in values.items()}


def write(connection: Connection, target: WriteBack, bookings: Sequence[Booking]) -> Written:
    """Write and commit. A row that is refused doesn't hold up the others."""
    write_one = _table_writer(connection, target) if target.table else _statement_writer(connection, target)
    written = Written()
    # Ended bookings go first, in case their table allows one case in a slot.
    for booking in sorted(bookings, key=lambda booking: booking["status"] in LIVE):
        try:
            with explained("the write"), connection.begin_nested():
                if not write_one(booking) and booking["status"] in LIVE:
                    written.unmatched.append(booking["case_id"])
        except InputError as error:
            written.refused[booking["case_id"]] = str(error)
    connection.commit()
    return written


def _statement_writer(connection: Connection, target: WriteBack) -> Callable[[Booking], bool]:
    book, unbook = text(target.statement), text(target.unbook_statement or target.statement)
    known = get_args(BookingField)
    if unknown := {*book.compile().params, *unbook.compile().params}.difference(known):
        raise InputError(
            f"source.write_back has no parameter :{min(unknown)}. There are :{', :'.join(known)}; "
            "to cast one, write CAST(:start AS timestamp)"
        )

    def write_one(booking: Booking) -> bool:
        if booking["status"] in _BEGUN:
            return True
        if connection.dialect.name == "sqlite":
            booking = {name: _as_text(value) for name, value in booking.items()}
        return connection.execute(book if booking["status"] in LIVE else unbook, booking).rowcount != 0

    return write_one


def _table_writer(connection: Connection, target: WriteBack) -> Callable[[Booking], bool]:
    table = _reflect(connection, target.table)
    columns: dict[str, Column[Any]] = {
        name: _column(table, theirs) for name, theirs in target.columns.items()
    }
    required = [column.name for name, column in columns.items() if name in _CLEARED and not column.nullable]
    if required and target.unbooked == "clear":
        raise InputError(
            f"{target.table}.{required[0]} can't be cleared when a booking is cancelled, as it is NOT NULL. "
            'Set source.write_back.unbooked to "mark" or "delete"'
        )
    return partial(_write_row, connection, table, columns, target.unbooked == "delete")


def _write_row(
    connection: Connection, table: Table, columns: dict[str, Column[Any]], delete: bool, booking: Booking
) -> bool:
    values = {column: _fitted(booking[name], column) for name, column in columns.items()}
    key = columns["case_id"]
    this_case = key == literal(values[key], key.type)  # Our ids are text; theirs may be numbers.
    if booking["status"] in _BEGUN:
        if "status" in columns:
            connection.execute(table.update().where(this_case).values({columns["status"]: booking["status"]}))
    elif delete and booking["status"] not in LIVE:
        connection.execute(table.delete().where(this_case))
    else:
        changes = {column: value for column, value in values.items() if column is not key}
        found = connection.execute(table.update().where(this_case).values(changes)).rowcount
        if not found and booking["status"] in LIVE:
            connection.execute(table.insert().values(values))
    return True


def _reflect(connection: Connection, name: str) -> Table:
    for spelling in (name, name.lower()):  # SQL folds the case of a name that isn't quoted.
        schema, _, table = spelling.replace('"', "").rpartition(".")
        try:
            return Table(
                table, MetaData(), schema=schema or None, autoload_with=connection, resolve_fks=False
            )
        except exc.NoSuchTableError:
            continue
    raise InputError(f"source.write_back.table: there is no table {name}")


def _column(table: Table, name: str) -> Column[Any]:
    for column in table.columns:
        if column.name.casefold() == name.casefold():
            return column
    there_are = ", ".join(column.name for column in table.columns)
    raise InputError(f"source.write_back.columns: {table.fullname} has no column {name}; it has {there_are}")


def _fitted(value: Any, column: Column[Any]) -> Any:
    """The value in the column's own type. A column with no time zone gets hospital time."""
    if not isinstance(value, dt.date | dt.time):
        return value
    if not isinstance(column.type, types.DateTime | types.Date | types.Time):
        return _as_text(value)
    if not isinstance(value, dt.datetime):
        return value
    if isinstance(column.type, types.DateTime):
        return value if column.type.timezone else value.replace(tzinfo=None)
    return value.date() if isinstance(column.type, types.Date) else value.time()


def _as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value
