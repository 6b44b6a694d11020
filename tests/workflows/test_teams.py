"""Emergencies' teams and deadlines, told through the command line and read from what is saved and sent."""

import datetime as dt

import pytest

from esp_ops.model.records import LeaveRecord, OnCallRecord
from tests.support import oracle
from tests.support.mailed import morning
from tests.support.theatre import (
    FRI,
    MON,
    SAT,
    TUE,
    WED,
    WEEK,
    Theatre,
    block,
    case,
    clock,
    emergency,
    kinds,
)

GENERAL = block(weekly=True, specialty="General", surgeon="Gen1")
ORTHO = block(weekly=True, room="T2", specialty="Ortho", surgeon="Bone1")
SPARE = block(weekly=True, room="ER", end="20:00", specialty="Emergency", emergency_only=True)
FULL = [
    case(id_, 160, "General", position=place) for id_, place in zip("ABC", ("first", "", "last"), strict=True)
]
"""08:00, 10:40 and 13:20, to end at 16:00."""


def duty(surgeon, start="00:00", end="00:00", specialty="General", **when):
    when = when or {"date": MON, "until": SAT}
    return OnCallRecord(specialty=specialty, surgeon=surgeon, start=clock(start), end=clock(end), **when)


def leave(surgeon, **times):
    return LeaveRecord(surgeon=surgeon, date=MON, until=MON, **{name: clock(t) for name, t in times.items()})


def general(id_="E", minutes=60, **more):
    return emergency(id_, minutes, specialty="General", **more)


def exported(t):
    """Each live booking as "Mon T1 08:00 Gen1", having checked it in both independent ways."""
    t.run("check")
    rows = oracle.read(t.run("export", "schedule", "--format", "json").stdout)
    assert list(oracle.clashes(rows, t.home.now())) == []
    return {id_: f"{r.start:%a} {r.room} {r.start:%H:%M} {r.surgeon}".strip() for id_, r in rows.items()}


@pytest.fixture
def planned(theatre):
    def plan(blocks=(GENERAL, ORTHO), cases=FULL, chosen=None):
        t = theatre(blocks, cases, chosen)
        t.week()
        return t

    return plan


@pytest.fixture
def printing(make_home):
    """A hospital that prints and mails."""

    def plan(blocks=(GENERAL, ORTHO), cases=FULL):
        t = Theatre(make_home({"mail.recipients": ["nurse@example.org"]})).with_(blocks, cases)
        t.run("run-week")
        return t

    return plan


def test_each_emergency_has_a_surgeon_of_its_own_specialty_or_a_banner(printing):
    """Situations 24 and 25."""
    t = printing([GENERAL, ORTHO, block(weekly=True, room="T3", specialty="Urology", surgeon="Uro1")])
    t.load("on-call", "specialty,surgeon,weekday\nUrology,Uro2,Mon-Sun").load(
        "leave", f"surgeon,date\nUro1,{MON}"
    )
    rows = ["APP,General,", "AAA,Vascular,", "STONE,Urology,Uro1"]
    t.load(
        "emergencies",
        "\n".join(["case_id,specialty,surgeon,date,duration_min", *(f"{r},{MON},60" for r in rows)]),
    )
    subject, pages = morning(t)
    saved = exported(t)
    assert (saved["APP"], saved["AAA"], saved["STONE"]) == (
        "Mon T1 13:20 Gen1",
        "Mon T2 08:00",
        "Mon T3 08:00 Uro2",
    )
    assert subject.startswith("URGENT") and "needs a Vascular surgeon" in subject
    assert "needs a Vascular surgeon" in pages[0]
    assert "Uro2, on call" in pages[0] and "Gen1" in pages[0]
    notices = pages[0].partition("The day")[0]
    assert "Bone1" not in notices and "Uro1" not in notices


