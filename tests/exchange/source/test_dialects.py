"""SQL Server and Oracle, with no server: SQLAlchemy's real dialects talk to a connection that takes notes."""

import datetime as dt
from functools import partial
from unittest.mock import MagicMock
from zoneinfo import ZoneInfo

import oracledb
import pymssql
import pytest
from oracledb.errors import _Error as OracleError
from sqlalchemy import Column, MetaData, Table, create_engine, exc, select
from sqlalchemy.dialects import mssql, oracle

from esp_ops.config.settings import Settings
from esp_ops.exchange.source import database, write_back
from esp_ops.exchange.source.binding import correct_type
from esp_ops.exchange.source.errors import LoginRefused, explained, failure_to_connect
from esp_ops.model.errors import InputError, TryAgainLater

START = dt.datetime(2027, 7, 5, 8, tzinfo=ZoneInfo("Europe/Berlin"))
BOOKING = {"case_id": "7", "status": "booked", "start": START, "date": START.date(), "time": START.time()}


class Notes:
    """A driver's connection on which no row is ever counted. A SELECT gives `rows`."""

    def __init__(self, scheme, folder, monkeypatch):
        self.url, self.folder, self.monkeypatch = (
            f"{scheme}://me@127.0.0.1/pas?driver=none",
            folder,
            monkeypatch,
        )
        self.sent, self.rows, self.kind = [], [], None
        self.driver = MagicMock(cursor=self._cursor)
        engine = partial(create_engine, creator=lambda: self.driver, _initialize=False)
        monkeypatch.setattr(database, "create_engine", engine)

    def _cursor(self):
        def execute(sql, values=()):
            self.sent.append((sql, values))
            cursor.description = [("start", self.kind, *[None] * 5)] if sql.startswith("SELECT") else None

        cursor = MagicMock(execute=execute, rowcount=-1, description=None)
        cursor.fetchall.return_value = cursor.fetchmany.return_value = self.rows
        cursor.fetchone.return_value = next(iter(self.rows), None)
        return cursor

    def source(self, writing=True, **target):
        self.settings = Settings(timezone="Europe/Berlin", source={"url": self.url, "write_back": target})
        return database.SourceDatabase(self.settings, self.folder, writing=writing)

    def write(self, **target):
        """The statement that would make the row, and its values, if there is one."""
        with self.source(**target).connect() as connection:
            assert not write_back.write(connection, self.settings.source.write_back, [BOOKING]).refused
        return next((sent for sent in self.sent if sent[0].startswith(("INSERT", "EXEC", "BEGIN"))), None)

    def write_column(self, kind, key):
        def reflect(connection, name):
            described = {"type": kind}
            correct_type(connection, None, described)
            return Table(
                name, MetaData(), Column("id", key, primary_key=True), Column("start", described["type"])
            )

        self.monkeypatch.setattr(write_back, "reflect", reflect)
        return self.write(table="slot", columns={"case_id": "id", "start": "start"})


@pytest.fixture
def notes(tmp_path, monkeypatch):
    return partial(Notes, folder=tmp_path, monkeypatch=monkeypatch)


def as_pymssql_sends(statement):
    return pymssql._mssql.substitute_params(*statement).decode()


