import datetime as dt

from esp_ops.store import audit, listings
from esp_ops.workflows.service.purge import purge
from tests.support import office
from tests.support.theatre import MON, TUE

o, open_office = office.o, office.open_office


def revision(o):
    with o.home.db.read() as tx:
        return audit.revision(tx)


def test_only_active_rows_are_booked_and_the_same_file_again_changes_nothing(o):
    rows = "A,Active,,", "B,Active,,2026-12-20", "C,Suspended,,", "D,,2026-12-21,", "E,Treated,,"
    said = o.export("status,removed_on,died_on", *rows)
    assert "By status: waiting 1, died 1, held 1, removed 1, done 1." in said
    assert "died, so withdrawn: case B." in said
    assert o.states("BCDE") == ["withdrawn", "held", "withdrawn", "withdrawn"]
    before = revision(o)
    assert "withdrawn:" not in o.export("status,removed_on,died_on", *rows)
    assert revision(o) == before
    assert [entry.case.case_id for entry in o.week().entries] == ["A"]


def test_a_booking_is_cancelled_and_an_active_row_comes_back_but_not_the_dead(o):
    o.export("status", "A,Active", "B,Active", "C,Active")
    o.week()
    assert "lose their bookings: cases A, B, C." in o.export(
        "status", "A,Suspended", "B,Removed", "C,Deceased"
    )
    assert {change.kind for change in o.week().changes} == {"cancelled"}
    o.export("", "A", "B", "C")
    assert o.states("ABC") == ["held", "withdrawn", "withdrawn"]
    said = o.export("status", "A,Active", "B,", "C,Active")
    assert "back on the list: cases A, B." in said
    assert "reported to have died: case C." in o.warnings()
    assert o.booked_once() == ["A", "B"]
    o.editor.release("C")
    o.export("status", "A,Active", "B,Active", "C,Active")
    assert "died" not in o.warnings()


def test_a_persons_hold_or_withdrawal_outlasts_the_hospitals(o):
    o.export("status", "A,", "B,", "C,")
    o.editor.hold("A"), o.editor.hold("B"), o.editor.withdraw("C")
    o.export("status", "A,Suspended", "B,Removed", "C,Removed")
    assert o.states("ABC") == ["held", "withdrawn", "withdrawn"]
    o.export("status", "A,Active", "B,Active", "C,Active")
    assert o.states("ABC") == ["held", "held", "withdrawn"]
    assert o.listed("B").note == "a test"
    o.export("status", "A,Suspended", "B,Active", "C,Deceased")
    for id_ in "ABC":
        o.editor.release(id_)
    o.week()
    assert o.states("ABC") == ["held", "booked", "withdrawn"]


def test_a_death_takes_the_patients_other_cases_too_even_from_an_outcome(o):
    o.export("mrn", "A,H 1", "B,h-1", "C,TBC", "D,TBC")
    o.take("outcomes", "case_id,status\nA,Deceased\nC,Deceased")
    assert o.states("ABCD") == ["withdrawn", "withdrawn", "withdrawn", "waiting"]
    o.export("mrn", "E,H1")
    assert o.states("E") == ["withdrawn"]


def test_a_patient_removed_after_their_time_awaits_an_outcome_and_is_never_booked_again(o):
    o.export("status", "A,", "B,", "C,")
    o.week()
    for id_ in "ABC":
        o.book(id_, f"2027-01-11 {8 + 'ABC'.index(id_):02}:00")
    assert "need an outcome: cases A, B." in o.at(TUE, "09:00").export(
        "status", "A,Removed", "B,Removed", "C,Done"
    )
    assert o.entries()["C"].status == "done"
    o.take("outcomes", f"case_id,status,date\nA,done,{MON}\nB,cancelled,{MON}")
    assert o.states("ABC") == ["done", "withdrawn", "done"]


def test_a_file_names_what_it_lacks_and_the_report_flags_who_is_booked(o):
    o.export("", "A", "B")
    o.week()
    o.export("", "A", "B", "C")
    o.week(), o.editor.hold("C")
    said = o.export("", "A")
    assert "not in this file: cases B, C." in said
    assert "these are booked: case B." in said
    assert "missing from the hospital's last waiting list: case B." in o.warnings()
    o.export("", "A", "B")
    o.export("", "A", "B", "D")
    assert "missing" not in o.warnings()


def test_a_whole_list_withdraws_what_it_lacks_unless_it_has_shrunk_sharply(o):
    o.export("", *"ABCDEF")
    o.week()
    assert "withdrawn: case F." in o.export("", *"ABCDE", options=["--replace"])
    before = revision(o)
    assert "lost 3 of 5 cases" in o.export("", *"AB", options=["--replace"], expect=2)
    assert revision(o) == before
    o.export("", *"AB", options=["--replace", "--accept-shrink"])
    assert o.booked_once() == ["A", "B"]
    assert "back on the list: case F." in o.export("", *"ABF", options=["--replace"])


def test_the_setting_makes_each_file_whole_and_a_bad_row_is_no_absence(open_office):
    o = open_office({"imports.whole_list": True})
    o.export("side", "A,", "B,", "C,")
    o.export("side", "D,", options=["--no-replace"])
    o.export("side", "A,", "B,up", "D,", options=["--skip-bad-rows"])
    assert o.states("ABCD") == ["waiting", "waiting", "withdrawn", "waiting"]
    assert "Nobody was withdrawn" in o.export("side,ward", "A,left,3", "B,le", options=["--skip-bad-rows"])


def test_a_purge_leaves_nothing_of_a_death_and_the_row_brings_nothing_back(o):
    row = "A,Demo One,Latex,Deceased,2027-01-11,T1"
    o.export("name,alerts,status,booked_on,booked_room", row)
    o.home.fixed_now += dt.timedelta(days=4000)
    assert purge(o.home).cases == 1
    with o.home.db.read() as tx:
        assert listings.read(tx) == {}
    assert not any(word in o.home.db.file.read_bytes() for word in (b"Demo One", b"Latex", b"died"))
    o.export("name,alerts,status,booked_on,booked_room", row)
    assert o.listed("A").record.patient_name == ""
