"""Backing the database up, and putting a backup back."""

import datetime as dt
import shutil
from contextlib import closing, suppress
from pathlib import Path

from esp_ops.model.errors import InputError
from esp_ops.store import audit, facts, memos, outbox, runs, snapshots, written_back
from esp_ops.store.audit import Actor
from esp_ops.store.database import Database, sqlite_file
from esp_ops.store.failures import UnusableDatabase
from esp_ops.workflows import whereabouts
from esp_ops.workflows.home import Home
from esp_ops.workflows.supervision import supervised

REPEAT_IMPORTS = (
    "The database was restored, and lacks whatever the import folder's files have said since the backup. "
    "Those files are in its subfolder imported, with their dates in their names: move them back up."
)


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
    with snapshots.opened(path, home.folder) as backup, closing(_usable(home, kept)) as db:
        with db.lock("job"), db.lock("mailing"), db.write() as tx:
            if not kept.exists():
                snapshots.save(db, kept)
            lasting, told = facts.Lasting.read(tx), written_back.ledger(tx)
            snapshots.load(tx, backup)
            lasting.carry_into(tx)
            written_back.carry_over(tx, told)
            if home.settings.imports.folder:
                memos.add_news(tx, [REPEAT_IMPORTS])
            # A newer list may have gone out since the backup was made.
            outbox.withdraw_all(tx)
            for run in runs.under_way(tx):
                runs.end(tx, run.id, run.started_at, "done")
            audit.record(tx, Actor(audit.current_user(), home.now()), "restore", detail=path.name)
        whereabouts.accept(home.folder, home.database_url)
    return kept


def _usable(home: Home, kept: Path) -> Database:
    """The database, made anew if it is lost. A damaged or too new SQLite file is first moved to `kept`."""
    try:
        db = Database(home.database_url)
        db.check()
    except UnusableDatabase as error:
        file = sqlite_file(home.database_url)
        if file is None:
            raise InputError(f"{error} To restore one, give esp-ops an empty database.") from None
        kept.parent.mkdir(mode=0o700, exist_ok=True)
        shutil.move(file, kept)
        with suppress(FileNotFoundError):
            shutil.move(f"{file}-journal", f"{kept}-journal")
        return Database(home.database_url)
    return db


def _unused(home: Home, folder: Path, suffix: str) -> Path:
    moment = home.now().astimezone(dt.UTC)
    while (path := folder / f"esp-ops-{moment:%Y-%m-%dT%H%M%SZ}{suffix}.db").exists():
        moment += dt.timedelta(seconds=1)
    return path
