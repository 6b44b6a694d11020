"""The coordinator puts a case in a block of their choosing."""

import datetime as dt
import math
from dataclasses import dataclass, replace

from esp_ops.model.errors import InputError
from esp_ops.model.plan import Booking
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import OPEN, DatedBlock, Entry, minutes_after, minutes_between, monday_of
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.commitments import Broken, settle
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.store import bookings, cases, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.coordinator.edits import Editor


@dataclass(frozen=True)
class Destination:
    day: dt.date
    room: str = ""
    """A room or a block id. It is needed only where the day has several blocks of the specialty."""
    time: dt.time | None = None
    """The end of the list if None."""


@dataclass(frozen=True)
class Moved:
    entry: Entry
    retimed: list[str]
    bumped: list[str]


def move(editor: Editor, case_id: str, to: Destination, *, bump: bool = False) -> Moved:
    """Book the case there and pin it. Hard rules still hold; with `bump`, unpinned cases make way."""
    home, monday = editor.home, monday_of(to.day)
    with editor.editing() as (tx, actor):
        record = cases.get(tx, case_id).record
        current = bookings.open_entry(tx, case_id)
        if record.kind == "emergency":
            raise InputError(
                f"case {case_id} is an emergency: run-day places it, by its latest_start if it has one"
            )
        if current and current.status == "started":
            raise InputError(f"case {case_id} has started")
        horizon = _week(tx, editor, monday)
        block = _find_block(horizon, record, to)
        if block.end <= actor.at < moment(monday + 7 * DAY, dt.time(), home.settings.zone):
            raise InputError(f"{block.place} has closed for {to.day}")
        entries = _book(tx, actor, _insert(horizon, record, block, to.time, editor.reason))
        transitions.pin(tx, actor, case_id, editor.reason)
        bumped = _make_way(tx, actor, _week(tx, editor, monday), case_id, to, bump)
        if bumped:
            entries = _book(
                tx, actor, _insert(_week(tx, editor, monday), record, block, to.time, editor.reason)
            )
        retimed = [e.case.case_id for e in entries[1:] if e.start != horizon.own[e.case.case_id].start]
        return Moved(entries[0], retimed, bumped)


def _book(tx: Transaction, actor: Actor, entries: list[Entry]) -> list[Entry]:
    for entry in entries:
        transitions.book(tx, actor, entry)
    return entries


def _week(tx: Transaction, editor: Editor, monday: dt.date) -> Horizon:
    hospital = Hospital.read(tx, editor.home.settings, monday)
    blocks = hospital.dated_blocks(monday, monday + 6 * DAY)
    keys = {block.key for block in blocks}
    return Horizon(
        hospital, monday, blocks, (e for e in hospital.entries if e.status in OPEN and e.block.key in keys)
    )


def _find_block(horizon: Horizon, record: CaseRecord, to: Destination) -> DatedBlock:
    zone = horizon.hospital.settings.zone
    own = [
        b for b in horizon.blocks.values() if b.day == to.day and fold(b.specialty) == fold(record.specialty)
    ]
    names = {block: (fold(block.room), fold(block.key.rpartition("@")[0])) for block in own}
    found = [block for block in own if not to.room or fold(to.room) in names[block]]
    found = [block for block in found if to.time is None or _start(block, to.time, horizon) < block.end]
    if len(found) == 1:
        return found[0]
    if not own:
        raise InputError(f"there is no {record.specialty} block on {to.day}")
    choices = "; ".join(
        f"{b.place} (id {b.key.rpartition('@')[0]}), "
        f"{b.start.astimezone(zone):%H:%M}-{b.end.astimezone(zone):%H:%M}"
        for b in own
    )
    raise InputError(
        f"choose one {record.specialty} block on {to.day}, with --room and if need be --time: {choices}"
    )


def _start(block: DatedBlock, time: dt.time, horizon: Horizon) -> dt.datetime:
    """The first such time of day from the block's start on."""
    zone = horizon.hospital.settings.zone
    start = moment(block.day, time, zone)
    return start if start >= block.start else moment(block.day + DAY, time, zone)


