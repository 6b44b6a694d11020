"""Turns the drafts of the weekly job into one message: a week in full, and what lies beyond it."""

import datetime as dt
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from esp_ops.config.settings import Settings
from esp_ops.model.calls import is_to_come, last_bookings
from esp_ops.model.changes import changes
from esp_ops.model.dates import short_date
from esp_ops.model.report import Beyond, Change, LaterWeek, Report
from esp_ops.model.schedule import Entry, monday_of
from esp_ops.schedule.gaps import gaps
from esp_ops.schedule.hospital import Hospital
from esp_ops.store import bookings, cases, drafts, listings, replays, versions, written_back
from esp_ops.store.database import Transaction
from esp_ops.workflows import alerts, publishing
from esp_ops.workflows.home import Home
from esp_ops.workflows.news import is_news
from esp_ops.workflows.passed_on import Earlier, with_news
from esp_ops.workflows.sync import reasons

log = logging.getLogger(__name__)

_WEEK = dt.timedelta(days=7)
_OF_A_LATER_WEEK = re.compile(r"For (the week of [^:]+|later weeks): ")


def looks_beyond(settings: Settings) -> bool:
    """Whether a week's message also says what lies beyond it. If so, weeks are first saved as drafts."""
    planning = settings.planning
    return bool(planning.weeks_ahead > 1 or planning.notice or settings.mail.booking_offices)


def has_come_round(report: Report, home: Home) -> bool:
    """Whether this was made while its week was a later one, and that is now the coming week."""
    this_week, made = monday_of(home.now().date()), report.issued_at.astimezone(home.settings.zone).date()
    return home.settings.planning.weeks_ahead > 1 and _is_coming(report, home) and made < this_week


def _is_coming(report: Report, home: Home) -> bool:
    return report.kind == "week" and report.period == monday_of(home.now().date()) + _WEEK


def issue(tx: Transaction, home: Home, monday: dt.date, *, with_later: bool = False) -> Report | None:
    """Store and queue the week's next version, unless it would tell nobody anything.

    The coming week is followed by the later ones. Any other week is only if `with_later` says so.
    """
    now, version = home.now(), versions.latest(tx, "week", monday)
    report = versions.report(tx, version.id) if version else None
    if not (version and report) or replays.is_over(monday, now.date()):
        return None
    if not (report.is_draft or looks_beyond(home.settings)):
        return None
    last = drafts.last_issued(tx, monday)
    sent = versions.report(tx, last.id) if last else None
    with_later = with_later or _is_coming(report, home)
    later = _later_reports(tx, home, monday) if with_later else []
    if report.is_draft:
        report = drafts.marked_if_outdated(tx, report)
    report = _completed(tx, home, report, sent, later)
    drafts.mark_told(tx, [monday, *(week.period for week in later)])
    void = publishing.last_issued(tx, home, "week", monday)
    number = last.number if last else 0
    if last and sent and void <= number and not (_is_news(report, sent) or has_come_round(sent, home)):
        drafts.discard(tx, monday)
        versions.reaffirm(tx, last.id, version.fingerprint)
        return None
    report = replace(report, version=max(number, void) + 1, is_draft=False)
    if void > number:
        report = replace(report, warnings=(publishing.after_void(void), *report.warnings))
    report = with_headline(tx, home, report)
    publishing.enqueue(tx, home, drafts.issue(tx, version.id, report), report)
    return report


def with_headline(tx: Transaction, home: Home, report: Report) -> Report:
    """The coming week with the outlook's headline. It is added last, since a new one alone is no news."""
    if not _is_coming(report, home):
        return report
    from esp_ops.workflows.months_ahead import headline  # The morning job needn't load it.

    return replace(report, outlook=headline(tx, home))


def finish_interrupted(home: Home) -> None:
    """Issue what a weekly job saved before it was cut short. Only for one who holds the jobs' lock."""
    with home.db.read() as tx:
        if not drafts.untold(tx):
            return
    try:
        with home.db.write() as tx:
            while weeks := sorted(drafts.untold(tx)):
                issue(tx, home, weeks[0], with_later=len(weeks) > 1)
                drafts.mark_told(tx, weeks[:1])
    except Exception as error:  # It must not hold up a morning's list, and the drafts are still there.
        log.warning("The week's message is still to be sent: %s", alerts.describe(error))


def _later_reports(tx: Transaction, home: Home, monday: dt.date) -> list[Report]:
    mondays = (monday + n * _WEEK for n in range(1, home.settings.planning.weeks_ahead))
    stored = filter(None, (versions.latest(tx, "week", later) for later in mondays))
    return list(filter(None, (versions.report(tx, version.id) for version in stored)))


