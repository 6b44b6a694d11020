"""Adds and updates what the hospital tells us. Records that say nothing new change nothing."""

import datetime as dt
import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any, Literal

from sqlalchemy import select
from sqlmodel import SQLModel

from esp_ops.model.errors import InputError
from esp_ops.model.people import id_key
from esp_ops.model.records import BlockRecord, CaseRecord, HistoryRecord, OnCallRecord, OutcomeRecord, fold
from esp_ops.store import audit, bookings, calendar, case_conflicts, outcomes, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.block_overlaps import overlaps
from esp_ops.store.bulk import Columns, Writes, rows_of
from esp_ops.store.cases import RECORD_FIELDS, record_columns
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BlockRow, CaseRow, ClosureRow, HistoryRow, LeaveRow, OnCallRow

Origin = Literal["file", "source"]
Refuse = Callable[[int, str, str], None]
"""Takes a record's index, the field at fault and the cause."""

_BATCH = 2000
_OPTIONAL = ("room", "surgeon", "site", "capabilities", "max_cases", "cancelled")
_WEEKLY_ONLY = ("cycle_week", "valid_from", "valid_until", "weeks_of_month")


@dataclass
class Counts:
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    removed: int = 0
    not_revived: dict[str, list[str]] = field(default_factory=dict)
    """The ids that were seen of cases that stay done, held or withdrawn, by that state."""
    other_patient: list[str] = field(default_factory=list)
    """The cases whose patient id was replaced by another: a correction, or an id that was used again."""
    odd: outcomes.Oddities = field(default_factory=outcomes.Oddities)
    other_name: list[str] = field(default_factory=list)
    """Likewise for the patient's name or birth date."""
    listed_anew: list[str] = field(default_factory=list)
    """The done and withdrawn cases whose rows may be about another operation."""

    def __str__(self) -> str:
        removed = f", {self.removed:,} removed" if self.removed else ""
        return f"{self.added:,} added, {self.updated:,} updated, {self.unchanged:,} unchanged{removed}"


def upsert(
    tx: Transaction,
    actor: Actor,
    kind: str,
    records: Sequence[Any],
    fields: Collection[str] | None = None,
    origin: Origin = "file",
    *,
    remove_others: bool = False,
    refuse: Refuse | None = None,
    ended: Collection[str] = (),
) -> Counts:
    """Store records of one kind, each id at most once. Of a known record, only `fields` are updated.

    A record that contradicts what is stored goes to `refuse` and is left out; without `refuse` it raises
    `InputError`. `remove_others` deletes the blocks, closures, leave or duties that the records replace.
    `ended` are the cases whose rows say that they are done or off the list.
    """

    def fail(index: int, name: str, cause: str) -> None:
        raise InputError(f"{kind}: {name} {getattr(records[index], name)} {cause}")

    if kind in ("emergencies", "on-call"):
        actor = replace(actor, replans_week=False)
    job = _Upsert(tx, actor, fields, origin, remove_others, refuse or fail, ended)
    by_kind: dict[str, Callable[[Sequence[Any]], None]] = {
        "waiting-list": job.cases,
        "emergencies": job.cases,
        "blocks": job.blocks,
        "outcomes": job.outcomes,
        "history": job.history,
        "closures": partial(job.spans, ClosureRow, "room"),
        "leave": partial(job.spans, LeaveRow, "surgeon"),
        "on-call": job.on_call,
    }
    by_kind[kind](records)
    if job.counts.added or job.counts.updated or job.counts.removed:
        audit.record(tx, actor, "import", detail=f"{kind} from the {origin}: {job.counts}")
    return job.counts


