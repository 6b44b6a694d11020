"""Connections and transactions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import create_engine, event, make_url, text
from sqlmodel import Session, SQLModel

from esp_ops.store import tables  # noqa: F401

Transaction = Session


class Database:
    def __init__(self, url: str) -> None:
        parsed = make_url(url)
        if parsed.drivername in ("postgres", "postgresql"):
            parsed = parsed.set(drivername="postgresql+psycopg")
        self.engine = create_engine(parsed, hide_parameters=True)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        SQLModel.metadata.create_all(self.engine)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent view of the data."""
        with Session(self.engine) as session:
            session.execute(
                text("BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            )
            yield session

    @contextmanager
    def write(self, *, commit: bool = True) -> Iterator[Transaction]:
        """All or nothing, and one at a time. With `commit` off it is a dry run."""
        with Session(self.engine, expire_on_commit=False) as session:
            session.execute(
                text("BEGIN IMMEDIATE" if self.is_sqlite else "SELECT pg_advisory_xact_lock(7261001)")
            )
            yield session
            if commit:
                session.commit()

    def close(self) -> None:
        self.engine.dispose()


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA busy_timeout=30000")
