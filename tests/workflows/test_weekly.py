import datetime as dt
from dataclasses import replace
from itertools import pairwise

import pytest

from esp_ops.model.errors import EspOpsError
from esp_ops.model.plan import Booking
from esp_ops.model.records import ClosureRecord, HistoryRecord, LeaveRecord
from esp_ops.planning import METHODS
from esp_ops.schedule import week_plan
from esp_ops.store import audit
from esp_ops.workflows.saved import planned_week
from esp_ops.workflows.weekly import run_week
from tests.support.theatre import MON, TUE, WED, WEEK, block, case, emergency, kinds, left_out

TWO_DAYS = [block(MON, weekly=True), block(TUE, weekly=True)]
TWELVE = [case(f"C{n:02}", 110, duration_sd=10 + n) for n in range(12)]


def on(t, day):
    """The day's case ids, in running order."""
    return [id_ for id_, entry in t.entries().items() if entry.block.day == day]


def test_a_second_run_changes_nothing(theatre, database):
    t = theatre(TWO_DAYS, TWELVE, database)
    first, booked = t.week(), t.entries()
    assert (first.version, len(booked), len(first.unbooked)) == (1, 8, 4)
    t.add("waiting-list", *TWELVE).at(dt.date(2027, 1, 8), "09:00")
    assert t.week() == first
    assert (t.last.is_new, t.entries()) == (False, booked)


def test_a_change_that_touches_no_list_makes_no_version(theatre):
    t = theatre(TWO_DAYS, TWELVE)
    t.week()
    assert t.add("waiting-list", case("new", 400)).week().version == 1
    assert t.add("waiting-list", case("eye", specialty="Eyes")).week().version == 2


def test_the_weekly_job_has_nothing_to_add_after_a_morning(theatre):
    t = theatre(TWO_DAYS, TWELVE)
    t.week()
    t.add("emergencies", emergency("E")).day()
    assert t.add("closures", ClosureRecord(date=WED, until=WED)).week().version == 1


def test_a_dry_run_saves_nothing(theatre):
    t = theatre(TWO_DAYS, TWELVE)
    assert len(t.week(dry_run=True).entries) == 8
    assert not t.booked()
    assert t.week().version == 1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_plans_and_replans_a_week(theatre, method):
    waiting = [case(f"C{n}", 200, duration_sd=20, surgeon="S1", patient_id=f"X{n // 2}") for n in range(5)]
    t = theatre(TWO_DAYS, waiting, {"planning.method": method, "planning.time_limit": 3, "rules.turnover": 5})
    assert t.week().solved.method == method
    told = t.booked()
    assert len(told) == 4
    t.editor.withdraw(gone := on(t, MON)[0])
    del told[gone]
    t.week()
    assert told.items() <= t.booked().items()


@pytest.mark.parametrize("flowtime", ["day", "week"])
def test_the_papers_pricing_rules(theatre, flowtime):
    waiting = [
        case(id_, 400, listed_on=dt.date(2027, 1, 5), priority=p)
        for id_, p in (("A", "soon"), ("B", "urgent"))
    ]
    t = theatre(TWO_DAYS, waiting, {"planning.flowtime": flowtime})
    t.week()
    priced = planned_week(t.home, MON).instance.case_by_id["B"]
    assert priced.day_costs == pytest.approx((0.2 * 6**2, 0.2 * 7**2) if flowtime == "day" else (4, 4))
    assert len(t.booked()) == 2


def test_times_are_rounded_and_usable_when_waiting_is_free(theatre):
    t = theatre([block()], [case(id_, 103, duration_sd=20) for id_ in "ABCD"], {"costs.preset": "cs1"})
    starts = [entry.start for entry in t.week().entries]
    assert all(start.minute % 5 == 0 for start in starts)
    assert all(b - a >= dt.timedelta(minutes=60) for a, b in pairwise(starts))
    assert len(starts) == 4


def test_a_case_with_no_estimate_takes_its_specialtys(theatre):
    given = {"durations.specialties": {"gyn": {"mean": 200, "sd": 20}}}
    t = theatre([block()], [case("A", None, duration_sd=None)], given)
    assert t.week().entries[0].minutes == pytest.approx(200)


def test_a_plan_that_fails_the_checker_is_not_saved(theatre, monkeypatch):
    def twice(instance, plan):
        return replace(plan, bookings=(*plan.bookings, Booking("A", instance.blocks[0].id, 300)))

    monkeypatch.setattr(week_plan, "publishable", twice)
    t = theatre([block()], [case("A")])
    with pytest.raises(EspOpsError, match="A: it is booked 2 times"):
        t.week()
    assert not t.booked()


def test_a_case_withdrawn_while_the_solver_runs_is_not_booked(theatre, database, monkeypatch):
    t, solve = theatre([block()], [case("A"), case("B")], database), week_plan.solve

    def interrupted(*arguments):
        if t.listed("A").state == "waiting":
            t.editor.withdraw("A")
        return solve(*arguments)

    monkeypatch.setattr(week_plan, "solve", interrupted)
    t.week()
    assert (set(t.booked()), t.listed("A").state) == ({"B"}, "withdrawn")


def test_a_cancelled_case_keeps_its_wait_and_its_slot_is_filled(theatre):
    t = theatre(TWO_DAYS, TWELVE)
    t.week()
    told, gone = t.booked(), on(t, MON)[-1]
    t.editor.cancel(gone)
    report = t.week()
    (new,) = t.booked().keys() - told.keys()
    del told[gone]
    assert told.items() < t.booked().items()
    assert (report.version, kinds(report)) == (2, {gone: "cancelled", new: "added"})
    assert (t.listed(gone).state, t.listed(gone).record.listed_on) == ("waiting", dt.date(2026, 11, 2))
    t.week(MON + WEEK)
    assert t.days()[gone] >= MON + WEEK


