"""The blocks that the coordinator has handed to a colleague. No import or pull touches these."""

import datetime as dt
from typing import Any

from sqlalchemy import JSON
from sqlmodel import Field, SQLModel, col, select

from esp_ops.model.schedule import BlockCover
from esp_ops.store.bookings import BLOCK_JSON
from esp_ops.store.database import Transaction


class CoverRow(SQLModel, table=True):
    __tablename__ = "covers"

    id: int | None = Field(default=None, primary_key=True)
    day: dt.date
    block: dict[str, Any] = Field(sa_type=JSON)
    colleague: str
    since: dt.datetime | None


def from_day(tx: Transaction, first: dt.date) -> list[BlockCover]:
    """Oldest first."""
    rows = tx.exec(select(CoverRow).where(CoverRow.day >= first).order_by(col(CoverRow.id)))
    return [
        BlockCover(block=BLOCK_JSON.validate_python(r.block), colleague=r.colleague, since=r.since, id=r.id)
        for r in rows
    ]


def add(tx: Transaction, cover: BlockCover) -> None:
    block = BLOCK_JSON.dump_python(cover.block, mode="json")
    tx.add(CoverRow(day=cover.block.day, block=block, colleague=cover.colleague, since=cover.since))
    tx.flush()


def remove(tx: Transaction, cover: BlockCover) -> None:
    tx.delete(tx.get(CoverRow, cover.id))
    tx.flush()
