"""Keeps a database's schema at this release's revision."""

import datetime as dt
import importlib
import pkgutil
import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from sqlalchemy import Connection, MetaData, inspect, text
from sqlmodel import SQLModel

from esp_ops import store
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.store.failures import UnusableDatabase, describe
from esp_ops.store.files import replacing

MIGRATIONS = Path(str(files("esp_ops.db") / "migrations"))


def revisions() -> list[str]:
    """Oldest first. Read from the files' names, since Alembic is slow to import."""
    return sorted(path.name.partition("_")[0] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def metadata() -> MetaData:
    """Every table, whichever module of the store defines it."""
    for module in pkgutil.iter_modules(store.__path__, f"{store.__name__}."):
        importlib.import_module(module.name)
    return SQLModel.metadata


def upgrade(connection: Connection) -> None:
    """Migrate within the caller's transaction, which must shut out other writers."""
    url, found, known = connection.engine.url, revision_of(connection), revisions()
    if found == known[-1]:
        return
    if found is None:
        if clashes := sorted(set(inspect(connection).get_table_names()) & set(metadata().tables)):
            raise InputError(
                f"the database {describe(url)} has tables that esp-ops didn't make ({', '.join(clashes)}); "
                "give it an empty one"
            )
    elif found not in known:
        raise UnusableDatabase(
            f"the database {describe(url)} has schema {found}, which is newer than this release's "
            f"({known[-1]}) or another program's. Upgrade esp-ops, or restore an older backup."
        )
    elif connection.dialect.name == "sqlite":
        _back_up(Path(str(url.database)), found)
    _run_migrations(connection)


def _back_up(path: Path, revision: str) -> None:
    name = f"esp-ops-{dt.datetime.now(dt.UTC):%Y-%m-%dT%H%M%SZ}-schema-{revision}.db"
    try:
        with (
            replacing(path.parent / "backups" / name) as draft,
            closing(sqlite3.connect(path)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
    except (sqlite3.Error, OSError) as error:
        raise EspOpsError(f"{path} wasn't migrated, because the backup before it failed: {error}") from None


def _run_migrations(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
    if connection.dialect.name == "sqlite" and connection.execute(text("PRAGMA foreign_key_check")).first():
        raise EspOpsError("a migration would have left rows that refer to nothing, and was undone")
