"""What a row's values come to mean, and which are flagged or refused."""

import datetime as dt

import pytest

from esp_ops.exchange.tables.words import phrases
from esp_ops.model.errors import InputError
from esp_ops.model.records import ListingRecord
from esp_ops.model.spans import absent
from tests.support.tables import TODAY, parse, records

REFUSED = object()


def case_with(title, cell):
    return parse("waiting-list", [["case_id", "specialty", title], ["A1", "ENT", cell]])


@pytest.mark.parametrize(
    ("title", "field", "meanings"),
    [
        ("Side", "side", {"Left knee": "LEFT", "RE": "RIGHT", "Left & Right": "BILATERAL", "n.a.": ""}),
        ("Side", "side", dict.fromkeys(["Left or right", "not left", "L/R", "Left?", "G", "#N/A"], REFUSED)),
        ("Côté", "side", {"G": "LEFT", "genou droit": "RIGHT"}),
        ("Priority", "priority", {"2 - Urgent": "urgent", "Urgent (2WW)": "urgent", "Not urgent": "routine"}),
        (
            "Priority",
            "priority",
            dict.fromkeys(["3", "Category 1", "Routine (2WW)", "Routine/Urgent"], REFUSED),
        ),
        (
            "Fit",
            "ready",
            {"Not fit": False, "4": REFUSED, "1 - Ready": True, b"\x00": False, "Yes - if INR ok": REFUSED},
        ),
        ("LOS", "stay_days", {"Day case": 0, "1-2": 2, "2 weeks": 14, "900": REFUSED}),
        ("Pre-op nights", "nights_before", {"2": 2, "": 0, "1 night": 1, "15": REFUSED, "0.5": REFUSED}),
        ("Admit day before?", "nights_before", {"Y": 1, "N": 0, "DOSA": 0, "D-1": 1, "-2": REFUSED}),
        ("Aufnahme am Vortag", "nights_before", {"ja": 1, "nein": 0, "Vortag": 1}),
        ("Short notice", "short_notice", {"Y": True, "no": False, "": False, "Yes - mornings": False}),
        ("Kort varsel", "short_notice", {"ja": True, "nei": False}),
        ("LOS (hours)", "stay_days", {"23": 1, "6": 0, "72": 3}),
        ("Duration (hh.mm)", "duration_min", {"1.30": 90, "0130": 90, 1.3: 90, "45": 45, "1.75": REFUSED}),
        ("Equipment", "needs", {"No": (), "0": (), "Yes": REFUSED}),
        ("Allergies", "alerts", {"NKDA": "", "Latex": "Latex"}),
        ("Latex allergy", "alerts", {"Y": "Latex allergy", "N": ""}),
        ("DOB", "birth_date", {30001: dt.date(1982, 2, 19), "1970-01-01": dt.date(1970, 1, 1)}),
        ("Procedure", "procedure", {"#NOF?": "#NOF?", "#NAME?": REFUSED}),
        ("Ready for surgery", "ready", {"1": True, "2": False}),
        ("Patient unfit", "ready", {"Y": False, "N": True}),
        ("Consultant", "surgeon", {"Pooled": "", "TBC": "", "#Error": REFUSED, '"': REFUSED}),
        ("Alerts", "alerts", {"DECEASED": REFUSED}),
        ("Due", "due_on", {"Mon 14/01/2027": REFUSED, "  /  /    ": None}),
        ("NHS Number", "patient_id", {"NEW": "", "No NHS number": "", "unbekannt": ""}),
        ("MRN", "patient_id", {"TBC": "", "000000": "", "H 1": "H 1"}),
        ("Due", "due_on", {"9999-12-31": None, "01/01/1900": None, dt.date(1899, 12, 30): None}),
        (
            "Due",
            "due_on",
            dict.fromkeys(["3 févr. 2027", "Mi, 03.02.2027", "3 de fevereiro de 2027"], dt.date(2027, 2, 3)),
        ),
    ],
)
def test_what_a_cell_means(title, field, meanings):
    found = {cell: case_with(title, cell) for cell in meanings}
    read = {
        cell: REFUSED if each.problems else getattr(each.records[0], field) for cell, each in found.items()
    }
    assert read == meanings


