from esp_ops.store import audit
from esp_ops.workflows.coordinator.moving import Destination, move
from tests.support import office
from tests.support.theatre import MON, TUE, WED, WEEK

o, open_office = office.o, office.open_office
SLOT = "booked_on,booked_at,booked_room"
TIGHT = {"C": "08:00", "D": "08:00", "E": "09:30"}


def test_the_hospitals_bookings_come_in_and_later_jobs_keep_them(o):
    rows = f"A,{WED},10:00,Theatre 1", f"B,{WED},08:15,", f"C,{MON + WEEK},,", "D,,,"
    assert "and pinned: cases A, B, C." in o.export(SLOT, *rows)
    with o.home.db.read() as tx:
        before = audit.revision(tx)
    o.export(SLOT, *rows)
    with o.home.db.read() as tx:
        assert audit.revision(tx) == before
    assert o.week(afresh=True).warnings == ()
    o.day(WED)
    assert o.booked() == {"A": "Wed T1 10:00", "B": "Wed T1 08:15", "C": "Mon T1 08:00", "D": "Mon T1 08:00"}
    assert o.days()["C"] == MON + WEEK
    o.run("check")


def test_admission_times_and_tight_slots_keep_their_list(o):
    rows = [f"{id_},{MON},07:30," for id_ in "AB"] + [f"{id_},{WED},{at}," for id_, at in TIGHT.items()]
    assert "another time than they were given: case D." in o.export(SLOT, *rows)
    booked = o.booked()
    assert [booked[id_][4:] for id_ in "ABCD"] == ["T1 08:00", "T1 09:00", "T1 08:00", "T1 09:00"]
    assert booked["E"] == "Wed T1 09:30"
    assert (o.week().changes, o.booked()) == ((), booked)
    o.run("check")


def test_a_booking_that_cannot_be_taken_holds_the_case_until_it_can(o):
    full = [f"F{n},{MON},," for n in range(6)]
    said = o.export(SLOT, f"A,{TUE},,", f"B,{WED},,T9", "C,2027-01-04,,", *full)
    assert "case A for Tue 12 Jan 2027, but there is no General block that day" in said
    warnings = o.warnings()
    assert all(f"booked case {id_} for" in warnings for id_ in ("A", "B", "C", "F5"))
    assert o.states(["A", "B", "C", "F4", "F5"]) == ["held", "held", "held", "booked", "held"]
    o.take("blocks", "weekday,room,specialty,start,end\nTue,T2,General,13:00,17:00")
    o.take("outcomes", "case_id,status,date\nC,cancelled,2027-01-04")
    o.editor.release("B")
    o.editor.cancel("F0")
    assert "F0 (11 Jan)." in o.warnings()
    assert (o.booked()["A"], o.days()["F5"]) == ("Tue T2 13:00", MON)
    assert o.states("BC") == ["booked", "booked"]


def test_an_old_export_undoes_no_move_or_cancellation(o):
    first = f"A,{MON},08:00,", f"B,{MON},09:00,", f"C,{MON},10:00,"
    o.export(SLOT, *first)
    move(o.editor, "A", Destination(WED))
    o.run("cancel", "B", "--reason", "The hospital has no bed")
    o.export(SLOT, *first[:2], f"C,{WED + WEEK},,")
    said = o.export(SLOT, *first)
    assert o.days() == {"A": WED, "C": WED + WEEK}
    assert "for cases A (11 Jan), B (11 Jan), C (11 Jan)." in said


def test_our_own_dates_come_back_without_effect_even_when_they_lag(o):
    o.export(SLOT, "A,,,", "B,,,")
    o.editor.hold("B")
    o.book("A", "2027-01-11 08:00", room="T1").book("A", "2027-01-11 10:00", room="T1")
    o.export(SLOT, f"A,{MON},08:00,T1", f"B,{WED},,")
    assert (o.booked(), o.listed("A").pinned) == ({"A": "Mon T1 10:00"}, False)
    o.editor.release("B")
    o.week()
    assert o.days()["B"] == WED


def test_the_hospital_exchanges_two_cases_of_full_lists_or_moves_one_to_nowhere(o):
    def rows(first, second):
        return [f"{id_},{first if id_ == 'A' else MON},," for id_ in "ABCDE"] + [
            f"{id_},{second if id_ == 'F' else WED},," for id_ in "FGHIJ"
        ]

    o.export(SLOT, *rows(MON, WED))
    o.export(SLOT, *rows(WED, MON))
    assert (o.days()["A"], o.days()["F"], len(o.days())) == (WED, MON, 10)
    assert "another date: case A." in o.export(SLOT, *rows(TUE, MON))
    assert o.states("A") == ["held"]
    o.export(SLOT, *rows(WED, MON))
    assert o.days()["A"] == WED


def test_a_date_that_the_list_drops_is_flagged_and_a_suspension_gives_it_back(o):
    o.export("status,booked_on", f"A,,{WED}", f"B,,{WED}", f"C,,{TUE}")
    o.export("status,booked_on", "A,,", f"B,Suspended,{WED}", f"C,Suspended,{TUE}")
    assert "no longer gives a date: case A." in o.warnings()
    o.export("status,booked_on", "A,,", f"B,Active,{WED}", f"C,Active,{TUE}")
    assert (o.days(), o.states("C")) == ({"A": WED, "B": WED}, ["held"])
    o.export("status,booked_on", "C,Active,")
    assert o.states("C") == ["waiting"]


def test_a_booking_finds_its_part_of_a_block_and_its_surgeons_room(open_office):
    blocks = "weekday,room,specialty,surgeon,start,end\nMon,T1,General,S1,8,16\nMon,T2,General,S2,8,16"
    o = open_office(blocks=blocks)
    o.take("closures", f"date,room,start,end\n{MON},T1,11:00,13:00")
    o.export("surgeon,booked_on,booked_at", f"A,S1,{MON},14:00", f"B,S1,{MON},09:00", f"C,S2,{MON},")
    assert o.booked() == {"A": "Mon T1 14:00", "B": "Mon T1 09:00", "C": "Mon T2 08:00"}
