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
        ("waiting-list", ("Outcome", "", "Treated"), "status"),
        ("waiting-list", ("WL end date", "", "2026-12-20"), "removed_on"),
        ("waiting-list", ("Deferred until", "", "2027-03-01"), "earliest_on"),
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


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (("REMVL_DTTM", "", "2026-12-20"), ["removed"]),
        (("Removal status", "Not removed", "Removed"), ["removed"]),
        (("Removed", "Not removed", "Removed"), ["removed"]),
        (("Exitus", "no", "sí"), ["died"]),
        (("Wachtlijststatus", "actief", "verwijderd"), ["waiting", "removed"]),
        (("Ventelistestatus", "venter", "avviklet"), ["waiting", "removed"]),
        (("Statut de la demande", "en attente", "annulée"), ["waiting", "held"]),
        (("Estado solicitud", "pendiente", "baja"), ["waiting", "removed"]),
        (("Status", "Active - no TCI", "Listed (pre-op complete)"), ["waiting", "waiting"]),
        (("Status", "Not removed", "Waiting for removal of stent"), ["waiting", "waiting"]),
        (("Status", "Removal pending", "Strøket"), ["held", "held"]),
        (("Status", "abgesagt", "Geannuleerd"), ["held", "held"]),
        (("Planned removal date", "2027-03-01", "  /  /    "), []),
    ],
)
def test_where_these_columns_say_that_a_case_stands(cells, read):
    parsed = with_column("waiting-list", *cells)
    assert (statuses(parsed), len(parsed.records)) == (read, 2)


@pytest.mark.parametrize(
    ("cells", "field", "read"),
    [
        (("POA outcome", "Fit", "Unfit"), "ready", [True, False]),
        (("FIT", "0", "4"), "ready", [True, True]),
        (("2WW", "N", "Y"), "priority", ["", "urgent"]),
        (("Dringlichkeitsstufe", "normal", "dringend"), "priority", ["routine", "urgent"]),
        (("Tipo de prioridad", "Normal", "Preferente"), "priority", ["routine", "soon"]),
        (("Surgeon", "Any ENT consultant", "To be confirmed"), "surgeon", ["", ""]),
    ],
)
def test_what_these_columns_say_of_a_case(cells, field, read):
    assert [getattr(case, field) for case in with_column("waiting-list", *cells).records] == read


@pytest.mark.parametrize(
    ("field", "titles"),
    [
        ("booked_on", "OP-Datum, Date d'intervention, Fecha de intervención, Data da cirurgia"),
        ("booked_on", "Operatiedatum, Operasjonsdato"),
        ("listed_on", "Case Request Date, Datum plaatsing, Søknadsdato"),
        ("duration_min", "Case Length, OK-duur, Estimert tid"),
        ("birth_date", "geb. am"),
        ("procedure", "Geplante OP"),
        ("surgeon", "Facultativo"),
        ("case_id", "WL Entry ID, Atendimento"),
    ],
)
def test_these_headers_are_known(field, titles):
    for title in titles.split(", "):
        others = [name for name in ("case_id", "specialty") if name != field]
        assert parse("waiting-list", [[*others, title]]).columns[field] == title


@pytest.mark.parametrize(
    "cells",
    [
        ("Planned date", "", "2027-01-12"),
        ("Appointment date", "", "2027-01-12"),
        ("End date", "", "2026-12-12"),
        ("Cancelled date", "", "2026-12-12"),
        ("Free text", "", "DO NOT BOOK - has moved"),
        ("Info", "", "bitte nicht einplanen"),
    ],
)
def test_a_date_or_a_remark_that_may_matter_is_a_warning(cells):
    (warning,) = with_column("waiting-list", *cells).warnings
    assert f'"{cells[0]}" isn\'t read' in warning


@pytest.mark.parametrize(
    "cells",
    [
        ("Previous TCI date", "", "2026-12-01"),
        ("Authorization Status", "Pending", "Cancelled"),
        ("MyChart Status", "Active", "Inactive"),
        ("Estado", "SP", "RJ"),
        ("Pre-op complete", "Y", "N"),
        ("Next of kin notes", "", "Husband deceased"),
    ],
)
def test_these_columns_raise_no_alarm(cells):
    parsed = with_column("waiting-list", *cells)
    assert (len(parsed.records), parsed.warnings, parsed.listings) == (2, [], {})


@pytest.mark.parametrize("title", ["Priority Description", "Description"])
def test_a_priority_is_read_from_the_words_beside_its_code(title):
    parsed = parse("waiting-list", f"Case,Specialty,Priority Code,{title}\n1,ENT,2,Urgent\n2,ENT,1,Routine")
    assert ([case.priority for case in parsed.records], parsed.warnings) == (["urgent", "routine"], [])
