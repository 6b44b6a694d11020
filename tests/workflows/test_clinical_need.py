"""A case that is about to miss a short target comes before routine ones, whatever they compete for."""

import datetime as dt

import pytest

from esp_ops.model.records import ClosureRecord
from tests.support.theatre import FRI, MON, THU, WEEK, block, case, emergency

DAY = dt.timedelta(days=1)
STAY = {"ward": "Ward A", "stay_days": 3}


def cancer(id_="cancer", minutes=45, specialty="GYN", due=THU, **more):
    return case(id_, minutes, specialty, priority="urgent", listed_on=due - 30 * DAY, **more)


def overdue(id_, minutes, specialty="GYN", **more):
    return case(id_, minutes, specialty, priority="routine", listed_on=MON - 500 * DAY, **more)


def bumped(theatre, blocks, routine, settings):
    """The routine cases were booked for this Friday, and lost their places when the theatres closed."""
    friday = FRI - WEEK
    earlier = [block(friday, room=f"R{n}", specialty=r.specialty) for n, r in enumerate(routine)]
    t = theatre([*blocks, *earlier], routine, settings)
    t.week(friday)
    assert set(t.days()) == {record.case_id for record in routine}
    t.add("closures", ClosureRecord(date=friday, until=friday)).week(friday)
    assert all(t.listed(record.case_id).bumped_on for record in routine)
    return t


@pytest.mark.parametrize(
    ("specialty", "method"), [("GYN", "search"), ("URO", "search"), ("URO", "surrogate")]
)
def test_in_three_rooms_a_short_cancer_case_has_a_bed_before_two_bumped_routine_ones(
    theatre, specialty, method
):
    rooms = {"T1": "GYN", "T2": "URO", "T3": "ORTH"}
    blocks = [block(room=room, specialty=name, weekly=True) for room, name in rooms.items()]
    routine = [overdue("R1", 220, "GYN", **STAY), overdue("R2", 240, "ORTH", **STAY)]
    t = bumped(theatre, blocks, routine, {"rules.beds": {"Ward A": 2}, "planning.method": method})
    t.add("waiting-list", cancer(specialty=specialty, **STAY)).run("run-week")
    assert t.days()["cancer"] == MON
    assert len(t.days()) == 2


def test_one_long_stay_comes_before_all_the_short_ones_that_its_bed_could_serve(theatre):
    blocks = [block(weekly=True), *(block(MON + n * DAY, room="T2", specialty="ORTH") for n in range(5))]
    routine = [overdue(f"R{n}", 400, "ORTH", ward="Ward A", stay_days=1) for n in range(5)]
    t = theatre(blocks, [*routine, cancer(ward="Ward A", stay_days=5)], {"rules.beds": {"Ward A": 1}})
    t.run("run-week")
    assert t.days() == {"cancer": MON}


@pytest.mark.parametrize("method", ["search", "first-fit"])
def test_the_robot_goes_to_the_cancer_case_rather_than_a_whole_routine_list(theatre, method):
    blocks = [block(weekly=True), block(room="T2", specialty="URO", weekly=True)]
    routine = [overdue(f"R{n}", 150, "URO", needs=("robot",)) for n in range(3)]
    t = theatre(
        blocks,
        [*routine, cancer(needs=("robot",))],
        {"rules.equipment": {"robot": 1}, "planning.method": method},
    )
    t.run("run-week")
    assert t.days() == {"cancer": MON}


@pytest.mark.parametrize("due", [THU, MON - 10 * DAY])
def test_a_place_under_a_cap_goes_to_the_cancer_case_even_once_it_is_late(theatre, due):
    t = bumped(theatre, [block(weekly=True, max_cases=2)], [overdue("R1", 200), overdue("R2", 200)], {})
    t.add("waiting-list", cancer(minutes=20, due=due)).run("run-week")
    assert "cancer" in t.days()
    assert len(t.days()) == 2


@pytest.mark.parametrize(("minutes", "routine"), [(45, [500]), (450, [115] * 4)])
def test_minutes_go_to_the_cancer_case_whatever_the_lengths(theatre, minutes, routine):
    records = [overdue(f"R{n}", length) for n, length in enumerate(routine)]
    t = bumped(theatre, [block(weekly=True)], records, {})
    t.add("waiting-list", cancer(minutes=minutes)).run("run-week")
    assert t.days() == {"cancer": MON}


def test_it_has_the_bed_on_a_day_that_is_in_time(theatre):
    blocks = [block(weekly=True), block(FRI, weekly=True), block(room="T2", specialty="ORTH", weekly=True)]
    cases = [overdue("R", 400, "ORTH", **STAY), cancer(**STAY)]
    t = theatre(blocks, cases, {"rules.beds": {"Ward A": 1}})
    t.run("run-week")
    assert t.days() == {"cancer": MON}


