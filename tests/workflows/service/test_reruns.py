"""`serve` reruns the morning job through the day, and people are mailed only news."""

import datetime as dt
from dataclasses import replace

import pytest
from sqlmodel import select

from esp_ops.config.settings import Settings
from esp_ops.model.checker import Violation
from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.report import Deferred, Report
from esp_ops.store import runs
from esp_ops.workflows import morning
from esp_ops.workflows.home import Home
from esp_ops.workflows.news import is_news
from esp_ops.workflows.service.job_times import next_rerun
from esp_ops.workflows.service.scheduler import Timekeeper
from tests.support import cli, hospital_database
from tests.support.theatre import ADMIN, MON, NURSE, TUE, Theatre, block, case, emergency, mailing

pytestmark = pytest.mark.usefixtures("blank_pdfs")
pas = hospital_database.pas
RERUNS = {f"jobs.{job}": "never" for job in ("run_week", "backup", "purge")} | {
    "jobs.rerun_hours": "07:00-12:00"
}
ONE, TWO = "one@example.org", "two@example.org"


class Keeper(Timekeeper):
    """Its jobs run in this process, and must exit with `expect`."""

    def _child(self, command, minutes):
        self.ran.append(command)
        cli.run("--home", self.home.folder, "--now", self.home.now().isoformat(), command, expect=self.expect)
        return self.expect, "it ended"

    def at(self, time, expect=0):
        self.home = Home.open(self.home.folder, dt.datetime.combine(MON, dt.time.fromisoformat(time)))
        self.ran, self.expect = [], expect
        self.round()
        assert not self._failed_rounds
        return self.ran


@pytest.fixture
def planned(make_home, smtp):
    def make(chosen):
        groups = {"one": {"recipients": [ONE], "room": "T1"}, "two": {"recipients": [TWO], "room": "T2"}}
        t = Theatre(make_home(mailing(smtp) | RERUNS | {"mail.groups": groups} | chosen))
        t.with_(
            [block(), block(room="T2", specialty="URO")], [case("A"), case("B"), case("U", specialty="URO")]
        )
        t.at(MON, "05:00").week()
        smtp.received.clear()
        keeper = Keeper(t.home)
        assert keeper.at("05:59") == []
        return t, keeper

    return make


def versions(smtp):
    return [[int(name.rpartition("-v")[2]) for name in smtp.pdf_names(who)] for who in (NURSE, ONE, TWO)]


def test_only_those_with_news_are_mailed(planned, smtp):
    t, keeper = planned({})
    times = ["06:00", "06:30", "07:00", "07:09", "07:10"]
    assert [time for time in times if keeper.at(time)] == ["06:00", "07:00", "07:10"]
    first = min("AB", key=t.booked().get)
    t.at(MON, "08:05").outcome(first, "started", "08:00")
    assert keeper.at("08:10") == ["run-day"]
    t.at(MON, "09:45").outcome(first, "done", "08:00", "09:40").outcome("U", "no-show")
    assert keeper.at("09:45") == ["run-day"] and versions(smtp) == [[1], [1], [1]]

    t.add("emergencies", emergency("E1", specialty="URO"))
    keeper.at("10:00")
    t.at(MON, "10:05").add("emergencies", emergency("E1", specialty="URO", side="LEFT"))
    keeper.at("10:10")
    assert versions(smtp) == [[1, 2, 3], [1], [1, 2, 3]]
    t.at(MON, "10:15").outcome("E1", "started", "10:12").run(
        "cancel", "AB".replace(first, ""), "--reason", "Unwell"
    )
    keeper.at("10:20")
    assert versions(smtp) == [[1, 2, 3, 4], [1, 4], [1, 2, 3]]
    t.run("send-mail", "--again")
    assert versions(smtp)[2][-1] == 4

    assert Keeper(t.home).at("12:00") == [] and not smtp.to(ADMIN)
    said = t.at(MON, "18:00").run("status")
    assert "next reruns run-day on Tue 12 Jan 2027 07:00" in said and len(said.splitlines()) == 8
    with t.home.db.read() as tx:
        assert len(tx.exec(select(runs.Run).where(runs.Run.job == "run-day")).all()) == 2


def test_a_group_that_missed_a_version_is_not_spared_the_next(planned, smtp):
    t, keeper = planned({})
    smtp.refuse = {ONE: "450 Mailbox busy"}
    keeper.at("06:00", expect=75)
    smtp.refuse = {}
    t.add("emergencies", emergency("E1", specialty="URO"))
    keeper.at("07:00")
    assert versions(smtp) == [[1, 2], [2], [1, 2]]