def test_a_status_that_is_not_known_is_never_waiting():
    known = {
        "A - Active": "waiting",
        "Suspended until 3 Feb": "held",
        "Removed - deceased": "died",
        "verstorben": "died",
    }
    assert {phrase: phrases.standing(phrase) for phrase in known} == known
    for phrase in ("Waiting for MRI", "Hold removed", "Cancelled by hospital", "TBC", "Y"):
        assert case_with("Status", phrase).problems, phrase


def test_a_listing_takes_its_status_from_dates_too_and_survives_a_slip_in_a_dead_patients_row():
    text = "case_id,specialty,priority,Status,Date of Death,TCI Date,Booked Time,Theatre\n"
    parsed = parse(
        "waiting-list", text + "A1,ENT,??,Active,2026-12-20,,,\nA2,ENT,,Booked,,2027-01-12,09:30,T1"
    )
    booked = ListingRecord(
        status="waiting", booked_on=dt.date(2027, 1, 12), booked_at=dt.time(9, 30), booked_room="T1"
    )
    assert parsed.listings == {"A1": ListingRecord(status="died"), "A2": booked}
    assert [case.duration_min for case in parsed.records] == [None, None]


@pytest.mark.parametrize(
    ("phrase", "meant"),
    [
        ("Cancelled by hospital", ("cancelled", True, "")),
        ("Cancelled - no bed", ("cancelled", True, "")),
        ("Cancelled by hospital (patient unfit)", ("cancelled", False, "")),
        ("Cancelled - relative died", ("cancelled", False, "")),
        ("Cancelled - patient in hospital", ("cancelled", False, "")),
        ("Deceased", ("cancelled", False, "died")),
        ("Not done", ("cancelled", False, "")),
        ("In theatre", ("started", False, "")),
    ],
)
def test_outcomes_in_words(phrase, meant):
    (outcome,) = records("outcomes", [["case_id", "outcome"], ["A1", phrase]])
    assert (outcome.status, outcome.non_clinical, outcome.leaves_list) == meant


@pytest.mark.parametrize(
    ("title", "cell", "remark"),
    [
        ("Duration", "1.5", "under 5 minutes"),
        ("DOB", "0950-03-25", "left out"),
        ("Listed", "2062-11-03", "left out"),
        ("LOS", "96", "over 60 days"),
        ("ICU", "Yes", "one day was assumed"),
        ("Notes", "DO NOT BOOK yet", "shouldn't be booked"),
        ("Status", "Annulé", "so it is held"),
        ("Status", "Booked", "not for which day"),
    ],
)
def test_an_implausible_value_is_flagged_by_row_and_never_quoted(title, cell, remark):
    (warning,) = case_with(title, cell).warnings
    assert (
        warning.startswith(f"Check {title} in row 2 (case A1)") and remark in warning and cell not in warning
    )


@pytest.mark.parametrize(
    ("specialty", "hours", "read", "flagged"),
    [
        ("ENT", "1:30,5:30", "13:30-17:30", True),
        ("ENT", "12:30,5:00", "12:30-17:00", True),
        ("ENT", "01:30,05:30", "01:30-05:30", True),
        ("ENT", "20:00,8:00", "20:00-08:00", False),
        ("Emergency", "8:00,7:59", "08:00-07:59", False),
    ],
)
def test_the_twelve_hour_clock_in_a_timetable(specialty, hours, read, flagged):
    parsed = parse("blocks", f"specialty,weekday,start,end\n{specialty},Mon,{hours}")
    assert [f"{block.start:%H:%M}-{block.end:%H:%M}" for block in parsed.records] == [read]
    assert bool(parsed.warnings) == flagged


