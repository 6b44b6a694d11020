"""Patients who come in before the day of their operation: their beds, and the days that are too late."""

import json
from dataclasses import replace

import pytest

from esp_ops.exchange.instance_files import read_instance, to_json
from esp_ops.model.checker import check
from esp_ops.planning import METHODS, Options, solve
from tests.planning.small_weeks import FITS, admitting_week
from tests.support import cli
from tests.support.accidents import WHY
from tests.support.theatre import (
    FIRST_FIT,
    FRI,
    MON,
    SUN,
    THU,
    TUE,
    WED,
    WEEK,
    block,
    case,
    emergency,
    kinds,
    left_out,
)

ONE_BED = FIRST_FIT | {"rules.beds": {"Ward A": 1}}
TOO_LATE = "patient would have had to be admitted on {}"


def inpatient(id_, before=1, after=1, minutes=100, **more):
    return case(id_, minutes, ward="Ward A", nights_before=before, stay_days=after, **more)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_them(method):
    options, broken = Options(scenarios=4, gap=0.2, effort=0.05, surrogates=FITS), set()
    for seed in range(4):
        week = admitting_week(seed, cases=14)
        assert check(week, solve(week, method, options).plan) == []
        cases = tuple(replace(c, stays=tuple(s for s in c.stays if s.after >= 0)) for c in week.cases)
        broken |= {v.rule for v in check(week, solve(replace(week, cases=cases), "first-fit", options).plan)}
    assert "beds" in broken


def written(path, rules, after=-1):
    """One case, which is cheapest on day 0 and dearest on day 2."""
    one = {
        "id": "C",
        "specialty": "URO",
        "mu": 4,
        "sigma": 0.1,
        "day_costs": [0, 50, 99],
        "postpone_cost": 900,
    }
    week = {
        "costs": {"overtime": 1, "waiting": 1, "idle": 0, "migration": 120},
        "specialties": {"URO": {"mean": 72, "sd": 38}},
        "blocks": [{"id": f"B{n}", "day": n, "specialty": "URO", "minutes": 480} for n in range(3)],
        "cases": [one | {"stays": [{"unit": "W", "days": 1, "after": after}]}],
        "rules": rules,
    }
    path.write_text(json.dumps(week))
    return path


@pytest.mark.parametrize(
    ("rules", "blocks"),
    [
        ({"beds": {"W": [0, 0, 0]}}, ["B0"]),
        ({"beds": {"W": [0, 1, 0]}, "beds_from": -1}, ["B1"]),
        ({"beds": {"W": [0, 0, 0, 1]}, "beds_from": -1}, []),
    ],
)
def test_days_before_day_0_have_no_limit_unless_the_file_gives_one(tmp_path, rules, blocks):
    path, plan = written(tmp_path / "week.json", rules), tmp_path / "plan.json"
    cli.run("solve", path, "--output", plan)
    assert [booking["block"] for booking in json.loads(plan.read_text())["bookings"]] == blocks
    week = read_instance(path)
    path.write_text(to_json(week))
    assert read_instance(path) == week


@pytest.mark.parametrize(("after", "cause"), [(-0.5, "a whole number"), ("-1", "quotes"), (-400, "limit")])
def test_a_bad_after_is_refused(tmp_path, after, cause):
    path = written(tmp_path / "week.json", {}, after)
    printed = cli.run("solve", path, "--output", tmp_path / "plan.json", expect=2)
    assert "cases[0].stays[0].after" in printed
    assert cause in printed


@pytest.mark.parametrize(("stay", "both"), [(2, True), (3, False)])
@pytest.mark.parametrize("weeks", [(MON, MON + WEEK), (MON + WEEK, MON)])
def test_sunday_nights_bed_is_shared_between_weeks_whichever_is_planned_first(theatre, weeks, stay, both):
    waiting = [inpatient("A", 0, stay), inpatient("B", specialty="URO")]
    t = theatre([block(FRI), block(MON + WEEK, specialty="URO")], waiting, ONE_BED)
    last = [t.week(monday) for monday in weeks][-1]
    assert len(t.days()) == 1 + both
    assert both or last.unbooked[0].reason == "Ward A is full on Sun 17 Jan (1 of 1)"
    t.run("check")


def test_a_ward_that_shuts_at_weekends_admits_nobody_for_monday(theatre):
    t = theatre([block(MON), block(TUE)], [inpatient("A")], {"rules.beds": {"Ward A": [1] * 5 + [0, 0]}})
    t.week()
    assert t.days() == {"A": TUE}
    assert "Ward A has no beds on Sun 10 Jan" in t.run("move", "A", "--date", MON, *WHY, expect=2)


def test_check_names_a_night_that_an_import_has_added(theatre):
    t = theatre([block(MON), block(TUE)], [inpatient("A", 0), inpatient("B", 0)], ONE_BED)
    t.week()
    later = next(id_ for id_, day in t.days().items() if day == TUE)
    t.add("waiting-list", inpatient(later))
    assert "Ward A is full on Mon 11 Jan (1 of 1)" in t.run("check", expect=1)
    t.week()
    assert list(t.days().values()) == [MON]


