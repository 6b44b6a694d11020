import pytest

from tests.support import office

o, open_office = office.o, office.open_office
WHO = "mrn,name,dob"


@pytest.mark.parametrize(
    ("row", "code", "said"),
    [
        ("1,H2,Demo Two,1950-02-13", 2, "another patient id and name"),
        ("1,H1,Demo Two,1961-02-13", 2, "another name and birth date"),
        ("1,H1,Demo Two,1950-02-13", 0, "now have another name or birth date: 1 (1)"),
        ("1,H2,Demo One,1950-02-13", 0, "now have another patient id: 1 (1)"),
        ('1,h-1,"ONE, Mrs Démo Jo",1950-02-13', 0, ""),
        ("1,TBC,Demo One,", 0, ""),
        ("1,TBC,,", 0, "now have another name or birth date: 1 (1)"),
    ],
)
def test_an_id_never_changes_hands_in_silence(o, row, code, said):
    o.export(WHO, "1,H1,Demo One,1950-02-13")
    printed = o.export(WHO, row, expect=code)
    assert said in printed if said else "Warning" not in printed
    assert "Demo" not in printed


def test_a_row_number_that_passes_to_another_patients_operation_is_refused(o):
    o.export("mrn,procedure", "1,H1,TURP", "2,H2,TURBT")
    assert "another patient id and procedure" in o.export("mrn,procedure", "1,H2,TURBT", expect=2)


def test_ids_that_lost_their_zeros_or_capitals_are_the_known_cases(o):
    o.export("mrn", "00123,0071234", "wl1,", "007,H7", "08,", "8,")
    said = o.export("mrn", "123,71234", "WL1,", "7,H9", "8,", options=["--replace"])
    assert "cases 123 (as 00123), WL1 (as wl1)." in said
    assert "case 7 (beside 007)." in said
    assert o.states(["00123", "wl1", "7", "007", "08"]) == ["waiting"] * 3 + ["withdrawn"] * 2
    assert o.listed("00123").record.patient_id == "0071234"
    o.take("outcomes", "case_id,status\n123,done")
    assert o.states(["00123"]) == ["done"]


@pytest.mark.parametrize(
    ("row", "code", "said"),
    [
        ("P,Cataract,left,2026-10-01,", 2, "another side"),
        ("P,Cataract,right,2027-01-06,", 2, "another listing date"),
        ("P,Squint,right,,", 2, "another procedure"),
        ("P,Phaco,right,2026-10-01,", 0, "listed with another procedure or date: case P"),
        ("P,Cataract,right,2026-10-01,", 0, "Already done"),
        ("P,Phaco,left,2026-10-01,Done", 0, "1 unchanged"),
    ],
)
def test_a_new_listing_under_a_done_id_is_never_passed_over(o, row, code, said):
    columns = "procedure,side,listed_on,status"
    o.export(columns, "P,Cataract,right,2026-10-01,")
    o.outcome("P", "done")
    assert said in o.export(columns, row, expect=code)
