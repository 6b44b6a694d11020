"""What each job did, and how far the scheduler has got."""

import datetime as dt
import socket
from itertools import groupby
from typing import Literal

from sqlmodel import Field, SQLModel, col, select

from esp_ops.store.database import Transaction
from esp_ops.store.tables import AuditRow

RunStatus = Literal["running", "done", "unfinished", "failed", "interrupted", "missed"]
""" "unfinished": the job's work is saved, but a PDF or a message is still to come."""


class Run(SQLModel, table=True):
    __tablename__ = "runs"

    id: int | None = Field(default=None, primary_key=True)
    job: str = Field(index=True)
    host: str
    started_at: dt.datetime
    ended_at: dt.datetime | None = None
    status: str
    detail: str = ""
    """What went wrong, with no patient details."""


class _Slot(SQLModel, table=True):
    __tablename__ = "slots"

    job: str = Field(primary_key=True)
    settled_until: dt.datetime
    """Each time at which the job was due, up to this one, has been run or reported."""


def add(tx: Transaction, job: str, now: dt.datetime, status: RunStatus = "running", detail: str = "") -> int:
    ended_at = None if status == "running" else now
    run = Run(
        job=job, host=socket.gethostname(), started_at=now, ended_at=ended_at, status=status, detail=detail
    )
    tx.add(run)
    tx.flush()
    assert run.id is not None
    return run.id


def end(tx: Transaction, run_id: int | None, now: dt.datetime, status: RunStatus, detail: str = "") -> None:
    tx.get_one(Run, run_id).sqlmodel_update({"ended_at": now, "status": status, "detail": detail})


def under_way(tx: Transaction) -> list[Run]:
    """Runs that haven't ended. For one who holds the job lock, these are runs that died."""
    return list(tx.exec(select(Run).where(Run.status == "running")))


def last(tx: Transaction, job: str | None = None, statuses: tuple[RunStatus, ...] = ()) -> Run | None:
    query = select(Run).where(Run.job == job) if job else select(Run)
    if statuses:
        query = query.where(col(Run.status).in_(statuses))
    return tx.exec(query.order_by(col(Run.id).desc()).limit(1)).first()


def fold(tx: Transaction, job: str, since: dt.datetime) -> None:
    """Among the job's runs since this moment, keep only the first and last of each series with one result."""
    found = tx.exec(select(Run).where(Run.job == job, Run.started_at >= since).order_by(col(Run.id))).all()
    for _, series in groupby(found, key=lambda run: run.status):
        for run in list(series)[1:-1]:
            if run.status != "running":
                tx.delete(run)


def anything_happened(tx: Transaction) -> bool:
    """Whether any data was ever stored, or any job run."""
    return any(tx.exec(select(table.id).limit(1)).first() for table in (AuditRow, Run))


def settled_until(tx: Transaction, job: str) -> dt.datetime | None:
    slot = tx.get(_Slot, job)
    return slot.settled_until if slot else None


def settle(tx: Transaction, job: str, until: dt.datetime) -> None:
    tx.merge(_Slot(job=job, settled_until=until))
