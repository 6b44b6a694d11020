import json
import os
import sys
import zipfile

import pytest
from pypdf import PdfReader
from typer.testing import CliRunner

from esp_ops.cli import exports
from esp_ops.cli.app import app
from esp_ops.model.errors import InputError
from tests.support import hospital_database

pas = hospital_database.pas


def run(home, *arguments, now="2027-01-07T14:00"):
    words = ["--home", str(home.folder), "--now", now, *map(str, arguments)]
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def exported(home):
    rows = json.loads(run(home, "export", "schedule", "--format", "json"))
    return {
        int(row["case_id"]): (row["room"], row["start"][:19].replace("T", " "), row["status"]) for row in rows
    }


def test_both_jobs_pull_plan_and_write_back(make_home, pas):
    home = make_home(pas.settings() | {"planning.method": "first-fit"})
    assert "Wrote 10 bookings back" in run(home, "run-week")
    assert pas.planned() == exported(home)
    assert "up to date" in run(home, "push")

    gone = next(number for number, (_, start, _) in pas.planned().items() if start.startswith("2027-01-11"))
    pas.remove(gone)
    pas.refer(11, urgency=0, decided="2027-01-11 03:00")
    run(home, "run-day", now="2027-01-11T05:00")
    pas.refer(12, urgency=0, decided="2027-01-11 04:00")
    pas.sql("UPDATE pas.referral SET knife_time = '0' WHERE ref_no = 12")
    assert "case 12, column duration_min" in run(home, "run-day", now="2027-01-11T05:00")
    [latest] = home.reports.glob("day-2027-01-11-v2-*.pdf")
    assert "case 12" in " ".join(PdfReader(latest).pages[0].extract_text().split())
    schedule = exported(home)
    assert schedule[11][1].startswith("2027-01-11")
    assert pas.planned() == schedule | {gone: (None, None, "cancelled")}

    pas.sql("UPDATE pas.referral SET removed_at = now()")
    with pytest.raises(InputError, match="gave no rows"):
        run(home, "run-day", now="2027-01-11T06:30")
    assert "withdrawn" in run(home, "pull", "--accept-shrink", "--dry-run")
    assert exported(home) == schedule


def test_the_extension_chooses_the_format_and_a_replaced_file_keeps_its_mode(home, tmp_path):
    assert run(home, "export", "waiting-list").startswith("case_id,specialty,")
    (path := tmp_path / "week.XLSX").touch()
    path.chmod(0o640)
    assert run(home, "export", "schedule", "--week", "2027-01-11", "--output", path) == ""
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
    with pytest.raises(InputError, match=message):
        run(home, *arguments)


def test_xlsx_is_not_written_to_a_terminal(monkeypatch):
    leader, follower = os.openpty()
    with os.fdopen(leader), os.fdopen(follower, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        with pytest.raises(InputError, match="--output"):
            exports.schedule(None, file_format="xlsx")
