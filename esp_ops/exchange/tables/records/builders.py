"""Each kind's maker of records, and what no two of its records may share."""

import datetime as dt
from collections.abc import Callable, Hashable
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.exchange.tables.records import blocks, cases, operations, spans
from esp_ops.model.records import (
    BlockRecord,
    CaseRecord,
    ClosureRecord,
    HistoryRecord,
    LeaveRecord,
    OnCallRecord,
    OutcomeRecord,
    fold,
)

__all__ = ["BUILDERS", "BadRow", "Values", "identity"]

BUILDERS: dict[str, Callable[[Values, Settings], list[Any]]] = {
    "waiting-list": cases.elective,
    "emergencies": cases.emergency,
    "blocks": blocks.blocks,
    "outcomes": operations.outcome,
    "history": operations.past_operation,
    "closures": spans.closures,
    "leave": spans.leave,
    "on-call": spans.duties,
}


def identity(record: object, values: Values) -> tuple[str, Hashable] | None:
    """The field to blame, and what no two rows may share unless they are the same. None if any may."""
    match record:
        case CaseRecord():
            return "case_id", record.case_id
        case BlockRecord():
            return "block_id", (record.block_id, fold(record.site), record.valid_from, record.cancelled)
        case ClosureRecord():
            return "date", (fold(values.get("site", "")), fold(record.room), record.date, record.start)
        case LeaveRecord():
            return "date", (fold(record.surgeon), record.date, record.start)
        case OnCallRecord():
            one_day = record.weekday is None and record.until in (None, record.date)
            return "specialty", (fold(record.specialty), record.date, record.weekday, record.start, one_day)
        case OutcomeRecord(status="done"):
            return "case_id", record.case_id
        case OutcomeRecord():
            return "case_id", (record.case_id, record.status, record.date, record.started_at, record.reason)
        case HistoryRecord() if record.case_id:
            return "case_id", (record.case_id, record.started_at and record.started_at.date())
        case HistoryRecord() if record.started_at and record.started_at.time() != dt.time(0):
            return "started_at", (record, values.get("ended_at"))
    return None
