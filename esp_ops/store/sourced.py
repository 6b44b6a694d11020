"""The records that were last read from the hospital's database, and so follow it."""

import datetime as dt
import hashlib
from collections.abc import Collection
from typing import Any, cast

from sqlmodel import SQLModel, col, select

from esp_ops.model.records import ClosureRecord, OnCallRecord, fold
from esp_ops.store import audit, calendar
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.tables import AuditRow, BlockRow, CaseRow, ClosureRow, LeaveRow, OnCallRow

_ALL_READ = "every row can be read"


def case_ids(tx: Transaction) -> set[str]:
    """Those that are still to be operated on."""
    query = select(CaseRow.case_id).where(col(CaseRow.state).not_in(("done", "withdrawn")))
    return set(tx.exec(query.where(CaseRow.origin == "source")))


def fields_in_use(tx: Transaction) -> set[str]:
    """Of the fields that say who a patient is and whether they are fit, those that pulled cases have."""
    listed = select(CaseRow.case_id).where(
        CaseRow.origin == "source", CaseRow.kind == "elective", col(CaseRow.state).in_(("waiting", "booked"))
    )
    given = {
        "ready": col(CaseRow.ready).is_(False),
        "patient_id": col(CaseRow.patient_id) != "",
        "patient_name": col(CaseRow.patient_name) != "",
    }
    return {name for name, condition in given.items() if tx.exec(listed.where(condition).limit(1)).first()}


def is_known(tx: Transaction, case_id: str) -> bool:
    """Whether there is such a case, wherever it came from."""
    return tx.get(CaseRow, case_id) is not None


def block_ids(tx: Transaction) -> set[str]:
    return set(tx.exec(select(BlockRow.block_id).where(BlockRow.origin == "source")))


def remove_blocks(tx: Transaction, actor: Actor, ids: Collection[str]) -> None:
    for block_id in sorted(ids):
        tx.delete(tx.get_one(BlockRow, block_id))
        audit.record(tx, actor, "remove block", detail=f"{block_id} is no longer in the hospital's database")


def spans_ahead(tx: Transaction, kind: str, today: dt.date) -> dict[str, SQLModel]:
    """The closures, leave or duties that a pull should still hold, by `span_key`.

    One that began before today may have left a view of the days ahead.
    """
    table: Any = {"closures": ClosureRow, "leave": LeaveRow, "on-call": OnCallRow}[kind]
    rows = tx.exec(select(table).where(table.origin == "source"))
    return {span_key(row): row for row in rows if row.date is None or row.date >= today}


def span_key(span: Any) -> str:
    """What a closure, a leave or a duty is known by, as a record or as a row."""
    if isinstance(span, OnCallRecord | OnCallRow):
        return calendar.duty_key(cast(OnCallRecord, span))
    owner = span.room if isinstance(span, ClosureRecord | ClosureRow) else span.surgeon
    return f"{fold(owner)}|{span.date}|{span.start or dt.time(0)}"


def remove_spans(tx: Transaction, actor: Actor, kind: str, rows: Collection[SQLModel]) -> None:
    for row in rows:
        tx.delete(row)
    if rows:
        audit.record(tx, actor, "import", detail=f"{kind} from the source: {len(rows)} removed")


def note_skipped(tx: Transaction, actor: Actor, warnings: Collection[str]) -> None:
    """Audit a change in what can't be read, or a job would find nothing new and warn nobody."""
    digest = hashlib.sha256("".join(sorted(warnings)).encode()).hexdigest()[:8]
    detail = f"some rows can't be read ({digest})" if warnings else _ALL_READ
    last = select(AuditRow.detail).where(AuditRow.case_id == "", AuditRow.action == "pull")
    if detail != (tx.exec(last.order_by(col(AuditRow.id).desc()).limit(1)).first() or _ALL_READ):
        audit.record(tx, actor, "pull", detail=detail)
