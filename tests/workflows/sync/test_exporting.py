import csv
import datetime as dt
import io
import json

import openpyxl
import pytest
import vobject
from fhir.resources.R4B.bundle import Bundle
from hypothesis import example, given
from hypothesis import strategies as st

from esp_ops.exchange.export.rows import Sheet
from esp_ops.exchange.export.sheets import to_csv, to_xlsx
from esp_ops.model.records import CaseRecord, OutcomeRecord
from esp_ops.store import cases, outcomes, transitions
from esp_ops.store.imports import upsert
from esp_ops.workflows.sync.exporting import export_schedule, export_waiting_list
from esp_ops.workflows.sync.importing import import_file
from esp_ops.workflows.weekly import run_week
from tests.support.theatre import CASES, FIRST_FIT, Theatre, stocked

JULY = dt.date(2027, 7, 7)
ZOE = CaseRecord(
    case_id="007",
    specialty="Urology",
    patient_id="0042",
    patient_name="Demo Patient Zoë",
    birth_date=dt.date(1960, 2, 3),
    procedure='=HYPERLINK("x"), cystoscopy',
    side="LEFT",
    surgeon="@S1",
    ward="+1",
    priority="soon",
    listed_on=dt.date(2026, 11, 2),
    due_on=dt.date(2027, 2, 1),
    duration_min=92.5,
    duration_sd=1.125,
    anaesthetic="GA",
    notes="Latex allergy;\nsecond line",
    ready=False,
    earliest_on=dt.date(2027, 1, 12),
    unavailable=((dt.date(2027, 1, 4), dt.date(2027, 1, 8)), (dt.date(2027, 2, 1), dt.date(2027, 2, 1))),
    position="first",
    needs=("laser", "robot"),
    icu_days=1,
    stay_days=3,
    short_notice=True,
    nights_before=2,
)
BARE = [CaseRecord(case_id=case_id, specialty="Urology") for case_id in ("-8", "9")]


@pytest.fixture
def listed_home(home):
    Theatre(home).change(upsert, "waiting-list", [ZOE, *BARE])
    Theatre(home).change(
        upsert, "emergencies", [CaseRecord(case_id="E1", kind="emergency", date=dt.date(2027, 7, 5))]
    )
    return home


@pytest.fixture
def planned(listed_home):
    Theatre(listed_home).book("007", "2027-07-05 08:00")
    Theatre(listed_home).book("E1", "2027-07-05 09:00")
    Theatre(listed_home).book("-8", "2027-07-12 08:00", status="to-confirm")
    Theatre(listed_home).book("9", "2027-07-06 08:00")
    Theatre(listed_home).change(transitions.cancel, "9", "Demo Patient has a cold")
    return listed_home


def rows(home, week=None, **options):
    return json.loads(export_schedule(home, "json", week, **options))


def events(home, week=None, **options):
    calendar = vobject.readOne(export_schedule(home, "ics", week, **options).decode(), validate=True)
    return {event.summary.value.split()[-1]: event for event in calendar.contents.get("vevent", [])}


def test_the_schedule_has_each_live_booking_in_hospital_time(planned):
    first, emergency, later = rows(planned)
    assert first == {
        "case_id": "007",
        "patient_id": "0042",
        "kind": "elective",
        "specialty": "Urology",
        "surgeon": "@S1",
        "room": "Theatre 1",
        "start": "2027-07-05T08:00:00+01:00",
        "expected_end": "2027-07-05T09:00:00+01:00",
        "status": "booked",
        "block_id": "Theatre 1",
        "time_status": "settled",
        "admit_on": "2027-07-03",
    }
    assert (emergency["kind"], later["status"]) == ("emergency", "to-confirm")
    assert rows(planned, JULY) == [first, emergency]


def test_a_week_leaves_the_current_schedule_with_its_last_outcome(planned):
    Theatre(planned).change(outcomes.record, OutcomeRecord(case_id="007", status="done"))
    assert [row["status"] for row in rows(planned)] == ["done", "booked", "to-confirm"]
    Theatre(planned).change(outcomes.record, OutcomeRecord(case_id="E1", status="done"))
    assert [row["case_id"] for row in rows(planned)] == ["-8"]


def test_with_nothing_open_the_schedule_is_the_last_planned_week(make_home):
    home = stocked(make_home(FIRST_FIT))
    Theatre(home).book("E1", "2026-12-07 08:00")
    Theatre(home).change(outcomes.record, OutcomeRecord(case_id="E1", status="done"))
    run_week(home)
    for case_id in CASES:
        Theatre(home).change(outcomes.record, OutcomeRecord(case_id=case_id, status="done"))
    assert sorted(row["case_id"] for row in rows(home)) == CASES


def test_csv_and_xlsx_say_what_json_says(planned):
    expected = rows(planned)
    header, *cells = openpyxl.load_workbook(io.BytesIO(export_schedule(planned, "xlsx"))).active.values
    assert [{name: cell or "" for name, cell in zip(header, row, strict=True)} for row in cells] == expected
    expected[0]["surgeon"], expected[2]["case_id"] = "'@S1", "'-8"
    assert list(csv.DictReader(io.StringIO(export_schedule(planned, "csv").decode()))) == expected


@given(st.text("=+-@'\t\r\"{}<>r/,1A ", min_size=1, max_size=8))
@example("{=1+1}")
@example("<r><t>x</r>")
def test_no_cell_is_a_formula(text):
    sheet = Sheet("Test", ("a",), [[text]])
    [_, [written]] = csv.reader(io.StringIO(to_csv(sheet).decode(), newline=""))
    assert written[0] not in "=+-@\t\r"
    assert written in (text, f"'{text}")
    cell = openpyxl.load_workbook(io.BytesIO(to_xlsx(sheet))).active["A2"]
    assert (cell.data_type, openpyxl.utils.escape.unescape(cell.value)) == ("s", text)


