"""The report on each week that the weekly job has planned."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace

from esp_ops.model.changes import changes
from esp_ops.model.forecast import Forecast
from esp_ops.model.report import Change, Report, Review, Solved
from esp_ops.model.schedule import Entry, monday_of
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.emergencies.at_risk import due_dates
from esp_ops.schedule.lists import Lists, read_lists
from esp_ops.schedule.week_plan import WeekPlan, booked_late, unbooked
from esp_ops.schedule.weeks_ahead import WEEK, held_minutes
from esp_ops.store import bookings, versions
from esp_ops.store.database import Transaction
from esp_ops.workflows.cautions import cautions
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home

_TREND_WEEKS = 26


class WeekReports:
    """`whole` is the plan of all the weeks, whose bookings are written. It left the `run_days` alone."""

    def __init__(self, home: Home, whole: WeekPlan, now: dt.datetime, run_days: Collection[dt.date]) -> None:
        self._home, self._whole, self._now, self._run_days = home, whole, now, run_days
        self._unbooked = unbooked(whole)

    def of(
        self,
        tx: Transaction,
        week: WeekPlan,
        expected: Forecast,
        sent: Edition,
        of_the_data: Sequence[str],
        of_the_plan: Sequence[str],
    ) -> Report:
        """The week's next version after `sent`, with these warnings and any about its own lists."""
        span, monday, result = self._whole.problem.horizon, week.problem.horizon.first, self._whole.result
        hospital, today = span.hospital, self._now.date()
        lists = read_lists(tx, hospital, monday, monday + 6 * DAY, self._now)
        report = Report(
            kind="week",
            period=monday,
            version=sent.next_number,
            issued_at=self._home.now(),
            blocks=lists.blocks,
            entries=lists.entries,
            forecast=expected,
            removed=lists.removed,
            changes=self._changes(monday, sent, lists),
            follow_up=lists.follow_up,
            warnings=(*of_the_data, *of_the_plan, *cautions(tx, hospital, "week", lists.entries, today)),
            due_on=due_dates(hospital, (*lists.entries, *lists.removed), monday),
            unbooked=self._unbooked,
            booked_late=booked_late(span, lists.entries),
            review=_review(tx, min(monday_of(today), monday) - WEEK),
            solved=Solved(
                method=result.plan.method,
                status=result.status,
                seed=self._home.settings.planning.seed,
                gap=result.gap,
            ),
            held=held_minutes(week),
        )
        earlier = versions.trend(tx, monday - _TREND_WEEKS * WEEK, monday - WEEK)
        return replace(report, trend=(*earlier, versions.trend_point(report)))

    def _changes(self, monday: dt.date, sent: Edition, lists: Lists) -> tuple[Change, ...]:
        """Since the last version, but for days that are past or in the morning job's hands."""
        first = max(monday, self._now.date())

        def is_ours(entry: Entry | None) -> bool:
            return entry is not None and entry.block.day >= first and entry.block.day not in self._run_days

        found = changes(sent.report.entries, lists.entries, lists.bookings) if sent.report else ()
        return tuple(change for change in found if is_ours(change.before) or is_ours(change.after))


def _review(tx: Transaction, monday: dt.date) -> Review | None:
    report = Edition.read(tx, "week", monday).report
    if report is None:
        return None
    planned = tuple(
        entry for entry in report.entries if entry.block.day >= monday and entry.case.kind == "elective"
    )
    return Review(week=monday, planned=planned, actual=tuple(bookings.entries(tx, monday, monday + 6 * DAY)))
