"""Reads cases. `store.transitions` changes their state."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import fields
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlmodel import col

from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseKind, CaseRecord
from esp_ops.model.schedule import CaseState, ListedCase
from esp_ops.store.database import Transaction
from esp_ops.store.tables import CaseRow

RECORD_FIELDS = tuple(field.name for field in fields(CaseRecord))
_values_of = attrgetter(*RECORD_FIELDS)
_STATE_FIELDS = tuple(field.name for field in fields(ListedCase) if field.name != "record")


class Outline(NamedTuple):
    """Enough of a case to hold a whole list against the store, and much quicker to read."""

    case_id: str
    kind: str
    state: str
    note: str
    date: dt.date | None
    patient_id: str
    patient_name: str
    birth_date: dt.date | None
    specialty: str
    procedure: str
    side: str


def outlines(tx: Transaction) -> dict[str, Outline]:
    """Every case there has been, by id."""
    tx.flush()
    rows = tx.connection().execute(select(*(getattr(CaseRow, name) for name in Outline._fields)))
    return {row[0]: Outline._make(row) for row in rows}


def ids(tx: Transaction) -> set[str]:
    tx.flush()
    return set(tx.connection().execute(select(col(CaseRow.case_id))).scalars())


def record_columns(record: CaseRecord) -> dict[str, Any]:
    """A record as the values of its columns."""
    columns = dict(zip(RECORD_FIELDS, _values_of(record), strict=True))
    columns["unavailable"] = [[day.isoformat() for day in span] for span in record.unavailable]
    columns["needs"] = list(record.needs)
    return columns


def record_from(row: Mapping[Any, Any]) -> CaseRecord:
    values = {name: row[name] for name in RECORD_FIELDS}
    values["unavailable"] = tuple(tuple(map(dt.date.fromisoformat, span)) for span in row["unavailable"])
    values["needs"] = tuple(row["needs"])
    return CaseRecord(**values)


def listed(tx: Transaction, states: Collection[CaseState], kind: CaseKind | None = None) -> list[ListedCase]:
    """The cases in these states, by id."""
    kinds = [CaseRow.kind == kind] if kind else []
    return _select(tx, col(CaseRow.state).in_(states), *kinds)


def get(tx: Transaction, case_id: str) -> ListedCase:
    found = _select(tx, CaseRow.case_id == case_id)
    if not found:
        raise InputError(f"there is no case {case_id}")
    return found[0]


def _select(tx: Transaction, *conditions: Any) -> list[ListedCase]:
    tx.flush()
    rows = tx.connection().execute(select(CaseRow).where(*conditions)).mappings()
    cases = [
        ListedCase(record=record_from(row), **{name: row[name] for name in _STATE_FIELDS}) for row in rows
    ]
    return sorted(cases, key=lambda case: case.id)  # Not in SQL, where the order depends on the collation.