def test_a_gap_in_the_middle_of_a_list_is_filled(theatre):
    t = theatre([block()], [case(id_, 160) for id_ in "ABC"])
    t.week()
    first, middle, last = on(t, MON)
    t.editor.withdraw(middle)
    t.add("waiting-list", case("short", 120)).week()
    assert on(t, MON) == [first, "short", last]


def test_an_urgent_newcomer_doesnt_displace_anyone_who_was_told(theatre):
    t = theatre(TWO_DAYS, TWELVE)
    t.week()
    told = t.booked()
    report = t.add("waiting-list", case("urgent", 200, due_on=WED)).week()
    assert t.booked() == told
    assert left_out(report)["urgent"].overdue
    assert "urgent" in {entry.case.case_id for entry in t.week(afresh=True).entries}


def test_those_who_lose_their_block_are_rebooked_first(theatre):
    t = theatre(
        TWO_DAYS, TWELVE + [case(f"U{n}", 110, priority="soon", earliest_on=MON + WEEK) for n in range(9)]
    )
    t.week()
    lost, kept = on(t, MON), {id_: t.booked()[id_] for id_ in on(t, TUE)}
    report = t.add("closures", ClosureRecord(date=MON, until=MON)).week()
    assert t.booked() == kept
    assert kinds(report) == dict.fromkeys(lost, "cancelled")
    assert {entry.rebook_by for entry in report.removed} == {MON + dt.timedelta(days=28)}
    t.week(MON + WEEK)
    assert set(lost) < set(t.booked())


def test_a_told_case_that_becomes_unavailable_moves(theatre):
    t = theatre(TWO_DAYS, [case("A")])
    t.week()
    (change,) = t.add("waiting-list", case("A", unavailable=((MON, MON),))).week().changes
    assert (change.kind, change.after.block.day) == ("moved", TUE)
    assert "unavailable" in change.reason


def test_a_changed_side_is_marked(theatre):
    t = theatre(TWO_DAYS, [case("A", side="LEFT")])
    t.week()
    (change,) = t.add("waiting-list", case("A", side="RIGHT")).week().changes
    assert (change.kind, change.amended, change.before.case.side) == ("amended", ("side",), "LEFT")


def test_a_case_newly_marked_last_reorders_its_list_and_bumps_nobody(theatre):
    t = theatre([block()], [case(id_, 120) for id_ in "ABCD"])
    t.week()
    first, *rest = on(t, MON)
    assert set(kinds(t.add("waiting-list", case(first, 120, position="last")).week()).values()) == {"retimed"}
    assert on(t, MON) == [*rest, first]


def test_a_block_that_starts_later_keeps_its_patients(theatre):
    t = theatre([block(block_id="b")], [case("A"), case("B")])
    t.week()
    t.add("blocks", block(start="09:00", end="17:00", block_id="b")).week()
    assert sorted(t.booked().values()) == ["Mon T1 09:00", "Mon T1 10:40"]


def test_learning_a_little_bumps_nobody(theatre):
    t = theatre(
        [block()],
        [case(id_, 120, duration_sd=None) for id_ in "ABCD"],
        {"rules.max_overrun": 0, "planning.price": 3},
    )
    t.week()
    told = t.booked()
    past = (
        HistoryRecord(specialty="GYN", duration_min=125 + n / 4, estimate_min=120, case_id=str(n))
        for n in range(50)
    )
    t.add("history", *past).week()
    assert t.booked() == told
    assert len(told) == 4


def test_a_booking_with_no_outcome_is_followed_up_and_never_booked_again(theatre):
    t = theatre(TWO_DAYS, [case("A"), case("B")])
    t.week()
    t.outcome("B", "done")
    report = t.at(WED, "14:00").week(MON + WEEK)
    assert [entry.case.case_id for entry in report.follow_up] == ["A"]
    assert (report.entries, t.listed("A").state) == ((), "booked")
    assert "follow-up" in t.explain("A")


def test_planning_the_current_week_leaves_the_past_alone(theatre):
    t = theatre(TWO_DAYS, TWELVE).at(MON, "10:00")
    t.week()
    assert set(t.days().values()) == {TUE}


def test_several_weeks_are_kept_planned(theatre):
    t = theatre(TWO_DAYS, TWELVE, {"planning.weeks_ahead": 2})
    assert [(s.period, len(s.report.entries)) for s in run_week(t.home).saved] == [(MON, 8), (MON + WEEK, 4)]
    assert not any(saved.is_new for saved in run_week(t.home).saved)


def test_an_empty_list_and_a_week_without_blocks(theatre):
    assert theatre(TWO_DAYS, []).week().entries == ()
    report = theatre([], [case("A")]).week()
    assert (report.blocks, left_out(report)["A"].category) == ((), "unbookable")


def test_the_stored_problem_and_the_audit_trail_hold_no_patient_details(theatre):
    t = theatre(TWO_DAYS, [case(id_, patient_id="X123", patient_name="Demo Patient") for id_ in "AB"])
    t.week()
    with t.home.db.read() as tx:
        stored = repr((planned_week(t.home, None), audit.events(tx)))
    assert "Case(id='A'" in stored and "case_id='A'" in stored
    assert "X123" not in stored
    assert "Demo Patient" not in stored


def test_names_that_match_nothing_are_warned_of(theatre):
    t = theatre(TWO_DAYS, [case("A", priority="P2")])
    t.add("leave", LeaveRecord(surgeon="S9", date=MON, until=MON))
    warnings = t.add("closures", ClosureRecord(date=MON, until=MON, room="Theatre 9")).week().warnings
    assert [warning.split(": ")[1].split(".")[0] for warning in warnings] == ["S9", "Theatre 9", "P2"]
