"""Nothing is saved unchecked, and whatever is wrong with the stored calendar is named."""

import json
from dataclasses import replace

import pytest

from esp_ops.config.planning import RuleSettings
from esp_ops.model.records import ClosureRecord, LeaveRecord
from esp_ops.schedule import ready_times, week_plan
from esp_ops.workflows.coordinator import board
from tests.support.smtp import Smtp
from tests.support.theatre import (
    ADMIN,
    MON,
    NURSE,
    SUN,
    TUE,
    WEEK,
    Theatre,
    block,
    case,
    clock,
    emergency,
    kinds,
    mailing,
)

WHY = ("--reason", "A test")
HALF_DAYS = [block(MON, "08:00", "12:00"), block(MON, "12:00", "16:00", specialty="URO")]


@pytest.fixture
def planned(theatre, database):
    blocks = [block(surgeon="S1"), block(room="T2", specialty="URO")]
    waiting = [case("A", position="first"), case("B"), case("U", specialty="URO", patient_id="X1")]
    t = theatre(blocks, waiting, database | {"rules.beds": {"Ward A": 1}})
    t.run("run-week")
    return t


def test_a_sound_calendar_passes(planned):
    assert "keep every hard rule" in planned.run("check")
    assert json.loads(planned.run("check", "--json").stdout) == {"ok": True, "breaches": []}


@pytest.mark.parametrize(
    ("kind", "records", "rule", "ids", "cause"),
    [
        ("leave", [LeaveRecord(surgeon="S1", date=MON, until=MON)], "availability", "A", "S1 is on leave"),
        ("closures", [ClosureRecord(room="T2", date=MON, until=MON)], "block", "U", "T2 is closed"),
        ("waiting-list", [case("U", specialty="URO", surgeon="S1")], "surgeon-clash", "ABU", "at once"),
        ("waiting-list", [case("B", patient_id="X1")], "patient-clash", "BU", "two operations on Mon 11"),
        ("waiting-list", [case("B", needs=("laser",))], "capability", "B", "T1 on Mon 11 Jan lacks laser"),
        ("waiting-list", [case("A", position="last")], "position", "AB", "A has to go last"),
        (
            "waiting-list",
            [case(id_, ward="ward a", stay_days=2) for id_ in "AB"],
            "beds",
            "AB",
            "Ward A is full on Mon 11 Jan (1 of 1)",
        ),
    ],
)
def test_what_new_data_has_made_impossible_is_named_until_it_is_mended(
    planned, kind, records, rule, ids, cause
):
    t = planned
    first = json.loads(t.add(kind, *records).run("check", "--json", expect=1).stdout)["breaches"][0]
    assert (first["rule"], sorted(first["cases"]), first["day"]) == (rule, list(ids), str(MON))
    assert cause in first["cause"]
    assert cause in t.run("explain", ids[0])
    t.run("run-week")
    t.run("check")


def test_an_edit_isnt_refused_for_what_was_wrong_before_it(planned):
    t = planned.add("waiting-list", case("B", ready=False), case("new", 30, position="first"))
    t.run("move", "new", "--date", MON, "--time", "08:00", *WHY)
    assert t.booked()["B"] == "Mon T1 10:10"
    assert "B: the patient is not ready" in t.run("check", expect=1)


def test_an_edit_that_is_wrongly_timed_is_refused_by_the_gate(planned, monkeypatch):
    monkeypatch.setattr(board, "retime", lambda lines, *_, **__: list(lines))
    before = planned.add("waiting-list", case("new")).entries()
    assert "would break a rule" in planned.run("move", "new", "--date", MON, *WHY, expect=2)
    assert planned.entries() == before


def test_a_week_that_is_wrongly_timed_isnt_saved(theatre, monkeypatch):
    monkeypatch.setattr(ready_times, "retime", lambda lines, *_, **__: list(lines))
    t = theatre(HALF_DAYS, [case("A", 270, priority="urgent"), case("U", 120, "URO")])
    assert "A, U: two cases would be in T1 (from 12:00) on Mon 11 Jan at once" in t.run("run-week", expect=1)
    assert t.booked() == {}


