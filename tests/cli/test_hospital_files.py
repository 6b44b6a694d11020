"""Hospitals' own columns, words and layouts, from `esp-ops import` to what is stored."""

import csv
import datetime as dt

import pytest

from esp_ops.store import calendar, cases
from tests.support.theatre import Theatre

PAST = "2026-12-20"


class Importer:
    def __init__(self, home):
        self.home, self.path = home, home.folder / "upload.csv"

    def __call__(self, kind, text, *options, expect=0):
        self.path.write_text(text + "\n")
        return Theatre(self.home).run("import", kind, self.path, *options, expect=expect)

    def column(self, title, *cells, options=(), expect=0):
        """A waiting list with this third column, and a case for each cell."""
        rows = [f'A{number},ENT,"{cell}"' for number, cell in enumerate(cells, 1)]
        return self("waiting-list", "\n".join([f"case_id,specialty,{title}", *rows]), *options, expect=expect)

    def stored(self, name):
        with self.home.db.read() as tx:
            listed = cases.listed(tx, ["waiting", "held", "withdrawn", "booked"])
        return [case.state if name == "state" else getattr(case.record, name) for case in listed]


@pytest.fixture
def load(home):
    return Importer(home)


def test_short_notice_and_nights_before_are_stored_updated_and_exported(load):
    header = "case_id,specialty,Short notice?,Pre-op nights\n"
    printed = load("waiting-list", header + "A1,ENT,Y,2\nA2,ENT,maybe,\nA3,ENT,,1")
    assert "in row 3 (case A2): it isn't yes or no" in printed
    load("waiting-list", "case_id,specialty,Admit day before\nA1,ENT,Y\nA3,ENT,N")
    exported = csv.DictReader(Theatre(load.home).run("export", "waiting-list").stdout.splitlines())
    said = [(row["short_notice"], row["nights_before"]) for row in exported]
    assert said == [("yes", "1"), ("no", "0"), ("no", "0")]
    assert "limit of 14 nights" in load("waiting-list", header + "A1,ENT,Y,30", expect=2)


def test_yes_under_unfit_means_not_ready(load):
    for title in ("Unfit", "Not fit", "Not fit for surgery", "Medically unfit?", "Nicht OP-fähig", "Inapte"):
        load.column("ready", "no", "yes")
        load.column(title, "N", "Y", options=["--map", "notes="])
        assert load.stored("ready") == [True, False], title


@pytest.mark.parametrize(
    ("stays", "goes", "titles"),
    [
        ("N", "Y", "Operated, Done, Completed, IsDeleted, Do not book, Exclude, Mors, Storniert"),
        ("N", "Y", "Removal pending, Operation done, Surgery performed, Not active, DNB"),
        ("Y", "N", "Alive, On waiting list, Still waiting"),
        ("", PAST, "Completed date, Treatment date, Discharge date, Actual operation date"),
        ("", PAST, "Abgesagt am, Date de sortie de liste, Avviklet dato"),
        ("", "Moved away", "Removal reason, Motivo de salida"),
    ],
)
def test_a_column_that_says_a_patient_has_gone_stops_the_import_and_its_advice_works(
    load, stays, goes, titles
):
    for title in titles.split(", "):
        load.column("status", "active", "active", options=["--map", "notes="])
        printed = load.column(title, stays, goes, expect=2)
        assert "without it row 3 would be wrong" in printed, title
        field = printed.partition("give --map ")[2].partition("=")[0]
        load.column(title, stays, goes, options=["--map", f"{field}={title}"])
        assert [state == "waiting" for state in load.stored("state")] == [True, False], title
        if title in ("Mors", "Alive"):  # No import brings back a patient who was reported dead.
            Theatre(load.home).run("release", "A2", "--reason", "A mistake")


def test_a_footer_or_a_title_that_shows_a_cut_withdraws_nobody(load):
    rows = "Case,Specialty,Name\n" + "\n".join(f"A{number},ENT,Demo {number}" for number in range(1, 5))
    load("waiting-list", rows + "\nA5,ENT,Demo 5")
    for footer in (
        "Page 1 of 2",
        "Maximum number of rows exceeded",
        "Showing 1-4 of 5",
        "Continued on next page",
    ):
        assert "says that the file is incomplete" in load(
            "waiting-list", f"{rows}\n{footer}", "--replace", expect=2
        )
    doubted = [f"{rows}\n{footer}" for footer in ("Row count,5", "Total,5", "TRL,9", "1,205 records")]
    for text in (*doubted, f"Total patients: 5\n{rows}", f"Page 1 of 2\n{rows}"):
        assert "Nobody was withdrawn" in load("waiting-list", text, "--replace"), text
    assert load.stored("state") == ["waiting"] * 5
    whole = f"Page 1 of 2\n{rows}\nPage 2 of 2\nTRL,6\nRun date,07/01/2027\nPrinted by,demo\nReport,WL1"
    assert "Warning" not in load("waiting-list", whole, "--replace")
    assert load.stored("state")[-2:] == ["waiting", "withdrawn"]


def test_an_incomplete_timetable_removes_no_block(load):
    rows = "room,weekday,specialty,session\n1,Mon,ENT,AM"
    load("blocks", rows + "\n1,Tue,ENT,AM")
    assert "Nothing was removed" in load("blocks", rows + "\n2 rows", "--replace")
    with load.home.db.read() as tx:
        assert len(calendar.blocks(tx)) == 2


@pytest.mark.parametrize(("in_blocks", "stored"), [("", "Ortho"), ("Ortho", "Ortho"), ("110", "110")])
def test_of_a_specialtys_code_and_name_the_one_that_the_blocks_use_is_read(load, in_blocks, stored):
    if in_blocks:
        load("blocks", f"room,weekday,specialty,session\n1,Mon,{in_blocks},AM")
    load("waiting-list", "Case,Specialty Code,Specialty Description\nA1,110,Ortho")
    assert load.stored("specialty") == [stored]


def test_a_sites_closure_never_closes_the_other_sites(load):
    load("blocks", "room,weekday,specialty,session\nN1,Mon,ENT,AM\nS1,Mon,ENT,AM")
    printed = load("closures", "site,room,date\nNorth,,2027-01-11\nSouth,S1,2027-01-18", expect=2)
    assert "1 bad row" in printed and "'North' is closed, but no block has a site" in printed


def test_the_time_of_an_admission_the_day_before_is_not_the_operations(load):
    load("blocks", "room,weekday,specialty,start,end\n1,Tue,ENT,08:00,17:00")
    text = "case_id,specialty,TCI date,TCI time,Operation date\nA1,ENT,2027-01-11,15:00,2027-01-12"
    printed = load("waiting-list", text + "\nA2,ENT,2027-01-21,,2027-01-19")
    assert "in row 3 (case A2): another column gives a different day" in printed
    booked = csv.DictReader(Theatre(load.home).run("export", "schedule").stdout.splitlines())
    starts = {row["case_id"]: dt.datetime.fromisoformat(row["start"]) for row in booked}
    assert (starts["A1"].day, starts["A1"].hour) == (12, 8)
