"""Reads blocks, closures, leave and the on-call rota."""

import datetime as dt
from dataclasses import asdict, fields
from typing import Any

from sqlmodel import SQLModel, select

from esp_ops.model.records import BlockRecord, ClosureRecord, LeaveRecord, OnCallRecord, fold, room_key
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BlockRow, ClosureRow, LeaveRow, OnCallRow


def blocks(tx: Transaction) -> list[BlockRecord]:
    records = (
        BlockRecord(**row | {"breaks": tuple(tuple(map(dt.time.fromisoformat, x)) for x in row["breaks"])})
        for row in _rows(tx, BlockRow, BlockRecord)
    )
    return sorted(records, key=lambda block: block.block_id)


def closures(tx: Transaction) -> list[ClosureRecord]:
    """A room that no block has is taken for the only one with a like name, as "Theatre 1" is for "T1"."""
    rooms = {fold(room): room for room in tx.exec(select(BlockRow.room).distinct()) if room}

    def meant(room: str) -> str:
        alike = [name for name in rooms.values() if room and room_key(name) == room_key(room)]
        return alike[0] if len(alike) == 1 and fold(room) not in rooms else room

    rows = _rows(tx, ClosureRow, ClosureRecord)
    return [ClosureRecord(**_without_midnight(row) | {"room": meant(row["room"])}) for row in rows]


def leave(tx: Transaction) -> list[LeaveRecord]:
    return [LeaveRecord(**_without_midnight(row)) for row in _rows(tx, LeaveRow, LeaveRecord)]


def on_call(tx: Transaction) -> list[OnCallRecord]:
    return sorted((OnCallRecord(**row) for row in _rows(tx, OnCallRow, OnCallRecord)), key=duty_key)


def duty_key(duty: OnCallRecord) -> str:
    """What a duty is known by. Only one surgeon holds it, but a day's swap can lie within a week's duty."""
    one_day = duty.weekday is None and duty.until in (None, duty.date)
    return f"{fold(duty.specialty)}|{duty.date}|{duty.weekday}|{duty.start}|{one_day}"


def block_columns(block: BlockRecord) -> dict[str, Any]:
    """A block as the values of its columns."""
    return asdict(block) | {
        "capabilities": list(block.capabilities),
        "weeks_of_month": list(block.weeks_of_month),
        "breaks": [[time.isoformat() for time in span] for span in block.breaks],
    }


def _without_midnight(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"start": None} if row["start"] == dt.time(0) else row


def _rows(tx: Transaction, table: type[SQLModel], record: Any) -> list[dict[str, Any]]:
    def value(row: SQLModel, name: str) -> Any:
        stored = getattr(row, name)
        return tuple(stored) if isinstance(stored, list) else stored

    return [{f.name: value(row, f.name) for f in fields(record)} for row in tx.exec(select(table))]
