"""Removes old patient details. Case ids, procedures and durations stay, to learn from."""

import datetime as dt
from typing import Any

from sqlalchemy import delete, or_, select, update
from sqlmodel import col

from esp_ops.store.database import Transaction
from esp_ops.store.listings import ListingRow
from esp_ops.store.outbox import Delivery, Item
from esp_ops.store.tables import AuditReasonRow, AuditRow, BookingRow, CaseRow, OutcomeRow, VersionRow

_TEXTS = ("patient_id", "patient_name", "side", "ward", "anaesthetic", "notes", "alerts", "note")


def forget_cases(tx: Transaction, before: dt.datetime) -> int:
    """Those that were done or withdrawn before this moment, with all free text about them."""
    ended = (col(CaseRow.state).in_(("done", "withdrawn")), col(CaseRow.state_since) < before)
    ids = select(col(CaseRow.case_id)).where(*ended)
    for table in (BookingRow, OutcomeRow):
        _run(tx, update(table).where(col(table.case_id).in_(ids), col(table.reason) != "").values(reason=""))
    _run(tx, delete(ListingRow).where(col(ListingRow.case_id).in_(ids)))
    of_no_case = (col(AuditRow.case_id) == "") & (col(AuditRow.at) < before)
    events = select(col(AuditRow.id)).where(col(AuditRow.case_id).in_(ids) | of_no_case)
    _run(tx, delete(AuditReasonRow).where(col(AuditReasonRow.audit_id).in_(events)))
    detailed = or_(col(CaseRow.birth_date).is_not(None), *(getattr(CaseRow, name) != "" for name in _TEXTS))
    blank: dict[str, Any] = {"birth_date": None, "unavailable": [], **dict.fromkeys(_TEXTS, "")}
    return _run(tx, update(CaseRow).where(*ended, detailed).values(blank))


def is_forgotten(tx: Transaction, case: CaseRow) -> bool:
    """Whether a case has lost its details to a purge, and hasn't been imported since."""
    if (
        case.state not in ("withdrawn", "done")
        or case.birth_date
        or any(getattr(case, name) for name in _TEXTS)
    ):
        return False
    purges = select(col(AuditRow.id)).where(
        col(AuditRow.action) == "purge", col(AuditRow.at) > case.state_since
    )
    return tx.connection().execute(purges.limit(1)).first() is not None


def forget_reports(tx: Transaction, before: dt.date, now: dt.datetime) -> int:
    """Those whose period began before this day, with their mail, unless it may still be sent."""
    spent = select(col(Item.id)).where(col(Item.period) < before, col(Item.expires_at) <= now)
    _run(tx, delete(Delivery).where(col(Delivery.item_id).in_(spent)))
    _run(tx, delete(Item).where(col(Item.id).in_(spent)))
    in_outbox = select(col(Item.id)).where(col(Item.version_id) == col(VersionRow.id)).exists()
    old = (col(VersionRow.period) < before, col(VersionRow.report).is_not(None), ~in_outbox)
    return _run(tx, update(VersionRow).where(*old).values(report=None))


def _run(tx: Transaction, statement: Any) -> int:
    return tx.connection().execute(statement).rowcount
