import json
import os
import sys
import zipfile

import pytest
from pypdf import PdfReader

from esp_ops.cli import exports
from esp_ops.model.errors import InputError
from tests.support import hospital_database
from tests.support.theatre import MON, Theatre

pas = hospital_database.pas


def exported(t):
    rows = json.loads(t.run("export", "schedule", "--format", "json").stdout)
    return {
        int(row["case_id"]): (row["room"], row["start"][:19].replace("T", " "), row["status"]) for row in rows
    }


def test_both_jobs_pull_plan_and_write_back(make_home, pas):
    t = Theatre(make_home(pas.settings() | {"planning.method": "first-fit"}))
    assert "Wrote 10 bookings back" in t.run("run-week").stdout
    assert pas.planned() == exported(t)
    assert "up to date" in t.run("push").stdout

    gone = next(number for number, (_, start, _) in pas.planned().items() if start.startswith("2027-01-11"))
    pas.remove(gone)
    pas.refer(11, urgency=0, decided="2027-01-11 03:00")
    t.at(MON, "05:00").run("run-day")
    pas.refer(12, urgency=0, decided="2027-01-11 04:00")
    pas.sql("UPDATE pas.referral SET knife_time = '0' WHERE ref_no = 12")
    assert "case 12, column duration_min" in t.run("run-day").stdout
    [latest] = t.home.reports.glob("day-2027-01-11-v2-*.pdf")
    assert "case 12" in " ".join(PdfReader(latest).pages[0].extract_text().split())
    schedule = exported(t)
    assert schedule[11][1].startswith("2027-01-11")
    assert pas.planned() == schedule | {gone: (None, None, "cancelled")}

    pas.sql("UPDATE pas.referral SET removed_at = now()")
    assert "gave no rows" in t.at(MON, "06:30").run("run-day", expect=75).stderr
    assert "withdrawn" in t.run("pull", "--accept-shrink", "--dry-run").stdout
    assert exported(t) == schedule


def test_the_extension_chooses_the_format_and_a_replaced_file_keeps_its_mode(home, tmp_path):
    assert Theatre(home).run("export", "waiting-list").stdout.startswith("case_id,specialty,")
    (path := tmp_path / "week.XLSX").touch()
    path.chmod(0o640)
    assert Theatre(home).run("export", "schedule", "--week", "2027-01-11", "--output", path).stdout == ""
    assert zipfile.is_zipfile(path)
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "schedule", "--week", "Monday"], "--week needs a date"),
        (["export", "schedule", "--output", "."], "is a folder"),
        (["export", "schedule", "--output", "nowhere/week.csv"], "no folder nowhere"),
        (["push"], "nowhere to write"),
    ],
)
def test_bad_usage_is_named(home, arguments, message):
    assert message in Theatre(home).run(*arguments, expect=2).stderr


def test_xlsx_is_not_written_to_a_terminal(monkeypatch):
    leader, follower = os.openpty()
    with os.fdopen(leader), os.fdopen(follower, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        with pytest.raises(InputError, match="--output"):
            exports.schedule(None, file_format="xlsx")
