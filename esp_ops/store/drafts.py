"""Weeks that are planned and saved, but haven't gone out in full.

A draft is a week's last version, with nothing in the outbox. Nobody has seen its number, so the next draft
takes its place and that number.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

from sqlmodel import col, select

from esp_ops.model.changes import changes
from esp_ops.model.report import Report
from esp_ops.model.schedule import LIVE
from esp_ops.store import bookings, memos, versions
from esp_ops.store.database import Transaction
from esp_ops.store.outbox import IS_ISSUED
from esp_ops.store.tables import VersionRow
from esp_ops.store.versions import Version

_UNTOLD = "untold weeks"
_OUTDATED = "Bookings have changed since this week was last planned. `esp-ops run-week` brings it up to date."


def last_issued(tx: Transaction, monday: dt.date) -> Version | None:
    return versions.latest(tx, "week", monday, IS_ISSUED)


def discard(tx: Transaction, monday: dt.date) -> None:
    """Remove the week's draft, if it has one."""
    of_week = select(VersionRow).where(VersionRow.kind == "week", col(VersionRow.period) == monday)
    for row in tx.exec(of_week.where(~IS_ISSUED)).all():
        tx.delete(row)
    tx.flush()


def issue(tx: Transaction, version_id: int, report: Report) -> int:
    """Store the report with that version's plan, in place of any draft. Ids rise in the order of issue."""
    row = tx.get_one(VersionRow, version_id)
    problem, settings, fingerprint = versions.problem(tx, version_id), row.settings, row.fingerprint
    discard(tx, report.period)
    return versions.add(tx, report, *problem, settings, fingerprint)


def marked_if_outdated(tx: Transaction, report: Report) -> Report:
    """For a week that is printed some time after it was planned: it says so if its bookings have changed."""
    listed = (entry for entry in report.entries if entry.block.day >= report.period)
    booked = bookings.entries(tx, report.period, report.period + dt.timedelta(days=6), LIVE)
    if changes(listed, booked, (), first_times=True):
        return replace(report, stale=f"{report.stale} {_OUTDATED}".strip())
    return report


def untold(tx: Transaction) -> dict[dt.date, list[str]]:
    """The weeks that were saved since the last message, each with every warning that its drafts have had."""
    return {dt.date.fromisoformat(monday): lines for monday, lines in memos.get(tx, _UNTOLD, {}).items()}


def mark_untold(tx: Transaction, report: Report) -> None:
    """A warning may be given only once, as of a pin that was given up, so it must outlive its draft."""
    weeks = untold(tx)
    weeks[report.period] = list(dict.fromkeys((*weeks.get(report.period, ()), *report.warnings)))
    memos.put(tx, _UNTOLD, {str(monday): lines for monday, lines in weeks.items()})


def mark_told(tx: Transaction, mondays: Iterable[dt.date]) -> None:
    if weeks := untold(tx):
        memos.put(tx, _UNTOLD, {str(monday): weeks[monday] for monday in weeks.keys() - set(mondays)})
