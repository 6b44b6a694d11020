"""The warnings of the last import or pull of each kind, kept for the coordinator's reports."""

from collections.abc import Sequence

from sqlmodel import Field, SQLModel, col, select

from esp_ops.store import audit
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction


class ImportWarningRow(SQLModel, table=True):
    __tablename__ = "import_warnings"

    kind: str = Field(primary_key=True)
    position: int = Field(primary_key=True)
    text: str
    """It holds no patient details."""


def current(tx: Transaction) -> list[tuple[str, str]]:
    """Each with its kind of import."""
    return [(row.kind, row.text) for row in _rows(tx)]


def keep(tx: Transaction, actor: Actor, kind: str, warnings: Sequence[str]) -> None:
    """Replace this kind's warnings. A fresh one is audited, or a job would find nothing new to report."""
    old = [row for row in _rows(tx) if row.kind == kind]
    if [row.text for row in old] == list(warnings):
        return
    for row in old:
        tx.delete(row)
    tx.flush()
    tx.add_all(ImportWarningRow(kind=kind, position=n, text=text) for n, text in enumerate(warnings))
    if fresh := set(warnings) - {row.text for row in old}:
        audit.record(tx, actor, "warn", detail=f"{kind}: {len(fresh)} to look at")


def _rows(tx: Transaction) -> Sequence[ImportWarningRow]:
    order = col(ImportWarningRow.kind), col(ImportWarningRow.position)
    return tx.exec(select(ImportWarningRow).order_by(*order)).all()
