"""Mail that is to be sent, and what became of it for each recipient.

A list is queued without recipients or content. Both are worked out when it is sent, so that a setting that
was corrected in the meantime takes effect.
"""

import datetime as dt
import uuid
from typing import Literal

from sqlmodel import Field, SQLModel, and_, col, func, or_, select

from esp_ops.model.report import Report
from esp_ops.store.database import Transaction
from esp_ops.store.tables import VersionRow

NOTICE = "notice"
MEMO = "memo"
"""A notice is for the administrators, and a memo for the coordinators. Neither has a PDF."""
DeliveryStatus = Literal["sent", "written", "deferred", "refused", "unchanged"]
""" "unchanged": it wasn't sent, since the recipient's own copy says nothing that their last one didn't."""


class Item(SQLModel, table=True):
    """One version of a list, or a notice or a memo."""

    __tablename__ = "outbox"

    id: int | None = Field(default=None, primary_key=True)
    token: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """Makes its Message-IDs, which are the same at each attempt."""
    kind: str
    """ "week", "day", "notice" or "memo"."""
    period: dt.date
    version_id: int | None = Field(default=None, foreign_key="versions.id")
    title: str
    body: str = ""
    """A notice's text."""
    state: str = Field(default="queued", index=True)
    """queued, done, superseded or expired; or incomplete, when only a change of settings could do more."""
    created_at: dt.datetime
    expires_at: dt.datetime
    attempts: int = 0
    """Those that failed while a mail host was set."""
    retry_at: dt.datetime | None = None
    problem: str = ""
    """Why it hasn't reached everyone."""

    @property
    def is_list(self) -> bool:
        return self.kind not in (NOTICE, MEMO)


_IS_LIST = col(Item.kind).not_in((NOTICE, MEMO))
IS_ISSUED = or_(
    col(VersionRow.id).in_(select(Item.version_id).where(col(Item.version_id).is_not(None))),
    col(VersionRow.report).is_(None),
)
"""Whether a version is or was in the outbox, and so is no draft. A purge removes its mail with its report."""


class Delivery(SQLModel, table=True):
    __tablename__ = "deliveries"

    item_id: int = Field(primary_key=True, foreign_key="outbox.id")
    group_name: str = Field(primary_key=True)
    address: str = Field(primary_key=True)
    status: str
    reply: str
    route: str
    """The server, sender and login that were used. A refusal holds for that route only."""
    at: dt.datetime


def add_list(tx: Transaction, version_id: int, report: Report, expires_at: dt.datetime) -> None:
    """Queue a version, and withdraw any earlier one of its period that hasn't reached everyone."""
    _withdraw(tx, Item.kind == report.kind, Item.period == report.period)
    tx.add(
        Item(
            kind=report.kind,
            period=report.period,
            version_id=version_id,
            title=f"{report.kind} {report.period} v{report.version}",
            created_at=report.issued_at,
            expires_at=expires_at,
        )
    )


def current_lists(tx: Transaction, now: dt.datetime) -> list[tuple[int, dt.datetime]]:
    """The id and expiry of the latest version of each period that isn't over, unless that is a draft."""
    current = select(func.max(VersionRow.id)).group_by(VersionRow.kind, col(VersionRow.period))
    newest = select(func.max(Item.id)).where(col(Item.version_id).in_(current))
    newest = newest.group_by(Item.kind, col(Item.period))
    items = tx.exec(
        select(Item).where(col(Item.id).in_(newest), Item.expires_at > now).order_by(col(Item.id))
    )
    return [(item.version_id, item.expires_at) for item in items if item.version_id]


def issued_versions(tx: Transaction, *, weeks_from: dt.date, days_from: dt.date) -> list[int]:
    """The ids of the versions that were queued for periods from these days on, the last issued first."""
    weeks, days = (
        and_(Item.kind == kind, Item.period >= first)
        for kind, first in (("week", weeks_from), ("day", days_from))
    )
    return sorted(set(filter(None, tx.exec(select(Item.version_id).where(or_(weeks, days))))), reverse=True)


