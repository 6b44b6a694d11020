"""Both jobs as a hospital runs them: real processes, databases, PDFs and mail."""

import json
import subprocess
import sys

from esp_ops.workflows.home import Home
from tests.conftest import THURSDAY
from tests.support.processes import run
from tests.support.smtp import Smtp
from tests.support.theatre import MON, Theatre, block, case, emergency


def schedule(home, *more):
    return {
        row["case_id"]: row for row in json.loads(run(home, "export", "schedule", "--format", "json", *more))
    }


def test_a_week_and_a_morning_reach_the_staff_once(make_home, database):
    with Smtp() as smtp:
        home = make_home(database | smtp.settings("nurse@example.org"))
        waiting = [case(f"00{n}", 160, patient_name=f"Demo Patient {n}", side="LEFT") for n in range(4)]
        t = Theatre(home).with_([block(weekly=True)], waiting)
        assert "3 cases booked in 1 block (8 of 8 hours); 1 still waiting" in run(home, "run-week")
        assert "nothing has changed" in run(home, "run-week")
        (week,) = smtp.received
        booked = schedule(home)
        assert all(f"Demo Patient {id_[-1]}" in week.pdf_text() for id_ in booked)

        t.add("emergencies", emergency("E1", 200, patient_name="Demo Emergency")).at(MON, "06:00")
        output = run(home, "-v", "run-day")
        assert "nothing has changed" in run(home, "run-day")
        _, day = smtp.received
    (bumped,) = booked.keys() - schedule(home).keys()
    assert f"Cancelled: {bumped}" in output
    assert "Demo" not in output + day.message["Subject"] + day.message.get_body().get_content()
    printed = " ".join(day.pdf_text().split())
    assert printed.index("Bumped for an emergency") < printed.index("Chance of")
    assert schedule(home)["E1"]["kind"] == "emergency"
    assert bumped in run(home, "export", "waiting-list", "--format", "csv")


def test_the_woolfson_files_give_a_sensible_list(make_home, shared_data):
    with Smtp() as smtp:
        home = make_home(smtp.settings("nurse@example.org"))
        run(home, "import", "waiting-list", str(shared_data / "woolfson/cases.csv"), "--map", "surgeon=")
        run(home, "import", "blocks", str(shared_data / "woolfson/sessions.csv"), "--map", "surgeon=")
        run(home, "run-week", "--week", "2020-06-01")
    booked = schedule(home, "--week", "2020-06-01")
    assert {"3", "25"} < booked.keys()
    assert min(row["start"] for row in booked.values()) == "2020-06-03T08:30:00+01:00"
    assert "2020-06-03T16:30" < max(row["expected_end"] for row in booked.values()) < "2020-06-03T19:00"
    assert "Vitrectomy" in smtp.received[0].pdf_text()


def test_a_new_home_says_plainly_that_there_is_nothing_to_plan(tmp_path):
    home = Home(tmp_path / "new", None, THURSDAY)
    assert "Run `esp-ops init`" in run(home, "run-week", expect=2)
    run(home, "init")
    (home.folder / "esp-ops.toml").write_text('hospital = "Mine"')
    assert "Nothing was overwritten" in run(home, "init")
    assert (home.folder / "esp-ops.toml").read_text() == 'hospital = "Mine"'
    assert home.folder.stat().st_mode & 0o077 == 0
    output = run(home, "run-week")
    assert "there are no blocks" in output
    assert "No mail host is set" in output
    assert "nothing to plan" in run(home, "run-day")


def test_a_dry_run_prints_the_list_and_leaves_no_trace(home):
    Theatre(home).with_([block()], [case("A")])
    assert "Mon 08:00  T1  A" in run(home, "run-week", "--dry-run")
    assert (schedule(home), list(home.reports.iterdir())) == ({}, [])


def test_an_emergency_with_no_room_is_reported_loudly(make_home):
    with Smtp() as smtp:
        home = make_home(smtp.settings("nurse@example.org"))
        Theatre(home).add("emergencies", emergency("E1"))
        assert "NOT PLACED" in run(home, "run-day", "--date", str(MON))
    assert "E1" in smtp.received[0].pdf_text()


def test_bad_usage_exits_2_with_its_cause(home):
    Theatre(home).with_([block()], [case("A")])
    assert "--week needs a date" in run(home, "run-week", "--week", "next", expect=2)
    assert "no case Z" in run(home, "explain", "Z", expect=2)
    assert "has no booking" in run(home, "cancel", "A", "--reason", "test", expect=2)
    assert "real hospital's data" in run(home, "demo", expect=2)


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "esp_ops", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "run-week" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pandas", "ortools", "weasyprint", "sqlalchemy"}
