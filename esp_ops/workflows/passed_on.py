"""What earlier messages have told their readers, and so what is new to them in this one.

A message that never reached a group counts for nothing there, so the next one says it all again.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import replace

from esp_ops.model.calls import Known, calls, is_to_come, last_bookings
from esp_ops.model.changes import changes
from esp_ops.model.report import Beyond, Change, Report
from esp_ops.model.schedule import Entry
from esp_ops.store import facts, outbox, versions
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home

_WEEK = dt.timedelta(days=7)
_MEMORY = 27 * _WEEK
"""No booking is planned further ahead than this."""


class Earlier:
    """The messages that came before a version, or all so far, but for those that were `missed`."""

    def __init__(
        self, tx: Transaction, today: dt.date, before: int | None = None, missed: Collection[int] = ()
    ) -> None:
        self._tx, self._today = tx, today
        # A morning's changes reach no further than the end of its week.
        issued = outbox.issued_versions(tx, weeks_from=today - _MEMORY, days_from=today - _WEEK)
        self._ids = [id_ for id_ in issued if id_ not in missed and (before is None or id_ < before)]
        self._read: dict[int, Report | None] = {}

    def to_the_office(self) -> tuple[Known, bool]:
        """What has been passed on to patients, and whether the bookings were changed wholesale since."""
        told: list[Entry] = []
        lists, upheaval = [], facts.last_upheaval(self._tx)
        for report in self._newest_first():
            told += report.beyond.diary if report.beyond else _printed(report)
            lists += [report.issued_at] * (report.kind == "week")
            if report.beyond:
                break
        return last_bookings(told), upheaval is not None and all(issued < upheaval for issued in lists)

    def to_staff(self) -> tuple[Known, set[dt.date]]:
        """The bookings that wards and theatres have heard of, and the later weeks that they were shown."""
        told: list[Entry] = []
        for report in self._newest_first():
            told += _printed(report)
            if report.beyond and report.beyond.weeks:
                told += (entry for entry in report.beyond.diary if entry.block.day >= report.period + _WEEK)
                return last_bookings(told), {week.monday for week in report.beyond.weeks}
        return last_bookings(told), set()

    def _newest_first(self) -> Iterator[Report]:
        for id_ in self._ids:
            if id_ not in self._read:
                self._read[id_] = versions.report(self._tx, id_)
            if report := self._read[id_]:
                yield report


def _printed(report: Report) -> Iterator[Entry]:
    """A morning report has people phoned about its changes only."""
    yield from (change.after for change in report.changes if change.after)
    if report.kind == "week":
        yield from (*report.entries, *report.removed)


def with_news(beyond: Beyond, monday: dt.date, earlier: Earlier, today: dt.date) -> Beyond:
    """With the calls, and the changes after this Monday's week, that the earlier messages leave untold."""
    known, is_restored = earlier.to_the_office()
    return replace(
        beyond,
        calls=calls(known, beyond.diary, beyond.arranged, today),
        after_restore=is_restored,
        changes=_later_changes(earlier.to_staff()[0], beyond, monday + _WEEK, today) if beyond.weeks else (),
    )


def _later_changes(known: Known, beyond: Beyond, first: dt.date, today: dt.date) -> tuple[Change, ...]:
    before, now = (
        [entry for entry in entries.values() if is_to_come(entry, today)]
        for entries in (known, last_bookings(beyond.diary))
    )
    return tuple(
        change
        for change in changes(before, now, beyond.diary)
        if any(entry and entry.block.day >= first for entry in (change.before, change.after))
    )


def as_sent_to(tx: Transaction, home: Home, version_id: int, report: Report, group: str) -> Report:
    """The stored report, with whatever else this group has missed in messages that never reached it."""
    mail, now = home.settings.mail, home.now()
    if report.beyond is None or (mail.host and not mail.groups_for("week")[group].recipients):
        return report
    missed = outbox.missed_by(tx, group, now - _MEMORY, now)
    if not any(id_ < version_id for id_ in missed):
        return report
    today = report.issued_at.astimezone(home.settings.zone).date()
    earlier = Earlier(tx, today, version_id, missed)
    return replace(report, beyond=with_news(report.beyond, report.period, earlier, today))
