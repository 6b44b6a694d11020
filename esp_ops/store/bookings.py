"""Reads bookings. `store.transitions` makes and ends them."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import select
from sqlmodel import SQLModel, col

from esp_ops.model.schedule import OPEN, BookingStatus, DatedBlock, Entry, Team
from esp_ops.store.cases import RECORD_FIELDS, record_from
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BookingRow, CaseRow

BLOCK_JSON = TypeAdapter(DatedBlock)
WRITTEN = ("start", "expected_end", "minutes", "rank", "status", "reason", "rebook_by", "provisional")
"""The fields of an `Entry` that a booking's row stores as they are."""
_COPIED = (*WRITTEN, "id", "sequence")
_BOOKINGS, _CASES = (SQLModel.metadata.tables[str(row.__tablename__)] for row in (BookingRow, CaseRow))
_COLUMNS = (*_BOOKINGS.c["block", "team", *_COPIED], *_CASES.c[RECORD_FIELDS])
_QUERY = select(*_COLUMNS).join_from(_BOOKINGS, _CASES).order_by(_BOOKINGS.c.id)


def entries(
    tx: Transaction,
    first: dt.date = dt.date.min,
    last: dt.date = dt.date.max,
    statuses: Collection[BookingStatus] | None = None,
) -> list[Entry]:
    """Bookings in blocks that begin on these days, both included, by block and in running order."""
    chosen = [] if statuses is None else [col(BookingRow.status).in_(statuses)]
    found = _select(tx, col(BookingRow.day).between(first, last), *chosen)
    return sorted(found, key=lambda entry: (entry.block.start, entry.block.key, entry.rank, entry.start))


def of_case(tx: Transaction, case_id: str) -> list[Entry]:
    """Every booking that the case has had, oldest first."""
    return _select(tx, BookingRow.case_id == case_id)


def open_entry(tx: Transaction, case_id: str) -> Entry | None:
    return next((entry for entry in of_case(tx, case_id) if entry.status in OPEN), None)


def _select(tx: Transaction, *conditions: Any) -> list[Entry]:
    tx.flush()
    return [
        Entry(
            case=record_from(row),
            block=BLOCK_JSON.validate_python(row["block"]),
            team=Team(**row["team"]) if row["team"] else None,
            **{name: row[name] for name in _COPIED},
        )
        for row in tx.connection().execute(_QUERY.where(*conditions)).mappings()
    ]
