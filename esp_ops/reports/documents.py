"""One audience's PDF of a week or a day."""

from pathlib import Path
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience, Report
from esp_ops.reports import usage, wording
from esp_ops.reports.audience import describe, file_label, filters, manages, narrow
from esp_ops.reports.changes import Notices, tally
from esp_ops.reports.gantt import charts
from esp_ops.reports.pdf import Document, render_pdf
from esp_ops.reports.room_lists import room_lists
from esp_ops.reports.waiting_list import follow_ups, waiting_list


def render_report(report: Report, audience: Audience, settings: Settings, folder: Path) -> Document:
    """`folder` is the home, whose own templates come first."""
    report = narrow(report, audience, settings.rules.surgeon_aliases)
    context = _lists(report, audience, settings)
    if report.kind == "week":
        context["management"] = _management(report, settings) if manages(audience) else None
    return render_pdf(
        f"{report.kind}.html",
        context,
        settings,
        folder,
        name=f"{report.kind}-{report.period}-v{report.version}-{file_label(audience)}.pdf",
        title=wording.period(report),
        issued_at=report.issued_at,
        edition=wording.edition(report),
    )


def _lists(report: Report, audience: Audience, settings: Settings) -> dict[str, Any]:
    clock = wording.Clock.of(settings)
    notices = Notices(report, clock, settings.reports.names)
    return {
        "kind": report.kind,
        "audience": describe(audience),
        "partial": bool(filters(audience).keys() & {"ward", "surgeon"}),
        "clock": clock,
        "revised": wording.is_revision(report),
        "unplaced": notices.unplaced(),
        "late": notices.late(),
        "breaches": notices.breaches(),
        "changes": notices.changes(),
        "tally": tally(report),
        "booked": len(report.entries),
        "blocks": len(report.blocks),
        "charts": charts(report, clock),
        "lists": room_lists(report, notices),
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
