"""The hospital's system has the last word: what a clerk books, moves or deletes there is done here too.

What can't be done here is reported on every list, and stays as the clerk left it, until the two agree.
"""

import datetime as dt
from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace

from esp_ops.exchange.source.read_back import Holdings
from esp_ops.model.checker import Violation
from esp_ops.model.records import ListingRecord
from esp_ops.model.schedule import Entry, monday_of
from esp_ops.store import bookings, cases, memos, transitions, written_back
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.written_back import Slot, Told
from esp_ops.workflows.home import Home
from esp_ops.workflows.naming import named
from esp_ops.workflows.sync.differences import (
    TOO_MANY,
    Destination,
    Difference,
    booked_ahead,
    differences,
    recognise,
)
from esp_ops.workflows.sync.fetching import Pulled
from esp_ops.workflows.sync.placing import book_as_told
from esp_ops.workflows.sync.reasons import BOOKED_THERE

DISPUTED = "hospital's database"
"""The rule that a booking breaks if that database says otherwise."""
_DISPUTES = "disputed bookings"
_WHO = "hospital's database"
_TOPIC = "read back"
_REMOVED = "Its booking was removed in the hospital's database"
_ORDINARY_CHANGES = 2
"""So many can be changed without alarm, however few bookings there are."""
_NAMED = 20
_UNREAD = "The bookings couldn't be read back from the hospital's database, so its changes aren't shown."
_ADVICE = "Where the two differ, correct either. `esp-ops push --all` overwrites the hospital's bookings."


def follow(tx: Transaction, home: Home, pulled: Pulled, *, accept_shrink: bool = False) -> list[str]:
    """Follow or report each change in the pull's read-back, and return summary lines."""
    actor, seen = Actor(_WHO, home.now()), pulled.read_back
    if not home.settings.source.write_back.is_read_back:
        _remember(tx, actor, [], [], {})
    memos.warn(tx, actor, f"{_TOPIC} failed", [_UNREAD] * bool(pulled.read_back_error))
    if seen is None:
        return [f"Warning: {_UNREAD} {pulled.read_back_error}"] * bool(pulled.read_back_error)

    destination, ledger = Destination(home), written_back.ledger(tx)
    if home.settings.source.hides_booked:
        pulled.booked_there = booked_ahead(tx, seen.holdings, actor.at)[0]
    recognise(tx, destination, seen.holdings)
    # A case that was written while we were reading is left to the next job.
    every = differences(tx, destination, seen.holdings, actor.at).values()
    found = [d for d in every if ledger.get(d.case_id) == seen.ledger.get(d.case_id)]
    _complete_ledger(tx, destination, ledger)

    follower, alarms = _Follower(tx, home, actor, destination), list[str]()
    if home.settings.source.write_back.read_back == "follow":
        alarms = [] if accept_shrink else _too_many(tx, found, ledger.keys(), seen.holdings, actor.at)
        found = found if alarms else follower.follow(found)
    warnings = [] if alarms else follower.report(found)
    _remember(tx, actor, warnings, alarms, {d.case_id: _dispute(d) for d in found if d.ours})
    memos.add_news(tx, _first_few(follower.done))
    return [*follower.done, *(f"Warning: {warning}" for warning in (*alarms, *warnings))]


def disputes(tx: Transaction, entries: Iterable[Entry]) -> tuple[Violation, ...]:
    """The bookings among these that the hospital's database contradicts, for every copy that lists them."""
    causes = memos.get(tx, _DISPUTES, {})
    to_come = (entry.case.case_id for entry in entries if entry.status in ("booked", "to-confirm"))
    return tuple(Violation(DISPUTED, (id_,), causes[id_]) for id_ in to_come if id_ in causes)


def _dispute(difference: Difference) -> str:
    theirs = difference.theirs
    has = f"has it booked for {theirs.slot}" if theirs.slot else "has no booking for it"
    has = "has changed its booking" if theirs.doubt else has
    return f"the hospital's database {has}. Ask the coordinator before preparing the patient"


def _remember(
    tx: Transaction, actor: Actor, warnings: list[str], alarms: list[str], causes: dict[str, str]
) -> None:
    memos.warn(tx, actor, _TOPIC, warnings)
    memos.warn(tx, actor, TOO_MANY, alarms)
    memos.put(tx, _DISPUTES, causes)


def _too_many(
    tx: Transaction, found: list[Difference], written: Set[str], holdings: Holdings, now: dt.datetime
) -> list[str]:
    """A warning, if most of the week's bookings have changed at once. A clerk may well clear one day."""
    changed = {d.case_id: d.ours.block.day for d in found if d.ours and d.case_id in written}
    done = bookings.entries(tx, monday_of(now.date()), statuses=["done"])
    total = len(written | {entry.case.case_id for entry in done})
    has_others = bool(holdings.by_id.keys() - set(map(holdings.key, changed)))
    if len(changed) <= max(_ORDINARY_CHANGES, total / 2) or (has_others and len(set(changed.values())) == 1):
        return []
    return [
        f"{len(changed):,} of {total:,} bookings have been changed or removed in the hospital's database "
        f"({named(changed)}). That looks more like a restore or another program than a clerk, so none was "
        "followed or overwritten. `esp-ops pull --accept-shrink` follows them, and `esp-ops push --all` "
        "writes over them."
    ]


