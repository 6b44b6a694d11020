"""Rooms and surgeons lost for part of a day, and breaks. What is saved is read from the export."""

import json
from dataclasses import replace

import pytest

from tests.support.accidents import FOUR, LIST, SPARE, WHY, closure, leave, planned, saved
from tests.support.mailed import morning
from tests.support.theatre import MON, TUE, WEEK, Theatre, block, case, clock, emergency, kinds

AS_PLANNED = {"A": "T1 08:00 S1", "B": "T1 10:00 S1", "C": "T1 12:00 S1", "D": "T1 14:00 S1"}
LUNCH = replace(LIST, end=clock("17:00"), breaks=((clock("12:00"), clock("13:00")),))


def moved(ids, room="T2"):
    return {id_: slot.replace("T1", room) if id_ in ids else slot for id_, slot in AS_PLANNED.items()}


def reasons(report):
    return {change.case.case_id: change.reason for change in report.changes}


def test_a_room_that_closes_at_ten_to_eleven(make_home):
    """Situation 28, from the imports to the mail."""
    t = planned(lambda *given: Theatre(make_home(given[2])).with_(*given[:2]), [LIST, SPARE], mail=True)
    t.outcome("A", "done", "08:00", "10:00").outcome("B", "started", "10:00").at(MON, "10:50")
    (t.home.folder / "closed.csv").write_text(f"date,room,start\n{MON},T1,10:50")
    assert "T1 is closed from 10:50 on Mon 11 Jan" in t.run(
        "import", "closures", t.home.folder / "closed.csv"
    )
    t.run("check", expect=1)
    subject, (first, *lists) = morning(t, time="10:50")
    assert saved(t) == moved("CD")
    assert subject.startswith("URGENT: 2 cases change rooms")
    assert "T1 is closed from 10:50 on Mon 11 Jan, so the list moves to T2" in first
    old, new = (next(page for page in lists if f"{room} Monday" in page) for room in ("T1", "T2"))
    assert "T1 is closed from 10:50 on Mon 11 Jan. The list goes on in T2." in old
    assert "DONE" in old and "STARTED" in old and old.count("MOVED AWAY") == 2
    assert "Moved here from T1" in new and "Case C" in new and "Case D" in new and "Case B" not in new


@pytest.mark.parametrize(
    ("hours", "time", "after"),
    [
        ({}, "06:00", moved("ABCD")),
        ({}, "11:00", moved("CD")),
        ({"start": "10:50"}, "06:00", moved("BCD")),
        ({"start": "11:00", "end": "12:00"}, "06:00", moved("BCD")),
        ({"start": "10:50"}, "12:30", moved("CD") | {"C": "T2 12:30 S1", "D": "T2 14:30 S1"}),
        ({"start": "16:00"}, "06:00", AS_PLANNED),
    ],
)
def test_a_list_moves_to_a_free_room_and_stays_there(theatre, hours, time, after):
    t = planned(theatre, [LIST, SPARE]).at(MON, time).add("closures", closure(**hours))
    report = t.day(time=time)
    assert saved(t) == after
    assert kinds(report) == {id_: "moved" for id_, slot in after.items() if "T2" in slot}
    assert all("T1 is closed" in reason for reason in reasons(report).values())
    assert not any(t.listed(id_).bumped_on for id_ in after)
    t.add("blocks", block(TUE, room="T0"))  # A room that would be chosen first.
    assert t.day(time=time).version == report.version
    t.day(time="13:55")
    assert saved(t) == after


@pytest.mark.parametrize(
    ("other", "closed"),
    [
        (block(room="T2", specialty="URO"), []),
        (replace(SPARE, emergency_only=True), []),
        (replace(SPARE, site="North"), []),
        (replace(SPARE, valid_until=MON - WEEK), []),
        (SPARE, [closure("T2", start="12:00")]),
    ],
)
def test_with_no_free_room_only_the_closed_hours_are_cancelled(theatre, other, closed):
    t = planned(theatre, [LIST, other]).add("closures", closure(start="13:00"), *closed)
    assert reasons(t.day()) == dict.fromkeys(
        "CD", "It can't go ahead as booked: T1 is closed from 13:00 on Mon 11 Jan"
    )
    assert saved(t) == {id_: AS_PLANNED[id_] for id_ in "AB"}
    assert t.listed("C").bumped_on == MON


def test_a_list_that_has_moved_still_waits_for_the_case_that_it_left_running(theatre):
    t = planned(theatre, [replace(LIST, surgeon=""), SPARE], [replace(one, surgeon="") for one in FOUR])
    t.outcome("B", "started", "10:00").add("closures", closure(start="10:50")).day(time="10:50")
    assert kinds(t.add("emergencies", emergency("E", day=TUE)).day(time="12:40")) == dict.fromkeys(
        "CD", "retimed"
    )
    assert saved(t)["C"] in ("T2 12:40", "T2 12:45")


