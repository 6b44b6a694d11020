"""Situations in which a wrong list was once saved, told through the command line and read from the export."""

import datetime as dt

import pytest

from tests.support import oracle
from tests.support.theatre import MON, THU, TUE, WEEK, block, case, clock, emergency

WHY = ("--reason", "A test")
FULL_DAY = [case("A", 160, position="first"), case("C", 160), case("B", 160, position="last")]


def exported(t):
    """Each live booking as "Mon 11 T1 08:00", having checked that nobody is in two places."""
    rows = oracle.read(t.run("export", "schedule", "--format", "json").stdout)
    assert list(oracle.clashes(rows, t.home.now())) == []
    return {id_: f"{row.start:%a %d} {row.room} {row.start:%H:%M}" for id_, row in rows.items()}


def imported(t, kind, text, *options):
    path = t.home.folder / "input.csv"
    path.write_text(text)
    return t.run("import", kind, path, *options)


@pytest.fixture
def moved_to_thursday(theatre):
    t = theatre([block()], FULL_DAY)
    t.run("run-week")
    t.add("blocks", block(THU)).add("emergencies", emergency("E", 200)).at(MON, "06:00").run("run-day")
    assert exported(t)["B"] == "Thu 14 T1 08:00"
    return t.at(MON, "19:00")


@pytest.mark.parametrize("status", ["cancelled", "no-show"])
@pytest.mark.parametrize(
    ("column", "value"), [("date", MON), ("started_at", f"{MON} 13:20"), ("reason", "Late")]
)
def test_mondays_cancellation_spares_thursdays_booking(moved_to_thursday, status, column, value):
    said = imported(moved_to_thursday, "outcomes", f"case_id,status,{column}\nB,{status},{value}")
    assert "stay booked, because their outcome is about another day: B" in said
    assert exported(moved_to_thursday)["B"] == "Thu 14 T1 08:00"
    imported(moved_to_thursday.at(THU, "19:00"), "outcomes", f"case_id,status,date\nB,{status},{THU}")
    assert "B" not in exported(moved_to_thursday)


@pytest.mark.parametrize(("column", "value"), [("date", MON), ("ended_at", f"{MON} 18:00"), ("reason", "")])
def test_a_case_done_on_monday_after_all_frees_thursday(moved_to_thursday, column, value):
    imported(moved_to_thursday, "outcomes", f"case_id,status,{column}\nB,done,{value}")
    assert ("B" not in exported(moved_to_thursday), moved_to_thursday.listed("B").state) == (True, "done")


@pytest.mark.parametrize("named_on", ["case", "block"])
def test_an_emergency_that_takes_a_surgeon_retimes_their_list(theatre, named_on):
    blocks = [block(surgeon="S" * (named_on == "block")), block(room="ER", emergency_only=True)]
    own = {"surgeon": "S" * (named_on == "case")}
    t = theatre(blocks, [case("A", position="first", **own), case("B", **own)])
    t.run("run-week")
    t.add("emergencies", emergency("E", surgeon="S", latest_start=clock("08:15")))
    assert "Retimed: A, B" in t.at(MON, "06:00").run("run-day")
    assert exported(t) == {"E": "Mon 11 ER 08:00", "A": "Mon 11 T1 09:00", "B": "Mon 11 T1 10:40"}
    assert "An emergency in ER needs surgeon S first" in t.run("explain", "B")


@pytest.mark.parametrize("cap", [2, 3])
def test_finished_cases_and_the_clock_count_in_a_move(theatre, cap):
    t = theatre([block(max_cases=cap)], [case("A", position="first"), case("B")])
    t.run("run-week")
    t.outcome("A", "done", "08:00", "10:00").outcome("B", "done", "10:10", "12:00")
    t.add("waiting-list", case("C", 45), case("long", 150)).at(MON, "15:00")
    moving = ("move", "C", "--date", MON, *WHY)
    if cap == 2:
        assert "takes at most 2 cases" in t.run(*moving, "--bump", expect=2)
    else:
        assert "would overrun" in t.run("move", "long", "--date", MON, *WHY, expect=2)
        assert "in the past" in t.run(*moving, "--time", "13:00", expect=2)
        t.run(*moving)
        assert exported(t)["C"] == "Mon 11 T1 15:00"


def test_a_move_lands_on_no_running_case(theatre):
    t = theatre([block()], [case("A", 200)])
    t.run("run-week")
    t.outcome("A", "started", "09:00").add("waiting-list", case("C", 45)).at(MON, "10:00")
    assert "The first time after that is 12:20" in t.run(
        "move", "C", "--date", MON, "--time", "11:30", *WHY, expect=2
    )
    t.run("move", "C", "--date", MON, *WHY)
    assert exported(t)["C"] == "Mon 11 T1 12:20"


