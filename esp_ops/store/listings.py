"""What the hospital's list last said of where each case stands. Most cases need no row here."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import select
from sqlmodel import Field, SQLModel

from esp_ops.model.records import ListingRecord
from esp_ops.store.bulk import Writes, rows_of
from esp_ops.store.database import Transaction


class ListingRow(SQLModel, table=True):
    __tablename__ = "listings"

    case_id: str = Field(primary_key=True, foreign_key="cases.case_id")
    status: str
    deferred: bool
    missing: bool
    booked_on: dt.date | None
    booked_at: dt.time | None
    booked_room: str
    obstacle: str
    dropped: bool
    earlier_days: str


class Listing(NamedTuple):
    status: str = ""
    """One of "held", "removed", "died" and "done", or empty for a case that is simply waiting."""
    deferred: bool = False
    """The status is still to be acted on: an outcome is awaited or a person has set the case aside."""
    missing: bool = False
    """The last list lacked the case."""
    booked_on: dt.date | None = None
    booked_at: dt.time | None = None
    booked_room: str = ""
    obstacle: str = ""
    """Why the hospital's booking couldn't be taken over."""
    dropped: bool = False
    """The list has stopped giving that booking."""
    earlier_days: str = ""
    """The days that it gave before, as ISO dates with spaces between. By these an old export is known."""

    @property
    def slot(self) -> ListingRecord:
        return ListingRecord(booked_on=self.booked_on, booked_at=self.booked_at, booked_room=self.booked_room)


class Listings(dict[str, Listing]):
    """By case id. A case with nothing on record gives the default."""

    def __missing__(self, case_id: str) -> Listing:
        return _NOTHING


_NOTHING = Listing()


def read(tx: Transaction) -> Listings:
    return Listings({row.pop("case_id"): Listing(**row) for row in rows_of(tx, select(ListingRow))})


def save(tx: Transaction, before: Mapping[str, Listing], after: Mapping[str, Listing]) -> bool:
    """Write the differences between what `read` gave and what it has become. Says if there were any."""
    writes = Writes(ListingRow)
    for case_id, listing in after.items():
        if listing != before.get(case_id, _NOTHING):
            known = writes.deletes if listing == _NOTHING else writes.updates
            (known if case_id in before else writes.inserts).append({"case_id": case_id, **listing._asdict()})
    writes.run(tx)
    return bool(writes.inserts or writes.updates or writes.deletes)
