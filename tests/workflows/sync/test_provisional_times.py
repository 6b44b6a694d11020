"""A patient has a date but no time, and no other system or reader takes the planned time for a told one."""

import datetime as dt
import json

from icalendar import Calendar

from tests.support import reports, small_source
from tests.support.small_source import TABLE
from tests.support.theatre import FIRST_FIT, MON, WEEK, Theatre, block, case

small_source = small_source.small_source

AHEAD = {"planning.weeks_ahead": 2, "planning.times_ahead": 1}
LATER = MON + WEEK
NEXT_THURSDAY = MON + dt.timedelta(days=3)


def test_lists_and_exports_give_the_date_first_and_the_time_later(make_home, tmp_path):
    t = Theatre(make_home(FIRST_FIT | AHEAD))
    t.with_([block(start="08:35", weekly=True)], [case("A", earliest_on=MON + WEEK / 2, nights_before=1)])
    t.run("run-week")

    def exported(file_format):
        return t.run("export", "schedule", "--format", file_format).stdout

    def printed(week):
        return reports.text(max(t.home.reports.glob(f"week-{week}-*")).read_bytes())

    (row,), (event,) = json.loads(exported("json")), Calendar.from_ical(exported("ics")).walk("VEVENT")
    assert (row["status"], row["time_status"], row["admit_on"]) == ("booked", "provisional", "2027-01-17")
    assert event.decoded("dtstart") == LATER and "Admission: 2027-01-17" in event["description"]
    assert json.loads(exported("fhir"))["entry"][0]["resource"]["status"] == "pending"
    assert "Mon 18 Jan, time to follow; come in on Sun 17 Jan" in printed(MON)
    assert "08:35" not in printed(MON).partition("Tell before")[2].partition("Gaps")[0]
    t.run("export", "week", LATER, "--output", tmp_path / "week.pdf")
    assert "1 TBC 100 min Time not settled" in reports.text((tmp_path / "week.pdf").read_bytes())

    t.at(NEXT_THURSDAY, "14:00").run("run-week")
    assert "Time now settled" in printed(LATER) and "Mon 18 Jan, ready by 08:35" in printed(LATER)
    assert "NEW TIME" not in printed(LATER) and "TBC" not in printed(LATER)
    assert json.loads(exported("json"))[0]["time_status"] == "settled"
    (settled,) = Calendar.from_ical(exported("ics")).walk("VEVENT")
    assert settled["sequence"] > event["sequence"] and settled.decoded("dtstart").minute == 35


def only_later(t):
    t.sql("DELETE FROM wl WHERE case_id > 2")
    t.load("closures", f"date,until\n{MON},{MON + dt.timedelta(days=6)}").add(
        "blocks", block(LATER, block_id="L")
    )
    t.week(None)
    return t


def test_only_the_date_is_written_back_until_a_clerk_or_the_job_gives_a_time(small_source, theatre):
    t = only_later(small_source(AHEAD))
    assert t.theirs() == {"1": "Mon T1 00:00", "2": "Mon T1 00:00"}
    assert "up to date" in t.run("push")
    t.clerk_books(2, LATER, "13:00")
    calls = t.at(NEXT_THURSDAY, "14:00").week(None).beyond.calls
    assert t.theirs() == t.booked() == {"1": "Mon T1 08:00", "2": "Mon T1 13:00"}
    assert [(call.case.case_id, call.kind) for call in calls] == [("1", "settled")]


def test_a_provisional_time_is_written_where_it_can_be_marked(small_source, theatre):
    columns = TABLE["source.write_back.columns"] | {"time_status": "firm", "admit_on": "admit"}
    t = small_source(AHEAD | {"source.write_back.columns": columns})
    t.sql("ALTER TABLE slot ADD firm TEXT")
    t.sql("ALTER TABLE slot ADD admit DATE")
    assert only_later(t).theirs() == t.booked()
    assert t.sql("SELECT DISTINCT firm, admit FROM slot") == [("provisional", str(LATER))]
    t.at(NEXT_THURSDAY, "14:00").week(None)
    assert t.sql("SELECT DISTINCT firm FROM slot") == [("settled",)]