def missed_by(tx: Transaction, group: str, since: dt.datetime, now: dt.datetime) -> set[int]:
    """The ids of the versions that reached nobody in the group, and are no longer on their way.

    A morning report has done its work if it reached anyone.
    """
    reached = select(Delivery.item_id).where(
        Delivery.item_id == Item.id,
        col(Delivery.status).in_(("sent", "written", "unchanged")),
        or_(Delivery.group_name == group, Item.kind == "day"),
    )
    on_its_way = and_(Item.state == "queued", Item.expires_at > now)
    lists = select(Item.version_id).where(_IS_LIST, Item.expires_at > since)
    heard = lists.where(or_(Item.state == "done", on_its_way, reached.exists()))
    return set(filter(None, tx.exec(lists))) - set(tx.exec(heard))


def follows_unsent(tx: Transaction, item: Item) -> bool:
    """Whether the version before this one was withdrawn before it had reached everyone."""
    earlier = select(Item.state).where(
        Item.kind == item.kind, Item.period == item.period, Item.title != item.title
    )
    return tx.exec(earlier.order_by(col(Item.id).desc()).limit(1)).first() == "superseded"


def predecessor(tx: Transaction, item: Item) -> Item | None:
    """The list of the same period that was queued before this one."""
    query = select(Item).where(Item.kind == item.kind, Item.period == item.period, col(Item.id) < item.id)
    return tx.exec(query.order_by(col(Item.id).desc()).limit(1)).first()


def withdraw_all(tx: Transaction) -> None:
    _withdraw(tx)


def _withdraw(tx: Transaction, *conditions: bool) -> None:
    for item in tx.exec(select(Item).where(col(Item.state).in_(("queued", "incomplete")), *conditions)):
        item.state = "superseded"


def get(tx: Transaction, item_id: int | None) -> Item:
    return tx.get_one(Item, item_id)


def unfinished(tx: Transaction, now: dt.datetime) -> list[Item]:
    """What is queued, or could be completed by other settings: lists first, and the oldest first."""
    hopeful = and_(Item.state == "incomplete", Item.expires_at > now)
    query = select(Item).where(or_(Item.state == "queued", hopeful))
    return list(tx.exec(query.order_by(~_IS_LIST, col(Item.id))))


def expired_since(tx: Transaction, moment: dt.datetime) -> list[Item]:
    """Lists that expired unsent after this moment, and that no later list of their kind has followed."""
    newest = select(func.max(Item.id)).where(_IS_LIST).group_by(Item.kind)
    query = select(Item).where(col(Item.id).in_(newest), Item.state == "expired", Item.expires_at > moment)
    return list(tx.exec(query))


def deliveries(tx: Transaction, item: Item) -> list[Delivery]:
    return list(tx.exec(select(Delivery).where(Delivery.item_id == item.id)))


def unrendered(tx: Transaction) -> list[int]:
    """The ids of the current versions whose PDFs are still to be written. A draft has none."""
    current = select(func.max(Item.version_id)).group_by(Item.kind, col(Item.period))
    query = select(VersionRow.id).where(
        col(VersionRow.id).in_(current),
        col(VersionRow.rendered_at).is_(None),
        col(VersionRow.report).is_not(None),
    )
    return sorted(version_id for version_id in tx.exec(query) if version_id)


def mark_rendered(tx: Transaction, version_id: int, now: dt.datetime) -> None:
    tx.get_one(VersionRow, version_id).rendered_at = now


def reached_nobody(tx: Transaction, kind: str, period: dt.date, now: dt.datetime) -> str:
    """Why the period's current list was refused for every recipient, if it was and still matters."""
    for item in unfinished(tx, now):
        if (item.kind, item.period, item.state) == (kind, period, "incomplete"):
            statuses = set(tx.exec(select(Delivery.status).where(Delivery.item_id == item.id)))
            return f"{item.title}: {item.problem}" if statuses == {"refused"} else ""
    return ""
