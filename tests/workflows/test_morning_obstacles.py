"""The morning, when an emergency takes a bed, a whole day is lost, a room is barred, or it is rerun."""

import datetime as dt
import random

import pytest

from esp_ops.workflows.coordinator.moving import Destination, move
from tests.support.accidents import LIST, SPARE, closure, leave, planned, saved
from tests.support.theatre import FIRST_FIT, MON, TUE, WED, block, case, clock, emergency, kinds

ROOMS = [block(), *(block(day, room="ER", specialty="Any", emergency_only=True) for day in (MON, TUE))]
FULL = "ICU is full on Mon 11 Jan (1 of 1) now that emergency E needs a bed there"


@pytest.fixture
def one_bed(theatre):
    def make(chosen=None, **more):
        t = planned(
            theatre, ROOMS, [case("A"), case("B", icu_days=1)], {"rules.beds": {"ICU": 1}} | (chosen or {})
        )
        return t.add("emergencies", emergency("E", icu_days=1, **more))

    return make


def test_the_case_whose_bed_todays_emergency_takes_comes_off_the_list(one_bed):
    t = one_bed()
    report = t.day()
    assert (kinds(report), report.breaches) == ({"B": "cancelled", "E": "emergency"}, ())
    assert (FULL in report.removed[0].reason, bool(report.removed[0].rebook_by)) == (True, True)
    t.run("check")


def test_it_moves_to_a_later_list_that_has_a_bed(one_bed):
    t = one_bed().add("blocks", block(WED))
    assert (kinds(t.day())["B"], t.days()["B"]) == ("moved", WED)
    assert FULL in t.entries()["B"].reason
    t.run("check")


def test_a_cancellation_that_waits_to_be_confirmed_is_undone_when_the_bed_is_free(one_bed):
    t = one_bed({"morning.confirm_cancellations": True})
    t.day()
    assert t.entries()["B"].status == "to-confirm"
    t.add("emergencies", emergency("E", icu_days=0)).day(time="06:30")
    assert t.entries()["B"].status == "booked"


@pytest.mark.parametrize("why", ["pinned", "begun"])
def test_a_pinned_or_begun_case_stays(one_bed, why):
    t = one_bed()
    if why == "pinned":
        move(t.editor, "B", Destination(MON, "T1"))
    report = t.day(time="06:00" if why == "pinned" else "10:30")
    assert t.entries()["B"].status == "booked"
    assert [breach.rule for breach in report.breaches] == ["beds"] * (why == "pinned")


def test_an_emergency_that_may_wait_does_so_rather_than_take_the_bed(one_bed):
    report = one_bed(urgency="expedited").day()
    (waiting,) = report.deferred
    assert (waiting.day, waiting.reason) == (TUE, "Today it would cost an elective patient their operation")
    assert kinds(report) == {}


def test_an_emergency_with_no_room_takes_nobodys_bed(one_bed):
    report = one_bed(needs=("laser",)).day()
    assert ([record.case_id for record in report.unplaced], kinds(report)) == (["E"], {})


def test_the_last_bed_goes_to_the_case_that_is_due_soonest(theatre):
    waiting = [case("A", icu_days=1), case("B", icu_days=1, due_on=dt.date(2027, 1, 20))]
    t = planned(theatre, ROOMS, waiting, {"rules.beds": {"ICU": 2}})
    assert kinds(t.add("emergencies", emergency("E", icu_days=1)).day()) == {
        "A": "cancelled",
        "E": "emergency",
    }


@pytest.mark.parametrize(
    ("kind", "lost"),
    [("closures", closure()), ("closures", closure(start="07:00", end="18:00")), ("leave", leave())],
)
def test_nobody_has_begun_on_a_day_that_was_known_to_be_lost(theatre, kind, lost):
    t = planned(theatre).at(MON, "07:30").add(kind, lost).at(MON, "10:30")
    assert "A" in t.run("check", expect=1)
    assert kinds(t.day(time="10:30")) == dict.fromkeys("ABCD", "cancelled")
    assert saved(t) == {}


def test_such_a_list_begins_in_a_free_room(theatre):
    t = planned(theatre, [LIST, SPARE]).add("closures", closure())
    t.day(time="08:30")
    assert saved(t)["A"] == "T2 08:30 S1"


@pytest.mark.parametrize(("kind", "lost"), [("closures", closure()), ("leave", leave())])
def test_a_case_whose_turn_came_before_the_news_stays_and_is_named(theatre, kind, lost):
    t = planned(theatre).at(MON, "09:00").add(kind, lost)
    report = t.day(time="09:00")
    assert list(saved(t)) == ["A"]
    assert any("may have begun before that was known" in line and ": A." in line for line in report.warnings)


@pytest.mark.parametrize(
    ("more", "time", "cause"),
    [
        ({"specialty": "Ortho"}, "06:00", "the setting emergencies.rooms doesn't let Ortho into T1"),
        ({"needs": ("Laser",)}, "06:00", "no open room has what it needs: Laser"),
        ({"minutes": 600}, "06:00", "each room that could take it would close before it was over"),
        ({"specialty": "Ortho"}, "17:00", "no room is open"),
    ],
)
def test_an_emergency_with_no_room_has_the_real_obstacle(theatre, more, time, cause):
    t = planned(theatre, chosen={"emergencies.rooms": {"Ortho": ["T7"]}}).add(
        "closures", closure(start="16:00")
    )
    assert t.add("emergencies", emergency("E", **more)).day(time=time).why_unplaced == {"E": cause}


