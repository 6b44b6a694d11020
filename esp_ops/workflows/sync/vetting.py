"""Holds each pull against the ones before it, for the faults that no single pull shows."""

import datetime as dt
import hashlib
from collections.abc import Mapping

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import InputError
from esp_ops.store import memos
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import lost_fields

UNCHANGED = "unchanged source"
"""The topic of the warning about a source that has stopped changing."""
_PULLED_AT = "pulled at"


def vet(tx: Transaction, home: Home, tables: Mapping[str, Parsed]) -> list[str]:
    """Raises `InputError` if a query has lost a field. Returns summary lines."""
    if home.settings.source.pulls and not tables:  # Nothing was pulled, so nothing is learned.
        return []
    if lost := [
        line for parsed in tables.values() for line in lost_fields.of_query(tx, home.settings, parsed)
    ]:
        raise InputError("\n".join(lost))
    if tables:
        memos.put(tx, _PULLED_AT, home.now().isoformat())
    warnings = _unchanged(tx, home, tables["waiting-list"]) if "waiting-list" in tables else []
    memos.warn(tx, Actor("source", home.now()), UNCHANGED, warnings)
    return [f"Warning: {warning}" for warning in warnings]


def pulled_at(tx: Transaction) -> dt.datetime | None:
    """When a pull was last stored, if that is known."""
    moment = memos.get(tx, _PULLED_AT)
    return dt.datetime.fromisoformat(moment) if moment else None


def _unchanged(tx: Transaction, home: Home, parsed: Parsed) -> list[str]:
    """A warehouse whose nightly load has stopped still answers every query."""
    rows = sorted(map(repr, (*parsed.records, *parsed.listings.items())))
    digest, now = hashlib.sha256("".join(rows).encode()).hexdigest(), home.now()
    last = memos.get(tx, "waiting list's digest", {})
    if last.get("digest") != digest:
        memos.put(tx, "waiting list's digest", {"digest": digest, "since": now.date().isoformat()})
        return []
    since = dt.date.fromisoformat(last["since"])
    if not rows or not 0 < home.settings.source.unchanged_days <= (now.date() - since).days:
        return []
    return [
        f"The waiting list in the hospital's database hasn't changed since {since:%a %d %b %Y}. If it is a "
        "copy that is no longer refreshed, new cases are missing here and removed ones are still booked."
    ]
