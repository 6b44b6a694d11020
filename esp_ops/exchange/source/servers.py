"""What each kind of server must be told, so that it keeps hospital time, a time limit and one snapshot."""

import datetime as dt
import math
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import URL, Connection, event, exc, text

from esp_ops.model.errors import InputError

SESSION_OFFSET = "esp_ops.session_offset"
"""In `Connection.info`: the offset that MariaDB was given, if it doesn't know the hospital's zone."""


@dataclass(frozen=True)
class Server:
    """Any other kind, which is told nothing."""

    url: URL
    zone: ZoneInfo
    timeout: float
    read_only: bool

    @property
    def seconds(self) -> int:
        return math.ceil(self.timeout)

    def engine_options(self) -> dict[str, Any]:
        """An option in the URL wins over ours."""
        return {
            "connect_args": {
                name: x for name, x in self._driver_options().items() if name not in self.url.query
            }
        }

    def prepare(self, connection: Connection) -> None:
        """Called once for a connection."""

    def begin(self, connection: Connection) -> None:
        """Called at the start of each transaction."""

    def _driver_options(self) -> dict[str, Any]:
        return {}


class _SQLite(Server):
    def engine_options(self) -> dict[str, Any]:
        path = Path(self.url.database or "")
        if not path.is_file():
            raise InputError(f"the hospital's database isn't at {path}")
        address = f"{path.as_uri()}?mode={'ro' if self.read_only else 'rw'}"
        return {
            "creator": partial(sqlite3.connect, address, timeout=self.timeout, isolation_level=None, uri=True)
        }

    def prepare(self, connection: Connection) -> None:
        """SQLite's own timeout covers only the wait for a lock."""
        began = time.monotonic()

        def restart(_statement: str) -> None:
            nonlocal began
            began = time.monotonic()

        _driver(connection).set_trace_callback(restart)
        _driver(connection).set_progress_handler(lambda: time.monotonic() - began > self.timeout, 100_000)

    def begin(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN" if self.read_only else "BEGIN IMMEDIATE")


class _PostgreSQL(Server):
    def _driver_options(self) -> dict[str, Any]:
        if not self.url.get_driver_name().startswith("psycopg"):
            return {}
        return {
            "client_encoding": "utf8",  # Or a SQL_ASCII database would give bytes for text.
            # statement_timeout can't end a wait on a server that has vanished; these can.
            "connect_timeout": self.seconds,
            "keepalives_idle": self.seconds,
            "keepalives_interval": 5,
            "keepalives_count": 3,
            "tcp_user_timeout": 1000 * self.seconds,
        }

    def prepare(self, connection: Connection) -> None:
        if connection.dialect.driver == "psycopg":
            _load_impossible_dates_as_text(_driver(connection).adapters)

    def begin(self, connection: Connection) -> None:
        if self.read_only:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        connection.execute(
            text(
                "SELECT set_config('statement_timeout', :ms, true), set_config('timezone', :zone, true), "
                "set_config('datestyle', 'ISO', true), set_config('intervalstyle', 'postgres', true)"
            ),
            {"ms": str(math.ceil(1000 * self.timeout)), "zone": self.zone.key},
        )


def _load_impossible_dates_as_text(adapters: Any) -> None:
    """Python has no date for `infinity` or the year 20270. One such cell must not stop the whole pull."""
    from psycopg import DataError
    from psycopg.types import datetime as loaders

    def lenient(strict: Any) -> Any:
        class Lenient(strict):
            def load(self, data: Any) -> Any:
                try:
                    return super().load(data)
                except DataError:
                    return bytes(data).decode()

        return Lenient

    adapters.register_loader("date", lenient(loaders.DateLoader))
    adapters.register_loader("time", lenient(loaders.TimeLoader))
    adapters.register_loader("timestamp", lenient(loaders.TimestampLoader))
    adapters.register_loader("timestamptz", lenient(loaders.TimestamptzLoader))


class _MariaDB(Server):
    """And MySQL."""

    def _driver_options(self) -> dict[str, Any]:
        if self.url.get_driver_name() not in ("pymysql", "mysqldb"):
            return {}
        patience = self.seconds + 5  # The server's own limit gives the clearer error.
        return {"connect_timeout": self.seconds, "read_timeout": patience, "write_timeout": patience}

    def prepare(self, connection: Connection) -> None:
        run = connection.exec_driver_sql
        if getattr(connection.dialect, "is_mariadb", False):
            run(f"SET SESSION max_statement_time = {self.timeout:f}")
        else:
            run(f"SET SESSION max_execution_time = {math.ceil(1000 * self.timeout)}")
        run(f"SET SESSION innodb_lock_wait_timeout = {self.seconds}, lock_wait_timeout = {self.seconds}")
        if self.read_only:
            run("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        else:  # Or a value that doesn't fit its column would be cut short without a word.
            run("SET SESSION sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')")
        offset = connection.info[SESSION_OFFSET] = self._keep_hospital_time(connection)
        if connection.dialect.driver == "pymysql":
            from pymysql.constants import FIELD_TYPE

            decoders = _driver(connection).decoders
            for kind, zone in (("DATE", None), ("DATETIME", None), ("TIMESTAMP", offset)):
                code = getattr(FIELD_TYPE, kind)
                decoders[code] = _date_decoder(decoders[code], zone)

    def begin(self, connection: Connection) -> None:
        if self.read_only:
            connection.exec_driver_sql("START TRANSACTION WITH CONSISTENT SNAPSHOT")

    def _keep_hospital_time(self, connection: Connection) -> dt.timezone | None:
        """A server knows zones by name only once they are loaded. Returns the offset, if one has to do."""
        set_zone, now = text("SET SESSION time_zone = :zone"), dt.datetime.now(self.zone)
        with suppress(exc.OperationalError):
            connection.execute(set_zone, {"zone": self.zone.key})
            return None
        seasons = [int(now.timestamp()) + weeks * 7 * 86400 for weeks in range(0, 52, 2)]
        theirs = connection.exec_driver_sql("SELECT " + ", ".join(f"FROM_UNIXTIME({s})" for s in seasons))
        if list(theirs.one()) == [
            dt.datetime.fromtimestamp(s, self.zone).replace(tzinfo=None) for s in seasons
        ]:
            return None
        # MariaDB takes no offset beyond 13 hours.
        offset = dt.timezone(min(now.utcoffset() or dt.timedelta(), dt.timedelta(hours=13)))
        connection.execute(set_zone, {"zone": now.astimezone(offset).isoformat()[-6:]})
        return offset


def _date_decoder(decode: Callable[[str], Any], zone: dt.tzinfo | None) -> Callable[[str], Any]:
    def decoded(written: str) -> Any:
        if written.startswith("0000-00-00"):  # MariaDB's other way of saying that there is no date.
            return None
        value = decode(written)
        return value.replace(tzinfo=zone) if isinstance(value, dt.datetime) else value

    return decoded


class _SQLServer(Server):
    """It has no read-only transaction and no session time zone."""

    def _driver_options(self) -> dict[str, Any]:
        return {
            "pymssql": {"login_timeout": self.seconds, "timeout": self.seconds},
            "pyodbc": {"timeout": self.seconds},
        }.get(self.url.get_driver_name(), {})

    def prepare(self, connection: Connection) -> None:
        if connection.dialect.driver == "pyodbc":
            _driver(connection).timeout = self.seconds  # The argument of that name covers only the login.
        connection.exec_driver_sql(f"SET LOCK_TIMEOUT {math.ceil(1000 * self.timeout)}")


class _Oracle(Server):
    def _driver_options(self) -> dict[str, Any]:
        return {"tcp_connect_timeout": self.timeout} if self.url.get_driver_name() == "oracledb" else {}

    def prepare(self, connection: Connection) -> None:
        _driver(connection).call_timeout = math.ceil(1000 * self.timeout)
        connection.exec_driver_sql(f"ALTER SESSION SET TIME_ZONE = '{self.zone.key}'")
        event.listen(connection, "after_cursor_execute", self._refuse_lost_zones)

    def begin(self, connection: Connection) -> None:
        if self.read_only:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")

    def _refuse_lost_zones(self, _connection: Connection, cursor: Any, *_: Any) -> None:
        for name, kind, *_rest in cursor.description or ():
            if getattr(kind, "name", "") in ("DB_TYPE_TIMESTAMP_TZ", "DB_TYPE_TIMESTAMP_LTZ"):
                raise InputError(
                    f"a query's column {name} has a time zone, which Oracle's driver would drop. "
                    f"Select it as CAST({name} AT TIME ZONE '{self.zone.key}' AS TIMESTAMP)."
                )


_BY_BACKEND: dict[str, type[Server]] = {
    "sqlite": _SQLite,
    "postgresql": _PostgreSQL,
    "mariadb": _MariaDB,
    "mysql": _MariaDB,
    "mssql": _SQLServer,
    "oracle": _Oracle,
}


def server_at(url: URL, zone: ZoneInfo, timeout: float, *, read_only: bool) -> Server:
    return _BY_BACKEND.get(url.get_backend_name(), Server)(url, zone, timeout, read_only)


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