def test_an_operation_cannot_be_done_in_the_future_but_can_be_cancelled():
    text = "case_id,status,date,start,end\n1,done,2027-07-01,,\n2,started,2027-01-07,15:00,\n"
    text += "3,cancelled,2027-07-01,,\n4,done,2027-01-04,11:30,1:15"
    parsed = parse("outcomes", text, now=dt.datetime(2027, 1, 7, 10, tzinfo=dt.UTC))
    assert [problem.row for problem in parsed.problems] == [2, 3]
    assert "row 5 (case 4): the operation would last over twelve hours" in parsed.warnings[0]


def test_an_emergencys_arrival_class_and_deadline():
    text = "case_id,Arrived,Priority,Start by\nE1,2027-01-06 23:00,P1a,02:00\nE2,2027-01-07,soon,6 hrs\n"
    parsed = parse("emergencies", text + "E3,2027-01-07,urgent,0800 hrs\nE4,2027-01-07,ASAP,")
    assert [
        (c.date.day, c.priority, c.urgency, c.latest_on, c.latest_start, c.start_within)
        for c in parsed.records
    ] == [
        (6, "", "P1a", TODAY, dt.time(2), None),
        (7, "soon", "", None, None, 360),
        (7, "urgent", "urgent", None, dt.time(8), None),
    ]
    assert [problem.row for problem in parsed.problems] == [5]
    assert {"date", "urgency", "latest_on", "start_within"} <= parsed.fields


@pytest.mark.parametrize("cell", ["04:00 tomorrow", "Tomorrow at 4 am", "0400 (next day)"])
def test_a_deadline_tomorrow_is_on_the_day_after_the_emergencys(cell):
    (case,) = records("emergencies", f"case_id,date,latest_start\nE1,2027-01-06,{cell}")
    assert (case.latest_on, case.latest_start) == (TODAY, dt.time(4))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("start,end\n2027-01-11,2027-01-12", 48),
        ("date\n11/01/2027 - 13/01/2027", 72),
        ("date,until,start,end\n2027-01-11,2027-01-12,09:00,12:00", 6),
        ("from,to\n2027-01-11 09:00,2027-01-12 12:00", 27),
        ("Start date,Start time,End date,End time\n2027-01-11,09:00,2027-01-12,12:00", 27),
        ("date,session\n2027-01-11,PM", 4),
        ("date,Reopens\n2027-01-11,2027-01-13", 48),
        ("date,status\n2027-01-11,Cancelled", 0),
    ],
)
def test_how_long_a_room_is_closed(text, hours):
    spans = [
        span
        for each in records("closures", text)
        for span in absent(each, dt.UTC, TODAY, dt.date(2027, 2, 1))
    ]
    assert sum((end - start).total_seconds() for start, end in spans) == 3600 * hours


def test_blocks_that_share_a_slot_get_ids_of_their_own():
    text = """site,room,weekday,specialty,session,status,From,To,week_of_month
        N,1,Mon,A,AM,,2026-01-01,2027-01-31,
        N,1,Mon,B,AM,,2027-02-01,9999-12-31,
        S,1,Mon,A,AM,,,,1st & 3rd
        S,1,Mon,B,AM,,,,last
        S,2,Mon,A,AM,Cancelled,,,
        S,2,Mon,B,AM,Active,,,"""
    assert [(block.block_id, block.room, block.specialty) for block in records("blocks", text)] == [
        ("n-1-mon-0800", "N 1", "A"),
        ("n-1-mon-0800-from-2027-02-01", "N 1", "B"),
        ("s-1-mon-0800-m13", "S 1", "A"),
        ("s-1-mon-0800-ml", "S 1", "B"),
        ("2-mon-0800", "2", "B"),
    ]


def test_a_break_must_lie_within_its_block():
    parsed = parse(
        "blocks", "specialty,weekday,start,end,breaks\nA,Mon,8,17,12:30-1:00\nA,Tue,8,12,12:30-13:00"
    )
    assert [block.breaks for block in parsed.records] == [((dt.time(12, 30), dt.time(13)),)]
    assert [problem.row for problem in parsed.problems] == [3]


def test_the_reason_may_say_that_the_hospital_cancelled():
    text = (
        "case_id,status,reason\n1,Cancelled,No bed\n2,Cancelled,Patient unwell\n3,Cancelled by patient,No bed"
    )
    assert [outcome.non_clinical for outcome in records("outcomes", text)] == [True, False, False]


