import socket
import sqlite3
from contextlib import closing

import pytest
from pydantic import ValidationError

from esp_ops.config.settings import Settings
from esp_ops.config.source import SourceSettings
from esp_ops.exchange.source.database import SourceDatabase
from esp_ops.model.errors import InputError, TryAgainLater
from tests.support import hospital_database

pas = hospital_database.pas


@pytest.fixture
def read(tmp_path):
    def read(url, query, **source):
        settings = Settings(timezone="Pacific/Auckland", source={"url": url, "retries": 0, **source})
        return SourceDatabase(settings, tmp_path).pull({"blocks": query})["blocks"]

    return read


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
    with pytest.raises(InputError, match=r"refused the login.*does not exist"):
        read(pas.url + "_missing", "t")


@pytest.mark.parametrize(
    ("url", "error"),
    [
        ("postgresql://me:hunter2@127.0.0.1:{port}/pas", TryAgainLater),
        ("postgresql://me:x@hunter2@127.0.0.1:{port}/pas", InputError),
        ("postgresql://me:hunter2@127.0.0.1:port/pas", InputError),
        ("nonesuch://me:hunter2@127.0.0.1:{port}/pas", InputError),
        ("password=hunter2", InputError),
    ],
)
def test_a_password_is_never_shown(read, url, error):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(error) as failure:
            read(url.format(port=deaf.getsockname()[1]), "t")
    assert "hunter2" not in str(failure.value)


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
