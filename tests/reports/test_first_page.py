"""Teams, urgency, alerts and all else that a busy morning puts on page 1."""

import datetime as dt
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from esp_ops.config.settings import Settings
from esp_ops.model.changes import changes
from esp_ops.model.checker import Violation
from esp_ops.model.forecast import CaseForecast
from esp_ops.model.report import Audience, Change, Deferred
from esp_ops.model.schedule import Team
from esp_ops.reports.audience import narrow
from esp_ops.reports.changes import Notices, alarms, rebooking, tally
from esp_ops.reports.documents import render_report
from esp_ops.reports.emails import compose_email
from esp_ops.reports.outlook import doubtful, unrecorded
from esp_ops.reports.wording import Clock, article
from tests.support.reports import LONDON, MONDAY, a_block, a_case, a_report, an_entry, pages, text
from tests.support.smtp import Smtp
from tests.support.theatre import Theatre, block, case, emergency, mailing

TUESDAY = MONDAY + dt.timedelta(days=1)
STALE = "The source couldn't be read, so this is its data of Sun 10 Jan, 06:00."
CLOCK = Clock(LONDON, twelve_hours=False)


def at(hour, day=MONDAY):
    return dt.datetime.combine(day, dt.time(hour), LONDON)


HOST = a_block(surgeon="HOST", site="North", breaks=((at(12), at(13)),), covers_for="USUAL")
OWN = a_block("Theatre 2", specialty="General", surgeon="GEN-2", note="Theatre 2 is closed from 16:00.")


def an_emergency(number, specialty, team, offset=0, **more):
    return an_entry(a_case(number, kind="emergency", specialty=specialty, **more), HOST, offset, team=team)


def a_busy_morning():
    on_call = Team(source="on-call", surgeon="GEN-1")
    entries = [
        an_emergency(1, "General", on_call, urgency="urgent", arrived_at=at(3), alerts="Latex & <iodine>"),
        an_emergency(2, "Vascular", Team(source="none"), 60, surgeon="SICK", ward="Ward B"),
        an_emergency(3, "General", Team(source="block", surgeon="GEN-2", block=OWN.key), 120),
        an_entry(a_case(4, second_surgeon="GEN-1", alerts="Penicillin"), HOST, 300),
        an_entry(a_case(5), HOST, 300, status="to-confirm"),
    ]
    waiting = a_case(6, kind="emergency", urgency="expedited", ward="Ward B")
    report = a_report(
        entries,
        blocks=(HOST, OWN),
        changes=tuple(Change(kind="emergency", before=None, after=entry) for entry in entries[:3]),
        teamless=("C0002",),
        deferred=(
            Deferred(case=waiting, day=TUESDAY, reason="Today it would follow C0001 and cancel a case"),
        ),
        deadlines={"C0001": at(9), "C0006": at(22, TUESDAY)},
        due_on={"C0004": TUESDAY},
        stale=STALE,
        at_risk=(Violation("beds", ("C0007",), "Case C0007 will have no bed on Wed 13 Jan."),),
        warnings=("The column Removed was not read.",),
    )
    report.forecast.cases["C0004"] = CaseForecast((300, 330), (350, 400), 0.45)
    return report


ON_PAGE_ONE = (
    STALE,
    "1 emergency needs a Vascular surgeon",
    "1 emergency may safely wait for a later list",
    "Waits for Tue 12 Jan Demo Patient 0006",
    "Must start by 22:00 on Tue 12 Jan (expedited)",
    "1 LATER BOOKING IS AT RISK Case C0007 will have no bed",
    "45% Demo Patient 0004",
    "Due by 12 Jan 2027",
    "Theatre 2 is closed from 16:00.",
    "The column Removed was not read.",
)


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    settings, home = Settings(timezone="Europe/London"), tmp_path_factory.mktemp("home")
    return pages(render_report(a_busy_morning(), Audience(), settings, home).pdf)


@pytest.mark.parametrize("words", ON_PAGE_ONE)
def test_what_must_be_seen_is_on_page_one(printed, words):
    assert words in printed[0]


def test_each_emergency_says_who_operates_and_why(printed):
    whole = " ".join(printed)
    for words in (
        "Operating: surgeon GEN-1, on call for General",
        "Operating: surgeon GEN-2, with the team of the General list in Theatre 2",
        "No team: needs a Vascular surgeon",
        "Must start by 09:00 (urgent, arrived 03:00)",
        "ALERT: Latex & <iodine>",
    ):
        assert whole.count(words) == 2, f"{words}: once in its notice, and once on its list"
    assert (
        "born 1 Jun 1970 ALERT" in whole and "SICK" not in whole and all("STALE" in page for page in printed)
    )
    assert [notice.phone for notice in Notices(a_busy_morning(), CLOCK, "full").changes()[:3]] == [
        ("Ward A", "surgeon GEN-1"),
        ("Ward B", "a Vascular surgeon"),
        ("Ward A", "surgeon GEN-2"),
    ]


