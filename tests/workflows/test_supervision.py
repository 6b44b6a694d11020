import datetime as dt

import pytest

from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.store import runs
from esp_ops.workflows.home import Home
from esp_ops.workflows.publishing import publish
from esp_ops.workflows.service.status import status
from esp_ops.workflows.supervision import supervised
from tests.support.monitor import Monitor
from tests.support.smtp import Smtp
from tests.support.theatre import ADMIN, mailing


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture
def monitor(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Monitor() as server:
        yield server


@pytest.fixture
def home(make_home, smtp, monitor):
    return make_home(mailing(smtp) | monitor.settings)


def fail(home, error):
    with pytest.raises(type(error)), supervised(home, "run-day"):
        raise error


def later(home, **span):
    return Home.open(home.folder, home.fixed_now + dt.timedelta(**span))


def test_a_good_run_pings_and_mails_nobody(home, smtp, monitor):
    with supervised(home, "run-day"):
        assert status(home).jobs[0].result == "running"
    assert monitor.pings == ["/run-day/start", "/run-day/success"]
    assert (status(home).jobs[0].result, status(home).exit_code, smtp.received) == ("done", 0, [])


def test_a_failure_is_recorded_pinged_and_mailed_but_not_at_each_retry(home, smtp, monitor):
    for minutes in (0, 5, 7 * 60):
        fail(later(home, minutes=minutes), InputError("the list has shrunk"))
    assert monitor.pings == ["/run-day/start", "/run-day/failure"] * 3
    assert [got.recipients for got in smtp.received] == [[ADMIN]] * 2
    assert "the list has shrunk" in smtp.received[0].message.get_content()
    assert (status(home).problems, status(home).exit_code) == (["run-day: the list has shrunk"], 1)


def test_an_unforeseen_errors_own_text_goes_nowhere(home, smtp):
    fail(home, KeyError("Demo Patient 0042"))
    told = smtp.received[0].message.get_content() + status(home).problems[0]
    assert "unexpected KeyError at test_supervision.py" in told and "Demo Patient" not in told


def test_a_broken_monitor_and_mail_server_hide_nothing(home, smtp, monitor, caplog):
    monitor.reply, smtp.down = 500, True
    fail(home, InputError("the list has shrunk"))
    assert "failure ping for run-day failed (500)" in caplog.text and "http" not in caplog.text
    smtp.down = False
    assert publish(home).sent == 1
    assert smtp.received[0].message["Subject"] == "esp-ops: run-day failed"


def test_a_locked_home_is_no_failure(home, smtp, monitor):
    with home.db.lock("job"), pytest.raises(TryAgainLater, match="running"), supervised(home, "run-day"):
        pass
    assert not monitor.pings and not smtp.received and status(home).jobs[0].result is None


def test_status_notices_a_dead_run_and_a_job_that_nothing_starts(home):
    with supervised(home, "run-week"):
        pass
    assert status(later(home, days=7, minutes=59)).exit_code == 0
    assert "run-week was due on Thu 14 Jan 2027 14:00" in status(later(home, days=8)).problems[0]
    with home.db.write() as tx:
        runs.add(tx, "run-day", home.now())
    assert status(home).problems == ["run-day: its process is gone"]
