"""Removes patient details that are past the retention period, from the database and from the home's files."""

import datetime as dt
import re
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from esp_ops.store import audit, retention
from esp_ops.store.audit import Actor
from esp_ops.workflows.home import Home
from esp_ops.workflows.supervision import supervised
from esp_ops.workflows.sync import drop_folder

_OURS = re.compile(
    r"\.?(?:week|day|notice|esp-ops)-(\d{4}-\d\d-\d\d).*\.(?:pdf|eml|db)(?:\.part)?(?:-journal)?"
)


@dataclass(frozen=True)
class Purged:
    before: dt.date
    cases: int
    reports: int
    files: list[Path]


def purge(home: Home, *, dry_run: bool = False) -> Purged:
    with nullcontext() if dry_run else supervised(home, "purge"):
        now = home.now()
        before = now - dt.timedelta(days=home.settings.retention.days)
        began_before = before.date() - dt.timedelta(
            days=7
        )  # A list is dated by the first day that it covers.
        with home.db.write(commit=not dry_run) as tx:
            cases = retention.forget_cases(tx, before)
            reports = retention.forget_reports(tx, began_before, now)
            if cases or reports:
                actor = Actor(audit.current_user(), now, replans_week=False)
                audit.record(tx, actor, "purge", detail=f"{cases} cases and {reports} reports")
        files = _older(home.reports, began_before) + _older(home.folder / "mail", began_before)
        files += _old_backups(home, before.date())
        files += _old_imports(home, before.date())
        for path in () if dry_run else files:
            path.unlink(missing_ok=True)
    return Purged(before.date(), cases, reports, files)


def _old_backups(home: Home, retained_from: dt.date) -> list[Path]:
    kept_from = home.now().date() - dt.timedelta(days=home.settings.retention.backup_days)
    folders = {home.folder.resolve(), *([home.db.file.parent] if home.db.file else [])}
    old = []
    for folder in (parent / "backups" for parent in folders):
        # If backups have stopped, the last one is worth more than ever.
        last = [path for path in _older(folder, dt.date.max) if path.suffix == ".db"][-1:]
        old += [path for path in _older(folder, kept_from) if path not in last]
        old += _older(folder, retained_from)
    return sorted(set(old))


def _old_imports(home: Home, before: dt.date) -> list[Path]:
    folder = drop_folder.location(home)
    shelves = [folder / drop_folder.IMPORTED, folder / drop_folder.REFUSED] if folder else []
    return [path for shelf in shelves for path in _older(shelf, before, drop_folder.FILED)]


def _older(folder: Path, before: dt.date, ours: re.Pattern[str] = _OURS) -> list[Path]:
    """Our own files, by the date in their names: a copy or a restore would have changed their times."""
    found = []
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        with suppress(ValueError):
            if (name := ours.fullmatch(path.name)) and dt.date.fromisoformat(name[1]) < before:
                found.append(path)
    return found
