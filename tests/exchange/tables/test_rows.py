import datetime as dt
from dataclasses import fields

import pytest

from esp_ops.exchange.tables.headers.columns import FIELDS
from esp_ops.model import records as model
from esp_ops.model.errors import InputError
from tests.support.tables import parse, records


def faults(kind, text, **options):
    return [(problem.row, problem.column) for problem in parse(kind, text, **options).problems]


@pytest.mark.parametrize(
    ("kind", "record"),
    [
        ("emergencies", model.CaseRecord),
        ("blocks", model.BlockRecord),
        ("outcomes", model.OutcomeRecord),
        ("history", model.HistoryRecord),
        ("closures", model.ClosureRecord),
        ("leave", model.LeaveRecord),
        ("on-call", model.OnCallRecord),
    ],
)
def test_every_field_is_a_column_under_its_own_name(kind, record):
    columns = {"cancelled": "status", "weeks_of_month": "week_of_month"}
    names = [
        columns.get(field.name, field.name)
        for field in fields(record)
        if field.name not in ("kind", "leaves_list", "short_notice", "nights_before")
    ]
    assert parse(kind, [names]).columns == {name: name for name in names}


def test_no_spelling_stands_for_two_fields():
    for kind, spellings in FIELDS.items():
        every = [name for field, others in spellings.items() for name in (field, *others.split(", "))]
        assert len(every) == len(set(every)), kind


def test_common_headers():
    parsed = parse(
        "waiting-list",
        "Case No.,SPECIALITY,Hospital Number,Forename,Surname,D.O.B.,Est. duration (hours),GP\n"
        '7,Urology,001,Demo,Patient,1950-03-04,"1,5",x',
    )
    (case,) = parsed.records
    assert (case.case_id, case.patient_id, case.patient_name, case.duration_min) == (
        "7",
        "001",
        "Demo Patient",
        90,
    )
    assert case.birth_date == dt.date(1950, 3, 4)
    assert parsed.ignored == ["GP"]
    assert "patient_name" in parsed.fields


def test_a_mapping_overrules_the_spellings():
    mapping = {"case_id": "nummer", "procedure": "Notes", "surgeon": ""}
    (case,) = records(
        "waiting-list", "id,Nummer,specialty,surgeon,Notes\n1,2,Urology,S1,TURP", mapping=mapping
    )
    assert (case.case_id, case.procedure, case.notes, case.surgeon) == ("2", "TURP", "", "")


@pytest.mark.parametrize(
    ("text", "mapping", "message"),
    [
        ("case_id,ward\n1,A", {}, "no column for specialty.*case_id, ward.*--map specialty=COLUMN"),
        ("case_id,specialty\n1,A", {"ward": "Station"}, "no column 'Station'"),
        ("case_id,specialty\n1,A", {"colour": "x"}, "no field 'colour'"),
        ("case_id,specialty,side,Side\n1,A,left,right", {}, "columns 3 .* and 4 .* could each be side"),
    ],
)
def test_columns_that_cannot_be_read(text, mapping, message):
    with pytest.raises(InputError, match=message):
        parse("waiting-list", text, mapping=mapping)


def test_all_bad_rows_are_reported_at_once_without_patient_details():
    parsed = parse(
        "waiting-list",
        "Title\ncase_id,specialty,birth_date,duration_min,priority\n1,Urology,1950-02-31,long,\n\n"
        ",Urology,,,\n3,Urology,,,asap\n4,Urology,,,Urgent\n5,Urology,Demo, Patient,,x\n6,Urology,,,TBC",
    )
    assert [(p.row, p.column, p.case_id) for p in parsed.problems] == [
        (3, "birth_date", "1"),
        (3, "duration_min", "1"),
        (5, "case_id", ""),
        (6, "priority", "3"),
        (8, "", "5"),
        (9, "priority", "6"),
    ]
    assert [case.priority for case in parsed.records] == ["urgent"]
    with pytest.raises(InputError, match=r"list\.csv has 5 bad rows") as error:
        parsed.check()
    assert "row 3, column duration_min: 'long' isn't a duration" in str(error.value)
    assert "1950" not in str(error.value) and "Patient" not in str(error.value)


def test_a_file_with_no_header_is_not_quoted():
    with pytest.raises(InputError) as error:
        parse("waiting-list", "1,Urology,Demo Patient")
    assert "Demo" not in str(error.value)


def test_many_bad_rows_are_grouped_by_cause():
    parsed = parse("waiting-list", "case_id,specialty\n" + "".join(f"{n},\n" for n in range(500)))
    assert parsed.describe_problems() == [
        "row 2, column specialty: the cell is empty. Likewise 499 more: 3-501"
    ]


def test_a_configured_priority_class_keeps_its_spelling():
    settings = {"priorities": {"preset": "fssa", "targets": {"Cancer": 14}}}
    cases = records("waiting-list", "case_id,specialty,priority\n1,A,p2\n2,A,CANCER", settings)
    assert [case.priority for case in cases] == ["P2", "Cancer"]


def test_one_id_twice_is_a_repeat_or_an_error():
    parsed = parse("waiting-list", "case_id,specialty\n1,Urology\n1,Urology\n1,ENT")
    assert (len(parsed.records), parsed.repeats) == (1, 1)
    assert [str(p) for p in parsed.problems] == [
        "row 4, column case_id: '1' is also in row 2, with other details"
    ]


