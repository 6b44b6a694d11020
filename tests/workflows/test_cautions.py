import pytest

from esp_ops.store import import_warnings
from esp_ops.workflows.patient_checks import likely_duplicates, wrong_sides
from tests.support import office
from tests.support.theatre import MON, SUN, case

o, open_office = office.o, office.open_office


@pytest.mark.parametrize(
    ("procedure", "side", "is_wrong"),
    [
        ("Left knee replacement", "RIGHT", True),
        ("TKR (R)", "LEFT", True),
        ("Lt. inguinal hernia", "RIGHT", True),
        ("Bilateral grommets", "LEFT", True),
        ("Knie-TEP links", "RIGHT", True),
        ("Prothèse de hanche droite", "LEFT", True),
        ("Catarata ojo izquierdo", "RIGHT", True),
        ("Hofteprotese høyre", "LEFT", True),
        ("Left knee replacement", "LEFT", False),
        ("Left knee replacement", "", False),
        ("Left to right femoral crossover", "RIGHT", False),
        ("L4/5 discectomy, R/O metalwork", "BILATERAL", False),
        ("Cleft lip repair, re-do", "RIGHT", False),
        ("Ablation de la vis et le fil", "RIGHT", False),
    ],
)
def test_a_side_that_contradicts_the_procedure(procedure, side, is_wrong):
    assert bool(list(wrong_sides([case("A", procedure=procedure, side=side)]))) == is_wrong


def test_likely_duplicates_are_one_patient_for_one_operation():
    born = {"patient_name": "Demo Six", "birth_date": MON.replace(year=1950)}
    twice, two_ids = likely_duplicates(
        [
            *(case(id_, patient_id=mrn, procedure="Hip") for id_, mrn in (("A", "99 1"), ("B", "0991"))),
            *(
                case(id_, patient_id="H2", procedure="Eye", side=side)
                for id_, side in (("C", "LEFT"), ("D", "RIGHT"))
            ),
            *(case(id_, patient_id="TBC") for id_ in "EF"),
            *(case(id_, patient_id=id_, procedure=id_, **born) for id_ in "GH"),
        ]
    )
    assert ": case A with B." in twice
    assert ": case G with H." in two_ids


def test_both_jobs_warn_by_case_id_and_an_empty_day_stays_silent(open_office):
    groups = {name: {"recipients": ["w@example.org"], "ward": name} for name in ("3c", "ward-3c")}
    o = open_office({"mail.groups": groups, "calendar.holidays": "GB"})
    columns = "mrn,name,procedure,side,ward,booked_on"
    o.export(columns, f"A,H1,Demo Same,Left knee,right,3C,{MON}", f"B,H2,SAME Demo,Scope,,3C,{MON}")
    week, empty, day = o.warnings(), o.day(SUN.replace(day=10)), "\n".join(o.day().warnings)
    assert empty is None
    for said in (week, day):
        assert "CHECK THE SIDE of case A:" in said
        assert "SAME NAME on Mon 11 Jan: cases A, B." in said
        assert (said.count("mail group"), "ward-3c" in said, "GB-ENG" in said) == (1, True, True)
        assert "Demo" not in said


def test_an_imports_warning_makes_a_version_and_lasts_until_the_next_of_its_kind(open_office):
    o = open_office({"calendar.holidays": "GB-ENG"})
    o.export("", "A")
    assert o.warnings() == ""
    o.change(import_warnings.keep, "waiting-list", ["The column Urgent? wasn't read."])
    o.take("leave", "surgeon,date\nS1,2027-03-01")
    assert o.warnings() == "From the last import of waiting-list: The column Urgent? wasn't read."
    o.export("", "A", "B")
    assert o.warnings() == ""
