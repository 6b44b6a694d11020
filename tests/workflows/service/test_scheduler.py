import datetime as dt
import os
import signal
import sys
from dataclasses import replace

import pytest

from esp_ops.store import runs
from esp_ops.workflows.service import scheduler
from esp_ops.workflows.service.job_times import load_jobs
from esp_ops.workflows.service.scheduler import Timekeeper
from esp_ops.workflows.service.status import status
from tests.support.processes import Process, wait_for
from tests.support.theatre import ADMIN, CASES, NURSE, Theatre, mailing, stocked

NO_HOUSEKEEPING = {"jobs.backup": "never", "jobs.purge": "never"}


class Keeper(Timekeeper):
    """Its children are forked, which is quicker, and its clock is set by the test."""

    def _child(self, command, minutes):
        self.ran.append(command)
        return Process(self.home, command).wait(), "it ended"

    def at(self, moment):
        self.home.fixed_now, self.ran = dt.datetime.fromisoformat(moment), []
        self.round()
        return self.ran


def last_run(home, job):
    with home.db.read() as tx:
        run = runs.last(tx, job)
        return run and (run.status, run.detail)


def test_three_days_of_downtime(make_home, database, smtp):
    home = stocked(make_home(mailing(smtp) | database))
    assert Keeper(home).at("2027-01-07T13:00") == []

    keeper = Keeper(home)
    assert keeper.at("2027-01-10T13:00") == ["run-day", "run-week", "backup", "purge"]
    assert keeper.at("2027-01-10T13:01") == Keeper(home).at("2027-01-10T13:02") == []
    assert Theatre(home).booked_once() == CASES and smtp.pdf_names(NURSE) == ["week-2027-01-11-v1"]
    (notice,) = smtp.to(ADMIN)
    text = notice.message.get_content()
    assert "run-day: missed 2 times, from Fri 08 Jan 2027 06:00 to Sat 09 Jan 2027 06:00" in text
    assert status(home).exit_code == 0


def test_a_job_that_is_no_longer_useful_is_reported_and_not_run(make_home, smtp):
    home = make_home(mailing(smtp) | NO_HOUSEKEEPING)
    keeper = Keeper(home)
    assert (
        keeper.at("2027-01-07T13:00") == keeper.at("2027-01-11T20:00") == keeper.at("2027-01-11T20:01") == []
    )
    (notice,) = smtp.received
    assert notice.message["Subject"] == "esp-ops: run-day, run-week missed"
    assert "run-week --week 2027-01-11" in notice.message.get_content()
    assert len(status(keeper.home).problems) == 2


@pytest.mark.parametrize(("sunday", "fires"), [("2027-03-28", "01:30"), ("2027-10-31", "00:30")])
def test_on_a_utc_host_a_job_fires_once_as_the_clocks_change(make_home, database, sunday, fires):
    keeper = Keeper(make_home(NO_HOUSEKEEPING | {"jobs.run_day": "01:30"} | database))
    times = ["00:00", "00:29", "00:30", "01:00", "01:29", "01:30", "02:00", "02:30"]
    assert [time for time in times if keeper.at(f"{sunday}T{time}Z")] == [fires]
    assert last_run(keeper.home, "run-day") == ("done", "")


def test_lists_read_in_hospital_time_on_a_utc_host(make_home, smtp):
    chosen = mailing(smtp) | NO_HOUSEKEEPING | {"jobs.run_day": "never"}
    keeper = Keeper(stocked(make_home(chosen)))
    assert keeper.at("2027-03-25T13:59Z") + keeper.at("2027-03-25T14:00Z") == ["run-week"]
    text = smtp.received[0].pdf_text()
    assert "08:00" in text and "07:00" not in text


def test_a_locked_job_is_retried_and_queued_mail_backs_off(make_home, smtp):
    home = stocked(make_home(mailing(smtp)))
    keeper, smtp.down = Keeper(home), True
    keeper.at("2027-01-07T13:59")
    with home.db.lock("job"):
        assert keeper.at("2027-01-07T14:00") == ["run-week"]
    assert keeper.at("2027-01-07T14:01") == []
    assert keeper.at("2027-01-07T14:02") == ["run-week"]
    assert keeper.at("2027-01-07T14:03") == ["send-mail"]
    smtp.down = False
    assert keeper.at("2027-01-07T14:04") == []
    assert keeper.at("2027-01-07T14:05") == ["send-mail"]
    assert keeper.at("2027-01-07T15:00") == []
    assert len(smtp.received) == 1 and last_run(home, "run-week") == ("done", "")


def test_a_job_that_hangs_is_killed_reported_and_given_up(make_home, smtp, monkeypatch):
    home = make_home(mailing(smtp))
    hasty = [replace(job, time_limit_minutes=0.001) for job in load_jobs(home.settings)]
    monkeypatch.setattr(scheduler, "load_jobs", lambda _: hasty)
    monkeypatch.setattr(
        scheduler, "_command_line", lambda *_: [sys.executable, "-c", "import time; time.sleep(99)"]
    )
    keeper = Timekeeper(home)
    for hour in range(13, 20):
        keeper.home.fixed_now = dt.datetime(2027, 1, 7, hour)
        keeper.round()
    with home.db.read() as tx:
        assert runs.last(tx).id == 3
    (notice,) = smtp.received
    assert "run-week failed: it overran its limit" in notice.message.get_content()


def test_a_broken_configuration_is_reported_with_the_last_good_one(make_home, smtp):
    keeper = Keeper(make_home(mailing(smtp)))
    (keeper.home.folder / "esp-ops.toml").write_text("[mail")
    for minute in range(8):
        assert keeper.at(f"2027-01-07T14:0{minute}") == []
        assert len(smtp.received) == (minute >= 4)
    assert "isn't valid TOML" in smtp.received[0].message.get_content()


def test_a_clock_that_was_once_ahead_silences_nothing(make_home):
    keeper = Keeper(make_home(NO_HOUSEKEEPING))
    assert keeper.at("2037-01-01T00:00") + keeper.at("2027-01-08T05:00") + keeper.at("2027-01-08T06:00") == [
        "run-day"
    ]


def test_serve_catches_up_and_lets_the_job_finish_on_sigterm(make_home):
    home = make_home({"jobs.run_day": "never", "jobs.run_week": "never", "jobs.purge": "never"})
    Keeper(home).at("2027-01-07T23:00")
    server = Process(home, "serve", now=dt.datetime(2027, 1, 8, 9))
    try:
        wait_for(lambda: last_run(home, "backup"))
    finally:
        os.kill(server.pid, signal.SIGTERM)
    assert server.wait() == 0, server.output
    assert last_run(home, "backup") == ("done", "")
    assert "Backed up to" in server.output and server.output.endswith("Stopped\n")
