"""Columns that no spelling claims, and the mappings and aliases that settle them."""

import re
import tomllib

import pytest

from esp_ops.model.errors import InputError
from tests.support.layouts.writer import IRRELEVANT
from tests.support.tables import parse, records

STARTS = {
    "waiting-list": ("case_id,specialty", "A1,ENT", "A2,ENT"),
    "blocks": ("specialty,weekday,start,end", "ENT,Mon,08:00,12:00", "ENT,Tue,08:00,12:00"),
    "leave": ("surgeon,date", "S1,2027-01-11", "S2,2027-01-11"),
}


def with_column(kind, *cells, settings=None, **options):
    rows = [[*start.split(","), cell] for start, cell in zip(STARTS[kind], cells, strict=True)]
    return parse(kind, rows, settings, **options)


def statuses(parsed):
    return [listing.status for listing in parsed.listings.values()]


def test_an_ordinary_export_raises_no_alarm():
    rows = [["Case No", "Specialty", *IRRELEVANT]]
    rows += [[f"A{n}", "ENT", *(values[n % len(values)] for values in IRRELEVANT.values())] for n in range(6)]
    parsed = parse("waiting-list", rows)
    assert (len(parsed.records), parsed.problems, parsed.warnings, parsed.listings) == (6, [], [], {})
    assert parsed.ignored == list(IRRELEVANT) and len(IRRELEVANT) >= 30


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (("Pathway Status", "Active", "On hold"), ["waiting", "held"]),
        (("Suspended", "N", "Y"), ["held"]),
        (("Active", "Y", "N"), ["waiting", "held"]),
        (("Deceased Flag", "N", "Y"), ["died"]),
        (("Date Removed From List", "9999-12-31", "2026-12-01"), ["removed"]),
        (("Wartelistenstatus", "aktiv", "gestrichen"), ["waiting", "removed"]),
        (("Waiting_List_Type", "IRTT", "ORTT"), ["waiting", "held"]),
    ],
)
def test_a_column_that_leaves_no_doubt_is_read(cells, read):
    assert statuses(with_column("waiting-list", *cells)) == read


@pytest.mark.parametrize(
    ("kind", "cells", "field"),
    [
        ("waiting-list", ("Zustand", "Waiting", "Removed"), "status"),
        ("waiting-list", ("Record Status", "", "Deceased"), "status"),
        ("waiting-list", ("Entry Status", "Active", "Parked"), "status"),
        ("waiting-list", ("Removal Reason", "", "Moved"), "removed_on"),
        ("waiting-list", ("Priorty", "routine", "urgent"), "priority"),
        ("waiting-list", ("Pre-op Status", "Pending", "Not fit"), "ready"),
        ("waiting-list", ("Operated", "N", "Y"), "status"),
        ("waiting-list", ("Alive", "Y", "N"), "status"),
        ("waiting-list", ("Discharge date", "", "2026-12-20"), "removed_on"),
        ("waiting-list", ("Abgesagt am", "", "2026-12-20"), "removed_on"),
        ("blocks", ("Frequency", "Weekly", "Fortnightly"), "week_of_month"),
        ("blocks", ("Remark", "", "Cancelled"), "status"),
        ("leave", ("Days", "1", "5"), "until"),
        ("leave", ("Fino a", "2027-01-11", "2027-01-15"), "until"),
    ],
)
def test_a_column_without_which_a_row_would_be_wrong_stops_the_import(kind, cells, field):
    with pytest.raises(InputError, match=f'row 3 would be wrong.*--map {field}="{cells[0]}"'):
        with_column(kind, *cells)
    assert not with_column(kind, *cells, mapping={"ignore": cells[0]}).warnings
    assert not with_column(kind, *cells, mapping={field: ""}).warnings


@pytest.mark.parametrize(
    "cells",
    [
        ("Entry Status", "A", "S"),
        ("Op Site", "Left", "Right"),
        ("Duraton", "60", ""),
        ("Removal pending", "maybe", ""),
    ],
)
def test_a_column_that_may_matter_is_a_warning(cells):
    (warning,) = with_column("waiting-list", *cells).warnings
    assert f'"{cells[0]}" isn\'t read' in warning


