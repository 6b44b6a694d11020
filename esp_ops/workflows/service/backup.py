"""Backing the database up, and putting a backup back."""

import datetime as dt
import shutil
from contextlib import suppress
from pathlib import Path

from esp_ops.model.errors import InputError
from esp_ops.store import audit, outbox, runs, snapshots
from esp_ops.store.audit import Actor
from esp_ops.store.database import sqlite_file
from esp_ops.store.failures import UnusableDatabase
from esp_ops.workflows.home import Home
from esp_ops.workflows.supervision import supervised


def back_up(home: Home, path: Path | None = None) -> Path:
    """To `path`, which may be a folder; by default, to backups/ in the home."""
    if path and path.is_file():
        raise InputError(f"{path} exists, and a backup never overwrites a file")
    if path and not path.parent.is_dir():  # Perhaps a share that isn't mounted.
        raise InputError(f"there is no folder {path.parent}")
    with supervised(home, "backup"):
        if path is None or path.is_dir():
            path = _unused(home, path or home.folder / "backups", "")
        snapshots.save(home.db, path)
    return path


def restore(home: Home, path: Path) -> Path:
    """Replace the database's content, all or nothing. Returns the file in which the old content is kept."""
    kept = _unused(home, home.folder / "backups", "-before-restore")
    with snapshots.opened(path, home.folder) as backup:
        _set_aside_if_unusable(home, kept)
        with home.db.lock("job"), home.db.lock("mailing"), home.db.write() as tx:
            if not kept.exists():
                snapshots.save(home.db, kept)
            snapshots.load(tx, backup)
            now = home.now()
            # A newer list may have gone out since the backup was made.
            outbox.withdraw_all(tx)
            for run in runs.under_way(tx):
                runs.end(tx, run.id, run.started_at, "done")
            audit.record(tx, Actor(audit.current_user(), now), "restore", detail=path.name)
    return kept


def _set_aside_if_unusable(home: Home, kept: Path) -> None:
    """A damaged or too new SQLite file can't be backed up or emptied, so it is moved out of the way."""
    try:
        home.db.check()
    except UnusableDatabase as error:
        file = sqlite_file(home.database_url)
        if file is None:
            raise InputError(f"{error} To restore one, give esp-ops an empty database.") from None
        kept.parent.mkdir(mode=0o700, exist_ok=True)
        shutil.move(file, kept)
        with suppress(FileNotFoundError):
            shutil.move(f"{file}-journal", f"{kept}-journal")
        vars(home).pop("db", None)


def _unused(home: Home, folder: Path, suffix: str) -> Path:
    moment = home.now().astimezone(dt.UTC)
    while (path := folder / f"esp-ops-{moment:%Y-%m-%dT%H%M%SZ}{suffix}.db").exists():
        moment += dt.timedelta(seconds=1)
    return path