@pytest.mark.parametrize("ids", ["", "block_id,"])
def test_a_shifted_block_keeps_its_bookings_through_a_move(theatre, ids):
    t = theatre([], [case("A", position="first"), case("B")])
    timetable = f"{ids}specialty,weekday,room,start,end\n{'b,' * bool(ids)}GYN,Monday,T1,"
    imported(t, "blocks", f"{timetable}08:00,16:00")
    t.run("run-week")
    assert "A: its time is before T1 on Mon 11 Jan opens, at 09:00." in imported(
        t, "blocks", f"{timetable}09:00,17:00", "--replace"
    )
    t.add("waiting-list", case("C")).run("move", "C", "--date", MON, *WHY)
    assert exported(t) == {"A": "Mon 11 T1 09:00", "B": "Mon 11 T1 10:40", "C": "Mon 11 T1 12:20"}
    t.run("check")


@pytest.mark.parametrize("day", ["2026-01-12", "2027-01-04"])
def test_a_move_into_the_past_is_refused(theatre, day):
    t = theatre([block(weekly=True)], [case("A", listed_on=dt.date(2025, 1, 1))])
    assert "in the past" in t.run("move", "A", "--date", day, *WHY, expect=2)
    assert exported(t) == {}


def test_a_replay_keeps_nobody_from_a_real_week(theatre):
    stay = {"icu_days": 30}
    t = theatre([block(weekly=True)], [case("A", **stay), case("B")], {"rules.beds": {"ICU": 1}})
    assert "replay" in t.run("run-week", "--week", "2026-12-28")
    t.add("emergencies", emergency("E", 500, dt.date(2026, 12, 28))).run("run-day", "--date", "2026-12-28")
    assert "follow up" not in t.run("run-week")
    assert {id_: slot[:6] for id_, slot in exported(t).items()} == {"A": "Mon 11", "B": "Mon 11"}
    assert (t.listed("A").bumped_on, t.listed("B").bumped_on) == (None, None)


def test_a_replay_leaves_what_really_happened_alone(theatre):
    t = theatre([block(weekly=True)], [case("A")])
    t.run("run-week")
    t.add("waiting-list", case("B"), case("A", ready=False)).add("emergencies", emergency("E"))
    t.at(MON + WEEK, "09:00").run("run-week", "--week", MON, "--afresh")
    assert "is over" in t.run("run-day", "--date", MON, expect=2)
    t.run("run-day", "--date", MON, "--dry-run")
    assert exported(t) == {"A": "Mon 11 T1 08:00"}


def test_a_bumped_patient_takes_the_nearest_week_that_is_already_planned(theatre):
    t = theatre([block(weekly=True)], FULL_DAY, {"planning.weeks_ahead": 2})
    t.run("run-week")
    t.add("emergencies", emergency("E", 200)).at(MON, "06:00").run("run-day")
    assert "B" not in exported(t)
    assert "Week of 2027-01-18, version 1: 1 case booked" in t.at(THU, "14:00").run("run-week")
    assert exported(t)["B"] == "Mon 18 T1 08:00"


def test_a_case_that_loses_a_later_week_is_offered_an_earlier_one_in_the_same_run(theatre):
    t = theatre([block(), block(MON + WEEK, block_id="later")], [case("A")], {"planning.weeks_ahead": 2})
    t.run("move", "A", "--date", MON + WEEK, *WHY)
    t.run("run-week")
    imported(t, "closures", f"date\n{MON + WEEK}")
    t.run("run-week")
    assert exported(t) == {"A": "Mon 11 T1 08:00"}


def test_patients_of_a_removed_block_with_no_room_name_dont_join_another(theatre):
    t = theatre([], [case(id_, 230) for id_ in "ABCD"])
    header, rows = (
        "block_id,specialty,weekday,start,end",
        ["one,GYN,Mon,08:00,16:00", "two,GYN,Mon,08:00,16:00"],
    )
    imported(t, "blocks", "\n".join([header, *rows]))
    t.run("run-week")
    kept = {id_: slot for id_, slot in exported(t).items() if t.entries()[id_].block.key.startswith("one")}
    said = imported(t, "blocks", "\n".join([header, rows[0], "three,GYN,Tue,08:00,16:00"]), "--replace")
    assert "its block no longer runs" in said
    t.run("run-week")
    assert len(kept) == 2
    assert kept.items() < exported(t).items()
    assert sorted(t.days().values()) == [MON, MON, TUE, TUE]