def test_a_short_routine_case_that_is_overdue_isnt_kept_from_a_bed_by_longer_ones(theatre):
    longer = [case(f"R{n}", 300, "ORTH", **STAY) for n in range(3)]
    blocks = [block(weekly=True), block(room="T2", specialty="ORTH", weekly=True)]
    t = theatre(blocks, [*longer, overdue("short", 30, **STAY)], {"rules.beds": {"Ward A": 1}})
    t.run("run-week")
    assert t.days() == {"short": MON}


def test_more_cancer_cases_than_fit_buy_no_runaway_overtime(theatre):
    cases = [cancer(f"C{n}", 75, due=THU - n % 3 * DAY) for n in range(40)]
    t = theatre([block(weekly=True)], cases, {"rules.max_overrun": 1000})
    t.run("run-week")
    assert len(t.days()) == 6


def test_in_a_week_that_is_planned_again_cancer_cases_overfill_no_told_list(theatre):
    t = theatre([block(weekly=True)], [overdue(f"R{n}", 110) for n in range(4)], {"rules.max_overrun": 1000})
    t.run("run-week")
    t.add("waiting-list", *(cancer(f"C{n}", 90) for n in range(20))).run("run-week")
    assert {"R0", "R1", "R2", "R3"} < t.days().keys() and len(t.days()) <= 6


@pytest.mark.parametrize("due", [THU, MON - 10 * DAY])
@pytest.mark.parametrize("job", ["run-day", "run-week"])
def test_an_emergency_takes_a_bumped_routine_cases_bed_before_the_cancer_cases(theatre, due, job):
    tuesday = MON + DAY
    blocks = [block(tuesday), block(tuesday, room="T2", specialty="ORTH"), block(emergency_only=True)]
    t = bumped(theatre, blocks, [overdue("R", 200, "ORTH", **STAY)], {"rules.beds": {"Ward A": 2}})
    t.add("waiting-list", cancer(due=due, **STAY)).run("run-week")
    assert t.days() == {"R": tuesday, "cancer": tuesday}
    warned = t.add("emergencies", emergency("E", **STAY)).at(MON, "06:00").run("run-day")
    assert "AT RISK: Case R " in warned and "AT RISK: Case cancer" not in warned
    if job == "run-day":
        t.at(tuesday, "06:00").run(job)
    else:
        t.run(job, "--week", MON)
    assert t.days() == {"E": MON, "cancer": tuesday}


@pytest.mark.parametrize("due", [THU, MON - 10 * DAY])
@pytest.mark.parametrize("policy", ["greedy", "lookahead"])
def test_a_list_that_overruns_loses_a_bumped_routine_case_before_the_cancer_case(theatre, due, policy):
    settings = {"morning.policy": policy, "morning.overrun_price": 1000}
    t = bumped(theatre, [block(weekly=True)], [overdue("R", 230)], settings)
    t.add("waiting-list", cancer(minutes=230, due=due, position="last")).run("run-week")
    assert t.days() == {"R": MON, "cancer": MON}
    urgent = emergency("E", 330, latest_start=dt.time(8))
    t.add("emergencies", urgent).at(MON, "06:00").run("run-day")
    assert t.days() == {"E": MON, "cancer": MON}


def test_the_first_weekly_report_gives_the_chances_of_a_morning_that_spares_the_cancer_case(theatre):
    cases = [overdue("R", 100), overdue("S", 100), cancer(minutes=200, position="last")]
    t = theatre([block(weekly=True)], cases, {"emergencies.rate": 0.5, "emergencies.mean": 200})
    chances = {id_: expected.cancel_chance for id_, expected in t.week().forecast.cases.items()}
    assert chances["cancer"] < max(chances["R"], chances["S"]) / 2


def test_explain_gives_the_reason_for_a_granted_place_and_not_its_price(theatre):
    t = theatre([block(weekly=True)], [cancer(**STAY), case("R", 400)], {})
    t.run("run-week")
    assert "too near its due date" in t.explain("cancer") and "priced" not in t.explain("cancer")
    assert "priced at" in t.explain("R")
    assert "(today)" in t.at(THU, "09:00").explain("cancer")


def test_a_routine_cases_granted_place_doesnt_make_lookahead_run_a_list_into_the_night(theatre):
    t = theatre([block(weekly=True)], [overdue("R", 100)], {"morning.policy": "lookahead"})
    t.run("run-week")
    assert "too near its due date" in t.explain("R")
    t.add("emergencies", emergency("E", 560, latest_start=dt.time(8))).at(MON, "06:00").run("run-day")
    assert t.days() == {"E": MON}
