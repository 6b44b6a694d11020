"""Every way in which a case changes state. Each keeps the case and its bookings in step, and is audited."""

import datetime as dt
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Literal

from sqlmodel import col, select

from esp_ops.model.errors import InputError
from esp_ops.model.records import ListingRecord, room_key
from esp_ops.model.schedule import LIVE, OPEN, REBOOK_WITHIN, BookingStatus, CaseState, Entry
from esp_ops.store import audit, retention
from esp_ops.store.audit import Actor
from esp_ops.store.bookings import BLOCK_JSON, WRITTEN, of_case, open_entry
from esp_ops.store.bulk import Writes
from esp_ops.store.database import Transaction
from esp_ops.store.tables import AuditRow, BookingRow, CaseRow, OutcomeRow

_DAY = "%a %d %b %Y"
_READ_AT_ONCE = 500


def book(tx: Transaction, actor: Actor, entry: Entry, *, bumped: bool = False) -> None:
    """Make this the case's open booking. One in another block ends as moved; one in this block is updated."""
    case, booking = _load(tx, entry.case.case_id, ("waiting", "booked"))
    action = "book"
    if booking and booking.block["key"] != entry.block.key:
        action = "move"
        case.bumped_on = case.bumped_on or (booking.day if bumped else None)
        _end(tx, case, booking, "moved", entry.reason)
        booking = None
    columns = {
        "day": entry.block.day,
        "block": BLOCK_JSON.dump_python(entry.block, mode="json"),
        "team": entry.team and asdict(entry.team),
        **{name: getattr(entry, name) for name in WRITTEN},
    }
    if booking is None:
        booking = BookingRow(case_id=case.case_id, booked_at=actor.at, **columns)
        tx.add(booking)
    elif all(_same(getattr(booking, name), value) for name, value in columns.items()):
        return
    else:
        if booking.status != entry.status:
            action = "propose cancellation" if entry.status == "to-confirm" else "keep"
        elif booking.provisional and not entry.provisional:
            action = "give time"
        elif not (entry.provisional or _same(booking.start, entry.start)):
            action = "retime"
        else:
            action = "" if booking.team == columns["team"] else "change team"
        booking.sqlmodel_update(columns)
    _touch(case, booking)
    _set_state(case, actor, "booked")
    case.resumes_on = None
    if action:
        time = "(time to follow)" if entry.provisional else "%H:%M"
        where = f"{entry.block.place}, {entry.start.astimezone(actor.at.tzinfo):{_DAY} {time}}"
        audit.record(tx, actor, action, case_id=case.case_id, detail=where, reason=entry.reason)


def book_all(tx: Transaction, actor: Actor, entries: Collection[Entry], bumped: Collection[str] = ()) -> None:
    """As `book` for each, with the cases read together. `bumped` holds ids."""
    ids, held = [entry.case.case_id for entry in entries], list[CaseRow]()
    for first in range(0, len(ids), _READ_AT_ONCE):  # The session remembers a row for as long as it is held.
        held += tx.exec(select(CaseRow).where(col(CaseRow.case_id).in_(ids[first : first + _READ_AT_ONCE])))
    for entry in entries:
        book(tx, actor, entry, bumped=entry.case.case_id in bumped)


def has_had(tx: Transaction, case_id: str, slot: ListingRecord) -> bool:
    """Whether the case was ever given this slot, as far as the slot names a day, a time and a room."""
    when = f"{slot.booked_on:{_DAY}} {f'{slot.booked_at:%H:%M}' if slot.booked_at else ''}"
    given = (event.detail.rpartition(", ") for event in audit.events(tx, case_id=case_id))
    room = room_key(slot.booked_room)
    return any(start.startswith(when) and room in ("", room_key(place)) for place, _, start in given)


def cancel(
    tx: Transaction,
    actor: Actor,
    case_id: str,
    reason: str,
    *,
    non_clinical: bool = False,
    status: Literal["cancelled", "no-show"] = "cancelled",
    rest: bool = True,
) -> None:
    """End the booking and put the case back on the list, with its wait intact.

    With `rest`, no job books it again that week; or that day, if the cause was non-clinical.
    """
    case, booking = _load(tx, case_id, ("booked",))
    assert booking is not None
    if non_clinical and case.kind == "elective":
        case.bumped_on = case.bumped_on or booking.day
    booking.rebook_by = case.bumped_on + REBOOK_WITHIN if non_clinical and case.bumped_on else None
    if rest:
        case.resumes_on = booking.day + dt.timedelta(days=1 if non_clinical else 7 - booking.day.weekday())
    _end(tx, case, booking, status, reason)
    _set_state(case, actor, "waiting")
    detail = f"non-clinical; its 28 days end on {booking.rebook_by}" if booking.rebook_by else ""
    audit.record(
        tx,
        actor,
        "cancel" if status == "cancelled" else status,
        case_id=case_id,
        detail=detail,
        reason=reason,
    )


