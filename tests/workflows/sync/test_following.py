"""Situations 33, 34 and 37, through the command line."""

import datetime as dt

import pytest
from sqlalchemy import text

from esp_ops.model.report import Audience
from esp_ops.reports.audience import narrow
from esp_ops.store import audit, written_back
from esp_ops.workflows.coordinator.moving import Destination, move
from esp_ops.workflows.editions import Edition
from tests.support import small_source as support
from tests.support.theatre import FIRST_FIT, FRI, MON, THU, TUE, WED, block, case, emergency, kinds

small_source = support.small_source


@pytest.fixture
def planned(small_source, theatre):
    def plan(chosen=None):
        t = small_source(chosen)
        t.run("run-week")
        assert t.theirs() == t.booked() != {}
        return t

    return plan


def report(t, kind="week", period=MON):
    with t.home.db.read() as tx:
        return Edition.read(tx, kind, period).report


def followed(t):
    with t.home.db.read() as tx:
        return [(e.action, e.case_id) for e in audit.events(tx) if "hospital's" in e.who and e.case_id]


@pytest.mark.parametrize("way", [{}, support.STATEMENT], ids=["table", "statement"])
def test_a_clerks_move_is_pinned_and_a_deletion_cancels(planned, way):
    t = planned(way)
    t.clerk_books(2, THU, "10:00")
    t.sql("DELETE FROM slot WHERE ref = 6")
    pushed = t.run("push")
    assert "Not overwritten: Case 2 is booked for Thu 14 Jan at 10:00 in T1 in the hospital's" in pushed
    assert "up to date" not in pushed
    assert "Case 2 is pinned to Thu 14 Jan at 10:00" in t.run("run-week")
    assert t.booked()["2"] == "Thu T1 10:00" and t.listed("2").pinned and t.listed("6").state == "waiting"
    assert followed(t) == [("cancel", "6"), ("move", "2"), ("pin", "2")]
    assert kinds(report(t)) == {"2": "moved", "6": "cancelled"}
    assert t.theirs() == t.booked()
    assert "nothing has changed" in t.run("run-week")
    assert "up to date" in t.run("push")


def test_a_swap_is_followed_and_the_next_list_tells_of_it_whatever_its_day(planned):
    t = planned()
    t.clerk_books(6, THU, "08:00")
    t.run("pull")
    before = t.booked()
    t.clerk_books(1, MON, before["3"][-5:])
    t.clerk_books(3, MON, before["1"][-5:])
    t.at(MON, "06:00").run("run-day")
    assert t.booked() == t.theirs() == before | {"1": before["3"], "3": before["1"]}
    assert any("Case 6 is pinned to Thu" in line for line in report(t, "day").warnings)
    t.at(TUE, "06:00").run("run-day")
    assert not any("pinned" in line for line in report(t, "day", TUE).warnings)
    assert kinds(report(t, "day", TUE)) == {"6": "moved"}


def test_what_cannot_be_followed_is_reported_and_never_overwritten(planned):
    t = planned()
    t.load("closures", f"date,room\n{FRI},T1")
    t.sql("UPDATE wl SET ready = 'no' WHERE case_id = 6")
    t.clerk_books(6, THU, "08:00")
    t.clerk_books(1, WED, "08:00")
    t.sql("UPDATE slot SET tci = '14/01/2027' WHERE ref = 2")
    theirs = t.sql("SELECT * FROM slot")
    said = t.run("run-week")
    assert "there is no GYN block in T1 at 08:00 that day" in said and "can't be read" in said
    assert "Case 6 is booked for Thu 14 Jan at 08:00 in T1 in the hospital's database" in said
    t.run("move", "1", "--date", THU, "--reason", "Asked for")
    assert "Not overwritten: Case 1" in t.run("run-week")
    assert sum("can't be followed" in line for line in report(t).warnings) == 3
    assert t.sql("SELECT * FROM slot") == theirs and not followed(t)

    assert "Overwritten: Case 1" in t.run("push", "--all")
    assert t.theirs() == t.booked()
    assert "Warning" not in t.run("pull")


def test_report_only_changes_neither_side(planned):
    t = planned({"source.write_back.read_back": "report"})
    ours = t.booked()
    t.clerk_books(2, THU, "10:00")
    t.sql("UPDATE slot SET state = 'CANCELLED' WHERE ref = 3")
    t.at(MON, "06:00").run("run-day")
    warnings = " ".join(report(t, "day").warnings)
    assert "Case 2 is booked for Thu" in warnings and "Case 3 has no booking in the hospital's" in warnings
    assert t.booked() == ours and t.theirs()["2"] == "Thu T1 10:00"


def test_an_emptied_table_cancels_nobody_until_that_is_accepted(planned):
    t = planned()
    ours = t.booked()
    t.sql("DELETE FROM slot")
    assert "6 of 6 bookings have been changed or removed" in t.run("run-week")
    assert (t.booked(), t.theirs()) == (ours, {})
    t.run("pull", "--accept-shrink")
    assert t.booked() == {}


