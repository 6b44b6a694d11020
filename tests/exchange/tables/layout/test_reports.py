"""Lists as reporting tools print them: with groups, totals, footers and headers of two rows."""

import pytest

from esp_ops.model.errors import InputError
from tests.support.tables import parse, records

THREE = [("A1", "Urology", "Demo One"), ("A2", "Urology", "Demo Two"), ("A3", "ENT", "Demo Three")]


def cases(text):
    return [(case.case_id, case.specialty, case.patient_name) for case in records("waiting-list", text)]


@pytest.mark.parametrize(
    "text",
    [
        "Case,Name\nUrology,\nA1,Demo One\nA2,Demo Two\nENT (1 patient),\nA3,Demo Three",
        "Service: Urology\nCase,Name\nA1,Demo One\nA2,Demo Two\nTotal,2\n\n"
        "Service: ENT\nCase,Name\nA3,Demo Three",
        "Demo Hospital\nCase,Name\nUrology,\nA1,Demo One\nDemo Hospital\nCase,Name\nA2,Demo Two\n"
        "ENT,\nA3,Demo Three",
        "Service,Case,Name\nUrology,,\n,A1,Demo One\n,A2,Demo Two\nENT,,\n,A3,Demo Three",
        "Service,Case,Name\nUrology,A1,Demo One\n,A2,Demo Two\nUrology Total,2,\nENT,A3,Demo Three\nSumme,3,",
        "Case,Service,Patient\nNo,Name,Name\nA1,Urology,Demo One\nA2,Urology,Demo Two\nA3,ENT,Demo Three",
        "Case,Service,Name\nA1,Urology,Demo One\nA2,Urology,Demo Two\nA3,ENT,Demo Three\n\n"
        "Service,Count\nUrology,2\nENT,1\nRun by: demo,07/01/2027\nNot to be taken off the premises",
    ],
)
def test_groups_totals_and_footers(text):
    assert cases(text) == THREE


@pytest.mark.parametrize("first", ["Name", "Ward", "Postcode"])
def test_a_subtotal_whose_count_stands_under_the_ids_is_no_case(first):
    text = f"{first},Case,Procedure\nUrology,,\nX,101,TURP\nUrology Count,1,\nENT,,\nY,102,Grommets\nSum,1,"
    assert [case.case_id for case in records("waiting-list", text)] == ["101", "102"]


def test_a_heading_may_name_a_surgeon_or_a_status_and_ends_with_its_group():
    parsed = parse(
        "waiting-list",
        "Case,Name\nUrology,\nMr Alpha,\nA1,Demo One\nSuspended,\nA2,Demo Two\nENT,\nA3,Demo Three",
    )
    assert [case.surgeon for case in parsed.records] == ["Mr Alpha", "Mr Alpha", ""]
    assert {case: listing.status for case, listing in parsed.listings.items()} == {"A2": "held"}


def test_a_patient_is_never_taken_for_a_total_or_a_comment():
    text = "Procedure,Case,Service\nTotal,1,Ortho\n# NOF,2,Ortho\nTotal hip,3,Total Joint Service"
    assert [case.case_id for case in records("waiting-list", text)] == ["1", "2", "3"]
    parsed = parse("waiting-list", "Case,Service,Name\nA1,ENT,Demo One\n\n,,Demo Two\nA3,,")
    assert {problem.row for problem in parsed.problems} == {4, 5}


@pytest.mark.parametrize(
    "rows",
    [
        [["Service", "Case"], ["ENT", "A1"], ["ENT", "A2"], ["", "A3"]],
        [["Case", "Service"], ["A1", "ENT"], ["A2", "Eye"], ["A3", ""]],
        [["Service", "Case"], ["ENT", "A1"], ["Eye", "A2"], [None, "A3"]],
    ],
)
def test_a_missing_specialty_is_not_filled_in_unless_the_report_is_grouped(rows):
    assert [(problem.row, problem.column) for problem in parse("waiting-list", rows).problems] == [
        (4, "Service")
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "Case,Service,Name,Ward\nA1,ENT,Demo,3\n\nCase,Service,Ward,Name\nA2,ENT,3,Demo",
            "row 4: a second table",
        ),
        ("Case,Service,Name\n7,ENT,Demo\n8,Eye,Demo\n2,listed here,", "row 4 is neither like"),
        ("Case,Service,Name\nA7,ENT,Demo\nChecked by Demo,Booking office,", "row 3 is neither like"),
        ("A1,ENT\nCase,Service\nA2,ENT", "row 1: there is data above the header"),
        ("Case,Name\nUrology,\nAlpha,\nA1,Demo One", "row 3: one heading follows another"),
        ("Case,Service,Name,Notes\nA1,ENT,ONE, Demo,\nA2,ENT,TWO, Demo,", "row 2 has more cells"),
        ("Case,Service,Name,Notes\nA1,ENT,ONE,Demo,\nA2,ENT,Demo Two,", "row 2 has more cells"),
    ],
)
def test_layouts_that_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        cases(text)


