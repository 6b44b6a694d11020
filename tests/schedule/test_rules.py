"""Each hospital rule through the weekly job: where it can be met, and its twin where it can't."""

import datetime as dt

import pytest

from esp_ops.config.planning import public_holidays
from esp_ops.model.records import ClosureRecord, LeaveRecord
from tests.support.theatre import FRI, MON, SAT, SUN, THU, TUE, WED, WEEK, block, case, left_out

TIGHT = {"rules.max_overrun": 0}
TWO_DAYS = [block(MON), block(TUE)]


@pytest.mark.parametrize(("turnover", "fit"), [(0, 4), (30, 3)])
def test_turnover_takes_room(theatre, turnover, fit):
    t = theatre([block()], [case(id_, 115) for id_ in "ABCD"], TIGHT | {"rules.turnover": turnover})
    entries = t.week().entries
    assert len(entries) == fit
    assert entries[1].start - entries[0].start >= dt.timedelta(minutes=110 + turnover)


@pytest.mark.parametrize(("minutes", "booked"), [(200, {"A": "Sat T1 13:00"}), (320, {})])
def test_a_half_day_at_the_weekend(theatre, minutes, booked):
    t = theatre([block(SAT, "13:00", "17:00")], [case("A", minutes)])
    report = t.week()
    assert t.booked() == booked
    assert booked or "longer than any block" in left_out(report)["A"].reason


def test_an_overnight_block_has_its_true_length_and_shows_on_both_days(theatre):
    t = theatre([block(SUN, "22:00", "02:00")], [case("A", 110), case("B", 110)], TIGHT)
    (night,) = t.week().blocks
    assert (night.minutes, set(t.booked())) == (240, {"A", "B"})
    for report in (t.day(SUN), t.day(SUN + dt.timedelta(days=1)), t.week(MON + WEEK)):
        assert report.blocks == (night,)
        assert {entry.case.case_id for entry in report.entries} == {"A", "B"}
        assert not report.changes


@pytest.mark.parametrize(("day", "minutes"), [(dt.date(2027, 3, 27), 300), (dt.date(2027, 10, 30), 420)])
def test_a_block_over_a_clock_change_has_its_true_length(theatre, day, minutes):
    t = theatre([block(day, "22:00", "04:00")], [case(f"C{n}", 59) for n in range(9)], TIGHT)
    report = t.week(day)
    assert report.blocks[0].minutes == minutes
    assert len(report.entries) == minutes // 60
    assert all(entry.expected_end <= report.blocks[0].end for entry in report.entries)


def test_alternating_weeks(theatre):
    blocks = [block(MON, weekly=True, cycle_week=1), block(TUE, weekly=True, cycle_week=2)]
    t = theatre(blocks, [], {"calendar.cycle_start": WED})
    days = [[b.day for b in t.week(MON + n * WEEK).blocks] for n in range(3)]
    assert days == [[MON], [TUE + WEEK], [MON + 2 * WEEK]]


@pytest.mark.parametrize(("holidays", "booked"), [("", 1), ("GB-ENG", 0)])
def test_nobody_is_booked_on_a_public_holiday(theatre, holidays, booked):
    t = theatre([block(FRI, weekly=True)], [case("A")], {"calendar.holidays": holidays})
    assert len(t.week(dt.date(2027, 3, 26)).entries) == booked  # Good Friday


def test_a_dated_block_replaces_the_weekly_one_and_runs_on_a_holiday(theatre):
    good_friday = dt.date(2027, 3, 26)
    blocks = [
        block(FRI, weekly=True),
        block(FRI, specialty="URO", block_id="x"),
        block(good_friday, block_id="y"),
    ]
    t = theatre(blocks, [], {"calendar.holidays": "GB-ENG"})
    assert [b.specialty for b in t.week().blocks] == ["URO"]
    assert [b.key for b in t.week(good_friday).blocks] == ["y@2027-03-26"]


@pytest.mark.parametrize(("room", "until", "days"), [("t1", MON, [TUE]), ("T2", FRI, [MON]), ("", TUE, [])])
def test_closures(theatre, room, until, days):
    t = theatre(TWO_DAYS, [case("A")]).add("closures", ClosureRecord(date=MON, until=until, room=room))
    t.week()
    assert list(t.days().values()) == days