def test_sunday_nights_emergency_is_on_mondays_list_with_its_real_deadline(printing):
    """Situations 26 and 27."""
    t = printing(cases=FULL[:1]).at(MON, "05:50")
    rows = ["SUN,2027-01-10 23:00,", "DATED,2027-01-11 04:00,2027-01-12 04:00", "SPAN,2027-01-11 05:30,6 hrs"]
    t.load(
        "emergencies",
        "\n".join(["case_id,arrived_at,latest_start,specialty", *(f"{r},General" for r in rows)]),
    )
    subject, pages = morning(t)
    assert {"SUN", "DATED", "SPAN"} < exported(t).keys()
    assert "URGENT" not in subject and "LATE" not in " ".join(pages)
    assert "04:00 on Tue 12 Jan" in pages[0] and "Must start by 11:30" in pages[0]

    t.outcome("DATED", "done").outcome("SPAN", "done").outcome("A", "done")
    assert "have no outcome: SUN" in " ".join(morning(t, TUE)[1])


def test_one_that_may_wait_for_tomorrow_cancels_nobody_and_is_then_placed(printing):
    t = printing([GENERAL]).add("blocks", block(TUE, specialty="General", surgeon="Gen2"))
    t.add("emergencies", general(minutes=200, urgency="P1b", arrived_at=t.moment(MON, "02:00")))
    subject, pages = morning(t)
    assert exported(t).keys() == set("ABC") and "URGENT" not in subject
    assert "may safely wait" in pages[0] and "02:00 on Thu 14 Jan" in pages[0]
    t.day(TUE, dry_run=True)
    assert [(e.case.case_id, e.surgeon) for e in t.last.report.entries] == [("E", "Gen2")]


@pytest.mark.parametrize(
    ("urgency", "tomorrow", "waits"),
    [
        ("expedited", block(TUE, specialty="General"), True),
        ("urgent", block(TUE, specialty="General"), False),
        ("P1a", block(TUE, specialty="General"), False),
        ("expedited", block(TUE, specialty="Ortho"), False),
        ("expedited", block(FRI, specialty="General"), False),
    ],
    ids=["safe", "due today", "due before tomorrow's list", "no team tomorrow", "no list in time"],
)
def test_it_waits_only_if_a_later_list_has_a_team_for_it_in_time(planned, urgency, tomorrow, waits):
    t = planned([GENERAL]).add("blocks", tomorrow)
    report = t.add(
        "emergencies", general(minutes=200, urgency=urgency, arrived_at=t.moment(MON, "05:00"))
    ).day()
    assert ([w.day for w in report.deferred], t.days().get("E")) == (([TUE], None) if waits else ([], MON))
    assert (t.days().get("C") == MON, report.late) == (waits, ())


def test_one_that_fits_today_doesnt_wait(planned):
    t = planned([GENERAL]).add("blocks", block(TUE, specialty="General"))
    assert t.at(MON, "05:00").add("emergencies", general(urgency="expedited")).day().deferred == ()


def test_one_that_was_placed_gives_way_to_a_more_urgent_one(planned):
    t = planned([GENERAL]).add("blocks", block(TUE, specialty="General")).at(MON, "05:00")
    t.add("emergencies", general("slow", 100, urgency="expedited")).day()
    report = t.at(MON, "09:00").add("emergencies", general("fast", 100, urgency="urgent")).day(time="09:05")
    assert ([w.case.case_id for w in report.deferred], exported(t).keys()) == (["slow"], {*"ABC", "fast"})
    t.day(TUE)
    assert t.days()["slow"] == TUE


def test_on_a_day_with_no_list_only_one_that_cant_wait_raises_the_alarm(planned):
    t = planned().at(SAT, "05:00")
    t.add("emergencies", general("slow", day=SAT, urgency="P1b"), general("fast", day=SAT, urgency="P1a"))
    report = t.day(SAT)
    assert [(w.case.case_id, w.day) for w in report.deferred] == [("slow", MON + WEEK)]
    assert [record.case_id for record in report.unplaced] == ["fast"]