def _insert(
    horizon: Horizon, record: CaseRecord, block: DatedBlock, time: dt.time | None, reason: str
) -> list[Entry]:
    """The case's new booking, then those behind it on the list, each put back as far as it must be."""
    hospital = horizon.hospital
    turnover = hospital.settings.rules.turnover
    others = [
        e for e in horizon.own.values() if e.block.key == block.key and e.case.case_id != record.case_id
    ]
    case = (
        horizon.case(hospital.case_by_id[record.case_id]) if record.case_id in hospital.case_by_id else None
    )
    if case is None:
        raise InputError(f"case {record.case_id} is no longer on the list")

    def is_behind(entry: Entry) -> bool:
        if entry.status == "started":
            return False
        if time is not None:
            return entry.start >= _start(block, time, horizon)
        return horizon.case(hospital.case_by_id[entry.case.case_id]).position > case.position

    def free_after(entry: Entry) -> float:
        return 5 * math.ceil((minutes_between(block.start, entry.expected_end) + turnover) / 5)

    behind = sorted(filter(is_behind, others), key=lambda entry: entry.rank)
    ahead = [entry for entry in others if entry not in behind]
    if time is None:
        start = max(map(free_after, ahead), default=0.0)
    else:
        start = minutes_between(block.start, _start(block, time, horizon))
    rank = max((entry.rank for entry in ahead), default=-1) + 1
    moved = horizon.entry(Booking(record.case_id, block.key, start), case.duration.mean, rank)
    entries = [replace(moved, reason=reason)]
    for entry in behind:
        id_, ready = entry.case.case_id, minutes_after(block.start, free_after(entries[-1]))
        if ready > entry.start:
            if hospital.case_by_id[id_].pinned:
                raise InputError(
                    f"this conflicts with the pin on case {id_}, which would have to start later"
                )
            end = minutes_after(ready, entry.minutes)
            entry = replace(entry, start=ready, expected_end=end, reason="Another case was moved ahead of it")
        entries.append(replace(entry, rank=entries[-1].rank + 1))
    return entries


def _make_way(
    tx: Transaction, actor: Actor, horizon: Horizon, case_id: str, to: Destination, bump: bool
) -> list[str]:
    """Cancel what the moved case displaces, or refuse the move."""
    listed = horizon.hospital.case_by_id
    electives = [e for e in horizon.own.values() if e.case.kind == "elective" and e.status != "to-confirm"]
    instance = horizon.instance(horizon.case(listed[entry.case.case_id]) for entry in electives)
    plan = horizon.plan(electives)
    # With no time asked for, the case follows whichever of the others remain.
    floating = (
        replace(b, start=0 if b.case == case_id and not to.time else max(b.start, 0)) for b in plan.bookings
    )
    plan = replace(plan, bookings=tuple(floating))
    begun = {e.case.case_id for e in electives if e.status == "started" or e.start <= actor.at < e.block.end}
    _, broken = settle(
        horizon, instance, plan, lambda v: case_id in v.cases and v.rule != "time", begun - {case_id}
    )
    if pinned := [id_ for id_ in broken if listed[id_].pinned]:
        raise InputError(
            f"case {case_id} can't go there: {_refusal(horizon, case_id, pinned[0], broken[pinned[0]])}"
        )
    if broken and not bump:
        cause = next(iter(broken.values())).cause
        raise InputError(
            f"case {case_id} can't go there: {cause}. With --bump, {', '.join(broken)} would make way."
        )
    for id_ in broken:
        transitions.cancel(
            tx, actor, id_, "Bumped for a case that the coordinator moved in", non_clinical=True
        )
    return list(broken)


def _refusal(horizon: Horizon, case_id: str, loser: str, why: Broken) -> str:
    pins = [id_ for id_ in (loser, *why.rivals) if id_ != case_id and horizon.hospital.case_by_id[id_].pinned]
    return why.cause + (f". It conflicts with the pin on {', '.join(pins)}." if pins else "")
