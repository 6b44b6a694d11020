import csv
import datetime as dt
from contextlib import nullcontext

import pytest

from esp_ops.model.errors import InputError
from esp_ops.store import audit, bookings, calendar, cases, transitions
from esp_ops.workflows.sync.importing import import_file, read_file
from tests.support.tables import save
from tests.support.theatre import Theatre

MONDAY = dt.datetime(2027, 1, 11, 8, tzinfo=dt.UTC)
LIST = "case_id,specialty,patient_id,ward\n1,Urology,P1,A\n2,Urology,P2,A\n3,Urology,P3,A"
TEMPLATE = "specialty,weekday,start,end,room\nURO,Mon,08:00,16:00,1\nGYN,Sun,22:00,02:00,1"
EVERY_KIND = {
    "waiting-list": "case_id,specialty,needs,unavailable,duration_min\n007,URO,laser; robot,2027-01-04,72.3",
    "blocks": "specialty,weekday,start,end,room,capabilities\nURO,Mon,08:00,16:00,1,laser",
    "emergencies": "case_id,date,latest_start\nE1,2027-01-07,10:30",
    "outcomes": "case_id,status,started_at,ended_at\n007,done,2027-01-06 08:00,2027-01-06 09:00",
    "history": "specialty,duration_min,started_at\nURO,60,\nURO,60,\nURO,45,2026-10-25 01:30",
    "closures": "date,room\n2027-01-11,1",
    "leave": "surgeon,date,until\nS1,2027-01-11,2027-01-15",
}


def load(home, kind, text, **options):
    (path := home.folder / "upload.csv").write_text(text)
    return import_file(home, kind, path, **options)


def look(home, reader, *arguments, **options):
    with home.db.read() as tx:
        return reader(tx, *arguments, **options)


def test_importing_every_kind_twice_changes_nothing(make_home, database):
    home = make_home(database)
    added = [load(home, kind, text).counts.added for kind, text in EVERY_KIND.items()]
    assert added == [1, 1, 1, 1, 3, 1, 1]
    revision = look(home, audit.revision)
    assert [load(home, kind, text).counts.unchanged for kind, text in EVERY_KIND.items()] == added
    assert look(home, audit.revision) == revision


def test_an_absent_column_keeps_its_value_and_an_empty_cell_clears_it(make_home, database):
    home = make_home(database)
    load(home, "waiting-list", LIST)
    counts = load(home, "waiting-list", "case_id,specialty,ward\n1,Urology,\n2,Urology,A").counts
    assert str(counts) == "0 added, 1 updated, 1 unchanged"
    record = look(home, cases.get, "1").record
    assert (record.patient_id, record.ward) == ("P1", "")
    assert [event.detail for event in look(home, audit.events, case_id="1")] == ["changed ward"]
    assert len(look(home, cases.listed, ["waiting"])) == 3


def test_one_bad_row_stops_all_unless_bad_rows_are_skipped(home):
    with pytest.raises(InputError, match=r"upload\.csv has 1 bad row"):
        load(home, "waiting-list", LIST + "\n4,")
    assert look(home, audit.revision) == 0
    imported = load(home, "waiting-list", LIST + "\n4,", skip_bad_rows=True)
    assert (imported.counts.added, imported.parsed.bad_rows) == (3, 1)


def test_a_history_with_no_good_row_is_an_error(home):
    with pytest.raises(InputError, match="zero or negative"):
        load(home, "history", "specialty,duration_min\nURO,0")


def test_a_dry_run_stores_nothing(home):
    assert load(home, "waiting-list", LIST, dry_run=True).counts.added == 3
    assert look(home, cases.listed, ["waiting"]) == []


def test_importing_again_revives_nobody_and_leaves_bookings_alone(home):
    load(home, "waiting-list", LIST)
    Theatre(home).book("1", "2027-01-11 08:00")
    Theatre(home).change(transitions.set_aside, "2", "withdrawn", "Moved away")
    load(home, "outcomes", "case_id,status\n3,done")
    counts = load(home, "waiting-list", LIST.replace(",A", ",B")).counts
    assert counts.not_revived == {"withdrawn": ["2"], "done": ["3"]}
    assert [look(home, cases.get, case).state for case in "123"] == ["booked", "withdrawn", "done"]
    entry = look(home, bookings.open_entry, "1")
    assert (entry.start, entry.case.ward) == (MONDAY, "B")


def test_an_id_cannot_be_used_for_another_case(home):
    load(home, "waiting-list", LIST)
    with pytest.raises(InputError, match="row 3, column case_id: '1' is already the id of an elective"):
        load(home, "emergencies", "case_id,date\nE1,2027-01-07\n1,2027-01-07")
    load(home, "emergencies", "case_id,date\nE1,2027-01-07")
    load(home, "outcomes", "case_id,status\n3,done\nE1,done")
    with pytest.raises(InputError, match="needs a new id"):
        load(home, "waiting-list", LIST.replace("P3", "P4"))
    with pytest.raises(InputError, match="needs a new id"):
        load(home, "emergencies", "case_id,date\nE1,2027-01-08")


