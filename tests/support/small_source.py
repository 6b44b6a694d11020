"""A hospital's own database in a SQLite file, for tests in which its kind of server isn't the point."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.theatre import FIRST_FIT, MON, THU, TUE, Theatre, block

TABLE = {
    "source.write_back.table": "slot",
    "source.write_back.columns": {"case_id": "ref", "room": "suite", "start": "tci", "status": "state"},
}
STATEMENT = {
    "source.write_back.table": "",
    "source.write_back.statement": "INSERT OR REPLACE INTO slot VALUES (:case_id, :room, :start, 'TCI')",
    "source.write_back.unbook_statement": "DELETE FROM slot WHERE ref = :case_id",
    "source.write_back.query": "SELECT ref AS case_id, suite AS room, tci AS start FROM slot",
}


class SmallSource(Theatre):
    """Cases 1 to 6 wait there. Five fill Monday and one begins Tuesday; Thursday stays empty."""

    def __init__(self, home):
        super().__init__(home)
        self.file = home.folder / "pas.db"
        self.sql("CREATE TABLE wl (case_id, specialty, mrn, surname, ready, duration_min, duration_sd)")
        self.sql("CREATE TABLE slot (ref INTEGER PRIMARY KEY, suite TEXT, tci DATETIME, state TEXT)")
        for number in range(1, 7):
            self.refer(number)
        self.add("blocks", *(block(day) for day in (MON, TUE, THU)))

    def refer(self, number, ready="yes"):
        self.sql("INSERT INTO wl VALUES (?, 'GYN', ?, 'Demo', ?, 90, 1)", number, f"H{number}", ready)

    def sql(self, statement, *values):
        with closing(sqlite3.connect(self.file)) as connection, connection:
            return connection.execute(statement, values).fetchall()

    def clerk_books(self, number, day, time, room="T1"):
        self.sql("INSERT OR REPLACE INTO slot VALUES (?, ?, ?, 'booked')", number, room, f"{day} {time}:00")

    def theirs(self):
        """As `booked`, but from the hospital's database."""
        rows = self.sql(
            "SELECT ref, suite, substr(tci, 9, 2), substr(tci, 12, 5) FROM slot WHERE tci NOT NULL"
        )
        return {str(ref): f"{MON.replace(day=int(day)):%a} {room} {time}" for ref, room, day, time in rows}


@pytest.fixture
def small_source(make_home):
    """`small_source(settings)`: a `SmallSource` that pulls its waiting list and writes back to a table."""
    pulling = {"source.url": "sqlite:///pas.db", "source.retries": 0, "source.waiting_list.query": "wl"}
    return lambda chosen=None: SmallSource(make_home(FIRST_FIT | pulling | TABLE | (chosen or {})))
