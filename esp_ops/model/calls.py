"""Whom the booking office must tell what: the difference between what was passed on and the bookings now."""

import datetime as dt
from collections.abc import Iterable, Mapping

from esp_ops.model.report import Call, CallKind
from esp_ops.model.schedule import Entry

Known = Mapping[str, Entry]
"""By case id, the last booking that someone has heard of, whether it stands or has ended."""


def last_bookings(entries: Iterable[Entry]) -> dict[str, Entry]:
    """Each elective's last booking among these. Of two copies of one booking, the earlier given counts."""
    last: dict[str, Entry] = {}
    for entry in entries:
        other = last.get(entry.case.case_id)
        if entry.case.kind == "elective" and (other is None or entry.sequence > other.sequence):
            last[entry.case.case_id] = entry
    return last


def is_to_come(entry: Entry, today: dt.date) -> bool:
    return entry.status in ("booked", "to-confirm") and entry.block.day >= today


def calls(
    known: Known, diary: Iterable[Entry], arranged: Iterable[Entry], today: dt.date
) -> tuple[Call, ...]:
    """One call for each patient who believes something that no longer holds, the soonest first.

    `arranged` are the bookings that the hospital made itself, provisional where it named no time.
    """
    believed = {id_: entry for id_, entry in known.items() if is_to_come(entry, today)}
    for entry in arranged:
        was = believed.get(entry.case.case_id)
        if was is None or was.block.day != entry.block.day or not entry.provisional:
            believed[entry.case.case_id] = entry
    diary = list(diary)
    ended = last_bookings(entry for entry in diary if entry.status == "cancelled")
    found = []
    for id_, now in last_bookings(diary).items():
        was = believed.get(id_)
        if kind := _kind(was, now, today):
            cause = ended[id_] if was and id_ in ended and ended[id_].sequence > was.sequence else now
            reason = cause.reason if kind in ("cancelled", "date", "time") else ""
            found.append(Call(kind=kind, before=was, after=now, reason=reason))
    return tuple(sorted(found, key=lambda c: (c.before_day, c.after.start.timestamp(), c.case.case_id)))


def _kind(was: Entry | None, now: Entry, today: dt.date) -> CallKind | None:
    if now.status == "cancelled":
        return "cancelled" if was else None
    if now.status != "booked" or now.block.day < today:
        return None
    if was is None:
        return "new"
    if was.block.day != now.block.day:
        return "date"
    if was.admitted_on != now.admitted_on or was.block.site != now.block.site:
        return "arrival"
    if was.provisional:
        return None if now.provisional else "settled"
    return "time" if now.provisional or was.start.timestamp() != now.start.timestamp() else None
