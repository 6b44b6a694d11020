"""Writes tentative times to the hospital's database, through a table or a statement."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_args

from sqlalchemy import Column, Connection, MetaData, Table, exc, literal, select

from esp_ops.config.source import BookingField, WriteBack
from esp_ops.exchange.export.rows import booking_fields
from esp_ops.exchange.source.binding import NotANumber, Statement, correct_type, for_column
from esp_ops.exchange.source.errors import explained
from esp_ops.model.errors import InputError
from esp_ops.model.schedule import LIVE, Entry

Booking = Mapping[str, Any]
_Writer = Callable[[Booking], bool]
"""Writes one booking, and says whether it found its row."""

_BEGUN = ("started", "done")  # From then on the hospital has the real times, and we leave the planned ones.
_ON_REQUEST: tuple[BookingField, ...] = ("time_status", "admit_on")
"""Left out unless the target takes them, so that what release 0.1.0 wrote is still known by its digest."""
CLEARED: dict[str, None] = dict.fromkeys(
    ("room", "block_id", "start", "expected_end", "date", "time", *_ON_REQUEST)
)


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
    if gets_date_only(entry, target):
        values |= {"start": dt.datetime.combine(entry.block.day, dt.time(), zone), "date": entry.block.day}
        if target.unbooked == "clear":
            values |= {"time": None, "expected_end": None}
        else:  # Its columns may be NOT NULL.
            values |= {"time": dt.time(), "expected_end": values["start"].replace(hour=23, minute=59)}
    if entry.status not in LIVE and target.unbooked == "clear":
        values |= CLEARED
    unwanted = [name for name in _ON_REQUEST if not target.takes(name)]
    return {name: None if value == "" else value for name, value in values.items() if name not in unwanted}


def gets_date_only(entry: Entry, target: WriteBack) -> bool:
    """A provisional time is written only where it can be marked as one."""
    return entry.provisional and not target.takes("time_status")


def write(
    connection: Connection, target: WriteBack, bookings: Sequence[Booking], commit: bool = True
) -> Written:
    """Write and commit. A row that is refused doesn't hold up the others, and all the others are committed.

    With `commit` off it is a trial, and is rolled back.
    """
    if target.table:
        table = reflect(connection, target.table)
        write_one = _table_writer(connection, target, table)
        if not commit and not _can_roll_back(connection, table):
            return Written()
    else:
        write_one = _statement_writer(connection, target)
    end = connection.commit if commit else connection.rollback
    # Ended bookings go first, in case their table allows one case in a slot.
    ordered = sorted(bookings, key=lambda booking: booking["status"] in LIVE)
    with suppress(InputError), explained("the write"):
        written = _write_together(connection, write_one, ordered)
        end()
        return written
    # A savepoint has gone or the commit was refused, so there is no trusting the rows before.
    connection.rollback()
    return _write_singly(connection, write_one, ordered, end)


def _write_together(connection: Connection, write_one: _Writer, bookings: Sequence[Booking]) -> Written:
    """In one transaction. If the server undoes all of that, ending the row's savepoint fails."""
    written = Written()
    for booking in bookings:
        savepoint = connection.begin_nested()
        try:
            with explained("the write"):
                found = write_one(booking)
        except InputError as error:
            written.refused[booking["case_id"]] = str(error)
            savepoint.rollback()
        else:
            savepoint.commit()
            if not found and booking["status"] in LIVE:
                written.unmatched.append(booking["case_id"])
    return written


def _write_singly(
    connection: Connection, write_one: _Writer, bookings: Sequence[Booking], end: Callable[[], None]
) -> Written:
    """Each in a transaction of its own, where it can undo no other."""
    written = Written()
    for booking in bookings:
        try:
            with explained("the write"):
                found = write_one(booking)
                end()
        except InputError as error:
            written.refused[booking["case_id"]] = str(error)
            connection.rollback()
        else:
            if not found and booking["status"] in LIVE:
                written.unmatched.append(booking["case_id"])
    return written