@pytest.mark.parametrize(
    ("named", "rota", "away", "surgeon"),
    [
        ("Own", [duty("Call")], [], "Own"),
        ("Own", [duty("Call")], [leave("Own")], "Call"),
        ("Own", [duty("Call")], [leave("Own"), leave("Call")], "Gen1"),
        ("Own", [duty("Call")], [leave("Own", start="08:30")], "Call"),
        ("Own", [], [leave("Own", start="13:00")], "Own"),
        ("", [duty("Night", "20:00", "08:00", weekday=6), duty("Day", "08:00", "20:00")], [], "Day"),
        ("", [duty("Weekly", weekday=0), duty("Week"), duty("Swap", date=MON)], [], "Swap"),
        ("", [duty("Other", specialty="Ortho")], [], "Gen1"),
    ],
)
def test_the_team_is_the_named_surgeon_then_the_one_on_call_then_a_lists(planned, named, rota, away, surgeon):
    t = planned([GENERAL, SPARE], []).add("on-call", *rota).add("leave", *away)
    t.add("emergencies", general(surgeon=named)).day()
    assert exported(t) == {"E": f"Mon ER 08:00 {surgeon}"}


def test_the_surgeon_is_the_one_on_call_when_it_starts(planned):
    t = planned([GENERAL, SPARE], [case("A", 480, "General")])
    t.add("on-call", duty("Gen1", "08:00", "15:00"), duty("Late", "15:00", "08:00"))
    t.add("emergencies", general()).day()
    assert exported(t)["E"] == "Mon ER 15:00 Late"


def test_it_goes_ahead_of_a_list_rather_than_lose_its_only_surgeon(planned):
    t = planned([ORTHO, SPARE], [case("A", 400, "Ortho")]).add("on-call", duty("Bone1", "08:00", "12:00"))
    report = t.add("emergencies", general()).day()
    assert (exported(t), report.late) == ({"E": "Mon ER 08:00 Bone1", "A": "Mon T2 09:00 Bone1"}, ())


def test_a_surgeon_who_comes_on_duty_in_time_is_waited_for(planned):
    t = planned([ORTHO], []).add("on-call", duty("Late", "13:00", "20:00"))
    report = t.add("emergencies", general(), general("F", latest_start=clock("09:00"))).day()
    assert (exported(t), report.teamless) == ({"F": "Mon T2 08:00", "E": "Mon T2 13:00 Late"}, ("F",))


@pytest.mark.parametrize("surgeon", ["Gen1", ""])
def test_a_team_that_leaves_its_list_for_an_emergency_has_it_retimed(planned, surgeon):
    t = planned([block(weekly=True, specialty="General", surgeon=surgeon), SPARE], FULL[:2])
    report = t.at(MON, "07:30").add("emergencies", general(urgency="immediate")).day(time="07:35")
    assert t.booked() == {"E": "Mon ER 08:00", "A": "Mon T1 09:00", "B": "Mon T1 11:40"}
    assert (kinds(report), exported(t)["E"]) == (
        {"E": "emergency", "A": "retimed", "B": "retimed"},
        f"Mon ER 08:00 {surgeon}".strip(),
    )


def test_the_emergency_room_isnt_left_idle_while_one_waits_for_its_surgeon(planned):
    t = planned([GENERAL, ORTHO, SPARE], [case("A", 400, "General")])
    t.add("on-call", duty("Free", specialty="Ortho"))
    t.add("emergencies", general(minutes=200), emergency("F", 100, specialty="Ortho")).day()
    assert (exported(t)["F"], exported(t)["E"]) == ("Mon ER 08:00 Free", "Mon ER 14:40 Gen1")


@pytest.mark.parametrize(
    ("minutes", "rooms", "room"),
    [(60, {}, "T1"), (200, {}, "T2"), (200, {"general": ["t9"]}, "T1"), (200, {"general": ["t2"]}, "T2")],
)
def test_another_specialtys_room_is_used_only_to_spare_a_case_and_if_allowed(planned, minutes, rooms, room):
    t = planned(chosen={"emergencies.rooms": rooms}).add("on-call", duty("Call"))
    t.add("emergencies", general(minutes=minutes)).day()
    assert exported(t)["E"].split()[1::2] == [room, "Call"]


