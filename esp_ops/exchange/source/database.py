"""Connections to the hospital's own database, and the queries that pull from it."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from pydantic import SecretStr
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, exc, make_url

from esp_ops.config.settings import Settings
from esp_ops.exchange.source.binding import without_terminator
from esp_ops.exchange.source.errors import LoginRefused, explained, failure_to_connect
from esp_ops.exchange.source.refusals import Refusals
from esp_ops.exchange.source.servers import server_at
from esp_ops.model.errors import InputError, TryAgainLater

T = TypeVar("T")
Rows = list[Sequence[object]]
"""A header, and the rows below it."""

log = logging.getLogger(__name__)

_MAX_ROWS = 1_000_000
_EXTRAS = {"pymysql": "mariadb", "pymssql": "mssql", "pyodbc": "mssql", "oracledb": "oracle"}
"""The extra of esp-ops that installs each driver."""
_BIT = 16
"""MariaDB's code for the type."""


class SourceDatabase:
    """No error that it raises holds a password or a row's values."""

    def __init__(self, settings: Settings, home: Path, *, writing: bool = False) -> None:
        source = settings.source
        if writing and source.write_back.url:
            self._url = _parse(source.write_back.url, SecretStr(""), home)
        else:
            self._url = _parse(source.url, source.password, home)
        self._server = server_at(self._url, settings.zone, source.timeout, read_only=not writing)
        self._refusals = Refusals(home, self._url)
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
        connection = self._log_in()
        with explained("the hospital's database"), connection:
            self._server.prepare(connection)
            connection.commit()
            event.listen(connection, "begin", self._server.begin)
            connection.begin()
            yield connection

    def _log_in(self) -> Connection:
        self._refusals.check()
        try:
            connection = self._engine().connect()
        except exc.DBAPIError as error:
            failure = failure_to_connect(error.orig, self._url.password)
            if isinstance(failure, LoginRefused):
                self._refusals.note()
            raise failure from None
        except TypeError:
            raise InputError("source.url has an option that its driver doesn't know") from None
        self._refusals.forget()
        return connection

    def _engine(self) -> Engine:
        options = self._server.engine_options()
        try:
            return create_engine(self._url, poolclass=NullPool, hide_parameters=True, **options)
        except ModuleNotFoundError as error:
            extra = _EXTRAS.get(self._url.get_driver_name())
            advice = f". Install esp-ops with its [{extra}] extra." if extra else ""
            raise InputError(
                f"source.url needs a driver that isn't installed: {error.name}{advice}"
            ) from None
        except ImportError as error:  # As when pyodbc lacks the system's ODBC library.
            raise InputError(f"source.url needs a driver that can't be loaded: {error}") from None


def query_setting(kind: str) -> str:
    return f"source.{kind.replace('-', '_')}.query"


def _parse(secret: SecretStr, password: SecretStr, home: Path) -> URL:
    try:
        url = make_url(secret.get_secret_value())
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        elif url.drivername in ("mariadb", "mysql") and not find_spec("MySQLdb"):
            url = url.set(drivername=f"{url.drivername}+pymysql")
        elif url.drivername == "oracle" and not find_spec("cx_Oracle"):
            url = url.set(drivername="oracle+oracledb")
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
    setting, query = query_setting(kind), without_terminator(query, connection.dialect)
    with explained(setting):
        result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
        if not result.returns_rows:
            raise InputError(f"{setting} must be a SELECT, or the name of a table or view")
        columns = result.cursor.description
        header, rows = list(result.keys()), result.fetchmany(_MAX_ROWS + 1)
    if len(rows) > _MAX_ROWS:
        raise InputError(f"{setting} gives more than {_MAX_ROWS:,} rows; narrow it with a WHERE")
    if connection.dialect.name in ("mariadb", "mysql") and any(column[1] == _BIT for column in columns):
        return [header, *(tuple(map(_bits_as_number, row, columns)) for row in rows)]
    return [header, *map(tuple, rows)]


def _bits_as_number(cell: object, column: Sequence[Any]) -> object:
    """MariaDB sends a BIT column as raw bytes, but as digits once it has been through an expression."""
    _name, kind, _display_size, bits, *_ = column
    if kind != _BIT or not isinstance(cell, bytes):
        return cell
    raw = int.from_bytes(cell)
    return int(cell) if cell.isdigit() and raw.bit_length() > bits else raw
