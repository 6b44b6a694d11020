"""The audit trail: who changed what, when and why."""

import datetime as dt
import getpass
import os
from dataclasses import dataclass

from sqlmodel import col, func, select

from esp_ops.store.database import Transaction
from esp_ops.store.tables import AuditReasonRow, AuditRow


@dataclass(frozen=True)
class Actor:
    """Who is acting, and when."""

    who: str
    at: dt.datetime
    replans_week: bool = True
    """Off for the jobs' own writes, and for whatever can't affect a week's plan."""


@dataclass(frozen=True)
class Event:
    at: dt.datetime
    who: str
    action: str
    case_id: str
    detail: str
    reason: str


def current_user() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def record(
    tx: Transaction, actor: Actor, action: str, *, case_id: str = "", detail: str = "", reason: str = ""
) -> None:
    """Call this whenever data changes, and only then: the jobs read the trail to see if anything is new."""
    row = AuditRow(
        at=actor.at,
        who=actor.who,
        action=action,
        case_id=case_id,
        detail=detail,
        replans_week=actor.replans_week,
    )
    tx.add(row)
    if reason:
        tx.flush()
        assert row.id is not None
        tx.add(AuditReasonRow(audit_id=row.id, reason=reason))


def revision(tx: Transaction, *, of_week: bool = False) -> int:
    """A number that rises with every change, or with every change that bears on a week's plan."""
    query = select(func.max(AuditRow.id))
    return tx.exec(query.where(AuditRow.replans_week) if of_week else query).one() or 0


def last_import(tx: Transaction, kind: str) -> dt.datetime | None:
    """When an import or a pull last changed records of this kind."""
    query = select(AuditRow.at).where(
        AuditRow.action == "import", col(AuditRow.detail).startswith(f"{kind} ")
    )
    return tx.exec(query.order_by(col(AuditRow.id).desc()).limit(1)).first()


def events(tx: Transaction, *, case_id: str | None = None, last: int | None = None) -> list[Event]:
    """The trail, oldest first."""
    query = select(AuditRow, AuditReasonRow.reason).outerjoin(AuditReasonRow)
    if case_id is not None:
        query = query.where(AuditRow.case_id == case_id)
    rows = tx.exec(query.order_by(col(AuditRow.id).desc()).limit(last)).all()
    return [Event(r.at, r.who, r.action, r.case_id, r.detail, reason or "") for r, reason in reversed(rows)]
