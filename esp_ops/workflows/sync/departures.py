"""What it means when a case or a block is no longer on the hospital's list, or is there again."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import dropwhile

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import InputError
from esp_ops.model.records import BlockRecord, CaseKind
from esp_ops.model.schedule import OPEN
from esp_ops.store import audit, bookings, calendar, cases, sourced, transitions, written_back
from esp_ops.store.audit import Actor, Event
from esp_ops.store.cases import Outline
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Origin
from esp_ops.workflows.sync import reasons

CASE_KINDS: dict[str, CaseKind] = {"waiting-list": "elective", "emergencies": "emergency"}
"""By kind of import."""

_SYNC = " sync"
"""In the audit trail, it ends the name of whoever only followed the hospital's list."""

_ORDINARY_LOSS = 2
"""So few can go from however short a list without alarm, as long as something is left."""


@dataclass(frozen=True)
class Loss:
    """The ids that a table should have held, and those of them that it didn't."""

    expected: set[str]
    missing: set[str]
    booked: set[str] = field(default_factory=set)

    def exceeds(self, share: float) -> bool:
        return len(self.missing) > max(_ORDINARY_LOSS, share * len(self.expected))

    def among(self, ids: set[str]) -> "Loss":
        return Loss(self.expected & ids, self.missing & ids, self.booked & ids)

    def among_booked(self) -> "Loss":
        return self.among(self.booked)


def refuse_shrink(parsed: Parsed, loss: Loss, what: str, share: float, origin: Origin) -> None:
    """Raises if the table is empty, or has lost more than this share, or most of what is booked."""
    booked = loss.among_booked()
    if not loss.missing:
        return
    if not parsed.records and not parsed.problems:
        finding = f"gave no rows, and all {len(loss.missing):,} {what} would go"
    elif loss.exceeds(share):
        finding = f"has lost {len(loss.missing):,} of {len(loss.expected):,} {what}"
    elif booked.exceeds(max(share, 0.5)):
        finding = f"has lost {len(booked.missing):,} of {len(booked.expected):,} booked {what}"
    else:
        return
    accept, table, section = (
        ("run `esp-ops pull --accept-shrink`", "query", "source")
        if origin == "source"
        else ("import it with --replace --accept-shrink", "file", "imports")
    )
    advice = f"If they have really gone, {accept}."
    if booked.missing == loss.missing:
        advice += f" If the {table} leaves out booked cases, set hides_booked = true under [{section}]."
    raise InputError(f"{parsed.name} {finding}. Nothing was changed. {advice}")


def lost_cases(
    tx: Transaction, kind: CaseKind, present: set[str], now: dt.datetime, *, hides_booked: bool
) -> Loss:
    """As `lacking`, among the cases that follow the hospital's database."""
    return lacking(tx, cases.outlines(tx), kind, present, now, hides_booked).among(sourced.case_ids(tx))


def lacking(
    tx: Transaction,
    known: Mapping[str, Outline],
    kind: CaseKind,
    present: set[str],
    now: dt.datetime,
    hides_booked: bool,
) -> Loss:
    """A case whose block has begun isn't expected: it needs an outcome, and is on the follow-up list.

    Nor is an earlier day's emergency, which a view of today's drops whether it was treated or not.
    """
    today = now.date()
    listed = (c for c in known.values() if c.kind == kind and c.state in ("waiting", "booked", "held"))
    expected, booked = {case.case_id for case in listed if (case.date or today) >= today}, set()
    for entry in bookings.entries(tx, statuses=OPEN):
        booked.add(entry.case.case_id)
        if hides_booked or entry.status == "started" or min(entry.block.start, entry.start) <= now:
            expected.discard(entry.case.case_id)
    if hides_booked:  # A cancelled case stays hidden until the cancellation has been written back.
        expected -= written_back.digests(tx).keys()
    return Loss(expected, expected - present, booked)


def gone_from_running_lists(tx: Transaction, present: set[str], now: dt.datetime) -> set[str]:
    """The electives that `lacking` spares because their block has begun, though their turn hasn't come."""
    entries = bookings.entries(tx, now.date() - dt.timedelta(days=1), now.date(), ("booked", "to-confirm"))
    to_come = (e for e in entries if e.case.kind == "elective" and e.block.start <= now < e.start)
    return {entry.case.case_id for entry in to_come} - present


def lost_blocks(tx: Transaction, present: set[str], now: dt.datetime) -> Loss:
    """A dated block that has begun isn't expected, since a view of the weeks ahead moves past it."""
    ahead = {block.block_id for block in calendar.blocks(tx) if not has_begun(block, now)}
    expected = ahead & sourced.block_ids(tx)
    return Loss(expected, expected - present)


def has_begun(block: BlockRecord, now: dt.datetime) -> bool:
    return block.date is not None and dt.datetime.combine(block.date, block.start, now.tzinfo) <= now


def following(actor: Actor) -> Actor:
    """The actor, as one who only follows the hospital's list. Only such holds and withdrawals are undone."""
    return actor if actor.who.endswith(_SYNC) else replace(actor, who=actor.who + _SYNC)


def withdraw(
    tx: Transaction,
    actor: Actor,
    case_ids: Collection[str],
    reason: str = reasons.NOT_PULLED,
) -> None:
    actor = following(actor)
    booked = {entry.case.case_id for entry in bookings.entries(tx, statuses=OPEN)}.intersection(case_ids)
    for case_id in sorted(booked):
        transitions.set_aside(tx, actor, case_id, "withdrawn", reason)
    transitions.set_aside_unbooked(tx, actor, sorted(set(case_ids) - booked), "withdrawn", reason)


def reinstate(tx: Transaction, actor: Actor, withdrawn: Collection[str]) -> list[str]:
    """Undo what imports did to take these cases off the list. A person's earlier hold is put back.

    Returns the cases for which there was something to undo.
    """
    returned = []
    for case_id in sorted(withdrawn):
        trail = reversed(audit.events(tx, case_id=case_id))
        steps = [event for event in trail if event.action in ("hold", "withdraw", "release")]
        if not steps or not _is_ours(steps[0]):
            continue
        transitions.release(tx, actor, case_id, "Back on the hospital's list")
        earlier = next(dropwhile(_is_ours, steps), None)
        if earlier and earlier.action == "hold":
            transitions.set_aside(tx, actor, case_id, "held", earlier.reason)
        returned.append(case_id)
    return returned


def _is_ours(step: Event) -> bool:
    return step.action != "release" and step.who.endswith(_SYNC)
