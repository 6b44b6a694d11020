"""MariaDB as the hospital's database, on a real server."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest

from esp_ops.exchange.source import database as source_database
from esp_ops.exchange.source.database import SourceDatabase
from esp_ops.exchange.source.write_back import write
from esp_ops.model.errors import InputError, TryAgainLater
from tests.support.processes import wait_for
from tests.support.theatre import FIRST_FIT, MON, Theatre, case

SLOT = "CREATE TABLE slot (case_id INT PRIMARY KEY, room VARCHAR(9), start DATETIME, expected_end DATETIME)"
STARTS = "SELECT case_id, CAST(start AS CHAR) FROM slot ORDER BY 1"
BOTH = [(1, "2027-07-05 08:00:00"), (2, "2027-07-05 09:30:00")]


@pytest.fixture
def booked(make_home, mariadb):
    """Cases 1 and 2 are booked in July, and nothing is written back yet."""

    def make(chosen=None):
        settings = {"source.url": mariadb.url, "source.retries": 0, "source.write_back.table": "slot"}
        t = Theatre(make_home(settings | (chosen or {}))).add("waiting-list", case("1"), case("2"))
        return t.book("1", "2027-07-05 08:00").book("2", "2027-07-05 09:30")

    return make


def test_a_week_is_pulled_planned_and_written_back(theatre, mariadb):
    mariadb.sql(
        SLOT,
        "CREATE TABLE referral (case_id INT, specialty TEXT, patient_name TEXT, ready BIT(1), due_on DATE,"
        " duration_min TIME)",
        "INSERT INTO referral VALUES (1, 'GYN', 'Demo Zoë 𠮷', 1, '0000-00-00', '1:30'),"
        " (2, 'GYN', 'Demo Unfit', 0, NULL, '1:00')",
        "CREATE TABLE session (specialty TEXT, date DATE, start TIME, end TIME, room TEXT,"
        " emergency_only BIT)",
        f"INSERT INTO session VALUES ('GYN', '{MON}', '8:30', '16:00', 'T1', 0),"
        f" ('GYN', '{MON}', '8:00', '16:00', 'ER', 1)",
    )
    source = {"waiting_list.query": "referral", "blocks.query": "session", "write_back.table": "`slot`"}
    t = theatre(
        [], [], FIRST_FIT | {"source.url": mariadb.url} | {f"source.{k}": v for k, v in source.items()}
    )
    t.run("run-week")
    assert t.booked() == {"1": "Mon T1 08:30"}
    fit, unfit = t.listed("1").record, t.listed("2").record
    assert (fit.patient_name, fit.due_on, fit.duration_min, unfit.ready) == ("Demo Zoë 𠮷", None, 90, False)
    assert mariadb.sql(STARTS) == [(1, "2027-01-11 08:30:00")]
    t.run("cancel", "1", "--reason", "No bed")
    t.run("push")
    assert mariadb.sql(STARTS) == [(1, None)]


def test_bits_are_numbers_in_a_column_and_in_an_expression(read, mariadb):
    mariadb.sql("CREATE TABLE t (a BIT(1), b BIT(8))", "INSERT INTO t VALUES (0, 49), (1, 200), (NULL, 0)")
    assert read(mariadb.url, "t")[1:] == [(0, 49), (1, 200), (None, 0)]
    for flag in ("COALESCE(a, a)", "IF(b > 0, a, NULL)", "(SELECT a)", "MAX(a) OVER (PARTITION BY b)"):
        rows = read(mariadb.url, f"SELECT {flag} FROM t WHERE b > 0 ORDER BY b + 0")[1:]
        assert [int(cell) for (cell,) in rows] == [0, 1], flag
    assert read(mariadb.url, "SELECT a FROM t WHERE b = 49 UNION SELECT a FROM t WHERE b = 200")[1:] == [
        (0,),
        (1,),
    ]


def test_a_pull_cannot_write_or_outlast_its_limit(read, mariadb):
    mariadb.sql(SLOT, "INSERT INTO slot (case_id) VALUES (1)")
    for statement in ("DELETE FROM slot RETURNING *", "DROP TABLE slot"):
        with pytest.raises(InputError, match="READ ONLY"):
            read(mariadb.url, statement)
    assert mariadb.sql(STARTS) == [(1, None)]
    with pytest.raises(TryAgainLater, match="max_statement_time"):
        read(mariadb.url, "SELECT SLEEP(60) FROM seq_1_to_2", timeout=0.1)
    with pytest.raises(TryAgainLater):
        read(mariadb.url, "KILL CONNECTION_ID()")


def test_all_queries_of_a_pull_see_one_moment(make_home, mariadb):
    mariadb.sql(SLOT)
    home = make_home({"source.url": mariadb.url})
    with SourceDatabase(home.settings, home.folder).connect() as connection:
        mariadb.sql("INSERT INTO slot (case_id) VALUES (1)")
        assert connection.exec_driver_sql("SELECT * FROM slot").all() == []


def test_a_mistake_is_named_in_any_language_and_is_not_taken_for_an_outage(read, mariadb):
    mariadb.sql(SLOT, "SET GLOBAL lc_messages = 'de_DE'")
    try:
        with pytest.raises(InputError, match=r"Unbekanntes Tabellenfeld 'ready'.*1054"):
            read(mariadb.url, "SELECT ready FROM slot")
        with pytest.raises(InputError, match=r"can't be opened.*Unbekannte Datenbank"):
            read(mariadb.url + "_missing", "slot")
    finally:
        mariadb.sql("SET GLOBAL lc_messages = 'en_US'")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("INSERT INTO person VALUES (:specialty)", "must be unique"),
        ("INSERT INTO slot (case_id) VALUES (:specialty)", "error 1366"),
        ("INSERT slot :specialty", "syntax is wrong"),
    ],
)
def test_an_error_quotes_no_value(booked, mariadb, statement, cause):
    mariadb.sql(SLOT, "CREATE TABLE person (name CHAR(9) UNIQUE)", "INSERT INTO person VALUES ('GYN')")
    t = booked({"source.write_back.table": "", "source.write_back.statement": statement})
    printed = t.run("push", expect=75)
    assert cause in printed and "GYN" not in printed


@pytest.mark.parametrize("retries", [0, 1])
def test_a_deadlock_undoes_the_earlier_rows_too_and_they_are_written_again(
    booked, mariadb, retries, monkeypatch
):
    mariadb.sql(SLOT, "INSERT INTO slot (case_id) VALUES (1), (2)", "CREATE TABLE ballast (n INT)")
    t, deadlocks = booked({"source.retries": retries}), mariadb.count("Innodb_deadlocks")
    monkeypatch.setattr(source_database, "time", type("Hasty", (), {"sleep": lambda _: None}))

    def clerk_wants_the_first_row_too(clerk):
        wait_for(lambda: mariadb.count("Innodb_row_lock_current_waits"), 60)
        clerk.sql("SELECT * FROM slot WHERE case_id = 1 FOR UPDATE", "ROLLBACK")

    with mariadb.another() as clerk, ThreadPoolExecutor() as pool:
        # The server gives up the transaction that has written less, which is then ours.
        clerk.sql("BEGIN", "INSERT INTO ballast SELECT * FROM seq_1_to_99")
        clerk.sql("SELECT * FROM slot WHERE case_id = 2 FOR UPDATE")
        finished = pool.submit(clerk_wants_the_first_row_too, clerk)
        printed = t.run("push", expect=0 if retries else 75)
        finished.result()
    assert mariadb.count("Innodb_deadlocks") == deadlocks + 1
    if not retries:
        assert "Deadlock" in printed and mariadb.sql(STARTS) == [(1, None), (2, None)]
        printed = t.run("push")
    assert "Wrote 2 bookings" in printed and mariadb.sql(STARTS) == BOTH


def test_a_procedure_may_commit_for_itself(booked, mariadb):
    mariadb.sql(
        SLOT,
        "CREATE PROCEDURE book(id INT, begins DATETIME)"
        " BEGIN REPLACE INTO slot (case_id, start) VALUES (id, begins); COMMIT; END",
    )
    booked({"source.write_back.table": "", "source.write_back.statement": "CALL book(:case_id, :start)"}).run(
        "push"
    )
    assert mariadb.sql(STARTS) == BOTH


def test_a_lax_server_neither_cuts_a_value_short_nor_takes_one_id_for_another(booked, mariadb):
    mariadb.sql(SLOT, "SET GLOBAL sql_mode = ''")
    try:
        t = booked().add("waiting-list", case("1A")).book("1A", "2027-07-05 11:00")
        printed = t.book("2", "2027-07-05 09:30", room="Theatre 12").run("push", expect=75)
    finally:
        mariadb.sql("SET GLOBAL sql_mode = DEFAULT")
    assert "cases 1A, 2 weren't written" in printed
    assert mariadb.sql(STARTS) == BOTH[:1]


@pytest.mark.parametrize("engine", ["InnoDB", "MyISAM"])
def test_a_trial_leaves_nothing_behind(booked, mariadb, engine):
    mariadb.sql(f"{SLOT} ENGINE = {engine}")
    home = booked().home
    with SourceDatabase(home.settings, home.folder, writing=True).connect() as connection:
        booking = {"case_id": "1", "status": "booked", "room": "T1"}
        assert not write(connection, home.settings.source.write_back, [booking], commit=False).refused
    assert mariadb.sql(STARTS) == []


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Tokyo", "America/New_York", "Pacific/Chatham"])
def test_a_timestamp_is_the_right_moment_in_winter_and_summer(booked, read, mariadb, zone):
    """The server keeps the first zone itself, knows the second by name, and is told the others' offsets."""
    mariadb.sql(
        "REPLACE INTO mysql.time_zone VALUES (1, 'N')",
        "REPLACE INTO mysql.time_zone_name VALUES ('Asia/Tokyo', 1)",
        "REPLACE INTO mysql.time_zone_transition_type VALUES (1, 0, 32400, 0, 'JST')",
        "CREATE TABLE slot (case_id INT, room TEXT, start TIMESTAMP NULL, expected_end DATETIME)",
        "SET time_zone = '+00:00'",
    )
    t = booked({"timezone": zone}).book("2", "2027-01-11 08:00")
    assert "Warning" not in t.run("push")
    starts = [entry.start.astimezone(t.zone) for _, entry in sorted(t.entries().items())]
    stored = mariadb.sql("SELECT start, expected_end FROM slot ORDER BY case_id")
    assert [(start.replace(tzinfo=dt.UTC), end.hour) for start, end in stored] == [(s, 9) for s in starts]
    pulled = read(mariadb.url, "SELECT start FROM slot ORDER BY case_id", timezone=zone)[1:]
    assert [cell.replace(tzinfo=cell.tzinfo or t.zone) for (cell,) in pulled] == starts
