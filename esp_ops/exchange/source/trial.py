"""Tries the write-back without leaving anything in the hospital's database."""

import re
from collections.abc import Sequence

from sqlalchemy import Connection

from esp_ops.config.source import WriteBack
from esp_ops.exchange.source.write_back import Booking, write
from esp_ops.model.errors import InputError

_EXPLAINABLE = re.compile(r"\s*(insert|update|delete|replace|merge|with)\b", re.I)
_EXPLAINS = ("postgresql", "sqlite", "mysql", "mariadb")
_ALWAYS_UNDOES = ("postgresql", "sqlite")
"""Elsewhere a table may have no transactions."""


def try_writing(connection: Connection, target: WriteBack, bookings: Sequence[Booking]) -> bool:
    """Raises `InputError` for what would be refused. Returns False if only names could be checked.

    Rows are written to a table and taken back. A statement may do anything, so the server only plans it.
    """
    dialect, statements = connection.dialect.name, {target.statement, target.unbook_statement} - {""}
    if target.table:
        bookings = bookings if dialect in _ALWAYS_UNDOES else []
    elif dialect in _EXPLAINS and all(map(_EXPLAINABLE.match, statements)):
        both = {"statement": target.statement, "unbook_statement": target.unbook_statement}
        target = target.model_copy(update={name: f"EXPLAIN {sql}" for name, sql in both.items() if sql})
        bookings = [
            {**booking, "status": status} for booking in bookings[:1] for status in ("booked", "cancelled")
        ]
    else:
        bookings = []
    if refused := write(connection, target, bookings, commit=False).refused:
        case_id, cause = next(iter(refused.items()))
        raise InputError(f"source.write_back would refuse case {case_id}: {cause}")
    return bool(bookings)