def test_an_emergency_with_a_new_date_leaves_its_old_list(home):
    load(home, "emergencies", "case_id,date\nE1,2027-01-11")
    Theatre(home).book("E1", "2027-01-11 08:00")
    week = look(home, audit.revision, of_week=True)
    load(home, "emergencies", "case_id,date\nE1,2027-01-12")
    case = look(home, cases.get, "E1")
    assert (case.state, case.record.date) == ("waiting", dt.date(2027, 1, 12))
    assert look(home, bookings.open_entry, "E1") is None
    assert look(home, audit.revision, of_week=True) == week


def test_an_outcome_for_an_unknown_case_stops_the_others(home):
    load(home, "waiting-list", LIST)
    with pytest.raises(InputError, match="row 3, column case_id: '9' is no case"):
        load(home, "outcomes", "case_id,status\n1,done\n9,done")
    assert look(home, cases.get, "1").state == "waiting"


@pytest.mark.parametrize(
    ("rows", "clashes"),
    [
        ("ENT,,Mon,15:00,18:00,1,", True),
        ("ENT,,Mon,01:00,03:00,1,", True),
        ("ENT,,Mon,07:00,09:00,1,B", True),
        ("ENT,,Mon,16:00,18:00,1,", False),
        ("ENT,,Mon,08:00,16:00,2,", False),
        ("ENT,2027-01-11,,08:00,16:00,1,", False),
        ("ENT,,Tue,08:00,16:00,1,A\nURO,,Tue,08:00,16:00,1,B", False),
        ("ENT,2027-01-11,,22:00,02:00,1,\nURO,2027-01-12,,01:00,08:00,1,", True),
    ],
)
def test_two_blocks_cannot_share_a_room(home, rows, clashes):
    load(home, "blocks", TEMPLATE)
    text = f"specialty,date,weekday,start,end,room,cycle_week\n{rows}"
    if clashes:
        with pytest.raises(InputError, match="column room: '1' is taken at that time by block 1-"):
            load(home, "blocks", text)
    else:
        assert load(home, "blocks", text).counts.added == len(rows.splitlines())


@pytest.mark.parametrize(
    ("first", "second", "clashes"),
    [
        (",,,,", "Cancelled,,,,", False),
        (",North,,,", ",South,,,", False),
        (",,,,", ",South,,,", True),
        (",,,2027-02-07,", ",,2027-02-08,,", False),
        (",,,2027-02-08,", ",,2027-02-08,,", True),
        (",,,2027-02-07,", ",,2027-02-02,,", False),
        (',,,,"1,3"', ',,,,"2,4"', False),
        (",,,,4", ",,,,last", True),
        (",,,,3", ",,,,last", False),
    ],
)
def test_blocks_clash_only_if_they_ever_run_together(home, first, second, clashes):
    header = "id,specialty,weekday,start,end,room,status,site,valid_from,valid_until,week_of_month"
    load(home, "blocks", f"{header}\nA,URO,Mon,8,16,1,{first}")
    with pytest.raises(InputError, match="is taken at that time by block A") if clashes else nullcontext():
        assert load(home, "blocks", f"{header}\nB,ENT,Mon,9,12,1,{second}").counts.added == 1


def test_a_block_keeps_its_period_and_status_until_a_column_says_otherwise(home):
    columns, row = "id,specialty,weekday,start,end,room", "B,URO,Mon,8,16,1"
    load(
        home, "blocks", f"{columns},status,site,valid_until,week_of_month\n{row},Cancelled,North,2027-03-01,2"
    )
    assert load(home, "blocks", f"{columns}\n{row}").counts.unchanged == 1
    load(home, "blocks", f"{columns},status,week_of_month\n{row},,")
    for _ in range(2):
        load(home, "blocks", f"{columns},valid_from\n{row},2027-03-02")
    first, later = look(home, calendar.blocks)
    assert (first.cancelled, first.weeks_of_month, first.site) == (False, (), "North")
    assert (first.valid_until, later.valid_from) == (dt.date(2027, 3, 1), dt.date(2027, 3, 2))


def test_an_emergencys_arrival_class_and_deadline_are_updated(home):
    header = "case_id,arrived_at,urgency,latest_start"
    load(home, "emergencies", f"{header}\nE1,2027-01-06 23:00,expedited,2027-01-08 04:00")
    load(home, "emergencies", f"{header}\nE1,2027-01-07 01:00,urgent,6 hrs")
    record = look(home, cases.get, "E1").record
    assert (record.date.day, record.arrived_at.hour, record.urgency) == (7, 1, "urgent")
    assert (record.latest_on, record.latest_start, record.start_within) == (None, None, 360)


