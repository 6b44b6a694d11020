"""Tells the changes that were made in the hospital's database from our own writes.

Three things are compared for each case: what that database holds, what we last left there, and our booking.
Only where the first is neither of the others has someone there changed it.
"""

import datetime as dt
import hashlib
from dataclasses import dataclass, replace

from esp_ops.exchange.source.database import SourceDatabase
from esp_ops.exchange.source.read_back import Held, Holdings
from esp_ops.exchange.source.write_back import booking_values, gets_date_only
from esp_ops.model.records import fold
from esp_ops.model.schedule import LIVE, OPEN, Entry
from esp_ops.store import bookings, cases, replays, sourced, written_back
from esp_ops.store.database import Transaction
from esp_ops.store.written_back import Slot, Told
from esp_ops.workflows.home import Home

TOO_MANY = "most bookings changed"
"""The topic of the warning that only an administrator can act on."""


class Destination:
    """Where bookings are written back."""

    def __init__(self, home: Home) -> None:
        self.target, self.zone = home.settings.source.write_back, home.settings.zone
        self.database = SourceDatabase(home.settings, home.folder, writing=True)
        how = self.target.model_dump_json(exclude={"read_back", "query"})
        self._name = f"{self.database.address} {how}"
        where = (self.database.address, self.target.table, self.target.statement, self.target.query)
        self.key = hashlib.sha256(repr((*where, sorted(self.target.columns.items()))).encode()).hexdigest()[
            :16
        ]

    def digest(self, entry: Entry) -> str:
        """Of what is written for this booking. It differs by destination, so a new one gets all."""
        values = booking_values(entry, self.zone, self.target).values()
        return hashlib.sha256(" ".join([self._name, *map(str, values)]).encode()).hexdigest()

    def slot(self, entry: Entry | None) -> Slot | None:
        if entry is None or entry.status not in LIVE:
            return None
        if gets_date_only(entry, self.target):
            return Slot(entry.block.day, None, entry.block.room)
        start = entry.start.astimezone(self.zone)
        return Slot(start.date(), dt.time(start.hour, start.minute), entry.block.room)

    def written_elsewhere(self, tx: Transaction) -> dict[str, Told]:
        """The ledger's lines from before the address, the table or its columns were changed."""
        lines = written_back.ledger(tx).items()
        return {id_: told for id_, told in lines if told.slots is not None and told.destination != self.key}

    def told(self, told: Told | None, entry: Entry | None) -> Told:
        """A case's line in the ledger, as it applies to this destination. `entry` is its open booking."""
        if told is None:
            return Told(destination=self.key)
        if told.slots is None:
            known = entry is not None and self.digest(entry) == told.digest
            return replace(told, slots=(self.slot(entry),) if known else None, destination=self.key)
        if told.destination != self.key:  # It may be an empty table, or the old one under another name.
            return replace(told, slots=tuple(dict.fromkeys((*told.slots, None))), destination=self.key)
        return told


@dataclass(frozen=True)
class Difference:
    """A booking that was made, moved or removed in the hospital's database."""

    case_id: str
    theirs: Held
    ours: Entry | None

    def describe(self, destination: Destination) -> str:
        ours, theirs = destination.slot(self.ours), self.theirs
        there = f"is booked for {theirs.slot}" if theirs.slot else "has no booking"
        there = "has been changed" if theirs.doubt else there
        here = f"is booked for {ours}" if ours else "has no booking"
        return f"Case {self.case_id} {there} in the hospital's database, but {here} here"


def agree(theirs: Slot | None, ours: Slot | None) -> bool:
    """Whether they are the same, as far as the hospital's database says."""
    if theirs is None or ours is None:
        return theirs is ours
    return (
        theirs.day == ours.day
        and theirs.time in (None, ours.time)
        and fold(theirs.room) in ("", fold(ours.room))
    )


def is_past(slot: Slot, now: dt.datetime) -> bool:
    return dt.datetime.combine(slot.day, slot.time or dt.time.max) < now.replace(tzinfo=None)


def real_bookings(tx: Transaction, now: dt.datetime) -> dict[str, Entry]:
    """The open bookings by case id, but for those of a replay, of which the hospital must never hear."""
    replayed = replays.case_ids(tx, now)
    entries = bookings.entries(tx, statuses=OPEN)
    return {entry.case.case_id: entry for entry in entries if entry.case.case_id not in replayed}


def booked_ahead(tx: Transaction, holdings: Holdings, now: dt.datetime) -> tuple[set[str], set[str]]:
    """The cases that the hospital's database has booked from now on: those known here, and the others."""
    ahead = {key for key, held in holdings.by_id.items() if not (held.slot and is_past(held.slot, now))}
    known = {key for key in ahead if sourced.is_known(tx, key)}
    if holdings.numeric and ahead - known:
        listed = cases.listed(tx, ("waiting", "booked", "held", "withdrawn"))
        known |= {case.id for case in listed if holdings.key(case.id) in ahead}
    return known, ahead - set(map(holdings.key, known))


def recognise(tx: Transaction, destination: Destination, holdings: Holdings) -> None:
    """Take a destination for the old one under another name, if it holds any of what was written there.

    A booking that it lacks has then been deleted, and isn't merely still to be written.
    """
    old = destination.written_elsewhere(tx)
    held = ((holdings.of(case_id).slot, told.slots or ()) for case_id, told in old.items())
    if any(theirs and agree(theirs, slot) for theirs, slots in held for slot in slots):
        for case_id, told in old.items():
            written_back.remember(tx, case_id, told.digest, replace(told, destination=destination.key))


def differences(
    tx: Transaction, destination: Destination, holdings: Holdings, now: dt.datetime
) -> dict[str, Difference]:
    """By case id. What is over on both sides is history, which the hospital may tidy as it likes."""
    ledger, booked, found = written_back.ledger(tx), real_bookings(tx, now), {}
    for case_id in sorted(ledger.keys() | booked_ahead(tx, holdings, now)[0]):
        held, entry = holdings.of(case_id), booked.get(case_id)
        ours, expected = destination.slot(entry), destination.told(ledger.get(case_id), entry).slots
        if expected is None or held.begun or (entry and entry.status == "started"):
            continue
        if not held.doubt and any(agree(held.slot, slot) for slot in (ours, *expected)):
            continue
        if held.slot:
            is_history = is_past(held.slot, now) and (ours is None or is_past(ours, now) or None in expected)
        else:  # A list may run late, so a case can still be cancelled after its time.
            is_over = entry is None or (entry.block.day < now.date() and entry.block.end <= now)
            is_history = is_over and not held.doubt
        if is_history:
            continue
        if sourced.is_known(tx, case_id) and cases.get(tx, case_id).state != "done":
            found[case_id] = Difference(case_id, held, entry)
    return found
