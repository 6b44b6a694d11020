"""The hospital's database undoes the whole transaction during a write-back. Only what it committed counts."""

import sqlite3
from contextlib import closing

import pytest

from tests.support import hospital_database
from tests.support.theatre import Theatre, case

pas = hospital_database.pas

SLOT = "CREATE TABLE slot (case_id TEXT PRIMARY KEY, room TEXT, start TEXT, expected_end TEXT)"
UPSERT = "INSERT OR REPLACE INTO slot (case_id, start) VALUES (:case_id, :start)"


def three_bookings(home):
    t = Theatre(home).add("waiting-list", *map(case, "123"))
    for number in "123":
        t.book(number, f"2027-07-05 1{number}:00")
    return t


@pytest.mark.parametrize("target", [{"table": "slot"}, {"statement": UPSERT}])
@pytest.mark.parametrize("undoing", ["ROLLBACK", "ABORT", "FAIL"])
def test_a_trigger_that_refuses_one_row_loses_no_other(make_home, target, undoing):
    chosen = {f"source.write_back.{name}": value for name, value in target.items()}
    t = three_bookings(make_home({"source.url": "sqlite:///pas.db", **chosen}))
    with closing(sqlite3.connect(t.home.folder / "pas.db")) as theirs:
        theirs.execute(SLOT)
        theirs.execute(
            "CREATE TRIGGER veto AFTER INSERT ON slot WHEN new.case_id = '2'"
            f" BEGIN SELECT RAISE({undoing}, 'the list is closed'); END"
        )
        printed = t.run("push", expect=75)
        assert "case 2 weren't written back" in printed and "the list is closed" in printed
        assert theirs.execute("SELECT case_id FROM slot ORDER BY 1").fetchall() == [("1",), ("3",)]
        theirs.execute("DROP TRIGGER veto")
        assert "Wrote 1 booking " in t.run("push")
        assert theirs.execute("SELECT count(*) FROM slot").fetchone() == (3,)


def test_a_constraint_that_waits_for_the_commit_loses_no_other_row(make_home, pas):
    t = three_bookings(make_home(pas.settings()))
    pas.sql("CREATE TABLE pas.allowed (ref_no integer PRIMARY KEY); INSERT INTO pas.allowed VALUES (1), (3)")
    pas.sql(
        "ALTER TABLE theatre.planned_time ADD FOREIGN KEY (ref_no) REFERENCES pas.allowed INITIALLY DEFERRED"
    )
    assert "case 2 weren't written back" in t.run("push", expect=75)
    assert sorted(pas.planned()) == [1, 3]
    pas.sql("INSERT INTO pas.allowed VALUES (2)")
    assert "Wrote 1 booking " in t.run("push")
    assert sorted(pas.planned()) == [1, 2, 3]