def test_rows_for_several_procedures_are_one_case():
    head = "Case,Service,Name,Procedure,Side,Duration,Equipment\nA1,Uro,Demo,Cystoscopy,,20,\n"
    for second in ("A1,Uro,Demo,Stent,L,30,laser", ",,,Stent,L,30,laser"):
        (case,) = records("waiting-list", f"{head}{second}\nA1,Uro,Demo,Cystoscopy,,20,")
        assert (case.procedure, case.side, case.duration_min) == ("Cystoscopy + Stent", "LEFT", 50)
        assert case.needs == ("laser",)
    assert "same duration" in parse("waiting-list", f"{head}A1,Uro,Demo,Stent,,20,").warnings[0]


@pytest.mark.parametrize(
    "second",
    [
        "A1,Eye,Demo,Cataract,R,Waiting",
        "A1,Eye,Demo,Squint,R,Waiting",
        "A1,Eye,Other,Squint,L,Waiting",
        "A1,Eye,Demo,Cataract,L,Removed",
    ],
)
def test_rows_that_differ_in_side_patient_or_status_are_not_joined(second):
    parsed = parse(
        "waiting-list", f"Case,Service,Name,Procedure,Side,Status\nA1,Eye,Demo,Cataract,L,Waiting\n{second}"
    )
    assert [problem.row for problem in parsed.problems] == [3]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Name,Surname", "Demo,One"),
        ("Name,Surname", "Demo One,One"),
        ("Nom,Prénom", "One,Demo"),
        ("Patient,Forename,Surname", "007,Demo,One"),
    ],
)
def test_a_name_in_parts(titles, cells):
    assert cases(f"Case,Service,{titles}\nA1,ENT,{cells}") == [("A1", "ENT", "Demo One")]


def test_another_persons_name_under_a_band_is_not_the_patients():
    text = (
        "Case,Service,Patient,,Next of kin,\n,,Surname,Forename,Surname,Forename\nA1,ENT,One,Demo,Other,Kin"
    )
    assert cases(text) == [("A1", "ENT", "Demo One")]


def test_the_top_of_a_page_and_a_clerks_note_are_no_specialty():
    text = "Case,Name\nService - Urology\nA1,Demo One\nPage 1 of 2\nSt Demo\nCase,Name\nA2,Demo Two\nENT\n{}"
    assert cases(text.format("A3,Demo Three\nPage 2 of 2")) == THREE
    parsed = parse("waiting-list", text.format("A3,Demo Three\nneeds interpreter\nA4,Demo Four\nPage 2 of 2"))
    assert [problem.row for problem in parsed.problems] == [10]


@pytest.mark.parametrize("footer", ["Page 1 of 2", "Exported data exceeded the allowed volume."])
def test_a_file_that_says_it_is_incomplete_is_refused(footer):
    with pytest.raises(InputError, match="row 3 says that the file is incomplete"):
        cases(f"Case,Service\nA1,ENT\n{footer}")


@pytest.mark.parametrize("band", ["Surgeon", "Guardian", "Operateur", "Escort"])
def test_names_under_any_band_but_the_patients_are_somebody_elses(band):
    text = f"Case,Service,{band},,Patient,\n,,Surname,Forename,Surname,Forename\nA1,ENT,Other,Kin,One,Demo"
    assert cases(text) == [("A1", "ENT", "Demo One")]


def test_a_band_may_begin_the_titles_below_it():
    parsed = parse("waiting-list", "Case,Service,Date of,\n,,Birth,Death\nA1,ENT,1950-01-01,2026-12-01")
    assert (parsed.records[0].birth_date.year, parsed.listings["A1"].status) == (1950, "died")


@pytest.mark.parametrize("header", ["Case,Name", "Case,Ward"])
def test_a_remark_among_headings_is_refused_and_a_strange_heading_is_flagged(header):
    text = header + "\nUrology\nA1,x\n{}\nA2,y\nENT\nA3,z"
    for remark in ("Needs interpreter", "St Demo Hospital", "Waiting List Report", "See urology first"):
        assert [problem.row for problem in parse("waiting-list", text.format(remark)).problems] == [4], remark
    assert parse("waiting-list", text.format("Lasers")).warnings[0].startswith("Check row 4: it was read as")
    assert not parse("waiting-list", text.format("Oral and Maxillofacial Surgery")).warnings


def test_a_wait_that_is_exceeded_is_no_sign_of_a_cut():
    parsed = parse("waiting-list", "Case,Service\nA1,ENT\n\nNote: 1 patient has exceeded the maximum wait")
    assert (parsed.problems, parsed.warnings) == ([], [])
