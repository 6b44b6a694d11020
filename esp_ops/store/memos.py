"""What one job leaves for the next about its sources. No memo holds patient details."""

from typing import Any

from sqlalchemy import JSON
from sqlmodel import Field, SQLModel

from esp_ops.store.database import Transaction


class MemoRow(SQLModel, table=True):
    __tablename__ = "memos"

    name: str = Field(primary_key=True)
    value: Any = Field(sa_type=JSON, nullable=False)


def get(tx: Transaction, name: str, default: Any = None) -> Any:
    """The memo as plain JSON data. To change it, `put` a new value: don't alter this one."""
    row = tx.get(MemoRow, name)
    return default if row is None else row.value


def put(tx: Transaction, name: str, value: Any) -> None:
    tx.merge(MemoRow(name=name, value=value))
