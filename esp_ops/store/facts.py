"""What must be remembered although the settings change, or a backup is restored."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

from sqlmodel import Field, SQLModel, col, func, select

from esp_ops.store.database import Transaction
from esp_ops.store.outbox import IS_ISSUED
from esp_ops.store.tables import AuditRow, VersionRow

_ZONE, _PASSWORD, _ISSUED = "timezone", "password ", "issued "


class _Fact(SQLModel, table=True):
    __tablename__ = "facts"

    name: str = Field(primary_key=True)
    value: str = ""


def _with_prefix(tx: Transaction, prefix: str) -> list[_Fact]:
    return list(tx.exec(select(_Fact).where(col(_Fact.name).startswith(prefix))))


def timezone(tx: Transaction) -> str | None:
    """The zone in which the stored times were meant. Release 0.1.0 noted it only with each version."""
    if fact := tx.get(_Fact, _ZONE):
        return fact.value
    settings = tx.exec(select(VersionRow.settings).order_by(col(VersionRow.id).desc()).limit(1)).first()
    return settings.get("timezone") if settings else None


def set_timezone(tx: Transaction, name: str) -> None:
    tx.merge(_Fact(name=_ZONE, value=name))


def passwords(tx: Transaction) -> set[str]:
    """The names of the settings that have been seen to hold a PDF password. No password is stored."""
    return {fact.name.removeprefix(_PASSWORD) for fact in _with_prefix(tx, _PASSWORD)}


def note_passwords(tx: Transaction, settings: Iterable[str]) -> None:
    for setting in settings:
        tx.merge(_Fact(name=_PASSWORD + setting))


def forget_passwords(tx: Transaction, settings: Iterable[str]) -> None:
    for setting in settings:
        tx.delete(tx.get_one(_Fact, _PASSWORD + setting))


def last_void(tx: Transaction, kind: str, period: dt.date) -> int:
    """The highest number among the period's versions that a restore has discarded, or 0."""
    fact = tx.get(_Fact, f"{_ISSUED}{kind} {period}")
    return int(fact.value) if fact else 0


def last_upheaval(tx: Transaction) -> dt.datetime | None:
    """When the bookings were last changed all at once, by a restore or a change of time zone."""
    query = select(AuditRow.at).where(col(AuditRow.action).in_(("restore", "adopt-timezone")))
    return tx.exec(query.order_by(col(AuditRow.id).desc()).limit(1)).first()


@dataclass(frozen=True)
class Lasting:
    """What a restore must not undo: the version numbers that people have seen, and the use of passwords."""

    issued: dict[str, int]
    passwords: set[str]

    @classmethod
    def read(cls, tx: Transaction) -> "Lasting":
        issued = {fact.name: int(fact.value) for fact in _with_prefix(tx, _ISSUED)}
        periods = (col(VersionRow.kind), col(VersionRow.period))
        highest = select(*periods, func.max(VersionRow.number)).where(IS_ISSUED).group_by(*periods)
        for kind, period, number in tx.exec(highest):
            name = f"{_ISSUED}{kind} {period}"
            issued[name] = max(number, issued.get(name, 0))
        return cls(issued, passwords(tx))

    def carry_into(self, tx: Transaction) -> None:
        restored = Lasting.read(tx).issued
        for name, number in self.issued.items():
            if number > restored.get(name, 0):
                tx.merge(_Fact(name=name, value=str(number)))
        note_passwords(tx, self.passwords)
        tx.flush()
