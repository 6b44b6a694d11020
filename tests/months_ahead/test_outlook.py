"""Hospitals simple enough to work out by hand: cases of 120 minutes, of which a block takes four."""

import datetime as dt
import json
import re

import pytest
from pypdf import PdfReader

import esp_ops
from esp_ops.model.records import ClosureRecord, LeaveRecord
from esp_ops.months_ahead import findings
from esp_ops.store import audit
from esp_ops.store.referrals import departures
from esp_ops.workflows import months_ahead
from tests.support.theatre import MON, THU, TUE, WED, WEEK, Theatre, block, case

TODAY = dt.date(2027, 1, 7)


@pytest.fixture(autouse=True)
def _few_runs(monkeypatch):
    monkeypatch.setattr(findings, "_RUNS", 60)
    monkeypatch.setattr(findings, "_ADVICE_RUNS", 20)


def referred(specialty, a_week, weeks, priority="soon", **more):
    """The list that steady referrals leave, if each is treated after so many weeks."""
    more = {"priority": priority, "patient_name": "Demo Patient", **more}
    days = (TODAY - dt.timedelta(1 + 7 * n // a_week) for n in range(a_week * weeks))
    return [case(f"{specialty}{n}", 120, specialty, listed_on=day, **more) for n, day in enumerate(days)]


def weekly(specialty, *days, room="T1", **more):
    return [block(day, specialty=specialty, room=room, weekly=True, **more) for day in days]


def looked(t, *options):
    found = json.loads(t.run("outlook", "--json", *options).stdout)
    return found | {own["name"]: own for own in found["specialties"]}


def at_end(own, figure):
    return own["course"][figure][-1]["likely"]


def headline(t):
    with t.home.db.read() as tx:
        return months_ahead.headline(tx, t.home)


@pytest.fixture
def lopsided(theatre):
    """Hips get 12 referrals a week and can do 8. Eyes get 4 and can do 12."""
    blocks = weekly("Hips", MON, TUE) + weekly("Eyes", MON, WED, THU, room="T2")
    t = theatre(blocks, referred("Hips", 12, 10) + referred("Eyes", 4, 8))
    t.week()
    return t


def test_one_list_grows_while_another_leaves_blocks_empty(lopsided):
    with lopsided.home.db.read() as tx:
        revision = audit.revision(tx)
    found = looked(lopsided)
    hips, eyes = found["Hips"], found["Eyes"]
    assert (len(found["dates"]), found["dates"][-1]) == (27, "2027-07-11")
    assert hips["course"]["listed"][0] == {"low": 120, "likely": 120, "high": 120}
    assert at_end(hips, "operated") == pytest.approx(26 * 8, rel=0.04)
    assert at_end(hips, "listed") == pytest.approx(120 + 26.5 * 12 - 26 * 8, rel=0.12)
    assert at_end(hips, "overdue") > 30 and at_end(eyes, "breaches") == 0
    assert (hips["blocks"], hips["blocks_to_keep_pace"]) == (2, pytest.approx(3, abs=0.3))
    assert hips["blocks_needed"] in (3, 3.5) and eyes["blocks_needed"] in (1, 1.5)
    assert eyes["blocks_unfilled"]["likely"] == pytest.approx(2, abs=0.3)
    move = found["moves"][0]
    assert (move["giver"], move["taker"], move["starting"] > "2027-01-17") == ("Eyes", "Hips", True)
    assert move["for_taker"]["listed"]["likely"] == pytest.approx(-25 * 4, rel=0.1)
    assert move["for_giver"]["breaches"]["likely"] == 0
    assert found["headline"].endswith("Targets would be missed in Hips.")
    assert esp_ops.outlook(lopsided.home).as_data()["hospital"] == found["hospital"]
    with lopsided.home.db.read() as tx:
        assert audit.revision(tx) == revision
    assert not list(lopsided.home.reports.glob("outlook*"))


def test_changes_are_tried_on_the_same_luck(lopsided):
    def difference(*options):
        trial = looked(lopsided, "--weeks", "13", *options)["trial"]["specialties"]
        assert trial["Eyes"]["difference"]["listed"] == {"low": 0, "likely": 0, "high": 0}
        return trial["Hips"]["difference"]["listed"]

    more = difference("--add-block", "hips")
    assert more["low"] >= -12 * 4 - 4 and more["high"] <= -12 * 4 + 4  # The first week is planned.
    assert difference("--add-block", "Hips=-1")["likely"] == pytest.approx(12 * 4, abs=4)
    assert difference("--close", "t1=2027-01-11..2027-01-24")["likely"] == pytest.approx(16, abs=2)
    assert difference("--add-referrals", "Hips=25%")["likely"] == pytest.approx(13.5 * 3, rel=0.2)
    assert difference("--add-referrals", "Hips=-100%")["likely"] == pytest.approx(-13.5 * 12, rel=0.15)


def test_the_pdf_has_the_figures_and_no_patient(theatre):
    name = "<b>Hips</b> & co"
    t = theatre(weekly(name, MON), referred(name, 6, 8, patient_id="X12345"))
    said = t.run("outlook", "--add-block", name, "--weeks", "8")
    pages = PdfReader(t.home.reports / "outlook-2027-01-07-what-if.pdf").pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert said.stdout.splitlines()[0] in text and f"1 more block a week for {name}" in text
    assert not re.search(
        r"Demo Patient|X12345|co\d", text + said + t.run("outlook", "--json", "--weeks", "8")
    )


def test_holidays_closures_leave_and_emergencies_take_their_share(theatre):
    def operated(t):
        return at_end(looked(t, "--weeks", "13")["Hips"], "operated")

    def hospital(chosen=None):
        return theatre(weekly("Hips", MON, surgeon="A"), referred("Hips", 8, 10), chosen)

    full = operated(hospital())
    assert full == pytest.approx(13 * 4, abs=3)
    t = hospital({"calendar.holidays": "GB-ENG"})  # Easter Monday
    t.add("closures", ClosureRecord(date=MON + WEEK, until=MON + 2 * WEEK, room="T1"))
    t.add("leave", LeaveRecord(surgeon="A", date=MON + 4 * WEEK, until=MON + 6 * WEEK))
    assert operated(t) == pytest.approx(full * 7 / 13, abs=2)
    assert operated(hospital({"emergencies.rate": 1})) == pytest.approx(full * (480 - 90) / 480, abs=3)


def test_beds_can_be_what_is_short(theatre):
    cases = referred("Hips", 6, 12, ward="Ward A", stay_days=7)
    t = theatre(weekly("Hips", MON, WED), cases, {"rules.beds": {"Ward A": 3}})
    found = looked(t, "--add-beds", "ward a=2")
    assert at_end(found["Hips"], "operated") == pytest.approx(26 * 3, rel=0.15)
    assert found["Hips"]["blocks_needed"] is None and "Ward A is short of beds" in found["Hips"]["limits"][0]
    assert found["trial"]["hospital"]["difference"]["listed"]["likely"] == pytest.approx(-26 * 2, rel=0.15)


def test_a_surgeons_patients_wait_for_that_surgeons_blocks(theatre):
    blocks = weekly("Hips", MON, surgeon="A") + weekly("Hips", TUE, WED, surgeon="B")
    hips = looked(theatre(blocks, referred("Hips", 8, 8, surgeon="A")))["Hips"]
    assert at_end(hips, "operated") == pytest.approx(26 * 4, rel=0.06)
    assert "Cases for surgeon A bring" in hips["limits"][0]


def test_a_timetable_of_dates_is_taken_to_go_on_and_gaps_in_the_data_are_named(theatre):
    blocks = [block(MON + n * WEEK, specialty="Hips", block_id=str(n)) for n in range(3)]
    cases = [*referred("Hips", 8, 10), case("X", specialty="Feet", listed_on=None)]
    found = looked(theatre(blocks, cases).at(TODAY + 2 * WEEK, "12:00"))
    assert at_end(found["Hips"], "operated") == pytest.approx(26 * 4, rel=0.06)
    warnings = " ".join(found["warnings"])
    for words in ("repeat from 1 Feb 2027", "Feet has no block", "dates for Feet", "after 6 Jan 2027"):
        assert words in warnings


def test_explain_gives_likely_dates(theatre):
    cases = [*referred("Hips", 4, 10), case("N", specialty="Hips", ready=False), case("X", specialty="Feet")]
    t = theatre(weekly("Hips", MON), [*cases, case("L", 120, "Hips", earliest_on=dt.date(2027, 10, 4))])
    t.week()
    # Strictly in turn, 20 are ahead of it, which is five weeks' work.
    assert re.search(r"likely in the week of (8|15|22) Feb 2027.* in time is >99%", t.explain("Hips19"))
    assert "likely in the week of 4 Oct 2027" in t.explain("L")
    assert "no likely date while the patient is not ready" in t.explain("N")
    assert "no likely date: no block" in t.explain("X")


def test_notice_delays_those_who_must_have_it(theatre):
    chosen = {"planning.weeks_ahead": 6, "planning.notice": {"soon": 21}, "planning.times_ahead": 1}
    t = theatre(weekly("Hips", MON), referred("Hips", 4, 6), chosen)
    operated = [point["likely"] for point in looked(t, "--weeks", "8")["Hips"]["course"]["operated"]]
    assert operated[:4] == [0] * 4 and operated[-1] == pytest.approx(5 * 4, abs=2)
    t.run("run-week")
    assert "its time is to follow" in t.explain(max(t.days(), key=t.days().get))
    said = t.explain(next(f"Hips{n}" for n in range(24) if f"Hips{n}" not in t.days()))
    assert "no date in the weeks that are planned" in said and "21 days' notice" in said


def test_the_headline_agrees_with_the_outlook_and_never_raises(lopsided, monkeypatch, caplog):
    quick, full = (
        re.findall(r"about (\d+)", text) for text in (headline(lopsided), looked(lopsided)["headline"])
    )
    assert list(map(int, quick)) == pytest.approx(list(map(int, full)), abs=20) and len(quick) == 2
    monkeypatch.setattr(months_ahead, "simulate", lambda *_: {}["Demo Patient"])
    assert lopsided.last.report.outlook.endswith("Targets would be missed in Hips.")
    lopsided.editor.cancel(next(iter(lopsided.entries())))
    report = lopsided.week()
    assert (report.version, report.outlook) == (2, "")
    assert "KeyError" in caplog.text and "Demo Patient" not in caplog.text


def test_those_who_have_left_are_read_without_their_details(make_home, database):
    t = Theatre(make_home(database)).with_(weekly("Hips", MON), referred("Hips", 3, 1))
    t.at(TUE, "12:00").outcome("Hips0", "done").run("withdraw", "Hips1", "--reason", "moved away")
    with t.home.db.read() as tx:
        left = departures(tx, t.zone)
    assert [(d.record.case_id, d.record.patient_name, *d[1:]) for d in left] == [
        ("Hips0", "", TODAY, TUE, False),
        ("Hips1", "", TODAY, TUE, True),
    ]


def test_bad_input_is_named(theatre):
    assert "no waiting list" in theatre([], []).run("outlook", expect=2)
    t = theatre(weekly("Hips", MON), referred("Hips", 2, 2))
    for options, words in {
        "--add-block Knees": "'Knees' is no specialty; choose from: Hips",
        "--add-block Hips=-2": "between -1 and",
        "--add-block Hips=nan": "between",
        "--add-block Hips --add-block hips": "twice",
        "--add-beds ICU=1": "rules.beds",
        "--add-referrals 10": "like 10%",
        "--add-referrals -120%": "between -100",
        "--close T9=2027-02-01": "choose from: T1",
        "--close 2027-02-08..2027-02-01": "ends before it begins",
        "--close 2026-02-02": "no elective block would be lost",
        "--close tomorrow": "like 2027-03-01",
        "--weeks 60": "8 to 52",
        "--output /no/such/folder.pdf": "no folder",
    }.items():
        assert words in t.run("outlook", *options.split(), expect=2)