def test_a_list_gives_its_site_breaks_cover_and_closure(printed):
    whole = " ".join(printed)
    assert (
        "North · 08:00–16:00 (8 h), break 12:00–13:00 · Urology · surgeon HOST, covering for USUAL" in whole
    )
    assert "Second surgeon: GEN-1" in whole and "closed from 16:00" in printed[-1]


def test_a_cancellation_to_confirm_has_no_time(printed):
    whole = " ".join(printed)
    assert "4 13:00 60 min" in whole and "5 – 60 min No time until decided" in whole
    assert "No time until decided was Theatre 1 (North), 13:00" in whole


def test_templates_of_the_first_release_hide_nothing(render, override, settings, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "released/home_0_1/templates", tmp_path / "templates")
    override("room_list.html", "{% for row in list.rows %}<p>{{ row.patient.name }}{% endfor %}")
    override("subject.txt", "Our lists")
    document = render(a_busy_morning())
    assert document.warnings == () and "Our changes" in text(document.pdf)
    first = pages(document.pdf)[0]
    assert [words for words in (*ON_PAGE_ONE, "ALERT: Penicillin Demo") if words not in first] == []
    subject = compose_email(a_busy_morning(), Audience(), settings, tmp_path).subject
    assert re.fullmatch("URGENT: 1 emergency needs a Vascular surgeon. STALE: .* Our lists", subject)


def test_the_subject_says_what_each_reader_must_know(settings, tmp_path):
    email = compose_email(a_busy_morning(), Audience(), settings, tmp_path)
    assert email.urgent and email.subject.startswith("URGENT: 1 emergency needs a Vascular surgeon, 1 later")
    assert email.subject.count("STALE") == 1 and email.subject.endswith("with 1 warning")
    assert STALE in email.text and "1 emergency may wait" in email.text and "C000" not in email.text
    other = compose_email(a_busy_morning(), Audience(surgeon="GEN-2"), settings, tmp_path)
    assert other.subject.startswith("STALE: ") and not other.urgent


@pytest.mark.parametrize(
    ("audience", "numbers"),
    [
        ({"surgeon": "GEN-1"}, "14"),
        ({"surgeon": "GEN-2"}, "3"),
        ({"surgeon": "HOST"}, "45"),
        ({"surgeon": "SICK"}, ""),
        ({"ward": "Ward A"}, "1345"),
        ({"ward": "Ward B"}, "26"),
        ({"specialty": "Vascular"}, "2"),
        ({"room": "Theatre 2"}, ""),
    ],
)
def test_a_narrowed_copy_holds_its_own_patients_and_no_trace_of_others(audience, numbers):
    copy = replace(narrow(a_busy_morning(), Audience(**audience), {}), forecast=None)
    assert set(re.findall(r"C000(\d)", repr(copy))) == set(numbers)
    assert copy.stale == STALE


@pytest.mark.parametrize(
    ("team", "amended"),
    [
        (Team(source="on-call", surgeon="GEN-1"), "Surgeon changed to GEN-1"),
        (Team(source="block", block=OWN.key), "Surgeon changed"),
        (Team(source="none"), "Surgeon changed"),
        (Team(source="on-call", surgeon="SICK"), None),
    ],
)
def test_a_changed_team_is_a_change(team, amended):
    before = an_emergency(1, "General", Team(source="named", surgeon="SICK"), surgeon="SICK")
    after = replace(before, team=team)
    report = a_report([after], changes=changes([before], [after], []))
    notices = Notices(report, CLOCK, "full").changes()
    assert [notice.amended for notice in notices] == [amended] * bool(amended)
    assert "SICK" not in repr(notices) and "HOST" not in repr(notices)


def test_a_changed_alert_is_an_amendment():
    before, after = (an_entry(a_case(1, alerts=alerts), HOST) for alerts in ("", "Latex"))
    (notice,) = Notices(a_report([after], changes=changes([before], [after], [])), CLOCK, "ids").changes()
    assert (notice.label, notice.amended) == ("AMENDED", "Alerts changed to Latex")


def test_an_emergency_that_is_put_off_is_not_called_cancelled():
    entry = an_emergency(1, "General", None, latest_start=dt.time(4), latest_on=TUESDAY)
    deferred = Deferred(case=entry.case, day=TUESDAY, reason="")
    report = a_report(changes=changes([entry], [], []), deferred=(deferred,))
    (notice,) = Notices(report, CLOCK, "full").changes()
    assert (notice.now, notice.deadline) == ("Waits for Tue 12 Jan", "Must start by 04:00 on Tue 12 Jan")
    assert tally(report) == "1 emergency put off"