@pytest.mark.parametrize("grown", ["A", "B"])
def test_an_estimate_that_grows_overnight_doesnt_overrun_in_silence(theatre, grown):
    waiting = {"A": case("A", 230, position="first"), "B": case("B", 230)}
    t = theatre([block()], list(waiting.values()), {"rules.max_overrun": 0})
    t.run("run-week")
    said = imported(t, "waiting-list", f"case_id,specialty,duration_min\n{grown},GYN,350")
    assert f"by 100 min (limit 0); {grown} is now expected to take 350 min, not 230" in said
    assert "Cancelled: B" in t.at(MON, "06:00").run("run-day")
    assert exported(t) == {"A": "Mon 11 T1 08:00"}
    t.run("check")


def test_a_purged_case_is_released_only_once_it_is_imported_again(theatre):
    details = "case_id,specialty,patient_name,side\nA,GYN,Demo Patient A,LEFT"
    t = theatre([block(weekly=True)], [])
    imported(t, "waiting-list", details)
    t.run("withdraw", "A", *WHY)
    t.at(MON + 300 * WEEK, "09:00").run("purge")
    assert "Import it again" in t.run("release", "A", *WHY, expect=2)
    imported(t, "waiting-list", details)
    t.run("release", "A", *WHY)
    t.run("run-week")
    assert (t.entries()["A"].case.patient_name, t.entries()["A"].case.side) == ("Demo Patient A", "LEFT")


@pytest.fixture
def two_full_days(theatre):
    """Eight uncertain hour-long cases a day, each called before the last is expected to end."""
    t = theatre([block(MON), block(TUE)], [case(f"C{n:02}", 60, duration_sd=15) for n in range(24)])
    t.run("run-week")
    return t, exported(t), *([id_ for id_, day in t.days().items() if day == own] for own in (MON, TUE))


@pytest.mark.parametrize("how", ["swap", "two moves"])
def test_a_swap_exchanges_two_places_and_the_next_plan_keeps_them(two_full_days, how):
    t, before, monday, tuesday = two_full_days
    one, other = monday[1], tuesday[2]
    if how == "swap":
        t.run("swap", one, other, *WHY)
    else:
        t.run("move", one, "--date", TUE, *WHY)
        assert f"Case {one} takes its old place" in t.run("move", other, "--date", MON, *WHY)
    t.run("run-week")
    assert exported(t) == before | {one: before[other], other: before[one]}


@pytest.mark.parametrize("place", [0, 3, 6])
def test_a_freed_slot_is_filled_by_a_case_like_the_one_that_left(two_full_days, place):
    t, before, monday, _ = two_full_days
    t.run("withdraw", monday[place], *WHY)
    t.run("run-week")
    after = exported(t)
    (new,) = after.keys() - before.keys()
    assert {id_: slot for id_, slot in before.items() if id_ != monday[place]}.items() < after.items()
    assert list(t.days())[place] == new


def test_a_case_reported_done_before_its_day_is_named_and_can_be_put_back(theatre):
    t = theatre([block()], [case("A")])
    t.run("run-week")
    assert "booked for a later day, but are reported as done or started: A" in imported(
        t, "outcomes", "case_id,status\nA,done"
    )
    t.run("release", "A", "--not-done", *WHY)
    imported(t, "outcomes", "case_id,status\nA,done")
    t.run("run-week")
    assert (exported(t), t.listed("A").state) == ({"A": "Mon 11 T1 08:00"}, "booked")


def test_a_replayed_week_can_be_lived_through_with_the_clock_set_back(theatre):
    t = theatre([block(weekly=True)], [case("A")]).at(MON + WEEK, "09:00")
    t.run("run-week", "--week", MON)
    assert "1 elective" in t.at(MON, "06:00").run("run-day")


@pytest.mark.parametrize(("status", "start"), [("started", "13:00"), ("done", "10:20")])
def test_a_case_that_went_ahead_unconfirmed_doesnt_keep_a_time_that_is_still_to_come(theatre, status, start):
    t = theatre([block()], FULL_DAY, {"morning.confirm_cancellations": True})
    t.run("run-week")
    t.add("emergencies", emergency("E", 200)).at(MON, "06:00").run("run-day")
    imported(t.at(MON, "13:00"), "outcomes", f"case_id,status\nB,{status}")
    assert t.booked()["B"] == f"Mon T1 {start}"