@pytest.mark.parametrize(
    ("kind", "as_text", "by_odbc"),
    [
        (mssql.DATETIMEOFFSET(), "2027-07-05T08:00:00+02:00", "2027-07-05T08:00:00+02:00"),
        (mssql.DATETIME(), "2027-07-05T08:00:00", dt.datetime(2027, 7, 5, 8)),
        (mssql.DATETIME2(), "2027-07-05T08:00:00", dt.datetime(2027, 7, 5, 8)),
        (mssql.SMALLDATETIME(), "2027-07-05T08:00:00", dt.datetime(2027, 7, 5, 8)),
        (mssql.DATE(), "20270705", dt.datetime(2027, 7, 5)),
        (mssql.TIME(), "08:00:00", "08:00:00"),
        (mssql.NVARCHAR(40), "2027-07-05T08:00:00+02:00", "2027-07-05T08:00:00+02:00"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_sql_server_gets_each_type_in_a_form_with_one_meaning(notes, pyodbc, kind, as_text, by_odbc):
    """The row is inserted though the update gave no count, as under NOCOUNT."""
    sent = as_pymssql_sends(notes("mssql+pymssql").write_column(kind, mssql.VARCHAR(9)))
    assert sent == f"INSERT INTO slot (id, start) VALUES (N'7', N'{as_text}')"
    assert notes("mssql+pyodbc").write_column(kind, mssql.VARCHAR(9))[1] == ("7", by_odbc)


def test_sql_server_is_not_given_a_second_row(notes):
    server = notes("mssql+pymssql")
    server.rows.append(("7",))
    assert server.write_column(mssql.DATETIME(), mssql.VARCHAR(9)) is None
    assert [sql.split()[0] for sql, _ in server.sent[-2:]] == ["UPDATE", "SELECT"]


@pytest.mark.parametrize(
    ("statement", "sent"),
    [
        (
            "INSERT slot VALUES (:start, :date)",
            "INSERT slot VALUES (CAST(N'2027-07-05T08:00:00+02:00' AS DATETIMEOFFSET), N'20270705')",
        ),
        ("EXEC book :case_id, :start", "EXEC book N'7', N'2027-07-05T08:00:00'"),
    ],
)
def test_a_statement_for_sql_server_keeps_the_offset_where_it_can(notes, statement, sent):
    assert as_pymssql_sends(notes("mssql+pymssql").write(statement=statement)) == sent


def test_sql_server_is_given_a_time_limit(notes, pyodbc):
    server = notes("mssql+pyodbc")
    server.source(writing=False).pull({"blocks": "dbo.blocks"})
    assert [sql for sql, _ in server.sent] == ["SET LOCK_TIMEOUT 30000", "SELECT * FROM dbo.blocks"]
    assert server.driver.timeout == 30


@pytest.mark.parametrize("kind", [oracle.DATE(), oracle.TIMESTAMP()])
def test_oracle_gets_hospital_time_and_a_number(notes, kind):
    _, values = notes("oracle").write_column(kind, oracle.NUMBER(9, 0))
    assert list(values.values()) == [7, dt.datetime(2027, 7, 5, 8)]


@pytest.mark.parametrize("kind", [oracle.TIMESTAMP(timezone=True), oracle.TIMESTAMP(local_timezone=True)])
def test_oracle_keeps_a_zone_both_ways(notes, kind):
    server = notes("oracle")
    sql, values = server.write_column(kind, oracle.VARCHAR2(9))
    assert "to_timestamp_tz(" in sql
    assert set(values.values()) == {"7", "2027-07-05 08:00:00+02:00", "YYYY-MM-DD HH24:MI:SSTZH:TZM"}
    server.rows.append((dt.datetime(2027, 7, 5, 6),))
    with server.source().connect() as connection:
        column = write_back.column_of(write_back.reflect(connection, "slot"), "START")
        assert connection.scalar(select(column.label("start"))) == START
    assert server.sent[-1][0].startswith('SELECT sys_extract_utc(slot."start")')


@pytest.mark.parametrize(
    ("statement", "ending"), [("INSERT INTO t VALUES {};", ")"), ("BEGIN book{}; END;", "END;")]
)
def test_a_statement_for_oracle_quotes_reserved_names_and_ends_as_it_must(notes, statement, ending):
    sql, values = notes("oracle").write(statement=statement.format("(:start, :date, :time)"))
    assert '(:"start", :"date", :time)' in sql and sql.endswith(ending)
    assert values == {'"start"': dt.datetime(2027, 7, 5, 8), '"date"': START.date(), "time": "08:00:00"}


def test_a_pull_from_oracle_is_read_only_and_refuses_to_lose_a_zone(notes):
    server = notes("oracle")
    source = server.source(writing=False)
    source.pull({"blocks": "SELECT * FROM blocks;"})
    assert [sql for sql, _ in server.sent] == [
        "ALTER SESSION SET TIME_ZONE = 'Europe/Berlin'",
        "SET TRANSACTION READ ONLY",
        "SELECT * FROM blocks",
    ]
    assert server.driver.call_timeout == 30_000
    server.kind = oracledb.DB_TYPE_TIMESTAMP_TZ
    with pytest.raises(InputError, match="start AT TIME ZONE 'Europe/Berlin'"):
        source.pull({"blocks": "blocks"})


def fails_with(original):
    with pytest.raises((InputError, TryAgainLater)) as failure, explained("it"):
        raise exc.DBAPIError.instance("statement", {"case_id": "7"}, original, Exception)
    assert "Demo" not in str(failure.value)
    return failure


@pytest.mark.parametrize(
    ("number", "state", "message", "error", "shown"),
    [
        (1205, "40001", "Opfer eines Deadlocks.", TryAgainLater, "Deadlocks"),
        (1222, "42000", "Lock request time out.", TryAgainLater, "time out"),
        (207, "42S22", "Ungültiger Spaltenname 'ready'.", InputError, "'ready'"),
        (245, "22018", "Can't convert 'Demo Patient' (1205).", InputError, "error 245"),
        (2627, "23000", "The duplicate key value is (Demo).", InputError, "must be unique"),
        (102, "42000", "Incorrect syntax near 'Demo'.", InputError, "syntax"),
        (50000, "42000", "Demo Patient is an inpatient.", InputError, "error 50000"),
    ],
)
def test_sql_servers_errors_are_known_by_their_codes(pyodbc, number, state, message, error, shown):
    tail = "DB-Lib error message 20018, severity 16:\nGeneral SQL Server error\n"
    report = f"[{state}] [Microsoft][SQL Server]{message} ({number}) (SQLExecDirectW); [01000] Demo (3621)"
    for original in (
        pymssql.OperationalError(number, (message + tail).encode()),
        pyodbc.Error(state, report),
    ):
        failure = fails_with(original)
        assert failure.type is error and shown in str(failure.value)


def from_oracle(code, message):
    return oracledb.DatabaseError(OracleError(f"ORA-{code:05}: {message}", code=code))


@pytest.mark.parametrize(
    ("code", "message", "error", "shown"),
    [
        (60, "Deadlock erkannt", TryAgainLater, "ORA-00060"),
        (3113, "end-of-file on communication channel", TryAgainLater, "ORA-03113"),
        (904, '"READY": ungültige ID', InputError, "READY"),
        (1722, "unable to convert 'Demo'", InputError, "ORA-01722"),
        (1, "unique constraint violated\nORA-03301: row with (Demo)", InputError, "must be unique"),
        (20001, "Demo Patient is an inpatient", InputError, "ORA-20001"),
    ],
)
def test_oracles_errors_are_known_by_their_codes(code, message, error, shown):
    failure = fails_with(from_oracle(code, message))
    assert failure.type is error and shown in str(failure.value)


@pytest.mark.parametrize(
    ("code", "error"),
    [(1017, LoginRefused), (28000, LoginRefused), (28001, LoginRefused), (1033, TryAgainLater)],
)
def test_oracles_refusals_are_told_from_its_outages(code, error):
    plain = from_oracle(code, "Anmeldung abgelehnt")
    wrapped = oracledb.OperationalError(OracleError(f"DPY-6005: cannot connect to database.\n{plain}"))
    assert [type(failure_to_connect(original, "secret")) for original in (plain, wrapped)] == [error] * 2
