import datetime as dt
from dataclasses import replace

import pytest

from esp_ops.model.report import Review, TrendPoint
from esp_ops.reports.gantt import charts
from esp_ops.reports.usage import comparison
from esp_ops.reports.wording import Clock
from tests.support.reports import MONDAY, a_block, a_case, a_report, an_entry, an_unbooked, pages, text

DAY = dt.timedelta(days=1)
FULL, SPARE = a_block(), a_block("Theatre 2", MONDAY + DAY)


def test_the_coordinators_week(render):
    entries = [an_entry(a_case(1), FULL, 0, 400), an_entry(a_case(2), SPARE, 0, 120)]
    report = a_report(
        entries,
        "week",
        unbooked=(
            an_unbooked("W-1", overdue=True),
            an_unbooked("W-2", "unbookable", reason="There is no block for it"),
            an_unbooked("W-3", "held", reason="Awaits a scan"),
        ),
        booked_late=(an_unbooked("C0002", reason="Booked for 12 Jan"),),
        follow_up=(an_entry(a_case(7), a_block(day=MONDAY - 7 * DAY)),),
        warnings=("The pins of C0008 and C0009 conflict.",),
        trend=(TrendPoint(week=MONDAY, waiting=1200, overdue=30, booked=2),),
        review=Review(week=MONDAY - 14 * DAY, planned=tuple(entries), actual=()),
    )
    printed = text(render(report).pdf)
    for expected in (
        "80% expected utilisation 24 min expected overtime",
        "Urology 80%, +12 min",
        "The pins of C0008 and C0009 conflict.",
        "case C0007 Ureteroscopy Theatre 1, Mon 4 Jan, 08:00 Urology Ward A Find out whether it was done",
        "W-1 Urology soon 40 1 Mar 2027",
        "W-2 Urology soon 40 1 Mar 2027 There is no block for it",
        "Awaits a scan",
        "Booked for 12 Jan",
        "Tue 12 Jan, 08:00–16:00 Theatre 2 Urology 1 25% 6 h",
        "11 Jan 2027 2 1,200 30",
        "No outcome recorded 2",
    ):
        assert expected in printed
    assert "08:00–16:00 Theatre 1" not in printed


def test_thousands_are_summarised_but_every_overdue_and_unbookable_case_is_named(render):
    overdue = [an_unbooked(f"OD-{n}-x", overdue=True) for n in range(900)]
    unbookable = [an_unbooked(f"UB-{n}-x", "unbookable", reason="No block") for n in range(300)]
    rest = [an_unbooked(f"WL-{n}-x") for n in range(5000)]
    printed = pages(render(a_report(kind="week", unbooked=(*overdue, *unbookable, *rest))).pdf)
    words = set(" ".join(printed).split())
    assert {case.case_id for case in overdue + unbookable} <= words
    assert "WL-4999-x" not in words and "5,875 more" in printed[-1]
    assert len(printed) <= 7


@pytest.mark.parametrize(
    ("report", "statement"),
    [
        (a_report(kind="week"), "There are no blocks this week"),
        (a_report(kind="week", blocks=(FULL,)), "The waiting list is empty"),
        (a_report(kind="day"), "There are no blocks, and no cases are booked"),
    ],
)
def test_nothing_to_plan_gets_a_plain_statement(render, report, statement):
    assert statement in pages(render(report).pdf)[0]


def test_bars_follow_one_another_when_patients_are_told_the_same_time(settings):
    block = a_block(minutes=540)
    entries = [replace(an_entry(a_case(n), block, 0, 120), rank=n) for n in (1, 2)]
    ((_, ((lane,),)),) = charts(a_report(entries), Clock.of(settings))[0].rooms
    assert [(bar.left, bar.width, bar.label) for bar in lane.bars] == [
        (0, 90, ""),
        (0, 20, "1 · C0001"),
        (20, 20, "2 · C0002"),
    ]


def test_last_sundays_night_is_on_the_weeks_chart(render):
    night = a_block(day=MONDAY - DAY, hour=22, minutes=240)
    report = a_report(kind="week", blocks=(a_block("Theatre 10"), night, SPARE))
    page = pages(render(report, role="staff").pdf)[0]
    assert "Mon 11 Jan Tue 12 Jan Theatre 2 Urology Theatre 10 Urology" in page
    assert "Overnight Sun 10 Jan Theatre 1 Urology 22:00–Mon 02:00" in page


def test_last_week_worked_out_by_hand():
    planned = [an_entry(a_case(n), FULL, 120 * n, 120) for n in range(4)] + [
        an_entry(a_case(4), SPARE, 0, 240)
    ]
    actual = (
        replace(planned[0], status="done"),
        an_entry(a_case(1), FULL, 400, 100, status="done"),
        an_entry(a_case(2), SPARE, 0, 60, status="done", sequence=2),
        replace(planned[2], status="moved", sequence=1),
        replace(planned[3], status="cancelled", rebook_by=MONDAY),
        replace(planned[4], status="no-show"),
        an_entry(a_case(9, kind="emergency"), FULL, 120, 220, status="done"),
    )
    found = comparison(Review(week=MONDAY, planned=tuple(planned), actual=actual))
    assert [figures for _, *figures in found.measures] == [
        ["5", "3"],
        ["0", "1"],
        ["75%", "50%"],
        ["0 min", "20 min"],
        ["0", "1"],
        ["1", "1"],
    ]
    assert dict(found.fates) == {
        "Done as planned": 2,
        "Done in another block": 1,
        "Cancelled, non-clinical": 1,
        "Did not attend": 1,
    }
    assert not found.incomplete
