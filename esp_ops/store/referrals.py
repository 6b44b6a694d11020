"""Reads the cases that have left the waiting list, without which referrals would be undercounted."""

import datetime as dt

from sqlalchemy import func, select
from sqlmodel import col

from esp_ops.model.records import CaseRecord
from esp_ops.model.referrals import Departure
from esp_ops.store.database import Transaction
from esp_ops.store.tables import CaseRow

_KEPT = dt.timedelta(weeks=30)
"""A little longer than `learning.referrals` looks back."""
_FIELDS = (
    *("case_id", "specialty", "procedure", "surgeon", "priority", "listed_on", "due_on"),
    *("duration_min", "duration_sd", "ward", "icu_days", "stay_days", "nights_before", "short_notice"),
)


def departures(tx: Transaction, zone: dt.tzinfo) -> list[Departure]:
    """The electives done or withdrawn in the months before the newest case came. They name no patient."""
    tx.flush()
    connection, elective = tx.connection(), col(CaseRow.kind) == "elective"
    newest = connection.execute(select(func.max(CaseRow.first_seen)).where(elective)).scalar()
    if newest is None:
        return []
    names = ("state", "state_since", "first_seen", "needs", *_FIELDS)
    query = select(*(getattr(CaseRow, name) for name in names)).where(
        elective,
        col(CaseRow.state).in_(("done", "withdrawn")),
        col(CaseRow.state_since) >= dt.datetime.combine(newest - _KEPT, dt.time(), zone),
    )
    found = [
        Departure(
            CaseRecord(needs=tuple(needs), **dict(zip(_FIELDS, values, strict=True))),
            first_seen,
            since.astimezone(zone).date(),
            state == "withdrawn",
        )
        for state, since, first_seen, needs, *values in connection.execute(query)
    ]
    return sorted(found, key=lambda departure: departure.record.case_id)
