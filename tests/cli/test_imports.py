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
        'needs,icu_days\n007,URO,=Demo,1950-03-04,l,Soon,72.125,"- one\n- two",no,'
        "2027-01-04..2027-01-08; 2027-02-01,first,laser; robot,2\n-8,URO\n"
    )
    assert "2 added" in t.run("import", "waiting-list", path).stdout
    path.write_text(t.run("export", "waiting-list", "--format", form).stdout)
    assert "0 added, 0 updated, 2 unchanged" in t.run("import", "waiting-list", path).stdout