def owe_rebooking(
    tx: Transaction, actor: Actor, case_id: str, day: dt.date | None = None, reason: str = ""
) -> Entry | None:
    """Count a cancellation that has already happened as non-clinical, which starts the 28-day clock.

    It is the one of that day, or else the last. Returns its booking, if the case had one here.
    """
    case, _ = _load(tx, case_id, ("waiting", "booked", "held", "withdrawn"))
    ended = [e for e in of_case(tx, case_id) if e.status not in LIVE and day in (None, e.block.day)]
    entry = ended[-1] if ended else None
    day = entry.block.day if entry else day or actor.at.date()
    if case.kind != "elective" or (entry and entry.rebook_by):
        return entry
    case.bumped_on = min(case.bumped_on or day, day)
    rebook_by = case.bumped_on + REBOOK_WITHIN
    if case.resumes_on == day + dt.timedelta(days=7 - day.weekday()):  # The rest that `cancel` gave it.
        case.resumes_on = day + dt.timedelta(days=1)
    if entry:
        tx.get_one(BookingRow, entry.id).rebook_by = rebook_by
    detail = f"the cancellation of {day} was non-clinical; its 28 days end on {rebook_by}"
    audit.record(tx, actor, "update", case_id=case_id, detail=detail, reason=reason)
    return entry and replace(entry, rebook_by=rebook_by)


def set_aside(
    tx: Transaction, actor: Actor, case_id: str, state: Literal["held", "withdrawn"], reason: str
) -> None:
    """Hold or withdraw a case, cancelling any booking that it has."""
    case, booking = _load(
        tx, case_id, ("waiting", "booked", "held") if state == "withdrawn" else ("waiting", "booked")
    )
    if booking:
        _end(tx, case, booking, "cancelled", f"{state.capitalize()}: {reason}")
    _set_state(case, actor, state, reason)
    audit.record(tx, actor, "hold" if state == "held" else "withdraw", case_id=case_id, reason=reason)


def set_aside_unbooked(
    tx: Transaction, actor: Actor, case_ids: Collection[str], state: Literal["held", "withdrawn"], reason: str
) -> None:
    """As `set_aside`, for however many cases that have no booking. Only their notes hold the reason."""
    change = {"state": state, "state_since": actor.at, "note": reason}
    Writes(CaseRow, updates=[{"case_id": case_id, **change} for case_id in case_ids]).run(tx)
    event = {
        **{name: getattr(actor, name) for name in ("at", "who", "replans_week")},
        "action": "hold" if state == "held" else "withdraw",
        "detail": "to follow the hospital's list",
    }
    Writes(AuditRow, inserts=[{"case_id": case_id, **event} for case_id in case_ids]).run(tx)


def release(tx: Transaction, actor: Actor, case_id: str, reason: str) -> None:
    """Put a held or withdrawn case back on the list, with its wait intact."""
    case, _ = _load(tx, case_id, ("held", "withdrawn"))
    _relist(tx, actor, case, reason)


def reopen(tx: Transaction, actor: Actor, case_id: str, reason: str) -> None:
    """Put a case that was wrongly reported as done back on the list, and forget its reported times."""
    case, _ = _load(tx, case_id, ("done",))
    for booking in tx.exec(
        select(BookingRow).where(BookingRow.case_id == case_id, BookingRow.status == "done")
    ).all():
        _end(tx, case, booking, "cancelled", f"Not done after all: {reason}")
    for outcome in tx.exec(select(OutcomeRow).where(OutcomeRow.case_id == case_id)):
        outcome.started_at = outcome.ended_at = None  # Its digest stays, so the same row does nothing again.
    _relist(tx, actor, case, reason)


