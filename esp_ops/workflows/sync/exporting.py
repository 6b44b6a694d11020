"""The schedule and the waiting list, as files for other systems."""

import datetime as dt
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from esp_ops.exchange.export.appointments import to_fhir, to_ics
from esp_ops.exchange.export.rows import schedule_sheet, waiting_list_sheet
from esp_ops.exchange.export.sheets import to_csv, to_json, to_xlsx
from esp_ops.model.errors import InputError
from esp_ops.model.report import Audience
from esp_ops.model.schedule import LIVE, OPEN, monday_of
from esp_ops.store import bookings, cases, drafts, facts, versions
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import reasons

if TYPE_CHECKING:
    from esp_ops.reports.pdf import Document

SheetFormat = Literal["csv", "json", "xlsx"]
ScheduleFormat = Literal[SheetFormat, "ics", "fhir"]

_SHEET_WRITERS = {"csv": to_csv, "json": to_json, "xlsx": to_xlsx}
_FIRST_YEAR = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
"""Seconds are counted from here, so that they fit iCalendar's integers."""


def export_schedule(
    home: Home, file_format: ScheduleFormat, week: dt.date | None = None, *, patient_details: bool = False
) -> bytes:
    """The week that contains this day, or the current schedule."""
    now, with_ended = home.now(), file_format in ("ics", "fhir")
    with home.db.read() as tx:
        if week:
            first, last = monday_of(week), monday_of(week) + dt.timedelta(days=6)
        else:
            first, last = _first_current_week(tx), dt.date.max
            if with_ended:  # Other systems must hear of a week whose every booking was cancelled.
                first = min(first, monday_of(now.date()))
        entries = bookings.entries(tx, first, last, None if with_ended else LIVE)
        upheaval = facts.last_upheaval(tx)
    if file_format == "ics":
        # A calendar ignores a sequence number that it has passed, and a restore takes ours back.
        lead = max(0, int((upheaval - _FIRST_YEAR).total_seconds())) if upheaval else 0
        entries = [replace(entry, sequence=entry.sequence + lead) for entry in entries]
        return to_ics(entries, home.settings.hospital, now, patient_details=patient_details)
    if file_format == "fhir":
        return to_fhir(entries, now, patient_details=patient_details, systems=home.settings.exports)
    sheet = schedule_sheet(entries, home.settings.zone, patient_details=patient_details)
    return _SHEET_WRITERS[file_format](sheet)


def export_week(home: Home, day: dt.date) -> "Document":
    """The coordinator's copy of the week that contains this day, as it was last planned."""
    from esp_ops.reports.documents import render_report

    monday = monday_of(day)
    with home.db.read() as tx:
        version = versions.latest(tx, "week", monday)
        report = versions.report(tx, version.id) if version else None
        report = report and drafts.marked_if_outdated(tx, report)
    if report is None:
        why = "has been purged" if version else "hasn't been planned; see `esp-ops run-week --week`"
        raise InputError(f"the week of {monday} {why}")
    # A draft's changes are from the draft before, which nobody has. Calls are made from the message alone.
    report = replace(report, changes=() if report.is_draft else report.changes, beyond=None)
    document = render_report(report, Audience(), home.settings, home.folder)
    return replace(document, warnings=(*document.warnings, *filter(None, [report.stale])))


def export_waiting_list(home: Home, file_format: SheetFormat) -> bytes:
    """The elective cases that wait for a booking, in the import's columns."""
    with home.db.read() as tx:
        listed = cases.listed(tx, ["waiting", "held"], "elective")
    # One whose date in the hospital's list matches no block is on hold, but waits for a booking all the same.
    waiting = [case for case in listed if case.state == "waiting" or case.note == reasons.CANNOT_BE_BOOKED]
    return _SHEET_WRITERS[file_format](waiting_list_sheet(case.record for case in waiting))


def _first_current_week(tx: Transaction) -> dt.date:
    """The earliest week that has an open booking, or else the latest that was planned."""
    if open_days := [entry.block.day for entry in bookings.entries(tx, statuses=OPEN)]:
        return monday_of(min(open_days))
    planned = [versions.latest(tx, "week"), versions.latest(tx, "day")]
    return monday_of(max((version.period for version in planned if version), default=dt.date.min))
