import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.config.operations import parse_when
from esp_ops.workflows.service.job_times import Job, load_jobs

LONDON = ZoneInfo("Europe/London")


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


def job(*when, zone=LONDON):
    return Job("run-day", list(when), zone, time_limit_minutes=1, late_hours=1)


@pytest.mark.parametrize(
    ("text", "days"),
    [("6:05", range(7)), ("Thursday 06:05", [3]), ("mon-fri 06:05", range(5)), ("sat-mon 06:05", [0, 5, 6])],
)
def test_days_and_times_are_read(text, days):
    assert parse_when(text) == (tuple(days), dt.time(6, 5))


@pytest.mark.parametrize(
    ("when", "saturday", "sunday"),
    [
        ("06:00", "2027-03-27T06:00", "2027-03-28T05:00"),
        ("06:00", "2027-10-30T05:00", "2027-10-31T06:00"),
        ("01:30", "2027-03-27T01:30", "2027-03-28T01:30"),
        ("01:30", "2027-10-30T00:30", "2027-10-31T00:30"),
    ],
)
def test_a_job_is_due_once_in_hospital_time_when_the_clocks_change(when, saturday, sunday):
    weekend = utc(saturday[:10]), utc(f"{sunday[:10]}T23:00")
    assert job(when).due_between(*weekend) == [utc(saturday), utc(sunday)]


@given(
    st.sampled_from(["Europe/London", "America/Santiago", "Australia/Lord_Howe", "Pacific/Kiritimati"]),
    st.times(max_value=dt.time(22, 59)),
)
def test_a_daily_job_is_due_once_on_each_day_of_a_year(zone, time):
    zone = ZoneInfo(zone)
    year = dt.datetime(2026, 12, 31, 23, 59, tzinfo=zone), dt.datetime(2027, 12, 31, 23, 59, tzinfo=zone)
    days = [due.astimezone(zone).date() for due in job(f"{time:%H:%M}", zone=zone).due_between(*year)]
    assert len(days) == len(set(days)) == 365


def test_the_configuration_overrides_times(make_home):
    home = make_home({"jobs.run_day": "sat-sun 07:00, mon-fri 06:15", "jobs.backup": "never"})
    assert {job.command: job.next_due(home.now()) for job in load_jobs(home.settings)} == {
        "run-day": utc("2027-01-08T06:15"),
        "run-week": utc("2027-01-14T14:00"),
        "backup": None,
        "purge": utc("2027-01-07T23:45"),
    }


def test_a_late_job_is_useful_only_for_its_own_day_or_week(home):
    day, week, *_ = load_jobs(home.settings)
    assert day.still_useful(utc("2027-01-11T06:00"), utc("2027-01-11T16:00"))
    assert not day.still_useful(utc("2027-01-11T06:00"), utc("2027-01-11T16:01"))
    assert not day.still_useful(utc("2027-01-11T22:00"), utc("2027-01-12T00:01"))
    assert week.still_useful(utc("2027-01-07T14:00"), utc("2027-01-10T23:59"))
    assert not week.still_useful(utc("2027-01-07T14:00"), utc("2027-01-11T00:00"))
