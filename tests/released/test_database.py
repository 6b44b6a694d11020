import re
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import select

from esp_ops.store import audit, calendar, cases, schema, versions
from esp_ops.workflows.publishing import publish
from esp_ops.workflows.service.backup import restore
from tests.support.smtp import Smtp
from tests.support.theatre import NURSE, WHEN, Theatre, mailing

DUMP = Path(__file__).with_name("release_0_1.sql").read_text(encoding="utf-8")
TABLES = set(re.findall(r'CREATE TABLE "?(\w+)', DUMP)) - {"alembic_version"}


def write_release_0_1(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(DUMP)
    return path


def assert_whole(home):
    assert Theatre(home).booked_once() == ["C1", "C2", "E1"]
    with home.db.read() as tx:
        released = [table for table in schema.metadata().sorted_tables if table.name in TABLES]
        assert len(released) == len(TABLES) > 10
        assert all(tx.execute(select(table)).all() for table in released)
        assert all(span.start is span.end is None for span in (*calendar.closures(tx), *calendar.leave(tx)))
        record = cases.get(tx, "007").record
        assert (record.patient_name, record.side, len(record.unavailable)) == ("Démo Patient 007", "LEFT", 1)
        assert audit.events(tx, case_id="C5")[-1].reason == "Waiting for a scan"
        for kind, booked in (("week", {"C1", "C2", "C3"}), ("day", {"C1", "C2", "E1"})):
            version = versions.latest(tx, kind).id
            assert {entry.case.case_id for entry in versions.report(tx, version).entries} == booked
            assert versions.problem(tx, version)[1].bookings


def test_a_database_of_the_first_release_opens_and_its_queued_list_is_mailed(make_home):
    with Smtp() as smtp:
        home = make_home(mailing(smtp), WHEN["run-day"])
        write_release_0_1(home.folder / "esp-ops.db")
        assert_whole(home)
        publish(home)
    assert smtp.pdf_names(NURSE) == ["day-2027-01-11-v1"]


def test_it_can_be_restored_into_either_database(make_home, database, tmp_path):
    home = make_home(database, WHEN["run-day"])
    restore(home, write_release_0_1(tmp_path / "old.db"))
    assert_whole(home)