def test_the_free_room_has_what_the_cases_need(theatre):
    blocks = [replace(LIST, capabilities=("laser",)), SPARE, block(TUE, room="T3", capabilities=("Laser",))]
    t = planned(theatre, blocks, [*FOUR[:3], replace(FOUR[3], needs=("laser",))])
    t.add("closures", closure(start="12:00")).day()
    assert saved(t) == moved("CD", "T3")


def test_a_list_goes_back_for_a_case_that_needs_its_own_room(theatre):
    blocks = [replace(LIST, capabilities=("laser",)), SPARE]
    t = planned(theatre, blocks, [*FOUR[:3], replace(FOUR[3], needs=("laser",))])
    t.add("closures", closure(start="10:00", end="12:00")).day()
    assert saved(t) == moved("B")


def test_two_lists_dont_take_one_room_and_a_list_moves_again_if_it_must(theatre):
    other = block(room="T9", specialty="URO")
    t = planned(theatre, [LIST, SPARE, other, block(TUE, room="T3")], [*FOUR, case("U", specialty="URO")])
    t.add("closures", closure(), closure("T9")).week()
    assert saved(t) == moved("ABCD") | {"U": "T3 08:00"}
    report = t.add(
        "closures", closure("T2", start="12:00"), replace(closure("T9"), end=clock("07:00"))
    ).week()
    assert saved(t) == moved("AB") | {"C": "T3 12:00 S1", "D": "T3 14:00 S1", "U": "T9 08:00"}
    assert reasons(report)["U"] == "The list is back in its own room, T9"


def test_a_closure_that_comes_before_any_booking_moves_nothing(theatre):
    t = theatre([LIST, SPARE], FOUR).add("closures", closure(start="10:30", end="13:30"))
    monday = [b for b in t.week().blocks if b.day == MON]
    assert [(b.room, b.minutes, b.block_id) for b in monday] == [("T1", 150, LIST.block_id)] * 2
    assert sorted(saved(t).values()) == ["T1 08:00 S1", "T1 13:30 S1"]


def test_a_list_waits_out_a_closure_in_its_middle(theatre):
    t = planned(theatre, cases=FOUR[:3]).add("closures", closure(start="11:00", end="12:00"))
    report = t.day()
    assert saved(t) == {"A": "T1 08:00 S1", "B": "T1 12:00 S1", "C": "T1 14:00 S1"}
    assert reasons(report) == dict.fromkeys("BC", "T1 is closed from 11:00 to 12:00 on Mon 11 Jan")
    assert report.removed == ()


def test_a_case_is_brought_forward_rather_than_cancelled(theatre):
    t = planned(theatre)
    t.editor.withdraw("B")
    t.week()
    report = t.add("closures", closure(start="14:00")).day()
    assert saved(t) == {"A": "T1 08:00 S1", "C": "T1 10:00 S1", "D": "T1 12:00 S1"}
    assert reasons(report) == dict.fromkeys("CD", "Brought forward: T1 is closed from 14:00 on Mon 11 Jan")


def test_a_patient_who_was_bumped_before_keeps_a_place(theatre):
    t = planned(theatre)
    t.editor.cancel("D", non_clinical=True)
    t.run("move", "D", "--date", MON, *WHY)
    t.editor.unpin("D")
    t.add("closures", closure(start="14:00")).day()
    assert sorted(saved(t)) == ["A", "B", "D"]


def test_a_cancellation_can_be_called_non_clinical_afterwards(theatre):
    t = planned(theatre).at(MON, "09:00").outcome("D", "cancelled")
    assert "must be rebooked by 8 Feb 2027" in t.run("cancel", "D", "--non-clinical", *WHY)
    assert t.listed("D").bumped_on == MON


def test_a_room_closed_all_day_says_so(theatre):
    report = planned(theatre).add("closures", closure()).day()
    assert {entry.block.note for entry in report.removed} == {"T1 is closed on Mon 11 Jan."}


@pytest.mark.parametrize("policy", ["greedy", "lookahead"])
def test_no_emergency_runs_into_a_closure_or_pushes_a_list_into_one(theatre, policy):
    t = planned(theatre, chosen={"morning.policy": policy}).add("closures", closure(start="16:00"))
    report = t.add("emergencies", emergency("E", latest_start=clock("08:00")), emergency("LONG", 500)).day()
    assert saved(t) == {"E": "T1 08:00", "A": "T1 09:00 S1", "B": "T1 11:00 S1", "C": "T1 13:00 S1"}
    assert [record.case_id for record in report.unplaced] == ["LONG"]
    assert "T1 is closed from 16:00" in reasons(report)["D"]


