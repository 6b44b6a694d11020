"""Several weeks are planned, and each reader gets one message."""

import datetime as dt

import pytest

from esp_ops.workflows import bulletin
from tests.support import reports
from tests.support.smtp import Smtp
from tests.support.theatre import MON, NURSE, WEEK, Theatre, block, case, mailing

WARD, CLERK = "ward@example.org", "clerk@example.org"
THURSDAY = MON - dt.timedelta(days=4)
WARD_B = {"ward-b": {"recipients": [WARD], "ward": "Ward B"}}
OFFICE = {"office": {"recipients": [CLERK], "role": "booking"}}


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


def patient(id_, week, ward="Ward A", **more):
    """One who can't come before that week, counted from the coming one."""
    return case(id_, patient_name=f"Demo {id_}", ward=ward, earliest_on=MON + week * WEEK, **more)


@pytest.fixture
def hospital(make_home, smtp):
    """Three weeks are planned, with a patient in each. The last is on Ward B."""

    def make(groups=None):
        home = make_home(mailing(smtp) | {"planning.weeks_ahead": 3, "mail.groups": groups or {}})
        patients = [patient("AA", 0), patient("BB", 1), patient("CC", 2, "Ward B")]
        return Theatre(home).with_([block(weekly=True)], patients)

    return make


def last(smtp, address=NURSE):
    """The subject of the address's last message, and the text of its PDF."""
    received = smtp.to(address)[-1]
    (pdf,) = received.pdfs.values()
    return received.message["Subject"], reports.text(pdf)


def calls(smtp, address=CLERK):
    return last(smtp, address)[1].partition("Tell before")[2].partition("The later weeks")[0]


def test_each_reader_gets_one_message_however_often_the_job_fires(hospital, smtp):
    t = hospital(WARD_B | OFFICE)
    t.run("run-week")
    assert "version 1 stands" in t.run("run-week")
    assert "version 1 stands" in t.at(THURSDAY + dt.timedelta(days=1), "09:00").run("run-week")
    assert [smtp.pdf_names(who) for who in (NURSE, WARD, CLERK)] == [["week-2027-01-11-v1"]] * 3
    assert {path.name[:15] for path in t.home.reports.iterdir()} == {"week-2027-01-11"}
    t.run("status")

    week, _, later = last(smtp)[1].partition("The later weeks")
    assert "Demo AA" in week and "Demo BB" not in week and "Tell before" not in later
    assert "The months ahead: " in week and "months ahead" not in last(smtp, WARD)[1]
    assert "GYN 1 1.7 0 6.3 1 1.7 0 6.3" in later and "ADDED Demo BB" in later
    assert "T1, Mon 25 Jan, GYN (21% booked)" in later and "underfilled" not in last(smtp, WARD)[1]
    assert "ADDED Demo CC" in last(smtp, WARD)[1]
    assert not any(id_ in last(smtp, WARD)[1] for id_ in ("AA", "BB", "Tell before"))
    assert calls(smtp).index("Demo AA") < calls(smtp).index("Demo BB") < calls(smtp).index("Demo CC")
    assert "Demo" not in "".join(got.message.get_body(["plain"]).get_content() for got in smtp.received)


def test_a_change_in_a_later_week_makes_a_message_and_that_week_goes_out_when_it_comes(hospital, smtp):
    t = hospital()
    t.run("run-week")
    t.run("withdraw", "CC", "--reason", "Treated elsewhere")
    t.run("run-week")
    subject, text = last(smtp)
    assert "version 2, replaces version 1" in subject and "No case on these lists has changed" in text
    assert "CANCELLED Demo CC" in calls(smtp, NURSE) and "Demo BB" not in calls(smtp, NURSE)

    t.at(THURSDAY + WEEK, "14:00").run("run-week")
    subject, text = last(smtp)
    assert "18 January 2027 (version 1, first issue)" in subject
    assert "Demo BB" in text and "ADDED" not in text and "Tell before" not in text
    assert "Last week's plan against what happened" not in text and "no outcome recorded" in text


def test_a_later_week_can_be_had_in_full_and_its_versions_stay_truthful(hospital, smtp, tmp_path):
    t = hospital()
    t.run("run-week")
    t.run("export", "week", MON + WEEK, "--output", tmp_path / "week.pdf")
    draft = reports.text((tmp_path / "week.pdf").read_bytes())
    assert "Demo BB" in draft and "draft, not issued" in draft and len(smtp.received) == 1
    assert "hasn't been planned" in t.run("export", "week", MON + 9 * WEEK, expect=2)

    t.run("run-week", "--week", MON + WEEK)
    t.run("run-week", "--week", MON + WEEK)
    t.run("run-week")
    assert "version 1, first issue" in last(smtp)[0] and "Demo BB" in last(smtp)[1]
    t.at(THURSDAY + WEEK, "14:00").run("run-week")
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1", "week-2027-01-18-v1", "week-2027-01-18-v2"]