def test_a_failing_rerun_is_reported_once(planned, smtp, monkeypatch):
    def fail(task, tx):
        raise EspOpsError(f"it broke at {task.home.now():%H:%M}")

    t, keeper = planned({})
    keeper.at("06:00")
    with monkeypatch.context() as patch:
        patch.setattr(morning._Day, "read", fail)
        assert [keeper.at(f"07:{tens}0", expect=1) for tens in range(4)] == [["run-day"]] * 4
    assert len(smtp.to(ADMIN)) == 1 and "it broke at 07:30" in t.at(MON, "07:35").run("status", expect=1)
    keeper.at("07:40")
    t.at(MON, "07:45").run("status")


def test_a_stale_list_goes_out_once_and_the_job_is_retried_until_it_is_fresh(make_home, smtp, pas):
    t = Theatre(make_home(mailing(smtp) | RERUNS | {"jobs.rerun_hours": "never"} | pas.settings()))
    t.at(MON, "05:00").week()
    smtp.received.clear()
    keeper = Keeper(t.home)
    keeper.at("05:59")
    pas.sql("ALTER SCHEMA theatre RENAME TO away")
    times = ["06:00", "06:01", "06:02", "06:06", "06:14", "06:30"]
    assert [time for time in times if not keeper.at(time, expect=75)] == ["06:01"]
    assert len(smtp.to(NURSE)) == len(smtp.to(ADMIN)) == 1
    pas.sql("ALTER SCHEMA away RENAME TO theatre")
    assert (keeper.at("07:00"), keeper.at("08:00")) == (["run-day"], [])
    assert versions(smtp)[0] == [1, 2] and len(smtp.to(ADMIN)) == 1


@pytest.mark.parametrize(
    ("hours", "last", "now", "due"),
    [
        ("mon-fri 07:00-19:00", None, "2027-01-09T10:00", "2027-01-11T07:00"),
        ("07:00-19:00", "2027-01-11T18:50:20", "2027-01-11T18:55", "2027-01-12T07:00"),
        ("sun 20:00-02:00", "2027-01-11T00:45:59", "2027-01-11T00:50", "2027-01-11T00:55"),
        ("00:00-24:00", "2037-01-01T00:00", "2027-01-11T23:59", "2027-01-11T23:59"),
        ("00:00-24:00", "2027-10-31T00:55", "2027-10-31T01:00", "2027-10-31T01:05"),
        ("07:00 - 19:00", None, "2027-07-01T05:00", "2027-07-01T06:00"),
        ("never", None, "2027-01-11T10:00", None),
    ],
)
def test_when_a_rerun_is_due(hours, last, now, due):
    last, now, due = (text and dt.datetime.fromisoformat(f"{text}Z") for text in (last, now, due))
    assert next_rerun(Settings(timezone="Europe/London", jobs={"rerun_hours": hours}), last, now) == due


E1 = emergency("E1")


@pytest.mark.parametrize(
    ("field", "before", "after", "news"),
    [
        ("late", (), ("E1",), True),
        ("teamless", (), ("E1",), True),
        ("teamless", ("E1",), ("E1",), False),
        ("deferred", (), (Deferred(case=E1, day=TUE, reason=""),), True),
        (
            "deferred",
            (Deferred(case=E1, day=TUE, reason="a"),),
            (Deferred(case=E1, day=TUE, reason="b"),),
            False,
        ),
        ("unplaced", (E1,), (), True),
        ("unplaced", (E1,), (replace(E1, side="LEFT"),), True),
        ("stale", "", "It is 1 hour old.", True),
        ("stale", "It is 1 hour old.", "It is a day old.", False),
        ("stale", "It is 1 hour old.", "", True),
        ("warnings", ("A is 10 minutes late at 09:10",), ("A is 20 minutes late at 09:20",), False),
        ("warnings", ("C1 is on hold",), ("C2 is on hold",), True),
        (
            "breaches",
            (Violation("overrun", ("A",), "by 5"),),
            (Violation("overrun", ("A",), "by 15"),),
            False,
        ),
        ("at_risk", (), (Violation("beds", ("A",), ""),), True),
    ],
)
def test_what_is_news(field, before, after, news):
    issued = dt.datetime(2027, 1, 11, tzinfo=dt.UTC)
    day = Report(
        kind="day", period=MON, version=1, issued_at=issued, blocks=(), entries=(), forecast=Forecast({}, {})
    )
    assert is_news(replace(day, **{field: after}), replace(day, **{field: before})) == news
