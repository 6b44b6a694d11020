"""Where a home's data is. It is noted in the home, so that a lost database isn't taken for a new one."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from esp_ops.model.errors import EspOpsError, TryAgainLater
from esp_ops.store import runs
from esp_ops.store.database import Database, NoDatabase, database_name

_NOTE = ".database"
_TRACES = ("reports/week-*.pdf", "reports/day-*.pdf", "backups/esp-ops-*Z.db", ".*.job.lock")
"""Files that show a home to have been used. Release 0.1.0 kept no note."""


class LostDatabase(TryAgainLater):
    """The home has had a database, which is no longer where the settings say."""


@dataclass(frozen=True)
class _Note:
    database: str
    """The one that was last opened."""
    used: bool
    """Whether anything had been stored in it."""


def open_database(folder: Path, url: str) -> Database:
    """The home's database. One is made only for a home that has stored nothing, and never had this one."""
    note, name = _read(folder), _name(folder, url)

    def note_first_use() -> None:
        with suppress(EspOpsError):  # What has just been committed must not seem to have failed.
            _note_use(folder, name, db)

    try:
        db = Database(url, create=not note.used and note.database != name)
    except NoDatabase as error:
        raise _lost(str(error), note, name) from None
    try:
        if not _note_use(folder, name, db):
            if note.used:
                raise _lost(f"the database {db.name} is empty", note, name)
            _write(folder, _Note(name, used=False))
            db.after_write = note_first_use
    except BaseException:
        db.close()
        raise
    return db


def accept(folder: Path, url: str) -> None:
    """Make the database if there is none, and accept it even if it is empty."""
    db, name = Database(url), _name(folder, url)
    try:
        if not _note_use(folder, name, db):
            _write(folder, _Note(name, used=False))
    finally:
        db.close()


def _lost(problem: str, note: _Note, name: str) -> LostDatabase:
    if note.database in ("", name):
        cause = "this home has had one. If its disk isn't mounted, mount it"
    else:
        cause = (
            f"this home's data was in {note.database}. Check database_url, which may be the service's alone"
        )
    return LostDatabase(
        f"{problem}, but {cause}. Otherwise run `esp-ops restore FILE`, or `esp-ops init` to start empty."
    )


def _note_use(folder: Path, name: str, db: Database) -> bool:
    with db.read() as tx:
        used = runs.anything_happened(tx)
    if used:
        db.after_write = None
        _write(folder, _Note(name, used=True))
    return used


def _name(folder: Path, url: str) -> str:
    """Relative for a file in the home, since a home may be moved."""
    return database_name(url).removeprefix(f"{folder.resolve()}/")


def _read(folder: Path) -> _Note:
    try:
        return _Note(**json.loads((folder / _NOTE).read_text()))
    except (OSError, ValueError, TypeError):
        return _Note("", used=any(any(folder.glob(pattern)) for pattern in _TRACES))


def _write(folder: Path, note: _Note) -> None:
    if note != _read(folder):
        with suppress(OSError):  # A full disk mustn't stop a list, and the traces say much the same.
            (folder / _NOTE).write_text(json.dumps(asdict(note)))
