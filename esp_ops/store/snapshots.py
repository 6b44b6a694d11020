"""Backups. One is always a SQLite file, whichever database it came from, and can be restored into either."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, StaticPool, create_engine, func, select, text

from esp_ops.model.errors import InputError
from esp_ops.store import schema
from esp_ops.store.database import Database, Transaction, sqlite_url
from esp_ops.store.failures import UnusableDatabase, explained
from esp_ops.store.files import replacing


def save(db: Database, path: Path) -> None:
    """As it stood at one moment, whoever is writing."""
    with (
        replacing(path) as draft,
        closing(Database(sqlite_url(draft))) as backup,
        backup.write() as target,
        db.read() as source,
    ):
        _copy(source.connection(), target.connection())


@contextmanager
def scratch(db: Database) -> Iterator[Transaction]:
    """A copy in memory, to be changed and thrown away."""
    engine = create_engine("sqlite://", hide_parameters=True, poolclass=StaticPool)
    try:
        with explained(engine.url), Transaction(engine, expire_on_commit=False) as tx:
            schema.metadata().create_all(tx.connection())
            with db.read() as source:
                _copy(source.connection(), tx.connection())
            yield tx
    finally:
        engine.dispose()


@contextmanager
def opened(path: Path, scratch: Path) -> Iterator[Database]:
    """A checked copy of a backup, migrated if it is an older release's. The backup itself isn't touched."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    with tempfile.TemporaryDirectory(prefix=".restore-", dir=scratch) as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / "backup.db"))
        if not _has_schema(copy):  # Opening it would give it an empty one, and that would be restored.
            raise InputError(f"{path} isn't an esp-ops backup, or is damaged")
        try:
            backup = Database(sqlite_url(copy))
            backup.check()
        except UnusableDatabase:
            raise InputError(f"{path} is damaged, or was made by a newer release of esp-ops") from None
        with closing(backup):
            yield backup


def load(tx: Transaction, backup: Database) -> None:
    """Replace everything in the transaction's database, the audit trail included."""
    target = tx.connection()
    tx.expunge_all()  # Rows that were read before are about to be replaced.
    schema.metadata().drop_all(target)
    target.execute(text("DROP TABLE alembic_version"))
    schema.upgrade(target)
    with backup.read() as source:
        _copy(source.connection(), target)
    if target.dialect.name == "postgresql":
        for table in schema.metadata().sorted_tables:
            if (serial := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, serial.name)
                target.execute(select(func.setval(sequence, func.max(serial))))


def _has_schema(path: Path) -> bool:
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT version_num FROM alembic_version").fetchone() is not None
    return False


def _copy(source: Connection, target: Connection) -> None:
    for table in schema.metadata().sorted_tables:
        rows = source.execute(select(table), execution_options={"yield_per": 500})
        for batch in rows.mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in batch])