def test_a_week_that_comes_round_says_what_has_changed_since_it_was_a_later_one(hospital, smtp):
    t = hospital()
    t.run("run-week")
    t.at(THURSDAY + WEEK, "14:00").run("cancel", "BB", "--reason", "Unwell")
    t.run("withdraw", "BB", "--reason", "The patient has died")
    t.run("run-week")
    assert "What changed 1 cancellation" in last(smtp)[1]
    assert "DO NOT CONTACT Demo BB" in calls(smtp, NURSE)


@pytest.mark.parametrize("then", ["run-week", "run-day", "send-mail"])
def test_a_job_that_dies_before_its_message_loses_nothing(hospital, smtp, monkeypatch, then):
    t = hospital()
    t.run("move", "CC", "--date", MON + 2 * WEEK, "--reason", "Asked for")
    t.load("closures", f"date\n{MON + 2 * WEEK}")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(bulletin, "issue", lambda *_: 1 / 0)
        t.run("run-week")
    assert not smtp.to(NURSE)
    t.run("withdraw", "AA", "--reason", "Declined")
    t.run(then)
    assert smtp.pdf_names(NURSE).count("week-2027-01-11-v1") == 1
    text = " ".join(
        next(got for got in smtp.to(NURSE) if "Week of" in got.message["Subject"]).pdf_text().split()
    )
    assert "The pin on case CC can't be kept" in text and "New date Demo BB" in text
    assert ("Bookings have changed since" in text) == (then != "run-week") and "New date Demo AA" not in text


def test_the_office_hears_all_that_it_missed_and_nothing_twice(hospital, smtp):
    t = hospital(OFFICE)
    t.run("run-week")
    smtp.refuse[CLERK] = "450 Try later"
    t.run("move", "BB", "--date", MON + 2 * WEEK, "--reason", "Surgeon's request")
    t.add("waiting-list", patient("DD", 1), patient("EE", 2)).run("run-week", expect=75)
    smtp.refuse.clear()
    t.run("withdraw", "DD", "--reason", "Declined")
    t.run("run-week")
    told = calls(smtp)
    assert smtp.pdf_names(CLERK) == ["week-2027-01-11-v1", "week-2027-01-11-v3"]
    assert (
        told.startswith(" What") and "Mon 18 Jan DATE CHANGED Demo BB" in told and "New date Demo EE" in told
    )
    assert not any(id_ in told for id_ in ("AA", "CC", "DD"))
    assert "replaces" not in "".join(last(smtp, CLERK))
    later = last(smtp)[1].partition("The later weeks")[2]
    assert "CANCELLED Demo DD" in later and "Demo EE" not in later


def test_the_coordinator_gets_the_patients_whom_no_office_covers(make_home, smtp):
    office = {"office": OFFICE["office"] | {"specialty": "ENT"}}
    t = Theatre(make_home(mailing(smtp) | {"mail.groups": office}))
    t.with_(
        [block(), block(room="T2", specialty="ENT")],
        [patient("AA", 0, nights_before=1), patient("BB", 0, specialty="ENT")],
    ).run("run-week")
    assert "Demo BB" in calls(smtp) and "AA" not in last(smtp, CLERK)[1]
    assert "Sun 10 Jan New date Demo AA" in calls(smtp, NURSE) and "BB" not in calls(smtp, NURSE)
    assert "come in on Sun 10 Jan" in calls(smtp, NURSE) and "ADMISSION Sun 10 Jan" in last(smtp)[1]
    t.at(MON - dt.timedelta(days=1), "06:00").run("run-day")
    assert "Demo AA" in last(smtp)[1].partition("To be admitted today")[2]
    assert len(smtp.to(CLERK)) == 1