def _complete_ledger(tx: Transaction, destination: Destination, ledger: dict[str, Told]) -> None:
    """Release 0.1.0 kept only digests. Note the slots while those still match the bookings."""
    for case_id, told in ledger.items():
        if told.slots is None and told.digest:
            completed = destination.told(told, bookings.open_entry(tx, case_id))
            written_back.remember(tx, case_id, told.digest, completed)


def _first_few(lines: list[str]) -> list[str]:
    rest = len(lines) - _NAMED
    return [*lines[:_NAMED], f"There are {rest:,} more like these."] if rest > 0 else lines


@dataclass
class _Follower:
    tx: Transaction
    home: Home
    actor: Actor
    destination: Destination
    done: list[str] = field(default_factory=list)
    """What has been followed, in sentences."""
    causes: dict[str, str] = field(default_factory=dict)
    """Why each of the others wasn't, by case id."""

    def follow(self, found: list[Difference]) -> list[Difference]:
        """Returns those that couldn't be followed."""
        slots = {}
        for difference in found:
            if obstacle := self._obstacle(difference):
                self.causes[difference.case_id] = obstacle
            elif difference.theirs.slot:
                slots[difference.case_id] = difference.theirs.slot
            else:  # Before the moves, which may need its place.
                self._cancel(difference)
        self._book(slots)
        return [difference for difference in found if difference.case_id in self.causes]

    def report(self, found: list[Difference]) -> list[str]:
        lines = []
        for difference in found:
            cause = self.causes.get(difference.case_id, difference.theirs.doubt)
            why = f". That can't be followed: {cause}" if cause else ""
            # What was followed may have put it back.
            ours = difference.ours and bookings.open_entry(self.tx, difference.case_id)
            lines.append(f"{replace(difference, ours=ours).describe(self.destination)}{why}.")
        return [*_first_few(lines), _ADVICE] if lines else []

    def _obstacle(self, difference: Difference) -> str:
        case, slot = cases.get(self.tx, difference.case_id), difference.theirs.slot
        if difference.theirs.doubt:
            return difference.theirs.doubt
        if case.record.kind == "emergency":
            return "an emergency is placed by the morning job, and stays until it is done or withdrawn"
        if case.state in ("held", "withdrawn"):
            return f"it is {case.state} here"
        for last in bookings.of_case(self.tx, case.id)[-1:]:
            cancelled = last.status in ("cancelled", "no-show") and last.reason != _REMOVED
            if slot and cancelled and last.block.day == slot.day:
                return "its booking for that day was cancelled here"
        return ""

    def _cancel(self, difference: Difference) -> None:
        case_id, ours = difference.case_id, difference.ours
        assert ours is not None
        # To delete a booking whose cancellation was proposed is to confirm that.
        non_clinical = ours.status == "to-confirm" and ours.rebook_by is not None
        transitions.cancel(self.tx, self.actor, case_id, _REMOVED, non_clinical=non_clinical)
        written_back.forget(self.tx, case_id)
        self.done.append(
            f"Case {case_id} is cancelled for {self.destination.slot(ours)}: "
            "its booking was removed in the hospital's database."
        )

    def _book(self, slots: dict[str, Slot]) -> None:
        """A case that could only have another time is left alone, or that would overwrite the clerk's."""
        while slots:
            wishes = {
                id_: ListingRecord(booked_on=slot.day, booked_at=slot.time, booked_room=slot.room)
                for id_, slot in slots.items()
            }
            with self.tx.begin_nested() as savepoint:
                placed = book_as_told(self.tx, self.actor, self.home.settings, wishes, BOOKED_THERE)
                # As stored, since a pin settles a time that was provisional.
                given = {
                    id_: self.destination.slot(bookings.open_entry(self.tx, id_)) for id_ in placed.entries
                }
                other = [
                    id_ for id_, slot in given.items() if slot and slots[id_].time not in (None, slot.time)
                ]
                if other:
                    savepoint.rollback()
            if not other:
                self.causes |= placed.refused
                for case_id, slot in given.items():
                    told = Told(slots=(slots[case_id],), destination=self.destination.key, theirs=True)
                    written_back.remember(self.tx, case_id, "", told)
                    self.done.append(
                        f"Case {case_id} is pinned to {slot}, as the hospital's database has it."
                    )
                if put_back := set(placed.retimed) - given.keys():
                    self.done.append(f"That gives a new time to {named(put_back)}.")
                return
            self.causes |= dict.fromkeys(other, "that time isn't free on its list")
            slots = {id_: slot for id_, slot in slots.items() if id_ not in other}
