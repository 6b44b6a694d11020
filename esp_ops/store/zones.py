"""Stored times are instants, so another time zone would show them at other hours. This moves them."""

import datetime as dt
from dataclasses import fields, is_dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from sqlmodel import col, select

from esp_ops.model.schedule import OPEN
from esp_ops.store import versions
from esp_ops.store.bookings import BLOCK_JSON
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BookingRow, CaseRow, HistoryRow, OutcomeRow

_CLOCK_TIMES: dict[Any, tuple[str, ...]] = {
    BookingRow: ("start", "expected_end"),
    CaseRow: ("arrived_at",),
    OutcomeRow: ("started_at", "ended_at"),
    HistoryRow: ("started_at", "arrived_at"),
}
"""What was read off the hospital's clocks, unlike the moments at which esp-ops itself did something."""


def misread(tx: Transaction, old: ZoneInfo, new: ZoneInfo) -> int:
    """How many open bookings and waiting emergencies would be shown at another hour in the new zone."""
    starts = tx.exec(select(BookingRow.start).where(col(BookingRow.status).in_(OPEN)))
    arrivals = tx.exec(select(CaseRow.arrived_at).where(col(CaseRow.state).in_(("waiting", "held"))))
    moments = filter(None, [*starts, *arrivals])
    return sum(moment.astimezone(old).utcoffset() != moment.astimezone(new).utcoffset() for moment in moments)


def keep_clock_times(tx: Transaction, old: ZoneInfo, new: ZoneInfo) -> None:
    """Make every stored time read in the new zone as it did in the old."""

    def moved(value: Any) -> Any:
        if isinstance(value, dt.datetime):
            return value.astimezone(old).replace(tzinfo=new).astimezone(dt.UTC)
        if isinstance(value, tuple):
            return tuple(map(moved, value))
        if isinstance(value, dict):
            return {key: moved(item) for key, item in value.items()}
        if is_dataclass(value) and not isinstance(value, type):
            return replace(value, **{f.name: moved(getattr(value, f.name)) for f in fields(value) if f.init})
        return value

    for table, columns in _CLOCK_TIMES.items():
        for row in tx.exec(select(table)).all():
            row.sqlmodel_update({name: moved(getattr(row, name)) for name in columns})
            if isinstance(row, BookingRow):
                row.block = BLOCK_JSON.dump_python(moved(BLOCK_JSON.validate_python(row.block)), mode="json")
    versions.rewrite_reports(tx, lambda report: replace(moved(report), issued_at=report.issued_at))
