"""Locks that die with their process: a file lock beside SQLite, an advisory lock in PostgreSQL."""

import fcntl
import os
import zlib
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Engine, text
from sqlalchemy.exc import DBAPIError


def advisory_key(name: str) -> int:
    return zlib.crc32(f"esp-ops {name}".encode())


class FileLock:
    def __init__(self, path: Path) -> None:
        # The file is never removed: a process that had it open would lock a file that no other can see.
        self._file = os.open(path, os.O_RDONLY | os.O_CREAT, 0o600)

    def take(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def confirm(self) -> None:
        """A file lock can't be lost."""

    def close(self) -> None:
        os.close(self._file)


class AdvisoryLock:
    def __init__(self, engine: Engine, name: str) -> None:
        self._key = advisory_key(name)
        self._connection = engine.connect().execution_options(isolation_level="AUTOCOMMIT")

    def take(self) -> bool:
        return bool(self._connection.scalar(text(f"SELECT pg_try_advisory_lock({self._key})")))

    def confirm(self) -> None:
        """Raises if the connection, and so the lock, was lost: another host may have it by now."""
        if self._connection.invalidated:
            raise DBAPIError(None, None, OSError("its lock was lost"), connection_invalidated=True)
        self._connection.execute(text("SELECT 1"))

    def close(self) -> None:
        if not self._connection.invalidated:
            with suppress(DBAPIError):
                self._connection.execute(text("SELECT pg_advisory_unlock_all()"))
        self._connection.close()