@pytest.mark.parametrize(("kept", "booked"), [(False, 1), (True, 0)])
def test_a_room_kept_for_emergencies_takes_no_electives(theatre, kept, booked):
    assert len(theatre([block(emergency_only=kept)], [case("A")]).week().entries) == booked


def test_more_room_is_left_on_a_weekday_with_more_emergencies(theatre):
    t = theatre(TWO_DAYS, [case(f"C{n}", 60) for n in range(30)], {"emergencies.rate": [3, 0, 0, 0, 0, 0, 0]})
    t.week()
    days = list(t.days().values())
    assert days.count(MON) + 2 <= days.count(TUE)


@pytest.mark.parametrize(("surgeon", "days"), [("s2", [TUE]), ("", [MON]), ("S3", [])])
def test_a_surgeons_block_takes_their_cases_and_pooled_ones(theatre, surgeon, days):
    t = theatre([block(MON, surgeon="S1"), block(TUE, surgeon="S2")], [case("A", surgeon=surgeon)])
    report = t.week()
    assert list(t.days().values()) == days
    assert any("S3" in warning for warning in report.warnings) == (surgeon == "S3")


def test_an_alias_mends_a_surgeon_id(theatre):
    t = theatre([block(surgeon="11")], [case("A", surgeon="C011")], {"rules.surgeon_aliases": {"c011": "11"}})
    assert not t.week().warnings
    assert t.days() == {"A": MON}


@pytest.mark.parametrize("named", ["case", "block"])
@pytest.mark.parametrize(("until", "days"), [(MON, [TUE]), (TUE, [])])
def test_leave(theatre, named, until, days):
    blocks = [block(day, surgeon="S1" * (named == "block")) for day in (MON, TUE)]
    t = theatre(blocks, [case("A", surgeon="S1" * (named == "case"))])
    report = t.add("leave", LeaveRecord(surgeon="s1", date=MON, until=until)).week()
    assert list(t.days().values()) == days
    assert days or "on leave" in left_out(report)["A"].reason


@pytest.mark.parametrize(("start", "end", "booked"), [("12:00", "16:00", 2), ("11:00", "15:00", 1)])
def test_no_surgeon_is_in_two_rooms_at_once(theatre, start, end, booked):
    blocks = [block(MON, "08:00", "12:00"), block(MON, start, end, "T2")]
    assert len(theatre(blocks, [case(id_, 220, surgeon="S1") for id_ in "AB"]).week().entries) == booked


@pytest.mark.parametrize(("day", "booked"), [(TUE, 2), (MON, 1)])
def test_no_patient_is_booked_twice_in_a_day(theatre, day, booked):
    blocks = [block(MON, "08:00", "12:00"), block(day, "13:00", "17:00", "T2", "URO")]
    t = theatre(blocks, [case("A", patient_id="X1"), case("B", specialty="URO", patient_id="X1")])
    assert len(t.week().entries) == booked


@pytest.mark.parametrize(
    ("limit", "days"),
    [
        ({"earliest_on": TUE}, [TUE]),
        ({"earliest_on": WED}, []),
        ({"unavailable": ((MON, MON),)}, [TUE]),
        ({"unavailable": ((MON, MON), (TUE, THU))}, []),
        ({"listed_on": TUE}, [TUE]),
        ({"ready": True}, [MON]),
        ({"ready": False}, []),
    ],
)
def test_patient_availability(theatre, limit, days):
    t = theatre(TWO_DAYS, [case("A", **limit)])
    report = t.week()
    assert list(t.days().values()) == days
    assert days or left_out(report)["A"].category == "unavailable"


@pytest.mark.parametrize(("preset", "high", "low"), [("30-90-365", "soon", "routine"), ("fssa", "P3", "P4")])
def test_the_shorter_target_goes_first(theatre, preset, high, low):
    t = theatre(
        [block()],
        [case("A", 400, priority=low), case("B", 400, priority=high)],
        {"priorities.preset": preset},
    )
    t.week()
    assert set(t.booked()) == {"B"}


def test_a_due_date_beats_a_longer_wait_and_one_that_is_missed_is_listed(theatre):
    waiting = [case("A", 400, listed_on=dt.date(2026, 2, 2)), *(case(id_, 400, due_on=FRI) for id_ in "BC")]
    t = theatre([block(weekly=True)], waiting)
    missed = left_out(t.week())
    assert set(t.booked()) in ({"B"}, {"C"})
    assert {id_ for id_, line in missed.items() if line.overdue} == {"B", "C"} - set(t.booked())


