"""Rows read and written many at a time: through the ORM a long file would take several times as long."""

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import bindparam, delete, insert, update

from esp_ops.store.database import Transaction

Columns = dict[str, Any]


@dataclass
class Writes:
    """The rows of each list have the same columns, the table's key among them."""

    table: Any
    inserts: list[Columns] = field(default_factory=list)
    updates: list[Columns] = field(default_factory=list)
    deletes: list[Columns] = field(default_factory=list)

    def run(self, tx: Transaction) -> None:
        tx.flush()
        keys = list(self.table.__table__.primary_key)
        same_key = [column == bindparam(f"_{column.name}") for column in keys]
        for statement, rows in ((delete(self.table), self.deletes), (update(self.table), self.updates)):
            if rows:
                keyed = [row | {f"_{column.name}": row[column.name] for column in keys} for row in rows]
                tx.connection().execute(statement.where(*same_key), keyed)
        if self.inserts:
            tx.connection().execute(insert(self.table), self.inserts)
        tx.expire_all()


def rows_of(tx: Transaction, query: Any) -> list[Columns]:
    tx.flush()
    result = tx.connection().execute(query)
    names = list(result.keys())
    return [dict(zip(names, row, strict=True)) for row in result]
