"""What one job leaves for the next about its sources. No memo holds patient details."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import JSON
from sqlmodel import Field, SQLModel

from esp_ops.store import audit
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction

_WARNINGS, _NEWS = "warnings", "news"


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


def warn(tx: Transaction, actor: Actor, topic: str, lines: Iterable[str]) -> None:
    """Set the topic's warnings, which stand on every list until they are set again.

    A change is audited, or a job would find nothing new and warn nobody.
    """
    standing, lines = get(tx, _WARNINGS, {}), list(lines)
    if lines != standing.get(topic, []):
        put(tx, _WARNINGS, standing | {topic: lines})
        audit.record(tx, actor, "warn", detail=f"{topic}: {' '.join(lines) or 'all is well again'}")


def warnings(tx: Transaction, topic: str | None = None) -> list[str]:
    """Those that stand, on one topic or on all."""
    standing = sorted(get(tx, _WARNINGS, {}).items())
    return [line for name, lines in standing if topic in (None, name) for line in lines]


def add_news(tx: Transaction, lines: Iterable[str]) -> None:
    """Keep these for the next list that goes out, whichever day or week it is for."""
    put(tx, _NEWS, [*news(tx), *lines])


def news(tx: Transaction) -> list[str]:
    return list(get(tx, _NEWS, []))


def clear_news(tx: Transaction) -> None:
    put(tx, _NEWS, [])
