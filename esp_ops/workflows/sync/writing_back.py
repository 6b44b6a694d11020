"""Tells the hospital's database of each booking that has changed since it was last told."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

from esp_ops.exchange.source.database import SourceDatabase
from esp_ops.exchange.source.write_back import Booking, Written, booking_values, write
from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.model.schedule import OPEN
from esp_ops.store import bookings, replays, written_back
from esp_ops.store.database import Transaction
from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class _Update:
    values: Booking
    digest: str


def write_back(home: Home, *, everything: bool = False) -> list[str]:
    """Returns summary lines. Whatever can't be written stays pending for the next call."""
    if not home.settings.source.writes_back:
        return []
    try:
        database = SourceDatabase(home.settings, home.folder, writing=True)
        with home.db.write() as tx:
            # Noted first: if we die after their commit and the case is then cancelled, they must still hear.
            if everything:
                _doubt(tx, written_back.digests(tx))
            pending = _pending(tx, home, database)
            _doubt(tx, pending)
        if not pending:
            return []
        count, written = database.retrying(lambda: _send(home, database))
    except (InputError, TryAgainLater) as error:
        raise TryAgainLater(f"the plan is saved, but its times weren't written back: {error}") from None
    if written.refused:
        raise TryAgainLater(
            f"the plan is saved, but the times of {some(written.refused)} weren't written back: "
            f"{next(iter(written.refused.values()))}"
        )
    lines = [f"Wrote {count} booking{'' if count == 1 else 's'} back to the hospital's database."]
    if written.unmatched:
        lines.append(f"The write-back statement matched no row for {some(written.unmatched)}.")
    return lines


def some(case_ids: Collection[str]) -> str:
    """Names a few cases, and counts the rest."""
    named = ", ".join(sorted(case_ids)[:10])
    rest = f" and {len(case_ids) - 10} more" if len(case_ids) > 10 else ""
    return f"case{'' if len(case_ids) == 1 else 's'} {named}{rest}"


def _doubt(tx: Transaction, case_ids: Collection[str]) -> None:
    for case_id in case_ids:
        written_back.remember(tx, case_id, "")


def _send(home: Home, database: SourceDatabase) -> tuple[int, Written]:
    # Our own write lock is held throughout, so that older times can't overtake newer ones.
    with database.connect() as connection, home.db.write() as tx:
        pending = _pending(tx, home, database)
        written = write(connection, home.settings.source.write_back, [u.values for u in pending.values()])
        for case_id in pending.keys() - written.refused.keys():
            if pending[case_id].values["status"] in OPEN:
                written_back.remember(tx, case_id, pending[case_id].digest)
            else:
                written_back.forget(tx, case_id)
    return len(pending) - len(written.unmatched), written


def _pending(tx: Transaction, home: Home, database: SourceDatabase) -> dict[str, _Update]:
    """By case id: open bookings that differ from what was written, and written ones that have ended."""
    target, told = home.settings.source.write_back, written_back.digests(tx)
    latest = {entry.case.case_id: entry for entry in bookings.entries(tx, statuses=OPEN)}
    for case_id in replays.case_ids(tx, home.now()) - told.keys():
        del latest[case_id]  # The hospital must never hear of a date that is only a replay's.
    for case_id in told.keys() - latest.keys():
        if ended := bookings.of_case(tx, case_id):
            latest[case_id] = ended[-1]
    destination = f"{database.address} {target.model_dump_json()}"  # A new one gets everything afresh.
    updates = {}
    for case_id, entry in latest.items():
        values = booking_values(entry, home.settings.zone, target)
        digest = hashlib.sha256(" ".join([destination, *map(str, values.values())]).encode()).hexdigest()
        if digest != told.get(case_id):
            updates[case_id] = _Update(values, digest)
    return updates