def test_a_view_that_hides_booked_cases_shows_what_the_clerk_meant(planned):
    query = "SELECT * FROM wl WHERE case_id NOT IN (SELECT ref FROM slot WHERE tci NOT NULL)"
    t = planned({"source.hides_booked": True, "source.waiting_list.query": query})
    t.refer(7)
    t.refer(8)
    t.run("pull")
    t.clerk_books(7, THU, "09:00")
    t.clerk_books(8, WED, "09:00")
    t.sql("DELETE FROM slot WHERE ref IN (1, 2)")
    t.sql("DELETE FROM wl WHERE case_id = 2")
    t.run("pull")
    assert [t.listed(id_).state for id_ in "1278"] == ["waiting", "withdrawn", "booked", "waiting"]


def test_our_own_write_is_no_clerks_move_even_if_we_died_before_noting_it(planned, monkeypatch):
    t = planned()
    move(t.editor, "2", Destination(THU))
    remember = written_back.remember

    def die_on_success(tx, case_id, digest, told=None):
        if digest:
            raise SystemExit(9)
        remember(tx, case_id, digest, told)

    with monkeypatch.context() as patch:
        patch.setattr(written_back, "remember", die_on_success)
        t.run("push", expect=9)
    assert t.theirs()["2"].startswith("Thu")
    move(t.editor, "2", Destination(TUE))
    t.run("run-week")
    assert t.theirs() == t.booked() and t.booked()["2"].startswith("Tue") and not followed(t)


def test_a_write_that_leaves_no_trace_is_no_deletion_and_numbers_match_our_zeros(small_source, theatre):
    t = small_source().add("waiting-list", case("007"))
    t.sql("CREATE TRIGGER veto BEFORE INSERT ON slot WHEN new.ref = 3 BEGIN SELECT RAISE(IGNORE); END")
    assert "doesn't show case 3 as written" in t.run("run-week")
    t.run("pull")
    assert len(t.booked()) == 7 and not followed(t)


def test_an_emergency_is_not_dropped_and_a_case_cancelled_here_is_not_revived(planned):
    t = planned().add("emergencies", emergency("9"))
    t.at(MON, "06:00").run("run-day")
    t.sql("DELETE FROM slot WHERE ref = 9")
    t.run("cancel", "6", "--reason", "Unwell")
    t.clerk_books(6, TUE, "11:00")
    said = t.run("pull")
    assert "an emergency is placed by the morning job" in said and "was cancelled here" in said
    assert "9" in t.booked() and "6" not in t.booked()


def test_bookings_that_an_earlier_release_wrote_are_read_back_too(planned):
    t = planned()
    with t.home.db.write() as tx:
        tx.execute(text("UPDATE written_back SET slots = NULL, destination = ''"))
    t.clerk_books(2, THU, "10:00")
    t.run("pull")
    assert t.booked() == t.theirs()


@pytest.mark.parametrize("reads_back", ["follow", "off"])
def test_a_restore_leaves_no_ghost_rows(small_source, theatre, tmp_path, reads_back):
    t = small_source({"source.write_back.read_back": reads_back})
    t.run("pull")
    t.run("backup", tmp_path / "before.db")
    t.add("waiting-list", case("7"))
    t.run("run-week")
    t.clerk_books(99, FRI, "08:00")
    t.run("restore", tmp_path / "before.db")
    t.run("hold", "1", "--reason", "Awaiting a scan")
    t.run("run-week")
    t.run("push", "--all")
    assert t.theirs() == t.booked() | {"99": "Fri T1 08:00"} and sorted(t.booked()) == list("23456")
    assert not followed(t)


@pytest.mark.parametrize(
    ("column", "field"), [("ready", "ready"), ("surname", "surname"), ("mrn", "patient_id")]
)
def test_a_field_that_vanishes_stops_the_pull_by_name(small_source, theatre, monkeypatch, column, field):
    t = small_source()
    t.run("pull")
    t.refer(7, ready="no")
    t.sql(f"ALTER TABLE wl RENAME {column} TO x_17")
    for command in ("pull", "run-week"):
        said = t.run(command, expect=2)
        assert f"no longer gives {field}, which was read from the column {column}" in said and "x_17" in said
    assert t.booked() == {}
    monkeypatch.setenv("ESP_OPS_SOURCE__WAITING_LIST__COLUMNS", f'{{"{field}": "x_17"}}')
    t.run("pull")
    assert not t.listed("7").record.ready


def test_a_source_that_has_stopped_changing_is_noticed(small_source, theatre):
    t = small_source({"mail.administrators": ["it@example.org"]})
    t.run("pull")
    assert "hasn't changed" not in t.at(MON, "06:00").run("run-day")
    t.at(TUE, "06:00").run("run-day")
    assert any("hasn't changed since Thu 07 Jan" in line for line in report(t, "day", TUE).warnings)
    assert any("stopped changing" in path.read_text() for path in (t.home.folder / "mail").iterdir())
    t.refer(7)
    t.home.fixed_now += dt.timedelta(hours=1)
    assert "hasn't changed" not in t.run("pull")


