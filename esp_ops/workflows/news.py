"""Whether a report tells its readers anything that the one they hold doesn't."""

import datetime as dt
import re
from collections.abc import Hashable, Iterator
from dataclasses import replace

from esp_ops.model.records import CaseRecord
from esp_ops.model.report import Change, Report
from esp_ops.model.schedule import WORTH_TELLING, minutes_between
from esp_ops.schedule.lineup import was_put_back

_BY_THE_CLOCK = re.compile(r"\b\d{1,2}:\d\d\b|\b\d+ (?:minute|min|hour)s?\b")


def is_news(report: Report, sent: Report) -> bool:
    """Both may be narrowed to one audience. A day's recorded outcomes and its passing time are no news."""
    return (
        any(report.kind == "week" or not _is_outcome(change) for change in report.changes)
        or report.blocks != sent.blocks
        or _without_times(report) != _without_times(sent)
        or _admissions(report) != _admissions(sent)
        or bool(report.stale) != bool(sent.stale)
        or bool(sent.breaches and not report.breaches)
        or not set(_alerts(report)) <= set(_alerts(sent))
        or not _waiting(sent) <= _waiting(report) | {entry.case.case_id for entry in report.entries}
    )


def without_slips(report: Report) -> Report:
    """The report less the small delays of lists that are under way, which nobody need be phoned about.

    They are saved all the same. Each counts from the list that was last sent, so they can't add up unseen.
    """

    def is_slip(change: Change) -> bool:
        was, now = change.before, change.after
        if not (was and now and change.kind == "retimed" and not change.amended):
            return False
        of_the_day = now.case.kind == "emergency" or was_put_back(now)
        under_way = report.kind == "day" and now.block.start < report.issued_at
        return of_the_day and under_way and 0 < minutes_between(was.start, now.start) < WORTH_TELLING

    return replace(report, changes=tuple(change for change in report.changes if not is_slip(change)))


def _is_outcome(change: Change) -> bool:
    """Whether it only says what has happened, so that nobody has anything to do about it."""
    status = change.after.status if change.after else ""
    return status in ("done", "no-show") or (status == "started" and change.kind == "moved")


def _alerts(report: Report) -> Iterator[tuple[str, Hashable]]:
    """What someone must hear of when it first appears, even if no list has changed."""
    for warning in report.warnings:
        yield "warning", _BY_THE_CLOCK.sub("", warning) if report.kind == "day" else warning
    yield from (("overdue", line.case_id) for line in (*report.unbooked, *report.booked_late) if line.overdue)
    yield from (("unbookable", line.case_id) for line in report.unbooked if line.category == "unbookable")
    yield from (("breach", (breach.rule, frozenset(breach.cases))) for breach in report.breaches)
    yield from (("at risk", (risk.rule, frozenset(risk.cases))) for risk in report.at_risk)
    yield from (("unplaced", record) for record in report.unplaced)
    yield from (("deferred", (waiting.case, waiting.day)) for waiting in report.deferred)
    yield from (("late", case_id) for case_id in report.late)
    yield from (("teamless", case_id) for case_id in report.teamless)


def _admissions(report: Report) -> set[tuple[CaseRecord, dt.date]]:
    return {(entry.case, entry.block.day) for entry in report.admissions}


def _without_times(report: Report) -> set[str]:
    return {entry.case.case_id for entry in report.entries if entry.provisional}


def _waiting(report: Report) -> set[str]:
    """Emergencies without a booking. If one is withdrawn no list changes, but the hunt for a room ends."""
    return {case.case_id for case in (*report.unplaced, *(waiting.case for waiting in report.deferred))}
