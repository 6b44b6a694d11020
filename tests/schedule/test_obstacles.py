"""Situations 29 and 30: a reason names the real obstacle, and a doomed booking is told of in good time."""

import datetime as dt
from email import message_from_bytes, policy

import pytest

from esp_ops.model.records import LeaveRecord
from tests.support import reports
from tests.support.theatre import (
    FIRST_FIT,
    FRI,
    MON,
    NURSE,
    THU,
    TUE,
    WED,
    WEEK,
    Theatre,
    block,
    case,
    clock,
    emergency,
    kinds,
    left_out,
)

WHY = ("--reason", "Asked for")
ONE_ICU_BED = FIRST_FIT | {"rules.beds": {"ICU": 1}}
IN_ICU = {"icu_days": 2}


def mailed(t, *command):
    """The subject, and the text of each page, of the one report that the command sends."""
    before = set(t.home.folder.rglob("*.eml"))
    t.run(*command)
    (path,) = set(t.home.folder.rglob("*.eml")) - before
    message = message_from_bytes(path.read_bytes(), policy=policy.default)
    (pdf,) = (part for part in message.iter_attachments() if part.get_content_type() == "application/pdf")
    return message["Subject"], reports.pages(pdf.get_content())


def test_29_tuesdays_report_warns_that_wednesdays_case_has_lost_its_bed(make_home):
    t = Theatre(make_home(ONE_ICU_BED | {"mail.recipients": [NURSE], "priorities.targets": {"cancer": 14}}))
    t.load(
        "blocks",
        "specialty,date,start,end,room\nGYN,2027-01-12,08:00,16:00,T1\nGYN,2027-01-13,08:00,16:00,T1",
    )
    columns = "case_id,specialty,priority,listed_on,earliest_on,duration_min,icu_days"
    t.load("waiting-list", f"{columns}\nC1,GYN,cancer,2027-01-06,2027-01-13,200,1")
    t.run("run-week")
    t.at(TUE, "06:00").load("emergencies", f"case_id,date,duration_min,icu_days\nE1,{TUE},90,2")

    subject, pages = mailed(t, "run-day")
    assert subject.startswith("URGENT: 1 later booking is at risk")
    assert (
        "Case C1 (cancer, due by 20 Jan 2027) is booked in T1 on Wed 13 Jan, but ICU is full on Wed 13 Jan "
        "(1 of 1) now that emergency E1 needs a bed there. It will be taken off that morning unless you act."
    ) in pages[0]
    assert "esp-ops move" in pages[0]

    subject, pages = mailed(t.at(WED, "06:00"), "run-day")
    assert "at risk" not in subject
    assert "ICU is full on Wed 13 Jan (1 of 1)" in pages[0]
    assert "rebook by 20 Jan 2027" in pages[0]
    assert "rebooked by 20 Jan 2027" in t.explain("C1")
    assert "10 Feb" not in " ".join([*pages, t.explain("C1")])


def test_30_a_full_ward_is_named_with_its_date_and_its_size(make_home):
    t = Theatre(make_home(FIRST_FIT | {"mail.recipients": [NURSE], "rules.beds": {"Ward A": 8}}))
    stay = {"ward": "ward a", "stay_days": 5}
    earlier = [case(f"F{n}", 30, **stay) for n in range(3)]
    t.with_([block(FRI - WEEK), block(TUE)], earlier)
    for record in earlier:
        t.run("move", record.case_id, "--date", FRI - WEEK, *WHY)
    t.add(
        "waiting-list",
        *(case(f"C{n}", 30, priority="urgent", **stay) for n in range(5)),
        case("X", 30, **stay),
    )
    full = "Ward A is full on Tue 12 Jan (8 of 8)"

    subject, pages = mailed(t, "run-week")
    assert subject.startswith("Theatre plan: Week of Monday 11 January 2027")
    assert full in " ".join(pages)
    assert "No room" not in " ".join(pages)
    assert f"Tue T1: {full}" in t.explain("X")
    assert f"case X can't go there: {full}." in t.run("move", "X", "--date", TUE, *WHY, expect=2)
    t.run("move", "X", "--date", TUE, "--bump", *WHY)
    (bumped,) = {f"C{n}" for n in range(5)} - t.days().keys()
    assert f"the coordinator moved in: {full}" in t.explain(bumped)


def test_check_gives_each_full_night_its_own_date(theatre):
    t = theatre(
        [block()],
        [case(id_, ward="W", stay_days=1) for id_ in "ABC"],
        FIRST_FIT | {"rules.beds": {"W": [3, 2, 1, 0, 0, 0, 0]}},
    )
    t.week()
    t.add(
        "waiting-list",
        *(case(id_, ward="W", stay_days=days) for id_, days in zip("ABC", (2, 3, 4), strict=True)),
    )
    causes = [line.rpartition(": ")[2].rstrip(".") for line in t.run("check", expect=1).stdout.splitlines()]
    assert {
        "W is full on Tue 12 Jan (2 of 2)",
        "W is full on Wed 13 Jan (1 of 1)",
        "W has no beds on Thu 14 Jan",
    } <= set(causes)


