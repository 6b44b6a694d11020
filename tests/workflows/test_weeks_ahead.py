"""Six weeks planned together, through the command line: held room, notice, and dates before times."""

import datetime as dt
import random
from collections import Counter

import pytest

from esp_ops.config.settings import Settings
from esp_ops.model.records import ClosureRecord, LeaveRecord
from esp_ops.workflows.editions import Edition
from tests.support.theatre import MON, THU, TUE, WED, WEEK, block, case, emergency

DAY = dt.timedelta(days=1)
TODAY = THU - WEEK
WHY = ("--reason", "A test")
SIX = {"planning.weeks_ahead": 6}
REFERRALS = {"planning.referrals": {"GYN": {"urgent": {"rate": 1, "mean": 220, "sd": 5}}}}
NOTICE = {"planning.notice": {"routine": 21}}
DATES_FIRST = {"planning.times_ahead": 1}
TWICE_A_WEEK = [block(weekly=True), block(WED, weekly=True)]


def backlog(size=30, minutes=220, **more):
    """Two of the usual length fill a block."""
    return [case(f"R{n:02}", minutes, listed_on=TODAY - (200 - n) * DAY, **more) for n in range(size)]


def urgent(id_, listed, minutes=220, **more):
    return case(id_, minutes, priority="urgent", listed_on=listed, **more)


def planned(t, *options):
    """Runs the weekly job, checks what it stored against every rule, and gives each booking's day."""
    t.run("run-week", *options)
    t.run("check")
    return t.days()