@dataclass
class _Upsert:
    tx: Transaction
    actor: Actor
    fields: Collection[str] | None
    origin: Origin
    remove_others: bool
    refuse: Refuse
    ended: Collection[str]
    counts: Counts = field(default_factory=Counts)

    def cases(self, records: Sequence[CaseRecord]) -> None:
        fresh = {"state": "waiting", "state_since": self.actor.at, "first_seen": self.actor.at.date()}
        fresh["heard_at"] = self.actor.at
        read = [name for name in RECORD_FIELDS if self.fields is None or name in self.fields]
        said = itemgetter("kind", "origin", *read)
        for first, batch in _batches(records):
            stored = self._stored(CaseRow, "case_id", [record.case_id for record in batch])
            writes = Writes(CaseRow)
            redated = []
            for index, record in enumerate(batch, first):
                old, new = stored.get(record.case_id), record_columns(record)
                new["origin"] = self.origin
                if old and old["state"] in ("waiting", "booked") and said(old) == said(new):
                    self.counts.unchanged += 1  # Most rows of a fresh export end here.
                    continue
                if old and not self._takes(index, old, record):
                    continue
                new |= _kept(old, record) if old else fresh
                if changed := self._merge(
                    writes, old, new, always=[*read, "note"] if "note" in new else read
                ):
                    detail = f"changed {', '.join(changed)}"
                    audit.record(self.tx, self.actor, "update", case_id=record.case_id, detail=detail)
                if "date" in changed:
                    redated.append(record)
            writes.run(self.tx)
            for record in redated:
                entry = bookings.open_entry(self.tx, record.case_id)
                if entry and entry.status != "started" and entry.block.day != record.date:
                    transitions.cancel(
                        self.tx, self.actor, record.case_id, f"Moved to {record.date:%a %d %b}"
                    )

    def _takes(self, index: int, old: Columns, record: CaseRecord) -> bool:
        """Whether the record may update the stored case. Counts what a person should look over."""
        counts, is_over = self.counts, record.case_id in self.ended
        if conflict := case_conflicts.conflict(old, record, is_over=is_over):
            self.refuse(index, "case_id", conflict)
            return False
        if old["state"] not in ("waiting", "booked") and not is_over:
            counts.not_revived.setdefault(old["state"], []).append(record.case_id)
            if old["state"] != "held" and case_conflicts.may_be_listed_anew(old, record):
                counts.listed_anew.append(record.case_id)
        # A done case stays the record of what was operated on, and a purged one that is over stays purged.
        if old["state"] == "done" or (is_over and _is_purged(old)):
            counts.unchanged += 1
            return False
        if different := case_conflicts.other_details(old, record):
            (counts.other_patient if "patient id" in different else counts.other_name).append(record.case_id)
        elif case_conflicts.becomes_nameless(old, record, self.fields):
            counts.other_name.append(record.case_id)
        return True

    def blocks(self, records: Sequence[BlockRecord]) -> None:
        stored = self._stored(BlockRow, "block_id")
        given = {record.block_id for record in records}
        # A new template leaves the dated blocks alone, and the reverse.
        sorts = {record.date is None for record in records} or {True, False}
        replaced = {key for key, old in stored.items() if (old["date"] is None) in sorts}
        gone = replaced - given if self.remove_others else set()
        before = {block.block_id: block for block in calendar.blocks(self.tx) if block.block_id not in gone}
        merged = [self._merged_block(before.get(record.block_id), record) for record in records]
        clashes = overlaps(merged, [block for key, block in before.items() if key not in given])
        writes = Writes(BlockRow, deletes=[stored[key] for key in gone])
        for index, block in enumerate(merged):
            if other := clashes.get(block.block_id):
                how = "" if other in given else ", which is stored; --replace would remove that"
                self.refuse(index, "room", f"is taken at that time by block {other}{how}")
                continue
            new = calendar.block_columns(block) | {"origin": self.origin}
            self._merge(writes, stored.get(block.block_id), new, always=BlockRecord.__slots__)
        self.counts.removed = len(gone)
        writes.run(self.tx)

    def _merged_block(self, old: BlockRecord | None, new: BlockRecord) -> BlockRecord:
        if old is None or self.fields is None or self.remove_others:
            return new
        kept = {*_OPTIONAL, *(_WEEKLY_ONLY if new.date is None else ())}
        if fold(old.specialty) == fold(new.specialty):
            kept.add("emergency_only")
        if (old.start, old.end) == (new.start, new.end):
            kept.add("breaks")
        # A field with no column of its own may still have been read, as from a grid's cell.
        unsaid = (
            name for name in kept.difference(self.fields) if getattr(new, name) in (None, "", (), False)
        )
        return replace(new, **{name: getattr(old, name) for name in unsaid})

    def spans(self, table: type[SQLModel], owner: str, records: Sequence[Any]) -> None:
        """Closures or leave, each known by its room or surgeon, its first day and its start."""
        stored = {
            (fold(row[owner]), row["date"], row["start"]): row for row in rows_of(self.tx, select(table))
        }
        writes = Writes(table)
        for record in records:
            new = asdict(record) | {"start": record.start or dt.time(0), "origin": self.origin}
            old = stored.pop((fold(new[owner]), record.date, new["start"]), None)
            details = [name for name in new if name not in (owner, "date", "start", "origin")]
            self._merge(writes, old, new, details, always=details * self.remove_others)
        if self.remove_others:
            writes.deletes = list(stored.values())
            self.counts.removed = len(stored)
        writes.run(self.tx)

    def on_call(self, records: Sequence[OnCallRecord]) -> None:
        stored, writes = self._stored(OnCallRow, "key"), Writes(OnCallRow)
        for record in records:
            new = asdict(record) | {"key": calendar.duty_key(record), "origin": self.origin}
            self._merge(writes, stored.pop(new["key"], None), new, always=OnCallRecord.__slots__)
        if self.remove_others:
            writes.deletes = list(stored.values())
            self.counts.removed = len(stored)
        writes.run(self.tx)

    def outcomes(self, records: Sequence[OutcomeRecord]) -> None:
        for first, batch in _batches(records):
            known = self._stored(CaseRow, "case_id", [record.case_id for record in batch])
            for index, record in enumerate(batch, first):
                if record.case_id not in known:
                    self.refuse(index, "case_id", "is no case that was ever imported")
                elif outcomes.record(self.tx, self.actor, record, self.counts.odd):
                    self.counts.added += 1
                else:
                    self.counts.unchanged += 1

    def history(self, records: Sequence[HistoryRecord]) -> None:
        seen: Counter[str] = Counter()
        for _, batch in _batches(records):
            digests = [_history_digest(record, seen) for record in batch]
            stored = self._stored(HistoryRow, "digest", digests)
            writes = Writes(HistoryRow)
            for digest, record in zip(digests, batch, strict=True):
                new = {name: getattr(record, name) for name in HistoryRecord.__slots__} | {"digest": digest}
                new["started_at"] = record.started_at and record.started_at.astimezone(dt.UTC)
                new["arrived_at"] = record.arrived_at and record.arrived_at.astimezone(dt.UTC)
                self._merge(writes, stored.get(digest), new, HistoryRecord.__slots__, always=["duration_min"])
            writes.run(self.tx)

    def _stored(self, table: type[SQLModel], key: str, among: list[str] | None = None) -> dict[str, Columns]:
        query = select(table) if among is None else select(table).where(getattr(table, key).in_(among))
        return {row[key]: row for row in rows_of(self.tx, query)}

    def _merge(
        self,
        writes: Writes,
        old: Columns | None,
        new: Columns,
        if_read: Sequence[str] = (),
        always: Sequence[str] = (),
    ) -> list[str]:
        """Queue and count an insert or an update. Returns the names of the stored columns that change."""
        if old is None:
            writes.inserts.append(new)
            self.counts.added += 1
            return []
        read = [name for name in if_read if self.fields is None or name in self.fields]
        changed = [name for name in (*read, *always) if old[name] != new[name]]
        changed = list(dict.fromkeys(changed))
        self.counts.updated += bool(changed)
        self.counts.unchanged += not changed
        if changed or old.get("origin") != new.get("origin"):
            writes.updates.append(old | {name: new[name] for name in [*changed, "origin"] if name in new})
        return changed