@pytest.mark.parametrize("shared", ["room", "surgeon"])
def test_a_list_starts_when_the_one_that_overruns_into_it_is_done(theatre, shared):
    blocks = [HALF_DAYS[0], replace(HALF_DAYS[1], room="T1" if shared == "room" else "T2")]
    surgeon = "S1" * (shared == "surgeon")
    t = theatre(blocks, [case("A", 270, surgeon=surgeon), case("U", 120, "URO", surgeon=surgeon)])
    t.run("run-week")
    assert t.booked() == {"A": "Mon T1 08:00", "U": f"Mon {blocks[1].room} 12:30"}


def test_no_new_case_overruns_into_a_time_that_was_told(theatre):
    t = theatre(HALF_DAYS, [case("U", 120, "URO")])
    t.run("run-week")
    t.add("waiting-list", case("A", 270, priority="urgent")).run("run-week")
    assert t.booked() == {"U": "Mon T1 12:00"}


def test_a_night_that_runs_long_puts_the_next_mornings_list_back(theatre):
    t = theatre([block(MON, "20:00", "08:00"), block(TUE)], [case("N", 700), case("A", earliest_on=TUE)])
    t.run("run-week")
    said = t.add("emergencies", emergency("E", 80)).at(MON, "06:00").run("run-day")
    assert "Retimed: A" in said
    assert t.booked() == {"N": "Mon T1 20:00", "E": "Tue T1 07:40", "A": "Tue T1 09:00"}


def test_a_list_comes_forward_again_before_anyone_is_cancelled(theatre):
    t = theatre(
        [block()], [case(id_, 160, position=p) for id_, p in zip("ABC", ("first", "", "last"), strict=True)]
    )
    t.run("run-week")
    t.add("emergencies", emergency("E", 110, latest_start=clock("08:00"))).day()
    assert t.booked()["A"] == "Mon T1 09:50"
    t.add("blocks", block(room="ER", emergency_only=True)).add(
        "waiting-list", case("A", 200, position="first")
    )
    t.home.settings = t.home.settings.model_copy(update={"rules": RuleSettings(max_overrun=45)})
    assert "cancelled" not in kinds(t.day(time="06:30")).values()
    assert (t.booked()["E"], t.booked()["A"]) == ("Mon ER 08:00", "Mon T1 08:00")


def test_a_pin_that_overruns_by_itself_costs_nobody_else_their_place(theatre):
    t = theatre(HALF_DAYS, [case("A", 60, position="first"), case("P", 170), case("U", 230, "URO")])
    t.run("run-week")
    t.editor.pin("P")
    said = t.add("waiting-list", case("P", 250)).at(MON, "06:00").run("run-day")
    assert "(limit 60); P is pinned" in said
    assert t.booked() == {"A": "Mon T1 08:00", "P": "Mon T1 09:00", "U": "Mon T1 13:10"}


def test_the_clock_alone_can_give_the_morning_job_something_to_mend(theatre):
    t = theatre([block()], [case("A")])
    t.run("run-week")
    t.outcome("A", "started", "08:00").add("emergencies", emergency("E", latest_start=clock("11:00"))).day(
        time="09:00"
    )
    t.at(MON, "12:00").run("check", expect=1)
    assert "LATE: emergency E" in t.run("run-day")
    t.run("check")


def test_last_nights_emergency_is_no_reason_to_cancel_todays_elective_unasked(theatre):
    t = theatre(
        [block(MON, "20:00", "08:00", "ER", emergency_only=True), block(TUE)], [case("A", patient_id="X1")]
    )
    t.run("run-week")
    t.add("emergencies", emergency("E", patient_id="X1")).day(time="19:00")
    assert "Case A and emergency E are the same patient." in t.day(TUE).warnings
    assert t.days()["A"] == TUE


