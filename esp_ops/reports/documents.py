"""One audience's PDF of a week or a day."""

from pathlib import Path
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience, Report
from esp_ops.reports import beyond, outlook, usage, wording
from esp_ops.reports.audience import describe, file_label, filters, manages
from esp_ops.reports.booking_office import copy_for
from esp_ops.reports.changes import Notices, tally
from esp_ops.reports.emergencies import surgeons_needed
from esp_ops.reports.gantt import charts
from esp_ops.reports.pdf import Document, render_pdf
from esp_ops.reports.room_lists import room_lists
from esp_ops.reports.waiting_list import follow_ups, waiting_list


def render_report(report: Report, audience: Audience, settings: Settings, folder: Path) -> Document:
    """`folder` is the home, whose own templates come first."""
    copy = copy_for(report, audience, settings)
    notices = Notices(copy, wording.Clock.of(settings), settings.reports.names, report.blocks)
    context = _lists(notices, audience)
    for_office = beyond.is_for_office(report, audience)
    if report.kind == "week":
        context |= beyond.pages(notices, audience, settings)
        context["management"] = _management(copy, settings) if manages(audience) else None
    return render_pdf(
        "booking.html" if for_office else f"{report.kind}.html",
        context,
        settings,
        folder,
        name=f"{report.kind}-{report.period}-v{report.version}-{file_label(audience)}.pdf",
        title=wording.period(report),
        issued_at=report.issued_at,
        edition=wording.office_edition(report) if for_office else wording.edition(report),
    )


def _lists(notices: Notices, audience: Audience) -> dict[str, Any]:
    report, clock = notices.report, notices.clock
    lists = room_lists(report, notices)
    return {
        "kind": report.kind,
        "audience": describe(audience),
        "partial": bool(filters(audience).keys() & {"ward", "surgeon"}),
        "clock": clock,
        "revised": wording.is_revision(report),
        "stale": report.stale,
        "teamless": notices.teamless(),
        "surgeons_needed": surgeons_needed(report),
        "deferred": notices.deferred(),
        "at_risk": [violation.cause for violation in report.at_risk],
        "doubtful": outlook.doubtful(notices),
        "room_notes": outlook.room_notes(report, lists),
        "unplaced": notices.unplaced(),
        "late": notices.late(),
        "breaches": notices.breaches(),
        "changes": notices.changes(),
        "tally": tally(report),
        "booked": len(report.entries),
        "blocks": wording.sessions(report.blocks),
        "charts": charts(report, clock),
        "lists": lists,
        "alerted": [(listed, row) for listed in lists for row in listed.rows if row.patient.alerts],
        "admissions": [notices.listed(entry, "admission", "") for entry in report.admissions],
        "unrecorded": outlook.unrecorded(notices),
        "follow_ups": follow_ups(report),
        "warnings": report.warnings,
    }


def _management(report: Report, settings: Settings) -> dict[str, Any]:
    return {
        "usage": usage.forecast_usage(report),
        "underfilled": usage.underfilled(report, settings.reports.underfilled_below),
        "underfilled_below": settings.reports.underfilled_below,
        "waiting": waiting_list(report),
        "trend": sorted(report.trend, key=lambda point: point.week)[-12:],
        "last_week": usage.comparison(report.review) if report.review else None,
        "solved": report.solved,
    }
