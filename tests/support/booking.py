"""Books cases directly, for tests that need a schedule but no planner."""

import datetime as dt

from esp_ops.model.schedule import DatedBlock, Entry, minutes_after
from esp_ops.store import cases, transitions
from esp_ops.store.audit import Actor


def book(home, case_id, start, room="Theatre 1", minutes=60, status="booked"):
    """Book the case at this hospital time, in a block that runs from 08:00 to 16:00."""
    start = dt.datetime.fromisoformat(start).replace(tzinfo=home.settings.zone)
    block = DatedBlock(
        key=f"{room}@{start.date()}",
        day=start.date(),
        start=start.replace(hour=8, minute=0),
        end=start.replace(hour=16, minute=0),
        specialty="Urology",
        room=room,
    )
    with home.db.write() as tx:
        entry = Entry(
            case=cases.get(tx, case_id).record,
            block=block,
            start=start,
            expected_end=minutes_after(start, minutes),
            minutes=minutes,
            status=status,
        )
        transitions.book(tx, Actor("planner", home.now()), entry)


def change(home, transition, *arguments):
    """Apply a function of the store as the coordinator."""
    with home.db.write() as tx:
        transition(tx, Actor("coordinator", home.now()), *arguments)