def test_the_patient_must_be_free_to_come_in(theatre):
    t = theatre([block(TUE), block(WED)], [inpatient("A", unavailable=((MON, MON),))], FIRST_FIT)
    t.week()
    assert t.days() == {"A": WED}


@pytest.mark.parametrize(("nights", "both"), [(2, True), (3, False)])
@pytest.mark.parametrize("weeks", [(MON, MON + WEEK), (MON + WEEK, MON)])
def test_no_other_operation_falls_within_them(theatre, weeks, nights, both):
    waiting = [case("A", patient_id="H3"), inpatient("B", nights, specialty="URO", patient_id="H3")]
    t = theatre([block(FRI), block(MON + WEEK, specialty="URO")], waiting, FIRST_FIT)
    last = [t.week(monday) for monday in weeks][-1]
    assert len(t.days()) == 1 + both
    assert both or "already be in hospital on Fri 15 Jan for an operation on Mon" in last.unbooked[0].reason


def test_nobody_is_newly_booked_for_a_day_whose_admission_night_has_gone(theatre):
    t = theatre([block(MON), block(TUE)], [inpatient("A"), inpatient("B", 2)], FIRST_FIT).at(MON, "05:00")
    report = t.week()
    assert t.days() == {"A": TUE}
    assert left_out(report)["B"].reason == f"The {TOO_LATE.format('Sat 9 Jan')}"
    assert TOO_LATE.format("Sun 10 Jan") in t.run("move", "A", "--date", MON, *WHY, expect=2)


def test_a_date_that_the_hospital_gave_stands_though_its_night_has_gone(theatre):
    t = theatre([block(MON)], [], {"rules.beds": {"Ward A": [1] * 6 + [0]}}).at(MON, "05:00")
    t.load("waiting-list", f"case_id,specialty,ward,nights_before,booked_on\nA,GYN,Ward A,1,{MON}")
    assert (t.days(), t.day().breaches) == ({"A": MON}, ())


@pytest.fixture
def admitted(theatre):
    """On Monday morning, A has spent the night in the ward's only bed."""
    t = theatre([block(MON)], [inpatient("A")], ONE_BED)
    t.week()
    return t.add("blocks", block(MON, room="T2"), block(TUE), block(THU)).at(MON, "06:00")


def test_a_patient_who_came_in_last_night_may_change_rooms_or_days_and_come_back(admitted):
    for day, room in ((MON, "T2"), (THU, "T1"), (MON, "T1")):
        admitted.run("move", "A", "--date", day, "--room", room, *WHY)
    admitted.run("cancel", "A", *WHY)
    admitted.run("move", "A", "--date", MON, "--room", "T1", *WHY)
    assert admitted.day().breaches == ()


@pytest.mark.parametrize("freeing", [("cancel", "A"), ("move", "A", "--date", THU)])
def test_moving_or_cancelling_them_frees_the_bed(admitted, freeing):
    t = admitted.add("waiting-list", inpatient("B"))
    assert "Ward A is full on Mon 11 Jan" in t.run("move", "B", "--date", TUE, *WHY, expect=2)
    t.run(*freeing, *WHY)
    t.run("move", "B", "--date", TUE, *WHY)


def test_planning_afresh_sends_nobody_home(admitted):
    admitted.add("waiting-list", inpatient("B", 0, 9, priority="urgent")).week(afresh=True)
    assert admitted.days()["A"] == MON


def test_a_ward_that_was_overfull_last_night_costs_nobody_their_operation(theatre):
    blocks = [block(SUN, room="ER", emergency_only=True), block(MON + WEEK)]
    t = theatre(blocks, [inpatient("A")], ONE_BED)
    t.week(MON + WEEK)
    (risk,) = t.add("emergencies", emergency("E", day=SUN, ward="Ward A", stay_days=1)).day(SUN).at_risk
    assert "Ward A is full on Sun 17 Jan (1 of 1) now that emergency E needs a bed" in risk.cause
    assert "is to spend that night there before the operation" in risk.cause
    t.run("check", expect=1)
    report = t.day(MON + WEEK)
    assert (kinds(report), report.breaches) == ({}, ())
    t.run("check")


def test_todays_case_doesnt_take_the_bed_of_one_who_is_in_it_for_tomorrow(theatre):
    t = theatre(
        [block(MON), block(TUE, specialty="URO")], [case("A"), inpatient("B", 2, specialty="URO")], ONE_BED
    )
    t.week()
    report = t.add("waiting-list", inpatient("A", 0)).day()
    assert (kinds(report), t.days()) == ({"A": "cancelled"}, {"B": TUE})


@pytest.mark.parametrize(("taken", "day"), [(False, WED), (True, THU)])
def test_a_bumped_case_is_moved_only_to_a_day_with_a_bed_the_night_before(theatre, taken, day):
    waiting = [case("A", 240, position="first"), inpatient("B", minutes=240)]
    waiting += [inpatient("U", 0, specialty="URO")] * taken
    t = theatre([block(MON), block(TUE, specialty="URO")], waiting, {"rules.beds": {"Ward A": 1}})
    t.week()
    report = t.add("blocks", block(WED), block(THU)).add("emergencies", emergency("E", 200)).day()
    assert (t.days()["B"], report.breaches) == (day, ())
