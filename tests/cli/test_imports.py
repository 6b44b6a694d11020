import datetime as dt

import pytest

from esp_ops.store import calendar
from tests.support.theatre import Theatre


@pytest.fixture
def t(home):
    return Theatre(home)


def test_the_summary_says_what_was_read_kept_and_skipped(t, tmp_path):
    (path := tmp_path / "log.csv").write_text("Fach;duration_min;Year\nURO;60;2026\nURO;-4;2026\n")
    assert t.run("import", "history", path, "--map", "specialty=Fach", "--dry-run").stdout.splitlines() == [
        "Columns read: Fach as specialty, duration_min.",
        "Columns ignored: Year.",
        "Rows: 1 kept, 1 skipped:",
        "  row 3, column duration_min: '-4' is zero or negative",
        "History: 1 added, 0 updated, 0 unchanged.",
        "This was a dry run: nothing was changed.",
    ]


def test_the_summary_names_cases_that_stay_done_or_have_another_patient(t, tmp_path):
    path = tmp_path / "rows.csv"
    for kind, text in [
        ("waiting-list", "case_id,specialty,mrn\n1,URO,P1\n2,URO,P2"),
        ("outcomes", "case_id,status\n1,done"),
        ("waiting-list", "case_id,specialty,mrn\n1,URO,P1\n2,URO,P9"),
    ]:
        path.write_text(text)
        summary = t.run("import", kind, path).stdout
    assert "Already done, and not put back on the list: 1 (1)." in summary
    assert "now have another patient id: 1 (2)." in summary


def test_options_stand_in_for_settings(t, tmp_path):
    (path := tmp_path / "grid.csv").write_text("OR,Mon,Tue\n1,Глаз,\n", "cp1251")
    t.run("import", "blocks", path, "--hours", "7:30-15:00", "--encoding", "cp1251")
    with t.home.db.read() as tx:
        assert [(block.specialty, block.start) for block in calendar.blocks(tx)] == [("Глаз", dt.time(7, 30))]


@pytest.mark.parametrize("option", ["--map", "--hours", "--encoding"])
def test_a_bad_option_is_named(t, option):
    assert f"{option} needs" in t.run("import", "blocks", "grid.csv", option, "nonsense", expect=2).stderr


@pytest.mark.parametrize("form", ["csv", "json"])
def test_an_exported_waiting_list_imports_back_unchanged(t, tmp_path, form):
    (path := tmp_path / "list.csv").write_text(
        "case_id,specialty,patient_name,birth_date,side,priority,duration_min,notes,ready,unavailable,position,"
        'needs,icu_days,alerts,second_surgeon\n007,URO,=Demo,1950-03-04,l,Soon,72.125,"- one\n- two",no,'
        "2027-01-04..2027-01-08; 2027-02-01,first,laser; robot,2,Latex; MRSA,S2\n-8,URO,,,,,,,,,,,,,\n"
    )
    assert "2 added" in t.run("import", "waiting-list", path).stdout
    path.write_text(t.run("export", "waiting-list", "--format", form).stdout)
    assert "0 added, 0 updated, 2 unchanged" in t.run("import", "waiting-list", path).stdout


def test_the_summary_shows_the_timetable_and_counts_the_list(t, tmp_path):
    (path := tmp_path / "rows.csv").write_text(
        "room,weekday,date,specialty,start,end,status,week_of_month\nT1,Mon,,ENT,8,12,,\nT1,Wed,,Eye,8,12,,2\n"
        "T2,,2027-01-12,ENT,13,17,Cancelled,"
    )
    assert t.run("import", "blocks", path).stdout.splitlines()[1:7] == [
        "Every week:",
        "  Room  Hours        Mon  Wed",
        "  T1    08:00-12:00  ENT  Eye (2 of the month)",
        "On dates:",
        "  Week of     Room  Hours        Tue",
        "  2027-01-11  T2    13:00-17:00  ENT (CANCELLED)",
    ]
    path.write_text("case_id,specialty,priority,ready\n1,ENT,urgent,\n2,ent,,\n3,Eye,,no")
    assert t.run("import", "waiting-list", path).stdout.splitlines()[1:4] == [
        "By specialty: ENT 2, Eye 1.",
        "By priority: none 2, urgent 1.",
        "By status: waiting 2, not ready 1.",
    ]


def test_the_rota_is_imported_and_replaced(t, tmp_path):
    (path := tmp_path / "rota.csv").write_text("specialty,surgeon,weekday\nURO,S1,Mon\nURO,S2,Tue")
    assert "2 added" in t.run("import", "on-call", path)
    path.write_text("specialty,surgeon,weekday\nURO,S3,Tue")
    assert "1 updated, 0 unchanged, 1 removed" in t.run("import", "on-call", path, "--replace")