def test_a_column_of_ids_written_as_floats():
    assert [c.case_id for c in records("waiting-list", "id,specialty\n7.0,A\n10.0,A")] == ["7", "10"]
    assert [c.case_id for c in records("waiting-list", "id,specialty\n7.0,A\n7.1,A")] == ["7.0", "7.1"]


def test_furniture_is_passed_over_but_a_doubtful_case_is_not():
    text = "case_id,specialty\n-------,---\n1,A\ncase_id,specialty\n# a comment\n"
    text += "#2,A\n#3\nTotal,2\n(2 rows)\nTotal hip"
    parsed = parse("waiting-list", text)
    assert [case.case_id for case in parsed.records] == ["1", "#2"]
    assert [problem.row for problem in parsed.problems] == [7, 10]


def due(text, settings=None, **options):
    return records("waiting-list", f"id,specialty,due,seen\n1,A,03/06/2027\n{text}", settings, **options)[
        0
    ].due_on


def test_any_date_in_the_file_settles_the_order():
    assert due("2,A,25/06/2027") == due("2,A,,25/06/2027") == dt.date(2027, 6, 3)
    assert due("2,A,06/25/2027") == dt.date(2027, 3, 6)


def test_an_unsettled_order_is_refused_until_an_option_or_setting_gives_it():
    with pytest.raises(InputError, match=r"row 2, column due.*--date-order day-first"):
        due("")
    assert due("", date_order="month-first") == dt.date(2027, 3, 6)
    assert due("", {"imports": {"date_order": "day-first"}}) == dt.date(2027, 6, 3)


def test_one_slip_does_not_overrule_the_setting_but_a_whole_file_does():
    day_first = {"imports": {"date_order": "day-first"}}
    with pytest.raises(InputError, match=r"row 3.*isn't a day-first date"):
        due("2,A,06/25/2027", day_first)
    assert due("2,A,06/25/2027\n3,A,06/26/2027\n4,A,06/27/2027", day_first) == dt.date(2027, 3, 6)


def test_both_orders_in_one_file_are_refused():
    with pytest.raises(InputError, match="both day-first and month-first"):
        due("2,A,25/06/2027\n3,A,06/25/2027")


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    cells = [dt.date(2027, month, 6) for month in (1, 2, 3)] + ["25/06/2027", "26/06/2027"]
    with pytest.raises(InputError, match="swapped"):
        parse("waiting-list", [["id", "specialty", "due"], *([n, "A", cell] for n, cell in enumerate(cells))])


def test_blocks_get_readable_ids():
    blocks = records(
        "blocks",
        "specialty,date,weekday,start,end,room,week\nURO,,Mon-Tue,8:00,24:00,Theatre 1,B\n"
        "Emergency,2027-01-14,Thu,22:00,02:00,,",
    )
    assert [(b.block_id, b.weekday, b.cycle_week, b.emergency_only) for b in blocks] == [
        ("theatre-1-mon-0800-w2", 0, 2, False),
        ("theatre-1-tue-0800-w2", 1, 2, False),
        ("emergency-2027-01-14-2200", None, None, True),
    ]
    assert blocks[0].end == dt.time(0)


def test_a_day_column_may_hold_dates():
    assert records("blocks", "specialty,day,from,to\nURO,2027-01-14,8,16")[0].date == dt.date(2027, 1, 14)


def test_blocks_that_make_no_sense():
    text = "specialty,date,weekday,start,end,week\nA,,,8,9\nA,2027-01-14,Mon,8,9\nA,,Mon,8,8\nA,,Mon,8,9,C"
    assert faults("blocks", text) == [(2, "weekday"), (3, "weekday"), (4, "end"), (5, "week")]


def test_closures_and_leave():
    day = dt.date(2027, 1, 14)
    assert records("closures", "date,room\n2027-01-14,All") == [model.ClosureRecord(date=day, until=day)]
    assert faults("leave", "Consultant,From,To\nS1,2027-01-14,2027-01-13") == [(2, "To")]


def test_times_of_day_belong_to_the_rows_date():
    (outcome,) = records("outcomes", "case_id,outcome,date,start,end\n1,Completed,2027-01-04,23:30,00:45")
    assert (outcome.status, str(outcome.ended_at)) == ("done", "2027-01-05 00:45:00+00:00")
    assert faults("outcomes", "case_id,status,date,start,end\n1,done,2027-01-04,9:30,9:00") == [(2, "end")]
    assert faults("outcomes", "case_id,status,start\n1,done,9:30") == [(2, "start")]


def test_history_takes_the_time_in_the_room_and_its_true_length():
    text = "service,Start Time,End Time,Wheels In,Wheels Out,Booked Time\n"
    text += "A,,,2026-03-29 00:30,2026-03-29 03:00,60\nA,,,08:00,09:15,0"
    past = records("history", text)
    assert [(row.duration_min, row.estimate_min) for row in past] == [(90, 60), (75, None)]
    assert past[1].started_at is None


def test_equal_history_rows_are_repeats_only_if_they_have_a_time():
    text = "specialty,duration_min,started_at\n" + 2 * "A,60,\nA,60,2026-01-05\nA,60,2026-01-05 08:00\n"
    parsed = parse("history", text)
    assert (len(parsed.records), parsed.repeats) == (5, 1)