def test_the_lines_that_a_warning_offers_work_as_they_stand():
    cells = ("Op Site", "Left", "Right")
    (warning,) = with_column("waiting-list", *cells).warnings
    reads, ignores = (tomllib.loads(line) for line in re.findall(r"or set (.*?) (?:under|there)", warning))
    mapped, ignored = (
        with_column("waiting-list", *cells, settings={"imports": each}) for each in (reads, ignores)
    )
    assert [case.side for case in mapped.records + ignored.records] == ["LEFT", "RIGHT", "", ""]
    assert mapped.warnings == ignored.warnings == []


def test_a_reason_for_removal_can_be_mapped():
    cells = ("Removal reason", "Not removed", "Treated elsewhere")
    assert statuses(with_column("waiting-list", *cells, mapping={"removed_on": cells[0]})) == ["removed"]


@pytest.mark.parametrize("title", ["Cannula", "Radiation", "Cancer"])
def test_an_english_word_is_not_taken_for_a_foreign_one(title):
    assert not with_column("waiting-list", title, "Y", "N").warnings


def test_a_kept_mapping_yields_to_an_option_and_needs_no_such_column():
    kept = {"imports": {"columns": {"waiting-list": {"ward": "Area"}}}}
    text = "case_id,specialty,Area,Bay\nA1,ENT,3,4"
    assert records("waiting-list", text, kept)[0].ward == "3"
    assert records("waiting-list", text, kept, mapping={"ward": "Bay"})[0].ward == "4"
    assert records("waiting-list", "case_id,specialty,ward\nA1,ENT,5", kept)[0].ward == "5"


def test_aliases_say_what_the_hospitals_own_values_mean():
    text = "case_id,specialty,priority,side,ready,status\nA1,110,Cat 1,S,R1,W3"
    assert len(parse("waiting-list", text).problems) == 4
    meanings = {"specialty": ("110", "Ortho"), "priority": ("cat 1", "urgent"), "side": ("S", "left")}
    meanings |= {"ready": ("R1", "no"), "status": ("W3", "held")}
    parsed = parse(
        "waiting-list", text, {"imports": {"aliases": {key: dict([pair]) for key, pair in meanings.items()}}}
    )
    (case,) = parsed.records
    assert (case.specialty, case.priority, case.side, case.ready) == ("Ortho", "urgent", "LEFT", False)
    assert statuses(parsed) == ["held"]
    outcome = {"imports": {"aliases": {"outcome": {"X7": "cancelled by hospital"}}}}
    assert records("outcomes", "case_id,status\nA1,X7", outcome)[0].non_clinical


@pytest.mark.parametrize(
    "imports", [{"aliases": {"colour": {}}}, {"columns": {"waiting-list": {"colour": "x"}}}]
)
def test_a_setting_for_no_field_is_named(imports):
    with pytest.raises(InputError, match=r"under \[imports\].*'colour'"):
        parse("waiting-list", "case_id,specialty", {"imports": imports})


def test_columns_for_one_field_add_to_each_other():
    text = "case_id,specialty,Priority,Urgency,Side,Laterality\n"
    text += "A1,ENT,,Urgent,L,\nA2,ENT,Routine,Soon,,R\nA3,ENT,,,L,R"
    parsed = parse("waiting-list", text)
    assert [(case.priority, case.side) for case in parsed.records] == [
        ("urgent", "LEFT"),
        ("routine", "RIGHT"),
    ]
    assert [problem.row for problem in parsed.problems] == [4]
    assert parsed.warnings == ["Check Priority in row 3 (case A2): another column gives a more urgent class."]


def test_the_national_data_set():
    titles = (
        "PATIENT_PATHWAY_IDENTIFIER,Referral_Identifier,ACTIVITY_TREATMENT_FUNCTION_CODE,PERSON_BIRTH_DATE,"
    )
    titles += "PRIORITY_TYPE_CODE,Procedure_Priority_Code,TCI_Date,REFERRAL_TO_TREATMENT_PERIOD_STATUS"
    text = f"{titles}\nPW1,R1,110,1950-01-02,3,2,2027-01-12,20\nPW2,R2,110,,1,P4,,36"
    parsed = parse("waiting-list", text, {"priorities": {"preset": "fssa"}})
    assert [(c.case_id, c.specialty, c.priority) for c in parsed.records] == [
        ("PW1", "110", "P2"),
        ("PW2", "110", "P4"),
    ]
    assert (statuses(parsed), parsed.listings["PW1"].booked_on.day, parsed.warnings) == (
        ["waiting", "died"],
        12,
        [],
    )
    assert 'preset = "fssa"' in parse("waiting-list", text).problems[0].cause