def test_so_has_one_that_waits_for_a_later_day(theatre):
    t = planned(theatre, [LIST, block(TUE, room="T7")], chosen={"emergencies.rooms": {"Ortho": ["T7"]}})
    (waiting,) = t.add("emergencies", emergency("E", specialty="Ortho", urgency="expedited")).day().deferred
    assert waiting.reason == "Today the setting emergencies.rooms doesn't let Ortho into T1"


@pytest.mark.parametrize("seed", [1, 4, 7, 8])
def test_an_import_about_another_day_changes_nothing_on_an_overfull_one(theatre, seed):
    rng = random.Random(seed)
    chosen = {
        "morning.confirm_cancellations": True,
        "rules.turnover": 15,
        "morning.delta": rng.choice((30, 120)),
    }
    blocks = [
        block(MON, "08:00", "12:30", surgeon="S1"),
        block(MON, "13:00", "17:00", surgeon="S3"),
        block(MON, room="T2", specialty="URO", surgeon="S2"),
    ]
    waiting = [
        case(f"C{n}", rng.choice((30, 47, 60, 90, 123)), rng.choice(("GYN", "URO")), duration_sd=15)
        for n in range(16)
    ]
    t = theatre(blocks, waiting, FIRST_FIT | chosen).at(MON, "05:00")
    t.week()
    for n in range(rng.randint(2, 3)):
        minutes, specialty = rng.choice((43, 90, 150, 240)), rng.choice(("GYN", "URO", ""))
        urgency = rng.choice(("immediate", "urgent", ""))
        t.add("emergencies", emergency(f"E0{n}", minutes, specialty=specialty, urgency=urgency))
    t.day()
    before = t.entries()
    assert any(entry.status == "to-confirm" for entry in before.values())
    t.add("waiting-list", case("N")).day()
    assert (t.entries(), t.last.is_new) == (before, False)


def test_a_case_isnt_cancelled_if_its_list_turns_out_to_have_the_time(theatre):
    blocks = [
        block(end="12:00", surgeon="S1"),
        block(MON, "09:30", "14:00", "ER", "Any", emergency_only=True),
    ]
    t = planned(theatre, blocks, [case(id_, 80) for id_ in "ABC"], {"rules.turnover": 10})
    arrivals = ((120, "S1", "13:00"), (80, "S3", "12:50"), (120, "S3", "12:50"), (120, "S2", "13:00"))
    for n, (minutes, surgeon, latest) in enumerate(arrivals):
        specialty = "GYN" * (surgeon == "S1")
        t.add(
            "emergencies",
            emergency(f"E{n}", minutes, surgeon=surgeon, specialty=specialty, latest_start=clock(latest)),
        )
    report = t.day()
    assert (saved(t)["C"], report.late, t.listed("C").pinned) == ("T1 11:40 S1", (), False)


def test_an_operation_that_will_run_into_a_closure_is_named_and_the_rest_is_said_once(theatre):
    t = planned(theatre, [LIST, SPARE]).at(MON, "09:00").outcome("A", "started", "08:50")
    assert "at once" not in t.add("closures", closure(start="10:00")).run("check", expect=1)
    (warning,) = t.day(time="09:00").warnings
    assert warning.startswith(
        "Case A is under way and is expected to last until 10:50, but T1 is closed from"
    )


@pytest.mark.parametrize(("latest", "kept"), [("12:50", True), ("09:40", False)])
def test_a_list_doesnt_stand_idle_and_lose_a_case_if_its_surgeons_emergency_can_wait_a_little(
    theatre, latest, kept
):
    blocks = [
        block(end="12:00", surgeon="S1"),
        block(MON, "09:10", "14:00", "ER", "Any", emergency_only=True),
    ]
    chosen = {"rules.turnover": 10, "rules.capabilities": {"ER": ["laser"]}}
    t = planned(theatre, blocks, [case(id_, 75) for id_ in "ABC"], chosen)
    first = emergency("E", 50, surgeon="S1", needs=("laser",), latest_start=clock(latest))
    report = t.add(
        "emergencies", first, emergency("F", 240, needs=("laser",), latest_start=clock("13:00"))
    ).day()
    assert (set("ABC") <= saved(t).keys(), report.late) == (kept, ())


def test_a_newcomer_doesnt_take_the_overtime_that_a_listed_emergency_was_refused(theatre):
    t = theatre([block(day, room="ER", specialty="Any", emergency_only=True) for day in (MON, TUE)], [])
    t.add("emergencies", emergency("Old", 300, urgency="expedited")).day()
    arrivals = emergency("Now", 420, urgency="immediate"), emergency("New", 90, urgency="expedited")
    report = t.add("emergencies", *arrivals).day(time="07:30")
    assert {waiting.case.case_id for waiting in report.deferred} == {"Old", "New"}
