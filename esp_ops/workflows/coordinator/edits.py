"""The coordinator's last word on a case. Each edit is one transaction, recorded with who, when and why."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from esp_ops.model.errors import InputError
from esp_ops.model.schedule import Entry
from esp_ops.schedule import gate
from esp_ops.schedule.hospital import Hospital
from esp_ops.store import audit, bookings, cases, replays, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.coordinator.board import Board, Lists, Refused
from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class Edit:
    """An edit in progress."""

    tx: Transaction
    actor: Actor
    reason: str
    hospital: Hospital
    """As it was before the edit."""


@dataclass(frozen=True)
class Editor:
    home: Home
    who: str
    reason: str

    def pin(self, case_id: str) -> Entry:
        """Fix the case's booking. This also refuses a cancellation that waits to be confirmed."""
        return self.keep(case_id)[0]

    def keep(self, case_id: str) -> list[Entry]:
        """As `pin`. Returns the case's booking, and then any that its going ahead after all has put back."""
        with self.edit(ends_replays=False) as edit:
            entry = _booking(edit.tx, case_id)
            entries = _reinstate(edit, entry) if entry.status == "to-confirm" else [entry]
            transitions.pin(edit.tx, edit.actor, case_id, self.reason)
            return entries

    def unpin(self, case_id: str) -> None:
        with self.editing() as (tx, actor):
            transitions.pin(tx, actor, case_id, self.reason, pinned=False)

    def cancel(self, case_id: str, *, non_clinical: bool = False) -> Entry:
        """The case goes back on the list with its wait intact. An emergency is withdrawn.

        With `non_clinical`, a booking that is cancelled already comes to count as the hospital's doing.
        """
        with self.editing() as (tx, actor):
            history = bookings.of_case(tx, case_id)
            if non_clinical and history and history[-1].status == "cancelled":
                owed = transitions.owe_rebooking(tx, actor, case_id, reason=self.reason)
                return owed or history[-1]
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

    def release(self, case_id: str, *, not_done: bool = False) -> None:
        """Put a held or withdrawn case back on the list; with `not_done`, one wrongly reported as done."""
        with self.editing() as (tx, actor):
            (transitions.reopen if not_done else transitions.release)(tx, actor, case_id, self.reason)

    @contextmanager
    def editing(self) -> Iterator[tuple[Transaction, Actor]]:
        with self.edit(ends_replays=False) as edit:
            yield edit.tx, edit.actor

    @contextmanager
    def edit(self, *, ends_replays: bool = True, is_judged: bool = True) -> Iterator[Edit]:
        """One transaction, which is undone if what it changes would break a hard rule.

        An edit that changes the blocks themselves isn't `judged` here, since it has to read them again.
        """
        actor = Actor(self.who, self.home.now())
        with self.home.db.write() as tx:
            if ends_replays:  # Or their patients would keep beds from the real lists.
                replays.end(tx, actor)
            before = Hospital.read(tx, self.home.settings, actor.at.date())
            before = replace(before, inpatients=_sent_back_today(tx, before, actor.at)).at(actor.at)
            yield Edit(tx, actor, self.reason, before)
            if is_judged and (caused := gate.judge(tx, before, actor.at).caused):
                raise Refused(
                    f"that would break a rule, so nothing was changed: {'; '.join(map(str, caused))}"
                )


def _sent_back_today(tx: Transaction, hospital: Hospital, now: dt.datetime) -> frozenset[str]:
    """The cases that lost their booking today, after their patients had come in for it."""
    today = now.date()
    return frozenset(
        entry.case.case_id
        for entry in hospital.entries
        if entry.status in ("cancelled", "moved") and entry.case.case_id in hospital.case_by_id
        if entry.admitted_on < today <= entry.block.day
        for event in audit.events(tx, case_id=entry.case.case_id)
        if event.action in ("cancel", "move") and event.at.astimezone(now.tzinfo).date() == today
    )


def movable_booking(tx: Transaction, case_id: str) -> Entry | None:
    """The open booking of a case that the coordinator may give another place, if it has one."""
    case, entry = cases.get(tx, case_id), bookings.open_entry(tx, case_id)
    if case.record.kind == "emergency":
        raise InputError(
            f"case {case_id} is an emergency: run-day places it, by its deadline if it has one. "
            "To choose who operates, import it again with a surgeon."
        )
    if case.state == "held":
        raise InputError(f"case {case_id} is held; release it first")
    if case.state in ("withdrawn", "done"):
        raise InputError(f"case {case_id} is no longer on the list: it is {case.state}")
    if entry and entry.status == "started":
        raise InputError(f"case {case_id} has started")
    return entry


def _reinstate(edit: Edit, entry: Entry) -> list[Entry]:
    """Puts a case back on its list. An emergency that has taken its time follows it, if that can wait."""
    case_id, now = entry.case.case_id, edit.actor.at
    if entry.block.end <= now and entry.block.day < now.date():  # It is one to follow up, like the rest.
        entry = replace(entry, status="booked", reason=edit.reason, rebook_by=None)
        transitions.book(edit.tx, edit.actor, entry)
        return [entry]
    yielding = [
        e.case.case_id
        for e in edit.hospital.entries
        if e.status == "booked" and e.block.key == entry.block.key and e.start >= now
        if e.case.kind == "emergency" and not (e.case.latest_start or e.case.start_within or e.case.urgency)
    ]
    board = Board(edit.hospital, now, [entry.block.day], [case_id], yielding)

    def arrange(lists: Lists) -> list[str]:
        if (place := board.find(case_id, lists)) is None:
            raise Refused("its block no longer runs. Move it, or confirm the cancellation")
        return [place[0]]

    try:
        made = board.arranged(arrange, may_overrun=True)
    except Refused as error:
        raise Refused(f"case {case_id} can't be kept: {error}") from None
    written = board.write(edit.tx, edit.actor, made, edit.reason, "A case ahead of it goes ahead after all")
    return sorted(written, key=lambda kept: kept.case.case_id != case_id)


def _booking(tx: Transaction, case_id: str) -> Entry:
    state = cases.get(tx, case_id).state
    entry = bookings.open_entry(tx, case_id)
    if entry is None:
        raise InputError(f"case {case_id} has no booking: it is {state}")
    return entry
