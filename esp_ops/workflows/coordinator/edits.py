"""The coordinator's last word on a case. Each edit is one transaction, recorded with who, when and why."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from esp_ops.model.errors import InputError
from esp_ops.model.schedule import Entry
from esp_ops.store import bookings, cases, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class Editor:
    home: Home
    who: str
    reason: str

    def pin(self, case_id: str) -> Entry:
        """Fix the case's booking. This also refuses a cancellation that waits to be confirmed."""
        with self.editing() as (tx, actor):
            entry = _booking(tx, case_id)
            if entry.status == "to-confirm":
                entry = replace(entry, status="booked", reason=self.reason, rebook_by=None)
                transitions.book(tx, actor, entry)
            transitions.pin(tx, actor, case_id, self.reason)
            return entry

    def unpin(self, case_id: str) -> None:
        with self.editing() as (tx, actor):
            transitions.pin(tx, actor, case_id, self.reason, pinned=False)

    def cancel(self, case_id: str, *, non_clinical: bool = False) -> Entry:
        """The case goes back on the list with its wait intact. An emergency is withdrawn."""
        with self.editing() as (tx, actor):
            entry = _booking(tx, case_id)
            if entry.case.kind == "emergency":
                transitions.set_aside(tx, actor, case_id, "withdrawn", self.reason)
            else:
                transitions.cancel(tx, actor, case_id, self.reason, non_clinical=non_clinical)
            return entry

    def confirm(self, case_id: str) -> Entry:
        """Go ahead with a cancellation that the morning job proposed."""
        with self.editing() as (tx, actor):
            entry = _booking(tx, case_id)
            if entry.status != "to-confirm":
                raise InputError(f"case {case_id} has no cancellation that waits to be confirmed")
            reason = ". ".join(filter(None, (entry.reason, self.reason)))
            transitions.cancel(tx, actor, case_id, reason, non_clinical=entry.rebook_by is not None)
            return entry

    def hold(self, case_id: str) -> Entry | None:
        """Keep the case on the list but unbooked. Returns the booking that this cancels."""
        with self.editing() as (tx, actor):
            entry = bookings.open_entry(tx, case_id)
            transitions.set_aside(tx, actor, case_id, "held", self.reason)
            return entry

    def withdraw(self, case_id: str) -> Entry | None:
        """Take the case off the list. Returns the booking that this cancels."""
        with self.editing() as (tx, actor):
            entry = bookings.open_entry(tx, case_id)
            transitions.set_aside(tx, actor, case_id, "withdrawn", self.reason)
            return entry

    def release(self, case_id: str) -> None:
        with self.editing() as (tx, actor):
            transitions.release(tx, actor, case_id, self.reason)

    @contextmanager
    def editing(self) -> Iterator[tuple[Transaction, Actor]]:
        with self.home.db.write() as tx:
            yield tx, Actor(self.who, self.home.now())


def _booking(tx: Transaction, case_id: str) -> Entry:
    state = cases.get(tx, case_id).state
    entry = bookings.open_entry(tx, case_id)
    if entry is None:
        raise InputError(f"case {case_id} has no booking: it is {state}")
    return entry