def by_week(days):
    counts = Counter((day - MON) // WEEK for day in days.values())
    return [counts[week] for week in range(6)]


def report(t, week):
    with t.home.db.read() as tx:
        return Edition.read(tx, "week", MON + week * WEEK).report


def test_urgent_newcomers_are_in_time_week_after_week_and_told_dates_stay(theatre):
    # The rate is learned: one a week for half a year, all of whom have left the list.
    past = [urgent(f"P{n}", TODAY - (3 + 7 * n) * DAY) for n in range(26)]
    t = theatre(TWICE_A_WEEK, [*backlog(), *past], SIX | NOTICE | DATES_FIRST)
    for record in past:
        t.outcome(record.case_id, "done")
    told = planned(t)
    assert by_week(told)[:3] == [0, 0, 0] and report(t, 0).held == {} and report(t, 5).held["GYN"] > 0
    for week, newcomers in enumerate((3, 2, 1), 1):
        today = TODAY + week * WEEK
        t.at(today, "14:00").add(
            "waiting-list", *(urgent(f"U{week}{n}", today - 6 * DAY) for n in range(newcomers))
        )
        days = planned(t)
        assert told.items() <= days.items()
        for id_ in days.keys() - told.keys():
            assert days[id_] <= today + 24 * DAY if id_[0] == "U" else days[id_] >= today + 21 * DAY
        assert sum(id_.startswith(f"U{week}") for id_ in days) == newcomers
        told = days


def test_held_room_survives_reruns_and_single_weeks_and_is_released_as_its_week_nears(theatre):
    t = theatre(TWICE_A_WEEK, backlog(40), SIX | REFERRALS)
    first = planned(t)
    assert by_week(first)[0] == 4 and 4 <= 24 - len(first) <= 10
    assert "held back for urgent referrals" in report(t, 0).unbooked[0].reason
    t.add("waiting-list", case("late", 220))
    assert planned(t, "--week", MON + 4 * WEEK) == first == planned(t)
    assert by_week(planned(t, "--week", MON + 5 * WEEK, "--afresh")) == by_week(first)
    assert by_week(first)[1] < 4 == by_week(planned(t.at(THU, "14:00")))[1]


def test_a_week_that_is_planned_alone_leaves_an_urgent_case_to_an_earlier_one(theatre):
    t = theatre(TWICE_A_WEEK, [*backlog(4), urgent("U", TODAY - DAY)], SIX)
    assert "U" not in planned(t, "--week", MON + 5 * WEEK)
    assert "room for it sooner" in report(t, 5).unbooked[0].reason
    assert planned(t)["U"] == MON


def test_without_holding_back_the_backlog_takes_every_place(theatre):
    t = theatre(TWICE_A_WEEK, backlog(), SIX | REFERRALS | {"planning.hold_back": 0})
    assert by_week(planned(t)) == [4] * 6


@pytest.mark.parametrize(("lists", "fits"), [(1, False), (2, True)])
def test_a_gap_is_kept_for_a_long_operation_unless_that_would_empty_too_many_lists(theatre, lists, fits):
    varied = {"planning.referrals": {"GYN": {"urgent": {"rate": 0.5, "mean": 120, "sd": 100}}}}
    t = theatre(TWICE_A_WEEK[:lists], backlog(24 * lists, 110), SIX | varied)
    planned(t)
    t.at(THU, "14:00").add("waiting-list", urgent("long", TODAY + DAY, 460))
    assert (planned(t)["long"] <= TODAY + 31 * DAY) == fits


def test_beds_and_each_surgeons_time_are_held_too(theatre):
    stay = {"ward": "A", "stay_days": 5}
    blocks = [block(weekly=True, surgeon="S1"), block(weekly=True, room="T2", surgeon="S2")]
    cases = [*backlog(30, **stay), urgent("U0", TODAY - DAY, surgeon="S2", **stay)]
    t = theatre(blocks, cases, SIX | REFERRALS | {"rules.beds": {"A": 2}})
    planned(t)
    t.at(THU, "14:00").add(
        "waiting-list", *(urgent(id_, TODAY, surgeon="S2", **stay) for id_ in ("U1", "U2"))
    )
    days = planned(t)
    assert max(days["U1"], days["U2"]) <= TODAY + 30 * DAY


def test_leave_and_a_due_date_in_later_weeks_bear_on_the_first(theatre):
    cases = [*backlog(12), case("away", 220, surgeon="S", due_on=MON + 4 * WEEK, listed_on=TODAY - 100 * DAY)]
    t = theatre([block(weekly=True)], cases, SIX)
    t.add("leave", LeaveRecord(surgeon="S", date=MON + WEEK, until=MON + 8 * WEEK))
    assert planned(t)["away"] == MON


def test_a_bed_that_only_week_two_can_give_to_one_case_moves_another_forward(theatre):
    stay = {"ward": "A", "stay_days": 7}
    only_then = case("then", 220, earliest_on=MON + WEEK, due_on=MON + WEEK, **stay)
    cases = [only_then, case("free", 220, **stay), *backlog(12)]
    days = planned(
        theatre(
            [block(THU), *(block(MON + n * WEEK, block_id=f"B{n}") for n in (0, 1))],
            cases,
            SIX | {"rules.beds": {"A": 1}},
        )
    )
    assert days["then"] == MON + WEEK and days.get("free", MON) == MON


def test_short_notice_fills_the_first_weeks_and_the_others_are_told_why_they_wait(theatre):
    cases = [*backlog(4), case("willing", 220, short_notice=True), urgent("U", TODAY)]
    t = theatre(TWICE_A_WEEK, cases, SIX | NOTICE)
    days = planned(t, "--week", MON)
    assert days.keys() == {"willing", "U"}
    assert "less than 21 days' notice" in t.explain("R00")
    assert "less notice" in t.run("move", "R00", "--date", MON + WEEK, *WHY)
    assert "less notice" not in t.run("move", "R01", "--date", MON + 4 * WEEK, *WHY)
    days = planned(t)
    assert (days["R00"], days["R02"] >= TODAY + 21 * DAY) == (MON + WEEK, True)


@pytest.mark.parametrize(("willing", "moved"), [(False, False), (True, True)])
def test_the_morning_job_moves_a_bumped_patient_only_if_they_need_no_notice(theatre, willing, moved):
    t = theatre([block()], backlog(2, short_notice=willing), SIX | NOTICE).at(TODAY - 3 * WEEK, "14:00")
    assert set(planned(t).values()) == {MON}
    t.add("blocks", block(TUE)).add("emergencies", emergency("E", 200)).at(MON, "06:00").run("run-day")
    assert (len(t.days()), TUE in t.days().values()) == (2 + moved, moved)


def test_the_morning_job_spares_a_case_that_would_miss_a_short_target(theatre):
    t = theatre([block()], [*backlog(1), urgent("U", TODAY - 10 * DAY, position="last")], SIX)
    planned(t)
    t.add("emergencies", emergency("E", 200)).at(MON, "06:00").run("run-day")
    assert t.days().keys() == {"U", "E"}


def test_closures_leave_pins_and_the_hospitals_bookings_change_only_whom_they_must(theatre):
    cases = [*backlog(5, surgeon="S1"), *(case(f"T{n}", 220, surgeon="S2") for n in range(20))]
    t = theatre(TWICE_A_WEEK, cases, SIX | REFERRALS | DATES_FIRST | {"planning.notice": {"routine": 10}})
    before = planned(t)
    closed = before["R00"]
    away = next(day for id_, day in before.items() if id_[0] == "T" and day != closed)
    pinned = next(id_ for id_, day in before.items() if day not in (closed, away))
    t.run("pin", pinned, *WHY)
    slot = t.booked()[pinned]
    t.add("closures", ClosureRecord(date=closed, until=closed))
    t.add("leave", LeaveRecord(surgeon="S2", date=away, until=away))
    t.load("waiting-list", f"case_id,specialty,duration_min,booked_on\ntheirs,GYN,30,{WED}")
    after = planned(t)
    lost = {id_ for id_, day in before.items() if day == closed or (day == away and id_[0] == "T")}
    assert {id_ for id_ in before if after.get(id_) != before[id_]} == lost
    assert all(after[id_] >= TODAY + 10 * DAY for id_ in lost & after.keys())
    assert all(t.listed(id_).bumped_on for id_ in lost if after.get(id_, dt.date.max) > before[id_] + WEEK)
    assert (after["theirs"], t.booked()[pinned], "R00" in after) == (WED, slot, True)


def test_times_are_given_once_when_the_week_comes_round(theatre):
    t = theatre([block(weekly=True)], backlog(9, 140), SIX | DATES_FIRST)
    days = planned(t)
    assert {id_ for id_, e in t.entries().items() if not e.provisional} == {i for i in days if days[i] == MON}
    second, third = ([id_ for id_ in days if days[id_] == MON + n * WEEK] for n in (1, 2))
    order = sorted(third, key=lambda id_: t.entries()[id_].start, reverse=True)
    t.run("reorder", *order, *WHY)
    t.at(THU, "14:00").add("waiting-list", urgent("child", THU, 40, position="first", earliest_on=MON + WEEK))
    assert days.items() <= planned(t).items()
    entries = t.entries()
    assert not any(entries[id_].provisional for id_ in (*second, *third))
    assert t.booked()["child"] == "Mon T1 08:00" and entries["child"].block.day == MON + WEEK
    assert sorted(third, key=lambda id_: entries[id_].start) == order
    settled = t.booked()
    planned(t.add("waiting-list", case("more", 20, position="first")))
    assert all(t.booked()[id_] == settled[id_] for id_ in second)


def test_told_times_but_not_dates_make_way_for_a_short_target(theatre):
    t = theatre([block(MON + WEEK)], backlog(1, 200), SIX)
    planned(t)
    t.add("waiting-list", urgent("child", TODAY, 100, position="first"))
    assert planned(t) == {"R00": MON + WEEK, "child": MON + WEEK}
    assert t.booked()["child"] == "Mon T1 08:00"


def test_a_child_who_comes_of_age_within_the_weeks_breaks_no_order(theatre):
    cases = [
        case("grown", birth_date=(MON + WEEK).replace(year=2011), earliest_on=MON + 3 * WEEK),
        case("child", birth_date=dt.date(2020, 1, 1), earliest_on=MON + 3 * WEEK, duration_sd=40),
    ]
    t = theatre([block(weekly=True)], cases, SIX | {"rules.children_first_under": 16})
    assert set(planned(t).values()) == {MON + 3 * WEEK}
    assert t.booked()["child"] == "Mon T1 08:00"


@pytest.mark.parametrize(
    ("planning", "cause"),
    [
        ({"notice": {"routine": 21}}, "set weeks_ahead to at least 4"),
        ({"notice": {"rutine": 3}}, "'rutine' isn't among the priorities"),
        ({"notice": {"urgent": 30}, "weeks_ahead": 6}, "leave no time within its target"),
        ({"referrals": {"GYN": {"cancer": {"rate": 1}}}}, "'cancer' isn't among the priorities"),
    ],
)
def test_settings_that_cant_work_are_refused(planning, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(planning=planning)


def test_settings_that_would_quietly_do_nothing_are_warned_of(theatre):
    settings = {"planning.notice": {"routine": 6}, "planning.referrals": {"Gyne": {"urgent": {"rate": 1}}}}
    said = theatre(TWICE_A_WEEK, backlog(2), settings).run("run-week")
    assert "begin in 4 days" in said and "match no block: Gyne" in said


def random_case(rng, id_, today):
    priority = rng.choice(["urgent", "soon", "routine", "routine", "routine"])
    return case(
        id_,
        rng.choice([30, 60, 90, 140, 220]),
        rng.choice(["GYN", "URO"]),
        duration_sd=rng.choice([5, 40]),
        priority=priority,
        listed_on=today - rng.randrange(1, 20 if priority == "urgent" else 120) * DAY,
        surgeon=rng.choice(["", "S1", "S2"]),
        position=rng.choice(["", "", "", "", "first", "last"]),
        short_notice=rng.random() < 0.2,
        patient_id=f"X{rng.randrange(60)}",
        needs=("robot",) * (rng.random() < 0.15),
        ward="A",
        stay_days=rng.choice([0, 0, 1, 4]),
        nights_before=rng.choice([0, 0, 0, 1]),
    )


def test_whatever_happens_the_rules_and_the_notice_hold_and_only_a_cause_moves_a_date(theatre):
    rng = random.Random(0)
    blocks = [
        block(end="12:00", weekly=True),
        block(start="12:00", specialty="URO", weekly=True),
        block(room="T2", specialty="URO", surgeon="S2", weekly=True, max_cases=4),
        block(WED, weekly=True),
    ]
    rules = {"rules.beds": {"A": 3}, "rules.equipment": {"robot": 1}, "rules.turnover": 10}
    ahead = {"planning.weeks_ahead": 5, "planning.notice": {"routine": 14}} | DATES_FIRST
    t = theatre(blocks, [random_case(rng, f"C{n}", TODAY) for n in range(50)], rules | ahead)
    told = {}
    for week in range(3):
        today, day = TODAY + week * WEEK, rng.choice([MON, WED]) + (week + rng.randrange(4)) * WEEK
        t.at(today, "14:00").add("waiting-list", *(random_case(rng, f"N{week}{n}", today) for n in range(8)))
        hours = {"date": day, "until": day, "start": dt.time(rng.choice([10, 13])), "end": dt.time(15)}
        if rng.random() < 0.5:
            t.add("leave", LeaveRecord(surgeon="S1", **hours))
        else:
            t.add("closures", ClosureRecord(room="T1", **hours))
        days = planned(t)
        assert all(was == day for id_, was in told.items() if days.get(id_) != was)
        for id_, entry in t.entries().items():
            record, given = entry.case, entry.block.day
            if told.get(id_) != given and record.priority == "routine" and not record.short_notice:
                assert given - record.nights_before * DAY >= today + 14 * DAY
            assert entry.provisional == (given >= MON + (week + 1) * WEEK)
        told = days


def test_classes_and_surgeons_share_a_margin_so_that_a_few_referrals_leave_time_for_the_backlog(theatre):
    blocks = [block(weekly=True, surgeon="S1"), block(WED, weekly=True, surgeon="S2")]
    kinds = [(priority, surgeon) for priority in ("cancer", "urgent") for surgeon in ("S1", "S2", "")]
    recent = [
        case(
            f"U{n}", (40, 190, 70)[n // 2], priority=priority, surgeon=surgeon, listed_on=TODAY - 2 * n * DAY
        )
        for n, (priority, surgeon) in enumerate(kinds)
    ]
    routine = [case(f"R{n}", 110, listed_on=TODAY - 2 * n * DAY) for n in range(60)]
    t = theatre(blocks, [*routine, *recent], SIX | {"priorities.targets": {"cancer": 21}})
    assert t.run("run-week").count("with more held back for urgent referrals") == 5
    held = sum(report(t, week).held.get("GYN", 0) for week in range(1, 6))
    assert 0.3 < held / (5 * 960) < 0.65
    t.at(THU, "14:00").add(
        "waiting-list",
        *(case(f"N{s}", 190, priority="cancer", surgeon=s, listed_on=TODAY) for s in ("S1", "S2")),
    )
    days = planned(t)
    assert max(days["NS1"], days["NS2"]) <= TODAY + 21 * DAY


def test_notice_that_empties_the_first_weeks_ever_planned_is_warned_of_once(theatre):
    t = theatre(TWICE_A_WEEK, backlog(), SIX | NOTICE)
    assert "keeps 18 of those who are waiting off the lists before 28 Jan 2027" in t.run("run-week")
    assert "off the lists" not in t.at(THU, "14:00").run("run-week")


def test_a_booking_that_is_lost_weeks_ahead_is_not_said_to_be_in_the_past(theatre):
    t = theatre(TWICE_A_WEEK, backlog(1), SIX)
    t.run("move", "R00", "--date", MON + 3 * WEEK, *WHY)
    t.run("cancel", "R00", "--non-clinical", *WHY)
    assert "It lost its booking for Mon 1 Feb: it must be rebooked by" in t.run("explain", "R00")
