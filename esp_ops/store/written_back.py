"""Which bookings the hospital's database has been told of, so that it gets only what has changed."""

from sqlmodel import Field, SQLModel, select

from esp_ops.store.database import Transaction


class WrittenBackRow(SQLModel, table=True):
    """A case that the hospital's database may believe to be booked."""

    __tablename__ = "written_back"

    case_id: str = Field(primary_key=True)
    digest: str
    """Of what it was told. Empty until a write is known to have arrived."""


def digests(tx: Transaction) -> dict[str, str]:
    return dict(tx.exec(select(WrittenBackRow.case_id, WrittenBackRow.digest)).all())


def remember(tx: Transaction, case_id: str, digest: str) -> None:
    tx.merge(WrittenBackRow(case_id=case_id, digest=digest))


def forget(tx: Transaction, case_id: str) -> None:
    tx.delete(tx.get_one(WrittenBackRow, case_id))
