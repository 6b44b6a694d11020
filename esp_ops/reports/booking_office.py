"""The booking office's pages: whom to tell what, and who could fill each gap."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from esp_ops.config.settings import Settings
from esp_ops.model.records import fold
from esp_ops.model.report import Audience, Call, Candidate, Gap, Report
from esp_ops.model.schedule import Entry
from esp_ops.reports.audience import narrow, titled
from esp_ops.reports.changes import Notices, rebooking
from esp_ops.reports.patients import Patient, patient
from esp_ops.reports.phoning import is_death, is_on_the_ward
from esp_ops.reports.wording import count, joined, length, located, plain_date, short_date

_NO_TIME = ", time to follow"
# The mark on a line, and the noun in a summary.
_KINDS = {
    "cancelled": ("CANCELLED", "cancellation", "cancellations"),
    "date": ("DATE CHANGED", "changed date", "changed dates"),
    "arrival": ("ARRIVAL CHANGED", "changed arrival", "changed arrivals"),
    "time": ("TIME CHANGED", "changed time", "changed times"),
    "new": ("New date", "new date", "new dates"),
    "settled": ("Time now settled", "time now settled", "times now settled"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class CallLine:
    before: str
    """The day before which the patient must hear."""
    label: str
    undoes: bool
    """Whether it takes back something that the patient was told."""
    patient: Patient
    tell: str
    details: str
    surgeon: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    patient: Patient
    minutes: int
    due: str
    standing: str
    admission: str


@dataclass(frozen=True, slots=True, kw_only=True)
class GapLine:
    when: str
    where: str
    free: str
    offers: list[Offer]


@dataclass(frozen=True, slots=True, kw_only=True)
class Office:
    tally: str
    calls: list[CallLine]
    gaps: list[GapLine]
    unfilled: list[GapLine]
    """The gaps that nobody fits."""
    after_restore: bool


def copy_for(report: Report, audience: Audience, settings: Settings) -> Report:
    """The audience's copy. A coordinator's keeps only the calls and gaps that no booking office is sent."""
    aliases = settings.rules.surgeon_aliases
    offices = settings.mail.booking_offices if audience.role == "coordinator" and report.beyond else ()
    for theirs in filter(None, [narrow(report, office, aliases).beyond for office in offices]):
        assert report.beyond is not None
        called, blocks = {call.case.case_id for call in theirs.calls}, {gap.block for gap in theirs.gaps}
        left = replace(
            report.beyond,
            calls=tuple(call for call in report.beyond.calls if call.case.case_id not in called),
            gaps=tuple(gap for gap in report.beyond.gaps if gap.block not in blocks),
        )
        report = replace(report, beyond=left)
    return narrow(report, audience, aliases)


def tally(report: Report) -> str:
    """Such as "1 cancellation, 30 new dates"."""
    kinds = Counter[str](call.kind for call in (report.beyond.calls if report.beyond else ()))
    return ", ".join(count(kinds[kind], *words[1:]) for kind, words in _KINDS.items() if kind in kinds)


def summary(report: Report) -> list[str]:
    """For the email, so without patient details."""
    beyond, lines = report.beyond, []
    if beyond and beyond.calls:
        first = short_date(beyond.calls[0].before_day)
        lines.append(
            f"{count(len(beyond.calls), 'patient')} to tell, the first before {first}: {tally(report)}."
        )
    if beyond and (fillable := sum(bool(gap.candidates) for gap in beyond.gaps)):
        lines.append(f"{count(fillable, 'gap')} could be filled at short notice.")
    return lines


def office(notices: Notices, targets: Mapping[str, int], *, always: bool = False) -> Office | None:
    """None if the copy has no calls to make and no gap to fill, unless it is `always` wanted.

    Among calls of one kind for one day, the priority classes with the shortest `targets` come first.
    """

    def urgency(call: Call) -> tuple[dt.date, int, float]:
        return call.before_day, list(_KINDS).index(call.kind), targets.get(fold(call.case.priority), math.inf)

    beyond = notices.report.beyond
    calls, gaps = (beyond.calls, beyond.gaps) if beyond else ((), ())
    if not (always or calls or any(gap.candidates for gap in gaps)):
        return None
    return Office(
        tally=tally(notices.report),
        calls=[_call_line(call, notices) for call in sorted(calls, key=urgency)],
        gaps=[_gap_line(gap, notices) for gap in gaps if gap.candidates],
        unfilled=[_gap_line(gap, notices) for gap in gaps if not gap.candidates],
        after_restore=bool(beyond and beyond.after_restore),
    )


def _call_line(call: Call, notices: Notices) -> CallLine:
    was, now, label = call.before, call.after, _KINDS[call.kind][0]
    is_in = was and is_on_the_ward(was, notices.clock.date(notices.report.issued_at))
    earlier = was and call.kind != "settled" and f"Was {_appointment(was, notices).replace(_NO_TIME, '')}"
    if call.kind != "cancelled":
        tell = _appointment(now, notices)
        details = joined(located(now.block), earlier, call.reason)
    elif is_death(call.reason):
        label, tell = "DO NOT CONTACT", "Stop any letter or reminder"
        details = joined(earlier, call.reason)
    else:
        tell = "Do not come"
        details = joined(earlier, call.reason, rebooking(now, now.case.due_on))
    return CallLine(
        before=short_date(call.before_day),
        label=label,
        undoes=label.isupper(),
        patient=patient(now.case, now.block.day, notices.names),
        tell=tell,
        details=joined(is_in and "The patient is due on the ward already", details),
        surgeon=titled("surgeon", now.surgeon),
    )


def _appointment(entry: Entry, notices: Notices) -> str:
    """As the patient is to hear it. A provisional time is left out, so that nobody passes it on."""
    time = _NO_TIME if entry.provisional else f", ready by {notices.clock.time(entry.start, entry.block.day)}"
    operation = f"{short_date(entry.block.day)}{time}"
    if entry.admitted_on == entry.block.day:
        return operation
    return f"{operation}; come in on {short_date(entry.admitted_on)}"


def _gap_line(gap: Gap, notices: Notices) -> GapLine:
    block = gap.block
    return GapLine(
        when=f"{short_date(block.day)}, {notices.clock.span(block.start, block.end, block.day)}",
        where=joined(located(block), block.specialty, titled("surgeon", block.surgeon), by=", "),
        free=length(gap.minutes),
        offers=[_offer(candidate, gap, notices) for candidate in gap.candidates],
    )


def _offer(candidate: Candidate, gap: Gap, notices: Notices) -> Offer:
    case, booked = candidate.case, candidate.booked_for
    return Offer(
        patient=patient(case, gap.block.day, notices.names),
        minutes=round(candidate.minutes),
        due=plain_date(candidate.due_on),
        standing=joined(
            f"Booked for {short_date(booked)}" if booked else "Has no date",
            "will come at short notice" if case.short_notice else "urgent",
            by="; ",
        ),
        admission=f"Would come in {count(case.nights_before, 'night')} before" * bool(case.nights_before),
    )