def test_a_hospital_with_no_rota_can_turn_the_banner_off(planned):
    t = planned(chosen={"emergencies.team_banner": False})
    assert t.add("emergencies", emergency("E", specialty="Vascular")).day().teamless == ()
    assert exported(t)["E"] == "Mon T2 08:00"


def test_a_surgeon_who_falls_ill_is_replaced_at_the_next_run(planned):
    t = planned([ORTHO, SPARE], []).add("on-call", duty("Call"))
    t.add("emergencies", general(surgeon="Own")).day()
    assert "E: surgeon Own is on leave" in t.add("leave", leave("Own")).run("check", expect=1)
    assert (kinds(t.day(time="07:00")), exported(t)) == ({"E": "amended"}, {"E": "Mon ER 08:00 Call"})


def test_a_rerun_leaves_an_emergency_where_it_was_told_to_be(planned):
    lists = [block(specialty="General", room=room, surgeon=room) for room in ("T1", "T2")]
    t = planned(lists, [case("A", 200, "General", surgeon="T1"), case("B", 210, "General", surgeon="T2")])
    t.add("emergencies", general()).day()
    assert exported(t)["E"] == "Mon T1 11:20 T1"
    t.at(MON, "11:10").outcome("A", "done", "08:00", "11:10").outcome("B", "done", "08:00", "11:00")
    assert (t.day(time="11:10").version, exported(t)["E"]) == (1, "Mon T1 11:20 T1")


def test_with_no_time_of_arrival_a_class_counts_from_the_first_import(planned):
    t = planned(chosen={"emergencies.classes": {"Category 2": 4}}).at(MON, "07:15")
    t.add("emergencies", general(urgency="Category 2")).at(MON, "07:45")
    report = t.add("emergencies", general(minutes=70, urgency="Category 2")).day(time="07:50")
    assert report.deadlines == {"E": t.moment(MON, "11:15")}
    assert t.entries()["E"].start <= t.moment(MON, "11:15") - dt.timedelta(minutes=30)


def test_a_slip_of_a_few_minutes_is_saved_but_told_only_once_it_has_grown(planned):
    t = planned([SPARE], []).add("on-call", duty("Call"))
    t.add("emergencies", general("E", 100), general("F", 50)).day()
    for started, version, time in (("08:10", 1, "09:50"), ("08:25", 1, "10:05"), ("08:40", 2, "10:20")):
        report = t.at(MON, started).outcome("E", "started", started).day(time=started)
        assert (report.version, t.booked()["F"]) == (version, f"Mon ER {time}")


def test_a_room_that_expects_an_emergency_stays_open_for_it_after_hours(planned):
    t = planned([GENERAL], [case("A", 480, "General")])
    t.add("emergencies", general()).day()
    report = t.at(MON, "16:00").outcome("A", "done", "08:00", "15:40").day(time="16:00")
    assert (report.unplaced, t.booked()["E"]) == ((), "Mon T1 16:00")


def test_those_who_may_wait_arent_queued_through_the_night_or_called_back_for_overtime(planned):
    t = planned([SPARE, block(TUE, room="ER", emergency_only=True)], []).add("on-call", duty("Call"))
    t.at(MON, "15:00").add("emergencies", general("now", 400, urgency="immediate"))
    report = t.add("emergencies", general("slow", 200, urgency="expedited")).day(time="15:00")
    assert [waits.case.case_id for waits in report.deferred] == ["slow"]
    report = t.at(MON, "17:30").outcome("now", "done", "15:00", "17:30").day(time="17:30")
    assert (report.version, "slow" in t.booked()) == (1, False)


def test_the_soonest_due_goes_first_and_a_patient_one_isnt_begun_after_hours(planned):
    t = planned([SPARE, block(TUE, room="ER", emergency_only=True)], []).add("on-call", duty("Call"))
    t.at(MON, "17:30").add("emergencies", general("soon", 190, urgency="urgent"))
    report = t.add("emergencies", general("short", 30, urgency="expedited")).day(time="17:30")
    assert (t.booked(), [waits.case.case_id for waits in report.deferred]) == (
        {"soon": "Mon ER 17:30"},
        ["short"],
    )


