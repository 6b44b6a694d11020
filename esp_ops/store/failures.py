"""Turns a database driver's errors into ours. Its own text can quote a row, so most of that is dropped."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater

DriverError = DBAPIError
"""What a statement raises inside a transaction, before `explained` meets it. The transaction may be lost."""


class UnusableDatabase(EspOpsError):
    """The database is damaged, or has a schema that this release can't use."""


@contextmanager
def explained(url: URL) -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        explain = _explain_sqlite if url.get_backend_name() == "sqlite" else _explain_postgresql
        raise explain(error, f"the database {describe(url)}") from error


def describe(url: URL) -> str:
    """The database's name, with no login."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return f"{url.database} on {url.host or 'this host'}{f':{url.port}' if url.port else ''}"


def _explain_sqlite(error: DBAPIError, database: str) -> EspOpsError:
    name = getattr(error.orig, "sqlite_errorname", "")
    match name.removeprefix("SQLITE_").partition("_")[0]:
        case "BUSY" | "LOCKED":
            return TryAgainLater(f"{database} is locked by another program")
        case "FULL":
            return EspOpsError(f"{database} can't be written: the disk is full")
        case "IOERR":
            return EspOpsError(f"{database} can't be read or written: the disk is full or faulty ({name})")
        case "CANTOPEN":
            return TryAgainLater(f"{database} can't be opened: its folder is missing, full or not ours")
        case "READONLY" | "PERM":
            return EspOpsError(f"{database} can't be written: it or its folder is read-only for this user")
        case "CORRUPT" | "NOTADB":
            return UnusableDatabase(f"{database} is damaged or isn't a database; see `esp-ops restore`")
    return EspOpsError(f"{database} refused a statement ({name or type(error.orig).__name__})")


def _explain_postgresql(error: DBAPIError, database: str) -> EspOpsError:
    cause: Any = error.orig
    state = getattr(cause, "sqlstate", None) or ""
    if state == "53100":
        return EspOpsError(f"{database} can't be written: its disk is full")
    if state == "55P03":
        return TryAgainLater(f"{database} is locked by another program")
    if state == "42501":
        return InputError(f"{database} refused our login: {cause.diag.message_primary}")
    if state == "25006":
        return TryAgainLater(f"{database} is read-only at present")
    if isinstance(error, OperationalError | InterfaceError) or error.connection_invalidated:
        said = str(cause).partition("\n")[0].rpartition("failed: ")[2].removeprefix("FATAL:").strip()
        if any(
            words in said for words in ("authentication failed", "does not exist", "pg_hba", "no password")
        ):
            return InputError(f"{database} refused our login: {said}")
        return TryAgainLater(f"{database} is unreachable: {said}")
    return EspOpsError(f"{database} refused a statement ({type(cause).__name__} {state})")