def test_a_case_is_booked_by_its_due_day_and_listed_if_that_cant_be(theatre):
    t = theatre(
        [block(TUE), block(FRI)], [case("A", 450, due_on=WED), case("B", 450, due_on=dt.date(2027, 1, 4))]
    )
    report = t.week()
    assert t.days() == {"A": TUE, "B": FRI}
    assert [line.case_id for line in report.booked_late] == ["B"]


def test_first_and_last_on_the_list(theatre):
    waiting = [
        case("infected", position="last"),
        case("adult", duration_sd=10, birth_date=dt.date(2011, 1, 10)),
        case("child", duration_sd=30, birth_date=dt.date(2011, 1, 30)),
    ]
    report = theatre([block()], waiting, {"rules.children_first_under": 16}).week()
    assert [entry.case.case_id for entry in report.entries] == ["child", "adult", "infected"]


@pytest.mark.parametrize(
    ("needs", "days"), [(("Laser",), [TUE]), (("robot",), [WED]), (("laser", "robot"), [])]
)
def test_room_capabilities(theatre, needs, days):
    blocks = [block(MON), block(TUE, capabilities=("laser",)), block(WED, room="T2")]
    t = theatre(blocks, [case("A", needs=needs)], {"rules.capabilities": {"t2": ["Robot"]}})
    report = t.week()
    assert list(t.days().values()) == days
    assert days or left_out(report)["A"].category == "unbookable"


@pytest.mark.parametrize(("own", "general", "booked"), [(3, 1, 3), (None, 2, 2), (0, 5, 0)])
def test_a_cap_on_cases(theatre, own, general, booked):
    t = theatre([block(max_cases=own)], [case(id_, 30) for id_ in "ABCD"], {"rules.max_cases": general})
    assert len(t.week().entries) == booked


@pytest.mark.parametrize(
    ("stay", "beds", "booked"),
    [
        ({"ward": "W", "stay_days": 1}, {"w": 1}, 2),
        ({"ward": "W", "stay_days": 2}, {"w": 1}, 1),
        ({"ward": "W", "stay_days": 2}, {"w": [1, 2, 1, 0, 0, 0, 0]}, 2),
        ({"icu_days": 1}, {"ICU": 1}, 2),
        ({"icu_days": 1}, {"ICU": 0}, 0),
        ({"ward": "W", "stay_days": 1, "icu_days": 1}, {"W": [0, 1, 0, 0, 0, 0, 0]}, 1),
    ],
)
def test_beds(theatre, stay, beds, booked):
    t = theatre(TWO_DAYS, [case(id_, **stay) for id_ in "AB"], {"rules.beds": beds})
    assert len(t.week().entries) == booked


def test_last_weeks_patient_still_has_the_bed(theatre):
    stay = {"ward": "W", "stay_days": 4}
    blocks = [block(FRI), block(MON + WEEK), block(TUE + WEEK)]
    t = theatre(blocks, [case("A", priority="soon", **stay), case("B", **stay)], {"rules.beds": {"W": 1}})
    t.week()
    t.week(MON + WEEK)
    assert t.days() == {"A": FRI, "B": TUE + WEEK}


@pytest.mark.parametrize(("limit", "booked"), [(60, 2), (10, 1)])
def test_the_limit_on_overrun_holds_at_any_price(theatre, limit, booked):
    t = theatre(
        [block()], [case(id_, 260) for id_ in "AB"], {"rules.max_overrun": limit, "planning.price": 50}
    )
    assert len(t.week().entries) == booked


def test_one_impossible_case_doesnt_stop_the_week(theatre):
    t = theatre([block()], [case("A"), case("long", 900), case("eye", specialty="Eyes")])
    missed = left_out(t.week())
    assert set(t.booked()) == {"A"}
    assert {id_: line.category for id_, line in missed.items()} == {"long": "unbookable", "eye": "unbookable"}
    assert "no block for Eyes" in t.explain("eye")


def test_a_regions_holidays_are_found_however_it_is_written():
    assert dt.date(2027, 8, 8) in public_holidays("de-augsburg", (2027,))
    with pytest.raises(ValueError, match=r"the regions of GB are: .*ENG"):
        public_holidays("GB-XYZ", ())
