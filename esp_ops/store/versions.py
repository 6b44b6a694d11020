"""Published versions of weeks and days."""

import datetime as dt
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter
from sqlmodel import col, select

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.report import Report, ReportKind, TrendPoint
from esp_ops.store.database import Transaction
from esp_ops.store.tables import VersionRow

_REPORT = TypeAdapter(Report)
_PROBLEM = TypeAdapter(tuple[Instance, Plan])


@dataclass(frozen=True)
class Version:
    id: int
    kind: ReportKind
    period: dt.date
    number: int
    fingerprint: str


def add(
    tx: Transaction,
    report: Report,
    instance: Instance,
    plan: Plan,
    settings: dict[str, Any],
    fingerprint: str,
) -> int:
    """Store a new version, and return its id."""
    point = trend_point(report)
    row = VersionRow(
        kind=report.kind,
        period=report.period,
        number=report.version,
        created_at=report.issued_at,
        fingerprint=fingerprint,
        settings=settings,
        problem=zlib.compress(_PROBLEM.dump_json((instance, plan)), 1),
        report=zlib.compress(_REPORT.dump_json(report), 1),
        waiting=point.waiting,
        overdue=point.overdue,
        booked=point.booked,
    )
    tx.add(row)
    tx.flush()
    assert row.id is not None
    return row.id


def reaffirm(tx: Transaction, version_id: int, fingerprint: str) -> None:
    """Note that the version is still right for inputs with this fingerprint."""
    tx.get_one(VersionRow, version_id).fingerprint = fingerprint


def latest(
    tx: Transaction, kind: ReportKind, period: dt.date | None = None, *conditions: Any
) -> Version | None:
    """The period's current version; with no period, that of the last period planned."""
    columns: Any = [getattr(VersionRow, name) for name in Version.__dataclass_fields__]
    query = select(*columns).where(VersionRow.kind == kind, *conditions)
    if period:
        query = query.where(VersionRow.period == period)
    row = tx.exec(
        query.order_by(col(VersionRow.period).desc(), col(VersionRow.number).desc()).limit(1)
    ).first()
    return Version(*row) if row else None


def report(tx: Transaction, version_id: int) -> Report | None:
    """The version's report, unless it has been purged."""
    packed = tx.exec(select(VersionRow.report).where(VersionRow.id == version_id)).one()
    return _REPORT.validate_json(zlib.decompress(packed)) if packed else None


def rewrite_reports(tx: Transaction, change: Callable[[Report], Report]) -> None:
    for version_id in tx.exec(select(VersionRow.id)).all():
        if version_id and (stored := report(tx, version_id)):
            tx.get_one(VersionRow, version_id).report = zlib.compress(_REPORT.dump_json(change(stored)), 1)


def problem(tx: Transaction, version_id: int) -> tuple[Instance, Plan]:
    packed = tx.exec(select(VersionRow.problem).where(VersionRow.id == version_id)).one()
    return _PROBLEM.validate_json(zlib.decompress(packed))


def trend_point(report: Report) -> TrendPoint:
    return TrendPoint(
        week=report.period,
        waiting=len(report.unbooked),
        overdue=sum(case.overdue for case in report.unbooked),
        booked=sum(entry.case.kind == "elective" for entry in report.entries),
    )


def trend(tx: Transaction, first: dt.date, last: dt.date) -> list[TrendPoint]:
    """The list after each week planned between these days, both included."""
    query = select(col(VersionRow.period), VersionRow.waiting, VersionRow.overdue, VersionRow.booked)
    query = query.where(VersionRow.kind == "week", col(VersionRow.period).between(first, last))
    rows = tx.exec(query.order_by(col(VersionRow.period), col(VersionRow.number)))
    points = {week: TrendPoint(week=week, waiting=w, overdue=o, booked=b) for week, w, o, b in rows}
    return list(points.values())