@pytest.mark.parametrize(
    ("due", "words"),
    [
        ("2027-01-20", "rebook by 20 Jan 2027, its due date"),
        ("2027-03-01", "rebook by 8 Feb 2027"),
        ("2027-01-05", "rebook at once, as it was due by 5 Jan 2027"),
    ],
)
def test_the_earlier_deadline_is_printed(due, words):
    """Situation 29."""
    gone = an_entry(a_case(1), HOST, status="cancelled", rebook_by=dt.date(2027, 2, 8))
    due_on = {"C0001": dt.date.fromisoformat(due)}
    report = a_report(changes=(Change(kind="cancelled", before=gone, after=gone),), due_on=due_on)
    (notice,) = Notices(report, CLOCK, "full").changes()
    assert notice.deadline == rebooking(gone, due_on["C0001"]) == f"Non-clinical: {words}"


def test_long_lists_are_shortened_but_lose_nobody():
    entries = [an_entry(a_case(number), HOST, number) for number in range(45)]
    report = a_report(entries, follow_up=tuple(entries))
    report.forecast.cases.update({e.case.case_id: CaseForecast((0, 0), (0, 0), 0.3) for e in entries})
    notices = Notices(report, CLOCK, "full")
    for section in (doubtful(notices), unrecorded(notices)):
        assert section.others and len(set(re.findall(r"C00\d\d", repr(section)))) == 45


def test_staff_hear_of_their_own_emergencies_that_have_no_outcome():
    report = a_report(follow_up=a_busy_morning().entries)
    (entry,) = narrow(report, Audience(role="staff", ward="Ward B"), {}).follow_up
    assert entry.case.case_id == "C0002" and len(narrow(report, Audience(role="staff"), {}).follow_up) == 3


@pytest.mark.parametrize(("moved_from", "urgent"), [("Theatre 1", ["1 case changes rooms"]), ("", [])])
def test_a_list_that_changes_rooms_is_urgent(moved_from, urgent):
    before, after = an_entry(a_case(1), HOST), an_entry(a_case(1), replace(OWN, moved_from=moved_from))
    assert alarms(a_report([after], changes=changes([before], [after], []))) == urgent


def test_a_or_an():
    for phrase in ("a Urology", "an Upper GI", "an ENT", "an HPB", "a GYN", "a MED", "a Hand", "an eye"):
        assert article(phrase.partition(" ")[2] + " surgeon") == phrase.split()[0]


def test_an_emergency_has_one_time_on_every_page(make_home):
    """Situation 31: the case ahead of it may end hours early."""
    with Smtp() as smtp:
        t = Theatre(make_home(mailing(smtp)))
        t.with_([block(end="18:00")], [case("C1", 400, duration_sd=150)]).add("emergencies", emergency("E1"))
        t.run("run-week")
        t.at(MONDAY, "06:00").run("run-day")
    time, mail = t.booked()["E1"][-5:], smtp.received[-1]
    whole = " ".join(mail.pdf_text().split())
    assert time > "12:00" and mail.message["Subject"].startswith("Morning report: Monday 11 January 2027")
    assert re.search(f"EMERGENCY Case E1 .*? T1, {time} .* 2 {time} 60 min {time}–", whole)


def test_a_new_emergency_that_is_near_is_urgent_and_says_how_late_it_may_be():
    entry = an_emergency(1, "General", None, 180)
    report = a_report(
        [entry],
        version=2,
        issued_at=at(10),
        changes=(Change(kind="emergency", before=None, after=entry),),
        deadlines={"C0001": at(11)},
    )
    assert alarms(report) == ["1 new emergency is due within the hour"]
    assert alarms(replace(report, issued_at=at(9))) == alarms(replace(report, version=1)) == []
    assert (
        Notices(report, CLOCK, "full").changes()[0].deadline == "Must start by 11:00; may be as late as 11:20"
    )
    in_time = replace(report, deadlines={"C0001": at(12)})
    assert Notices(in_time, CLOCK, "full").changes()[0].deadline == "Must start by 12:00"


def test_a_patient_who_came_in_last_night_is_not_phoned_at_home():
    was = an_entry(a_case(1, nights_before=1), OWN)
    change = Change(kind="cancelled", before=was, after=replace(was, status="cancelled"))

    def phone(issued_at):
        return Notices(a_report(changes=(change,), issued_at=issued_at), CLOCK, "full").changes()[0].phone

    assert phone(at(6)) == ("Ward A", "surgeon GEN-2", "the patient is due on the ward already")
    assert phone(at(6, MONDAY - dt.timedelta(days=1)))[0] == "patient, Ward A"
