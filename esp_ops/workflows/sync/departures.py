"""What it means when a case or a block is no longer in the hospital's database, or is there again."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from esp_ops.model.records import BlockRecord, CaseKind
from esp_ops.model.schedule import OPEN, ListedCase
from esp_ops.store import audit, bookings, calendar, cases, sourced, transitions, written_back
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction

_WHO = "source sync"
"""Tells these withdrawals, in the audit trail, from those by a person or an outcome."""

_ORDINARY_LOSS = 2
"""So few can go from however short a list without alarm, as long as something is left."""


@dataclass(frozen=True)
class Loss:
    """The ids that a pull should have held, and those of them that it didn't."""

    expected: set[str]
    missing: set[str]
    booked: set[str] = field(default_factory=set)

    def exceeds(self, share: float) -> bool:
        return len(self.missing) > max(_ORDINARY_LOSS, share * len(self.expected))

    def among_booked(self) -> "Loss":
        return Loss(self.expected & self.booked, self.missing & self.booked)


def lost_cases(
    tx: Transaction, kind: CaseKind, present: set[str], now: dt.datetime, *, hides_booked: bool
) -> Loss:
    """A case whose block has begun isn't expected: it needs an outcome, and is on the follow-up list."""
    ours = sourced.case_ids(tx)
    listed = cases.listed(tx, ("waiting", "booked", "held"), kind)
    expected = {case.id for case in listed if case.id in ours and not _earlier_emergency(case, now.date())}
    for entry in bookings.entries(tx, statuses=OPEN):
        if hides_booked or entry.status == "started" or min(entry.block.start, entry.start) <= now:
            expected.discard(entry.case.case_id)
    if hides_booked:  # A cancelled case stays hidden until the cancellation has been written back.
        expected -= written_back.digests(tx).keys()
    return Loss(expected, expected - present, {case.id for case in listed if case.state == "booked"})


def _earlier_emergency(case: ListedCase, today: dt.date) -> bool:
    """A view of today's emergencies drops yesterday's, treated or not."""
    return case.record.kind == "emergency" and case.record.date is not None and case.record.date < today


def lost_blocks(tx: Transaction, present: set[str], now: dt.datetime) -> Loss:
    """A dated block that has begun isn't expected, since a view of the weeks ahead moves past it."""
    ahead = {block.block_id for block in calendar.blocks(tx) if not has_begun(block, now)}
    expected = ahead & sourced.block_ids(tx)
    return Loss(expected, expected - present)


def has_begun(block: BlockRecord, now: dt.datetime) -> bool:
    return block.date is not None and dt.datetime.combine(block.date, block.start, now.tzinfo) <= now


def withdraw(tx: Transaction, actor: Actor, case_ids: Collection[str]) -> None:
    actor = replace(actor, who=_WHO)
    for case_id in sorted(case_ids):
        transitions.set_aside(tx, actor, case_id, "withdrawn", "No longer in the hospital's database")


def reinstate(tx: Transaction, actor: Actor, withdrawn: Collection[str]) -> list[str]:
    """Undo the withdrawals that `withdraw` made, holds included. Returns those cases' ids."""
    returned = []
    for case_id in sorted(withdrawn):
        trail = audit.events(tx, case_id=case_id)
        steps = [event for event in trail if event.action in ("hold", "withdraw", "release")]
        if not steps or steps[-1].who != _WHO:
            continue
        transitions.release(tx, actor, case_id, "Back in the hospital's database")
        if len(steps) > 1 and steps[-2].action == "hold":
            transitions.set_aside(tx, actor, case_id, "held", steps[-2].reason)
        returned.append(case_id)
    return returned
