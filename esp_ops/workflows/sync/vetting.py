"""Holds each pull against the ones before it, for the faults that no single pull shows."""

import datetime as dt
import hashlib
from collections.abc import Mapping

from esp_ops.config.source import Pull
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import InputError
from esp_ops.store import memos
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home

UNCHANGED = "unchanged source"
"""The topic of the warning about a source that has stopped changing."""
_PULLED_AT = "pulled at"


def vet(tx: Transaction, home: Home, tables: Mapping[str, Parsed]) -> list[str]:
    """Raises `InputError` if a query has lost a field. Returns summary lines."""
    if home.settings.source.pulls and not tables:  # Nothing was pulled, so nothing is learned.
        return []
    if lost := [line for parsed in tables.values() for line in _lost_fields(tx, home, parsed)]:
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


def _lost_fields(tx: Transaction, home: Home, parsed: Parsed) -> list[str]:
    """A field that is no longer read would keep its old value, and be a default in each new case."""
    memo, mapped = f"columns of {parsed.kind}", home.settings.source.pulls.get(parsed.kind, Pull()).columns
    before = memos.get(tx, memo, {"read": {}, "ignored": []})
    header = {*parsed.columns.values(), *parsed.also_read, *parsed.ignored}
    # Whether a column is read can depend on its values, so one that is still there hasn't been lost.
    kept = {
        name: column for name, column in before["read"].items() if column in header and name not in mapped
    }
    memos.put(tx, memo, {"read": kept | parsed.columns, "ignored": parsed.ignored})
    section, lines = parsed.name.removesuffix(".query"), []
    arrived = [column for column in parsed.ignored if column not in before["ignored"]]
    for name, column in before["read"].items():
        # A column that used to be passed over mustn't quietly stand in for one that has gone.
        is_replaced = parsed.columns.get(name) not in (None, *before["ignored"])
        if not (name in mapped or name in kept or is_replaced):
            hint = f" It has gained the column{'s' * (len(arrived) > 1)} {', '.join(arrived)}." * bool(
                arrived
            )
            lines.append(
                f"{parsed.name} no longer gives {name}, which was read from the column {column}, so nothing "
                f"was pulled.{hint} Bring the column back, or under [{section}] add to `columns` either "
                f'{name} = "its new name", or {name} = "" to do without it.'
            )
    return lines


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
