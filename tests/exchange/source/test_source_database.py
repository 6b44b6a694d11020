import socket
import sqlite3
import sys
from contextlib import closing

import psycopg
import pytest
from pydantic import ValidationError

from esp_ops.config.source import SourceSettings
from esp_ops.model.errors import InputError, TryAgainLater
from tests.support import hospital_database
from tests.support.theatre import Theatre

pas = hospital_database.pas


@pytest.fixture
def sqlite_url(tmp_path):
    with closing(sqlite3.connect(tmp_path / "their data.db")) as connection:
        connection.executescript("CREATE TABLE t (a); INSERT INTO t VALUES (1)")
    return "sqlite:///their data.db"


def test_a_query_is_sent_as_written_and_runs_in_hospital_time(read, pas):
    query = "-- a comment\nSELECT '5% :x' AS a, current_setting('timezone')::text AS b;"
    assert read(pas.url, query) == [["a", "b"], ("5% :x", "Pacific/Auckland")]


def test_a_pull_cannot_write(read, pas, sqlite_url):
    with pytest.raises(InputError, match="read-only"):
        read(pas.url, "DELETE FROM pas.session RETURNING *")
    with pytest.raises(InputError, match="readonly"):
        read(sqlite_url, "DELETE FROM t RETURNING *")
    assert len(read(pas.url, "pas.session")) == 5
    assert read(sqlite_url, "t") == [["a"], (1,)]


def test_a_slow_query_times_out(read, pas, sqlite_url):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"
    for url, query in ((pas.url, "SELECT pg_sleep(60)"), (sqlite_url, endless)):
        with pytest.raises(TryAgainLater, match="timeout"):
            read(url, query, timeout=0.1)


def test_a_lost_connection_may_pass(read, pas):
    with pytest.raises(TryAgainLater):
        read(pas.url, "SELECT pg_terminate_backend(pg_backend_pid())")


def test_errors_name_the_cause_but_no_patient(read, pas):
    with pytest.raises(InputError, match=r'source.blocks.query failed: relation "nowhere" does not exist'):
        read(pas.url, "nowhere")
    with pytest.raises(InputError, match="InvalidTextRepresentation") as failure:
        read(pas.url, "SELECT surname::integer FROM pas.person")
    assert "Patient" not in str(failure.value)
    with pytest.raises(InputError, match=r"refused the login.*does not exist") as failure:
        read(pas.url + "_missing", "t")
    assert failure.type is InputError  # No password was refused, so unattended runs may try again.


@pytest.mark.parametrize(
    ("url", "error"),
    [
        ("postgresql://me:hunter2@127.0.0.1:{port}/pas", TryAgainLater),
        ("postgresql://me:x@hunter2@127.0.0.1:{port}/pas", InputError),
        ("postgresql://me:hunter2@127.0.0.1:port/pas", InputError),
        ("nonesuch://me:hunter2@127.0.0.1:{port}/pas", InputError),
        ("password=hunter2", InputError),
        ("mariadb://me:hunter2@127.0.0.1:{port}/pas", TryAgainLater),
        ("mysql://me:hunter2@127.0.0.1:{port}/pas?nonesuch=1", InputError),
        ("oracle://me:hunter2@127.0.0.1:{port}/?service_name=pas", TryAgainLater),
    ],
)
def test_a_password_is_never_shown(read, url, error):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(error) as failure:
            read(url.format(port=deaf.getsockname()[1]), "t")
    assert "hunter2" not in str(failure.value)


@pytest.mark.parametrize(
    ("scheme", "driver", "extra"),
    [("mariadb", "pymysql", "mariadb"), ("mssql", "pyodbc", "mssql"), ("oracle", "oracledb", "oracle")],
)
def test_a_missing_driver_names_its_extra(read, monkeypatch, scheme, driver, extra):
    monkeypatch.setitem(sys.modules, driver, None)
    with pytest.raises(InputError, match=rf"{driver}.*\[{extra}\] extra"):
        read(f"{scheme}://me@127.0.0.1/pas", "t")


def test_a_word_in_a_message_does_not_make_an_error_pass(read, sqlite_url):
    with pytest.raises(InputError, match="no such column: locked_at"):
        read(sqlite_url, "SELECT locked_at FROM t")


def test_a_sql_ascii_database_gives_text_and_its_encoding_can_be_named(read, postgres):
    url = postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0")
    with psycopg.connect(url, autocommit=True) as theirs:
        theirs.execute(r"CREATE TABLE utf8 AS SELECT E'Zo\xc3\xab'::text AS name")
        theirs.execute(r"CREATE TABLE western AS SELECT E'Zo\xeb'::text AS name")
    assert read(url, "utf8") == read(f"{url}?client_encoding=win1252", "western") == [["name"], ("Zoë",)]
    with pytest.raises(InputError, match=r"isn't UTF-8.*client_encoding=win1252"):
        read(url, "western")


def test_dates_that_python_lacks_come_as_text_whatever_the_servers_style(read, pas):
    url = f"{pas.url}?options=-cdatestyle%3DGerman%20-cintervalstyle%3Diso_8601"
    cells = "date 'infinity', timestamp '-infinity', timestamptz 'infinity', date '20270-01-11', time '24:00'"
    _, row = read(url, f"SELECT {cells}, timestamptz '2027-01-11 08:00', interval '90 min'")
    assert row[:5] == ("infinity", "-infinity", "infinity", "20270-01-11", "24:00:00")
    assert list(map(str, row[5:])) == ["2027-01-11 08:00:00+13:00", "1:30:00"]


def test_a_due_date_of_infinity_is_no_due_date(make_home, pas):
    query = "SELECT 'A' AS case_id, 'Urology' AS specialty, date 'infinity' AS due_on"
    t = Theatre(make_home({"source.url": pas.url, "source.waiting_list.query": query}))
    t.run("pull")
    assert t.listed("A").record.due_on is None


def test_a_missing_sqlite_file_is_an_error_and_is_not_created(read, tmp_path):
    with pytest.raises(InputError, match=r"isn't at .*typo.db"):
        read("sqlite:///typo.db", "t")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"url": "", "blocks": {"query": "t"}}, "url isn't set"),
        ({"blocks": {"columns": {"room": "x"}}}, "no query"),
        ({"write_back": {"table": "t", "statement": "s"}}, "not both"),
        ({"write_back": {"table": "t", "columns": {"start": "x"}}}, "needs case_id"),
        ({"write_back": {"table": "t", "unbooked": "mark"}}, "column for status"),
        ({"write_back": {"statement": "s", "unbooked": "delete"}}, "set unbook_statement"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(source, message):
    with pytest.raises(ValidationError, match=message):
        SourceSettings(**{"url": "sqlite:///x", **source})