@pytest.mark.parametrize(
    ("blocks", "shared", "chosen", "reason"),
    [
        ([block(max_cases=1)], {}, {}, "T1 on Mon 11 Jan takes at most 1 case"),
        ([block()], {"patient_id": "X1"}, {}, "One patient would have two operations on Mon 11 Jan"),
        ([block()], IN_ICU, ONE_ICU_BED, "ICU is full on Mon 11 Jan (1 of 1)"),
        (
            [block(end="12:00"), block(room="T2")],
            {"surgeon": "McKay"},
            {},
            "Surgeon McKay would be in T1 on Mon 11 Jan and T2 on Mon 11 Jan at once; "
            "its other lists are full",
        ),
        (
            [block(end="12:00"), block(room="T2")],
            {"needs": ("c-arm",)},
            {"rules.equipment": {"C-Arm": 1}},
            "The C-Arm would be needed in T1 on Mon 11 Jan and T2 on Mon 11 Jan at once, and the hospital "
            "has only 1; its other lists are full",
        ),
        (
            [block(MON), block(TUE), block(WED)],
            {"icu_days": 5},
            ONE_ICU_BED,
            "ICU is full on Mon 11 Jan (1 of 1); ICU is full on Tue 12 Jan (1 of 1); "
            "later lists are ruled out too",
        ),
        ([block(end="12:00")], {}, {}, "No room: number 2 of 2 in GYN by urgency; 1 were booked"),
    ],
)
def test_the_reason_for_a_case_left_out(theatre, blocks, shared, chosen, reason):
    t = theatre(
        blocks, [case("A", 200, priority="urgent", **shared), case("B", 200, **shared)], FIRST_FIT | chosen
    )
    assert left_out(t.week())["B"].reason == reason


def test_a_lost_list_is_the_reason_only_for_those_who_would_have_been_on_it(theatre):
    waiting = [case(f"C{n}", 400, listed_on=dt.date(2026, 9, 1 + n)) for n in range(3)]
    t = theatre([block(MON, surgeon="McKay"), block(TUE)], waiting, FIRST_FIT)
    lines = left_out(t.add("leave", LeaveRecord(surgeon="McKay", date=MON, until=MON)).week())
    assert lines["C1"].reason.startswith("Surgeon McKay is on leave")
    assert lines["C2"].reason.startswith("No room: number 3 of 3")


def test_leave_for_part_of_a_block_is_named(theatre):
    t = theatre([block()], [case("A", 400, surgeon="McKay")], FIRST_FIT)
    t.add(
        "leave", LeaveRecord(surgeon="McKay", date=MON, until=MON, start=clock("11:00"), end=clock("13:00"))
    )
    assert left_out(t.week())["A"].reason.startswith("Surgeon McKay is on leave")


def test_a_need_is_spelt_as_the_waiting_list_has_it(theatre):
    t = theatre([block()], [case("A", needs=("CO2 Laser",))], FIRST_FIT)
    assert left_out(t.week())["A"].reason == "No block that could take it has CO2 Laser"


def test_those_warned_of_are_those_whom_their_mornings_cancel(theatre):
    blocks = [block(day, weekly=True) for day in (MON, TUE, WED)]
    stays = {"T": (TUE, 2), "W": (WED, 1), "N": (MON + WEEK, 1), "M": (MON + WEEK, 1)}
    t = theatre(
        blocks,
        [case(id_, icu_days=days) for id_, (_, days) in stays.items()],
        FIRST_FIT | {"rules.beds": {"ICU": 2}},
    )
    for id_, (day, _) in stays.items():
        t.run("move", id_, "--date", day, *WHY)
    t.run("unpin", "N", *WHY)
    report = t.add("emergencies", emergency("E", icu_days=8)).day()
    assert [risk.cases for risk in report.at_risk] == [("W",), ("N",)]
    assert not report.breaches
    assert not any("can't go ahead" in warning for warning in report.warnings)
    assert t.day(TUE).at_risk == report.at_risk
    for day in (WED, MON + WEEK):
        t.day(day)
    assert set(t.days()) == {"E", "T", "M"}


def test_the_warnings_advice_saves_the_case(theatre):
    t = theatre([block(TUE), block(WED), block(THU)], [case("C", earliest_on=WED, icu_days=1)], ONE_ICU_BED)
    t.week()
    assert t.add("emergencies", emergency("E", day=TUE, **IN_ICU)).day(TUE).at_risk
    assert t.week().due_on == {"C": dt.date(2027, 11, 2)}
    assert t.days()["C"] == THU
    t.run("check")


def test_a_bumped_case_isnt_moved_onto_the_bed_that_the_emergency_has_taken(theatre):
    t = theatre(
        [block()], [case("A", 240, position="first"), case("B", 240, icu_days=1)], {"rules.beds": {"ICU": 1}}
    )
    t.week()
    t.add("blocks", block(TUE), block(WED)).add("emergencies", emergency("E", 200, **IN_ICU))
    report = t.day()
    assert (kinds(report)["B"], t.days()["B"], report.breaches) == ("moved", WED, ())


def test_tonights_work_that_will_cost_tomorrow_a_case_is_warned_of(theatre):
    blocks = [block(MON, "20:00", "23:00"), block(TUE, "01:00", "05:00")]
    t = theatre(blocks, [case(id_, 110, earliest_on=TUE) for id_ in "AB"], FIRST_FIT)
    t.week()
    (risk,) = t.add("emergencies", emergency("E", 480)).day().at_risk
    assert "tonight's work puts that list back, to end 160 min late" in risk.cause
