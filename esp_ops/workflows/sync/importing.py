"""Imports a file: read it whole, check it, then store it in one transaction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from esp_ops.config.imports import DateOrder
from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.files.formats import read_rows
from esp_ops.exchange.tables.headers.columns import check_mapping
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.rows import parse_rows
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold
from esp_ops.schedule import gate
from esp_ops.store import calendar, cases, sourced
from esp_ops.store.audit import Actor, current_user
from esp_ops.store.cases import Outline
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Counts
from esp_ops.workflows import patient_checks
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync.departures import CASE_KINDS
from esp_ops.workflows.sync.hospital_dates import disagreements
from esp_ops.workflows.sync.intake import Intake


@dataclass(frozen=True)
class Imported:
    parsed: Parsed
    counts: Counts
    lines: Sequence[str] = ()
    """For the summary: who was withdrawn, held, put back or booked, and whom the file lacks."""
    warnings: Sequence[str] = ()
    """The file's own, and what it leaves in doubt. The coordinator's reports repeat them."""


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
    imports, now = settings.imports, home.now()
    rows, notes = read_rows(path, kind, mapping, sheet=sheet, code_page=imports.encoding, imports=imports)
    parsed = parse_rows(
        kind,
        rows,
        name=str(path),
        settings=settings,
        today=now.date(),
        mapping=mapping,
        date_order=date_order,
        now=now,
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
    replace: bool | None = None,
    dry_run: bool = False,
    accept_shrink: bool = False,
) -> Imported:
    """Read a file and store it. `store_file` describes the options."""
    if replace and kind in ("emergencies", "outcomes", "history"):
        raise InputError("--replace is for the waiting list, blocks, closures, leave and the on-call rota.")
    if replace and skip_bad_rows and kind != "waiting-list":
        raise InputError("--replace can't skip bad rows: it would remove what they stand for.")
    parsed = read_file(home, kind, path, mapping, date_order=date_order, sheet=sheet)
    actor = Actor(current_user(), home.now())
    with home.db.write(commit=not dry_run) as tx:
        return store_file(
            tx, home, parsed, actor, skip_bad_rows=skip_bad_rows, replace=replace, accept_shrink=accept_shrink
        )


def store_file(
    tx: Transaction,
    home: Home,
    parsed: Parsed,
    actor: Actor,
    *,
    skip_bad_rows: bool = False,
    replace: bool | None = None,
    accept_shrink: bool = False,
    skip_strangers: bool = False,
) -> Imported:
    """All or nothing, unless bad rows are to be skipped, as they always are in history.

    With `replace`, what the file lacks has gone; None leaves that to `imports.whole_list`. A waiting list
    that has shrunk sharply is then refused, but for `accept_shrink`. With `skip_strangers`, outcomes of
    cases that aren't known here are passed over. On an error, roll `tx` back.
    """
    settings, is_list = home.settings, parsed.kind == "waiting-list"
    whole = is_list and settings.imports.whole_list if replace is None else replace
    intake = Intake(tx, settings, actor, "file", whole, accept_shrink)
    strangers: list[int] = []
    if skip_strangers and parsed.kind == "outcomes":
        parsed.problems = [p for p in parsed.problems if not p.case_id or sourced.is_known(tx, p.case_id)]

    def refuse(index: int, field: str, cause: str) -> None:
        if (
            skip_strangers
            and parsed.kind == "outcomes"
            and not sourced.is_known(tx, parsed.records[index].case_id)
        ):
            strangers.append(index)
        else:
            parsed.refuse(index, field, cause)

    counts = intake.store(parsed, refuse)
    if strangers:
        intake.lines.append(f"Outcomes ignored because their cases aren't known here: {len(strangers):,}.")
    if not (counts.added or counts.updated or counts.unchanged) or (whole and not is_list):
        parsed.check()
    elif not (skip_bad_rows or parsed.kind == "history"):
        parsed.check("Correct the file, or give --skip-bad-rows to import the rest.")
    intake.settle()
    if parsed.kind in ("closures", "leave"):
        parsed.notes += _unknown_names(tx, parsed, settings)
    parsed.notes += [*odd_outcomes(counts), *gate.newly_impossible(tx, settings, actor.at)]
    warnings = [*parsed.warnings, *_about_patients(parsed, intake.known)]
    warnings += disagreements(tx, actor.at.date(), settings.zone)
    still = {
        state: [case_id for case_id in ids if intake.known[case_id].state == state]
        for state, ids in counts.not_revived.items()
    }
    counts.not_revived = {state: ids for state, ids in still.items() if ids}
    return Imported(parsed, counts, intake.lines, warnings)


def _about_patients(parsed: Parsed, known: Mapping[str, Outline]) -> Iterator[str]:
    kind = CASE_KINDS.get(parsed.kind)
    listed = [
        case for case in known.values() if case.kind == kind and case.state not in ("done", "withdrawn")
    ]
    yield from patient_checks.wrong_sides(listed)
    yield from patient_checks.likely_duplicates(listed)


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


def _unknown_names(tx: Transaction, parsed: Parsed, settings: Settings) -> Iterator[str]:
    """What closures and leave may say, but is more often a slip."""
    owner = "room" if parsed.kind == "closures" else "surgeon"
    named = [getattr(record, owner) for record in parsed.records]
    known = {fold(getattr(block, owner)) for block in calendar.blocks(tx)}
    if parsed.kind == "leave":
        listed = (case.record for case in cases.listed(tx, ("waiting", "booked", "held")))
        known |= {fold(name) for record in listed for name in (record.surgeon, record.second_surgeon)}
        known |= {fold(duty.surgeon) for duty in calendar.on_call(tx)}
        known |= {fold(name) for pair in settings.rules.surgeon_aliases.items() for name in pair}
    if unknown := sorted({name for name in named if name and fold(name) not in known}):
        yield f"Check the spelling: no block or case has the {owner} {', '.join(unknown[:10])}."
    if everywhere := named.count(""):
        yield f"Closures that name no room, and so close them all: {everywhere:,}."
