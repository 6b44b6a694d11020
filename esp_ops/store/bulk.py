"""Rows read and written many at a time: through the ORM a long file would take several times as long."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, update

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
            _insert(tx.connection(), self.table, self.inserts)
        tx.expire_all()


def _insert(connection: Connection, table: Any, rows: list[Columns]) -> None:
    """For SQLite, values are converted a column at a time, and a run of one value only once."""
    dialect = connection.dialect
    if dialect.name != "sqlite":
        connection.execute(insert(table), rows)
        return
    statement = insert(table).compile(dialect=dialect, column_keys=list(rows[0]))
    columns = []
    for name in statement.positiontup or ():
        column = table.__table__.c[name]
        values = [row[name] for row in rows] if name in rows[0] else [column.default.arg] * len(rows)
        convert = column.type.dialect_impl(dialect).bind_processor(dialect)
        columns.append(list(_converted(values, convert)) if convert else values)
    connection.exec_driver_sql(str(statement), list(zip(*columns, strict=True)))


def _converted(values: list[Any], convert: Callable[[Any], Any]) -> Iterator[Any]:
    last, result = object(), None
    for value in values:
        if value is not last and not (value == [] == last):
            last, result = value, convert(value)
        yield result


def rows_of(tx: Transaction, query: Any) -> list[Columns]:
    tx.flush()
    result = tx.connection().execute(query)
    names = list(result.keys())
    return [dict(zip(names, row, strict=True)) for row in result]
