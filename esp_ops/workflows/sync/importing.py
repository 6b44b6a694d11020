"""Imports a file: read it whole, check it, then store it in one transaction."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from esp_ops.config.imports import DateOrder
from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.columns import check_mapping
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.rows import parse_rows
from esp_ops.exchange.tables.table_files import read_rows
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold
from esp_ops.schedule import gate
from esp_ops.store import calendar, cases
from esp_ops.store.audit import Actor, current_user
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Counts, upsert
from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class Imported:
    parsed: Parsed
    counts: Counts


def read_file(
    home: Home,
    kind: str,
    path: Path,
    mapping: Mapping[str, str] | None = None,
    *,
    date_order: DateOrder | None = None,
    sheet: str = "",
) -> Parsed:
    """A file's records and bad rows. The database isn't touched."""
    mapping, settings = mapping or {}, home.settings
    check_mapping(kind, mapping)
    rows, notes = read_rows(path, kind, mapping, sheet=sheet, code_page=settings.imports.encoding)
    today = home.now().date()
    parsed = parse_rows(
        kind, rows, name=str(path), settings=settings, today=today, mapping=mapping, date_order=date_order
    )
    parsed.notes[:0] = notes
    return parsed


def import_file(
    home: Home,
    kind: str,
    path: Path,
    mapping: Mapping[str, str] | None = None,
    *,
    date_order: DateOrder | None = None,
    sheet: str = "",
    skip_bad_rows: bool = False,
    replace: bool = False,
    dry_run: bool = False,
) -> Imported:
    """All or nothing, unless bad rows are to be skipped, as they always are in history."""
    if replace and kind not in ("blocks", "closures", "leave", "on-call"):
        raise InputError("--replace is for blocks, closures, leave and on-call. Withdraw a case instead.")
    if replace and skip_bad_rows:
        raise InputError("--replace can't skip bad rows: it would remove what they stand for.")
    parsed = read_file(home, kind, path, mapping, date_order=date_order, sheet=sheet)
    actor = Actor(current_user(), home.now())
    with home.db.write(commit=not dry_run) as tx:
        counts = upsert(
            tx, actor, kind, parsed.records, parsed.fields, remove_others=replace, refuse=parsed.refuse
        )
        if not (counts.added or counts.updated or counts.unchanged) or replace:
            parsed.check()
        elif not (skip_bad_rows or kind == "history"):
            parsed.check("Correct the file, or give --skip-bad-rows to import the rest.")
        parsed.notes += _doubts(tx, parsed, home.settings)
        parsed.notes += [*odd_outcomes(counts), *gate.newly_impossible(tx, home.settings, actor.at)]
    return Imported(parsed, counts)


def odd_outcomes(counts: Counts) -> Iterator[str]:
    if counts.odd.spared:
        yield (
            f"These stay booked, because their outcome is about another day: {', '.join(counts.odd.spared)}. "
            "To cancel the booking that one has now, use `esp-ops cancel`."
        )
    if counts.odd.early:
        yield (
            f"Warning: these were booked for a later day, but are reported as done or started: "
            f"{', '.join(counts.odd.early)}. If that is a mistake, `esp-ops release --not-done` puts a done "
            "case back on the list, and `esp-ops cancel` a started one."
        )


def _doubts(tx: Transaction, parsed: Parsed, settings: Settings) -> Iterator[str]:
    """What is allowed, but is more often a slip."""
    records = parsed.records
    if parsed.kind in ("closures", "leave"):
        owner = "room" if parsed.kind == "closures" else "surgeon"
        named = {getattr(record, owner) for record in records}
        known = {fold(getattr(block, owner)) for block in calendar.blocks(tx)}
        if parsed.kind == "leave":
            known |= {fold(case.record.surgeon) for case in cases.listed(tx, ("waiting", "booked", "held"))}
            known |= {fold(name) for pair in settings.rules.surgeon_aliases.items() for name in pair}
        if unknown := sorted(name for name in named if name and fold(name) not in known):
            yield f"Check the spelling: no block or case has the {owner} {', '.join(unknown[:10])}."
        if everywhere := sum(not getattr(record, owner) for record in records):
            yield f"Closures that name no room, and so close them all: {everywhere:,}."
    elif parsed.kind == "blocks":
        if ids := [block.block_id for block in records if block.end < block.start < dt.time(12)]:
            yield f"Check the hours: these run from the morning into the next day: {', '.join(ids[:10])}."
    elif "duration_min" in parsed.columns and 0 < max((r.duration_min or 0 for r in records), default=0) < 10:
        yield "Check the durations: all are under 10 minutes. If they are hours, put (hours) in the header."
