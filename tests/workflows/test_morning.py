import datetime as dt
from dataclasses import replace

import pytest

from esp_ops.model.records import ClosureRecord, LeaveRecord
from tests.support.theatre import MON, SAT, TUE, WEEK, block, case, clock, emergency, kinds

FULL_DAY = [case("A", 160, position="first"), case("B", 160), case("C", 160, position="last")]
"""08:00, 10:40 and 13:20, to end at 16:00."""


@pytest.fixture
def full_day(theatre):
    def plan(chosen=None, more=()):
        t = theatre([block(weekly=True)], FULL_DAY, chosen)
        t.week()
        return t.add("blocks", *more)

    return plan


def test_an_emergency_goes_to_the_room_that_comes_free_first(theatre, database):
    t = theatre(
        [block(), block(room="T2", specialty="URO")], [case("A", 400), case("B", 120, "URO")], database
    )
    t.week()
    report = t.add("emergencies", emergency("E"), emergency("tomorrow", day=TUE)).day()
    assert t.booked() == {"A": "Mon T1 08:00", "B": "Mon T2 08:00", "E": "Mon T2 10:00"}
    assert (kinds(report), report.week_version) == ({"E": "emergency"}, 1)
    assert "first suitable room" in t.explain("E")


def test_a_second_run_changes_nothing(full_day):
    t = full_day().add("emergencies", emergency("E", 200))
    first, entries = t.day(), t.entries()
    assert (t.day(time="11:00"), t.last.is_new, t.entries()) == (first, False, entries)
    assert t.add("waiting-list", case("new")).day(time="07:00") == first


def test_a_bumped_case_returns_to_the_list_and_is_rebooked_first(full_day):
    t = full_day().add("emergencies", emergency("E", 200))
    report = t.day()
    assert kinds(report) == {"E": "emergency", "C": "cancelled"}
    (removed,) = report.removed
    assert removed.reason == "Bumped for an emergency: T1 was expected to overrun by 200 min"
    assert removed.rebook_by == MON + dt.timedelta(days=28)
    assert (t.listed("C").state, t.listed("C").record.listed_on) == ("waiting", dt.date(2026, 11, 2))
    t.add("waiting-list", *(case(f"U{n}", 160, priority="soon") for n in range(6))).week(MON + WEEK)
    assert t.days()["C"] == MON + WEEK

    t.add("emergencies", emergency("F", 200, MON + WEEK)).day(MON + WEEK)
    assert t.days()["C"] == MON + WEEK
    assert sum(id_.startswith("U") for id_ in t.booked()) == 1


def test_a_bumped_case_moves_to_a_later_block_with_room(full_day):
    t = full_day(more=[block(TUE)]).add("emergencies", emergency("E", 200))
    assert kinds(t.day())["C"] == "moved"
    assert (t.booked()["C"], t.listed("C").bumped_on) == ("Tue T1 08:00", MON)
    assert kinds(t.day(TUE)) == {"C": "added"}


def test_a_bumped_case_isnt_moved_to_a_block_that_a_rule_bars(full_day):
    t = full_day(more=[block(TUE, surgeon="S9")]).add("leave", LeaveRecord(surgeon="S9", date=TUE, until=TUE))
    assert kinds(t.add("emergencies", emergency("E", 200)).day())["C"] == "cancelled"


def test_a_pinned_case_is_never_bumped(full_day):
    t = full_day()
    t.editor.pin("C")
    assert kinds(t.add("emergencies", emergency("E", 200)).day())["B"] == "cancelled"
    assert "C" in t.booked()


@pytest.mark.parametrize(("latest", "late"), [("08:30", ()), ("07:00", ("E",))])
def test_a_latest_start_comes_before_cost(full_day, latest, late):
    t = full_day()
    report = t.add("emergencies", emergency("E", latest_start=clock(latest))).day()
    assert (t.booked()["E"], t.booked()["A"], report.late) == ("Mon T1 08:00", "Mon T1 09:00", late)
    assert kinds(report)["A"] == "retimed"
    assert report.forecast.cases["A"].start[0] >= 60


