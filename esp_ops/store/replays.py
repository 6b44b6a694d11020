"""Bookings that were made for a week that was already over. They show a plan, and bind nobody."""

import datetime as dt

from sqlmodel import col, select

from esp_ops.model.schedule import monday_of
from esp_ops.store import audit, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BookingRow, CaseRow

_UNDECIDED = ("booked", "to-confirm")


def is_over(day: dt.date, today: dt.date) -> bool:
    """Whether planning this day's week would be a replay."""
    return monday_of(day) < monday_of(today)


def case_ids(tx: Transaction, now: dt.datetime) -> set[str]:
    """The cases that are booked only in a replay. `now` is in hospital time."""
    return {booking.case_id for booking in _bookings(tx, now) if booking.status in _UNDECIDED}


def end(tx: Transaction, actor: Actor) -> None:
    """Puts the replays' cases back on the list as they were, for a week that is real."""
    for booking in _bookings(tx, actor.at):
        if booking.status in _UNDECIDED:
            transitions.cancel(tx, actor, booking.case_id, "Its week was only a replay", rest=False)
        case = tx.get_one(CaseRow, booking.case_id)
        if case.bumped_on == booking.day:
            case.bumped_on = None
            audit.record(tx, actor, "update", case_id=case.case_id, detail="it was bumped only in a replay")


def _bookings(tx: Transaction, now: dt.datetime) -> list[BookingRow]:
    """If the clock has been set back into a replayed week, that week is the real one for now."""
    rows = tx.exec(select(BookingRow).where(col(BookingRow.booked_at) > col(BookingRow.start))).all()
    return [row for row in rows if is_over(row.day, min(row.booked_at, now).astimezone(now.tzinfo).date())]
