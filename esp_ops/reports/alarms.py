"""What makes a report's subject URGENT."""

from esp_ops.model.report import Change, Report
from esp_ops.model.schedule import minutes_between
from esp_ops.reports import emergencies
from esp_ops.reports.wording import count


def alarms(report: Report) -> list[str]:
    """What can't wait, worst first, without patient details."""
    to_confirm = sum(entry.status == "to-confirm" for entry in report.entries)
    late = sum(entry.case.case_id in report.late for entry in report.entries)
    rehoused = sum(map(_goes_with_its_list, report.changes)) if report.kind == "day" else 0
    imminent = sum(_is_imminent(change, report) for change in report.changes)
    found = (
        (len(report.breaches), "rule is broken", "rules are broken"),
        (late, "emergency will start late", "emergencies will start late"),
        (imminent, "new emergency is due within the hour", "new emergencies are due within the hour"),
        (rehoused, "case changes rooms", "cases change rooms"),
        (len(report.at_risk), "later booking is at risk", "later bookings are at risk"),
        (to_confirm, "cancellation to confirm", "cancellations to confirm"),
    )
    no_room = count(len(report.unplaced), "emergency has no room", "emergencies have no room")
    return [
        *([no_room] if report.unplaced else []),
        *emergencies.surgeons_needed(report),
        *(count(*alarm) for alarm in found if alarm[0]),
    ]


def _is_imminent(change: Change, report: Report) -> bool:
    """Whether it is a new emergency that can't wait for someone to open a revised list in their own time."""
    entry = (
        change.after if change.kind == "emergency" and report.kind == "day" and report.version > 1 else None
    )
    return (
        entry is not None
        and entry.status == "booked"
        and minutes_between(report.issued_at, entry.start) <= 60
    )


def _goes_with_its_list(change: Change) -> bool:
    """Whether the case changes rooms because its list has lost its own, or has got it back."""
    if change.kind != "moved" or not (change.before and change.after):
        return False
    was, now = change.before.block, change.after.block
    return was.day == now.day and bool(was.moved_from or now.moved_from)
