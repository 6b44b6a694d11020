"""The message that carries a report. It holds counts, and nothing about any patient."""

from dataclasses import dataclass
from pathlib import Path

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience, Report
from esp_ops.reports import beyond, booking_office, wording
from esp_ops.reports.alarms import alarms
from esp_ops.reports.audience import describe
from esp_ops.reports.changes import tally
from esp_ops.reports.emergencies import surgeons_needed
from esp_ops.reports.templating import fill
from esp_ops.reports.wording import count, joined

_STALE = "STALE: made from stored data, which may be out of date."


@dataclass(frozen=True, slots=True)
class Email:
    subject: str
    text: str
    html: str
    urgent: bool
    warnings: tuple[str, ...] = ()


def compose_email(report: Report, audience: Audience, settings: Settings, folder: Path) -> Email:
    """`folder` is the home, whose own templates come first."""
    report, for_office = (
        booking_office.copy_for(report, audience, settings),
        beyond.is_for_office(report, audience),
    )
    urgent = [] if for_office else alarms(report)
    context = {
        "kind": report.kind,
        "hospital": settings.hospital,
        "title": wording.period(report),
        "edition": wording.edition(report),
        "audience": describe(audience),
        "revised": wording.is_revision(report),
        "alarms": urgent,
        "summary": _summary(report),
        "stale": _STALE if report.stale else "",
        "warned": len(report.warnings),
        "for_office": for_office,
    }
    if for_office:
        calls = booking_office.summary(report) or ["There is nobody new to tell."]
        context |= {"edition": wording.office_edition(report), "revised": False, "summary": calls}
    parts = [fill(name, context, folder) for name in ("subject.txt", "email.txt", "email.html")]
    subject, text, html = (part for part, _ in parts)
    warnings = tuple(warning for _, found in parts for warning in found)
    # The hospital's own subject may know of neither.
    if report.stale and _STALE not in subject:
        subject = f"{subject} {_STALE}" if "URGENT" in subject else f"{_STALE} {subject}"
    if (needed := surgeons_needed(report)) and "URGENT" not in subject:
        subject = f"URGENT: {', '.join(needed)}. {subject}"
    return Email(" ".join(subject.split()), text, html, bool(urgent), warnings)


def _summary(report: Report) -> list[str]:
    if report.entries:
        used = wording.sessions(entry.block for entry in report.entries)
        lines = [f"{count(len(report.entries), 'case')} booked in {count(used, 'block')}."]
    else:
        lines = ["No cases are booked." if report.blocks else "There are no blocks, and no cases are booked."]
    if report.stale:
        lines.insert(0, report.stale)
    if report.changes:
        lines.append(f"Changes: {tally(report)}.")
    if report.deferred:
        lines.append(f"{count(len(report.deferred), 'emergency', 'emergencies')} may wait for a later list.")
    if provisional := sum(entry.provisional for entry in report.entries):
        lines.append(f"{count(provisional, 'case has', 'cases have')} a date, but no time yet.")
    if report.admissions:
        lines.append(f"{count(len(report.admissions), 'patient comes', 'patients come')} in for a later day.")
    lines += beyond.summary(report)
    waiting = (
        (len(report.unbooked), "not booked"),
        (sum(case.overdue for case in report.unbooked), "overdue"),
        (sum(case.category == "unbookable" for case in report.unbooked), "unbookable"),
    )
    if report.unbooked:
        lines.append(f"Waiting list: {joined(*(n and f'{n:,} {state}' for n, state in waiting), by=', ')}.")
    if report.outlook:
        lines.append(f"The months ahead: {report.outlook}")
    if report.follow_up:
        lines.append(f"{count(len(report.follow_up), 'past booking has', 'past bookings have')} no outcome.")
    if report.warnings:
        lines.append(f"The report has {count(len(report.warnings), 'warning')}, on page 1.")
    return lines
