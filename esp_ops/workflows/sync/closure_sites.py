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
        _refuse_whole_sites(parsed)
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


def _refuse_whole_sites(parsed: Parsed) -> None:
    """Where a file tells sites apart and the blocks don't, one site's closure would close them all."""
    if len(set(map(fold, parsed.sites.values())) - {"all"}) < 2:
        return
    rows = []
    for closure, number in zip(parsed.records, parsed.numbers, strict=True):
        if closure.room or fold(site := parsed.sites.get(number, "all")) == "all":
            rows.append((closure, number))
        else:
            parsed.report(number, "site", "is closed, but no block has a site; name its rooms", site, "")
    parsed.records, parsed.numbers = [closure for closure, _ in rows], [number for _, number in rows]