def test_a_new_template_replaces_the_old_one_but_not_the_dated_blocks(make_home, database):
    home = make_home(database)
    load(home, "blocks", TEMPLATE)
    load(home, "blocks", "block_id,specialty,date,start,end\nextra,URO,2027-01-16,08:00,12:00")
    counts = load(home, "blocks", "specialty,weekday,start,end,room\nURO,Mon,9,17,1", replace=True).counts
    assert (counts.added, counts.removed) == (1, 2)
    assert [block.block_id for block in look(home, calendar.blocks)] == ["1-mon-0900", "extra"]


def test_a_block_keeps_what_the_file_does_not_mention(home):
    load(home, "blocks", "id,specialty,weekday,start,end,room\nB,Emergency,Mon,8,16,1")
    load(home, "blocks", "id,specialty,date,start,end\nB,URO,2027-01-11,8,12")
    (block,) = look(home, calendar.blocks)
    assert (block.room, block.weekday, block.end, block.emergency_only) == ("1", None, dt.time(12), False)


def test_leave_is_updated_and_replaced(home):
    load(home, "leave", "surgeon,date,until\nS1,2027-01-11,2027-01-15\nS2,2027-01-11,")
    assert (
        load(home, "leave", "surgeon,date,until\ns1,2027-01-11,2027-01-12", replace=True).counts.removed == 1
    )
    assert [(row.surgeon, row.until.day) for row in look(home, calendar.leave)] == [("S1", 12)]
    with pytest.raises(InputError, match="--replace is for"):
        load(home, "outcomes", "case_id,status\n1,done", replace=True)


def test_a_longer_log_adds_only_its_new_rows(home):
    log = "specialty,duration_min,started_at\nURO,60,\nURO,45,2026-01-05 08:00\n"
    load(home, "history", log)
    assert str(load(home, "history", log + "URO,60,").counts) == "1 added, 0 updated, 2 unchanged"


@pytest.mark.parametrize(
    ("kind", "text", "doubt"),
    [
        ("closures", "date,room\n2027-01-11,OR1", "has the room OR1"),
        ("closures", "date\n2027-01-11", "close them all"),
        ("leave", "surgeon,date\nS9,2027-01-11", "has the surgeon S9"),
        ("blocks", "specialty,weekday,start,end\nURO,Tue,8:00,5:00", "taken to be in the afternoon"),
        ("waiting-list", "case_id,specialty,duration\n1,URO,1.5", "If they are hours"),
    ],
)
def test_likely_slips_are_pointed_out(home, kind, text, doubt):
    load(home, "blocks", TEMPLATE)
    assert doubt in load(home, kind, text).parsed.notes[-1]


def test_the_woolfson_files(home, shared_data):
    listed = import_file(home, "waiting-list", shared_data / "woolfson/cases.csv", {"surgeon": ""})
    assert (listed.counts.added, listed.parsed.records[2].due_on) == (30, dt.date(2020, 6, 5))
    import_file(home, "blocks", shared_data / "woolfson/sessions.csv")
    assert [f"{block.date:%d %b}" for block in look(home, calendar.blocks)] == [
        "03 Jun",
        "10 Jun",
        "17 Jun",
        "25 Jun",
    ]


@pytest.mark.parametrize("suffix", [".tsv", ".xlsx", ".xls", ".ods"])
def test_the_woolfson_files_saved_another_way(home, shared_data, tmp_path, suffix):
    for kind, name in (("waiting-list", "cases"), ("blocks", "sessions")):
        original = shared_data / f"woolfson/{name}.csv"
        rows = list(csv.reader(original.read_text("utf-8-sig").splitlines()))
        copy = save(tmp_path / f"{name}{suffix}", rows, "utf-16", "\t")
        assert read_file(home, kind, copy).records == read_file(home, kind, original).records != []


def test_the_sintef_log(home, shared_data):
    imported = import_file(home, "history", shared_data / "sintef/mssadjustssurgerydata.csv")
    assert (imported.counts.added, imported.parsed.repeats, imported.parsed.bad_rows) == (11_328, 1, 61)


def test_the_utilisation_file(home, shared_data):
    imported = import_file(home, "history", shared_data / "or-utilization/2022_Q1_OR_Utilization.csv")
    first = imported.parsed.records[0]
    assert (imported.counts.added, imported.parsed.problems) == (2172, [])
    assert (first.started_at.date(), first.duration_min, first.estimate_min) == (dt.date(2022, 1, 3), 132, 90)
