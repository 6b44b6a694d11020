"""What may need acting on besides the changes: cases in doubt, unusual rooms and missing outcomes."""

from dataclasses import dataclass, replace

from esp_ops.model.report import Report
from esp_ops.model.schedule import Entry
from esp_ops.reports.audience import titled
from esp_ops.reports.changes import Notice, Notices
from esp_ops.reports.patients import patient
from esp_ops.reports.room_lists import HIGH_CHANCE, RoomList
from esp_ops.reports.waiting_list import IdGroup, follow_ups
from esp_ops.reports.wording import chance, joined, located, plain_date, short_date

_DOUBTFUL_IN_DETAIL = 6
"""More would leave no room on page 1 for what changed."""
_FOLLOW_UPS_IN_DETAIL = 40
_TO_DO = {
    "booked": "Find out whether it was done, and import its outcome.",
    "started": "It began, but has no end. Import its outcome.",
    "to-confirm": "Its cancellation was never confirmed. Confirm it, or import its outcome if it was done.",
}


@dataclass(frozen=True, slots=True)
class Shortlist:
    """The first cases in full, and the others by id."""

    notices: list[Notice]
    others: list[str]


@dataclass(frozen=True, slots=True)
class Unrecorded:
    notices: list[Notice]
    others: list[IdGroup]


def doubtful(notices: Notices) -> Shortlist | None:
    """The electives that have a high chance of being cancelled, highest first."""
    report = notices.report
    booked = (e for e in report.entries if e.status == "booked" and e.case.kind == "elective")
    chances = [(f.cancel_chance, e) for e in booked if (f := report.forecast.cases.get(e.case.case_id))]
    high = sorted((pair for pair in chances if pair[0] >= HIGH_CHANCE), key=lambda pair: -pair[0])
    detailed = [
        Notice(
            kind="doubtful",
            label=chance(share),
            patient=patient(entry.case, entry.block.day, notices.names),
            now=notices.slot(entry),
            deadline=f"Due by {plain_date(due)}" if (due := notices.due_on(entry.case)) else "",
        )
        for share, entry in high[:_DOUBTFUL_IN_DETAIL]
    ]
    others = [f"{entry.case.case_id} ({chance(share)})" for share, entry in high[_DOUBTFUL_IN_DETAIL:]]
    return Shortlist(detailed, others) if high else None


def room_notes(report: Report, lists: list[RoomList]) -> list[tuple[str, str]]:
    """Each list that is closed or has a note, and what is to be said of it."""
    notes = []
    for listed in lists:
        block = listed.block
        if note := block.note or ("This block is closed." if listed.closed else ""):
            day = (report.kind == "week" or block.day != report.period) and short_date(block.day)
            notes.append((joined(located(block), day, block.specialty, by=", "), note))
    return list(dict.fromkeys(notes))


def unrecorded(notices: Notices) -> Unrecorded | None:
    """Past bookings with no outcome: emergencies first, then the oldest."""

    def notice(entry: Entry) -> Notice:
        return Notice(
            kind="follow-up",
            label="",
            patient=patient(entry.case, entry.block.day, notices.names),
            now=notices.slot(entry),
            reason=_TO_DO.get(entry.status, _TO_DO["booked"]),
            phone=(titled("surgeon", entry.surgeon) or entry.case.specialty, titled("ward", entry.case.ward)),
        )

    report = notices.report
    entries = sorted(report.follow_up, key=lambda e: (e.case.kind != "emergency", e.start.timestamp()))
    others = follow_ups(replace(report, follow_up=tuple(entries[_FOLLOW_UPS_IN_DETAIL:])))
    return Unrecorded(list(map(notice, entries[:_FOLLOW_UPS_IN_DETAIL])), others) if entries else None