def test_a_case_that_was_put_back_comes_forward_again_when_the_emergency_is_withdrawn(planned):
    t = planned([GENERAL])
    t.add("emergencies", general(minutes=110)).day()
    assert t.booked()["C"] == "Mon T1 15:10"
    t.at(MON, "07:00").editor.withdraw("E")
    assert (kinds(t.day(time="07:00"))["C"], t.booked()["C"]) == ("retimed", "Mon T1 13:20")


def test_a_case_that_was_told_a_time_after_hours_isnt_cancelled_for_the_rooms_being_empty(planned):
    t = planned(
        [GENERAL], [case("A", 400, "General", position="first"), case("B", 40, "General", position="last")]
    )
    t.add("emergencies", general(minutes=110)).day()
    t.at(MON, "16:10").outcome("A", "done", "08:00", "14:00").outcome("E", "done", "14:00", "15:30")
    assert (t.day(time="16:10").version, t.booked()["B"]) == (1, "Mon T1 16:30")


def test_one_whose_time_came_with_no_surgeon_gets_the_one_who_is_then_found(planned):
    t = planned([ORTHO], [])
    assert t.add("emergencies", general()).day().teamless == ("E",)
    report = t.at(MON, "08:20").add("on-call", duty("Call")).day(time="08:20")
    assert (report.teamless, exported(t)) == ((), {"E": "Mon T2 08:20 Call"})


def test_one_whose_time_came_while_its_surgeon_was_away_hasnt_begun(planned):
    t = planned([SPARE], []).add("on-call", duty("Call"))
    t.add("emergencies", general(surgeon="Own")).day()
    t.at(MON, "08:10").add("leave", leave("Own", start="07:00", end="18:00")).day(time="08:10")
    assert exported(t) == {"E": "Mon ER 08:10 Call"}


def test_at_night_the_report_names_the_surgeon_on_call_and_who_may_wait(planned):
    t = planned([SPARE, block(TUE, room="ER", emergency_only=True)], []).add("on-call", duty("Night"))
    t.at(MON, "22:00").add("emergencies", general("now", urgency="immediate"))
    report = t.add("emergencies", emergency("slow", specialty="Vascular", urgency="P1b")).day(time="22:00")
    assert ([r.case_id for r in report.unplaced], report.on_hand["now"].surgeon) == (["now"], "Night")
    assert ([waits.day for waits in report.deferred], report.teamless) == ([TUE], ("slow",))


def test_a_bare_time_in_the_small_hours_that_comes_late_in_the_evening_is_tomorrows(planned):
    t = planned().at(MON, "22:00").add("emergencies", general(latest_start=clock("04:00")))
    assert t.day(time="22:00").deadlines == {"E": t.moment(TUE, "04:00")}


def test_one_that_is_reported_cancelled_stays_in_sight_until_it_is_released_or_withdrawn(planned):
    t = planned([GENERAL, block(TUE, specialty="General")], [])
    t.add("emergencies", general()).day()
    t.at(MON, "09:00").outcome("E", "cancelled")
    assert any("have no room on these lists: E." in warning for warning in t.day(TUE).warnings)
    t.editor.release("E")
    t.day(TUE, "06:30")
    assert t.days() == {"E": TUE}


def test_a_night_operation_on_no_list_takes_its_bed(planned):
    cancer = case("C", 100, "General", icu_days=1)
    t = planned([block(WED, specialty="General")], [cancer], {"rules.beds": {"ICU": 1}})
    t.at(TUE, "22:00").add("emergencies", general(day=TUE, icu_days=3))
    t.at(TUE, "23:55").outcome("E", "done", "22:10", "23:50", day=TUE)
    (risk,) = t.day(TUE, "23:55").at_risk
    assert risk.cases == ("C",) and "now that emergency E needs a bed" in risk.cause
