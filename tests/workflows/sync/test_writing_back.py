import datetime as dt
import sqlite3
from contextlib import closing

import psycopg
import pytest

from esp_ops.exchange.source import database as source_database
from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.model.records import CaseRecord, OutcomeRecord
from esp_ops.store import outcomes, transitions, written_back
from esp_ops.store.imports import upsert
from esp_ops.workflows.service.rehearsal import Rehearsal
from esp_ops.workflows.sync import source
from esp_ops.workflows.sync.writing_back import write_back
from tests.support import hospital_database
from tests.support.theatre import FIRST_FIT, Theatre

pas = hospital_database.pas

FIRST = ("Theatre 1", "2027-07-05 08:00:00", "booked")
SECOND = ("Theatre 1", "2027-07-05 09:30:00", "booked")


@pytest.fixture
def booked_home(make_home, pas):
    """Cases 1 and 2 are booked in summer time, and nothing is written back yet."""

    def make(chosen=None, **changes):
        home = make_home(pas.settings(**changes) | (chosen or {}))
        source.pull(home)
        Theatre(home).book("1", "2027-07-05 08:00")
        Theatre(home).book("2", "2027-07-05 09:30")
        return home

    return make


def row_versions(pas):
    return dict(pas.sql("SELECT ref_no, xmin::text FROM theatre.planned_time"))


def test_only_what_changed_is_written_and_in_hospital_time(booked_home, pas, database):
    home = booked_home(database)
    assert write_back(home) == ["Wrote 2 bookings back to the hospital's database."]
    assert pas.planned() == {1: FIRST, 2: SECOND}
    before = row_versions(pas)
    assert write_back(home) == []
    Theatre(home).book("2", "2027-07-06 10:00", room="Theatre '2'; --")
    write_back(home)
    assert pas.planned() == {1: FIRST, 2: ("Theatre '2'; --", "2027-07-06 10:00:00", "booked")}
    assert row_versions(pas)[1] == before[1]


def test_a_replays_dates_are_never_written(booked_home, pas):
    home = booked_home()
    Theatre(home).book("2", "2026-07-06 10:00")
    write_back(home)
    assert pas.planned() == {1: FIRST}


@pytest.mark.parametrize(
    ("unbooked", "left"),
    [("clear", (None, None, "cancelled")), ("mark", (*FIRST[:2], "cancelled")), ("delete", None)],
)
def test_a_cancelled_case_is_unbooked_and_can_be_booked_again(booked_home, pas, unbooked, left):
    home = booked_home(write_back__unbooked=unbooked)
    pas.sql("INSERT INTO theatre.planned_time (ref_no, state) VALUES (9, 'theirs')")
    write_back(home)
    Theatre(home).change(transitions.cancel, "1", "No bed")
    write_back(home)
    assert pas.planned().get(1) == left
    assert write_back(home) == []
    Theatre(home).book("1", "2027-07-05 08:00")
    write_back(home)
    assert pas.planned() == {1: FIRST, 2: SECOND, 9: (None, None, "theirs")}


def test_an_operation_keeps_its_planned_time_and_an_archived_row_stays_away(booked_home, pas):
    home = booked_home()
    write_back(home)
    pas.sql("DELETE FROM theatre.planned_time WHERE ref_no = 2")
    pas.visit(1, "2027-07-05", "OPD", "2027-07-05 08:20", "2027-07-05 09:40")
    source.pull(Theatre(home).at(dt.date(2027, 7, 5), "18:00").home)
    Theatre(home).change(outcomes.record, OutcomeRecord(case_id="2", status="done"))
    write_back(home)
    assert pas.planned() == {1: (*FIRST[:2], "done")}


def test_the_documented_statements(booked_home, pas):
    home = booked_home(hospital_database.documented(1), write_back__table="")
    write_back(home)
    Theatre(home).change(transitions.cancel, "2", "No bed")
    write_back(home, everything=True)
    assert pas.planned() == {1: (*FIRST[:2], "TCI")}


def test_one_statement_also_clears_and_says_when_it_matches_nothing(booked_home, pas):
    statement = "UPDATE theatre.planned_time SET tci_at = :start, state = :status WHERE ref_no = :case_id"
    home = booked_home(write_back__table="", write_back__statement=statement)
    pas.sql("INSERT INTO theatre.planned_time (ref_no, state) VALUES (1, 'new')")
    assert write_back(home)[1] == "The write-back statement matched no row for case 2."
    assert pas.planned() == {1: (None, *FIRST[1:])}
    Theatre(home).change(transitions.cancel, "1", "No bed")
    write_back(home)
    assert pas.planned() == {1: (None, None, "cancelled")}