def test_an_emergency_with_no_room_is_reported_and_offered_again(theatre):
    t = theatre([block(weekly=True)], []).add("emergencies", emergency("E", day=SAT))
    assert [record.case_id for record in t.day(SAT).unplaced] == ["E"]
    t.day(MON + WEEK)
    assert t.days() == {"E": MON + WEEK}


def test_an_emergency_that_no_morning_job_saw_is_placed_or_if_it_is_old_named(full_day):
    t = full_day(more=[block(TUE)]).add("emergencies", emergency("E"), emergency("old", day=MON - WEEK))
    assert "never placed and have no outcome: old" in t.day(TUE).warnings[0]
    assert t.days()["E"] == TUE


def test_a_day_with_no_blocks_and_no_emergencies_makes_no_version(full_day):
    assert full_day().day(SAT) is None


def test_a_cancelled_emergency_isnt_placed_again(full_day):
    t = full_day().add("emergencies", emergency("E"))
    t.day()
    assert kinds(t.outcome("E", "cancelled").day(time="07:00"))["E"] == "cancelled"
    assert "E" not in t.booked()


@pytest.mark.parametrize("answer", ["confirm", "pin"])
def test_cancellations_can_wait_for_a_person(full_day, answer):
    t = full_day({"morning.confirm_cancellations": True}, [block(TUE)]).add(
        "emergencies", emergency("E", 200)
    )
    assert kinds(t.day())["C"] == "to-confirm"
    assert (t.listed("C").state, t.entries()["C"].status) == ("booked", "to-confirm")
    getattr(t.editor, answer)("C")
    changed = kinds(t.day(time="07:00"))
    if answer == "confirm":
        assert (changed, t.listed("C").rebook_by) == ({"C": "cancelled"}, MON + dt.timedelta(days=28))
    else:
        assert (changed["C"], changed["B"]) == ("kept", "to-confirm")


def test_at_noon_started_cases_are_left_alone(full_day):
    t = full_day()
    t.day()
    t.outcome("A", "done", "08:10", "11:50").outcome("B", "started", "11:55")
    report = t.add("emergencies", emergency("E", 100)).day(time="12:00")
    assert t.booked() == {"A": "Mon T1 08:10", "B": "Mon T1 11:55", "E": "Mon T1 14:35"}
    assert (report.version, kinds(report)) == (2, {"E": "emergency", "C": "cancelled"})


def test_at_noon_with_no_times_recorded_cases_under_way_are_not_cancelled(full_day):
    t = full_day()
    before = t.entries()
    report = t.add("emergencies", emergency("E", 400, latest_start=clock("12:30"))).day(time="12:00")
    assert kinds(report) == {"E": "emergency", "C": "cancelled"}
    assert (t.entries()["A"], t.entries()["B"], report.late) == (before["A"], before["B"], ("E",))


def test_a_room_closed_overnight_has_its_list_cancelled(full_day):
    t = full_day().add("closures", ClosureRecord(date=MON, until=MON, room="T1"))
    report = t.day()
    assert kinds(report) == dict.fromkeys("ABC", "cancelled")
    assert all(entry.rebook_by for entry in report.removed)


def test_a_room_closed_at_noon_keeps_what_may_have_been_done(full_day):
    t = full_day().at(MON, "12:00").add("closures", ClosureRecord(date=MON, until=MON))
    report = t.day(time="12:00")
    assert kinds(report) == {"C": "cancelled"}
    assert "Every room is closed on Mon 11 Jan, but these cases may have begun" in report.warnings[0]
    assert "stay on the list: A, B." in report.warnings[0]


def test_a_patient_who_is_no_longer_ready_comes_off_the_list(full_day):
    report = full_day().add("waiting-list", case("B", 160, ready=False)).day()
    assert [(entry.case.case_id, entry.rebook_by) for entry in report.removed] == [("B", None)]


