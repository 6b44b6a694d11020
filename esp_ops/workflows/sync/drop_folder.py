"""The files in `imports.folder`: which are ready to be read, and where they go afterwards."""

import datetime as dt
import hashlib
import os
import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from esp_ops.model.errors import EspOpsError, TryAgainLater
from esp_ops.workflows.home import Home

KINDS = ("blocks", "closures", "leave", "on-call", "history", "waiting-list", "emergencies", "outcomes")
"""In the order of import: the calendar before the cases that are booked in it, and those before outcomes."""
IMPORTED, REFUSED = "imported", "refused"
FILED = re.compile(rf"(?:{'|'.join(KINDS)})-(\d{{4}}-\d\d-\d\d)-[0-9a-f]{{8}}(?:\.[a-z]+)*")
"""The name of a file that has been filed away, with the day on which that was done."""

_SPELLINGS = {
    **{kind: kind.rstrip("s").replace("-", "[-_. ]*") + "s?" for kind in KINDS},
    "emergencies": "emergency|emergencies",
}
_QUIET = 5.0
"""Seconds for which a file must be seen to stay the same."""
_PATIENCE = 60.0
"""Seconds for which a job waits for that."""
_LONG_AGO = 600.0
"""Seconds after which a file counts as finished unwatched, even if the share's clock is a little out."""
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".html", ".htm")
_DRAFTS = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


@dataclass(frozen=True)
class Dropped:
    """A file as it was at one moment. Its name may hold a patient's, so it is never shown."""

    path: Path
    kind: str
    size: int
    saved: float
    touched: float
    """A copy keeps the time at which its original was saved, but not this."""

    @property
    def key(self) -> str:
        return hashlib.sha256(ascii((self.path.name, self.size, self.saved)).encode()).hexdigest()[:8]

    @property
    def replaces(self) -> bool:
        """Whether its name says that it is the whole of its kind, as `import --replace` does."""
        is_cumulative = self.kind in ("emergencies", "outcomes", "history")
        return not is_cumulative and bool(re.search(r"(?<![a-z])replace(?![a-z])", self.path.name.casefold()))

    def label(self, zone: dt.tzinfo) -> str:
        return (
            f"the {self.kind} file saved on {dt.datetime.fromtimestamp(self.saved, zone):%a %d %b at %H:%M}"
        )

    def filed_name(self, today: dt.date) -> str:
        suffix = self.path.suffix.lower()
        return f"{self.kind}-{today}-{self.key}{suffix if suffix in _TABLES else ''}"

    def is_unchanged(self) -> bool:
        return _as_it_is(self.path, self.kind) == self


@dataclass(frozen=True)
class Contents:
    ready: list[Dropped]
    """In the order in which to import them."""
    unfinished: list[Dropped]
    nameless: int
    """How many tables have a name that begins with no kind."""


def location(home: Home) -> Path | None:
    name = home.settings.imports.folder
    return home.folder / Path(name).expanduser() if name else None


def contents(home: Home, folder: Path) -> Contents:
    """Waits for files that are still being written. Raises `TryAgainLater` if the folder can't be read."""
    if folder.parent == home.folder and not os.path.lexists(folder):  # Any other may be a share that is away.
        return Contents([], [], 0)
    deadline, first_seen = time.monotonic() + _PATIENCE, dict[Dropped, float]()
    while True:
        (files, nameless), now = _listing(folder), time.monotonic()
        recent = [file for file in files if time.time() - max(file.saved, file.touched) < _LONG_AGO]
        busy = [file for file in recent if now - first_seen.setdefault(file, now) < _QUIET]
        if not busy or now >= deadline:
            break
        time.sleep(_QUIET / 10)
    # An export may open its file long before its query gives the first row.
    unfinished = [file for file in recent if file in busy or not file.size]
    ready = [file for file in files if file not in unfinished]
    return Contents(sorted(ready, key=lambda f: (KINDS.index(f.kind), f.saved, f.path)), unfinished, nameless)


def file_away(file: Dropped, shelf: str, name: str, note: str = "") -> None:
    """Move it to the shelf under this name, with the note beside it. Raises `OSError`."""
    folder = file.path.parent
    if not (folder / shelf).is_dir():
        (folder / shelf).mkdir()
        with suppress(OSError):  # Whoever may drop files must be able to fetch them. A share may not let us.
            shutil.copymode(folder, folder / shelf)
    if note:
        beside = folder / shelf / f"{name}.reasons.txt"
        beside.write_text(f"{note}\n", encoding="utf-8", errors="replace")
        with suppress(OSError):
            shutil.copymode(file.path, beside)
    file.path.replace(folder / shelf / name)


def check_writable(folder: Path) -> None:
    for path in (folder, folder / IMPORTED, folder / REFUSED):
        if path.exists() and not (path.is_dir() and os.access(path, os.W_OK | os.X_OK)):
            raise EspOpsError(
                f"{path} can't be written, so the files that have been read can't be filed away"
            )


def _listing(folder: Path) -> tuple[list[Dropped], int]:
    try:
        paths = [path for path in folder.iterdir() if path.is_file()]
    except OSError as error:
        raise TryAgainLater(f"imports.folder, {folder}, can't be read: {error.strerror}") from None
    files, nameless = list[Dropped](), 0
    for path in paths:
        if path.name.startswith((".", "~")) or path.suffix.lower() in _DRAFTS:
            continue
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", path.name).casefold()
        if kind := next(
            (kind for kind in KINDS if re.match(f"(?:{_SPELLINGS[kind]})(?![a-z])", words)), None
        ):
            files += filter(None, [_as_it_is(path, kind)])
        else:
            nameless += path.suffix.lower() in _TABLES and path.suffix.lower() != ".txt"
    return files, nameless


def _as_it_is(path: Path, kind: str) -> Dropped | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Dropped(path, kind, status.st_size, status.st_mtime, status.st_ctime)