def _statement_writer(connection: Connection, target: WriteBack) -> _Writer:
    book = Statement(target.statement, connection.dialect)
    unbook = Statement(target.unbook_statement or target.statement, connection.dialect)
    known = get_args(BookingField)
    if unknown := (book.parameters | unbook.parameters).difference(known):
        raise InputError(
            f"source.write_back has no parameter :{min(unknown)}. There are :{', :'.join(known)}; "
            "to cast one, write CAST(:start AS timestamp)"
        )

    def write_one(booking: Booking) -> bool:
        if booking["status"] in _BEGUN:
            return True
        statement = book if booking["status"] in LIVE else unbook
        return connection.execute(statement.clause, statement.values(booking)).rowcount != 0

    return write_one


def _table_writer(connection: Connection, target: WriteBack, table: Table) -> _Writer:
    columns: dict[str, Column[Any]] = {
        name: column_of(table, theirs) for name, theirs in target.columns.items()
    }
    required = [column.name for name, column in columns.items() if name in CLEARED and not column.nullable]
    if required and target.unbooked == "clear":
        raise InputError(
            f"{target.table}.{required[0]} can't be cleared when a booking is cancelled, as it is NOT NULL. "
            'Set source.write_back.unbooked to "mark" or "delete"'
        )
    return partial(_write_row, connection, table, columns, target.unbooked == "delete")


def _write_row(
    connection: Connection, table: Table, columns: dict[str, Column[Any]], delete: bool, booking: Booking
) -> bool:
    key, status = columns["case_id"], booking["status"]
    try:
        case_id = for_column(booking["case_id"], key, connection)
    except NotANumber:
        if status in LIVE and status not in _BEGUN:
            raise
        return True  # It can have no row there to change.
    this_case = key == literal(case_id, key.type)
    if status in _BEGUN:
        if "status" in columns:
            connection.execute(table.update().where(this_case).values({columns["status"]: status}))
    elif delete and status not in LIVE:
        connection.execute(table.delete().where(this_case))
    else:
        changes = {
            column: for_column(booking[name], column, connection)
            for name, column in columns.items()
            if name in booking and column is not key
        }
        found = connection.execute(table.update().where(this_case).values(changes)).rowcount > 0
        if (
            connection.dialect.name == "mssql"
        ):  # It gives no count under NOCOUNT, or else perhaps a trigger's.
            found = connection.execute(select(key).where(this_case)).first() is not None
        if not found and status in LIVE:
            connection.execute(table.insert().inline().values({key: case_id} | changes))
    return True


def reflect(connection: Connection, name: str) -> Table:
    """The table as the server describes it. Selected, a column with a time zone gives aware times."""
    options: dict[str, Any] = {"resolve_fks": False, "listeners": [("column_reflect", correct_type)]}
    if connection.dialect.name == "oracle":
        options["oracle_resolve_synonyms"] = True
    for spelling in (name, name.lower()):  # SQL folds the case of a name that isn't quoted.
        schema, _, table = re.sub(r'["`\[\]]', "", spelling).rpartition(".")
        with suppress(exc.NoSuchTableError):
            return Table(table, MetaData(), schema=schema or None, autoload_with=connection, **options)
    raise InputError(f"source.write_back.table: there is no table {name}")


def column_of(table: Table, name: str) -> Column[Any]:
    for column in table.columns:
        if column.name.casefold() == name.casefold():
            return column
    there_are = ", ".join(column.name for column in table.columns)
    raise InputError(f"source.write_back.columns: {table.fullname} has no column {name}; it has {there_are}")


def _can_roll_back(connection: Connection, table: Table) -> bool:
    """Of MariaDB's usual engines, only InnoDB can."""
    return table.dialect_kwargs.get(f"{connection.dialect.name}_engine", "InnoDB") == "InnoDB"