def test_a_patient_with_an_emergency_doesnt_also_have_their_elective(full_day):
    t = full_day().add("waiting-list", case("B", 160, patient_id="X1"))
    assert kinds(t.add("emergencies", emergency("E", patient_id="X1")).day())["B"] == "cancelled"


def test_yesterdays_booking_without_an_outcome_is_listed(full_day):
    t = full_day(more=[block(TUE)]).outcome("A", "done").outcome("B", "no-show")
    assert [entry.case.case_id for entry in t.day(TUE).follow_up] == ["C"]


@pytest.mark.parametrize(("policy", "bumped"), [("greedy", {"C"}), ("lookahead", set())])
def test_the_chosen_policy_runs_the_morning(full_day, policy, bumped):
    """An overrun of 130 minutes is more than Δ, but cheaper than a cancellation."""
    t = full_day({"morning.policy": policy, "morning.overrun_price": 0})
    assert kinds(t.add("emergencies", emergency("E", 130)).day())["E"] == "emergency"
    assert set("ABC") - set(t.booked()) == bumped


def test_later_bookings_that_have_become_impossible_are_named_in_good_time(theatre):
    t = theatre([block(MON), block(TUE)], [case("A", earliest_on=TUE)])
    t.week()
    (warning,) = t.add("closures", ClosureRecord(date=TUE, until=TUE)).day().warnings
    assert "can't go ahead as they stand: A" in warning
    assert t.days() == {"A": TUE}


@pytest.mark.parametrize("confirmed", [False, True])
def test_an_afternoon_list_loses_nobody_for_morning_cases_that_come_off(theatre, confirmed):
    blocks = [block(end="12:30"), block(start="13:30", end="17:30", specialty="URO")]
    morning = [case("A", 90, position="first"), case("B", 90), case("C", 90, position="last")]
    afternoon = [case(id_, 80, "URO") for id_ in "XYZ"]
    t = theatre(
        blocks, morning + afternoon, {"morning.confirm_cancellations": confirmed, "morning.delta": 60}
    )
    t.week()
    before = t.day() and t.booked()
    report = t.at(MON, "13:10").outcome("A", "done", "08:00", "13:10").day(time="13:10")
    assert kinds(report) == dict.fromkeys("BC", "to-confirm" if confirmed else "cancelled")
    assert all(t.booked()[id_] == before[id_] for id_ in "XYZ")


def test_a_case_that_was_booked_since_the_last_list_is_announced_when_it_comes_off(theatre):
    t = theatre([block()], [case("A")])
    t.week()
    t.add("waiting-list", case("new")).run("move", "new", "--date", MON, "--reason", "A test")
    assert kinds(t.add("waiting-list", case("new", ready=False)).day()) == {"new": "cancelled"}


def test_a_list_that_runs_late_and_loses_its_room_moves_whole(theatre):
    listed = [case("A", 90, position="first"), case("B", 90), case("C", 90, position="last")]
    t = theatre(
        [block(end="12:30"), block(TUE, room="T2")], [replace(c, unavailable=((TUE, TUE),)) for c in listed]
    )
    t.week()
    t.at(MON, "10:45").outcome("A", "done", "08:00", "10:45")
    t.add("closures", ClosureRecord(date=MON, until=MON, room="T1", start=clock("10:50"))).day(time="10:45")
    assert [t.booked()[id_][:6] for id_ in "BC"] == ["Mon T2", "Mon T2"]


@pytest.mark.parametrize(("other", "closed"), [("T2", True), ("OR 1", False)])
def test_a_closure_finds_its_room_under_another_spelling_unless_two_are_alike(theatre, other, closed):
    t = theatre([block(), block(room=other, specialty="URO")], [case("A")])
    t.add("closures", ClosureRecord(date=MON, until=MON, room="Theatre 1")).week()
    assert ("A" in t.booked()) != closed