def test_the_chance_of_cancellation_knows_of_the_closure(theatre):
    t = planned(theatre, cases=[replace(one, duration_sd=40) for one in FOUR[:3]])
    before = t.day().forecast.cases["C"].cancel_chance
    assert (
        before
        < 0.05
        < 0.15
        < t.add("closures", closure(start="14:30")).day().forecast.cases["C"].cancel_chance
    )


def test_an_edit_puts_nobody_in_closed_hours(theatre):
    t = planned(theatre, cases=FOUR[:1]).add("closures", closure(start="11:00", end="13:00"))
    t.add("waiting-list", *FOUR[1:])
    for time in ("10:00", "12:00"):
        said = t.run("move", "B", "--date", MON, "--time", time, *WHY, expect=2)
        assert "T1 is closed from 11:00 to 13:00 on Mon 11 Jan" in said
    t.run("move", "B", "--date", MON, *WHY)
    assert saved(t) == {"A": "T1 08:00 S1", "B": "T1 13:00 S1"}


def test_leave_for_the_afternoon_takes_only_the_afternoon(theatre):
    t = planned(theatre).add("leave", leave(start="13:00"))
    found = json.loads(t.run("check", "--json", expect=1).stdout)["breaches"]
    cause = "surgeon S1 is on leave from 13:00 on Mon 11 Jan"
    assert [(breach["cases"], breach["cause"]) for breach in found] == [(["C"], cause), (["D"], cause)]
    report = t.add("emergencies", emergency("E", 170)).day()
    assert {b.note for b in report.blocks} == {"Its surgeon is on leave from 13:00 on Mon 11 Jan."}
    assert saved(t) == {"A": "T1 08:00 S1", "B": "T1 10:00 S1", "E": "T1 13:00"}


@pytest.mark.parametrize("role", ["surgeon", "second_surgeon"])
def test_a_case_in_a_shared_block_keeps_out_of_its_surgeons_leave(theatre, role):
    cases = [replace(one, **{role: "S2"}) for one in FOUR]
    t = planned(theatre, [replace(LIST, surgeon="")], cases).add("leave", leave("S2", start="13:00"))
    assert kinds(t.week()) == dict.fromkeys("CD", "cancelled")
    t.week(afresh=True)
    assert sorted(slot[3:8] for slot in saved(t).values()) == ["08:00", "10:00"]
    assert {line.reason for line in t.last.report.unbooked} == {
        "Surgeon S2 is on leave from 13:00 on Mon 11 Jan"
    }
    assert set(kinds(t.add("leave", leave("S2")).week()).values()) == {"cancelled"}
    assert saved(t) == {}


def test_an_emergency_whose_second_surgeon_is_away_is_warned_of(theatre):
    t = planned(theatre).add("leave", leave("S2")).add("emergencies", emergency("E", second_surgeon="S2"))
    assert (
        "Emergency E needs another second surgeon: surgeon S2 is on leave on Mon 11 Jan." in t.day().warnings
    )


@pytest.mark.parametrize("method", ["first-fit", "search", "deterministic"])
def test_a_block_with_a_break_keeps_its_break_its_cap_and_its_order(theatre, method):
    cases = [case(f"C{n}", 70) for n in range(8)]
    cases += [case(id_, 70, position=id_, due_on=MON) for id_ in ("first", "last")]
    t = theatre([replace(LUNCH, max_cases=5)], cases, {"planning.method": method})
    entries = sorted(t.week().entries, key=lambda entry: entry.start)
    assert len(saved(t)) == 5
    assert [entries[0].case.case_id, entries[-1].case.case_id] == ["first", "last"]
    assert all(e.expected_end <= t.moment(MON, "12:00") or e.start >= t.moment(MON, "13:00") for e in entries)


def test_a_case_that_an_emergency_would_put_in_the_break_follows_it(theatre):
    t = planned(theatre, [LUNCH], FOUR[:3])
    report = t.add("emergencies", emergency("E", 130, latest_start=clock("08:00"))).day()
    assert saved(t) == {"E": "T1 08:00", "A": "T1 10:10 S1", "B": "T1 13:00 S1", "C": "T1 15:00 S1"}
    assert reasons(report)["B"] == "T1 has a break from 12:00 to 13:00 on Mon 11 Jan"


def test_an_emergency_doesnt_wait_for_a_break_to_end(theatre):
    t = planned(theatre, [LUNCH], FOUR[:2])
    report = t.add("emergencies", emergency("E", latest_start=clock("12:30"))).day(time="12:20")
    assert (saved(t)["E"], report.late) == ("T1 12:20", ())


def test_a_list_with_a_break_has_one_team_for_the_whole_day(theatre):
    t = planned(
        theatre,
        [replace(LUNCH, surgeon=""), block(room="ER", specialty="Any", emergency_only=True)],
        FOUR[:1],
    )
    t.add("emergencies", emergency("E", specialty="GYN")).day()
    assert saved(t)["E"].split()[1] <= "10:00"