def _batches(records: Sequence[Any]) -> Iterator[tuple[int, Sequence[Any]]]:
    return ((first, records[first : first + _BATCH]) for first in range(0, len(records), _BATCH))


def _is_purged(case: Columns) -> bool:
    """A purge blanks the note, which is also how `retention.is_forgotten` knows the case."""
    return case["state"] == "withdrawn" and not case["note"]


def _kept(old: Columns, new: CaseRecord) -> Columns:
    """The columns of a known case that aren't simply the record's."""
    columns = {"note": "Imported again after its details were purged"} if _is_purged(old) else {}
    was = old["patient_id"]
    if was.startswith("0") and new.patient_id.isdigit() and id_key(was) == new.patient_id:
        columns["patient_id"] = was  # A spreadsheet has dropped its zeros.
    return columns


def _history_digest(record: HistoryRecord, seen: Counter[str]) -> str:
    """By id and day; without an id, by what the row says and how many like it came before."""
    started = record.started_at
    if record.case_id:
        key = repr((record.case_id, started and str(started.date())))
    elif started and started.time() != dt.time(0):
        key = repr((fold(record.specialty), started.timestamp(), float(record.duration_min)))
    else:
        names = [fold(name) for name in (record.specialty, record.procedure, record.surgeon)]
        key = repr((names, started and str(started.date()), float(record.duration_min), record.emergency))
    seen[key] += 1
    return hashlib.sha256(f"{key} {seen[key]}".encode()).hexdigest()[:32]
