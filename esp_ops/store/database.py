"""Connections, transactions and locks."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, NullPool, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError
from sqlmodel import Session

from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.store import schema
from esp_ops.store.failures import UnusableDatabase, describe, explained
from esp_ops.store.locks import AdvisoryLock, FileLock, advisory_key

Transaction = Session

_WAIT_FOR_WRITER = 60
"""Seconds."""
_LIBPQ_DEFAULTS = {
    "application_name": "esp-ops",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}


class Locked(TryAgainLater):
    """Another process has the lock."""


class NoDatabase(TryAgainLater):
    """There is no file, or there are no tables, and we weren't to make them."""


class Database:
    """SQLite or PostgreSQL. Opening it brings its schema up to date, or with `create` gives it one."""

    def __init__(self, url: str, *, create: bool = True) -> None:
        self._url = _parse(url)
        self.name = describe(self._url)
        self.file = sqlite_file(url)
        self.engine = _sqlite_engine(self._url) if self.file else _postgresql_engine(self._url)
        self._locks: list[FileLock | AdvisoryLock] = []
        self.after_write: Callable[[], object] | None = None
        """Is called after each commit."""
        try:
            self._migrate(create)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent view of the data."""
        with self._session() as session:
            session.execute(text("BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"))
            yield session

    @contextmanager
    def write(self, *, commit: bool = True) -> Iterator[Transaction]:
        """All or nothing, and one at a time. With `commit` off it is a dry run."""
        with self._session() as session:
            session.execute(text(self._begin_writing))
            for lock in self._locks:
                lock.confirm()
            yield session
            if commit:
                session.commit()
        if commit and self.after_write:
            self.after_write()

    @contextmanager
    def lock(self, name: str, wait: float = 0) -> Iterator[None]:
        """Shut out other holders of this name, on any host. Once the lock is lost, `write` fails."""
        deadline = time.monotonic() + wait
        with explained(self._url), closing(self._new_lock(name)) as lock:
            while not lock.take():
                if time.monotonic() >= deadline:
                    raise Locked(f"another esp-ops {name} is running, and has locked {self.name}")
                time.sleep(0.05)
            self._locks.append(lock)
            try:
                yield
            finally:
                self._locks.remove(lock)

    def check(self) -> None:
        """Read the whole of a SQLite file, and raise if it is damaged."""
        with self.read() as tx:
            if self.file and tx.connection().scalar(text("PRAGMA quick_check(1)")) != "ok":
                raise UnusableDatabase(f"the database {self.name} is damaged; see `esp-ops restore`")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _session(self) -> Iterator[Session]:
        if self.file and not self.file.exists():  # SQLite would put an empty one in its place.
            raise TryAgainLater(f"the database {self.name} is unreachable: its file has gone")
        with explained(self._url), Session(self.engine, expire_on_commit=False) as session:
            yield session

    @property
    def _begin_writing(self) -> str:
        return "BEGIN IMMEDIATE" if self.file else f"SELECT pg_advisory_xact_lock({advisory_key('write')})"

    def _new_lock(self, name: str) -> FileLock | AdvisoryLock:
        if self.file:
            return FileLock(self.file.with_name(f".{self.file.name}.{name}.lock"))
        return AdvisoryLock(self.engine, name)

    def _migrate(self, create: bool) -> None:
        if self.file and not create and not self.file.exists():
            raise NoDatabase(f"the database {self.name} is missing")
        with explained(self._url), self.engine.connect() as connection:
            found = schema.revision_of(connection)
            if found == schema.revisions()[-1]:
                return
            if found is None and not create:
                raise NoDatabase(f"the database {self.name} has none of our tables")
            connection.rollback()
            if self.file:  # Or a table that a migration rebuilds would take its children with it.
                connection.execute(text("PRAGMA foreign_keys=OFF"))
            connection.execute(text(self._begin_writing))
            schema.upgrade(connection)
            connection.commit()


def database_name(url: str) -> str:
    """The whole path of a file, or a server's database without the login."""
    return str(sqlite_file(url) or describe(_parse(url)))


def sqlite_file(url: str) -> Path | None:
    parsed = _parse(url)
    return Path(str(parsed.database)).resolve() if parsed.drivername == "sqlite" else None


def sqlite_url(file: Path) -> str:
    return URL.create("sqlite", database=str(file)).render_as_string()


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = URL.create("unreadable")
    backend = parsed.get_backend_name()
    if backend == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed.set(drivername="sqlite")
    if backend in ("postgres", "postgresql") and "@" not in f"{parsed.host}{parsed.database}":
        return parsed.set(drivername="postgresql+psycopg", query={**_LIBPQ_DEFAULTS, **parsed.query})
    raise InputError(
        "database_url must look like postgresql://user:password@host/name or sqlite:////path/to/file.db. "
        "In a password, write @ as %40 and / as %2F."
    )


def _sqlite_engine(url: URL) -> Engine:
    # No pool: opening is cheap, and no process is left holding a file that `restore` has set aside.
    options = {"timeout": _WAIT_FOR_WRITER, "isolation_level": None}
    engine = create_engine(url, hide_parameters=True, poolclass=NullPool, connect_args=options)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _record: Any) -> None:
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute("PRAGMA secure_delete=ON")  # What is purged must leave the file too.

    return engine


def _postgresql_engine(url: URL) -> Engine:
    engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, isolation_level="READ COMMITTED")

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _record: Any) -> None:
        # The keepalives make the server free the locks of a host that has lost power.
        connection.execute(
            f"SET lock_timeout = '{_WAIT_FOR_WRITER}s'; SET tcp_keepalives_idle = 30; "
            "SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"
        )
        connection.commit()

    return engine