def _completed(
    tx: Transaction, home: Home, report: Report, sent: Report | None, later: Sequence[Report]
) -> Report:
    """The week with all that its readers haven't yet heard, of itself and of the `later` weeks."""
    now, monday, untold = home.now(), report.period, drafts.untold(tx)
    earlier, diary = Earlier(tx, now.date()), _diary(tx, now.date())
    own = [warning for warning in report.warnings if not _OF_A_LATER_WEEK.match(warning)]
    own = list(dict.fromkeys((*own, *untold.get(monday, ()))))
    of_later = {week.period: (*week.warnings, *untold.get(week.period, ())) for week in later}
    listed = {entry.case.case_id for entry in report.entries}
    late = [line for line in report.booked_late if line.case_id in listed]
    late += (line for week in later for line in week.booked_late)
    beyond = None
    if looks_beyond(home.settings):
        beyond = Beyond(
            diary=diary,
            arranged=tuple(_arranged(tx, home, diary)),
            weeks=tuple(LaterWeek(monday=week.period, blocks=week.blocks, held=week.held) for week in later),
            gaps=gaps(Hospital.read(tx, home.settings, now.date()), now),
        )
    return replace(
        report,
        issued_at=now,
        changes=_own_changes(tx, home, report, sent, earlier) if report.is_draft else (),
        warnings=(*own, *_later_warnings(of_later, own)),
        booked_late=tuple(sorted(late, key=lambda line: (line.due_on, line.case_id))),
        beyond=beyond and with_news(beyond, monday, earlier, now.date()),
    )


def _diary(tx: Transaction, today: dt.date) -> tuple[Entry, ...]:
    recent = [entry for entry in bookings.entries(tx, today - _WEEK) if entry.case.kind == "elective"]
    to_come = {entry.case.case_id for entry in recent if entry.block.day >= today}
    return tuple(_up_to_date(tx, entry) for entry in recent if entry.case.case_id in to_come)


def _up_to_date(tx: Transaction, entry: Entry) -> Entry:
    """A patient may have left the list since their booking ended. If they have died, nobody must phone."""
    listed = cases.get(tx, entry.case.case_id) if entry.status == "cancelled" else None
    if listed and listed.state == "withdrawn" and listed.note not in entry.reason:
        return replace(entry, reason=f"{entry.reason.rstrip('.')}. Since withdrawn: {listed.note}")
    return entry


def _arranged(tx: Transaction, home: Home, diary: Sequence[Entry]) -> Iterator[Entry]:
    theirs = [
        entry
        for entry in last_bookings(diary).values()
        if entry.reason in (reasons.BOOKED, reasons.BOOKED_THERE) and entry.status == "booked"
    ]
    heard, ledger = (listings.read(tx), written_back.ledger(tx)) if theirs else (listings.Listings(), {})
    for entry in theirs:
        told = ledger.get(entry.case.case_id)
        times = [slot.time for slot in told.slots or () if slot] if told and told.theirs else []
        times.append(heard[entry.case.case_id].booked_at)
        yield replace(entry, provisional=entry.start.astimezone(home.settings.zone).time() not in times)


def _own_changes(
    tx: Transaction, home: Home, report: Report, sent: Report | None, earlier: Earlier
) -> tuple[Change, ...]:
    """Since people last heard of each case: on a page of later weeks, or else in the version before."""
    today, days = home.now().date(), (report.period + dt.timedelta(days=n) for n in range(7))
    ours = {day for day in days if day >= today and not versions.latest(tx, "day", day)}
    history = bookings.entries(tx, today - _WEEK)
    known, shown = earlier.to_staff() if home.settings.planning.weeks_ahead > 1 else ({}, set())
    heard = (entry for entry in known.values() if is_to_come(entry, today) and entry.block.day in ours)
    electives = (entry for entry in report.entries if entry.case.kind == "elective")
    since_heard = changes(heard, electives, history)
    found = {c.case.case_id: c for c in changes(sent.entries, report.entries, history)} if sent else {}
    for change in since_heard:
        # A first issue is read whole, so it doesn't mark the many cases that fill its held room.
        if change.before or (sent and report.period in shown and change.case.case_id not in found):
            found[change.case.case_id] = change
    return tuple(
        change
        for change in found.values()
        if any(entry and entry.block.day in ours for entry in (change.before, change.after))
    )


def _later_warnings(by_week: Mapping[dt.date, Sequence[str]], said: Sequence[str]) -> Iterator[str]:
    """Each once, and only if the week in full doesn't give it too."""
    weeks: dict[str, set[dt.date]] = {}
    for monday, warnings in by_week.items():
        for warning in warnings:
            weeks.setdefault(warning, set()).add(monday)
    for warning, mondays in weeks.items():
        if warning not in said:
            which = f"the week of {short_date(min(mondays))}" if len(mondays) == 1 else "later weeks"
            yield f"For {which}: {warning}"


def _is_news(report: Report, sent: Report) -> bool:
    if is_news(report, sent):
        return True
    if report.beyond is None:
        return False
    now, before = (
        [week.blocks for week in beyond.weeks] if beyond else [] for beyond in (report.beyond, sent.beyond)
    )
    return bool(report.beyond.calls or report.beyond.changes or (now and now != before))