@pytest.mark.parametrize("file_format", ["csv", "json", "ics", "fhir"])
def test_names_and_procedures_only_on_request(planned, file_format):
    plain = export_schedule(planned, file_format).decode()
    assert "Demo Patient" not in plain
    assert "cystoscopy" not in plain
    assert "Demo Patient Zoë" in export_schedule(planned, file_format, patient_details=True).decode()


def test_an_event_follows_its_case_through_a_move_a_cancellation_and_a_rebooking(planned):
    history = [events(planned)["007"]]
    Theatre(planned).book("007", "2027-07-13 10:00", room="Theatre 2")
    history += [events(planned, JULY)["007"], events(planned)["007"]]
    Theatre(planned).change(transitions.cancel, "007", "No bed")
    history.append(events(planned)["007"])
    Theatre(planned).book("007", "2027-07-06 08:00")
    history.append(events(planned)["007"])
    assert len({event.uid.value for event in history}) == 1
    sequences = [int(event.sequence.value) for event in history]
    assert sequences == sorted(set(sequences))
    assert [(event.status.value, f"{event.dtstart.value:%d %H:%M %z}") for event in history] == [
        ("CONFIRMED", "05 07:00 +0000"),
        ("CANCELLED", "05 07:00 +0000"),
        ("CONFIRMED", "13 09:00 +0000"),
        ("CANCELLED", "13 09:00 +0000"),
        ("CONFIRMED", "06 07:00 +0000"),
    ]


def test_the_calendar_keeps_a_week_that_was_wholly_cancelled(planned):
    for case_id in ("007", "E1"):
        Theatre(planned).change(transitions.cancel, case_id, "Flood")
    statuses = {case_id: event.status.value for case_id, event in events(planned).items()}
    assert statuses == {"007": "CANCELLED", "E1": "CANCELLED", "9": "CANCELLED", "-8": "TENTATIVE"}
    assert b"0042" not in export_schedule(planned, "ics")


def appointments(content):
    return {e.resource.identifier[0].value: e.resource for e in Bundle.model_validate_json(content).entry}


def test_the_fhir_bundle_is_valid(planned):
    content = export_schedule(planned, "fhir")
    first, emergency, later, ended = map(appointments(content).get, ("007", "E1", "-8", "9"))
    assert (first.identifier[0].value, first.id) == ("007", events(planned)["007"].uid.value)
    assert (first.start.isoformat(), first.minutesDuration) == ("2027-07-05T08:00:00+01:00", 60)
    assert [who.actor.type for who in first.participant] == ["Patient", "Practitioner", "Location"]
    assert first.participant[0].actor.identifier.value == "0042"
    assert [who.actor.display for who in emergency.participant] == ["Theatre 1"]
    assert (first.status, later.status, ended.status) == ("booked", "pending", "cancelled")
    assert not any(blank in content for blank in (b'""', b"[]", b"{}", b"null"))


def test_fhir_cancels_appointments_and_names_the_hospitals_systems(planned, monkeypatch):
    t = Theatre(planned).change(transitions.cancel, "007", "Demo reason")
    for kind in ("case", "patient", "surgeon", "room"):
        monkeypatch.setenv(f"ESP_OPS_EXPORTS__{kind.upper()}_SYSTEM", f"urn:example:{kind}")
    content = t.run("export", "schedule", "--format", "fhir").stdout
    first, emergency = map(appointments(content).get, ("007", "E1"))
    assert (first.id, first.status, emergency.status) == (
        events(planned)["007"].uid.value,
        "cancelled",
        "booked",
    )
    systems = [first.identifier[0].system, *(who.actor.identifier.system for who in first.participant)]
    assert systems == [f"urn:example:{kind}" for kind in ("case", "patient", "surgeon", "room")]
    assert len(emergency.participant) == 1 and "Demo reason" not in content

    t.book("007", "2027-07-06T08:00")
    again = json.loads(export_schedule(planned, "fhir"))["entry"]
    assert [item["resource"]["status"] for item in again if item["resource"]["id"] == first.id] == ["booked"]
    monkeypatch.setenv("ESP_OPS_EXPORTS__CASE_SYSTEM", "our cases")
    assert "isn't a URI" in t.run("export", "schedule", expect=2)


def test_empty_exports_are_valid(home):
    assert rows(home) == []
    assert export_schedule(home, "csv").startswith(b"case_id,patient_id,kind,")
    assert openpyxl.load_workbook(io.BytesIO(export_schedule(home, "xlsx"))).active.max_row == 1
    assert Bundle.model_validate_json(export_schedule(home, "fhir")).entry is None
    assert vobject.readOne(export_schedule(home, "ics").decode(), validate=True).vtimezone.tzid.value == "UTC"


def test_the_waiting_list_holds_only_waiting_electives(planned):
    Theatre(planned).change(transitions.cancel, "E1", "No room")
    [row] = json.loads(export_waiting_list(planned, "json"))
    assert (row["case_id"], row["listed_on"], row["ready"]) == ("9", None, "yes")


@pytest.mark.parametrize("file_format", ["csv", "json", "xlsx"])
def test_the_waiting_list_imports_back_unchanged(listed_home, make_home, tmp_path, file_format):
    path = tmp_path / f"list.{file_format}"
    path.write_bytes(export_waiting_list(listed_home, file_format))
    assert import_file(listed_home, "waiting-list", path).counts.unchanged == 3
    elsewhere = make_home()
    import_file(elsewhere, "waiting-list", path)
    with elsewhere.db.read() as tx:
        assert [case.record for case in cases.listed(tx, ["waiting"])] == [BARE[0], ZOE, BARE[1]]
