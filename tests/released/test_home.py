"""A home that release 0.1.0 made opens whole, through the command line.

`make_home.py` had that release make `home_0_1`, which must never be edited. It was left at 06:00 on Monday,
with both jobs' mail queued: E1 has bumped C3, C4 is pinned to Wednesday, and C5 is held.
"""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from esp_ops.workflows.home import Home
from tests.support import cli
from tests.support.smtp import Smtp
from tests.support.theatre import MON, NURSE, THU, WEEK, WHEN, Theatre

OLD = Path(__file__).with_name("home_0_1")
BOOKED = {"007": "2027-01-11T08:00", "C2": "2027-01-11T10:20", "C4": "2027-01-13T08:00"}
"""The electives that both the backup and the database have."""


@pytest.fixture
def smtp(monkeypatch):
    with Smtp() as server:
        for name, value in server.settings().items():
            monkeypatch.setenv(f"ESP_OPS_{name.replace('.', '__').upper()}", str(value))
        monkeypatch.setenv("ESP_OPS_MAIL__RECIPIENTS", NURSE)
        yield server


@pytest.fixture
def t(tmp_path, monkeypatch, smtp):
    folder = shutil.copytree(OLD, tmp_path / "home")
    (folder / "reports").mkdir()
    for dump in list(folder.rglob("*.sql")):
        with closing(sqlite3.connect(dump.with_suffix(".db"))) as database:
            database.executescript(dump.read_text(encoding="utf-8"))
        dump.unlink()
    monkeypatch.setenv("ESP_OPS_TIMEZONE", "Europe/London")
    monkeypatch.setenv("ESP_OPS_PLANNING__EFFORT", "0.05")
    home = Home.open(folder, WHEN["run-day"])
    yield Theatre(home)
    home.db.close()


def starts(t):
    rows = json.loads(t.run("export", "schedule", "--format", "json").stdout)
    return {row["case_id"]: row["start"][:16] for row in rows}


def printed(received):
    return " ".join(received.pdf_text().split())


def test_its_bookings_patients_and_history_are_all_there(t):
    assert starts(t) == BOOKED | {"E1": "2027-01-11T13:00"}
    assert "Démo Patient 007" in t.run("export", "schedule", "--format", "csv", "--patient-details").stdout
    waiting = json.loads(t.run("export", "waiting-list", "--format", "json").stdout)
    assert ("C3", "last") in [(row["case_id"], row["position"]) for row in waiting]
    assert "Bumped for an emergency" in t.run("explain", "C3")
    assert "2027-01-08 09:00  coordinator  pin (Interpreter)" in t.run("explain", "C4")
    assert "2027-01-07 10:00  coordinator  hold (Scan)" in t.run("explain", "C5")


def test_its_queued_lists_are_mailed_in_its_own_templates(t, smtp, monkeypatch):
    monkeypatch.setenv("ESP_OPS_JOBS__BACKUP", "never")  # Or status would also say that a backup is overdue.
    status = json.loads(t.run("status", "--json", expect=75).stdout)
    assert [item["title"] for item in status["mail"]] == ["week 2027-01-11 v1", "day 2027-01-11 v1"]
    assert "mistake" not in t.run("send-mail")
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1", "day-2027-01-11-v1"]
    week, day = map(printed, smtp.received)
    assert "Démo Patient 007" in week
    assert "Our changes" in day and "Our day" in day and "CANCELLED Demo Patient C3" in day
    t.run("status")


def test_both_jobs_carry_on_from_its_versions(t, smtp):
    t.load("emergencies", f"case_id,date,patient_name,duration_min\nE2,{MON},Demo Patient E2,20")
    assert "version 2" in t.at(MON, "06:30").run("run-day")
    assert BOOKED.items() <= starts(t).items() and {"E1", "E2"} <= starts(t).keys()
    day = printed(smtp.to(NURSE)[-1])
    assert "replaces version 1" in day and "Our changes" in day and "Demo Patient E2" in day

    t.load("outcomes", "\n".join(["case_id,status", *(f"{id_},done" for id_ in starts(t))]))
    t.at(THU, "14:00").run("run-week")
    assert starts(t) == {"C3": f"{MON + WEEK}T08:00"}
    assert smtp.pdf_names(NURSE)[-2:] == ["day-2027-01-11-v2", "week-2027-01-18-v1"]


def test_its_backup_is_restored(t):
    (backup,) = (t.home.folder / "backups").glob("*.db")
    t.run("restore", backup)
    assert starts(t) == BOOKED | {"C3": "2027-01-11T12:50"}


def test_every_default_in_its_configuration_can_be_switched_on(t):
    path = t.home.folder / "esp-ops.toml"
    text, count = re.subn(r"^# (\w+ = (?!.*# example$))", r"\1", path.read_text("utf-8"), flags=re.MULTILINE)
    path.write_text(text, "utf-8")
    assert count == 38 and "E1" in starts(t)


def test_its_instance_and_plan_files_mean_what_they_meant():
    instance, plan = OLD / "instance.json", OLD / "plan.json"
    costs = json.loads(cli.run("simulate", instance, plan, "--scenarios", 50, "--json").stdout)
    assert costs["total"] == pytest.approx(16.41, abs=0.01)
    solved = json.loads(cli.run("solve", instance, "--method", "first-fit").stdout)
    assert solved["objective"] == pytest.approx(json.loads(plan.read_text())["objective"])
