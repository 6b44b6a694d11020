"""Notices a column that a query, or a regular export, used to have.

A field that is no longer read would keep its old value, and be a default in each new case.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from esp_ops.config.settings import Settings
from esp_ops.config.source import Pull
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold
from esp_ops.store import memos, sourced
from esp_ops.store.database import Transaction

_DECIDING = ("ready", "status", "died_on")
"""Without one of these, a patient may be booked who mustn't be."""
_LASTING = ("ready", "patient_id", "patient_name", "surname")
"""A file of a few corrections may lack these, and the next full export should still have them."""


@dataclass(frozen=True)
class _Change:
    lost: dict[str, str]
    """The column that each field used to be read from."""
    arrived: list[str]
    """The unread columns that weren't there before."""

    @property
    def hint(self) -> str:
        if not self.arrived:
            return ""
        return f" It has gained the column{'s' * (len(self.arrived) > 1)} {', '.join(self.arrived)}."


def of_query(tx: Transaction, settings: Settings, parsed: Parsed) -> list[str]:
    """A sentence for each field that the query has lost. If there is any, roll `tx` back."""
    memo, mapped = f"columns of {parsed.kind}", settings.source.pulls.get(parsed.kind, Pull()).columns
    if memos.get(tx, memo) is None and parsed.kind == "waiting-list" and parsed.ignored:
        # Release 0.1.0 remembered no columns, but the cases that it stored show some of them.
        gone = sourced.fields_in_use(tx) - parsed.fields
        memos.put(tx, memo, {"read": dict.fromkeys(sorted(gone), ""), "ignored": []})
    change, section = _compare(tx, settings, memo, parsed, mapped), parsed.name.removesuffix(".query")
    return [
        f"{parsed.name} no longer gives {name}, which "
        + (f"was read from the column {column}" if column else "the stored cases have")
        + f", so nothing was pulled.{change.hint} Bring the column back, or under [{section}] add to "
        f'`columns` either {name} = "its new name", or {name} = "" to do without it.'
        for name, column in change.lost.items()
    ]


def of_file(tx: Transaction, settings: Settings, parsed: Parsed) -> list[str]:
    """Raises `InputError` for what looks like a renamed column, and returns warnings about the other losses.

    Files of emergencies are typed by hand and differ, and to refuse one does more harm than a lost column.
    """
    lasting = _LASTING if parsed.kind == "waiting-list" else ()
    change = _compare(tx, settings, f"columns of {parsed.kind} files", parsed, {}, lasting)
    renamed = bool(change.lost and change.arrived)
    names = [name for name in change.lost if renamed or name in _DECIDING]
    if not names:
        return []
    finding = f"{parsed.name} doesn't give {', '.join(names)}, which earlier files did.{change.hint}"
    if renamed and parsed.kind != "emergencies":
        raise InputError(
            f"{finding} Give the column its old name again. Or, under [imports] in the settings, name it in "
            f"columns.{parsed.kind}, or put a column that doesn't matter in ignore."
        )
    return [f"{finding} Known cases keep what they had, and new ones are taken as ready and waiting."]


def _compare(
    tx: Transaction,
    settings: Settings,
    memo: str,
    parsed: Parsed,
    mapped: Mapping[str, str],
    lasting: Collection[str] = (),
) -> _Change:
    """With the columns in the memo, which then holds this table's."""
    before = memos.get(tx, memo, {"read": {}, "ignored": []})
    header = {*parsed.columns.values(), *parsed.also_read, *parsed.ignored}
    settled = {*mapped}
    for kind, columns in settings.imports.columns.items():
        if kind == parsed.kind:
            settled |= {name for name, column in columns.items() if not column or name in parsed.columns}
    expected = {name: column for name, column in before["read"].items() if name not in settled}
    # Whether a column is read can depend on its values, so one that is still there hasn't been lost.
    # And a column that used to be passed over mustn't quietly stand in for one that has gone.
    lost = {
        name: column
        for name, column in expected.items()
        if column not in header and parsed.columns.get(name) in (None, *before["ignored"])
    }
    kept = {name: column for name, column in expected.items() if column in header or name in lasting}
    unread = dict.fromkeys([*before["ignored"] * bool(lasting), *parsed.ignored])
    memos.put(tx, memo, {"read": kept | parsed.columns, "ignored": list(unread)})
    known = set(map(fold, (*before["ignored"], *settings.imports.ignore)))
    return _Change(lost, [column for column in parsed.ignored if fold(column) not in known])
