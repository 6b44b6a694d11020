"""Connections to the hospital's own database, and the queries that pull from it."""

import logging
import math
import re
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import SecretStr
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, exc, make_url, text

from esp_ops.config.settings import Settings
from esp_ops.model.errors import InputError, TryAgainLater

T = TypeVar("T")
Rows = list[Sequence[object]]
"""A header, and the rows below it."""

log = logging.getLogger(__name__)

_MAX_ROWS = 1_000_000

# SQLSTATE classes. Messages of the others can quote a row, and so a patient.
_PASSING = ("08", "40", "53", "55P03", "57", "58")
_ABOUT_THE_STATEMENT = ("0A", "25", "3D", "3F", "42")
_NAMES_A_CONSTRAINT = ("23502", "23503", "23505", "23514", "23P01")
_LOGIN_REFUSED = re.compile("authentication failed|no password supplied|does not exist|pg_hba.conf")


class SourceDatabase:
    """No error that it raises holds a password or a row's values."""

    def __init__(self, settings: Settings, home: Path, *, writing: bool = False) -> None:
        source = settings.source
        if writing and source.write_back.url:
            self._url = _parse(source.write_back.url, SecretStr(""), home)
        else:
            self._url = _parse(source.url, source.password, home)
        self._read_only = not writing
        self._timezone = settings.timezone
        self._timeout = source.timeout
        self._retries = source.retries

    @property
    def address(self) -> str:
        return f"{self._url.host}:{self._url.port}/{self._url.database}"

    def pull(self, queries: Mapping[str, str]) -> dict[str, Rows]:
        """Run each query, or read each view. All see the same moment, and none can change anything."""

        def attempt() -> dict[str, Rows]:
            with self.connect() as connection:
                return {kind: _read(connection, kind, query) for kind, query in queries.items()}

        return self.retrying(attempt)

    def retrying(self, attempt: Callable[[], T]) -> T:
        for retry in range(self._retries):
            try:
                return attempt()
            except TryAgainLater as error:
                log.info("%s; trying again in %d s", error, 2**retry)
                time.sleep(2**retry)
        return attempt()

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A transaction, which is rolled back unless the caller commits it."""
        try:
            connection = self._engine().connect()
        except exc.DBAPIError as error:
            cause = _first_line(error.orig)
            if self._url.password:
                cause = cause.replace(str(self._url.password), "***")
            if _LOGIN_REFUSED.search(cause):
                raise InputError(f"the hospital's database refused the login: {cause}") from None
            raise TryAgainLater(f"the hospital's database can't be reached: {cause}") from None
        with explained("the hospital's database"), connection:
            self._begin(connection)
            yield connection

    def _engine(self) -> Engine:
        url, options = self._url, dict[str, Any]()
        if url.get_backend_name() == "sqlite":
            path = Path(url.database or "")
            if not path.is_file():
                raise InputError(f"the hospital's database isn't at {path}")
            address = f"{path.as_uri()}?mode={'ro' if self._read_only else 'rw'}"
            options["creator"] = lambda: sqlite3.connect(
                address, self._timeout, isolation_level=None, uri=True
            )
        elif url.get_driver_name().startswith("psycopg"):
            seconds = math.ceil(self._timeout)
            # statement_timeout can't end a wait on a server that has vanished; these can.
            limits = {
                "connect_timeout": seconds,
                "keepalives_idle": seconds,
                "tcp_user_timeout": 1000 * seconds,
            }
            limits |= {"keepalives_interval": 5, "keepalives_count": 3}
            options["connect_args"] = {name: x for name, x in limits.items() if name not in url.query}
        try:
            return create_engine(url, poolclass=NullPool, hide_parameters=True, **options)
        except ImportError as error:
            raise InputError(f"source.url needs a driver that isn't installed: {error.name}") from None

    def _begin(self, connection: Connection) -> None:
        if connection.dialect.name == "postgresql":
            if self._read_only:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            connection.execute(
                text(
                    "SELECT set_config('statement_timeout', :ms, true), set_config('timezone', :zone, true)"
                ),
                {"ms": str(math.ceil(1000 * self._timeout)), "zone": self._timezone},
            )
        elif connection.dialect.name == "sqlite":
            _limit_statements(connection, self._timeout)
            connection.exec_driver_sql("BEGIN" if self._read_only else "BEGIN IMMEDIATE")


def query_setting(kind: str) -> str:
    return f"source.{kind.replace('-', '_')}.query"


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn a database's error into TryAgainLater if it may pass, and into InputError if it won't."""
    try:
        yield
    except exc.StatementError as error:
        cause, passing = _diagnose(error)
        raise (TryAgainLater if passing else InputError)(f"{what} failed: {cause}") from None


def _diagnose(error: exc.StatementError) -> tuple[str, bool]:
    original = error.orig
    if isinstance(
        original, sqlite3.Error
    ):  # Its messages name tables and columns, not values, with one exception.
        cause = _first_line(original).partition(" with text ")[0]
        if cause == "interrupted":
            return "it took longer than source.timeout", True
        return cause, "locked" in cause or "disk" in cause
    if state := getattr(original, "sqlstate", None):
        if state.startswith(_PASSING + _ABOUT_THE_STATEMENT + _NAMES_A_CONSTRAINT):
            return _first_line(original), state.startswith(_PASSING)
        return f"{type(original).__name__} (SQLSTATE {state})", False
    if getattr(error, "connection_invalidated", False):
        return "the connection was lost", True
    return type(original).__name__, isinstance(error, exc.OperationalError)


def _parse(secret: SecretStr, password: SecretStr, home: Path) -> URL:
    try:
        url = make_url(secret.get_secret_value())
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        url.get_dialect()
    except (exc.ArgumentError, ValueError):
        raise InputError("source.url needs an SQLAlchemy URL, like postgresql://user@host/database") from None
    if "@" in f"{url.host}{url.database}" and url.password:  # The rest of it would be shown as the host.
        raise InputError("source.url has an @ in its password: write it as %40, or use source.password")
    if url.get_backend_name() == "sqlite":
        return url.set(database=str(home.absolute() / Path(url.database or "").expanduser()))
    return url.set(password=password.get_secret_value()) if password else url


def _read(connection: Connection, kind: str, query: str) -> Rows:
    if not re.match(r"\s*(\(|--|/\*|\w+\s)", query.strip()):
        query = f"SELECT * FROM {query}"
    setting = query_setting(kind)
    with explained(setting):
        result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
        if not result.returns_rows:
            raise InputError(f"{setting} must be a SELECT, or the name of a table or view")
        header, rows = list(result.keys()), result.fetchmany(_MAX_ROWS + 1)
    if len(rows) > _MAX_ROWS:
        raise InputError(f"{setting} gives more than {_MAX_ROWS:,} rows; narrow it with a WHERE")
    return [header, *map(tuple, rows)]


def _limit_statements(connection: Connection, seconds: float) -> None:
    """SQLite's own timeout covers only the wait for a lock."""
    began = time.monotonic()

    def begin(_statement: str) -> None:
        nonlocal began
        began = time.monotonic()

    driver: Any = connection.connection.driver_connection
    driver.set_trace_callback(begin)
    driver.set_progress_handler(lambda: time.monotonic() - began > seconds, 100_000)


def _first_line(error: BaseException | None) -> str:
    return str(error).strip().partition("\n")[0]
