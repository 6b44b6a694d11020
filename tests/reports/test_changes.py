import datetime as dt
from dataclasses import replace

from esp_ops.model.report import Audience, Change
from esp_ops.reports.emails import compose_email
from tests.support.reports import MONDAY, a_block, a_case, a_report, an_entry, pages, text

ONE, TWO = a_block(surgeon="S007"), a_block("Theatre 2")


def a_changed_day(**more):
    emergency = an_entry(a_case(1, kind="emergency", latest_start=dt.time(9), date=MONDAY), ONE)
    amended = an_entry(a_case(2, side="RIGHT"), ONE, 60)
    moved = an_entry(a_case(3, side="LEFT"), TWO, 30)
    left = an_entry(moved.case, ONE, 120, status="moved")
    bumped = an_entry(a_case(4), ONE, 300, status="cancelled", reason="Bumped", rebook_by=dt.date(2027, 2, 8))
    changes = (
        Change(kind="cancelled", before=replace(bumped, status="booked"), after=bumped),
        Change(
            kind="amended", before=an_entry(a_case(2, side="LEFT"), ONE, 60), after=amended, amended=("side",)
        ),
        Change(kind="moved", before=left, after=moved, reason="It would overrun"),
        Change(kind="emergency", before=None, after=emergency),
    )
    return a_report([emergency, amended, moved], removed=(left, bumped), changes=changes, **more)


def test_a_new_version_says_what_it_replaces_and_marks_each_change(render):
    """Situations 8 and 9."""
    printed = pages(render(a_changed_day(version=3)).pdf)
    for number, page in enumerate(printed, 1):
        assert "Example General Hospital" in page and "Monday 11 January 2027" in page
        assert "version 3, replaces version 2" in page
        assert f"Page {number} of {len(printed)}" in page and "Confidential" in page
    first, one, two = printed
    places = [first.index(word) for word in ("EMERGENCY", "MOVED", "CANCELLED", "AMENDED", "The day")]
    assert places == sorted(places)
    assert "Bumped Non-clinical: rebook by 8 Feb 2027 patient, Ward A surgeon S007" in first
    assert "Theatre 2, 08:30 was Theatre 1, 10:00 It would overrun" in first
    assert "EMERGENCY new, expected in Theatre 1, 08:00 · Must start by 09:00" in one
    assert "AMENDED Side changed to RIGHT" in one
    assert "now Theatre 2, 08:30" in one and "CANCELLED Demo Patient 0004" in one
    assert "MOVED was Theatre 1, 10:00" in two and " LEFT " in two


def test_an_unplaced_emergency_comes_before_everything(render):
    report = a_changed_day(unplaced=(a_case(9, kind="emergency"),), late=("C0001",), week_version=2)
    printed = text(render(report).pdf)
    words = ("1 EMERGENCY HAS NO ROOM", "C0009", "can't start in time", "What changed")
    assert [printed.index(word) for word in words] == sorted(printed.index(word) for word in words)
    assert "version 1, replaces this day of week plan version 2" in printed


def test_a_cancellation_is_shown_until_someone_confirms_it(render):
    waiting = an_entry(a_case(1), ONE, status="to-confirm", reason="It would overrun")
    first, page = pages(render(a_report([waiting], version=4)).pdf)
    assert "TO CONFIRM Demo Patient 0001" in first and "not the patient yet" in first
    assert "TO CONFIRM cancellation proposed" in page


def test_the_email_is_a_summary_without_patients(settings, tmp_path):
    email = compose_email(a_changed_day(version=2), Audience(), settings, tmp_path)
    assert email.subject == "Morning report: Monday 11 January 2027 (version 2, replaces version 1)"
    assert not email.urgent
    for body in (email.text, email.html):
        assert "replaces version 1" in body
        assert "1 emergency, 1 move, 1 cancellation, 1 case amended" in body
        assert not any(detail in body for detail in ("Demo", "H0000", "C000", "Ureteroscopy", "Bumped"))


def test_the_email_is_loud_only_for_those_who_must_act(settings, tmp_path):
    waiting = an_entry(a_case(5, ward="Ward B"), TWO, status="to-confirm")
    report = a_changed_day(unplaced=(a_case(9, kind="emergency"),), late=("C0001",))
    report = replace(report, entries=(*report.entries, waiting))
    email = compose_email(report, Audience(), settings, tmp_path)
    assert email.urgent and email.subject.startswith(
        "URGENT: 1 emergency has no room, 1 emergency will start late, 1 cancellation to confirm."
    )
    assert email.text.count("URGENT") == email.html.count("URGENT") == 3
    ward_b = compose_email(report, Audience(ward="Ward B"), settings, tmp_path)
    assert ward_b.subject.startswith("URGENT: 1 cancellation to confirm.") and "emergency" not in ward_b.text


def test_users_text_stays_text_in_the_email(settings, tmp_path):
    email = compose_email(a_report(), Audience(ward="<i>A</i>\nB"), settings, tmp_path)
    assert "<i>A</i> B" in email.subject
    assert "<i>" not in email.html and "&lt;i&gt;" in email.html


def test_nobody_is_told_to_phone_a_patient_who_has_died_or_a_surgeon_who_is_away(render):
    reasons = ("Withdrawn: The hospital reports that the patient has died", "surgeon S007 is on leave")
    gone = [an_entry(a_case(n), ONE, 60 * n, status="cancelled", reason=why) for n, why in enumerate(reasons)]
    changes = [Change(kind="cancelled", before=e, after=e, reason=e.reason) for e in gone]
    first = pages(render(a_report([], removed=tuple(gone), changes=tuple(changes))).pdf)[0]
    assert (first.count("patient, Ward A"), first.count("Ward A surgeon S007")) == (1, 1)
