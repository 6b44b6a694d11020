"""Tells the hospital's database of each booking that has changed since it was last told."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import get_args

from esp_ops.config.source import BookingField
from esp_ops.exchange.source import read_back
from esp_ops.exchange.source.read_back import Holdings
from esp_ops.exchange.source.write_back import CLEARED, Booking, Written, booking_values, write
from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.model.schedule import LIVE, OPEN
from esp_ops.store import audit, bookings, memos, written_back
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.written_back import Slot, Told
from esp_ops.workflows.home import Home
from esp_ops.workflows.naming import named as some
from esp_ops.workflows.sync.differences import (
    TOO_MANY,
    Destination,
    Difference,
    agree,
    booked_ahead,
    differences,
    real_bookings,
    recognise,
)


@dataclass(frozen=True)
class _Update:
    values: Booking
    digest: str
    slot: Slot | None
    told: Told
    """The case's line in the ledger before this write."""

    @property
    def in_doubt(self) -> Told:
        """Its line while the write may or may not have arrived."""
        slots = self.told.slots and tuple(dict.fromkeys((*self.told.slots, self.slot)))
        times = {slot and (slot.day, slot.time) for slot in slots or ()}
        return replace(self.told, digest="", slots=slots, theirs=self.told.theirs and len(times) == 1)


@dataclass
class _Sent:
    count: int = 0
    written: Written = field(default_factory=Written)
    spared: list[Difference] = field(default_factory=list)
    """What was changed in the hospital's database, and so wasn't written over."""
    unseen: list[str] = field(default_factory=list)
    """Cases that didn't read back as they were written."""


def write_back(home: Home, *, everything: bool = False) -> list[str]:
    """Returns summary lines. Whatever can't be written stays pending for the next call.

    A booking that was changed in the hospital's database is left alone, unless `everything` is to be written.
    """
    return _write_back(home, everything, always_look=False)


def push(home: Home, *, everything: bool = False) -> list[str]:
    """As `write_back`, but it looks at the hospital's database even if there is nothing to write."""
    if lines := _write_back(home, everything, always_look=True):
        return lines
    if home.settings.source.write_back.is_read_back:
        return ["The hospital's database is up to date."]
    return ["Nothing is waiting to be written. Bookings aren't read back, so changes made there aren't seen."]


def look(home: Home, destination: Destination) -> Holdings:
    """What the hospital's database holds at this moment."""
    with destination.database.connect() as connection:
        return read_back.read(connection, destination.target, destination.zone, home.now().date())


def _write_back(home: Home, everything: bool, always_look: bool) -> list[str]:
    if not home.settings.source.writes_back:
        return []
    try:
        destination = Destination(home)
        lines = _reclaim(home, destination) if everything else []
        with home.db.write() as tx:
            if destination.target.is_read_back and destination.written_elsewhere(tx):
                recognise(tx, destination, destination.database.retrying(lambda: look(home, destination)))
            # Noted first: if we die after their commit, what they then hold must still be known as ours.
            pending = _pending(tx, home, destination)
            for case_id, update in pending.items():
                written_back.remember(tx, case_id, "", update.in_doubt)
        if not pending and not (always_look and destination.target.is_read_back):
            return lines
        sent = destination.database.retrying(lambda: _send(home, destination))
    except (InputError, TryAgainLater) as error:
        raise TryAgainLater(f"the plan is saved, but its times weren't written back: {error}") from error
    if refused := sent.written.refused:
        raise TryAgainLater(
            f"the plan is saved, but the times of {some(refused)} weren't written back: "
            f"{next(iter(refused.values()))}"
        )
    return [*_summary(sent, destination), *lines]


def _summary(sent: _Sent, destination: Destination) -> list[str]:
    lines = []
    if sent.count or sent.written.unmatched:
        lines.append(f"Wrote {sent.count} booking{'s' * (sent.count != 1)} back to the hospital's database.")
    if sent.written.unmatched:
        lines.append(f"The write-back statement matched no row for {some(sent.written.unmatched)}.")
    if sent.unseen:
        lines.append(f"Warning: the hospital's database doesn't show {some(sent.unseen)} as written.")
    lines += [f"Not overwritten: {difference.describe(destination)}." for difference in sent.spared]
    return lines


