import datetime as dt

import pytest

from esp_ops.model.errors import InputError
from esp_ops.model.records import LeaveRecord, OutcomeRecord
from esp_ops.workflows.coordinator.moving import Destination, move
from tests.support.theatre import MON, TUE, WED, WEEK, block, case, clock, kinds, left_out


@pytest.fixture
def planned(theatre):
    """A and B fill Monday, C is alone on Tuesday, and D doesn't fit anywhere."""
    on_monday = {"unavailable": ((TUE, TUE),)}
    waiting = [
        case("A", 240, priority="soon", position="first", **on_monday),
        case("B", 240, priority="soon", **on_monday),
        case("C", 300, priority="soon", earliest_on=TUE),
        case("D", 270),
    ]
    t = theatre([block(MON, weekly=True), block(TUE, weekly=True)], waiting)
    t.week()
    assert t.booked() == {"A": "Mon T1 08:00", "B": "Mon T1 12:00", "C": "Tue T1 08:00"}
    return t


def test_cancel_one_move_another_and_run_again(planned):
    t = planned
    t.editor.cancel("A")
    move(t.editor, "C", Destination(TUE + WEEK))
    report = t.week()
    assert kinds(report) == {"A": "cancelled", "C": "moved", "D": "added"}
    assert t.days() == {"B": MON, "C": TUE + WEEK, "D": TUE}
    t.week(MON + WEEK)
    assert t.booked()["C"] == "Tue T1 08:00"


def test_each_edit_is_recorded_with_who_when_and_why(planned):
    planned.editor.hold("A")
    assert "2027-01-07 14:00  coordinator  hold (a test)" in planned.explain("A")


def test_a_held_case_stays_on_the_list_unbooked_until_it_is_released(planned):
    t = planned
    t.editor.hold("A")
    t.editor.withdraw("D")
    assert {id_: line.category for id_, line in left_out(t.week()).items()} == {"A": "held"}
    t.editor.release("A")
    t.week()
    assert t.booked()["A"] == "Mon T1 08:00"


def test_a_move_into_a_full_block_is_refused_unless_others_may_be_bumped(planned):
    t, before = planned, planned.booked()
    with pytest.raises(InputError, match=r"overrun by 270 min.*With --bump, B would make way"):
        move(t.editor, "D", Destination(MON))
    assert t.booked() == before
    assert move(t.editor, "D", Destination(MON), bump=True).bumped == ["B"]
    assert (t.booked()["D"], t.listed("B").bumped_on) == ("Mon T1 12:00", MON)


def test_a_move_to_a_time_puts_back_those_behind_it(planned):
    t = planned.add("waiting-list", case("short", 62))
    assert move(t.editor, "short", Destination(TUE, "t1", clock("08:00"))).retimed == ["C"]
    assert t.booked()["C"] == "Tue T1 09:05"
    assert kinds(t.week()) == {"short": "added", "C": "retimed"}


@pytest.mark.parametrize(
    ("id_", "to", "cause"),
    [
        ("A", Destination(TUE), "unavailable"),
        ("A", Destination(WED), "no GYN block"),
        ("D", Destination(TUE, "T7"), "choose one GYN block"),
        ("nobody", Destination(TUE), "no case nobody"),
    ],
)
def test_an_impossible_move_names_its_cause(planned, id_, to, cause):
    with pytest.raises(InputError, match=cause):
        move(planned.editor, id_, to, bump=True)


def test_conflicting_pins_are_named_when_they_are_made(planned):
    planned.editor.pin("C")
    with pytest.raises(InputError, match="conflicts with the pin on C"):
        move(planned.editor, "D", Destination(TUE), bump=True)


def test_pins_that_come_to_conflict_are_named_and_the_week_goes_on(planned):
    t = planned
    t.editor.pin("A")
    t.editor.pin("B")
    report = t.add("waiting-list", case("B", 400, unavailable=((TUE, TUE),))).week()
    (warning,) = report.warnings
    assert "pin on case B can't be kept" in warning
    assert "conflicts with the pin on A" in warning
    assert (t.listed("A").pinned, t.listed("B").state) == (True, "waiting")


def test_a_pin_survives_planning_afresh_but_not_the_surgeons_leave(planned):
    t = planned.add("waiting-list", case("C", 300, surgeon="S1"), case("U", 480, due_on=TUE, earliest_on=TUE))
    t.editor.pin("C")
    t.week(afresh=True)
    assert t.booked()["C"] == "Tue T1 08:00"
    report = t.add("leave", LeaveRecord(surgeon="S1", date=MON, until=TUE)).week()
    assert report.warnings == ("The pin on case C can't be kept: surgeon S1 is on leave on Tue 12 Jan.",)


def test_an_edit_in_the_wrong_state_is_refused(planned):
    t = planned.outcome("A", "done")
    for edit, id_ in [("cancel", "D"), ("pin", "D"), ("confirm", "B"), ("release", "B"), ("withdraw", "A")]:
        with pytest.raises(InputError, match=f"case {id_}"):
            getattr(t.editor, edit)(id_)


def test_an_old_cancellation_imported_again_spares_the_new_booking(planned):
    t = planned.outcome("A", "cancelled")
    t.at(WED, "14:00").week(MON + WEEK)
    late = OutcomeRecord(case_id="A", status="no-show", date=MON)
    t.outcome("A", "cancelled").add("outcomes", late)
    assert t.days()["A"] >= MON + WEEK


def test_a_case_done_on_another_day_frees_its_booking(planned):
    t = planned.outcome("C", "done", "09:00", "12:00", day=dt.date(2027, 1, 6))
    assert (t.listed("C").state, kinds(t.week())) == ("done", {"C": "cancelled", "D": "added"})


def test_explain_says_why_a_case_was_and_wasnt_booked(planned):
    assert "booked in T1 on Monday 11 January 2027 at 08:00" in planned.explain("A")
    assert "number 1 of 2 on its list: it has to go first" in planned.explain("A")
    assert "Tue T1: 300 of 480 min are taken, so it would run 90 min over" in planned.explain("D")
