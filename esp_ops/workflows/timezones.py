"""A change of the hospital's time zone, which must not move anyone's operation to another hour."""

import datetime as dt
from zoneinfo import ZoneInfo

from esp_ops.model.errors import InputError
from esp_ops.store import audit, facts, written_back, zones
from esp_ops.store.audit import Actor
from esp_ops.store.database import Database


def insist_on_zone(db: Database, name: str) -> None:
    """Note the zone, or raise if it would show the stored bookings at other times than people were told."""
    with db.read() as tx:
        if facts.timezone(tx) == name:
            return
    with db.write() as tx:
        old = facts.timezone(tx)
        if old and zones.misread(tx, ZoneInfo(old), ZoneInfo(name)):
            raise InputError(
                f"the time zone is {name}, but the stored times were meant in {old}, so patients would be "
                f'listed at the wrong hour. Set timezone = "{old}" again; or, if {name} is right, run '
                "`esp-ops adopt-timezone`, which keeps each time as it reads on the clock."
            )
        facts.set_timezone(tx, name)


def adopt_zone(db: Database, name: str, now: dt.datetime) -> str | None:
    """Keep every stored time as it reads on the clock. Returns the old zone, or None if it is the same."""
    with db.lock("job"), db.lock("mailing"), db.write() as tx:
        old = facts.timezone(tx)
        if old is None or old == name:
            return None
        zones.keep_clock_times(tx, ZoneInfo(old), ZoneInfo(name))
        written_back.change_zone(tx, ZoneInfo(old), ZoneInfo(name))
        facts.set_timezone(tx, name)
        audit.record(tx, Actor(audit.current_user(), now), "adopt-timezone", detail=f"from {old} to {name}")
    return old