def _reclaim(home: Home, destination: Destination) -> list[str]:
    """Make every booking pending, and whatever the hospital's database holds of our cases ours to replace."""
    lines = []
    with home.db.write() as tx:
        for case_id in written_back.digests(tx):
            written_back.remember(tx, case_id, "")
        if not destination.target.is_read_back:
            return []
        holdings = destination.database.retrying(lambda: look(home, destination))
        recognise(tx, destination, holdings)
        actor = Actor(audit.current_user(), home.now())
        for case_id, difference in differences(tx, destination, holdings, actor.at).items():
            written_back.remember(tx, case_id, "", Told(slots=None))
            audit.record(tx, actor, "overwrite", case_id=case_id, detail=difference.describe(destination))
            lines.append(f"Overwritten: {difference.describe(destination)}.")
        memos.warn(tx, actor, TOO_MANY, [])
        ours = set(map(holdings.key, written_back.digests(tx)))
        if strangers := len(booked_ahead(tx, holdings, actor.at)[1] - ours):
            lines.append(f"Bookings left alone there, because their cases aren't known here: {strangers:,}.")
    return lines


def _send(home: Home, destination: Destination) -> _Sent:
    target, now, sent = destination.target, home.now(), _Sent()
    # Our own write lock is held throughout, so that older times can't overtake newer ones.
    with destination.database.connect() as connection, home.db.write() as tx:
        read = partial(read_back.read, connection, target, destination.zone, now.date())
        changed = differences(tx, destination, read(), now) if target.is_read_back else {}
        pending = {
            case_id: update
            for case_id, update in _pending(tx, home, destination).items()
            # One that has been edited since the note was made waits for the next call.
            if update.told == update.in_doubt and case_id not in changed
        }
        sent.spared = list(changed.values())
        sent.written = write(connection, target, [update.values for update in pending.values()])
        after = read() if pending and target.is_read_back else None
        for case_id in sorted(pending.keys() - sent.written.refused.keys()):
            update, status = pending[case_id], pending[case_id].values["status"]
            slots = [update.slot]
            if case_id in sent.written.unmatched:
                slots.append(None)
            elif after and not agree(after.of(case_id).slot, update.slot):
                # If a trigger has altered or dropped the write, what is there is still no clerk's doing.
                slots.append(after.of(case_id).slot)
                if status not in ("started", "done"):  # Those keep their planned times.
                    sent.unseen.append(case_id)
            if status in OPEN:
                written_back.remember(tx, case_id, update.digest, replace(update.told, slots=tuple(slots)))
            else:
                written_back.forget(tx, case_id)
    sent.count = len(pending) - len(sent.written.unmatched)
    return sent


def _pending(tx: Transaction, home: Home, destination: Destination) -> dict[str, _Update]:
    """By case id: open bookings that differ from what was written, and written ones that have ended."""
    ledger, booked, updates = written_back.ledger(tx), real_bookings(tx, home.now()), {}
    for case_id in [*booked, *sorted(ledger.keys() - booked.keys())]:
        told = destination.told(ledger.get(case_id), booked.get(case_id))
        entry = booked.get(case_id) or next(
            (e for e in reversed(bookings.of_case(tx, case_id)) if e.status not in OPEN), None
        )
        if entry is None:
            updates[case_id] = _Update(_unbooking(destination, case_id), "", None, told)
        elif entry.status not in LIVE or destination.digest(entry) != told.digest:
            values = booking_values(entry, destination.zone, destination.target)
            updates[case_id] = _Update(values, destination.digest(entry), destination.slot(entry), told)
    return updates


def _unbooking(destination: Destination, case_id: str) -> Booking:
    """For a booking of which we have no record, as after a restore."""
    target = destination.target
    blank = get_args(BookingField) if target.statement else CLEARED if target.unbooked == "clear" else ()
    return dict.fromkeys(blank) | {"case_id": case_id, "status": "cancelled"}
