"""A refused password is offered once, since a few more tries would lock the account."""

import os
import socket
import time

import psycopg
import pytest

from esp_ops.exchange.source.errors import LoginRefused, failure_to_connect
from esp_ops.model.errors import TryAgainLater
from tests.exchange.source.tds import RefusingServer
from tests.support import missing
from tests.support.theatre import FIRST_FIT, block, case

CASES = "SELECT 'A' AS case_id, 'GYN' AS specialty"


@pytest.fixture
def account(mariadb):
    """A URL with no password. The right one is "right"."""
    mariadb.sql(f"GRANT ALL ON {mariadb.name}.* TO {mariadb.name}@'127.0.0.1' IDENTIFIED BY 'right'")
    return mariadb.url.replace("root", mariadb.name)


def test_unattended_runs_wait_for_a_new_password_a_person_or_the_next_day(
    read, mariadb, account, monkeypatch, tmp_path
):
    def logins_offered(password="wrong"):
        before = mariadb.count("Access_denied_errors")
        with pytest.raises(LoginRefused, match="refused") as refusal:
            read(account, CASES, password=password, retries=2)
        assert password not in str(refusal.value)
        return mariadb.count("Access_denied_errors") - before

    assert [logins_offered(), logins_offered()] == [1, 1]
    monkeypatch.setenv("ESP_OPS_UNATTENDED", "1")
    assert [logins_offered(), logins_offered("mistyped"), logins_offered("mistyped")] == [0, 1, 0]
    assert read(account, CASES, password="right")
    for note in (tmp_path / "cache" / "refused-logins").iterdir():
        os.utime(note, (time.time() - 23 * 3600,) * 2)
    assert [logins_offered(), logins_offered()] == [1, 0]

    mariadb.sql(f"ALTER USER {mariadb.name}@'127.0.0.1' IDENTIFIED BY 'wrong'")
    with monkeypatch.context() as by_hand:
        by_hand.delenv("ESP_OPS_UNATTENDED")
        assert read(account, CASES, password="wrong")
    assert read(account, CASES, password="wrong")


@pytest.mark.parametrize("job", ["run-week", "run-day"])
def test_a_job_offers_a_wrong_password_once(theatre, mariadb, account, job):
    chosen = {"url": account, "password": "wrong", "waiting_list.query": CASES, "write_back.table": "slot"}
    t = theatre([block()], [case("A")], FIRST_FIT | {f"source.{name}": x for name, x in chosen.items()})
    t.book("A", "2027-01-11 08:00", room="T1")
    before = mariadb.count("Access_denied_errors")
    with pytest.raises(Exception, match="refused the login"):
        t.week() if job == "run-week" else t.day()
    assert mariadb.count("Access_denied_errors") == before + 1


def test_a_locked_account_is_refused_and_a_full_one_may_pass(read, mariadb, account):
    mariadb.sql(f"ALTER USER {mariadb.name}@'127.0.0.1' WITH MAX_CONNECTIONS_PER_HOUR 1")
    assert read(account, CASES, password="right")
    with pytest.raises(TryAgainLater, match="1226"):
        read(account, CASES, password="right")
    mariadb.sql(f"ALTER USER {mariadb.name}@'127.0.0.1' ACCOUNT LOCK")
    with pytest.raises(LoginRefused, match="locked"):
        read(account, CASES, password="right")


def test_postgresql_refuses_a_password_in_any_language_but_a_full_server_may_pass(read, postgres):
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("CREATE ROLE with_password")
        admin.execute("CREATE USER reader PASSWORD 'right' IN ROLE with_password CONNECTION LIMIT 0")
    url = url.replace("postgres@", "reader@")
    for password in ("wrong", ""):
        with pytest.raises(LoginRefused):
            read(url, CASES, password=password)
    with pytest.raises(TryAgainLater, match="too many connections"):
        read(url, CASES, password="right")

    with pytest.raises(psycopg.OperationalError) as refusal:
        psycopg.connect(url, password="wrong")
    refusal.value.args = ("FATAL: Passwort-Authentifizierung für Benutzer »reader« fehlgeschlagen",)
    assert isinstance(failure_to_connect(refusal.value, "wrong"), LoginRefused)


@pytest.mark.parametrize("driver", ["pymssql", "pyodbc"])
def test_sql_servers_drivers_pass_on_its_code(read, driver, pyodbc):
    """The errors come in order of severity, since pymssql repeats the gravest that its process has met."""
    if "FreeTDS" not in pyodbc.drivers():
        missing("FreeTDS's ODBC driver")
    options = {"pymssql": "tds_version=7.4", "pyodbc": "driver=FreeTDS&TDS_Version=7.4"}[driver]
    url = f"mssql+{driver}://me:wrong@127.0.0.1:{{}}/pas?{options}"
    with socket.socket() as deaf, pytest.raises(TryAgainLater, match="can't be reached"):
        deaf.bind(("127.0.0.1", 0))
        read(url.format(deaf.getsockname()[1]), CASES)
    for number, severity, error, retries in ((18456, 14, LoginRefused, 2), (40613, 17, TryAgainLater, 0)):
        with (
            RefusingServer(number, severity, "Nicht möglich.") as server,
            pytest.raises(error, match="Nicht"),
        ):
            read(url.format(server.port), CASES, retries=retries)
        assert server.logins == 1