def _relist(tx: Transaction, actor: Actor, case: CaseRow, reason: str) -> None:
    if retention.is_forgotten(tx, case):
        again = (
            "Import it again, and then release it."
            if case.state == "withdrawn"
            else "List it under a new id."
        )
        raise InputError(
            f"case {case.case_id} was {case.state} so long ago that its details have been purged. {again}"
        )
    _set_state(case, actor, "waiting")
    audit.record(tx, actor, "release", case_id=case.case_id, reason=reason)


def pin(tx: Transaction, actor: Actor, case_id: str, reason: str, *, pinned: bool = True) -> None:
    """Fix the case's booking, or free it again. A pin fixes a time that was still to follow, too."""
    if pinned:
        give_time(tx, actor, case_id)
    case, _ = _load(tx, case_id, ("booked",))
    if case.pinned != pinned:
        case.pinned = pinned
        audit.record(tx, actor, "pin" if pinned else "unpin", case_id=case_id, reason=reason)


def give_time(tx: Transaction, actor: Actor, case_id: str) -> None:
    """If the case has only its date so far, make the time that was planned for it the one that it is told."""
    if (entry := open_entry(tx, case_id)) and entry.provisional:
        book(tx, actor, replace(entry, provisional=False))


def operate(
    tx: Transaction,
    actor: Actor,
    case_id: str,
    status: Literal["started", "done"],
    started_at: dt.datetime | None,
    ended_at: dt.datetime | None,
    *,
    day: dt.date | None = None,
) -> None:
    """Record that the operation has begun or is over. It is believed whatever state the case was in.

    `day` is the operation's, for where neither time is known.
    """
    case, booking = _load(tx, case_id, ("waiting", "booked", "held", "withdrawn", "done"))
    if case.state == "done":
        if status == "started":
            return
        done = select(BookingRow).where(BookingRow.case_id == case_id, BookingRow.status == "done")
        booking = tx.exec(done).first()
    entry = next((e for e in of_case(tx, case_id) if booking and e.id == booking.id), None)
    if booking and entry and not entry.could_be_meant(day, started_at or ended_at, actor.at.tzinfo):
        _end(tx, case, booking, "cancelled", "The operation took place on another day")
        booking = None
    if booking:
        length = dt.timedelta(minutes=round(booking.minutes))
        if booking.status == "to-confirm" and booking.start > actor.at:
            # Another case may have its time by now, and it can't have begun later than we hear of it.
            booking.start = actor.at if status == "started" else (ended_at or actor.at) - length
        booking.status = status
        booking.start = started_at or booking.start
        if ended_at and not started_at and ended_at <= booking.start:  # It went earlier than it was listed.
            booking.start = ended_at - length
        booking.expected_end = ended_at or booking.start + length
        _touch(case, booking)
    if status == "done":
        _set_state(case, actor, "done")
    elif booking is None and not retention.is_forgotten(tx, case):
        _set_state(case, actor, "held", "Reported as started, with no booking that day; it needs an outcome")
    audit.record(tx, actor, status, case_id=case_id)


def _load(tx: Transaction, case_id: str, allowed: tuple[CaseState, ...]) -> tuple[CaseRow, BookingRow | None]:
    case = tx.get(CaseRow, case_id)
    if case is None:
        raise InputError(f"there is no case {case_id}")
    if case.state not in allowed:
        raise InputError(f"case {case_id} is {case.state}; this needs a case that is {' or '.join(allowed)}")
    if case.state != "booked":
        return case, None
    query = select(BookingRow).where(BookingRow.case_id == case_id, col(BookingRow.status).in_(OPEN))
    return case, tx.exec(query).one()


def _same(stored: object, new: object) -> bool:
    # In the hour that the clocks repeat, == between two time zones is always false.
    if isinstance(stored, dt.datetime) and isinstance(new, dt.datetime):
        return stored.timestamp() == new.timestamp()
    return stored == new


def _end(tx: Transaction, case: CaseRow, booking: BookingRow, status: BookingStatus, reason: str) -> None:
    booking.status, booking.reason = status, reason
    _touch(case, booking)
    tx.flush()  # Before any new booking, or the index on open bookings would refuse that.


def _touch(case: CaseRow, booking: BookingRow) -> None:
    case.sequence += 1
    booking.sequence = case.sequence


def _set_state(case: CaseRow, actor: Actor, state: CaseState, note: str = "") -> None:
    if case.state != state:
        case.state, case.state_since, case.note, case.pinned = state, actor.at, note, False
