"""What the hospital's database was told, so that it gets only what has changed, and its own edits show."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import JSON, false
from sqlmodel import Field, SQLModel, select

from esp_ops.store.database import Transaction


@dataclass(frozen=True)
class Slot:
    """When and where a case is booked, in hospital time. The hospital may keep no time, or no room."""

    day: dt.date
    time: dt.time | None = None
    room: str = ""

    def __str__(self) -> str:
        time = f" at {self.time:%H:%M}" if self.time else ""
        return f"{self.day:%a %d %b}{time}{f' in {self.room}' if self.room else ''}"


@dataclass(frozen=True)
class Told:
    """A case that the hospital's database may believe to be booked."""

    digest: str = ""
    """Of what it was told. Empty until a write is known to have arrived."""
    slots: tuple[Slot | None, ...] | None = (None,)
    """What it may hold if nobody there has changed it; None among them is no booking. There are several while
    a write may or may not have arrived. Release 0.1.0 kept none, which leaves the whole as None."""
    destination: str = ""
    """Tells one table, or statement, from another."""
    theirs: bool = False
    """The booking was made in the hospital's database, and we followed it."""


class WrittenBackRow(SQLModel, table=True):
    __tablename__ = "written_back"

    case_id: str = Field(primary_key=True)
    digest: str
    slots: list[Any] | None = Field(default=None, sa_type=JSON)
    destination: str = Field(default="", sa_column_kwargs={"server_default": ""})
    theirs: bool = Field(default=False, sa_column_kwargs={"server_default": false()})


_SLOTS: TypeAdapter[tuple[Slot | None, ...] | None] = TypeAdapter(tuple[Slot | None, ...] | None)


def ledger(tx: Transaction) -> dict[str, Told]:
    return {
        row.case_id: Told(row.digest, _SLOTS.validate_python(row.slots), row.destination, row.theirs)
        for row in tx.exec(select(WrittenBackRow))
    }


def digests(tx: Transaction) -> dict[str, str]:
    return dict(tx.exec(select(WrittenBackRow.case_id, WrittenBackRow.digest)).all())


def remember(tx: Transaction, case_id: str, digest: str, told: Told | None = None) -> None:
    """Store the digest, and if `told` is given, all else that it says."""
    row = tx.get(WrittenBackRow, case_id) or WrittenBackRow(case_id=case_id, digest=digest)
    row.digest = digest
    if told:
        row.slots = _SLOTS.dump_python(told.slots, mode="json")
        row.destination, row.theirs = told.destination, told.theirs
    tx.add(row)


def forget(tx: Transaction, case_id: str) -> None:
    if row := tx.get(WrittenBackRow, case_id):
        tx.delete(row)


def change_zone(tx: Transaction, old: dt.tzinfo, new: dt.tzinfo) -> None:
    """A column with a zone still holds our old instants, which then read as other hours. They are ours."""
    for case_id, told in ledger(tx).items():
        timed = (slot for slot in told.slots or () if slot)
        read = ((dt.datetime.combine(s.day, s.time, old).astimezone(new), s.room) for s in timed if s.time)
        slots = told.slots and (*told.slots, *(Slot(at.date(), at.time(), room) for at, room in read))
        remember(tx, case_id, "", replace(told, slots=slots))


def carry_over(tx: Transaction, before: Mapping[str, Told]) -> None:
    """After a restore, given the ledger from before it: the hospital's database hasn't gone back with us.

    What we wrote since the backup is still ours to correct. What a clerk booked is left to be found again.
    """
    tx.expunge_all()  # The session may still hold the rows that `before` was read from.
    for case_id in digests(tx).keys() - before.keys():
        remember(tx, case_id, "")
    for case_id, told in before.items():
        if not told.theirs:
            remember(tx, case_id, told.digest, told)
