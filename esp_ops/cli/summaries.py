"""What a job prints when it ends. Cases appear by id only."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from esp_ops.model.report import NO_ROOM, Report
from esp_ops.reports import emergencies
from esp_ops.reports.wording import Clock, count, sessions, short_date

if TYPE_CHECKING:
    from esp_ops.workflows.job import JobResult, Saved

_IDS_SHOWN = 10


def summary(result: "JobResult", zone: ZoneInfo) -> Iterator[str]:
    for saved in result.saved:
        yield from _period(saved, zone, dry_run=result.published is None)
    yield from result.notes
    yield from result.published.summary() if result.published else ["Dry run: nothing was saved or sent."]


def _period(saved: "Saved", zone: ZoneInfo, dry_run: bool) -> Iterator[str]:
    report = saved.report
    if report is None:
        yield f"{saved.period:%A %Y-%m-%d}: there is nothing to plan."
        return
    title = f"Week of {report.period}" if report.kind == "week" else f"{report.period:%A %Y-%m-%d}"
    if not saved.is_new:
        stands = "" if report.is_draft else f", so version {report.version} stands"
        yield f"{title}: nothing has changed{stands}."
    else:
        edition = "a later week" if report.is_draft else f"version {report.version}"
        yield f"{title}, {edition}: {_week(report) if report.kind == 'week' else _day(report)}"
        yield from (f"  {line}" for line in _details(report))
        for entry in report.entries if dry_run else ():
            time = "no time  " if entry.status == "to-confirm" else f"{entry.start.astimezone(zone):%a %H:%M}"
            time = f"{entry.block.day:%a} TBC  " if entry.provisional else time
            yield f"  {time}  {entry.block.place}  {entry.case.case_id}"
    yield from _alarms(report, Clock(zone, twelve_hours=False))


def _alarms(report: Report, clock: Clock) -> Iterator[str]:
    """These are repeated for as long as they hold, even if the version stands."""
    if report.stale:
        yield f"STALE: {report.stale}"
    for case in emergencies.teamless(report):
        yield f"NO TEAM: emergency {case.case_id} needs {emergencies.surgeon_wanted(case)}."
    for breach in report.breaches:
        yield f"RULE BROKEN: {breach}."
    causes = {case.case_id: report.why_unplaced.get(case.case_id, NO_ROOM) for case in report.unplaced}
    for cause in dict.fromkeys(causes.values()):
        ids = ", ".join(case_id for case_id in causes if causes[case_id] == cause)
        what = (
            f"{cause} for emergency {ids}"
            if cause == NO_ROOM
            else f"emergency {ids} has no room, since {cause}"
        )
        yield f"NOT PLACED: {what}. Someone must find one now."
    if report.late:
        yield f"LATE: emergency {', '.join(report.late)} can't start by its latest start."
    for violation in report.at_risk:
        yield f"AT RISK: {violation.cause}"
    for waiting in report.deferred:
        deadline = emergencies.deadline(waiting.case, report, clock)
        by = f", and must start by {emergencies.when(deadline, report, clock)}" if deadline else ""
        yield f"WAITS: emergency {waiting.case.case_id} may safely wait for {short_date(waiting.day)}{by}."


def _week(report: Report) -> str:
    if not report.blocks:
        return f"there are no blocks, so nobody is booked. {len(report.unbooked)} waiting."
    if not report.entries and not report.unbooked:
        return "the waiting list is empty, so nobody is booked."
    hours, available = sum(e.minutes for e in report.entries) / 60, sum(b.minutes for b in report.blocks) / 60
    held = ", with more held back for urgent referrals" * bool(report.held)
    return (
        f"{count(len(report.entries), 'case')} booked in {count(sessions(report.blocks), 'block')} "
        f"({hours:.0f} of {available:.0f} hours{held}); {len(report.unbooked)} still waiting."
    )


def _day(report: Report) -> str:
    kinds = Counter(entry.case.kind for entry in report.entries)
    urgent = count(kinds["emergency"], "emergency", "emergencies")
    blocks = count(sessions(report.blocks), "block")
    return f"{count(kinds['elective'], 'elective')} and {urgent} in {blocks}."


def _details(report: Report) -> Iterator[str]:
    """What concerns the whole list is given once, with the week that goes out in full."""
    if report.is_draft:
        report = replace(report, solved=None, unbooked=(), follow_up=(), warnings=())
    if (solved := report.solved) and report.entries:
        gap = "" if solved.gap is None else f", gap {solved.gap:.1%}"
        yield f"Planned by {solved.method}: {solved.status}{gap}."
    labels = {"emergency": "Emergencies placed", "to-confirm": "Cancellations to confirm"}
    groups: dict[str, list[str]] = {}
    waiting = {deferred.case.case_id for deferred in report.deferred}
    for change in (change for change in report.changes if change.case.case_id not in waiting):
        groups.setdefault(labels.get(change.kind, change.kind.capitalize()), []).append(change.case.case_id)
    groups["Overdue, or will be before the next chance"] = [c.case_id for c in report.unbooked if c.overdue]
    groups["Can't be booked in any block"] = [
        c.case_id for c in report.unbooked if c.category == "unbookable"
    ]
    groups["Past bookings with no outcome, to follow up"] = [entry.case.case_id for entry in report.follow_up]
    yield from (f"{label}: {_ids(ids)}" for label, ids in groups.items() if ids)
    if report.beyond and report.beyond.calls:
        yield f"{count(len(report.beyond.calls), 'patient')} to tell."
    yield from (f"Warning: {warning}" for warning in report.warnings)


def _ids(ids: Sequence[str]) -> str:
    more = len(ids) - _IDS_SHOWN
    return ", ".join(ids[:_IDS_SHOWN]) + (f" and {more} more" if more > 0 else "")
