"""Turns the site that a closure names into the rooms that the blocks have there."""

from dataclasses import replace

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.records import ClosureRecord, fold
from esp_ops.store import calendar
from esp_ops.store.database import Transaction


def name_rooms(tx: Transaction, parsed: Parsed) -> None:
    """A closure with no room stands for each of its site's. If no block has a site, there is only one."""
    rooms: dict[str, dict[str, str]] = {}
    for block in calendar.blocks(tx) if parsed.sites else ():
        if block.site and block.room:
            rooms.setdefault(fold(block.site), {})[fold(block.room)] = block.room
    if not rooms:
        return
    rows: dict[ClosureRecord, int] = {}
    for closure, number in zip(parsed.records, parsed.numbers, strict=True):
        site, names = parsed.sites.get(number, ""), [closure.room]
        if site and fold(site) not in ("all", *rooms):
            parsed.report(number, "site", "is no site that a block has", site, "")
            continue
        if there := rooms.get(fold(site)):
            names = (
                [there.get(fold(f"{site} {closure.room}"), closure.room)]
                if closure.room
                else [*there.values()]
            )
        rows |= {replace(closure, room=name): number for name in names}
    parsed.records, parsed.numbers, parsed.sites = list(rows), list(rows.values()), {}
