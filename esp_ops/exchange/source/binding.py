"""Puts a booking's values in the form that a column or a driver needs, so that no hour is lost on the way."""

import datetime as dt
import re
from decimal import Decimal
from typing import Any

from sqlalchemy import Column, Connection, Dialect, TextClause, bindparam, cast, func, text, types

from esp_ops.exchange.source.servers import SESSION_OFFSET
from esp_ops.model.errors import InputError

_MOMENTS = ("start", "expected_end")


class _OracleMoment(types.TypeDecorator[dt.datetime]):
    """A timestamp with a zone. The driver drops offsets both ways, so it goes as text and comes as UTC."""

    impl = types.String
    cache_ok = True

    def bind_expression(self, value: Any) -> Any:
        return func.to_timestamp_tz(value, "YYYY-MM-DD HH24:MI:SSTZH:TZM")

    def process_bind_param(self, value: dt.datetime | None, dialect: Dialect) -> str | None:
        return value.isoformat(" ", "seconds") if value else None

    def column_expression(self, column: Any) -> Any:
        return func.sys_extract_utc(column, type_=self)

    def process_result_value(self, value: Any, dialect: Dialect) -> dt.datetime | None:
        return value and value.replace(tzinfo=dt.UTC)


class _SQLServerMoment(types.TypeDecorator[dt.datetime]):
    """For a column of unknown type: a datetimeoffset keeps the offset, and any other the time of day."""

    impl = types.String
    cache_ok = True

    def bind_expression(self, value: Any) -> Any:
        from sqlalchemy.dialects.mssql import DATETIMEOFFSET

        return cast(value, DATETIMEOFFSET)

    def process_bind_param(self, value: dt.datetime | None, dialect: Dialect) -> str | None:
        return _as_text(value)


def correct_type(inspector: Any, _table: Any, column: dict[str, Any]) -> None:
    """A listener for SQLAlchemy's reflection of each column."""
    declared = column["type"]
    zoned = getattr(declared, "timezone", False) or getattr(declared, "local_timezone", False)
    if zoned and inspector.dialect.name == "oracle":
        column["type"] = _OracleMoment()


def for_column(value: Any, column: Column[Any], connection: Connection) -> Any:
    """The value in the column's own type. A column with no time zone gets hospital time."""
    kind, dialect = column.type, connection.dialect
    if (
        isinstance(value, str)
        and isinstance(kind, types.Integer | types.Numeric)
        and dialect.name != "sqlite"
    ):
        return _number(value, column)
    if not isinstance(value, dt.date | dt.time) or isinstance(kind, _OracleMoment):
        return value
    if not isinstance(kind, types.DateTime | types.Date | types.Time):
        return _as_text(value)
    if not isinstance(value, dt.datetime):
        return _for_driver(value, dialect)
    if type(kind).__name__ == "DATETIMEOFFSET":  # It is reflected as having no zone.
        return _as_text(value)
    if isinstance(kind, types.TIMESTAMP) and (offset := connection.info.get(SESSION_OFFSET)):
        return value.astimezone(offset).replace(tzinfo=None)
    if isinstance(kind, types.DateTime):
        return value if kind.timezone else _for_driver(value.replace(tzinfo=None), dialect)
    return _for_driver(value.date() if isinstance(kind, types.Date) else value.time(), dialect)


class Statement:
    """The hospital's own statement. The types of the columns that it writes to aren't known."""

    def __init__(self, sql: str, dialect: Dialect) -> None:
        self._dialect = dialect
        self.clause: TextClause = text(without_terminator(sql, dialect))
        self.parameters = set(self.clause.compile().params)
        # A procedure's arguments can't be expressions.
        self._casts = dialect.name == "mssql" and not re.search(r"\b(exec|execute|call)\b", sql, re.I)
        if self._casts:
            moments = self.parameters.intersection(_MOMENTS)
            self.clause = self.clause.bindparams(
                *(bindparam(name, type_=_SQLServerMoment) for name in moments)
            )

    def values(self, booking: Any) -> dict[str, Any]:
        return {name: self._value(booking[name]) for name in self.parameters}

    def _value(self, value: Any) -> Any:
        name = self._dialect.name
        if name == "sqlite" or (name == "oracle" and isinstance(value, dt.time)):
            return _as_text(value)
        if not isinstance(value, dt.datetime):
            return _for_driver(value, self._dialect)
        if name == "postgresql" or self._casts:
            return value
        return _for_driver(value.replace(tzinfo=None), self._dialect)


def without_terminator(sql: str, dialect: Dialect) -> str:
    """Oracle refuses a semicolon after a statement, though it needs one after a block."""
    if dialect.name != "oracle" or re.search(r"\b(begin|declare)\b.*\bend\s*\w*\s*;\s*$", sql, re.I | re.S):
        return sql
    return sql.rstrip().removesuffix(";")


def _for_driver(value: Any, dialect: Dialect) -> Any:
    """pymssql would write 2027-07-05, which a British login takes for 7 May. These forms have one meaning."""
    if dialect.driver != "pymssql" or not isinstance(value, dt.date):
        return value
    return value.isoformat(timespec="seconds") if isinstance(value, dt.datetime) else f"{value:%Y%m%d}"


class NotANumber(InputError):
    """Our ids are text, and theirs may be numbers. MariaDB would take 12A for 12, another patient's."""


def _number(written: str, column: Column[Any]) -> int | Decimal:
    if re.fullmatch(r"-?[0-9]+", written):
        return int(written)
    if re.fullmatch(r"-?[0-9]+\.[0-9]+", written) and not isinstance(column.type, types.Integer):
        return Decimal(written)
    raise NotANumber(f"the write failed: {column.name} holds numbers, and the value for it isn't one")


def _as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value