def test_a_removal_counts_only_from_its_day_until_the_case_is_reinstated():
    text = "case_id,specialty,Removal date,Reinstated date\n1,A,2027-03-20,\n2,A,2026-10-20,2026-11-20\n"
    assert list(parse("waiting-list", text + "3,A,2026-12-20,2026-11-20").listings) == ["3"]


def test_a_booking_is_for_the_day_of_the_operation_and_in_its_session():
    text = (
        "case_id,specialty,TCI date,Operation date,Session\n1,A,2027-01-11,2027-01-12,PM\n2,A,2027-01-11,,AM"
    )
    listings = parse("waiting-list", text).listings.values()
    assert [(each.booked_on.day, each.booked_at) for each in listings] == [(12, dt.time(13)), (11, None)]


def test_only_the_hospitals_own_cause_starts_the_28_days():
    causes = dict.fromkeys(["Cancelled by hospital", "Patient cancelled by hospital"], True)
    causes |= {"Patient cancelled due to no bed": True, "Patient cancelled due to work": False}
    causes |= dict.fromkeys(
        ["Patient in hospital", "Admitted to another hospital", "Emergency at home"], False
    )
    rows = [["case_id", "status", "reason"], *([cause, "Cancelled", cause] for cause in causes)]
    assert {outcome.reason: outcome.non_clinical for outcome in records("outcomes", rows)} == causes


def test_a_removal_that_does_not_count_hides_no_bad_cell():
    text = (
        "case_id,specialty,priority,Removal date,Reinstated\nA1,A,high,2027-03-20,\nA2,A,,2026-10-20,soon\n"
    )
    parsed = parse("waiting-list", text + "A3,A,,2026-10-20,Y\nA4,A,high,2026-10-20,N")
    assert [(problem.row, problem.column) for problem in parsed.problems] == [
        (2, "priority"),
        (3, "Reinstated"),
    ]
    assert ([case.case_id for case in parsed.records], list(parsed.listings)) == (["A3", "A4"], ["A4"])


@pytest.mark.parametrize("note", ["Latex; DECEASED", "Patient verstorben", "décédée"])
def test_a_note_of_a_death_is_a_bad_row(note):
    assert "says that the patient has died" in case_with("Alerts", note).problems[0].cause


def test_a_date_to_come_in_is_doubted_for_a_patient_who_comes_the_night_before():
    text = "case_id,specialty,TCI date,Pre-op nights\nA1,A,2027-01-11,1\nA2,A,2027-01-11,0"
    (warning,) = parse("waiting-list", text).warnings
    assert warning.startswith("Check TCI date in row 2 (case A1): the patient comes in before")


def test_a_morning_list_that_ends_at_12am_is_refused_or_flagged():
    assert parse("blocks", "specialty,day,time\nA,Mon,8am-12am").problems[0].cause.endswith("12:00 or 24:00")
    assert "until midnight" in parse("blocks", "specialty,day,start,end\nA,Mon,8am,12am").warnings[0]


def test_the_first_letters_of_weekdays_are_read_where_they_leave_no_doubt():
    def days(letters):
        return parse(
            "blocks", [["specialty", "day", "session"], *(["A", letter, "AM"] for letter in letters)]
        )

    assert [block.weekday for block in days("LMXJV").records] == [0, 1, 2, 3, 4]
    assert len(days("LM").problems) == len(days("MT").problems) == 2


def test_leave_with_an_open_end_is_refused():
    assert (
        "leaves the last day open" in parse("leave", "surgeon,from,to\nS1,2027-01-11,TBC").problems[0].cause
    )


def test_the_start_of_a_period_does_not_stand_in_for_a_missing_weekday():
    with pytest.raises(InputError, match="no column for date or weekday"):
        parse("blocks", "specialty,session,Valid from\nA,AM,2027-01-11")
    assert records("blocks", "specialty,session,Start date\nA,AM,2027-01-11")[0].date == dt.date(2027, 1, 11)