def test_a_gap_is_offered_to_those_who_fit_it_and_will_come(theatre):
    later = {"listed_on": dt.date(2026, 12, 1), "short_notice": True}
    waiting = [
        case("FIRST", 300),
        case("SOONER", 90, **later, due_on=dt.date(2027, 3, 1)),
        case("LATER", 90, **later),
        case("LONG", 200, **later),
        case("AWAY", 30, **later, unavailable=((MON, MON),)),
        case("UNWILLING", 30),
    ]
    t = theatre([block(weekly=True)], waiting, {"planning.weeks_ahead": 3, "planning.method": "first-fit"})
    for record, weeks in zip(waiting, (0, 1, 1, 2, 2, 2), strict=True):
        t.run("move", record.case_id, "--date", MON + weeks * WEEK, "--reason", "Agreed")
        t.run("unpin", record.case_id, "--reason", "Agreed")
    (gap,) = t.week().beyond.gaps
    assert (gap.block.day, gap.minutes) == (MON, 180)
    assert [(one.case.case_id, one.booked_for) for one in gap.candidates] == [
        ("SOONER", MON + WEEK),
        ("LATER", MON + WEEK),
    ]
    t.run("move", "SOONER", "--date", MON, "--reason", "Came at short notice")
    assert [(call.case.case_id, call.kind) for call in t.week().beyond.calls] == [("SOONER", "date")]


def test_nobody_is_listed_for_what_the_hospital_or_the_morning_has_passed_on(theatre):
    t = theatre([block(weekly=True)], [case("AA"), case("BB")], {"planning.weeks_ahead": 2})
    t.load(
        "waiting-list", f"case_id,specialty,duration_min,booked_on,booked_at\nCC,GYN,30,{MON + WEEK},09:00"
    )
    t.load("waiting-list", f"case_id,specialty,duration_min,booked_on\nDD,GYN,30,{MON + WEEK}")
    kinds = {call.case.case_id: call.kind for call in t.week().beyond.calls}
    assert kinds == {"AA": "new", "BB": "new", "DD": "settled"}
    t.at(MON, "05:00").run("cancel", "AA", "--reason", "Unwell")
    t.run("hold", "AA", "--reason", "Unwell")
    assert [change.kind for change in t.day().changes if change.case.case_id == "AA"] == ["cancelled"]
    assert t.week(None).beyond.calls == ()


def test_the_morning_says_if_its_week_never_went_out(theatre):
    t = theatre(
        [block(weekly=True)], [patient("BB", 1)], {"planning.weeks_ahead": 2, "planning.times_ahead": 1}
    )
    t.week(None)
    report = t.day(MON + WEEK)
    assert report.week_version is None and any("never went out" in line for line in report.warnings)
    assert [(change.kind, change.after.provisional) for change in report.changes] == [("retimed", False)]


def test_a_homes_own_week_template_still_gets_the_later_weeks_and_the_calls(hospital, smtp):
    t = hospital()
    (t.home.folder / "templates").mkdir()
    own = '{% extends "page.html" %}{% block content %}<h1>Our week</h1>Our lists{% endblock %}'
    (t.home.folder / "templates" / "week.html").write_text(own)
    assert "Warning" not in t.run("run-week")
    text = last(smtp)[1]
    places = [
        text.index(words) for words in ("After the room lists", "Our lists", "The later weeks", "Demo CC")
    ]
    assert places == sorted(places)


def test_a_restore_voids_only_the_versions_that_went_out(theatre, tmp_path):
    t = theatre([block(weekly=True)], [patient("AA", 0), patient("BB", 1)], {"planning.weeks_ahead": 2})
    t.run("backup", tmp_path / "before.db")
    t.week(None)
    t.at(THURSDAY, "15:00").run("restore", tmp_path / "before.db")
    report = t.week(None)
    assert report.version == 2 and "after version 1 was issued" in report.warnings[0]
    assert report.beyond.after_restore and len(report.beyond.calls) == 2
    report = t.at(THURSDAY + WEEK, "14:00").week(None)
    assert report.version == 1 and not report.beyond.after_restore


def test_a_patient_who_cancelled_is_not_offered_the_gap_that_they_left(theatre):
    t = theatre([block(weekly=True)], [case("ILL", short_notice=True)], {"planning.weeks_ahead": 2})
    t.run("run-week")
    t.run("cancel", "ILL", "--reason", "Has a cold")
    t.run("run-week")
    (gap,) = t.week().beyond.gaps
    assert t.days() == {"ILL": MON + WEEK} and gap.candidates == ()


def test_the_coordinators_counts_hold_every_patient_once(hospital, smtp):
    t = hospital()
    t.add("waiting-list", patient("DD", 4))
    t.run("move", "DD", "--date", MON + 4 * WEEK, "--reason", "Agreed")
    assert "run `esp-ops run-week`." in t.run("move", "BB", "--date", MON + 2 * WEEK, "--reason", "Agreed")
    t.run("run-week")
    text = last(smtp)[1]
    assert "In the 2 later weeks: 2 cases booked, and 1 later still." in text
    assert "GYN 1 3 0 0 0 0" in text.partition("The waiting list by specialty")[2]
