"""One patient's operations: matched by id however it is written, and none within another's stay."""

import datetime as dt

import pytest

from tests.support.theatre import (
    FIRST_FIT,
    FRI,
    MON,
    THU,
    TUE,
    WED,
    WEEK,
    block,
    case,
    emergency,
    kinds,
)

HIP = {"patient_id": "H 3", "stay_days": 2}
OTHER_HIP = {"patient_id": "h-3"}
STILL_IN = "patient would still be in hospital on {} after an operation on {}"


@pytest.mark.parametrize(
    ("one", "other", "booked"), [("999 000 0001", "9990000001", 1), ("ab-12", "AB12", 1), ("TBC", "tbc", 2)]
)
def test_ids_match_however_they_are_written_and_a_placeholder_is_nobody(theatre, one, other, booked):
    t = theatre([block()], [case("A", patient_id=one), case("B", patient_id=other)], FIRST_FIT)
    assert len(t.week().entries) == booked


@pytest.mark.parametrize(
    ("stay", "second"),
    [
        ({}, TUE),
        ({"stay_days": 1}, TUE),
        ({"stay_days": 2}, WED),
        ({"icu_days": 1, "stay_days": 2, "ward": "Ward A"}, THU),
        ({"icu_days": 4}, None),
    ],
)
def test_the_second_operation_waits_until_the_stay_is_over(theatre, stay, second):
    blocks = [block(MON), *(block(day, specialty="URO") for day in (TUE, WED, THU))]
    t = theatre(blocks, [case("A", patient_id="H 3", priority="urgent", **stay)], FIRST_FIT)
    t.week()
    t.add("waiting-list", case("B", specialty="URO", **OTHER_HIP)).week()
    assert (t.days()["A"], t.days().get("B")) == (MON, second)
    assert second or STILL_IN.format("Tue 12 Jan", "Mon 11 Jan") in t.explain("B")


@pytest.mark.parametrize(("days", "both"), [(3, True), (4, False)])
@pytest.mark.parametrize("weeks", [(MON, MON + WEEK), (MON + WEEK, MON)])
def test_across_weeks_whichever_is_planned_first(theatre, weeks, days, both):
    blocks = [block(FRI), block(MON + WEEK, specialty="URO")]
    waiting = [case("A", patient_id="H 3", stay_days=days), case("B", specialty="URO", **OTHER_HIP)]
    t = theatre(blocks, waiting, FIRST_FIT)
    last = [t.week(monday) for monday in weeks][-1]
    assert len(t.days()) == 1 + both
    assert both or STILL_IN.format("Mon 18 Jan", "Fri 15 Jan") in last.unbooked[0].reason


def test_an_operation_done_weeks_ago_still_counts(theatre):
    blocks = [block(MON, weekly=True), block(TUE + 2 * WEEK)]
    t = theatre(blocks, [case("A", patient_id="H 3", stay_days=15)], FIRST_FIT)
    t.week()
    t.at(MON, "12:00").outcome("A", "done", "08:00", "10:00").add("waiting-list", case("B", **OTHER_HIP))
    t.at(THU + WEEK, "14:00").week(MON + 2 * WEEK)
    assert t.days()["B"] == TUE + 2 * WEEK


def test_move_is_refused_either_way_round_and_explain_says_why(theatre):
    t = theatre([block(MON), block(TUE), block(WED)], [case("A", **HIP), case("B", **OTHER_HIP)], FIRST_FIT)
    t.run("move", "A", "--date", MON, "--reason", "Asked for")
    cause = STILL_IN.format("Tue 12 Jan", "Mon 11 Jan")
    assert cause in t.run("move", "B", "--date", TUE, "--reason", "Asked for", expect=2)
    t.run("move", "B", "--date", WED, "--reason", "Asked for")
    refusal = t.run("move", "A", "--date", TUE, "--reason", "Asked for", expect=2)
    assert STILL_IN.format("Wed 13 Jan", "Tue 12 Jan") in refusal
    t.add("waiting-list", case("C", **OTHER_HIP)).week()
    assert f"Tue T1: the {cause}" in t.explain("C")


def test_a_stay_that_grows_costs_the_second_operation_its_place_and_not_the_first(theatre):
    blocks = [block(FRI), block(MON + WEEK, specialty="URO"), block(WED + WEEK, specialty="URO")]
    t = theatre(blocks, [case("A", **HIP), case("B", specialty="URO", **OTHER_HIP)], FIRST_FIT)
    t.week(), t.week(MON + WEEK)
    t.add("waiting-list", case("A", patient_id="H 3", stay_days=5))
    assert f"A, B: the {STILL_IN.format('Mon 18 Jan', 'Fri 15 Jan')}" in t.run("check", expect=1)
    assert kinds(t.day(FRI)) == {"A": "amended"}
    t.week(MON + WEEK)
    assert t.days() == {"A": FRI, "B": WED + WEEK}
    t.run("check")


@pytest.mark.parametrize(("days", "fate"), [(1, "moved"), (2, "cancelled")])
def test_a_bumped_case_isnt_moved_to_where_its_stay_would_cover_the_next(theatre, days, fate):
    waiting = [
        case("A", 240, position="first"),
        case("B", 240, patient_id="H 3", stay_days=days),
        case("U", specialty="URO", **OTHER_HIP),
    ]
    t = theatre([block(MON), block(WED, specialty="URO")], waiting)
    t.week()
    assert kinds(t.add("blocks", block(TUE)).add("emergencies", emergency("E", 200)).day())["B"] == fate


def test_an_emergency_is_never_refused_within_a_stay(theatre):
    t = theatre([block(MON), block(TUE)], [case("A", patient_id="H 3", stay_days=5)], FIRST_FIT)
    t.week()
    report = t.add("emergencies", emergency("E", day=TUE, **OTHER_HIP)).day(TUE)
    assert (t.days(), report.breaches) == ({"A": MON, "E": TUE}, ())
    t.run("check")


def test_an_emergencys_stay_is_warned_of_and_then_keeps_the_patient_from_an_elective(theatre):
    blocks = [block(MON), block(TUE), block(WED), block(THU)]
    t = theatre(blocks, [case("A", earliest_on=TUE, due_on=dt.date(2027, 2, 1), **OTHER_HIP)], FIRST_FIT)
    t.week()
    (risk,) = t.add("emergencies", emergency("E", patient_id="H3", icu_days=1, stay_days=2)).day().at_risk
    assert risk.cause.startswith("Case A (due by 1 Feb 2027) is booked in T1 on Tue 12 Jan, but the patient")
    assert "(see case E)" in t.run("check", expect=1)
    (change,) = t.day(TUE).changes
    assert (change.kind, change.after.rebook_by) == ("cancelled", None)  # The cause is clinical.
    assert STILL_IN.format("Wed 13 Jan", "Mon 11 Jan") in t.run(
        "move", "A", "--date", WED, "--reason", "Asked for", expect=2
    )
    t.run("move", "A", "--date", THU, "--reason", "Asked for")