def test_a_refused_row_holds_up_no_other_and_is_tried_again(booked_home, pas):
    home = booked_home()
    pas.sql("ALTER TABLE theatre.planned_time ADD CONSTRAINT not_one CHECK (ref_no <> 1)")
    with pytest.raises(TryAgainLater, match=r"plan is saved.*case 1 .*not_one") as refusal:
        write_back(home)
    assert "Theatre 1" not in str(refusal.value)
    assert pas.planned() == {2: SECOND}
    pas.sql("ALTER TABLE theatre.planned_time DROP CONSTRAINT not_one")
    assert write_back(home) == ["Wrote 1 booking back to the hospital's database."]


def test_a_locked_table_is_retried_and_the_next_run_finishes(booked_home, pas, monkeypatch):
    home = booked_home(retries=1)
    hurried = home.settings.source.model_copy(update={"timeout": 0.2})
    home.settings = home.settings.model_copy(update={"source": hurried})
    with psycopg.connect(pas.url) as other:
        other.execute("LOCK theatre.planned_time")
        monkeypatch.setattr(source_database.time, "sleep", lambda _: None)
        with pytest.raises(TryAgainLater, match=r"plan is saved.*timeout"):
            write_back(home)
        monkeypatch.setattr(source_database.time, "sleep", lambda _: other.rollback())
        write_back(home)
    assert pas.planned() == {1: FIRST, 2: SECOND}


def test_a_crash_after_their_commit_leaves_no_stale_booking(booked_home, pas, monkeypatch):
    home = booked_home()
    remember = written_back.remember

    def crash_on_success(tx, case_id, digest, told=None):
        if digest:
            raise KeyboardInterrupt
        remember(tx, case_id, digest, told)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(written_back, "remember", crash_on_success)
        write_back(home)
    assert pas.planned() == {1: FIRST, 2: SECOND}
    Theatre(home).change(transitions.cancel, "1", "No bed")
    write_back(home)
    assert pas.planned() == {1: (None, None, "cancelled"), 2: SECOND}


def test_everything_refills_an_emptied_table(booked_home, pas):
    home = booked_home()
    write_back(home)
    pas.sql("DELETE FROM theatre.planned_time")
    write_back(home, everything=True)
    assert pas.planned() == {1: FIRST, 2: SECOND}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"table": "theatre.nowhere"}, "there is no table theatre.nowhere"),
        ({"columns": {"case_id": "ref_no", "start": "tci"}}, "no column tci; it has ref_no"),
        ({"columns": {"case_id": "ref_no", "start": "state"}}, "state can't be cleared"),
        ({"table": "", "statement": "UPDATE x SET y = :begin"}, "no parameter :begin"),
    ],
)
def test_a_wrong_target_is_named_and_the_plan_stays_saved(booked_home, changes, message):
    home = booked_home({f"source.write_back.{name}": value for name, value in changes.items()})
    with pytest.raises(TryAgainLater, match=f"plan is saved.*{message}"):
        write_back(home)


@pytest.mark.parametrize(
    "target",
    [
        {"table": "SLOT", "columns": {"case_id": "REF", "start": "begins", "date": "day"}},
        {"statement": "INSERT OR REPLACE INTO slot VALUES (:case_id, :start, :date)"},
    ],
)
def test_writing_to_sqlite_with_no_pull(make_home, target):
    chosen = {f"source.write_back.{name}": value for name, value in target.items()}
    home = make_home({"source.write_back.url": "sqlite:///pas.db", **chosen})
    Theatre(home).change(upsert, "waiting-list", [CaseRecord(case_id="007", specialty="Urology")])
    Theatre(home).book("007", "2027-07-05 08:00")
    with closing(sqlite3.connect(home.folder / "pas.db")) as theirs:
        theirs.execute("CREATE TABLE slot (ref TEXT PRIMARY KEY, begins TEXT, day DATE)")
        write_back(home)
        rows = theirs.execute("SELECT * FROM slot").fetchall()
    assert rows == [("007", "2027-07-05T08:00:00+01:00", "2027-07-05")]


@pytest.mark.parametrize("example", [0, 1], ids=["table", "statement"])
def test_the_documented_settings_pass_a_trial_and_follow_a_clerk(make_home, pas, theatre, example):
    chosen = pas.settings() | {"source.write_back.table": ""} | hospital_database.documented(example)
    t = Theatre(make_home(FIRST_FIT | chosen))
    rehearsal = Rehearsal(t.home)
    rehearsal.planning()
    assert "accepted" in rehearsal.write_back() and pas.planned() == {}
    t.run("run-week")
    pas.sql("UPDATE theatre.planned_time SET tci_at = '2027-01-14 13:00' WHERE ref_no = 2")
    t.run("run-week")
    assert t.booked()["2"] == "Thu Theatre 1 13:00" and pas.planned()[2][1] == "2027-01-14 13:00:00"
    pas.sql("ALTER TABLE theatre.planned_time RENAME suite TO room")
    with pytest.raises(InputError, match="suite"):
        rehearsal.write_back()
