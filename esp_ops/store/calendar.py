"""Reads blocks, closures and leave."""

from dataclasses import fields
from typing import Any, TypeVar

from sqlmodel import SQLModel, select

from esp_ops.model.records import BlockRecord, ClosureRecord, LeaveRecord
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BlockRow, ClosureRow, LeaveRow

R = TypeVar("R", BlockRecord, ClosureRecord, LeaveRecord)


def blocks(tx: Transaction) -> list[BlockRecord]:
    return sorted(_records(tx, BlockRow, BlockRecord), key=lambda block: block.block_id)


def closures(tx: Transaction) -> list[ClosureRecord]:
    return _records(tx, ClosureRow, ClosureRecord)


def leave(tx: Transaction) -> list[LeaveRecord]:
    return _records(tx, LeaveRow, LeaveRecord)


def _records(tx: Transaction, table: type[SQLModel], record: type[R]) -> list[R]:
    def value(row: SQLModel, name: str) -> Any:
        stored = getattr(row, name)
        return tuple(stored) if isinstance(stored, list) else stored

    return [record(**{f.name: value(row, f.name) for f in fields(record)}) for row in tx.exec(select(table))]
