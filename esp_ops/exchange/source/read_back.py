"""Reads the bookings back from where they were written, to see what the hospital has made of them."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection, select, type_coerce, types

from esp_ops.config.source import WriteBack
from esp_ops.exchange.source.binding import without_terminator
from esp_ops.exchange.source.errors import explained
from esp_ops.exchange.source.servers import SESSION_OFFSET
from esp_ops.exchange.source.write_back import column_of, reflect
from esp_ops.model.errors import InputError
from esp_ops.store.written_back import Slot

_FIELDS = ("case_id", "start", "date", "time", "room", "status")
_BOOKED = re.compile("|booked|toconfirm|confirmed|scheduled|planned|tentative|provisional|tci")
_BEGUN = re.compile("started|done|completed?")
_ENDED = re.compile(
    "can|canc|cancel|cancellation|(patient|pt|hospital|hosp|surgeon|consultant|clinic)?cancell?ed.*"
    "|noshow|dna|deleted|removed|postponed|withdrawn|unbooked"
)


@dataclass(frozen=True)
class Held:
    """What the hospital's database says of one case."""

    slot: Slot | None = None
    """None if it has no booking."""
    begun: bool = False
    doubt: str = ""
    """Why its row can't be understood."""


@dataclass
class Holdings:
    by_id: dict[str, Held] = field(default_factory=dict)
    numeric: bool = False
    """Their ids are numbers, so our 007 is their 7."""

    def key(self, case_id: str) -> str:
        return str(int(case_id)) if self.numeric and case_id.isdecimal() else case_id

    def of(self, case_id: str) -> Held:
        return self.by_id.get(self.key(case_id), Held())


def read(connection: Connection, target: WriteBack, zone: dt.tzinfo, today: dt.date) -> Holdings:
    """Every case that has a time in the target's table, or in its query."""
    found = Holdings()
    with explained("source.write_back.table" if target.table else "source.write_back.query"):
        for row in _table_rows(connection, target) if target.table else _query_rows(connection, target):
            case_id = row["case_id"]
            if isinstance(case_id, int | float | Decimal):
                found.numeric, case_id = True, int(case_id)
            if case_id is not None and (held := _held(row, zone)) != Held():
                key = str(case_id).strip()
                found.by_id[key] = _either(found.by_id.get(key, held), held, today)
    return found


def _table_rows(connection: Connection, target: WriteBack) -> Iterable[Mapping[str, Any]]:
    table = reflect(connection, target.table)
    columns: dict[str, Any] = {
        name: column_of(table, theirs) for name, theirs in target.columns.items() if name in _FIELDS
    }
    # MariaDB gives a TIMESTAMP at the session's offset, which isn't hospital time across a clock change.
    offset = connection.info.get(SESSION_OFFSET)
    shifted = [
        name for name, column in columns.items() if offset and isinstance(column.type, types.TIMESTAMP)
    ]
    if connection.dialect.name == "sqlite":  # Any column may hold any text, and one row mustn't stop all.
        columns = {name: type_coerce(column, types.NullType()) for name, column in columns.items()}
    day = columns["date"] if "date" in columns else columns["start"]
    for values in connection.execute(select(*columns.values()).where(day.is_not(None))):
        row = dict(zip(columns, values, strict=True))
        yield row | {n: row[n].replace(tzinfo=offset) for n in shifted if isinstance(row[n], dt.datetime)}


def _query_rows(connection: Connection, target: WriteBack) -> Iterable[Mapping[str, Any]]:
    query = without_terminator(target.query, connection.dialect)
    result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
    names = [name.casefold() for name in result.keys()] if result.returns_rows else []  # noqa: SIM118
    if "case_id" not in names or not {"start", "date"}.intersection(names):
        raise InputError(
            "source.write_back.query must be a SELECT with the columns case_id, and start or date"
        )
    if target.unbooked == "mark" and not target.unbook_statement and "status" not in names:
        raise InputError('with unbooked = "mark", source.write_back.query needs a column named status')
    return (dict(zip(names, row, strict=True)) for row in result)


def _held(row: Mapping[str, Any], zone: dt.tzinfo) -> Held:
    status = re.sub(r"[\W_]", "", str(row.get("status") or "").casefold())
    if _ENDED.fullmatch(status):
        return Held()
    try:
        slot = _slot(row, zone)
    except (ValueError, OverflowError):
        return Held(doubt="its date or time there can't be read")
    if slot is None or _BOOKED.fullmatch(status):
        return Held(slot)
    if _BEGUN.fullmatch(status):
        return Held(slot, begun=True)
    return Held(slot, doubt="its status there is none that esp-ops knows")


def _slot(row: Mapping[str, Any], zone: dt.tzinfo) -> Slot | None:
    day, time = _parts(row.get("start"), zone)
    if "date" in row:
        day = _parts(row["date"], zone)[0]
    if "time" in row:
        time = _parts(row["time"], zone)[1]
    time = None if time == dt.time() else time  # Midnight is how a date with no time is written.
    return Slot(day, time, str(row.get("room") or "").strip()) if day else None


def _parts(value: object, zone: dt.tzinfo) -> tuple[dt.date | None, dt.time | None]:
    """The date and the time of day, to the minute, as far as the value has them."""
    if isinstance(value, str):
        value = _from_text(value.strip())
    match value:
        case None:
            return None, None
        case dt.datetime():
            local = value.astimezone(zone) if value.tzinfo else value
            return local.date(), dt.time(local.hour, local.minute)
        case dt.date():
            return value, None
        case dt.time():
            return None, dt.time(value.hour, value.minute)
        case dt.timedelta():  # MariaDB's TIME.
            return None, dt.time(*divmod(int(value.total_seconds()) // 60, 60))
    raise ValueError


def _from_text(text: str) -> dt.date | dt.time | None:
    """Only ISO 8601, in which we write: 03/06 could be either of two days."""
    if not text or text.startswith("0000-00-00"):  # MariaDB's way of having no date.
        return None
    if clock := re.match(r"(\d\d?):(\d\d)(:[\d.]+)?$", text):
        return dt.time(int(clock[1]), int(clock[2]))
    if len(text) > len("2027-01-11"):
        return dt.datetime.fromisoformat(text)
    return dt.date.fromisoformat(text)


def _either(one: Held, other: Held, today: dt.date) -> Held:
    """Of a case's two rows, the one that counts. A hospital may keep those of earlier bookings."""
    ahead = [held for held in (one, other) if held.slot is None or held.slot.day >= today]
    if len(ahead) == 2 and one != other:
        return Held(one.slot or other.slot, doubt="it has more than one booking there")
    return ahead[0] if ahead else other
