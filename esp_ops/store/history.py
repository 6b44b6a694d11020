"""Reads every past operation whose duration is known, and those that took place on no list."""

import datetime as dt
from dataclasses import fields

from sqlalchemy import select
from sqlmodel import col

from esp_ops.model.records import CaseRecord, HistoryRecord, fold
from esp_ops.model.schedule import LIVE, minutes_between
from esp_ops.store.cases import record_from
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BookingRow, CaseRow, HistoryRow, OutcomeRow

_FIELDS = tuple(field.name for field in fields(HistoryRecord))
_UNDATED = dt.datetime.min.replace(tzinfo=dt.UTC)


def observations(tx: Transaction) -> list[HistoryRecord]:
    """Imported history and timed outcomes, oldest first. An operation that is in both is its outcome."""
    tx.flush()
    recorded = _recorded(tx)
    by_id = {record.case_id: record for record in recorded}
    by_time = {_timing(record) for record in recorded}

    def is_recorded(past: HistoryRecord) -> bool:
        twin = by_id.get(past.case_id)
        if twin and twin.started_at:
            # A log from another system may use the same id for another operation.
            return not past.started_at or abs(past.started_at - twin.started_at) < dt.timedelta(days=1)
        return _timing(past) in by_time

    query = select(*(getattr(HistoryRow, name) for name in _FIELDS)).order_by(col(HistoryRow.digest))
    imported = (HistoryRecord(**row) for row in tx.connection().execute(query).mappings())
    records = [past for past in imported if not is_recorded(past)] + recorded
    return sorted(records, key=lambda record: record.started_at or _UNDATED)


def unlisted_stays(tx: Transaction, since: dt.date, zone: dt.tzinfo) -> list[tuple[CaseRecord, dt.date]]:
    """The cases with a stay that were reported done or started with no booking, each with its day."""
    tx.flush()
    booked = select(col(BookingRow.case_id)).where(col(BookingRow.status).in_(LIVE))
    unlisted = select(col(CaseRow.case_id)).where(
        col(CaseRow.state).in_(("done", "held")),
        col(CaseRow.state_since) >= dt.datetime.combine(since, dt.time(), zone),
        col(CaseRow.icu_days) + col(CaseRow.stay_days) > 0,
        col(CaseRow.case_id).not_in(booked),
    )
    reported = select(OutcomeRow).where(
        col(OutcomeRow.status).in_(("started", "done")), col(OutcomeRow.case_id).in_(unlisted)
    )
    days = {}
    for row in tx.connection().execute(reported.order_by(col(OutcomeRow.recorded_at))):
        moment = row.started_at or row.ended_at
        days[row.case_id] = row.date or (moment or row.recorded_at).astimezone(zone).date()
    rows = tx.connection().execute(select(CaseRow).where(col(CaseRow.case_id).in_(unlisted))).mappings()
    return [(record_from(row), days[row["case_id"]]) for row in rows if row["case_id"] in days]


def _timing(record: HistoryRecord) -> tuple[object, ...]:
    return record.started_at, round(record.duration_min), fold(record.specialty)


def _recorded(tx: Transaction) -> list[HistoryRecord]:
    """Done cases with both times. The two may come in separate outcomes, and a later one corrects."""
    connection = tx.connection()
    done = select(col(BookingRow.case_id), col(BookingRow.block)).where(col(BookingRow.status) == "done")
    blocks = {row.case_id: row.block for row in connection.execute(done)}

    starts, ends = {}, {}
    outcomes = (
        select(OutcomeRow)
        .where(col(OutcomeRow.status).in_(("started", "done")))
        .order_by(col(OutcomeRow.status).desc(), col(OutcomeRow.recorded_at), col(OutcomeRow.digest))
    )
    for outcome in connection.execute(outcomes):
        if outcome.started_at:
            starts[outcome.case_id] = outcome.started_at
        if outcome.ended_at and outcome.status == "done":
            ends[outcome.case_id] = outcome.ended_at

    records = []
    names = ("case_id", "kind", "specialty", "procedure", "surgeon", "duration_min", "arrived_at", "urgency")
    cases = select(*(getattr(CaseRow, name) for name in names)).where(col(CaseRow.state) == "done")
    for case in connection.execute(cases):
        start, end = starts.get(case.case_id), ends.get(case.case_id)
        if start and end and start < end:
            block = blocks.get(case.case_id, {})
            records.append(
                HistoryRecord(
                    specialty=case.specialty,
                    duration_min=minutes_between(start, end),
                    started_at=start,
                    procedure=case.procedure,
                    surgeon=case.surgeon or block.get("surgeon", ""),
                    emergency=case.kind == "emergency",
                    estimate_min=case.duration_min,
                    case_id=case.case_id,
                    room=block.get("room", ""),
                    arrived_at=case.arrived_at,
                    urgency=case.urgency,
                )
            )
    return sorted(records, key=lambda record: record.case_id)