def test_a_noon_rerun_retimes_a_list_that_is_well_behind_and_no_other(theatre):
    waiting = [
        case(f"{s}{n}", 120, s, position=p) for s in ("GYN", "URO") for n, p in enumerate(("first", ""))
    ]
    t = theatre([block(), block(room="T2", specialty="URO")], waiting)
    t.run("run-week")
    t.outcome("GYN0", "started", "09:15").outcome("URO0", "started", "08:20").at(MON, "09:30").run("run-day")
    assert (t.booked()["GYN1"], t.booked()["URO1"]) == ("Mon T1 11:15", "Mon T2 10:00")


@pytest.mark.parametrize("own_templates", [False, True])
def test_the_morning_list_goes_out_with_its_breach_at_the_head(make_home, own_templates):
    with Smtp() as smtp:
        t = Theatre(make_home(mailing(smtp) | {"rules.max_overrun": 0}))
        if own_templates:
            (t.home.folder / "templates").mkdir()
            (t.home.folder / "templates/changes.html").write_text("<p>Our own changes</p>")
        t.with_([block()], [case("A", 400, patient_name="Demo Patient A")]).run(
            "move", "A", "--date", MON, *WHY
        )
        t.add("waiting-list", case("A", 580, patient_name="Demo Patient A"))
        assert "RULE BROKEN: A: T1 on Mon 11 Jan would overrun by 100 min" in t.at(MON, "06:00").run(
            "run-day"
        )
    (listed,), (notice,) = smtp.to(NURSE), smtp.to(ADMIN)
    assert listed.message["Subject"].startswith("URGENT: 1 rule is broken")
    head = " ".join(listed.pdf_text().split()).partition("The day")[0]
    assert "1 RULE IS BROKEN" in head
    assert "Demo Patient A · case A T1 on Mon 11 Jan would overrun by 100 min (limit 0)" in head
    assert "would overrun by 100 min" in notice.message.get_body(("plain",)).get_content()
    assert "Demo Patient" not in notice.message.as_string()


def test_a_dry_run_keeps_no_writer_waiting_and_plans_each_week_on_the_last(theatre, database, monkeypatch):
    t = theatre(
        [block(weekly=True)], [case(id_, 400) for id_ in "AB"], database | {"planning.weeks_ahead": 2}
    )
    solve = week_plan.solve

    def solve_while_someone_writes(*arguments):
        t.add("closures", ClosureRecord(date=MON + 9 * WEEK, until=MON + 9 * WEEK))
        return solve(*arguments)

    monkeypatch.setattr(week_plan, "solve", solve_while_someone_writes)
    said = t.run("run-week", "--dry-run")
    assert sorted(line[-1] for line in said.splitlines() if "Mon 08:00" in line) == ["A", "B"]
    assert t.booked() == {}


def test_the_weekly_job_plans_for_the_mornings_delta(theatre, monkeypatch):
    solve, deltas = week_plan.solve, []
    monkeypatch.setattr(week_plan, "solve", lambda *given: deltas.append(given[2].delta) or solve(*given))
    theatre([block()], [case("A")], {"morning.delta": 45}).week()
    assert deltas == [45]


def test_an_overrun_that_an_emergency_passes_down_two_lists_is_no_breach(theatre):
    blocks = [block(SUN - WEEK, "22:00", "07:00", "ER", emergency_only=True), *HALF_DAYS]
    t = theatre(blocks, [case("A", 230, surgeon="S1"), case("U", 230, "URO")], {"rules.max_overrun": 0})
    t.run("run-week")
    t.add("emergencies", emergency("E", 630, SUN - WEEK, surgeon="S1"))
    assert t.day(SUN - WEEK, "21:00").breaches == ()
    assert (t.booked()["A"], t.booked()["U"]) == ("Mon T1 08:30", "Mon T1 12:20")
    t.run("check")