@pytest.mark.parametrize(
    ("columns", "clerk"),
    [
        ({"start": "at"}, "at = at + INTERVAL 3 HOUR"),
        ({"date": "day", "time": "clock"}, "clock = ADDTIME(clock, '3:00')"),
    ],
)
def test_mariadbs_types_read_back_in_hospital_time_across_a_clock_change(theatre, mariadb, columns, clerk):
    mariadb.sql("CREATE TABLE slot (ref INT PRIMARY KEY, at TIMESTAMP NULL, day DATE, clock TIME)")
    chosen = {"source.url": mariadb.url, "source.write_back.table": "slot"}
    chosen |= FIRST_FIT | {"source.write_back.columns": {"case_id": "ref", **columns}}
    t = theatre([block(weekly=True)], [case("1")], chosen)
    assert "Warning: the hospital's" not in t.run("run-week", "--week", "2027-07-05")
    mariadb.sql(f"UPDATE slot SET {clerk}")
    t.run("pull")
    assert t.booked() == {"1": "Mon T1 11:00"}


def test_a_clerk_may_clear_a_day_but_a_wider_change_is_for_the_administrators(planned):
    t = planned({"mail.administrators": ["it@example.org"]})
    t.sql("UPDATE slot SET state = 'Patient cancelled' WHERE ref > 2")
    t.run("run-week")
    assert len(t.booked()) == 6 and "4 of 6 bookings" in t.run("status", expect=1)
    assert any("most bookings have changed" in p.read_text() for p in (t.home.folder / "mail").iterdir())
    t.run("push", "--all")
    assert "4 of 6" not in t.run("status", expect=1)  # The fixture draws no PDFs.
    t.sql("DELETE FROM slot WHERE ref <= 4")
    t.run("pull")
    assert sorted(t.booked()) == ["5", "6"]


def test_changes_to_a_running_list_are_seen(planned):
    t = planned()
    t.at(MON, "06:00").run("run-day")
    t.sql("UPDATE slot SET state = 'cancelled' WHERE ref = 2")
    t.sql("DELETE FROM wl WHERE case_id = 5")
    assert "Not overwritten: Case 2" in t.at(MON, "09:40").run("push")
    t.run("run-day")
    assert kinds(report(t, "day"))["2"] == "cancelled"
    assert any("no longer in the hospital's database: case 5" in line for line in report(t, "day").warnings)


def test_a_disputed_booking_heads_the_copies_that_list_it(planned):
    t = planned({"source.write_back.read_back": "report"})
    t.sql("DELETE FROM slot WHERE ref IN (2, 6)")
    assert "RULE BROKEN" in t.at(MON, "06:00").run("run-day")
    (breach,) = narrow(report(t, "day"), Audience(role="staff", room="T1"), {}).breaches
    assert breach.cases == ("2",) and "has no booking for it" in breach.cause


@pytest.mark.parametrize("command", ["push", "run-week"])
def test_a_renamed_write_back_column_brings_no_deleted_booking_back(planned, command):
    t = planned()
    t.sql("DELETE FROM slot WHERE ref = 2")
    t.sql("ALTER TABLE slot RENAME state TO outcome")
    configuration = t.home.folder / "esp-ops.toml"
    configuration.write_text(configuration.read_text().replace('"state"', '"outcome"'))
    t.run(command)
    t.run("pull")
    assert "2" not in t.theirs() | t.booked()


def test_our_own_times_are_no_clerks_moves_in_another_time_zone(planned, monkeypatch):
    t = planned(support.STATEMENT)
    told = t.booked()
    monkeypatch.setenv("ESP_OPS_TIMEZONE", "Europe/Paris")
    t.run("adopt-timezone")
    assert "pinned" not in t.run("pull", "--accept-shrink")
    t.run("push")
    assert t.theirs() == told and t.sql("SELECT DISTINCT substr(tci, -6) FROM slot") == [("+01:00",)]


def test_the_first_pull_after_an_upgrade_notices_a_rename(small_source):
    t = small_source()
    t.refer(7, ready="no")
    t.run("pull")
    with t.home.db.write() as tx:
        tx.execute(text("DELETE FROM memos"))
    t.sql("ALTER TABLE wl RENAME ready TO x_17")
    assert "no longer gives ready, which the stored cases have" in t.run("pull", expect=2)


def test_only_a_pull_by_hand_quotes_a_bad_cell(small_source, theatre):
    t = small_source()
    t.sql("UPDATE wl SET duration_min = 'ring Mrs Demo' WHERE case_id = 2")
    assert "Mrs Demo" in t.run("pull", expect=2)
    said = t.run("run-week", expect=2) + t.run("status", expect=1) + t.at(MON, "06:00").run("run-day")
    assert "case 2, column duration_min" in said and "Mrs Demo" not in said
